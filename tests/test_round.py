"""Axisymmetric flows, against exact solutions."""

import numpy as np
import pytest
from scipy.special import j1, jn_zeros

import romlsvt
from romlsvt import InputError
from romlsvt.app.problem import build_problem
from studies import round_flows
from studies.round_flows import DENSITY, can, pipe


def test_a_standing_wave_converges_at_second_order():
    errors = [round_flows.wave_error(n) for n in (16, 32, 64)]
    assert np.all(-np.diff(np.log2(errors)) > 1.9), errors


@pytest.mark.parametrize("check", ["radial_frequency", "pipe_slope", "chamber_pressure"])
def test_a_number_is_the_exact_one(check):
    ours, exact = getattr(round_flows, check)()
    assert ours == pytest.approx(exact, rel=0.007)


@pytest.mark.parametrize("scheme, dt", [("rk4", 1e-5), ("bdf2", 1e-3)])
def test_a_gas_at_rest_stays_at_rest(scheme, dt):
    # Rounding the pressure pushes by about 1e-7 m/s², and a slow flow has no damping to hide that.
    assert round_flows.stirring_at_rest(scheme, dt) < 1e-6 * dt


def test_mass_and_energy_are_conserved():
    assert round_flows.blast_leak() < 1e-12


def test_a_pipes_wall_bears_poiseuilles_force():
    ends = romlsvt.totals(romlsvt.run_fom(pipe(), steady=True)).summary["boundaries"]
    assert [*ends] == ["xmax", "xmin", "ymax"] and "force_y" not in ends["ymax"]
    assert ends["xmax"]["mass_flow"] == pytest.approx(3e-5, rel=2e-3)
    assert ends["ymax"]["force_x"] == pytest.approx(8e-3 * 3e-5 / DENSITY * 5e-3 / 1e-6, rel=0.02)


def test_swirl_between_two_cylinders_is_couettes():
    assert round_flows.couette_error() < 0.002


def test_a_swirl_decays_through_the_axis_as_bessels_function():
    case, root = can([1, 32], (1e-3, 1e-3), 1e-3), jn_zeros(1, 1)[0]
    r = build_problem(case).model.centers[:, 1]
    start = np.column_stack(np.broadcast_arrays(1e5, 0, 0, 10 * j1(root * r / 1e-3), 300, 1))
    keys = {"mesh.swirl": True, "initial": {"values": start}, "time": {"dt": 1e-6, "steps": 80}}
    keys |= {f"boundaries.{end}.type": "symmetry" for end in ("xmin", "xmax")}
    run = romlsvt.run_fom(case, overrides=keys)
    exact = np.exp(-1e-3 / DENSITY * (root / 1e-3) ** 2 * 8e-5) * start[:, 3]
    assert np.abs(run.field("w", -1) - exact).max() < 0.01 * exact.max()
    rise = DENSITY * np.trapezoid((exact**2 / r)[2:-2], r[2:-2])
    assert np.ptp(run.field("p", -1)[2:-2]) == pytest.approx(rise, rel=0.03)


@pytest.mark.parametrize("kind", ["mass-flow", "choked-inlet"])
def test_an_inlet_gives_its_swirl(kind):
    keys = {"boundaries.xmin.swirl": 0.5, "boundaries.xmin.profile": None}
    keys["boundaries.xmin.type"] = kind
    first = romlsvt.run_fom(pipe(1e-4), steady=True, overrides=keys)[-1].reshape(20, 20, -1)[
        6:14, 0
    ]
    assert first[:, 3] == pytest.approx(0.5 * 3e-5 / (DENSITY * np.pi * 1e-6), rel=0.05)


def test_a_slow_flow_settles_at_a_relaxed_outlet():
    outlet = {"type": "relaxed-outlet", "p": 1e5, "relaxation": 3e4}
    keys = {"boundaries.xmax": outlet, "space.low_mach": True}
    run = romlsvt.run_fom(pipe(2e-5), steady=True, steps=40, overrides=keys)
    assert run.field("p", -1).min() == pytest.approx(1e5, rel=2e-3)


@pytest.mark.filterwarnings("error::romlsvt.RomlsvtWarning")
def test_only_the_steady_state_need_be_choked():
    def settle(throat):
        outlet = {"type": "choked-outlet", "throat_area": throat}
        return romlsvt.run_fom(pipe(1e-4), steady=True, overrides={"boundaries.xmax": outlet})

    assert settle(5e-8).field("p", -1).min() > 2.3e5  # it starts at 1e5
    with pytest.warns(romlsvt.RomlsvtWarning, match="xmax: the nozzle is not choked"):
        settle(1e-7)


@pytest.mark.parametrize("velocity", [[30.0, 5.0], [30.0, 5.0, 20.0]])
def test_a_sample_and_the_jacobian_have_the_rings_forces(velocity):
    _, model, start, *_ = build_problem(can([9, 8], viscosity=1e-3), {"initial.velocity": velocity})
    random = np.random.default_rng(0)
    state = start[0] + 1e-3 * model.state_scale * random.random(start[0].shape)
    part = model.restrict(cells := np.array([0, 4, 40, 71]))
    assert np.allclose(part.rhs(state[part.sample.cells], 0), model.rhs(state, 0)[cells])
    step = (model.state_scale * random.random(state.shape))[..., None]
    ours, exact = (
        model.jacobians()[name](state, 0).times(step) for name in ("second-order", "exact")
    )
    inner = (model.neighbours()[:, 1:] != np.arange(72)[:, None]).all(axis=1)  # not a wall's slope
    assert np.all(np.abs(ours - exact)[inner].max(axis=0) < 1e-3 * np.abs(exact).max(axis=0))


def test_a_round_flame_is_deployed_and_follows_its_training(tmp_path):
    keys = {"mesh.axisymmetric": True, "mesh.refine": 0.6, "boundaries.xmin.mass_flow": 8.3e-5}
    steady = romlsvt.run_fom("slit-flame", steady=True, overrides=keys)
    case = romlsvt.load_case(
        "slit-flame", keys | {"initial.file": str(steady.path), "time.steps": 400}
    )
    basis = romlsvt.build_basis(run := romlsvt.run_fom(case), modes=20)
    model = romlsvt.deploy(case, basis, tmp_path / "model.h5", sample=0.2)
    errors = romlsvt.compare(romlsvt.decode(romlsvt.run_rom(model.path), basis), run).summary
    assert errors["variables"]["T"]["of_fluctuation"] < 0.1


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"mesh.lower": [0, -0.5]}, "mesh.axisymmetric: the mesh crosses the axis"),
        ({"mesh.cells": [3], "mesh.upper": [1.0]}, "needs a mesh in 2D"),
        ({"boundaries.ymin.type": "wall"}, "boundaries.ymin: it lies on the axis"),
        ({"boundaries.ymax.type": "axis"}, "does not lie on y = 0"),
        (
            {"boundaries.ymin.type": "periodic", "boundaries.ymax.type": "periodic"},
            "radius cannot be periodic",
        ),
        ({"mesh.axisymmetric": False, "boundaries.ymin.type": "axis"}, "needs mesh.axisymmetric"),
        ({"mesh.axisymmetric": False, "boundaries.ymax.rotation": 1.0}, "ymax.rotation: it needs"),
    ],
)
def test_what_cannot_be_round_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        build_problem(can([3, 3]), changes)


def heated_pipe(inlet):
    """A hot wall begins at the inlet and ends at the nozzle, so the flow changes fast at both."""
    keys = {"boundaries.xmin.type": inlet, "boundaries.xmin.profile": None}
    keys |= {"boundaries.xmax": {"type": "choked-outlet", "throat_area": 5e-8}}
    return romlsvt.run_fom(pipe(1e-4), steady=True, overrides=keys | {"boundaries.ymax.T": 900})


@pytest.mark.parametrize("inlet", ["choked-inlet", "mass-flow"])
def test_an_inlet_holds_its_flow_beside_a_hot_wall(inlet):
    found = romlsvt.totals(heated_pipe(inlet)).summary
    assert found["boundaries"]["xmax"]["mass_flow"] == pytest.approx(3e-5, rel=1e-6)


def test_an_inlet_follows_its_forcing_exactly():
    wave = {"quantity": "mass_flow", "amplitude": 0.2, "frequency": 1000.0}
    keys = {"boundaries.xmin.forcing": [wave], "output.totals": True}
    found = romlsvt.totals(romlsvt.run_fom("slit-flame", steps=50, overrides=keys))
    wanted = 0.0176 * (1 + 0.2 * np.sin(2 * np.pi * 1000 * found.times))
    assert -found.boundaries["xmin"]["mass_flow"] == pytest.approx(wanted, rel=1e-12)


def test_a_field_that_a_run_cannot_have_says_what_it_needs():
    with pytest.raises(InputError, match="names are formulas"):
        romlsvt.run_fom(pipe(), steps=1).field("equivalence_ratio")
