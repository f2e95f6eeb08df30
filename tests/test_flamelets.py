"""The flamelet table, the gas that reads it, and the round injector."""

from functools import cache
from pathlib import Path

import cantera
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.case.assembly import build_mesh, build_mixture
from romlsvt.case.builtin import shipped_state
from romlsvt.case.keys import FlameletRecipe
from romlsvt.core.differences import pointwise_derivative
from romlsvt.fom.tabulation import Counterflow, Manifold
from romlsvt.store.flamelets import _gas, _progress_species

SMALL = {"mesh.refine": 0.5, "time.steps": 12}
HYDROGEN = {
    "mechanism": "h2o2.yaml",
    "p": 1e5,
    "fuel": {"T": 300, "Y": {"H2": 0.04, "N2": 0.96}},
    "oxidiser": {"T": 300, "Y": {"O2": 0.233, "N2": 0.767}},
    "strain": 400,
    "nodes": [41, 3, 17],
}


@pytest.fixture(scope="module")
def table():
    return romlsvt.load(shipped_state("injector3d-flamelets"))


@pytest.fixture(scope="module")
def mixture():
    return build_mixture(romlsvt.load_case("injector3d"), 3)


def test_the_shipped_table(table):
    assert table.summary["Z_st"] == pytest.approx(0.42 / (0.42 + 2 * 31.998 / 16.043), abs=1e-4)
    assert np.abs(table.arrays["fractions"].sum(axis=-1) - 1).max() < 1e-6
    assert np.abs(table.temperature(table.Z, 0.0, table.C) / table.T - 1).max() < 0.02
    turn = table.strain.argmax()
    assert 5 < turn < len(table.strain) - 5 and table.T[-1].max() < table.T[turn].max() - 300
    gas, Z = cantera.Solution("gri30.yaml"), table.summary["Z_st"]
    gas.TPY = 300, 1.1e6, "CH4:1"
    fuel = gas.h
    gas.TPY = 660, 1.1e6, "O2:0.42, H2O:0.58"
    gas.HPY = (
        Z * fuel + (1 - Z) * gas.h,
        1.1e6,
        {"CH4": Z, "O2": 0.42 * (1 - Z), "H2O": 0.58 * (1 - Z)},
    )
    gas.equilibrate("HP")
    assert 0.98 * gas.T < table.T.max() < gas.T


@given(st.integers(0, 2**32 - 1))
def test_the_gas_is_that_of_the_table_s_species(table, mixture, seed):
    random = np.random.default_rng(seed)
    Z, share, C = random.uniform(0.01, 0.99, (3, 5))
    rows = random.uniform([5e5, -99, -99, -99, 300], [2e6, 99, 99, 99, 2800], (5, 5))
    state = np.column_stack([rows, Z * Z, share * Z * Z * (1 - Z * Z), C / 2])
    manifold, gas = Manifold(**table.arrays), cantera_gas()
    fractions, q = manifold.read(manifold.fractions, *state[:, 5:].T), mixture.conserved(state)
    for one, Y, conserved in zip(state, fractions, q, strict=True):
        gas.TPY = one[4], one[0], {k["name"]: y for k, y in zip(table.species, Y, strict=True)}
        assert conserved[0] == pytest.approx(gas.density, rel=1e-5)
        energy = conserved[4] / conserved[0] - one[1:4] @ one[1:4] / 2
        assert abs(energy - gas.int_energy_mass) < 3 * gas.cp_mass  # that is, 3 K
    assert mixture.primitive(q) == pytest.approx(state, rel=1e-9)
    change = np.einsum("cab,cb->ca", mixture.gamma(state), state)
    assert mixture.state_change(state, change) == pytest.approx(state, rel=1e-7)
    scale, conserved_scale = mixture.scales(state)
    gap = mixture.gamma(state) - pointwise_derivative(mixture.conserved, state, 0.01 * scale)
    assert np.median(np.abs(gap * scale / conserved_scale[:, None]).max(axis=(1, 2))) < 1e-3


@cache
def cantera_gas():
    return cantera.Solution("gri30.yaml")


def test_the_meshes_have_their_sizes_and_the_true_volume():
    volume = np.pi * (
        10.25**2 * 29.82 + (11.545**2 - 11.135**2) * 20.37 + 11.545**2 * 10.18 + 22.5**2 * 100
    )
    for name, low, high in (("injector3d", 40_000, 80_000), ("injector3d-paper", 559_550, 618_450)):
        mesh = build_mesh(romlsvt.load_case(name))
        assert low <= len(mesh.volumes) <= high and mesh.corners.shape[1] == 8
        assert mesh.volumes.sum() == pytest.approx(1e-9 * volume, rel=1e-9)


def test_a_closed_vessel_conserves_and_its_shear_makes_variance():
    problem = build_problem("injector3d", SMALL)
    walls = {f"boundaries.{name}": {"type": "wall"} for name in problem.case.boundaries}
    start = problem.start[-1] * [1, 1, 1, 1, 1, 1, 0, 1]
    rates = []
    for constant in (0.07, 0.0):
        model = build_problem("injector3d", SMALL | walls | {"space.vreman": constant}).model
        rates.append(model.volumes @ (rate := model.rhs(start, 0.0)))
        assert np.all(
            np.abs(rates[-1])[[0, 4, 5]] < 1e-11 * (model.volumes @ np.abs(rate))[[0, 4, 5]]
        )
    assert rates[0][6] > 0 == rates[1][6] and rates[0][7] > 0


def test_the_injector_from_run_to_pictures(cli, mixture):
    run = romlsvt.run_fom("injector3d", "run.h5", overrides=SMALL)
    Z, variance = run.field("Z"), run.field("Z_var")
    assert 0 <= variance.min() and (variance - Z * (1 - Z)).max() < 1e-7 and variance.max() > 0.01
    assert max(mixture.outside(state).max() for state in run[:]) < 1e-6  # they are single precision
    assert run.header.volumes @ run.field("heat_release", -1) > 1e5
    total = sum(run.field(name, -1) for name in run.fields if name.startswith("Y_"))
    assert total == pytest.approx(1, abs=1e-5)
    basis = romlsvt.build_basis(run, "basis.h5")
    pin = {"threshold": 2000, "C_ref": 0.9, "Z_st": 0.095, "delta": 0.05}
    keys = SMALL | {"rom.limiters.species": pin, "rom.modes": 6, "rom.dt_ratio": 2}
    model = romlsvt.deploy("injector3d", basis, sample=0.05, overrides=keys)
    rom = romlsvt.decode(romlsvt.run_rom(model), basis)
    hot = rom.field("T", -1) > 2000
    assert hot.any() and np.abs(rom.field("Z", -1)[hot] - 0.095).max() < 0.0501
    assert romlsvt.compare(rom, run).summary["variables"]["T"]["error"] < 0.01
    assert (
        cli("export", "run.h5", "--every", 20)[0]
        == cli("plot", "run.h5", "--fields", "Y_OH")[0]
        == 0
    )


@given(st.integers(0, 2**32 - 1))
def test_confining_a_state_to_the_table_changes_nothing_of_its_gas(mixture, seed):
    scalars = np.random.default_rng(seed).uniform(-0.2, 1.2, (40, 3)) * [1, 0.1, 1]
    state = np.column_stack([np.tile([1e6, 10, 0, 0, 1500], (40, 1)), scalars])
    before, outside = mixture.conserved(state), mixture.outside(state)
    assert mixture.confine(state) == np.count_nonzero(outside > 0)
    assert mixture.outside(state).max() < 1e-15
    assert np.array_equal(state[outside <= 0, 5:], scalars[outside <= 0])
    assert np.allclose(mixture.conserved(state)[:, :5], before[:, :5], rtol=1e-9, atol=0)


def test_a_state_outside_the_table_is_counted_and_reported():
    burnt_oxygen = {"upper": [-0.03, 1, 1], "Z": 0.0, "C": 0.9}
    with pytest.warns(romlsvt.RomlsvtWarning, match="outside the flamelet table"):
        run = romlsvt.run_fom("injector3d", overrides=SMALL | {"initial.regions": [burnt_oxygen]})
    assert not run.field("C", 1)[run.field("Z", 1) == 0].any()  # and then it is put back
    assert run.summary["outside_table"]["farthest"] == pytest.approx(0.9, abs=0.05)


def test_a_table_is_built_resumed_and_cached(tmp_path, monkeypatch):
    monkeypatch.setenv("ROMLSVT_CACHE_DIR", str(tmp_path))
    case, curve, solved = {"gas": {"flamelets": HYDROGEN}}, Counterflow.curve, []

    def counted(burner, last):
        for one in curve(burner, last):
            solved.append(one.strain)
            yield one
            if len(solved) == 2:
                raise KeyboardInterrupt

    monkeypatch.setattr(Counterflow, "curve", counted)
    with pytest.raises(KeyboardInterrupt):
        romlsvt.build_flamelets(case)
    table = romlsvt.build_flamelets(case, tmp_path / "table.h5")
    assert table.summary["flamelets"] == len(solved) and table.summary["unstable_flamelets"] > 2
    assert table.summary["Z_st"] == pytest.approx(1 / (1 + 7.937 * 0.04 / 0.233), abs=1e-3)
    assert np.abs(table.temperature(table.Z, 0.0, table.C) / table.T - 1).max() < 0.05
    again = romlsvt.build_flamelets(case, overrides={"gas.flamelets.nodes": [9, 3, 5]})
    assert len(solved) == again.summary["flamelets"]


@pytest.mark.parametrize(
    "change, complaint",
    [
        ("gas.flamelets.p=2e6", "its file was made with"),
        ("boundaries.fuel.Z=none", "needs 'Z'"),
        ("boundaries.fuel.Z_var=0.2", "at most Z (1 - Z)"),
        ("gas.flamelets.file=nowhere.h5", "there is no such file"),
    ],
)
def test_bad_input(cli, change, complaint):
    code, _, error = cli("fom", "injector3d", "--set", change, "-o", "run.h5")
    assert code == 2 and complaint in error


def test_a_table_of_another_pressure_is_refused():
    with pytest.raises(romlsvt.InputError, match="boundaries.xmax.p: the flow is at 100000 Pa"):
        romlsvt.run_fom("injector3d-cold", overrides={"boundaries.xmax.p": 1e5})


@pytest.mark.parametrize(
    "fuel, wanted",
    [
        ({"H2": 1}, ["H2O"]),
        ({"CH4": 1}, ["CO2", "CO", "H2"]),
        ({"H2": 0.1, "CO": 0.9}, ["H2O", "CO2"]),
    ],
)
def test_the_default_progress_variable_counts_no_fuel(fuel, wanted):
    air = {"T": 300, "Y": {"O2": 0.233, "N2": 0.7664, "CO2": 0.0006}}
    recipe = FlameletRecipe(p=1e5, fuel={"T": 300, "Y": fuel}, oxidiser=air)
    assert _progress_species(recipe, *_gas(recipe, Path())) == wanted
