import subprocess
import sys
import warnings

import numpy as np
import pytest
from cases import CP, GAMMA, R, air, box, centers, state
from hypothesis import given
from hypothesis import strategies as st

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.case.builtin import CASES
from romlsvt.case.overrides import idle_keys
from romlsvt.core.jit import cache_folder
from romlsvt.core.parallel import using_threads
from romlsvt.fom.boundaries import BoundaryKind, extrapolate, wall
from romlsvt.fom.boundary_kinds import BOUNDARY_KINDS, add_boundary
from romlsvt.fom.gas import Species
from romlsvt.fom.mixture import Mixture
from romlsvt.fom.outlets import subsonic_mach, throat_share
from romlsvt.studies.ducts import echo

pytestmark = pytest.mark.filterwarnings("error::romlsvt.RomlsvtWarning")

RHO, SOUND = 1e5 / R / 300, np.sqrt(GAMMA * R * 300)
AMBIENT = {"p": 1e5, "T": 300.0, "Y": {"A": 1}}
OUTLET = {"type": "pressure-outlet", "p": 1e5}


def steady_duct(inlet, cells=(20,), flip=False):
    ends = dict(zip(["xmax", "xmin"] if flip else ["xmin", "xmax"], [inlet, OUTLET], strict=True))
    case = box(cells, AMBIENT, 2e-3, 400, "symmetry", 0.5, boundaries=ends)
    return romlsvt.run_fom(case, scheme="bdf1", overrides={"space.limiter": "minmod"})


@pytest.mark.parametrize("cells, flip", [([20], False), ([20], True), ([10, 3], False)])
def test_a_mass_flow_inlet_delivers_its_flow(cells, flip):
    run = steady_duct({"type": "mass-flow", "mass_flow": 40, "T": 500, "Y": {"B": 1}}, cells, flip)
    flow = run.conserved(-1)[:, 1] * 0.5 ** (len(cells) - 1)
    assert flow == pytest.approx(-40 if flip else 40, rel=1e-5)
    assert run[-1][:, [0, -2, -1]] == pytest.approx(np.tile([1e5, 500, 0], (len(flow), 1)), abs=0.1)


@pytest.mark.parametrize("total", [1.01e5, 1.5e5])
def test_a_stagnation_inlet_expands_isentropically(total):
    run = steady_duct({"type": "stagnation", "p": total, "T": 400, "Y": {"B": 1}})
    T = 400 * (1e5 / total) ** (R / CP)
    assert run[-1][5, :3] == pytest.approx([1e5, np.sqrt(2 * CP * (400 - T)), T], rel=1e-5)


def test_a_fixed_state_fills_a_supersonic_duct():
    inlet = {"type": "fixed", "p": 2e5, "velocity": 1500, "T": 400, "Y": {"B": 1}}
    start = AMBIENT | {"velocity": 1500}
    ends = {"xmin": inlet, "xmax": start | {"type": "nonreflecting-outlet"}}
    run = romlsvt.run_fom(box([20], start, 1e-5, 400, boundaries=ends))
    assert run[-1][:18] == pytest.approx(np.tile([2e5, 1500, 400, 0], (18, 1)), rel=1e-3, abs=1e-6)


@pytest.mark.parametrize("direction", [-1, 1])
def test_sound_leaves_through_nonreflecting_ends(direction):
    pulse = 100 * np.exp(-(((centers([200])[:, 0] - 0.5) / 0.08) ** 2))
    values = state(1e5 + pulse, [30 + direction * pulse / RHO / SOUND], 300 + pulse / RHO / CP, 1)
    mean = AMBIENT | {"velocity": 30}
    ends = {
        "xmin": mean | {"type": "nonreflecting-inlet"},
        "xmax": mean | {"type": "nonreflecting-outlet"},
    }
    run = romlsvt.run_fom(box([200], values, 8e-6, 380, boundaries=ends))
    assert np.abs(run.field("p", -1) - 1e5).max() < 0.1


@pytest.mark.parametrize(
    "boundary, share", [(AMBIENT | {"type": "nonreflecting-outlet"}, 0.5), (OUTLET, 1.0)]
)
def test_forcing_sends_in_waves_of_the_right_size_and_phase(boundary, share):
    waves = [(1e-3, 400.0, 0.0), (5e-4, 700.0, np.pi)]
    forcing = [{"quantity": "p", "amplitude": a, "frequency": f, "phase": p} for a, f, p in waves]
    ends = {
        "xmin": AMBIENT | {"type": "nonreflecting-inlet"},
        "xmax": boundary | {"forcing": forcing},
    }
    output = {"save_every": 1000, "probes": [0.501]}
    run = romlsvt.run_fom(box([400], AMBIENT, 5e-6, 1000, boundaries=ends, output=output))
    delayed = np.maximum(run.probe_times - (1 - 0.50125) / SOUND, 0)
    exact = share * 1e5 * sum(a * np.sin(2 * np.pi * f * delayed + p) for a, f, p in waves)
    assert np.abs(run.probe("p")[:, 0] - 1e5 - exact).max() < 0.03 * np.abs(exact).max()


def test_a_wall_holds_the_flow_and_a_symmetry_plane_does_not():
    def momentum(kind):
        sides = {name: {"type": kind} for name in ("ymin", "ymax")}
        values = state(1e5, [np.sin(np.pi * centers([1, 32])[:, 1]), 0], 300)
        run = romlsvt.run_fom(box([1, 32], values, 2e-5, 500, gas=air(5.0), boundaries=sides))
        return run.conserved(-1)[:, 1].sum() / run.conserved(0)[:, 1].sum()

    assert momentum("symmetry") == pytest.approx(1, abs=1e-12)
    assert momentum("wall") == pytest.approx(np.exp(-(np.pi**2) * 5 / RHO * 0.01), rel=1e-3)


def unlike(molar_mass=4.0, gamma=5 / 3, viscosity=0.0):
    """Air as A, and another gas as B."""
    gas = air(viscosity)
    cp = gamma / (gamma - 1) * 8314.462618 / molar_mass
    gas["species"][1] |= {"molar_mass": molar_mass, "cp": cp}
    return gas


def line(xmin, xmax, dt=2e-3, steps=300, start=AMBIENT, cells=20, **tables):
    tables = {"time": {"scheme": "bdf1"}, "space": {"limiter": "minmod"}} | tables
    return box([cells], start, dt, steps, boundaries={"xmin": xmin, "xmax": xmax}, **tables)


def feeding(mass_flow, kind="mass-flow", T=300.0, species="A"):
    return {"type": kind, "mass_flow": mass_flow, "T": T, "Y": {species: 1}}


gases = st.tuples(st.floats(2, 130), st.floats(1.1, 1.67))


@given(gas=gases, kind=st.sampled_from(["pressure-outlet", "relaxed-outlet"]))
def test_an_outlet_holds_its_pressure_whatever_gas_lies_beyond(gas, kind):
    outlet = {"type": kind, "p": 1e5, "Y": {"B": 1}}
    outlet |= {"relaxation": 100} if kind == "relaxed-outlet" else {}
    case = line(feeding(RHO * 30), outlet, start=AMBIENT | {"velocity": 30}, gas=unlike(*gas, 0.01))
    problem = build_problem(case)
    rate = problem.model.rhs(problem.start[-1], 0.0) / problem.model.conserved_scale
    assert np.abs(rate).max() < 1e-9


@given(gas=gases, share=st.floats(0.05, 1))
def test_a_front_of_another_gas_leaves_a_pressure_outlet_without_a_sound(gas, share):
    values = state(1e5, [30], 300, np.r_[np.full(19, 1 - share), 1.0])
    model = build_problem(line(feeding(1.0), OUTLET, start=values, gas=unlike(*gas))).model
    change = model.state_change(values, model.rhs(values, 0.0)) / model.state_scale
    assert np.abs(change[5:, :3]).max() < 1e-7 * np.abs(change[5:, 3]).max()


@pytest.mark.parametrize("molar_mass, gamma", [(4.0, 5 / 3), (88.0, 1.15)])
@pytest.mark.parametrize(
    "kind", ["fixed", "mass-flow", "stagnation", "nonreflecting-inlet", "choked-inlet", "backflow"]
)
def test_an_inlet_fills_a_duct_with_an_unlike_gas(kind, molar_mass, gamma):
    gas_constant, speed = 8314.462618 / molar_mass, 40.0
    total_T = 400 + speed**2 * (gamma - 1) / (2 * gamma * gas_constant)
    flux, T, outlet = 1e5 / gas_constant / 400 * speed, 400, OUTLET | {"Y": {"A": 1}}
    inlet = {"type": kind, "p": 1e5, "velocity": speed, "T": 400, "Y": {"B": 1}}
    if kind in ("mass-flow", "choked-inlet"):
        inlet = feeding(flux, kind, 400 if kind == "mass-flow" else total_T, "B")
    elif kind in ("stagnation", "backflow"):
        inlet |= {"p": 1e5 * (total_T / 400) ** (gamma / (gamma - 1)), "T": total_T}
        del inlet["velocity"]
    if kind == "backflow":  # the far end sucks, and the gas comes from rest beyond the outlet
        sucking = {"type": "nonreflecting-outlet", "velocity": speed, "reflection": 1}
        inlet, outlet = inlet | {"type": "pressure-outlet"}, AMBIENT | sucking
    start = AMBIENT | {"velocity": speed}
    last = romlsvt.run_fom(line(inlet, outlet, 1e-3, 600, start, gas=unlike(molar_mass, gamma)))[-1]
    assert last == pytest.approx(np.tile([1e5, speed, T, 0], (20, 1)), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("forced", ["p", "mass_flow", "T"])
def test_slow_forcing_is_followed_with_unlike_gases(forced):
    wave = {"forcing": [{"quantity": forced, "amplitude": 0.1, "frequency": 0.25}]}
    inlet = feeding(20.0, species="B") | ({} if forced == "p" else wave)
    outlet = OUTLET | {"Y": {"A": 1}} | (wave if forced == "p" else {})
    run = romlsvt.run_fom(line(inlet, outlet, 4e-3, 250, AMBIENT | {"Y": {"B": 1}}, gas=unlike()))
    found = {"p": run[-1][-1, 0], "mass_flow": run.conserved(-1)[0, 1], "T": run[-1][0, 2]}
    wanted = {"p": 1e5, "mass_flow": 20, "T": 300}
    assert found == pytest.approx(wanted | {forced: 1.1 * wanted[forced]}, rel=1e-3)


@pytest.mark.parametrize("outlet", [OUTLET, OUTLET | {"type": "relaxed-outlet", "relaxation": 99}])
def test_backflow_makes_no_new_temperatures(outlet):
    values = state(1e5, [40], 300 + 100 * centers([20])[:, 0], 1)
    sucking = AMBIENT | {"type": "nonreflecting-outlet", "velocity": 40, "reflection": 1}
    T = romlsvt.run_fom(line(outlet, sucking, 1e-3, 200, values)).field("T", -1)
    assert T == pytest.approx(302.5, abs=3)


def test_extrapolation_makes_no_impossible_gas():
    species = [Species("O2", 32.0, 920.0), Species("N2", 28.0, 1040.0), Species("H2", 2.0, 14300.0)]
    inside, further = np.array([[1e5, 0, 300, 0.5, 0.5], [1e5, 0, 300, 0, 0]])
    face = type("Face", (), {"ghost": 0 * inside, "inside": inside, "further": further})
    face.reach, face.normal = 1.0, np.ones(1)
    extrapolate(Mixture(1, species).data.species.view(np.recarray)[0], face)
    assert face.ghost.tolist() == inside.tolist()


def heat_into(case):
    problem = build_problem(case)
    return problem.model.volumes @ problem.model.rhs(problem.start[-1], 0.0)


@given(
    wall_T=st.floats(20, 4000),
    near=st.floats(200, 3000),
    limiter=st.sampled_from(["barth-jespersen", "venkatakrishnan", "minmod"]),
)
def test_a_wall_of_any_temperature_conducts_the_right_heat_and_no_mass(wall_T, near, limiter):
    values = state(1e5, [0], np.r_[near, np.full(19, 2800.0)], 1)
    ends = {"type": "wall", "T": wall_T}, {"type": "wall"}
    net = heat_into(line(*ends, start=values, gas=air(0.01), space={"limiter": limiter}))
    assert net == pytest.approx([0, 0, 0.01 * CP / 0.72 * (wall_T - near) / 0.025, 0], abs=1e-4)


def test_a_very_cold_wall_conducts_with_its_own_conductivity():
    values = state(1e5, [0], np.r_[700, np.full(19, 2800.0)], 1)
    ends, gas = ({"type": "wall", "T": 300}, {"type": "wall"}), air(0.01, viscosity_temperature=300)
    case = line(*ends, 2e-5, 200, values, gas=gas, space={}, time={"scheme": "rk4"})
    assert heat_into(case)[2] == pytest.approx(0.01 * CP / 0.72 * -400 / 0.025)
    assert 300 < romlsvt.run_fom(case).field("T", -1).min() < 900


def test_no_mass_leaks_from_a_corner_between_cold_walls():
    values = state(1e5, [20, -10], np.r_[700, np.full(8, 2800.0)], 1)
    walls = {"xmin": {"type": "wall", "T": 450}, "ymin": {"type": "wall", "T": 300}}
    net = heat_into(box([3, 3], values, 1, 1, "wall", gas=air(0.01), boundaries=walls))
    assert abs(net[0]) < 1e-12 and np.isfinite(net).all()


@pytest.mark.parametrize("viscosity", [0.0, 0.01])
def test_a_wall_gives_its_heat_flux_or_transfers_heat(viscosity):
    wave = {"quantity": "heat_flux", "amplitude": 0.5, "frequency": 1, "phase": np.pi / 2}
    heater = {"type": "wall", "heat_flux": 2e4, "forcing": [wave]}
    cooler = {"type": "wall", "T": 100, "transfer_coefficient": 50}
    resistance = 1 / 50 + (0.025 / (viscosity * CP / 0.72) if viscosity else 0)
    case = line(heater, cooler, gas=air(viscosity), space={"order": 1})
    assert heat_into(case) == pytest.approx([0, 0, 3e4 - 200 / resistance, 0], abs=1e-6)
    problem = build_problem(case)
    model, start = problem.model, problem.start[-1]
    fast, exact = (
        model.jacobians()[name](start, 0.0).to_sparse().toarray()[-2, -2]
        for name in ("first-order", "exact")
    )
    assert fast == pytest.approx(exact, rel=1e-3)


@given(share=st.floats(1e-6, 0.9999), gamma=st.floats(1.05, 1.7))
def test_the_area_ratio_is_inverted(share, gamma):
    mach = subsonic_mach(share, gamma)
    assert 0 < mach < 1 and throat_share(mach, gamma) == pytest.approx(share, rel=1e-12)


def chamber_totals(case, gamma=GAMMA, gas_constant=R):
    p, u, T, _ = romlsvt.run_fom(case)[-1][10]
    heating = 1 + (gamma - 1) / 2 * u**2 / (gamma * gas_constant * T)
    return p * heating ** (gamma / (gamma - 1)), T * heating


@pytest.mark.parametrize("molar_mass, gamma, throat", [(4.0, 5 / 3, 0.5), (22.0, 1.2, 0.1)])
def test_a_choked_chamber_has_the_isentropic_pressure(molar_mass, gamma, throat):
    gas_constant = 8314.462618 / molar_mass
    ends = feeding(100, "choked-inlet", 900, "B"), {"type": "choked-outlet", "throat_area": throat}
    case = line(*ends, 1e-3, 400, AMBIENT | {"p": 8e5}, gas=unlike(molar_mass, gamma))
    case["boundaries"]["xmax"]["p"] = 1e3
    p = 100 / throat * np.sqrt(gas_constant * 900 / gamma)
    p *= ((gamma + 1) / 2) ** ((gamma + 1) / (2 * gamma - 2))
    assert chamber_totals(case, gamma, gas_constant) == pytest.approx((p, 900), rel=1e-4)


def test_a_compact_nozzle_reflects_as_marble_and_candel_found():
    nozzle = {"type": "choked-outlet", "throat_area": 0.3 * (1.2 / 1.018) ** 3, "p": 1e4}
    found = echo(nozzle, 0.3)
    assert found.reflection == pytest.approx((2 - 0.12) / (2 + 0.12), rel=0.01)
    assert found.spectrum(np.array([200, 800])) == pytest.approx(1.88 / 2.12, rel=0.02)


@pytest.mark.parametrize("scheme, dt, steps", [("bdf1", 2e-3, 300), ("rk4", 1e-4, 6000)])
def test_a_nozzle_that_is_not_choked_says_so_and_passes_a_subsonic_flow(scheme, dt, steps):
    T = 300 / 1.2 ** (R / CP)  # in the throat, for a total pressure of 1.2 bar
    flow = 0.2 * 1e5 / (R * T) * np.sqrt(2 * CP * (300 - T))
    ends = feeding(flow, "choked-inlet"), {"type": "choked-outlet", "throat_area": 0.2, "p": 1e5}
    with pytest.warns(romlsvt.RomlsvtWarning, match="xmax: .* nozzle is not choked") as caught:
        totals = chamber_totals(line(*ends, dt, steps, time={"scheme": scheme}))
    assert len(caught) == 1 and totals == pytest.approx((1.2e5, 300), rel=1e-4)


def test_an_inlet_that_is_not_choked_says_so():
    romlsvt.run_fom(line(feeding(20, "choked-inlet") | {"throat_area": 0.03}, OUTLET, steps=3))
    with pytest.warns(romlsvt.RomlsvtWarning, match="xmin: .* inlet is not choked"):
        romlsvt.run_fom(line(feeding(20, "choked-inlet") | {"throat_area": 0.06}, OUTLET, steps=3))


@pytest.mark.parametrize("order", [1, 2])
def test_the_relaxed_outlet_holds_its_mean_and_lets_sound_out(order):
    outlet = {"type": "relaxed-outlet", "p": 1e5, "relaxation": 100}
    run = romlsvt.run_fom(line(feeding(20, T=900, species="B"), outlet, gas=unlike(16, 1.3)))
    assert run.field("p", -1) == pytest.approx(1e5, rel=1e-5)
    found = echo(outlet, 0.1, 0.1, space={"order": order})
    assert found.spectrum(np.arange(200, 800, 50)).max() < 0.05
    assert found.spectrum(np.array([100 / (4 * np.pi)])) == pytest.approx(0.5**0.5, rel=0.03)


@pytest.mark.parametrize(
    "kind, mach", [("nonreflecting-outlet", 0.1), ("nonreflecting-inlet", -0.1)]
)
@pytest.mark.parametrize("wanted", [-1, 0.4])
def test_a_reflection_coefficient_is_what_comes_back(kind, mach, wanted):
    end = {"type": kind, "p": 1e5, "T": 300, "Y": {"air": 1}, "velocity": mach * SOUND}
    found = echo(end | {"reflection": wanted}, mach, 6e-3)
    assert found.reflection == pytest.approx(wanted, abs=2e-3)


PARABOLA = {"along": "y", "shape": "parabolic", "between": [0, 1]}


def channel(inlet, outlet=OUTLET, cells=(3, 12), **sides):
    return box(cells, AMBIENT, 1, 1, "symmetry", boundaries={"xmin": inlet, "xmax": outlet} | sides)


@pytest.mark.parametrize("kind", ["mass-flow", "choked-inlet", "fixed", "nonreflecting-inlet"])
def test_a_profile_shapes_the_inflow_and_keeps_its_mean(kind):
    by_mass = kind in ("mass-flow", "choked-inlet")
    inlet = feeding(0.1 * RHO, kind) if by_mass else AMBIENT | {"type": kind, "velocity": [0.1, 0]}
    problem = build_problem(
        channel(inlet | {"profile": PARABOLA}), {"space.order": 1, "time.dt": 1e-6}
    )
    inflow = problem.model.rhs(problem.start[-1], 0.0)[::3, 0] / 3
    y = centers([12])[:, 0]
    mean = (
        0.1 * RHO * (1 if by_mass else 0.5)
    )  # gas at rest takes half of a given velocity at first
    assert inflow == pytest.approx(mean * y * (1 - y) / np.mean(y * (1 - y)), rel=2e-3)


@given(seed=st.integers(0, 2**31), choked=st.booleans())
def test_a_sample_gives_the_rows_of_the_whole_mesh(seed, choked):
    rng = np.random.default_rng(seed)
    outlet = {"type": "choked-outlet", "throat_area": 0.3, "p": 1e3}
    case = channel(
        feeding(30, "choked-inlet") | {"profile": PARABOLA},
        outlet if choked else {"type": "relaxed-outlet", "p": 1e5, "relaxation": 100},
        (8, 9),
        ymin={"type": "wall", "T": 200, "transfer_coefficient": 1e3, "heat_flux": 1e4},
        ymax={"type": "wall", "T": 100},
    )
    model = build_problem(case | {"gas": unlike(viscosity=0.01)}).model
    values = rng.uniform([8e4, -50, -50, 300, 0], [12e4, 50, 50, 2000, 1], (72, 5))
    part = model.restrict(np.sort(rng.choice(72, 12, replace=False)))
    whole, cells = model.rhs(values, 0.0), part.sample.cells
    assert part.rhs(values[cells], 0.0) == pytest.approx(whole[cells[:12]], rel=1e-10)


def test_threads_change_no_digit_at_the_new_boundaries():
    wall = {"type": "wall", "T": 200, "transfer_coefficient": 1e3}
    outlet = {"type": "relaxed-outlet", "p": 1e5, "relaxation": 100}
    case = channel(feeding(30) | {"profile": PARABOLA}, outlet, (130, 130), ymin=wall, ymax=wall)
    problem = build_problem(case)
    alone = problem.model.rhs(problem.start[-1], 0.0)
    with using_threads(2):
        assert np.array_equal(problem.model.rhs(problem.start[-1], 0.0), alone)


def test_a_deployed_model_keeps_its_profile_and_refuses_another():
    case = channel(feeding(10) | {"profile": PARABOLA}, cells=(8, 12))
    case |= {"time": {"dt": 5e-5, "steps": 40, "scheme": "rk4"}, "output": {"save_every": 1}}
    with warnings.catch_warnings(action="ignore"):
        basis = romlsvt.build_basis(romlsvt.run_fom(case))
        model = romlsvt.deploy(case, basis, modes=8, sample=0.5)
        direct = romlsvt.run_rom(case, basis, modes=8, sample=0.5)
        assert romlsvt.run_rom(model).coefficients == pytest.approx(direct.coefficients, abs=1e-6)
        with pytest.raises(romlsvt.InputError, match="xmin.profile: the sample was made with"):
            romlsvt.run_rom(model, overrides={"boundaries.xmin.profile.shape": "turbulent"})


@pytest.mark.parametrize(
    "end, message",
    [
        ({"type": "choked-outlet", "throat_area": 1.5}, "xmin.throat_area: .* narrower than this"),
        (feeding(1, "choked-inlet") | {"throat_area": 1}, "xmin.throat_area: .* narrower"),
        ({"type": "choked-outlet"}, "needs 'throat_area'"),
        ({"type": "choked-outlte"}, "xmin.type: .* Did you mean 'choked-outlet'"),
        ({"type": "wall", "T": 300, "heat_flux": 1}, "xmin.heat_flux: .* both"),
        ({"type": "wall", "transfer_coefficient": 5}, "xmin.transfer_coefficient: add T"),
        (OUTLET | {"reflection": 0.5}, "takes no 'reflection'"),
        (OUTLET | {"parameters": {"p": 2e5}}, "parameters: 'p' is a key of the boundary itself"),
        (AMBIENT | {"type": "nonreflecting-inlet", "reflection": 2}, "xmin.reflection: it must"),
        (feeding(1) | {"profile": PARABOLA | {"along": "x"}}, "along: x is the same"),
        (feeding(1) | {"profile": PARABOLA | {"along": "z"}}, "along: a boundary in 2D"),
        (feeding(1) | {"profile": PARABOLA | {"between": [0, 0.5]}}, "profile: it covers y from"),
        (feeding(1) | {"profile": {"along": "y", "shape": "parabolic"}}, "shape and between"),
        (feeding(1) | {"profile": {"along": "y", "positions": [1, 0], "values": [1, 1]}}, "rise"),
        (feeding(1) | {"profile": {"along": "y", "positions": [0, 1], "values": [0, 0]}}, "zero"),
    ],
)
def test_a_boundary_that_cannot_be_is_refused_by_name(end, message):
    with pytest.raises(romlsvt.InputError, match=message):
        build_problem(channel(end))


WAVE = {"quantity": "velocity", "amplitude": 0.1, "frequency": 10}
OPEN = AMBIENT | {"type": "nonreflecting-outlet", "velocity": 0}


@pytest.mark.parametrize(
    "changes, key",
    [
        ({"space.vreman": 0.07}, "space.vreman"),
        ({"space.turbulent_schmidt": 0.5}, "space.turbulent_schmidt"),
        ({"space.order": 1}, "space.limiter"),
        ({"space.limiter_threshold": 0.1}, "space.limiter_threshold"),
        ({"space.corrected_enthalpy_flux": False}, "space.corrected_enthalpy_flux"),
        ({"initial.regions": [{"upper": 0.5}]}, "initial.regions.0"),
        ({"initial.regions": [{"upper": 0.5, "T": 400}, {"T": 500}]}, "initial.regions.0"),
        ({"initial.regions": [{"T": 400, "smoothing": 0.1}]}, "initial.regions.0.smoothing"),
        ({"initial.centers": centers([20])}, "initial.centers"),
        ({"initial.values": np.ones((20, 4)), "initial.velocity": 0}, "initial.values"),
        ({"initial": {"values": np.ones((20, 4)), "file": "a.npy"}}, "initial.file"),
        ({"boundaries.xmin": {"type": "wall", "T": 400}}, "boundaries.xmin.T"),
        ({"boundaries.xmax": OPEN | {"forcing": [WAVE]}}, "boundaries.xmax.forcing.0"),
        ({"boundaries.xmax": OPEN | {"impedance": 1, "heat_capacity": 1}}, "boundaries.xmax.[TY]"),
        ({"heat_sources": [{"power": 1, "start": 2e-3, "stop": 1e-3}]}, "heat_sources.0"),
        ({"heat_sources": [{"power": 1, "start": 5}]}, "heat_sources.0"),
    ],
)
def test_a_key_that_does_nothing_is_named(changes, key):
    with pytest.warns(romlsvt.RomlsvtWarning, match=f"^{key}: it does nothing"):
        build_problem(line(feeding(1), OUTLET), changes)


def test_stored_defaults_and_built_in_cases_raise_no_warning():
    romlsvt.run_fom(romlsvt.run_fom(line(feeding(1), OUTLET, steps=1)).path)
    with pytest.warns(romlsvt.RomlsvtWarning, match="space.vreman"):
        run = romlsvt.run_fom(line(feeding(1), OUTLET, steps=1, space={"vreman": 0.1}))
    assert romlsvt.load(run.path).case.space.vreman == 0.1
    for name in CASES:
        assert not [*idle_keys(romlsvt.load_case(name), viscous=name != "shock-tube")], name


@pytest.fixture
def own_kinds():
    known = dict(BOUNDARY_KINDS)
    yield
    BOUNDARY_KINDS.clear()
    BOUNDARY_KINDS.update(known)


EXTRA_HEAT = 0.0


def warm_wall(gas, face):
    wall(gas, face)
    face.ghost[2] += 2 * (face.warmer + EXTRA_HEAT)


WARM_WALL = BoundaryKind("warm-wall", warm_wall, "warmer", forcible="warmer", closed=True)


def warmed(**keys):
    return line({"type": "warm-wall"} | keys, {"type": "wall"}, steps=2, gas=air(0.01))


def test_a_users_kind_runs_and_is_never_stale_or_cached(own_kinds, monkeypatch):
    per_kelvin = 0.01 * CP / 0.72 / 0.025
    add_boundary(WARM_WALL)
    wave = {"quantity": "warmer", "amplitude": 1, "frequency": 1, "phase": np.pi / 2}
    assert heat_into(warmed(warmer=5, forcing=[wave]))[2] == pytest.approx(10 * per_kelvin)
    monkeypatch.setitem(globals(), "EXTRA_HEAT", 2.0)
    assert heat_into(warmed(warmer=5))[2] == pytest.approx(7 * per_kelvin)
    cached = [path.name for path in cache_folder().rglob("*.nbc")]
    assert any("rule_wall" in name for name in cached)
    assert not any("warm_wall" in name for name in cached)


def test_a_result_opens_without_its_kind_and_runs_only_with_it(own_kinds):
    add_boundary(WARM_WALL)
    run = romlsvt.run_fom(warmed(warmer=5))
    changed = romlsvt.load_case(run.path, {"boundaries.xmin.warmer": 6})
    assert changed.boundaries["xmin"].parameters == {"warmer": 6}
    with pytest.raises(romlsvt.InputError, match="unknown key 'wramer'. Did you mean 'warmer'"):
        romlsvt.load_case(warmed(wramer=5))
    del BOUNDARY_KINDS["warm-wall"]
    assert np.array_equal(romlsvt.load(run.path)[-1], run[-1])
    with pytest.raises(romlsvt.InputError, match="xmin.type: 'warm-wall' is not built in"):
        romlsvt.run_fom(run.path)


def test_faults_in_a_users_rule_are_told(own_kinds):
    def misspelt(gas, face):
        face.ghost[0] = face.wramer

    def returning(gas, face):
        return face.warmer

    def overrunning(gas, face):
        face.ghost[len(face.ghost)] = 0.0

    for rule, message in [(misspelt, "wramer"), (returning, "returns a"), (overrunning, "index")]:
        add_boundary(WARM_WALL._replace(rule=rule))
        with pytest.raises((romlsvt.InputError, IndexError), match=message):
            heat_into(warmed(warmer=1))


def test_built_in_rules_come_from_the_disk_in_a_second_process():
    script = """
import romlsvt
from romlsvt.fom import boundaries as walls
from romlsvt.fom import boundary_kinds as rules
from romlsvt.studies.ducts import duct
romlsvt.run_fom(duct({"type": "symmetry"}, {"type": "wall"}, 1e-5, 1, "rk4"), progress=False)
print(len(rules._cached(walls.symmetry).stats.cache_hits))"""
    romlsvt.run_fom(box([4], AMBIENT, 1e-5, 1, "symmetry"))
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["1"]


def test_gas_that_leaves_through_a_stagnation_inlet_is_told():
    inlet = {"type": "stagnation", "p": 0.9e5, "T": 400, "Y": {"B": 1}}
    with pytest.warns(
        romlsvt.RomlsvtWarning, match="xmin: at t = .* gas leaves through this inlet"
    ):
        romlsvt.run_fom(line(inlet, OUTLET, steps=2))
