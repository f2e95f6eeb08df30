"""The full model against exact solutions."""

import numpy as np
import pytest
from cases import CP, GAMMA, R, air, box, centers, reacting_gas, scaled_gap, smooth_reacting, state
from riemann import shock_tube
from scipy.integrate import solve_ivp

import romlsvt
from romlsvt.app.fom import full_solver
from romlsvt.app.problem import build_problem
from romlsvt.core.schemes import SCHEMES
from romlsvt.core.stepping import Integrator
from romlsvt.fom.reconstruction import SLOPE_LIMITERS


def tube(cells, axis=0, ratio=10.0, sides="symmetry", **tables):
    x = centers(cells)
    left = x[:, axis] < 0.5
    values = state(np.where(left, 1e5, 1e5 / ratio), 0 * x.T, np.where(left, 350, 280), left)
    ends = {"xyz"[axis] + end: {"type": "symmetry"} for end in ("min", "max")}
    return box(cells, values, 0.4e-3 / cells[axis], cells[axis], sides, boundaries=ends, **tables)


def tube_errors(run, ratio=10.0):
    speed = (run.centers[:, 0] - 0.5) / run.times[-1]
    exact = shock_tube(speed, (1e5, 1e5 / R / 350), (1e5 / ratio, 1e5 / ratio / R / 280), GAMMA)
    names = zip(["p", "u", "rho"], exact, strict=True)
    return np.array([np.abs(run.field(name, -1) - want) / np.ptp(want) for name, want in names])


@pytest.mark.parametrize("limiter", [name for name in SLOPE_LIMITERS if name != "none"])
@pytest.mark.parametrize("scheme", ["ssp-rk3", "bdf2"])
def test_shock_tube_converges_to_the_exact_solution(limiter, scheme):
    coarse, fine = (
        romlsvt.run_fom(tube([cells], space={"limiter": limiter}), scheme=scheme)
        for cells in (100, 400)
    )
    errors = tube_errors(fine).mean(axis=1)
    assert errors.max() < 0.006
    assert np.all(errors < 0.45 * tube_errors(coarse).mean(axis=1))


def test_entropy_fix_removes_the_expansion_shock():
    def worst(fix):
        run = romlsvt.run_fom(tube([200], ratio=50, space={"order": 1, "entropy_fix": fix}))
        return np.abs(np.diff(run.field("u", -1)[90:110])).max()

    assert worst(0.2) < 0.5 * worst(0.0)


@pytest.mark.parametrize("sides", ["symmetry", "periodic"])
@pytest.mark.parametrize("cells", [[70, 3], [2, 70], [70, 2, 1], [3, 70, 2], [1, 3, 70]])
def test_boxes_give_the_one_dimensional_answer(cells, sides):
    axis, gas = cells.index(70), air(viscosity=0.3)
    line = romlsvt.run_fom(tube([70], gas=gas))
    roe = {"space.low_mach": False}  # as it is in 1D
    run = romlsvt.run_fom(tube(cells, axis, sides=sides, gas=gas), overrides=roe)
    expected = line[-1][np.floor(run.centers[:, axis] * 70).astype(int)]
    along = [0, 1 + axis, -2, -1]
    assert scaled_gap(line, run[-1][:, along], expected) < 1e-10
    assert np.abs(np.delete(run[-1], along, axis=1)).max() < 1e-8


@pytest.mark.parametrize("sizes", [(64, 128), ((32, 32), (64, 64)), ((16,) * 3, (32,) * 3)])
def test_a_smooth_wave_converges_at_second_order(sizes):
    def error(cells):
        x = centers(np.atleast_1d(cells))

        def exact(t):
            wave = np.sin(2 * np.pi * (x - 150 * t).sum(axis=1))
            return state(1e5, 150 + 0 * x.T, 300 / (1 + 0.2 * wave), 0.5 + 0.3 * wave)

        cells = np.atleast_1d(cells).tolist()
        case = box(
            cells, exact(0), 1e-3 / cells[0] / len(cells), cells[0], space={"limiter": "none"}
        )
        run = romlsvt.run_fom(case, steps=cells[0] * len(cells))
        return np.sqrt(np.mean(((run[-1] - exact(run.times[-1])) / run.header.state_scale) ** 2))

    assert np.log2(error(sizes[0]) / error(sizes[1])) > 1.9


def test_a_vortex_keeps_its_shape_at_second_order():
    def error(cells):
        x = centers([cells] * 2)

        def exact(t):
            r = (x - 0.5 - 100 * t + 0.5) % 1 - 0.5
            swirl = 150 * np.exp((1 - (r**2).sum(axis=1) / 0.09**2) / 2)
            T = 300 - swirl**2 / (2 * CP)
            velocity = [100 - swirl * r[:, 1] / 0.09, 100 + swirl * r[:, 0] / 0.09]
            return state(1e5 * (T / 300) ** (CP / R), velocity, T)

        run = romlsvt.run_fom(
            box([cells] * 2, exact(0), 6e-4 / cells, cells, space={"limiter": "none"})
        )
        return np.sqrt(np.mean(((run[-1] - exact(run.times[-1])) / run.header.state_scale) ** 2))

    assert np.log2(error(40) / error(80)) > 1.9


@pytest.mark.parametrize(
    "cells, scheme",
    [([40], "bdf2"), ([40], "bdf1"), ([12, 9], "bdf2"), ([12, 9], "rk4"), ([5, 6, 4], "bdf2")],
)
@pytest.mark.parametrize("sides", ["wall", "symmetry"])
def test_a_closed_box_conserves_mass_and_energy(cells, scheme, sides):
    x = centers(cells)
    bump = np.exp(-30 * ((x - 0.3) ** 2).sum(axis=1))
    values = state(1e5 * (1 + bump), 80 * np.sin(5 * x.T[::-1]), 600 + 900 * bump, 1 - bump)
    case = box(
        cells, values, 1.5e-8, 60, sides, 1e-3, reacting_gas(), mesh={"grading": [2] * len(cells)}
    )
    run = romlsvt.run_fom(case, scheme=scheme, overrides={"time.tolerance": 1e-9})
    before, after = (run.header.volumes @ run.conserved(i) for i in (0, -1))
    assert np.abs(after / before - 1)[[0, -2]].max() < 1e-10
    assert after[-1] < 0.9999 * before[-1], "some fuel burnt"


def test_a_heat_source_adds_its_energy():
    source = {"power": 1e7, "lower": [0.25], "upper": [0.5], "stop": 5.01e-4}
    run = romlsvt.run_fom(
        box([40], {"p": 1e5, "T": 300, "Y": {"A": 1}}, 2e-5, 40, "wall", heat_sources=[source]),
        scheme="bdf1",
        overrides={"time.tolerance": 1e-9},
    )
    gained = run.header.volumes @ (run.conserved(-1) - run.conserved(0))
    assert gained[2] == pytest.approx(1e7 * 0.25 * 5e-4, rel=1e-8)


def test_a_closed_reactor_follows_its_rate_law():
    gas, cv = reacting_gas(), np.array([1500 - 8314.462618 / 20, 1300 - 8314.462618 / 25])
    gas["reactions"][0] |= {"temperature_exponent": 0.5, "factor": 1e5, "orders": {"B": 0.3}}
    gas["depletion"] = 1e-12
    start = {"p": 1e5, "T": 900.0, "Y": {"A": 0.8, "B": 0.2}}
    run = romlsvt.run_fom(box([2], start, 2e-6, 400, gas=gas))
    rho, energy = run.field("rho", 0)[0], 0.8e6 + cv @ [0.8, 0.2] * 900

    def temperature(Y):
        return (energy - 1e6 * Y) / (cv @ [Y, 1 - Y])

    def rate(_, Y):
        T = temperature(Y[0])
        moles = (
            1e5 * T**0.5 * np.exp(-6000 / T) * (rho * Y / 20) ** 1.25 * (rho * (1 - Y) / 25) ** 0.3
        )
        return -25 * moles / rho

    Y = solve_ivp(rate, (0, 8e-4), [0.8], rtol=1e-11, atol=1e-13).y[0, -1]
    assert 0.05 < Y < 0.7
    assert run[-1][0, 2:] == pytest.approx([temperature(Y), Y], rel=1e-7)
    released = -(1e6 + 200 * temperature(Y)) * rho * rate(0, np.array([Y]))[0]
    assert run.field("heat_release", -1)[0] == pytest.approx(released, rel=1e-6)


def test_shear_heat_and_species_diffuse_at_their_rates():
    x, mu, rho = centers([48, 48]), 2.0, 1e5 / R / 300
    wave = np.sin(2 * np.pi * x.sum(axis=1))  # oblique, so that the cross terms take part
    values = state(1e5, [0.01 * wave, -0.01 * wave], 300 + 0.01 * wave, 0.5 + 0.1 * wave)
    case = box(
        [48, 48],
        values,
        2e-5,
        250,
        gas=air(mu, prandtl=0.8, schmidt=1.5),
        space={"limiter": "none"},
    )
    run = romlsvt.run_fom(case)
    left = (wave @ (run[-1] - run[-1].mean(axis=0)))[[1, 3, 4]] / (wave @ values)[[1, 3, 4]]
    rates = -np.log(left) / run.times[-1] / (8 * np.pi**2 * mu / rho)
    assert rates == pytest.approx([1, 1 / 0.8, 1 / 1.5], rel=0.03)


def test_couette_flow_heats_itself_between_isothermal_walls():
    def error(cells):
        walls = {
            "ymin": {"type": "wall", "T": 300},
            "ymax": {"type": "wall", "T": 320, "velocity": [200, 0]},
        }
        start = {"p": 1e5, "T": 300, "Y": {"A": 1}}
        case = box(
            [1, cells], start, 2e-3, 150, gas=air(20.0), boundaries=walls, space={"limiter": "none"}
        )
        run = romlsvt.run_fom(case, scheme="bdf2")
        y = run.centers[:, 1]
        assert run.field("u", -1) == pytest.approx(200 * y, abs=0.02)
        return np.abs(
            run.field("T", -1) - 300 - 20 * y - 0.72 * 200**2 / (2 * CP) * y * (1 - y)
        ).max()

    assert error(20) < 0.02 and error(10) / error(20) > 3.5


def test_two_gases_at_one_temperature_mix_without_heating():
    gas = air(5.0)
    gas["species"][0] |= {"enthalpy": -8e6, "schmidt": 0.3}
    values = state(1e5, [0], 300, 0.5 + 0.5 * np.sin(2 * np.pi * centers([32])[:, 0]))
    run = romlsvt.run_fom(box([32], values, 1e-5, 200, gas=gas))
    assert np.ptp(run.field("Y_A", -1)) < 0.7
    assert run.field("T", -1) == pytest.approx(300, abs=1e-6)


def test_upwinded_species_stay_in_bounds():
    case = tube([100], gas=reacting_gas() | {"reactions": []}, time={"scheme": "ssp-rk3"})
    Y = romlsvt.run_fom(case, save_every=1).field("Y_A")
    assert Y.min() > -1e-12 and Y.max() < 1 + 1e-12


def test_the_flame_tolerance_is_the_loosest_that_changes_a_run_by_under_a_thousandth():
    def change(tolerance):
        run = romlsvt.run_fom("flame1d", steps=200, overrides={"time.tolerance": tolerance})
        return romlsvt.compare(run, tight).history["error"].max()

    tight = romlsvt.run_fom("flame1d", steps=200, overrides={"time.tolerance": 1e-9})
    default = romlsvt.load_case("flame1d").time.tolerance
    assert change(default) < 1e-3 < change(10 * default)


@pytest.mark.parametrize("pseudo_step", [None, 2.0])
def test_the_pseudo_time_step_does_not_change_the_answer(pseudo_step):
    case = smooth_reacting(16, dt=2e-7)
    run = romlsvt.run_fom(case, scheme="bdf1", overrides={"time.pseudo_step": pseudo_step})
    problem = romlsvt.app.problem.build_problem(case)
    change = run.conserved(-1) - run.conserved(-2)
    residual = change - 2e-7 * problem.model.rhs(run[-1], run.times[-1])
    assert np.all(np.abs(residual).max(axis=0) < 1e-9 * np.abs(change).max(axis=0))


@pytest.mark.parametrize("cells", [[200], [40, 40]])
def test_the_implicit_solver_takes_a_shock_at_ten_times_the_explicit_step(cells):
    case = tube(cells, time={"scheme": "bdf1", "dt": 10 / cells[0] / 700, "steps": 4})
    run = romlsvt.run_fom(case, overrides={"space.limiter": "venkatakrishnan-centers"})
    assert run.summary["unconverged_stages"] == 0
    assert 1e4 - 1 < run.field("p", -1).min() and run.field("p", -1).max() < 1e5 + 1


def test_a_steady_run_stops_by_itself():
    values = state(1e5, [0], 300, 0.5 + 0.5 * np.sin(2 * np.pi * centers([8])[:, 0]))
    time = {"scheme": "bdf1", "steady_tolerance": 1e-8}
    run = romlsvt.run_fom(box([8], values, 1e-2, 500, gas=air(5.0), time=time))
    assert run.summary["steps"] < 50 and np.ptp(run.field("Y_A", -1)) < 1e-7


def long_step(ratio, restrains):
    """A step of `ratio` times the shock tube's own: its end, and the most damping that it took."""
    problem = build_problem("shock-tube", {"time.scheme": "bdf1", "time.tolerance": 1e-7})
    solver, dampings = full_solver(problem), []
    if not restrains:
        problem.model.restrain = lambda old, new: None
    factor = solver._factor
    solver._factor = lambda *given: dampings.append(given[2]) or factor(*given)
    first = solver.point(problem.start[-1], 0.0)
    point = Integrator(SCHEMES["bdf1"], solver, ratio * problem.case.time.dt, [first]).step()
    return point.state / problem.model.state_scale, max(dampings)


def test_a_stage_that_overshoots_is_restrained_and_needs_no_damping():
    (state, damping), (true, plain_damping) = long_step(10, True), long_step(10, False)
    assert damping == 0 < plain_damping
    assert state == pytest.approx(true, abs=1e-6)
