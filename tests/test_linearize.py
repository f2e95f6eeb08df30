"""Linearised flows, against exact transfer functions, the full model and finite differences."""

import csv

import control
import numpy as np
import pytest
import scipy.io

import romlsvt
from romlsvt import InputError
from studies.linear_flames import INFLOW, complex_values, linearized, slope_errors, transfer

BAND, SPEED, RATIO = (20, 300), "boundaries.xmin.bulk_velocity", "boundaries.xmin.equivalence_ratio"
COARSE = {"mesh.refine": 0.3}


@pytest.fixture(scope="module")
def model(once):
    return once("linear", lambda path: linearized("kornilov", BAND, COARSE, output=path))


def test_it_agrees_with_the_full_model_within_its_band(model):
    (point,) = romlsvt.describing_function(model, [130], check=True, progress=False).points
    assert abs(point["gain"] - point["full_gain"]) < 1.2 * point["gain_error"] < 0.015
    assert abs(point["phase"] - point["full_phase"]) < 1.2 * point["phase_error"] < 1


def test_a_slow_change_of_the_flow_changes_the_heat_release_as_much(model):
    with pytest.warns(UserWarning, match="outside|band"):
        assert transfer(model, [0.1]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("key", [SPEED, RATIO, "boundaries.wall.T"])
def test_a_sensitivity_agrees_with_finite_differences(model, key):
    assert slope_errors(model, [60, 200], key).max() < 0.02


def test_the_sensitivity_of_a_global_mode_agrees_with_finite_differences(model):
    low, middle, high = (
        linearized(model.case, (3000, 9000), {SPEED: one}) for one in (0.3997, 0.4, 0.4003)
    )
    found = romlsvt.describing_function(middle, [3000], sensitivities=[SPEED])
    mode = found.summary["global_modes"][0]  # a sound wave
    assert mode["frequency"] > 1000 and "the global mode at" in repr(found)
    for name in "growth_rate", "frequency":
        change = high.summary["global_modes"][0][name] - low.summary["global_modes"][0][name]
        assert mode[f"d_{name}/d_{SPEED}"] == pytest.approx(change / 6e-4, rel=0.02)


def test_it_runs_in_time_like_any_other_model(model):
    wave = {"quantity": "mass_flow", "amplitude": 0.01, "frequency": 100.0}
    sine = {"boundaries.xmin.forcing": [wave], "time.steps": 750}
    found = romlsvt.response(romlsvt.run_rom(model, overrides=sine), "heat_release", total=True)
    (expected,) = transfer(model, [100])
    assert found.gain * np.exp(1j * np.radians(found.phase)) == pytest.approx(expected, rel=0.02)


def test_its_matrices_and_its_table_give_the_same_response_elsewhere(model, cli):
    for name in ("m.npz", "m.mat", "m.csv"):
        assert cli("export", model.path, "-o", name)[0] == 0
    for arrays in (np.load("m.npz"), scipy.io.loadmat("m.mat")):
        system = control.ss(*(arrays[name] for name in "ABCD"), arrays["dt"].item())
        assert system.isctime() and system.poles().real.max() < 0
        assert system(2j * np.pi * 150)[0, 0] == pytest.approx(transfer(model, [150])[0])
    with open("m.csv", encoding="utf-8-sig") as stream:
        *_, last = csv.DictReader(stream)
    found = complex(*(float(last[f"heat_release/{INFLOW} {part}"]) for part in ("real", "imag")))
    assert found == pytest.approx(transfer(model, [300])[0], rel=1e-4)


def test_a_range_answers_between_its_points_and_is_taken_up_again(model, cli, tmp_path):
    words = "linearize", model.path, "--input", INFLOW, "--band", *BAND, "-o", "r.h5", "--jobs", 1
    assert cli(*words, "--vary", f"{SPEED}=0.37:0.43")[0] == 0
    asked = "response", "r.h5", "--frequencies", 60, 200, "--set"
    points = cli(*asked, f"{SPEED}=0.388")[1]["points"]
    true = transfer(linearized(model.case, BAND, {SPEED: 0.388}), [60, 200])
    assert complex_values(points) == pytest.approx(true, rel=0.02)
    code, _, err = cli(*asked, f"{SPEED}=0.5")
    assert code and "from 0.37 to 0.43" in err
    kept = {path: path.stat().st_mtime_ns for path in (tmp_path / "r.points").iterdir()}
    assert cli(*words, "--vary", f"{SPEED}=0.37:0.43", "--force")[0] == 0
    assert kept == {path: path.stat().st_mtime_ns for path in (tmp_path / "r.points").iterdir()}


def test_a_range_in_which_the_flame_blows_off_is_refused_and_keeps_its_points(model, tmp_path):
    with pytest.raises(InputError, match=r"equivalence_ratio = 0.2: .*kept in"):
        linearized(model.case, BAND, output=tmp_path / "r.h5", vary={RATIO: (0.2, 1.2)}, jobs=1)
    assert len([*(tmp_path / "r.points").glob("[!.]*.h5")]) == 1


def oscillator(growth):
    """Van der Pol's, at 2 Hz."""

    def rhs(q, t):
        x, v = q.T
        return np.column_stack([v, 2 * growth * (1 - x**2) * v - (4 * np.pi) ** 2 * x])

    equations = romlsvt.Equations(rhs, np.zeros((1, 2)), 0.01, 10, scales=[1.0, 1.0])
    return romlsvt.linearize(equations, inputs={"force": [[0.0, 1.0]]}, band=(0.5, 5))


def test_a_flame_that_its_mesh_holds_in_place_is_doubted_and_no_other_file_is_touched(
    model, tmp_path
):
    (own := tmp_path / "m.steady.h5").write_text("the user's own")
    with pytest.warns(UserWarning, match="not linear even"):
        pinned = linearized(
            "slit-flame", (200, 4000), {"mesh.refine": 0.5}, output=tmp_path / "m.h5"
        )
    assert pinned.doubts and not model.doubts
    assert sorted(tmp_path.iterdir()) == [pinned.path, own] and own.read_text() == "the user's own"


def test_a_user_s_equations_give_their_exact_modes():
    (mode,) = oscillator(-1.0).summary["global_modes"]
    exact = np.sqrt((4 * np.pi) ** 2 - 1) / (2 * np.pi)
    assert (mode["growth_rate"], mode["frequency"]) == pytest.approx((-1, exact), rel=1e-5)


def test_an_unstable_steady_state_is_named():
    with pytest.warns(UserWarning, match="unstable: a mode at 1.998 Hz grows at 0.5/s"):
        assert oscillator(0.5).doubts


def test_an_engineer_s_terms_give_cantera_s_mixture():
    import cantera

    names = "CH4", "O2", "CO2", "H2O", "N2"
    species = [one for one in cantera.Species.list_from_file("gri30.yaml") if one.name in names]
    gas = cantera.Solution(thermo="ideal-gas", species=species)
    gas.set_equivalence_ratio(0.65, "CH4", "O2:1, N2:3.76")
    gas.TP = 293, 101325
    case = romlsvt.load_case("kornilov-cold", {RATIO: 0.65, "initial.equivalence_ratio": 0.65})
    inlet = case.boundaries["xmin"]
    assert inlet.Y == pytest.approx(gas.mass_fraction_dict(), rel=1e-4)
    assert inlet.mass_flow == pytest.approx(gas.density * 0.4 * 0.0025, rel=1e-4)
    gas.equilibrate("HP")
    assert case.initial.regions[0].T == pytest.approx(gas.T, abs=0.1)


@pytest.mark.parametrize("limiter", ["barth-jespersen", "minmod"])
def test_a_limiter_s_kink_in_a_uniform_flow_does_not_spoil_the_acoustics(limiter):
    """A duct with an anechoic end answers a change of its inflow with the pressure ρ c u'."""
    stream = {"p": 1e5, "T": 300.0, "velocity": [10.0]}
    density = 1e5 * 29 / (8314.46 * 300)
    case = {
        "mesh": {"upper": [0.5], "cells": [100]},
        "gas": {"species": [{"name": "air", "molar_mass": 29.0, "cp": 1003.5}]},
        "space": {"limiter": limiter},
        "initial": stream,
        "boundaries": {
            "xmin": {"type": "mass-flow", "mass_flow": 10 * density, "T": 300.0},
            "xmax": stream | {"type": "nonreflecting-outlet"},
        },
        "time": {"dt": 1e-4, "steps": 10},
        "output": {"probes": [[0.3025]]},
    }
    arrays = romlsvt.reduce(linearized(case, (20, 120))).arrays()
    found = control.ss(*(arrays[name] for name in "ABCD"))(2j * np.pi * 60)[1, 0]
    sound = np.sqrt(1.4e5 / density)
    exact = (
        density
        * sound
        * 10
        / (1 + 1.4 * 10 / sound)
        * np.exp(-120j * np.pi * 0.3025 / (sound + 10))
    )
    assert found == pytest.approx(exact, rel=0.01)
