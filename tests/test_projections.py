"""What the theory says of the five methods and the four iterations."""

import dataclasses

import numpy as np
import pytest
from cases import scaled_gap, smooth_reacting
from scipy.optimize import least_squares

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.core.schemes import SCHEMES
from romlsvt.examples import burgers
from romlsvt.rom.methods import METHODS
from romlsvt.rom.projection import ITERATIONS

TIGHT = {"rom.solver.tolerance": 1e-10, "rom.solver.max_iterations": 200, "time.tolerance": 1e-11}
EXACT = {"rom.solver.jacobian": "exact"}


@pytest.fixture(scope="module")
def training():
    return romlsvt.run_fom(smooth_reacting(steps=30))


@pytest.fixture(scope="module")
def basis(training):
    return romlsvt.build_basis(training)


@pytest.mark.parametrize("scheme", ["ab2", "rk4", "bdf2", "am3", "sdirk2", "gauss4", "radau3"])
@pytest.mark.parametrize("method", METHODS)
def test_a_complete_basis_reproduces_the_full_model(method, scheme, training):
    case = smooth_reacting()
    noise = np.random.default_rng(1).normal(size=(40, 6, 4)) * training.header.state_scale / 100
    noise[0] = 0
    complete = romlsvt.build_basis(training[0] + noise, case=case)
    runs = {
        form: romlsvt.run_fom(case, scheme=scheme, overrides={"time.form": form})[:]
        for form in ("conservative", "non-conservative")
    }
    rom = romlsvt.run_rom(case, complete, method=method, scheme=scheme, modes=24)[:]
    own = runs.pop("conservative" if METHODS[method].conservative else "non-conservative")
    assert scaled_gap(training, rom, own) < 1e-11
    assert scaled_gap(training, rom, runs.popitem()[1]) > 1e-10, "the two forms do differ"


@pytest.mark.parametrize("scheme", ["bdf2", "rk4", "radau3"])
def test_mplsvt_on_conserved_variables_is_lspg(scheme):
    """MP-LSVT on the flow in conserved variables, against LSPG-C on the flow model itself."""
    case = smooth_reacting()
    model, start = build_problem(case).model, build_problem(case).start[0]
    equations = romlsvt.Equations(
        lambda q, t: model.rhs(model.mixture.primitive(q), t),
        model.conserved(start),
        4e-8,
        12,
        scales=model.conserved_scale,
        settings=TIGHT | {"time.scheme": "rk4"},
    )
    options = {"modes": 4, "scheme": scheme, "overrides": EXACT}
    mplsvt = romlsvt.run_rom(equations, romlsvt.build_basis(romlsvt.run_fom(equations)), **options)
    lspg = romlsvt.run_rom(
        case, romlsvt.build_basis(romlsvt.run_fom(case)), method="lspg-c", **options
    )
    assert np.abs((mplsvt[:] - lspg.conserved(slice(None))) / model.conserved_scale).max() < 1e-9


@pytest.mark.parametrize("form", ["c", "n"])
@pytest.mark.parametrize("scheme, same", [("rk4", True), ("ab3", True), ("bdf2", False)])
def test_lspg_is_galerkin_exactly_when_explicit(form, scheme, same, basis, training):
    lspg, galerkin = (
        romlsvt.run_rom(smooth_reacting(), basis, method=f"{kind}-{form}", scheme=scheme, modes=4)[
            :
        ]
        for kind in ("lspg", "galerkin")
    )
    gap = scaled_gap(training, lspg, galerkin)
    assert gap < 1e-12 if same else gap > 1e-5


def test_a_fixed_test_basis_is_the_explicit_one_at_the_centre(basis):
    case = smooth_reacting()
    rom = romlsvt.run_rom(
        case, basis, scheme="bdf1", modes=4, overrides={"rom.test_basis": "fixed"}
    )
    model = build_problem(case).model
    residual = np.diff(rom.conserved(slice(-2, None)), axis=0)[0] - 4e-8 * model.rhs(
        rom[-1], rom.times[-1]
    )

    def tested(state):
        weighted = residual / model.conserved_scale**2
        return np.abs(
            np.einsum("ca,cab,cbk->k", weighted, model.gamma(state), rom.modes.tangent)
        ).max()

    assert tested(rom.modes.center) < 1e-6 * tested(rom[-1])


def iterated(basis, iteration, scheme, accelerate=True, **more):
    changes = TIGHT | {
        "rom.solver.iteration": iteration,
        "rom.solver.pseudo_step": 2.0,
        "rom.solver.accelerate": accelerate,
    }
    rom = romlsvt.run_rom(
        smooth_reacting(), basis, scheme=scheme, modes=4, overrides=changes | more
    )
    assert rom.summary["unconverged_stages"] == 0
    return rom


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("scheme", ["bdf2", "rk4", "gauss4"])
@pytest.mark.parametrize("iteration", ITERATIONS[1:])
def test_the_iterations_agree_except_the_implicit_symmetric_one(
    iteration, scheme, accelerate, basis
):
    newton, other = (iterated(basis, kind, scheme, accelerate) for kind in ("newton", iteration))
    gap = scaled_gap(newton, newton[:], other[:])
    assert gap > 1e-7 if iteration == "symmetric" and scheme != "rk4" else gap < 1e-9
    assert accelerate or other.summary["iterations"] > 2 * newton.summary["iterations"], "damped"


def test_the_symmetric_iteration_tends_to_newtons_answer_with_the_pseudo_step(basis):
    newton = iterated(basis, "newton", "bdf2")
    gaps = [
        scaled_gap(
            newton,
            newton[:],
            iterated(basis, "symmetric", "bdf2", **{"rom.solver.pseudo_step": step})[:],
        )
        for step in (100.0, 1000.0)
    ]
    assert gaps[0] / gaps[1] == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("scheme", ["euler", "bdf1", "bdf2", "radau3"])
@pytest.mark.parametrize("method", ["mplsvt", "lspg-c", "lspg-n"])
def test_a_converged_step_is_the_least_squares_minimiser(method, scheme, basis):
    case, dt = smooth_reacting(), 4e-8
    rom = romlsvt.run_rom(
        case,
        basis,
        method=method,
        scheme=scheme,
        modes=4,
        steps=2,
        overrides=EXACT | {"rom.weighting": "constant"},
    )
    model, a = build_problem(case).model, rom.coefficients

    def q(a):
        return rom.decode(a) if method == "lspg-n" else model.conserved(rom.decode(a))

    def f(a, time):
        rate = model.rhs(rom.decode(a), time)
        if method == "lspg-n":
            return np.linalg.solve(model.gamma(rom.decode(a)), rate[..., None])[..., 0]
        return rate

    def stacked(both):
        stages, table = both.reshape(2, -1), np.array(SCHEMES["radau3"].a)
        rates = [f(stage, (1 + c) * dt) for stage, c in zip(stages, table.sum(axis=1), strict=True)]
        return np.array([q(stage) - q(a[1]) for stage in stages]) - dt * np.tensordot(
            table, rates, 1
        )

    residual = {
        "euler": lambda new: q(new) - q(a[1]) - dt * f(a[1], dt),
        "bdf1": lambda new: q(new) - q(a[1]) - dt * f(new, 2 * dt),
        "bdf2": lambda new: q(new) - (4 * q(a[1]) - q(a[0]) + 2 * dt * f(new, 2 * dt)) / 3,
        "radau3": stacked,
    }[scheme]
    scale = basis.modes(1, conserved=method == "lspg-c").scale
    scale = model.conserved_scale if method == "mplsvt" else scale
    start = np.tile(a[1], 2 if scheme == "radau3" else 1)
    tolerances = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)
    best = least_squares(lambda x: (residual(x) / scale).ravel(), start, "3-point", **tolerances)
    assert best.cost > 1e-9, "the basis is truncated"
    assert np.abs(best.x[-4:] - a[2]).max() < 1e-6 * np.abs(a[2] - a[1]).max()


@pytest.mark.parametrize("euler", ["backward", "forward"])
@pytest.mark.parametrize("method", METHODS)
def test_the_system_matrix_is_the_derivative_of_the_euler_step(method, euler):
    rng = np.random.default_rng(2)
    A, mass = (
        rng.normal(size=(16, 16)) - 3 * np.eye(16),
        np.eye(2) + 0.3 * rng.normal(size=(8, 2, 2)),
    )
    equations = romlsvt.Equations(
        lambda x, t: (A @ x.ravel()).reshape(8, 2),
        rng.normal(size=(8, 2)),
        0.05,
        1,
        conserved=lambda x: np.einsum("cab,cb->ca", mass, x),
        settings=TIGHT,
    )
    snapshots = rng.normal(size=(12, 8, 2))
    options = {"method": method, "modes": 5, "scheme": "bdf1" if euler == "backward" else "euler"}

    def step_from(order):  # the same snapshots, so the same modes, but another start
        basis = romlsvt.build_basis(np.roll(snapshots, order, axis=0), case=equations)
        return romlsvt.run_rom(equations, basis, **options)

    runs = [step_from(order) for order in range(6)]
    before, after = np.moveaxis([run.coefficients - runs[0].coefficients for run in runs[1:]], 1, 0)
    matrix = romlsvt.stability(runs[0], equations).matrices[0]
    assert np.abs(matrix - np.linalg.solve(before, after).T).max() < 1e-7
    assert np.abs(matrix - np.eye(5)).max() > 0.05


@pytest.mark.parametrize("method", METHODS)
def test_the_limiters_act_in_every_method(method):
    run = romlsvt.run_fom("flame1d", steps=100)
    limits = {"rom.limiters.temperature": [299.9, 2500.0], "rom.indicator.growth_limit": 1e9}
    rom = romlsvt.run_rom(
        "flame1d", romlsvt.build_basis(run), method=method, modes=4, steps=20, overrides=limits
    )
    states, raw = rom[:], np.array([rom.unlimited(i) for i in range(len(rom))])
    assert (
        raw[..., 2].max() > 2500 and states[..., 2].max() == 2500 and states[..., 2].min() >= 299.9
    )
    assert (
        raw[..., 3][raw[..., 2] > 2450].max() > 0
        and not states[..., 3][states[..., 2] > 2450].any()
    )
    assert rom.summary["limiter_activity"]["species"]["steps"] > 0
    assert rom.probe("T")[::10] == pytest.approx(states[:, [49, 149], 2], rel=1e-12) or (
        rom.probe("T")[::10] == pytest.approx(states[:, [50, 150], 2], rel=1e-12)
    ), "the reported fields are those that the solver used"


def test_a_model_that_blows_up_says_when_where_and_what_to_try():
    equations = dataclasses.replace(
        burgers(64), settings={"rom.limiters.bounds": {"u": [-1e9, 1e9]}}
    )
    basis = romlsvt.build_basis(romlsvt.run_fom(equations))
    with pytest.raises(romlsvt.Divergence) as caught:
        romlsvt.run_rom(
            equations, basis, method="galerkin-c", scheme="euler", dt_ratio=20, steps=4000
        )
    assert caught.match(r"at step \d+ \(t = .*u = .* in cell \d+ at ")
    assert caught.match("Limiters acted: bounds.u in 0 of .*Try --method mplsvt")
    kept = romlsvt.load(caught.value.path)
    assert kept.status == "diverged" and len(kept) > 1 and np.isfinite(kept[:]).all()
    assert caught.match("a smaller --dt-ratio")
    keys = {"time.dt": 20 * basis.case.time.dt}
    with pytest.raises(romlsvt.Divergence) as caught:
        romlsvt.run_rom(equations, basis, method="galerkin-c", scheme="euler", overrides=keys)
    assert caught.match("Try --method mplsvt") and "--dt-ratio" not in str(caught.value)
