"""The model that `train` makes of a chaotic flow, on flows whose response is known."""

import numpy as np
import pytest
from cases import GAMMA, R, air

import romlsvt
from romlsvt import InputError, RomlsvtWarning

SOUND, WAVE = (GAMMA * R * 300) ** 0.5, "boundaries.xmin.wave"
GAS = {"p": 1e5, "T": 300.0, "Y": {"B": 1}}
PIPE = {
    "mesh": {"upper": [0.2], "cells": [60]},
    "gas": air(),
    "space": {"limiter": "none"},
    "initial": GAS,
    "boundaries": {
        "xmin": GAS | {"type": "nonreflecting-inlet"},
        "xmax": GAS | {"type": "nonreflecting-outlet"},
    },
    "time": {"dt": 1e-5, "steps": 1},
    "output": {"probes": [[0.051], [0.151]]},
}
REACH = {"inputs": WAVE, "band": [200, 1000], "amplitude": 1e-3, "method": "identified"}


@pytest.fixture(scope="module")
def pipe(once):
    return once("coherent", lambda path: romlsvt.train(PIPE, path, duration=0.03, **REACH))


def test_the_coherent_response_of_a_pipe_is_a_delay(pipe):
    x = pipe.fields.centers[:, 0]
    for frequency in 300, 850:
        exact = np.exp(-2j * np.pi * frequency * x / SOUND)
        p, u = pipe.fields.coherent(frequency)[:, :2].T
        assert np.abs(p / 1e5 - exact).max() < 0.03
        assert np.abs(u * GAMMA / SOUND - exact).max() < 0.03
        (point,) = romlsvt.describing_function(pipe, [frequency], of="p@1").points
        assert abs(point["gain"] * np.exp(1j * np.radians(point["phase"])) - exact[45]) < 0.02
    assert pipe.summary["runs"] == 2 and pipe.summary["record"] == pytest.approx(0.06, rel=0.01)
    assert not pipe.doubts


def test_its_mean_and_rms_are_those_of_the_wave(pipe):
    assert pipe.fields.mean[:, 0] == pytest.approx(1e5, abs=3)
    assert pipe.fields.rms[:, 0] == pytest.approx(1e5 * pipe.summary["amplitude"] / 2**0.5, rel=0.1)


def test_the_commands_take_it(cli, pipe):
    assert cli("response", pipe.path, "--frequencies", 500, "--of", "p@1")[1]["of"] == "p@1"
    assert (
        "Did you mean 'p@1'" in cli("response", pipe.path, "--frequencies", 500, "--of", "p@7")[2]
    )
    assert cli("plot", pipe.path, "--fields", "p", "-o", "fields.png")[0] == 0
    assert cli("plot", pipe.path, "--fields", "q", "-o", "other.png")[0] == 2


def test_a_pipe_that_rings_for_longer_than_the_delays_is_not_trusted():
    ends = {f"boundaries.{side}.reflection": 0.99 for side in ("xmin", "xmax")}
    with pytest.warns(RomlsvtWarning, match="rings on"):
        model = romlsvt.train(PIPE, overrides=ends, budget=2, tolerance=1e-3, **REACH)
    assert not romlsvt.describing_function(model, [860]).points[0]["trusted"]


def test_a_flow_with_no_output_is_refused_before_it_runs(tmp_path):
    with pytest.raises(InputError, match="output.probes"):
        romlsvt.train(PIPE | {"output": {}}, tmp_path / "model.h5", **REACH)
    assert not [*tmp_path.glob("*.h5")]


@pytest.mark.parametrize("speed, method", [(60.0, "identified"), (0.0, "linear")])
def test_only_a_flow_that_amplifies_a_disturbance_is_taken_for_chaotic(speed, method):
    layer = {"lower": [-1, 0.005], "upper": [1, 0.015], "velocity": [speed, 0], "smoothing": 7e-4}
    case = {
        "mesh": {"upper": [0.02, 0.02], "cells": [12, 16]},
        "gas": air(),
        "initial": GAS | {"velocity": [-speed, 0], "regions": [GAS | layer]},
        "boundaries": {
            "xmin": {"type": "periodic"},
            "xmax": {"type": "periodic"},
            "ymin": {"type": "symmetry"},
            "ymax": {"type": "pressure-outlet", "p": 1e5},
        },
        "time": {"dt": 4e-6, "steps": 1},
        "output": {"probes": [[0.01, 0.002]]},
    }
    options = {"inputs": "boundaries.ymax.p", "band": [1000, 8000], "amplitude": 0.02}
    with pytest.warns(RomlsvtWarning):
        model = romlsvt.train(case, tolerance=1e-9, budget=1, **options)
    assert not any("cannot follow" in doubt for doubt in model.doubts)
    assert model.summary["method"].replace("opinf", "linear") == method
