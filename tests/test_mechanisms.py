"""Our kernels against Cantera."""

import cantera
import numpy as np
import pytest

import romlsvt
from romlsvt.core.differences import pointwise_derivative
from romlsvt.fom.gas import from_pressure_temperature
from romlsvt.fom.residual import react
from romlsvt.fom.transport import transport
from romlsvt.tools.assembly import build_mixture

ONE_STEP = """
phases:
- {name: gas, thermo: ideal-gas, kinetics: gas, transport: mixture-averaged,
   species: [{gri30.yaml/species: [CH4, O2, H2O, CO2]}]}
reactions:
- equation: CH4 + 2 O2 => CO2 + 2 H2O
  rate-constant: {A: 2.119e+11, b: 0, Ea: 2.027e+8}
  orders: {CH4: 0.2, O2: 1.3}
"""
PLOG = """- equation: 2 CH4 + 4 O2 => 2 CO2 + 4 H2O
  type: pressure-dependent-Arrhenius
  rate-constants: [{P: 1 atm, A: 1, b: 0, Ea: 0}, {P: 9 atm, A: 2, b: 0, Ea: 0}]
"""


@pytest.fixture(scope="module")
def mechanisms(tmp_path_factory):
    path = tmp_path_factory.mktemp("chemistry") / "one step.yaml"
    path.write_text(ONE_STEP)
    return {"hydrogen": "h2o2.yaml", "methane": str(path)}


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


@pytest.mark.parametrize(
    "text, keys, message",
    [
        (
            ONE_STEP + PLOG,
            {},
            r"reaction '2 CH4 \+ 4 O2 => .*' is of the type pressure-dependent-Arrhenius",
        ),
        (ONE_STEP[:90], {}, "bad.yaml': .* line 3, .* Give a YAML mechanism"),
        (ONE_STEP, {"use": ["CH4", "02"]}, "gas.use: '02' must be one of its species"),
    ],
)
def test_a_mechanism_that_cannot_be_used_is_refused_by_name(text, keys, message, tmp_path):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(romlsvt.InputError, match=message):
        romlsvt.load_case(vessel(cantera.Solution("h2o2.yaml"), str(tmp_path / "bad.yaml"), **keys))
