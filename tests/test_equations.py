"""A user's own equations, and snapshots from another solver."""

import dataclasses

import numba
import numpy as np
import pytest
import scipy.sparse

import romlsvt
from romlsvt.examples import EXAMPLES, advection, burgers, shallow_water
from romlsvt.rom.methods import METHODS


def test_advection_brings_its_pulse_back():
    run = romlsvt.run_fom(advection(), scheme="rk4")
    assert run.times[-1] == pytest.approx(1) and np.abs(run[-1] - run[0]).max() < 3e-3


def test_burgers_matches_the_cole_hopf_solution():
    run = romlsvt.run_fom(burgers(400, viscosity=0.02), scheme="sdirk2", steps=300)
    x, t = run.centers - 0.5 * run.times[-1], run.times[-1]
    y = np.linspace(-2, 3, 5001)
    weight = np.exp(np.cos(2 * np.pi * y) / (8 * np.pi * 0.02) - (x - y) ** 2 / (4 * 0.02 * t))
    exact = 0.5 + ((x - y) / t * weight).sum(axis=1) / weight.sum(axis=1)
    assert np.abs(run[-1][:, 0] - exact).max() < 2e-4


def test_small_waves_on_shallow_water_travel_at_the_wave_speed():
    x = (np.arange(200) + 0.5) / 200
    start = np.stack([4 + 1e-4 * np.sin(2 * np.pi * x), 0 * x], axis=1)
    equations = dataclasses.replace(shallow_water(viscosity=0.0), start=start)
    run = romlsvt.run_fom(equations, scheme="rk4", steps=250)  # half a period, at speed 2
    assert run[-1][:, 0] - 4 == pytest.approx(4 - start[:, 0], abs=1e-7)


@pytest.mark.parametrize("scheme", ["bdf2", "rk4"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", EXAMPLES)
def test_every_method_reduces_every_example(name, method, scheme):
    run = romlsvt.run_fom(name, steps=60, scheme=scheme)
    rom = romlsvt.run_rom(
        name, romlsvt.build_basis(run), method=method, scheme=scheme, steps=60, modes=8
    )
    errors = romlsvt.compare(rom.path, run.path).summary
    assert errors["error"] < errors["mean_error"] / 200


def test_given_derivatives_and_numba_functions_change_nothing():
    @numba.njit
    def rhs(x, t):
        return np.roll(x, 1) - 2 * x + np.roll(x, -1)

    ring = scipy.sparse.diags_array(
        [1.0, 1.0, -2.0, 1.0, 1.0], offsets=[-19, -1, 0, 1, 19], shape=(20, 20)
    )
    start = np.sin(np.arange(20.0))
    plain = romlsvt.Equations(
        rhs, start, 0.1, 10, conserved=np.exp, settings={"time.tolerance": 1e-10}
    )
    full = dataclasses.replace(
        plain, stencil=1, primitive=np.log, gamma=np.exp, jacobian=lambda x, t: ring
    )
    for scheme in ("rk4", "bdf2"):
        runs = [romlsvt.run_fom(one, scheme=scheme) for one in (plain, full)]
        assert runs[0][:] == pytest.approx(runs[1][:], abs=1e-9)
    basis = romlsvt.build_basis(runs[0])
    roms = [romlsvt.run_rom(one, basis, modes=3) for one in (plain, full)]
    assert roms[0][:] == pytest.approx(roms[1][:], abs=1e-7)
    assert [rom.summary["test_basis"].split()[-2] for rom in roms] == ["exact", "user"]


def test_snapshots_from_another_solver_make_a_basis(tmp_path):
    x, t = (np.arange(200) + 0.5) / 200, np.linspace(0, 1, 50)[:, None]
    np.save(tmp_path / "exact.npy", 1 + np.exp(-((((x - t) % 1 - 0.5) / 0.08) ** 2)))
    rom = romlsvt.run_rom(
        "advection", romlsvt.build_basis(tmp_path / "exact.npy"), scheme="rk4", modes=24
    )
    assert romlsvt.compare(rom, romlsvt.run_fom("advection", scheme="rk4")).error < 1e-4


def test_a_bare_array_cannot_serve_equations_with_a_transformation():
    snapshots = romlsvt.run_fom("shallow-water", steps=20)[:]
    with pytest.raises(romlsvt.InputError, match="build it again with case="):
        romlsvt.run_rom("shallow-water", romlsvt.build_basis(snapshots), modes=3)


def decay(x, t):
    return -x


def flat(x, t):
    return x.ravel()


def holed(x, t=0.0):
    return np.where(np.arange(len(x))[:, None] == 3, np.nan, x)


def blind(x):
    return x[:, [0, 0]]


def forgetful(x, t):
    x += 1


@pytest.mark.parametrize(
    "changes, message",
    [
        (
            {"rhs": flat},
            r"your rhs function 'flat': expected an array of shape \(5, 2\), got \(10,\)",
        ),
        ({"rhs": holed}, "your rhs function 'holed' returned nan for q0 in cell 3"),
        ({"rhs": forgetful}, "your rhs function 'forgetful': expected an array .* got None"),
        ({"conserved": holed}, "your conserved function 'holed' returned nan"),
        ({"conserved": blind}, "Gamma, from your conserved function 'blind', is singular"),
        (
            {"conserved": np.exp, "gamma": np.exp},
            r"your gamma function 'exp': .* shape \(5, 2, 2\)",
        ),
        ({"conserved": np.exp, "primitive": np.sqrt}, "'sqrt' does not invert .* 'exp'"),
        (
            {"conserved": np.square, "gamma": lambda x: x[..., None] * np.eye(2)},
            "is not the derivative",
        ),
        ({"jacobian": flat}, r"your jacobian function 'flat': .* shape \(10, 10\)"),
        ({"stencil": [[0], [9], [2], [3], [4]]}, "stencil: cell numbers go from 0 to 4"),
        ({"variables": ["a"]}, "variables: give 2 different names"),
        ({"dt": -1}, "time.dt: it must be greater than 0"),
    ],
)
def test_a_faulty_function_is_named(changes, message):
    equations = romlsvt.Equations(decay, np.linspace(1, 2, 10).reshape(5, 2), 0.1, 3)
    with pytest.raises(romlsvt.InputError, match=message):
        romlsvt.run_fom(dataclasses.replace(equations, **changes))


@pytest.mark.parametrize("scheme", ["rk4", "bdf2"])
def test_a_nan_in_mid_run_names_the_function_and_keeps_the_run(scheme):
    def late(x, t):
        return holed(x) if t > 0.42 else -x

    with pytest.raises(
        romlsvt.Divergence, match="step 5 .*rhs function 'late' returned nan"
    ) as caught:
        romlsvt.run_fom(romlsvt.Equations(late, np.ones((5, 1)), 0.1, 9), scheme=scheme)
    assert caught.value.cell == 3 and len(romlsvt.load(caught.value.path)) == 5


def test_a_gamma_that_turns_singular_is_named():
    def clipped(x):
        return np.maximum(x, 0.5)

    equations = romlsvt.Equations(lambda x, t: -np.ones(2), np.ones(2), 0.2, 9, conserved=clipped)
    with pytest.raises(romlsvt.Divergence, match="Gamma is singular in q0, from .* 'clipped'"):
        romlsvt.run_fom(equations, scheme="euler")


def test_a_state_far_below_its_assumed_size_still_moves():
    run = romlsvt.run_fom(
        romlsvt.Equations(lambda x, t: 1e-12 - x, np.zeros(3), 0.01, 100, stencil=0)
    )
    assert run[-1] == pytest.approx(1e-12 * (1 - np.exp(-1)), rel=1e-3, abs=0)
