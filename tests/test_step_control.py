"""Steps that are taken again, steps that choose themselves, and flames with no numerics set."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from cases import GAMMA, R, air, box, centers, state

import romlsvt

SOUND = (GAMMA * R * 300) ** 0.5


def standing_wave(amplitude, **time):
    x = centers([64])[:, 0]
    wave = amplitude * np.sin(2 * np.pi * x)
    values = state(1e5 * (1 + GAMMA * wave), [0 * x], 300 * (1 + (GAMMA - 1) * wave))
    case = box([64], values, 1, 1, space={"limiter": "none", "low_mach": False})
    return case | {"time": {"duration": 2.25 / SOUND} | time, "output": {}}


@pytest.mark.parametrize("amplitude", [1e-3, 1e-6])
def test_the_error_follows_the_tolerance_at_any_amplitude(amplitude):
    exact = romlsvt.run_fom(standing_wave(amplitude, dt=2.25 / SOUND / 400, scheme="rk4"))[-1]
    errors = []
    for tolerance in (1e-3, 1e-4):
        run = romlsvt.run_fom(standing_wave(amplitude, error_tolerance=tolerance))
        assert np.diff(run.times) == pytest.approx(run.case.time.dt, rel=1e-9)
        assert run.times[-1] == pytest.approx(2.25 / SOUND)
        errors.append(np.abs(run[-1] - exact)[:, 0].max() / (1.4e5 * amplitude))
    radians = 2 * np.pi * 2.25
    assert errors[0] < 2e-3 * radians and errors[1] < 2e-4 * radians


def test_a_run_that_chooses_its_steps_resumes_bit_for_bit(tmp_path):
    case, keys = standing_wave(1e-3, error_tolerance=3e-4), {"output.checkpoint_every": 10}
    case = romlsvt.load_case(case, keys | {"time.steps": 40})
    romlsvt.run_fom(case, path := tmp_path / "run.h5", steps=25)
    resumed, whole = romlsvt.run_fom(case, path, resume=True), romlsvt.run_fom(case)
    assert np.array_equal(resumed[:], whole[:])
    assert resumed.summary["substeps"] == whole.summary["substeps"] > 40


def test_a_stored_case_chooses_again_for_a_faster_forcing():
    calm = romlsvt.run_fom("flame1d", overrides={"time": {"steps": 2}})
    wave = {"quantity": "p", "amplitude": 1e-3, "frequency": 1e6}
    time = romlsvt.load_case(calm, {"boundaries.xmax.forcing": [wave]}).time
    assert time.dt == 1e-8 < calm.case.time.dt and time.error_tolerance
    assert romlsvt.load_case(calm, {"time.dt": 1e-8}).time.error_tolerance is None


@pytest.mark.parametrize(
    "time, words",
    [({"scheme": "rk4"}, "time.dt: only bdf2"), ({"steps": 3}, "takes the place of time.steps")],
)
def test_keys_that_do_not_go_together_are_refused(time, words):
    with pytest.raises(romlsvt.InputError, match=words):
        romlsvt.load_case(standing_wave(1e-3, **time))


def test_a_step_that_is_not_solved_is_taken_again():
    keys = {"time.spinup": 0, "time.dt": 2e-7, "time.steps": 30}
    hurried = romlsvt.run_fom("flame1d", overrides=keys | {"time.max_iterations": 3})
    fine = romlsvt.run_fom("flame1d", overrides=keys | {"time.dt": 1e-8, "time.steps": 600})
    assert hurried.summary["shortened_steps"] > 0 == hurried.summary["unconverged_stages"]
    assert np.abs(hurried.field("T", -1) - fine.field("T", -1)).max() < 0.01 * 2190  # of the rise


def test_an_igniter_is_off_in_the_steady_state():
    inlet = {"type": "mass-flow", "mass_flow": 5.0, "T": 300.0, "Y": {"B": 1}}
    sides = {"xmin": inlet, "xmax": {"type": "pressure-outlet", "p": 1e5}}
    start = {"p": 1e5, "T": 300.0, "Y": {"B": 1}, "velocity": [4.3]}
    case = box([20], start, 1e-3, 100, gas=air(1e-5), boundaries=sides, time={"scheme": "bdf2"})
    sources = [{"power": 1e6, "stop": 1e-2}, {"power": 1e4, "start": 5.0}]
    run = romlsvt.run_fom(case | {"heat_sources": sources}, steady=True)
    found = romlsvt.totals(run).summary
    leaving = sum(one["energy"] for one in found["boundaries"].values())
    assert found["heat_sources"] == pytest.approx(1e4) and leaving == pytest.approx(1e4, rel=1e-4)
    assert run.field("T", -1).max() == pytest.approx(300 + 1e4 / 5 / 1005, abs=0.1)


def test_a_start_file_takes_the_place_of_the_cases_start(flame):
    run = romlsvt.run_fom(
        "flame1d", steps=1, overrides={"initial.file": str(flame.path), "time.spinup": 0}
    )
    assert run[0] == pytest.approx(flame[-1], abs=1e-6)
    both = tomllib.loads(romlsvt.case_text("flame1d"))
    both["initial"]["file"] = str(flame.path)
    with pytest.raises(romlsvt.InputError, match="would replace the file's state"):
        romlsvt.load_case(both)


def test_a_laboratory_flame_needs_no_numerics(tmp_path):
    path = Path(__file__).parents[2] / "shared" / "faults" / "round_flame" / "case.toml"
    if not path.exists():
        pytest.skip("the round flame's case is absent")
    keys = {"space": {}, "time": {}, "mesh.refine": 0.7}
    steady = romlsvt.run_fom(path, tmp_path / "steady.h5", steady=True, overrides=keys)
    found = romlsvt.totals(steady).summary
    assert found["heat_release"] == pytest.approx(7.2e-6 * 0.0473 * 50.03e6, rel=0.01)
    keys = {"initial.file": str(steady.path), "time.steady_tolerance": None}
    calm = romlsvt.run_fom(steady, steps=20, overrides=keys)
    assert calm.summary["iterations"] == calm.summary["substeps"] <= 25
    wave = {"quantity": "mass_flow", "amplitude": 0.3, "frequency": 200.0}
    keys |= {"boundaries.xmin.forcing": [wave], "output.save_every": 5}
    heat = romlsvt.run_fom(steady, steps=100, overrides=keys).total_heat_release
    assert 0.02 < np.ptp(heat) / found["heat_release"] < 1
