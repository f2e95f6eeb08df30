"""Steady states, and the totals that are read from them."""

import csv

import numpy as np
import pytest
from cases import air, box, scaled_gap

import romlsvt
from romlsvt import InputError, RomlsvtWarning


@pytest.fixture(scope="module")
def slit():
    return romlsvt.run_fom("slit-flame-cold", steady=True)


def test_marching_does_not_leave_a_steady_state(slit):
    assert slit.status == "complete" and slit.summary["drift"] < 1e-10 and len(slit) == 2
    keys = {"initial.file": str(slit.path), "boundaries.xmin.forcing": []}
    marched = romlsvt.run_fom("slit-flame", steps=100, overrides=keys)
    assert (
        scaled_gap(slit, marched[-1], slit[-1]) < 1e-4 < 0.5 < scaled_gap(slit, slit[0], slit[-1])
    )


def test_a_steady_flame_balances_its_mass_and_energy(slit):
    found = romlsvt.totals(slit).summary
    ends = found["boundaries"]
    assert found["heat_release"] == pytest.approx(-ends["xmin"]["mass_flow"] * 1.8e6, rel=2e-3)
    assert sum(one["mass_flow"] for one in ends.values()) == pytest.approx(0, abs=1e-8)
    assert sum(one["energy"] for one in ends.values()) == pytest.approx(0, abs=0.05)
    assert ends["wall"]["heat"] == pytest.approx(ends["wall"]["energy"])
    assert abs(ends["wall"]["heat"]) > 10  # it cools the flame, and warms the gas in the slit


def test_forcing_is_left_out():
    run = romlsvt.run_fom(
        "slit-flame", steady=True, overrides={"boundaries.xmin.forcing.0.phase": 1.0}
    )
    assert scaled_gap(run, run[-1], run[0]) < 1e-4


def test_a_run_that_has_not_converged_says_so_and_goes_on(cli, slit):
    words = "fom slit-flame-cold --steady -o run.h5".split()
    code, found, said = cli(*words, "--steps", 4)
    assert code == 3 and found["status"] == "unconverged" and "no steady state in 4 steps" in said
    with pytest.warns(RomlsvtWarning, match="not reached its steady state"):
        assert romlsvt.load("run.h5").summary["steady"] is False
        assert len(romlsvt.totals("run.h5").times) == 1
    assert "rayleigh_index" not in slit.fields
    code, found, _ = cli(*words, "--resume")
    assert code == 0 and found["steps"] == slit.summary["steps"]
    assert np.array_equal(romlsvt.load("run.h5")[:], slit[:])
    assert cli("totals", "run.h5", "-o", "totals.csv")[0] == 0
    with open("totals.csv", newline="") as stream:
        (row,) = csv.DictReader(stream)
    assert float(row["mass_flow at xmin"]) == pytest.approx(-0.0176, rel=0.03)


def test_what_has_no_steady_solver_is_refused():
    with pytest.raises(InputError, match="for a flow case"):
        romlsvt.run_fom("burgers", steady=True)
    with pytest.raises(InputError, match="no time scheme"):
        romlsvt.run_fom("slit-flame", steady=True, scheme="rk4")


def test_totals_at_every_step_account_for_what_the_cells_hold(tmp_path):
    gas = {"T": 300.0, "Y": {"A": 1.0}}
    wave = {"quantity": "mass_flow", "amplitude": 0.5, "frequency": 900.0}
    ends = {
        "xmin": gas | {"type": "mass-flow", "mass_flow": 3.0, "forcing": [wave]},
        "ymax": {"type": "wall", "heat_flux": 2e3},
    }
    case = box([7, 6], gas | {"p": 1e5}, 2e-5, 23, "wall", gas=air(1e-2), boundaries=ends)
    case |= {"output": {"save_every": 10, "totals": True}}
    case["time"] |= {"scheme": "bdf1", "tolerance": 1e-9}
    romlsvt.run_fom(case, tmp_path / "run.h5", steps=13)
    run = romlsvt.run_fom(case, tmp_path / "run.h5", resume=True)
    found, gain = (
        romlsvt.totals(run),
        np.diff(run.header.volumes @ run.conserved(slice(None)), axis=0).sum(0),
    )
    assert found.times == pytest.approx(2e-5 * np.arange(24))
    for column, name in enumerate(["mass_flow", "force_x", "force_y", "energy"]):
        left = 2e-5 * sum(one[name][1:].sum() for one in found.boundaries.values())
        assert -left == pytest.approx(gain[column], rel=1e-6, abs=1e-9)
    assert found.boundaries["ymax"]["heat"] == pytest.approx(-2e3)


def test_derived_fields():
    values = np.tile([1e5, 0.0, 0.0, 300.0, 1.0], (30, 1))
    case = box([6, 5], values, 1e-9, 1, "wall")
    x, y = romlsvt.run_fom(case).centers.T
    values[:, 1], values[:, 2] = 100 - 7 * y, 3 * x
    run = romlsvt.run_fom(case | {"output": {"probes": [[0.5, 0.5]]}})
    assert run.field("vorticity", 0) == pytest.approx(10)
    assert run.field("mach", 0) == pytest.approx(np.hypot(100 - 7 * y, 3 * x) / 347.25, rel=1e-3)
    assert not {"equivalence_ratio", "rayleigh_index"} & {*run.fields}
    with pytest.raises(InputError, match="a probe holds one cell"):
        run.probe("vorticity")


def test_the_rayleigh_index_is_the_covariance_of_pressure_and_heat_release(flame):
    p, q = flame.field("p"), flame.field("heat_release")
    exact = np.mean((p - p.mean(axis=0)) * (q - q.mean(axis=0)), axis=0)
    assert flame.field("rayleigh_index", -1) == pytest.approx(exact, abs=1e-9 * np.abs(exact).max())
