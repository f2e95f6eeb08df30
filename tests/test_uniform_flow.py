"""Every pair of boundaries holds what was set: a disturbed uniform flow returns to it."""

import numpy as np
import pytest
from cases import GAMMA, R, air
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.fom.outlets import throat_share

SOUND, DENSITY, HEIGHT = (GAMMA * R * 300) ** 0.5, 1e5 / (R * 300), 0.003
INLETS = ["mass-flow", "choked-inlet", "stagnation", "fixed", "nonreflecting-inlet"]
BACKFLOWS = ["pressure-outlet", "nonreflecting-outlet"]  # outlets that the gas enters through
OUTLETS = ["pressure-outlet", "nonreflecting-outlet", "relaxed-outlet", "choked-outlet"]


def uniform_flow(inlet, outlet, mach, aspect, is_round):
    """A channel whose exact flow is 100 kPa and 300 K at this Mach number, with a hot, fast spot."""
    speed, length = mach * SOUND, 2 * HEIGHT * aspect
    area, warming = np.pi * HEIGHT**2 if is_round else HEIGHT, 1 + 0.2 * mach**2
    static = {"p": 1e5, "T": 300.0, "Y": {"B": 1}, "velocity": [speed, 0]}
    total = {"p": 1e5 * warming**3.5, "T": 300 * warming, "Y": {"B": 1}}
    flow = {"mass_flow": DENSITY * speed * area, "Y": {"B": 1}}
    inlets = {"mass-flow": flow | {"T": 300.0}, "choked-inlet": flow | {"T": total["T"]}}
    inlets |= {"stagnation": total, "pressure-outlet": total}
    outlets = {"choked-outlet": {"throat_area": area * throat_share(mach, GAMMA), "p": 1e3}}
    outlets |= {"nonreflecting-outlet": static}
    spot = {"lower": [-1, HEIGHT / 2], "velocity": [1.02 * speed, 0], "T": 303.0}
    return {
        "mesh": {"upper": [length, HEIGHT], "cells": [12, 6], "axisymmetric": is_round},
        "gas": air(viscosity=1e-5 * mach),
        "initial": static | {"regions": [spot | {"Y": {"A": 0.1, "B": 0.9}}]},
        "boundaries": {
            "xmin": {"type": inlet, **inlets.get(inlet, static)},
            "xmax": {"type": outlet, **outlets.get(outlet, {"p": 1e5})},
            "ymin": {"type": "symmetry"},
            "ymax": {"type": "symmetry"},
        },
        "time": {"dt": length / speed / 3, "steps": 240},
        "output": {"save_every": 240},
    }


def fastest_growth(case, dt):
    """The largest real part of an eigenvalue about the exact flow, per passage of the gas."""
    problem = build_problem(case, {"initial.regions": [], "time.dt": dt, "space.limiter": "none"})
    model, state = problem.model, problem.start[0]
    slope = model.jacobians()["exact"](state, 0.0)
    matrix = slope._replace(blocks=model.inverse_gamma(state)[:, None] @ slope.blocks)
    return np.linalg.eigvals(matrix.to_sparse().toarray()).real.max() * 3 * case["time"]["dt"]


@settings(max_examples=40, phases=[Phase.explicit, Phase.generate])
@given(
    st.sampled_from(INLETS + BACKFLOWS),
    st.sampled_from(OUTLETS),
    st.sampled_from([0.001, 0.01, 0.1, 0.5, 2.0]),
    st.sampled_from([0.3, 1.0, 6.0]),
    st.booleans(),
)
@example("mass-flow", "pressure-outlet", 0.03, 1.0, False)
@example("choked-inlet", "pressure-outlet", 0.001, 0.3, False)
@example("stagnation", "relaxed-outlet", 0.001, 6.0, True)
@example("fixed", "relaxed-outlet", 0.001, 0.3, True)
def test_a_disturbed_uniform_flow_returns(inlet, outlet, mach, aspect, is_round):
    if mach > 1:  # the inflow then needs a whole state, and a nozzle would make a shock
        inlet = inlet if inlet == "fixed" else "nonreflecting-inlet"
        outlet = outlet.replace("choked", "pressure")
    case = uniform_flow(inlet, outlet, mach, aspect, is_round)
    run, speed = romlsvt.run_fom(case, progress=False), mach * SOUND
    p, u, v, T, Y = run[-1].T
    assert run.summary["iterations"] < 20 * case["time"]["steps"]
    assert np.abs([u / speed - 1, v / speed, T / 300 - 1, Y]).max() < 2e-5
    assert np.abs(p - 1e5).max() < 2e-5 * DENSITY * SOUND * speed
    # Long steps would hide a growing wave. The flux of a slow flow depends on the step.
    assert max(fastest_growth(case, dt) for dt in (1e-9, case["time"]["dt"])) < 0


def duct(outlet, **changes):
    inlet = {"type": "mass-flow", "mass_flow": 19 * DENSITY, "T": 300.0, "Y": {"B": 1}}
    return {
        "mesh": {"upper": [0.2], "cells": [20]},
        "gas": air(),
        "initial": {"p": 1e5, "T": 300.0, "Y": {"B": 1}},
        "boundaries": {"xmin": inlet | changes, "xmax": outlet},
        "time": {"dt": 2e-4, "steps": 400},
    }


@pytest.mark.parametrize("keys, inflow", [({}, {}), ({}, {"T": 900.0}), ({"reflection": 0.3}, {})])
def test_a_nonreflecting_outlet_without_a_velocity_holds_its_pressure(keys, inflow):
    outlet = {"type": "nonreflecting-outlet", "p": 1e5, "T": 300.0, "Y": {"B": 1}} | keys
    assert romlsvt.run_fom(duct(outlet, **inflow))[-1][:, 0] == pytest.approx(1e5, rel=1e-5)


def test_gas_flows_back_through_a_nonreflecting_outlet():
    case = duct({"type": "nonreflecting-outlet", "p": 1e5, "T": 300.0, "Y": {"B": 1}})
    case["boundaries"]["xmin"] = {"type": "pressure-outlet", "p": 0.99e5}
    u = romlsvt.run_fom(case, steady=True, steps=300)[-1][:, 1]
    assert u == pytest.approx(-((2 * 1000 / DENSITY) ** 0.5), rel=0.01)  # Bernoulli


def test_a_relaxed_outlet_is_refused_where_friction_would_change_the_flow():
    case = uniform_flow("stagnation", "relaxed-outlet", 0.01, 6.0, False)
    case["boundaries"]["ymax"] = {"type": "wall"}
    with pytest.raises(romlsvt.InputError, match="xmax.type: friction"):
        romlsvt.run_fom(case)


@pytest.mark.parametrize("steady", [True, False])
def test_a_run_keeps_the_complaint_that_holds_at_its_end(steady):
    with pytest.warns(romlsvt.RomlsvtWarning, match="not choked"):
        run = romlsvt.run_fom(duct({"type": "choked-outlet", "throat_area": 0.5}), steady=steady)
    assert "not choked" in romlsvt.load(run.path).doubts[0]


def test_a_nozzle_without_a_pressure_has_the_atmosphere_behind_it():
    with pytest.warns(romlsvt.RomlsvtWarning, match="not choked"):
        p, u, T, _ = romlsvt.run_fom(duct({"type": "choked-outlet", "throat_area": 0.5}))[-1][-1]
    rho = p / (R * T)
    assert p - 101325 == pytest.approx(rho * u**2 / 2 * (1 / 0.5**2 - 1), rel=0.02)  # Bernoulli


def test_gas_flows_back_through_a_nozzle():
    nozzle = {"type": "choked-outlet", "throat_area": 0.1, "p": 1.1e5, "T": 300.0, "Y": {"A": 1}}
    with pytest.warns(romlsvt.RomlsvtWarning, match="not choked"):
        run = romlsvt.run_fom(duct(nozzle, mass_flow=0.0))
    assert run[-1][:, 0] == pytest.approx(1.1e5, rel=1e-4) and run.field("Y_A", -1)[-1] > 0.5


def test_a_low_pressure_chokes_an_outlet():
    case = duct({"type": "pressure-outlet", "p": 1e3}, mass_flow=300.0)
    run = romlsvt.run_fom(case)
    assert run.field("mach", -1) == pytest.approx(1, abs=0.02)
    assert run.field("rho", -1) * run.field("u", -1) == pytest.approx(300, rel=1e-3)
