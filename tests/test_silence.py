"""Settings that would give a wrong answer, or none, are named."""

import numpy as np
import pytest

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.studies.ducts import duct

pytestmark = pytest.mark.filterwarnings("error::romlsvt.RomlsvtWarning")


def sine(frequency, amplitude=0.01):
    wave = {"quantity": "p", "amplitude": amplitude, "frequency": frequency}
    return {"boundaries.xmax.forcing": [wave]}


def test_a_full_run_names_what_spoils_it():
    with pytest.warns(romlsvt.RomlsvtWarning, match="time.tolerance: 0.5 leaves each step far"):
        romlsvt.run_fom("flame1d", steps=2, overrides={"time.tolerance": 0.5, "time.spinup": 0})
    with pytest.raises(romlsvt.InputError, match=r"a step of 5e-08 s cannot resolve 2e\+07 Hz"):
        romlsvt.run_fom("flame1d", overrides=sine(2e7))


UNTRAINED = [
    (sine(1e5), r"the forcing of boundaries.xmax.p \(they have none\)"),
    ({"boundaries.xmax.p": 0.99e6}, r"boundaries.xmax.p = 990000 \(they have \d"),
    ({"gas.reactions.0.factor": 1e10}, r"gas.reactions.0.factor = 1e\+10"),
]


@pytest.mark.parametrize("keys, message", UNTRAINED)
def test_physics_that_no_training_run_had_is_named(flame_basis, keys, message):
    with pytest.warns(romlsvt.RomlsvtWarning, match=f"outside the training runs: {message}"):
        romlsvt.run_rom("flame1d", flame_basis, steps=2, overrides=keys)


def test_a_deployed_model_names_it_too(flame_basis):
    deployed, (keys, message) = (
        romlsvt.deploy("flame1d", flame_basis, modes=20, sample=0.5),
        UNTRAINED[-1],
    )
    with pytest.warns(romlsvt.RomlsvtWarning, match=f"outside the training runs: {message}"):
        romlsvt.run_rom(deployed, steps=2, overrides=keys)


def test_a_sine_within_the_trained_band_and_amplitude_is_not():
    runs = [romlsvt.run_fom("flame1d", steps=60, overrides=sine(f)) for f in (1e5, 2e5)]
    basis = romlsvt.build_basis(runs, modes=4)
    romlsvt.run_rom("flame1d", basis, modes=4, steps=2, overrides=sine(1.5e5, 0.005))
    for keys in sine(3e5), sine(1.5e5, 0.02):
        with pytest.warns(
            romlsvt.RomlsvtWarning, match="100000 to 200000 Hz, up to an amplitude of"
        ):
            romlsvt.run_rom("flame1d", basis, modes=4, steps=2, overrides=keys)


@pytest.mark.parametrize(
    "key, value",
    [
        ("rom.sampling.sampler", "random"),
        ("output.totals", True),
        ("output.precision", "single"),
    ],
)
def test_an_override_that_this_reduced_model_does_not_read_is_named(flame_basis, key, value):
    with pytest.warns(romlsvt.RomlsvtWarning, match=f"{key}: only .* reads this"):
        romlsvt.run_rom("flame1d", flame_basis, steps=2, overrides={key: value})


def test_probes_for_paraview_are_named(flame, tmp_path):
    with pytest.warns(romlsvt.RomlsvtWarning, match="probe_vars: only the format perform"):
        romlsvt.export(flame, tmp_path / "out", every=1000, probe_vars=["temperature"])


def test_an_empty_case_gives_one_message(tmp_path, caplog):
    (path := tmp_path / "empty.toml").touch()
    with pytest.raises(romlsvt.InputError, match="empty.toml"):
        romlsvt.load_case(path)
    assert not caplog.records


@pytest.mark.parametrize(
    "keys, owner",
    [
        ({"rom.correlated": True, "rom.weighting": "constant"}, "the weighting per unit mass"),
        ({"rom.continuous": True, "rom.scheme": "bdf2"}, "MP-LSVT with an explicit Runge-Kutta"),
    ],
)
def test_a_form_that_the_other_keys_rule_out_is_named(flame_basis, keys, owner):
    with pytest.warns(romlsvt.RomlsvtWarning, match=f"only {owner}"):
        romlsvt.run_rom("flame1d", flame_basis, steps=2, modes=5, overrides=keys)


def test_a_start_may_fall_short_of_the_mesh_by_twice_its_spacing():
    def start(shift):
        centers = (np.arange(10)[:, None] + 0.5) / 1000 + shift
        values = np.tile([1e5, 0.0, 300.0, 1.0], (10, 1))
        wall = {"type": "wall"}
        tables = duct(wall, wall, 1e-6, 1, mesh={"upper": [0.01], "cells": [10]})
        return build_problem(tables | {"initial": {"values": values, "centers": centers}})

    start(0.0139)  # an end's seventh neighbour is 7 mm away
    with pytest.raises(romlsvt.InputError, match="does not cover cell 0"):
        start(0.0141)
