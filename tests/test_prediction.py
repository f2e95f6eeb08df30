"""Reduced models at times and operating points that training never saw."""

import numpy as np
import pytest
from cases import box, centers, state

import romlsvt
from romlsvt.examples import shallow_water
from romlsvt.fom.implicit import DualTime
from romlsvt.rom.look_ahead import LookAhead
from romlsvt.run.problem import build_problem

FREQUENCY = "boundaries.xmax.forcing.0.frequency"


def front(run, index):
    return np.interp(
        1400, np.maximum.accumulate(run.field("T", index)), np.arange(len(run.centers))
    )


def test_an_adaptive_flame_runs_on_where_a_fixed_basis_fails(flame):
    basis = romlsvt.build_basis(flame, first=16)
    rom = romlsvt.run_rom("flame1d", basis, adaptive=True)
    assert np.allclose(rom.times, flame.times[15:]) and romlsvt.compare(rom, flame).error < 0.01
    assert max(abs(front(rom, i) - front(flame, 15 + i)) for i in range(len(rom))) < 2
    assert rom.summary["full_mesh_steps"] <= 135 and rom.summary["samples"] > 3
    assert rom.summary["interpolated_steps"] < 100, "the reduced steps do the work"
    modes = basis.modes()
    assert np.abs(modes.decode(modes.encode(flame[-1])) - flame[-1])[:, 2].max() > 1500


@pytest.mark.parametrize("update", ["window", "incremental"])
def test_the_tolerance_sets_the_error_of_a_user_s_equations(update):
    water, found = shallow_water(cells=60), []
    run = romlsvt.run_fom(water, steps=120)
    basis = romlsvt.build_basis(run, first=10)
    for tolerance in (3e-3, 3e-5):
        options = {"steps": 120, "overrides": {"rom.adaptation.update": update}}
        rom = romlsvt.run_rom(water, basis, adaptive=True, tolerance=tolerance, **options)
        found.append((romlsvt.compare(rom, run).error, rom.summary["full_mesh_steps"]))
    assert found[1][0] < min(found[0][0] / 3, 5e-3) and found[1][1] > 1.5 * found[0][1]


def test_the_full_mesh_is_spared_while_the_basis_serves_and_used_once_it_does_not():
    x = np.arange(100) / 100

    def heated(u, t):
        return (
            np.roll(u, 1)
            - 2 * u
            + np.roll(u, -1)
            + (t > 150) * 0.02 * np.exp(-400 * (x - 0.3) ** 2)
        )

    rod = romlsvt.Equations(heated, 2 + np.sin(2 * np.pi * x), 0.5, 500, stencil=1)
    run = romlsvt.run_fom(rod)
    basis = romlsvt.build_basis(run, first=10)
    with pytest.warns(romlsvt.RomlsvtWarning, match="needs the whole mesh"):
        quiet, whole = (romlsvt.run_rom(rod, basis, adaptive=True, steps=n) for n in (280, 500))
    assert quiet.summary["own_steps"] > 200 and quiet.summary["full_mesh_steps"] < 8
    assert whole.summary["full_mesh_steps"] > quiet.summary["full_mesh_steps"] + 3
    assert np.abs(whole[-1] - run[-1]).max() < 0.1 * np.abs(run[-1] - run[300]).max()


def test_a_state_at_rest_stays_at_rest():
    still = romlsvt.Equations(lambda u, t: -u * (t < 0.25), np.ones(20), 0.1, 40, stencil=0)
    run = romlsvt.run_fom(still, scheme="euler")
    rom = romlsvt.run_rom(still, romlsvt.build_basis(run, first=12), adaptive=True)
    assert rom[-1] == pytest.approx(run[-1], rel=1e-9)


def test_an_adaptive_run_is_stored_and_resumed_like_any_other(cli):
    x, y = 2 * np.pi * centers([16, 16]).T
    start = state(1e5, [100.0, 60.0], 300 + 30 * np.sin(x) * np.cos(y), 0.5 + 0.3 * np.sin(y))
    output = {"save_every": 2, "checkpoint_every": 3, "probes": [[0.5, 0.5]]}
    run = romlsvt.run_fom(box([16, 16], start, 5e-5, 100, output=output), "run.h5")
    assert cli("pod", "run.h5", "--first", 4, "-o", "basis.h5")[0] == 0
    words = [
        "rom",
        "run.h5",
        "--basis",
        "basis.h5",
        "--adaptive",
        "--tolerance",
        1e-4,
        "--modes",
        4,
    ]
    assert cli(*words, "-o", "whole.h5")[1]["modes"] == 4
    assert cli(*words, "--steps", 70, "-o", "parts.h5")[0] == 0
    assert cli(*words, "--resume", "-o", "parts.h5")[0] == 0
    whole, parts = romlsvt.load("whole.h5"), romlsvt.load("parts.h5")
    assert np.array_equal(whole[:], parts[:]) and np.array_equal(whole.probe("T"), parts.probe("T"))
    assert (
        np.array_equal(whole.indicator, parts.indicator) and parts.dataset("checkpoint/step") > 70
    )
    assert cli("compare", "whole.h5", "run.h5")[1]["error"] < 2e-3 and len(run) == len(whole) + 3
    for command in (["plot"], ["export", "--every", 30], ["pod", "-o", "again.h5"]):
        assert cli(*command[:1], "whole.h5", *command[1:])[0] == 0
    for command, complaint in [
        ([*words[:-1], 5, "--resume", "-o", "parts.h5"], "rom.adaptation.modes"),
        ([*words, "--steps", 6, "-o", "none.h5"], "give more --steps"),
        ([*words, "--method", "lspg-c", "-o", "none.h5"], "only mplsvt adapts"),
        ([*words[:4], "--resume", "-o", "none.h5"], "add --adaptive"),
        (["stability", "whole.h5"], "no one set of modes"),
    ]:
        code, _, error = cli(*command)
        assert code == 2 and complaint in error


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


def test_a_spoilt_anchor_is_mended():
    def decay(u, t):
        return np.where(u < 5, -u, np.nan)

    solver = DualTime(build_problem(romlsvt.Equations(decay, [1.0], 0.01, 1)).model, 1e-8, 20)
    start = [solver.point(np.exp([[-t]]), t) for t in (0.0, -0.01)]
    ahead, done = LookAhead(solver, start, 0.01, 0.01, 1e-5), 0
    for turn in range(12):
        if turn == 8:
            ahead.anchors[0] = solver.point(np.array([[9.0]]), ahead.anchors[0].time)
        done += ahead.advance(lambda count, done=done: 0.01 * (done + count))
    assert ahead.anchors[0].state.item() == pytest.approx(np.exp(-0.01 * done), rel=1e-3)
