"""Reduced models at times and operating points that training never saw."""

import numpy as np
import pytest
from cases import box, state

import romlsvt

FREQUENCY = "boundaries.xmax.forcing.0.frequency"


def front(run, index):
    return np.interp(
        1400, np.maximum.accumulate(run.field("T", index)), np.arange(len(run.centers))
    )


def test_a_forced_flame_between_the_trained_frequencies(cli):
    for kilohertz in (100, 150, 125):
        romlsvt.run_fom("flame1d-forced", f"{kilohertz}.h5", overrides={FREQUENCY: 1e3 * kilohertz})
    assert cli("pod", "100.h5", "150.h5", "-o", "basis.h5")[1]["runs"] == 2
    model = romlsvt.deploy("flame1d-forced", "basis.h5", sample=0.15)
    found = romlsvt.response(romlsvt.run_rom(model, overrides={FREQUENCY: 125e3}))
    truth = romlsvt.response("125.h5")
    assert found.gain == pytest.approx(truth.gain, rel=0.05)
    assert found.phase == pytest.approx(truth.phase, abs=5)
    with pytest.warns(romlsvt.RomlsvtWarning, match="outside the training runs"):
        romlsvt.run_rom(
            "flame1d-forced", "basis.h5", steps=1, dt_ratio=1, overrides={FREQUENCY: 3e5}
        )
    code, _, error = cli("pod", "100.h5", romlsvt.run_fom("flame1d", steps=20).path, "-o", "no.h5")
    assert code == 2 and "give runs of one mesh" in error


def test_another_mass_flow_starts_between_the_runs_and_follows_its_own():
    def duct(flow):
        wave = {"quantity": "T", "amplitude": 0.1, "frequency": 100.0}
        inlet = {
            "type": "mass-flow",
            "mass_flow": flow,
            "T": 300.0,
            "Y": {"A": 1},
            "forcing": [wave],
        }
        ends = {"xmin": inlet, "xmax": {"type": "pressure-outlet", "p": 1e5}}
        start = state(1e5, [np.full(80, flow / 1.161)], 300.0, 1.0)
        tables = {"boundaries": ends, "space": {"limiter": "none"}, "output": {"save_every": 4}}
        return box([80], start, 2e-5, 600, **tables)

    low, high, truth = (romlsvt.run_fom(duct(flow)) for flow in (80.0, 120.0, 95.0))
    basis = romlsvt.build_basis([low, high])
    rom = romlsvt.run_rom(duct(95.0), basis, modes=30, sample=0.4)
    assert rom.field("u", 0) == pytest.approx(truth.field("u", 0), rel=0.01)
    with pytest.warns(romlsvt.RomlsvtWarning, match="different cases"):
        nearest = romlsvt.compare(low, truth).error
    assert romlsvt.compare(rom, truth).error < nearest / 20
