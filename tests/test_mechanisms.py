"""Our kernels against Cantera."""

import json
import warnings
from pathlib import Path

import cantera
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.case.assembly import build_mixture
from romlsvt.case.builtin import shipped_state
from romlsvt.case.keys import FlameletRecipe
from romlsvt.core.differences import pointwise_derivative
from romlsvt.core.errors import RomlsvtWarning
from romlsvt.core.jit import kernel
from romlsvt.fom.gas import from_pressure_temperature
from romlsvt.fom.kinetics import Reaction, reaction_constants
from romlsvt.fom.residual import react
from romlsvt.fom.transport import transport
from romlsvt.store.flamelets import _gas, flamelets_for
from romlsvt.store.upgrades import upgrade

ONE_STEP = """
phases:
- {name: gas, thermo: ideal-gas, kinetics: gas, transport: mixture-averaged,
   species: [{gri30.yaml/species: [CH4, O2, H2O, CO2]}]}
reactions:
- equation: CH4 + 2 O2 => CO2 + 2 H2O
  rate-constant: {A: 2.119e+11, b: 0, Ea: 2.027e+8}
  orders: {CH4: 0.2, O2: 1.3}
"""


@pytest.fixture(scope="module")
def mechanisms(tmp_path_factory):
    path = tmp_path_factory.mktemp("chemistry") / "one step.yaml"
    path.write_text(ONE_STEP)
    return {"hydrogen": "h2o2.yaml", "methane": str(path), "gri": "gri30.yaml"}


def vessel(gas, mechanism, dt=1.0, steps=1, cells=(1,), **more):
    return {
        "mesh": {"upper": [1.0] * len(cells), "cells": list(cells)},
        "gas": {"mechanism": mechanism} | more,
        "initial": {"p": gas.P, "T": gas.T, "Y": gas.mass_fraction_dict()},
        "boundaries": {f"{axis}min": {"type": "periodic"} for axis in "xyz"[: len(cells)]},
        "time": {"dt": dt, "steps": steps},
    }


# Methane is in 2D, so that it shares its compiled kernels with the injector.
@pytest.mark.parametrize("fuel, nd", [("hydrogen", 1), ("methane", 2)])
def test_properties_and_rates_match_canteras(fuel, nd, mechanisms):
    gas, rng = cantera.Solution(mechanisms[fuel]), np.random.default_rng(0)
    mixture = build_mixture(romlsvt.load_case(vessel(gas, mechanisms[fuel], depletion=1e-20)), nd)
    states = cantera.SolutionArray(gas, 64)
    states.TPY = (
        rng.uniform(280, 3400, 64),
        10 ** rng.uniform(4, 7, 64),
        rng.dirichlet(np.ones(gas.n_species), 64),
    )
    ours = np.column_stack([states.P, np.zeros((64, nd)), states.T, states.Y[:, :-1]])

    conserved = mixture.conserved(ours)
    assert conserved[:, 0] == pytest.approx(states.density, rel=1e-9)
    assert conserved[:, nd + 1] / conserved[:, 0] == pytest.approx(states.int_energy_mass, rel=1e-9)
    assert mixture.primitive(conserved) == pytest.approx(ours, rel=1e-11)
    scale, conserved_scale = mixture.scales(ours)
    gap = mixture.gamma(ours) - pointwise_derivative(mixture.conserved, ours, scale)
    assert np.abs(gap * scale / conserved_scale[:, None]).max() < 1e-6

    table, block = (one.view(np.recarray)[0] for one in (mixture.data.species, mixture.data.block))
    block.q[:-1, :64] = ours.T
    react(mixture.data)
    rates = states.net_production_rates * gas.molecular_weights
    assert np.all(
        np.abs(mixture.data.made[:, :64].T - rates)
        < 1e-8 * np.abs(rates).max(axis=1, keepdims=True)
    )
    from_pressure_temperature(table, block)
    transport(table, block)
    assert block.cp[:64] == pytest.approx(states.cp_mass, rel=1e-9)
    assert block.viscosity[:64] == pytest.approx(states.viscosity, rel=5e-3)
    assert block.conductivity[:64] == pytest.approx(states.thermal_conductivity, rel=1e-2)
    diffusivity = states.mix_diff_coeffs_mass * states.density[:, None]
    assert block.diffusivity[:, :64].T == pytest.approx(diffusivity, rel=5e-3)


@pytest.mark.parametrize(
    "fuel, start, dt, cells",
    [
        ("hydrogen", (1100, 2e5, "H2:2, O2:1, N2:3.76"), 4e-8, [1]),
        ("methane", (1200, 1e6, "CH4:0.05, O2:0.4, H2O:0.9"), 1e-7, [1, 1]),
        ("gri", (1800, 2e5, "CH4:1, O2:2, N2:7.52"), 4e-8, [1]),
    ],
)
def test_ignition_matches_canteras_reactor(fuel, start, dt, cells, mechanisms):
    gas = cantera.Solution(mechanisms[fuel])
    gas.TPX = start
    run = romlsvt.run_fom(vessel(gas, mechanisms[fuel], dt, 3000, cells))
    reactor = cantera.IdealGasReactor(gas, clone=False)
    network = cantera.ReactorNet([reactor])
    theirs = np.array([network.advance(time) * 0 + reactor.T for time in run.times])
    ours = run.field("T")[:, 0]
    delays = [run.times[np.argmax(T > start[0] + 400)] for T in (ours, theirs)]
    assert delays[1] > 200 * dt and delays[0] == pytest.approx(delays[1], rel=5e-3)
    assert ours[-1] == pytest.approx(theirs[-1], rel=5e-3)


def test_a_rough_jacobian_lacks_only_what_species_do_to_rate_constants():
    gas = cantera.Solution("gri30.yaml")
    gas.TPX = 1800, 2e5, "CH4:1, O2:2, N2:7.52"
    cantera.ReactorNet([cantera.IdealGasReactor(gas, clone=False)]).advance(4e-5)
    problem = build_problem(vessel(gas, "gri30.yaml"))
    rough, whole = (
        problem.model.jacobians()[name](problem.start[-1], 0.0).to_sparse().toarray()
        for name in ("rough", "first-order")
    )
    assert rough[:, :3] == pytest.approx(whole[:, :3], rel=1e-6, abs=1e-9 * np.abs(whole).max())
    gaps = np.linalg.norm((rough - whole)[3:, 3:], axis=0)
    assert 0 < gaps.max() and np.all(gaps < 0.01 * np.linalg.norm(whole[3:, 3:], axis=0).max())
    assert np.median(gaps / np.linalg.norm(whole[3:, 3:], axis=0)) < 1e-3


def test_a_negative_radical_reacts_back_as_in_cantera():
    gas = cantera.Solution("h2o2.yaml")
    gas.TPX = 1500, 1e5, "H2:2, O2:1, N2:3.76"
    mixture, Y = build_mixture(romlsvt.load_case(vessel(gas, "h2o2.yaml")), 1), gas.Y
    Y[[gas.species_index("OH"), -1]] += -1e-5, 1e-5
    gas.set_unnormalized_mass_fractions(Y)
    ours = rates_of(mixture.data, np.tile([gas.P, 0, gas.T, *Y[:-1]], (64, 1)))[0]
    theirs = gas.net_production_rates * gas.molecular_weights
    assert ours[gas.species_index("OH")] > 0
    assert ours == pytest.approx(theirs, abs=1e-4 * np.abs(theirs).max())


LIMITS = "low-P-rate-constant: [6e20, -1.7, 500], high-P-rate-constant: [4e12, 0.4, 100]"
FALLOFF = f"H + O2 (+M) <=> HO2 (+M), type: falloff, {LIMITS}"
ACTIVATED = """H + HO2 (+M) <=> O + H2O (+M), type: chemically-activated,
  low-P-rate-constant: [3e12, 0.2, 900], high-P-rate-constant: [5e6, 0.6, 2000]"""
TROE = "Troe: {A: 0.6, T3: 90, T1: 1800, T2: 5000}"
PLOG = """type: pressure-dependent-Arrhenius, rate-constants: [{P: 10 atm, A: 3e13, b: 0, Ea: 900},
  {P: 0.3 atm, A: 2e10, b: 0.5, Ea: 300}, {P: 1 atm, A: 5e12, b: 0, Ea: 0},
  {P: 1 atm, A: -1e12, b: 0, Ea: 2000}]"""
CHEBYSHEV = """type: Chebyshev, temperature-range: [400, 2500], pressure-range: [0.2 atm, 30 atm],
  data: [[11, 0.9, -0.1], [0.6, 0.3, 0.02], [-0.2, 0.1, 0.03], [0.05, -0.02, 0.01]]"""
BLOWERS = "type: Blowers-Masel, rate-constant: {A: 4e4, b: 2.7, Ea0: 6000, w: 2e5}"
FORMS = {
    "three-body": "2 O + M <=> O2 + M, rate-constant: [1e17, -1, 0], efficiencies: {H2: 2.4, AR: 0}",
    "default": "2 O + M <=> O2 + M, rate-constant: [1e17, -1, 0], default-efficiency: 0.3",
    "named third body": "H + O2 + AR <=> HO2 + AR, rate-constant: [7e17, -0.8, 0]",
    "negative": "H + O2 <=> O + OH, rate-constant: [-1e12, 0, 9000], negative-A: true",
    "fractions": "H2 + 0.5 O2 <=> H2O, rate-constant: [1e9, 0, 9000]",
    "orders": """2 H2 + O2 => 2 H2O, rate-constant: [1e9, 0, 9000], negative-orders: true,
      nonreactant-orders: true, orders: {H2: -0.3, O2: 4, H2O: -1, N2: 1.5}""",
    "order zero": "2 H2 + O2 => 2 H2O, rate-constant: [1e9, 0, 9000], orders: {H2: 0}",
    "Lindemann": FALLOFF + ", efficiencies: {H2O: 12}",
    "Troe": f"{FALLOFF}, {TROE}",
    "short Troe": FALLOFF.replace("+M", "+N2") + ", Troe: {A: 0.6, T3: 0, T1: 1800}",
    "Tsang": FALLOFF + ", Tsang: {A: 0.9, B: -1e-4}",
    "SRI": FALLOFF + ", SRI: {A: 1.1, B: 700, C: 1200, D: 1.3, E: 0.1}",
    "short SRI": FALLOFF + ", SRI: {A: 0.5, B: 200, C: 0}",
    "negative falloff": FALLOFF.replace("[", "[-") + ", negative-A: true",
    "activated": ACTIVATED,
    "activated Troe": f"{ACTIVATED}, {TROE}",
    "PLOG": f"H + O2 <=> HO2, {PLOG}",
    "PLOG with a third body": f"H + O2 + AR <=> HO2 + AR, {PLOG}",
    "one level": "H + O2 <=> HO2, type: pressure-dependent-Arrhenius, "
    "rate-constants: [{P: 1 atm, A: 5e12, b: 0.1, Ea: 50}]",
    "Chebyshev": f"H + O2 <=> HO2, {CHEBYSHEV}",
    "Blowers-Masel": f"H + O2 <=> O + OH, {BLOWERS}",
    "downhill": f"2 H + M => H2 + M, {BLOWERS}",
    "uphill": f"H2O2 => 2 OH, {BLOWERS}",
    "electrons": "H + O2 => O + OH, type: two-temperature-plasma, "
    "rate-constant: {A: 2e9, b: 1, Ea-gas: 100, Ea-electron: 300}",
    "Burke": f"""H + O2 (+M) <=> HO2 (+M), type: linear-Burke, colliders: [{{name: M, {PLOG}}},
      {{name: H2, efficiency: {{A: 3, b: -0.1, Ea: 100}}}},
      {{name: H2O, efficiency: {{A: 9, b: 0.1, Ea: -50}}, type: falloff, {LIMITS}, {TROE}}},
      {{name: AR, efficiency: {{A: 0.5, b: 0, Ea: 20}}, {CHEBYSHEV}}}]""",
}
SWITCHED_OFF = {
    "no high limit": f"{FALLOFF.replace('4e12', '0')}, {TROE}",
    "no low limit": f"{FALLOFF.replace('6e20', '0')}, {TROE}",
}
SHOMATE = [
    [30.09, 6.83, 6.79, -2.53, 0.082, -250.88, 223.4],
    [41.96, 8.62, -1.5, 0.098, -11.16, -272.18, 219.78],
]


def hydrogen(reactions=(), **phase):
    "A mechanism's text, whose species have each of Cantera's forms of thermodynamics."
    species = {one.name: one.input_data for one in cantera.Species.list_from_file("h2o2.yaml")}
    gibbs = {"200": 4.5e6, "298.15": -1.8e7, "900": -1.71e8, "3500": -1.03e9}
    thermo = {
        "O2": cantera.Solution("airNASA9.yaml").species("O2").input_data["thermo"],
        "H2O": {"model": "Shomate", "temperature-ranges": [250, 1700, 6000], "data": SHOMATE},
        "H2": {
            "model": "Shomate",
            "temperature-ranges": [250, 3500],
            "data": [[27, 3, 0, 0, 0.1, -8, 163]],
        },
        "AR": {"model": "constant-cp", "T0": 298.15, "s0": 1.5e5, "cp0": 20786},
        "HO2": {"model": "piecewise-Gibbs", "h0": 5e7, "data": gibbs, "T-min": 200, "T-max": 3500},
    }
    for name, one in species.items():
        one["thermo"] = thermo.get(name, one["thermo"]) | {"reference-pressure": 1e5}
        one["units"] = {"length": "m", "quantity": "kmol"}
    gas = {"name": "gas", "thermo": "ideal-gas", "kinetics": "gas", "transport": "mixture-averaged"}
    listed = ",\n".join(f"{{equation: {one}}}" for one in reactions)
    return f"""units: {{length: cm, quantity: mol, activation-energy: cal/mol}}
phases: [{json.dumps(gas | phase)}]
species: {json.dumps([*species.values()])}
reactions: [{listed}]
"""


def loaded(folder, text, **keys):
    "The case of a mechanism's text."
    path = folder / f"m{len([*folder.iterdir()])}.yaml"  # Cantera remembers a file by its name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    start = cantera.Solution("h2o2.yaml")
    start.Y = "O2:1"
    return romlsvt.load_case(vessel(start, str(path), **keys))


def random_states(gas, seed, cold=250, hot=3500):
    rng, states = np.random.default_rng(seed), cantera.SolutionArray(gas, 64)
    T, Y = (
        np.r_[1000, rng.uniform(cold, hot, 63)].clip(cold),
        rng.dirichlet([1] * gas.n_species, 64),
    )
    states.TPY = T, 10 ** rng.uniform(3, 7.5, 64), Y
    return states, np.column_stack([states.P, np.zeros(64), states.T, states.Y[:, :-1]])


@kernel
def compiled_react(data):
    react(data)


def rates_of(data, state):
    data.block["q"][0, :-1, :64] = state.T
    compiled_react(data)
    return data.made[:, :64].T.copy()


@pytest.fixture(scope="module")
def every_form(tmp_path_factory):
    "For each form: Cantera's gas and ours. All of ours have one type, so they compile once."
    folder, gases, tables = tmp_path_factory.mktemp("forms"), {}, {}
    for name, form in (FORMS | SWITCHED_OFF).items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of jumps in the made-up thermodynamics
            warnings.simplefilter("error", RomlsvtWarning)
            text = hydrogen([form], transport="none")
            case, gases[name] = loaded(folder, text, transport="none"), cantera.Solution(yaml=text)
        tables[name] = [Reaction(**dict(one)) for one in case.gas.reactions]
    mixture = build_mixture(case, 1)
    rows = np.asarray(reaction_constants(sum(tables.values(), []), mixture.species, 1e-20))
    found, start = {}, 0
    for name, table in tables.items():
        stop = start + len(reaction_constants(table, mixture.species, 1e-20))
        found[name], start = (gases[name], mixture.data._replace(reactions=rows[start:stop])), stop
    return mixture, found


def gross(states):
    "The sum of what is made and used, against which a net rate is measured."
    return np.abs(states.creation_rates) + np.abs(states.destruction_rates)


@given(st.integers(0, 2**32 - 1))
@settings(max_examples=5)
@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_rate_matches_canteras(every_form, form, seed):
    gas, data = every_form[1][form]
    states, state = random_states(gas, seed)
    ours = rates_of(data, state) / gas.molecular_weights
    assert ours.any()
    assert np.all(np.abs(ours - states.net_production_rates) <= 1e-8 * gross(states))


@pytest.mark.parametrize("form", SWITCHED_OFF)
def test_a_limit_of_zero_switches_a_falloff_reaction_off(every_form, form):
    gas, data = every_form[1][form]
    assert not rates_of(data, random_states(gas, 0)[1]).any()


def test_every_rate_is_finite_in_a_pure_gas_at_any_temperature(every_form):
    state = np.zeros((64, 12))
    state[:, 0], state[:, 2], state[:, 3:] = (
        1e5,
        np.geomspace(150, 2e4, 64),
        np.eye(10)[np.arange(64) % 10, :9],
    )
    for form, (_, data) in every_form[1].items():
        assert np.isfinite(rates_of(data, state)).all(), form


@given(st.integers(0, 2**32 - 1))
def test_each_form_of_thermodynamics_matches_canteras(every_form, seed):
    mixture, gas = every_form[0], every_form[1]["Troe"][0]
    states, state = random_states(gas, seed, cold=100)
    conserved = mixture.conserved(state)
    assert conserved[:, 2] / conserved[:, 0] == pytest.approx(states.int_energy_mass, abs=0.01)
    assert mixture.acoustics(state[1])[2] == pytest.approx(states.cp_mass[1], rel=1e-9)
    assert mixture.primitive(conserved)[1:] == pytest.approx(state[1:], rel=1e-9)


def test_above_the_top_temperature_the_entropy_follows_the_held_cp(every_form):
    gas, data = every_form[1]["Troe"]
    states, state = random_states(gas, 0, 3600, 9000)
    rates_of(data, state)
    T, top, thermo, R = states.T, 3500.0, gas.species("OH").thermo, cantera.gas_constant
    h, s = (
        thermo.h(top) + thermo.cp(top) * (T - top),
        thermo.s(top) + thermo.cp(top) * np.log(T / top),
    )
    wanted = (h - T * s) / (R * T) + np.log(R * T / 1e5)
    assert data.block["gibbs"][0, gas.species_index("OH"), :64] == pytest.approx(wanted, abs=1e-8)


def test_the_cap_bounds_a_negative_rate_too(every_form):
    gas, data = every_form[1]["negative"]
    states, state = random_states(gas, 0)
    forward = data.reactions[:1].copy()
    forward["shortest_time"] = 1e-6
    made = rates_of(data._replace(reactions=forward), state)[:, 1]
    assert np.all((made > 0) & (made < states.density * states.Y[:, 1] / 1e-6))


@pytest.mark.parametrize("model", ["unity-Lewis-number", "mixture-averaged-CK"])
def test_transport_is_that_of_the_file(model, tmp_path):
    text = ONE_STEP.replace("mixture-averaged", model)
    mixture, (states, state) = (
        build_mixture(loaded(tmp_path, text), 1),
        random_states(cantera.Solution(yaml=text), 0, 280),
    )
    table, block = (one.view(np.recarray)[0] for one in (mixture.data.species, mixture.data.block))
    block.q[:-1, :64] = state.T
    from_pressure_temperature(table, block)
    transport(table, block)
    assert block.conductivity[:64] == pytest.approx(states.thermal_conductivity, rel=1e-2)
    diffusivity = states.mix_diff_coeffs_mass * states.density[:, None]
    assert block.diffusivity[:, :64].T == pytest.approx(diffusivity, rel=1e-2)


def test_a_case_can_choose_the_transport_model(tmp_path):
    none, ions = (ONE_STEP.replace("mixture-averaged", one) for one in ("none", "ionized-gas"))
    with pytest.warns(RomlsvtWarning, match="no transport model, so the gas is inviscid"):
        assert not any(one.fits or one.viscosity for one in loaded(tmp_path, none).gas.species)
    for text in (none, ions):
        chosen = loaded(tmp_path, text, transport="Mixture-Averaged").gas.species
        assert chosen == loaded(tmp_path, ONE_STEP).gas.species


TWO_PHASES = """phases:
- {name: frozen, thermo: ideal-gas, species: [h2o2.yaml/species: all], transport: mixture-averaged}
- {name: burning, thermo: ideal-gas, species: [h2o2.yaml/species: all], transport: mixture-averaged,
   kinetics: gas, reactions: [h2o2.yaml/reactions: all]}
"""
STREAMS = {"p": 1e5, "fuel": {"T": 300, "Y": {"H2": 1}}, "oxidiser": {"T": 300, "Y": {"O2": 1}}}


@pytest.mark.filterwarnings("error")
def test_the_phase_can_be_chosen(tmp_path):
    counts = [
        len(loaded(tmp_path, TWO_PHASES, phase=one).gas.reactions) for one in ("frozen", "burning")
    ]
    assert counts == [0, 29]
    recipe = FlameletRecipe(mechanism="m0.yaml", phase="burning", **STREAMS)
    assert _gas(recipe, tmp_path)[0].n_reactions == 27  # less those with argon and nitrogen
    with pytest.raises(romlsvt.InputError, match="phase: its file was made with None"):
        flamelets_for({"phase": "burning"}, shipped_state("injector3d-flamelets"), Path())


def test_a_flamelet_s_gas_keeps_burke_s_rule_without_the_absent_colliders(every_form, tmp_path):
    (tmp_path / "burke.yaml").write_text(hydrogen([FORMS["Burke"]]))
    with warnings.catch_warnings(action="ignore"):
        part = _gas(FlameletRecipe(mechanism="burke.yaml", **STREAMS), tmp_path)[0]
    whole = every_form[1]["Burke"][0]
    whole.TPX = part.TPX = 1200, 2e5, "H:1, O2:1, H2:1, H2O:1"
    assert "AR" not in str(part.reaction(0).input_data)
    assert part.net_rates_of_progress == pytest.approx(whole.net_rates_of_progress, rel=1e-9)


def test_only_a_declared_factor_may_be_negative(tmp_path):
    rate = "duplicate: true, negative-A: true, rate-constant: [-1, 0, 0]"
    twin = f"- {{equation: CH4 + 2 O2 => CO2 + 2 H2O, {rate}}}"
    case = loaded(tmp_path, f"{ONE_STEP}  duplicate: true\n{twin}")
    assert case.gas.reactions[1].factor == -1
    stored = json.loads(case.model_dump_json())
    assert romlsvt.load_case(stored).gas == case.gas
    # As the first release stored it.
    stored["gas"]["reactions"] = [dict([*one.items()][:10]) for one in stored["gas"]["reactions"]]
    upgrade(stored, 6, "fom", 1)
    assert romlsvt.load_case(stored).gas == case.gas
    for source in (case, "flame1d"):
        with pytest.raises(romlsvt.InputError, match="gas.reactions.0: factor = -2 is negative"):
            romlsvt.load_case(source, {"gas.reactions.0.factor": -2.0})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "odd", [b"\x0c", b"\x1b[0m", b"\xe9", "\x85: [".encode(), "\u2028'".encode()]
)
def test_any_comment_or_note_loads_and_hides_no_extensions(odd, tmp_path):
    text = b"# page " + odd + b" one\n" + ONE_STEP.encode() + b'  note: "a ' + odd + b'"\n'
    assert loaded(tmp_path, text).gas.reactions == loaded(tmp_path, ONE_STEP).gas.reactions
    with pytest.raises(romlsvt.InputError, match="would run Python code"):
        loaded(tmp_path, text + b"extensions: [{type: python, name: absent}]\n")


def test_extensions_are_found_in_a_file_with_an_odd_name(tmp_path):
    try:
        (tmp_path / "a\x85b.yaml").write_text("extensions: [{type: python, name: absent}]\n")
    except OSError:
        pytest.skip("this file system has no such names")
    with pytest.raises(romlsvt.InputError, match="would run Python code"):
        loaded(tmp_path, ONE_STEP.replace("gri30", "a\x85b"))


def changed(old, new):
    assert old in ONE_STEP
    return ONE_STEP.replace(old, new)


def test_reactions_that_a_phase_would_leave_out_are_refused(tmp_path):
    with pytest.raises(romlsvt.InputError, match="has no kinetics.*add 'kinetics: gas'"):
        loaded(tmp_path, changed("kinetics: gas,", ""))


WARNED = [
    (changed("orders", "order"), {}, r"passes over 'order' \(line 8\)"),
    (changed("b: 0", "b: 0, n: 1"), {}, r"passes over 'n' \(line 7\)"),
    (changed("b: 0", "b: 0, b: 1"), {}, "'b' where it is given again"),
    (ONE_STEP + "  Troe: {A: 1}", {}, "passes over 'Troe'"),
    (ONE_STEP + "unit: {length: cm}", {}, "passes over 'unit'"),
    (changed("mixture-averaged", "multicomponent"), {}, "multicomponent transport is replaced"),
    (ONE_STEP, {"use": ["CH4", "O2"]}, r"gas.use drops 1 of its 1 reactions: 'CH4 \+ 2 O2 =>"),
    (TWO_PHASES, {}, "'frozen', is used and not burning: choose with gas.phase"),
]


@pytest.mark.parametrize("text, keys, message", WARNED, ids=range(len(WARNED)))
def test_what_does_not_act_is_named(text, keys, message, tmp_path):
    with pytest.warns(RomlsvtWarning, match=message):
        loaded(tmp_path, text, **keys)


def own(**keys):
    rate = {"factor": 1, "activation_temperature": 0}
    return {"reactions": [{"reactants": {"O2": 1}, "products": {"O2": 1}} | rate | keys]}


REFUSED = [
    (ONE_STEP[:90], {}, "m0.yaml': .* line 3, .* Give a YAML mechanism"),
    (ONE_STEP.encode("utf-16"), {}, "is in UTF-16 .* save it as UTF-8"),
    ("[" * 200, {}, "nested over"),
    ("ELEMENTS H O END", {}, "it has no phases"),
    (
        changed("2.119e+11", "2,1e+11"),
        {},
        "line 7: ',1e\\+11' starts a new field: .* decimal point",
    ),
    (changed("{A: 2.119e+11, b: 0, Ea: 2.027e+8}", "[2,1e+11, 0, 2e+8]"), {}, "over 3 numbers"),
    (changed("mixture-averaged", "ionized-gas"), {}, "ionized-gas transport .* set gas.transport"),
    (changed("CO2 + 2", "CO3 + 2"), {}, "Cantera cannot read it"),
    (ONE_STEP, {"use": ["CH4", "02"]}, "gas.use: '02' must be one of its species"),
    (ONE_STEP, {"transport": "unity-lewis"}, "Did you mean 'unity-Lewis-number'"),
    (TWO_PHASES, {"phase": "burnin"}, "gas.phase: .* Did you mean 'burning'"),
    (TWO_PHASES, {"phase": 2}, "gas.phase: give a name"),
    (ONE_STEP, own(sri=[1, 2, 3]), "sri needs low_pressure"),
    (ONE_STEP, own(plog=[[1e5, 1, 0]]), "plog: give rows of 4"),
    (ONE_STEP, own(plog=[[1e5, -1, 0, 0]]), "has no logarithm"),
    (ONE_STEP, own(plog=[[1e5, 1, 0, 0]], low_pressure=[1, 0, 0]), "exclude each other"),
    (ONE_STEP, own(chebyshev=[[1]], chebyshev_range=[9, 3, 1, 2]), "two rising T"),
    (ONE_STEP, own(low_pressure=[-1, 0, 0]), "the sign of factor"),
    (ONE_STEP, own(bath=["N2"]), "there is no species 'N2'"),
]


@pytest.mark.parametrize("text, keys, message", REFUSED, ids=range(len(REFUSED)))
def test_a_mechanism_that_cannot_be_used_is_refused_by_name(text, keys, message, tmp_path):
    with pytest.raises(romlsvt.InputError, match=message):
        loaded(tmp_path, text, **keys)
