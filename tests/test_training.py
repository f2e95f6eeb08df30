"""Train once, then ask: the describing function, any signal, and the model between ducts."""

import csv
from ast import literal_eval

import numpy as np
import pytest

import romlsvt
from romlsvt import InputError, RomlsvtWarning

pytestmark = pytest.mark.filterwarnings("error::romlsvt.RomlsvtWarning")
INFLOW = "boundaries.xmin.mass_flow"
COARSE = {"mesh.refine": 0.6, "time.dt": 1e-5, "time.spinup": 3e-3, "boundaries.xmin.forcing": []}
REACH = {"inputs": INFLOW, "band": [300, 2000], "amplitude": 0.3}


def sine(frequency, amplitude):
    wave = {"quantity": "mass_flow", "amplitude": amplitude, "frequency": frequency}
    return {"boundaries.xmin.forcing": [wave], "time.steps": 600}


@pytest.fixture(scope="module")
def model(once):
    return once("slit", lambda path: romlsvt.train("slit-flame", path, overrides=COARSE, **REACH))


def test_every_candidate_is_scored_on_a_stretch_that_none_has_seen(model):
    rows = model.summary["candidates"]
    assert [*rows] == ["linear", "opinf"] and model.summary["candidate"] == "opinf"
    assert rows["opinf"]["error"] < min(0.05, 0.5 * rows["linear"]["error"])
    first, last = model.summary["scored"]
    assert first == pytest.approx(0.85 * last, rel=0.01)
    assert "(stored)" in repr(romlsvt.load(model.path))


@pytest.mark.parametrize("frequency, amplitude", [(530, 0.1), (1270, 0.28)])
def test_the_describing_function_is_the_full_models(model, frequency, amplitude):
    full = romlsvt.run_fom(model.path, overrides=sine(frequency, amplitude))
    true = romlsvt.response(full, "heat_release", total=True)
    (point,) = romlsvt.describing_function(model, [frequency], amplitude).points
    assert point["gain"] == pytest.approx(true.gain[0], rel=0.05)
    assert abs((point["phase"] - true.phase[0] + 180) % 360 - 180) < 5
    rom = romlsvt.run_rom(model, overrides=sine(frequency, amplitude))
    assert romlsvt.compare(rom, full).summary["variables"]["T"]["of_fluctuation"] < 0.3


def test_the_command_writes_the_points_as_json_csv_and_a_figure(cli, model):
    asked = "--frequencies 400 900 --amplitudes 0.1 0.2 -o fdf.csv bode.png".split()
    code, answer, _ = cli("response", model.path, *asked)
    with open("fdf.csv", newline="") as stream:
        rows = [
            {key: literal_eval(one) for key, one in row.items()} for row in csv.DictReader(stream)
        ]
    assert code == 0 and rows == answer["points"] and len(rows) == 4
    assert [*rows[0]] == "frequency amplitude gain phase gain_error phase_error trusted".split()
    assert cli("response", model.path, *asked)[0] == 2  # it replaces no file


def test_a_probe_in_the_slit_feels_about_the_forced_velocity(model):
    (point,) = romlsvt.describing_function(model, [400], 0.1, probe=0).points
    assert point["at_probe"] == pytest.approx(0.1, rel=0.3)


def test_a_question_outside_the_range_warns_or_is_refused(model):
    for frequency, amplitude in (150, 0.1), (900, 0.35):
        with pytest.warns(RomlsvtWarning, match="outside the trained range"):
            romlsvt.describing_function(model, [frequency], amplitude)
        with pytest.warns(RomlsvtWarning, match="outside the trained range"):
            romlsvt.run_rom(model, overrides=sine(frequency, amplitude))
    with pytest.raises(InputError, match="cannot resolve 20000 Hz"):
        romlsvt.describing_function(model, [20_000], 0.1)
    with pytest.raises(InputError, match="boundaries.wall.T"):
        romlsvt.run_rom(model, overrides={"boundaries.wall.T": 600.0})


def test_training_again_takes_up_the_run_and_says_when_it_is_not_enough(model, tmp_path):
    run = tmp_path / "again.run.h5"
    run.write_bytes(model.path.with_suffix(".run.h5").read_bytes())
    before, options = run.stat().st_mtime_ns, {"method": "linear", "tolerance": 1e-3, **REACH}
    with pytest.warns(RomlsvtWarning, match="not good enough.*--duration"):
        again = romlsvt.train("slit-flame", tmp_path / "again.h5", overrides=COARSE, **options)
    assert run.stat().st_mtime_ns == before and not again.summary["good_enough"]
    assert again.summary["error"] == pytest.approx(model.summary["candidates"]["linear"]["error"])


def test_a_flame_that_goes_out_gives_no_model(tmp_path):
    starved = {"boundaries.xmin.Y": {"product": 1.0}, "time.spinup": 0.0}
    with pytest.raises(InputError, match="the flame has gone out"):
        romlsvt.train("slit-flame", tmp_path / "m.h5", overrides=COARSE | starved, **REACH)
    assert [one.name for one in tmp_path.glob("*.h5")] == ["m.run.h5"]


def test_a_model_that_misses_its_tolerance_is_trained_on(tmp_path):
    options = {"tolerance": 1e-3, "duration": 0.0075, "overrides": COARSE, "overwrite": True}
    with pytest.warns(RomlsvtWarning, match="no model is good enough"):
        short, more = (
            romlsvt.train("slit-flame", tmp_path / "m.h5", budget=n, **options, **REACH).summary
            for n in (1, 3)
        )
    assert short["runs"] == 1 < more["runs"] and more["error"] < 0.7 * short["error"]
    assert (tmp_path / "m.run3.h5").exists() and not (tmp_path / "m.run4.h5").exists()


@pytest.mark.parametrize(
    "words, cause",
    [
        ("--input boundaries.xmin.massflow --band 200 4000 --amplitude 0.4", "mass_flow"),
        (f"--input {INFLOW} --band 4000 200 --amplitude 0.4", "lowest and the highest"),
        (f"--input {INFLOW} --band 200 1e6 --amplitude 0.4", "cannot resolve"),
        (f"--input {INFLOW} --band 200 4000 --amplitude 40", "0.01 is 1%"),
        (f"--input {INFLOW} --band 200 4000 --amplitude nan", "above zero"),
        (f"--input {INFLOW} --band 200 4000 --amplitude 0.4 --duration 1e-4", "at least"),
        (f"--input {INFLOW} --band 200 4000 --amplitude 0.4 --budget 0", "whole number of runs"),
    ],
)
def test_a_bad_order_is_refused_before_anything_runs(cli, tmp_path, words, cause):
    code, _, message = cli("train", "slit-flame", "-o", "model.h5", *words.split())
    assert code == 2 and cause in message and not [*tmp_path.glob("*.h5")]


SOUND = np.sqrt(1005 / (1005 - 8314.46 / 29) * 8314.46 / 29 * 300)


@pytest.fixture(scope="module")
def pipe():
    """A model of 0.2 m of plain pipe, into which sound enters at both ends."""
    air = {"p": 1e5, "velocity": [2.0], "T": 300.0}
    case = {
        "mesh": {"upper": [0.2], "cells": [60]},
        "gas": {"species": [{"name": "air", "molar_mass": 29.0, "cp": 1005.0}]},
        "space": {"limiter": "none"},
        "initial": air,
        "boundaries": {
            "xmin": air | {"type": "nonreflecting-inlet"},
            "xmax": air | {"type": "nonreflecting-outlet"},
        },
        "time": {"dt": 1e-5, "steps": 1},
    }
    ends = ["boundaries.xmax.wave", "boundaries.xmin.wave"]
    return romlsvt.train(case, inputs=ends, band=[150, 900], amplitude=1e-3, method="linear")


@pytest.mark.parametrize("inlet, outlet", [(0.9, 0.8), (0.9, -0.7)])
def test_a_pipe_between_ducts_has_the_modes_of_the_whole_pipe(pipe, inlet, outlet):
    ducts = {
        "xmin": {"length": [0.2, 0.35], "reflection": inlet},
        "xmax": {"length": 0.3, "reflection": outlet},
    }
    for point in romlsvt.combustor(pipe, ducts).points:
        trip = 2 * (0.5 + point["ducts"]["xmin"]["length"]) / SOUND
        exact = (np.arange(9) + (outlet < 0) / 2) / trip
        exact = exact[(exact > 150) & (exact < 900)]
        modes = sorted(point["modes"], key=lambda one: one["frequency"])
        assert point["stable"]
        assert [one["frequency"] for one in modes] == pytest.approx(exact, rel=0.005)
        decay = np.log(abs(inlet * outlet)) / trip
        assert [one["growth_rate"] for one in modes] == pytest.approx([decay] * len(exact), rel=0.1)


def test_the_full_model_rings_alike_with_its_ducts_meshed(cli, pipe):
    ducts = "--duct xmin length=0.3 reflection=0.95 --duct xmax length=0.2 reflection=-0.95"
    code, answer, _ = cli(
        "combustor", pipe.path, *ducts.split(), "--duration", 0.06, "--check", "-o", "map.csv"
    )
    (point,) = answer["points"]
    assert code == 0 and point["stable"] and not point["full"]["grows"]
    assert point["ringing_frequency"] == pytest.approx(point["full"]["frequency"], rel=0.02)
    assert point["amplitude"] == pytest.approx(point["full"]["amplitude"], rel=0.15)


def test_a_duct_needs_an_opening_that_the_model_has_learnt(model):
    duct = {"length": 0.1, "reflection": 0.5}
    with pytest.raises(InputError, match="train it with --input boundaries.xmax.wave"):
        romlsvt.combustor(model, {"xmax": duct})
    with pytest.raises(InputError, match="no flat opening"):
        romlsvt.combustor(model, {"wall": duct})
