"""Local bases, and the error estimate, against exact solutions and full runs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import romlsvt
from romlsvt import InputError, RomlsvtWarning
from romlsvt.examples import burgers
from romlsvt.rom.windows import state_windows, stretches, time_windows
from studies.fronts import flame_with_inflow, inflow_keys

SHOCK = burgers(cells=100, viscosity=1e-2)


@pytest.fixture(scope="module")
def shock():
    run = romlsvt.run_fom(SHOCK)
    return run, romlsvt.build_basis(run, windows=5, modes=5)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(12, 40), min_size=1, max_size=3), st.integers(1, 4))
def test_windows_cover_all_snapshots_and_no_stretch_joins_two_runs(counts, number):
    total, starts = sum(counts), np.cumsum([0, *counts])
    points = np.random.default_rng(total).normal(size=(total, 3)).cumsum(axis=0)
    for windows in time_windows(total, number), state_windows(points, counts, number):
        assert np.array_equal(np.unique(np.concatenate(windows)), np.arange(total))
    for members in windows:
        for at in stretches(members, starts):
            runs = np.searchsorted(starts, members[at], "right")
            assert len(runs) > 2 and runs.min() == runs.max()


@pytest.mark.parametrize("scheme", ["bdf2", "ab3", "rk4"])
def test_a_hand_over_keeps_the_history(scheme):
    """Every window holds a rotation exactly, so the pieces must give the full model's steps."""
    x = 2 * np.pi * np.arange(32) / 32
    wave = romlsvt.Equations(
        lambda u, t: np.roll(u, 1) - np.roll(u, -1), np.sin(x), dt=0.1, steps=120, stencil=1,
        settings={"time.scheme": scheme, "time.tolerance": 1e-11, "rom.solver.tolerance": 1e-11},
    )  # fmt: skip
    run = romlsvt.run_fom(wave)
    rom = romlsvt.run_rom(wave, romlsvt.build_basis(run, windows=6), sample=1)
    assert rom.segments.numbers.tolist() == [0, *np.repeat(range(6), 20)]
    assert np.abs(rom[:] - run[:]).max() < 1e-8


def test_a_deployed_model_a_held_one_and_a_run_agree(shock):
    run, basis = shock
    rom, model = romlsvt.run_rom(SHOCK, basis), romlsvt.reduce(SHOCK, basis)
    away = romlsvt.run_rom(SHOCK, model.save(None))
    state = model.start()
    while state.time < run.times[-1] - model.dt / 2:
        state = model.step(state)
    assert np.allclose(model.fields(state), rom[-1]) and np.allclose(
        romlsvt.decode(away, basis)[:], rom[:]
    )
    assert np.array_equal(
        model.fields(model.start(state.coefficients, state.time)), model.fields(state)
    )
    with pytest.raises(InputError, match="windows in time end"):
        model.step(state)
    true = romlsvt.compare(rom, run).summary["of_fluctuation"]
    assert true < 0.02 and rom.summary["estimated_error"] == pytest.approx(true, rel=0.3)
    assert away.summary["estimated_error"] == pytest.approx(true, rel=0.5)


@pytest.mark.parametrize("error", [0.05, 0.005])
def test_the_choice_meets_the_error_that_is_asked(shock, error):
    run = shock[0]
    rom = romlsvt.run_rom(SHOCK, romlsvt.build_basis(run, windows="auto", error=error))
    assert error / 10 < romlsvt.compare(rom, run).summary["of_fluctuation"] < error


@pytest.mark.filterwarnings("ignore:.*estimated error")  # the pressure hardly varies
def test_windows_in_the_state_predict_another_inflow():
    slow, between, fast = map(flame_with_inflow, (60.0, 65.0, 75.0))
    basis = romlsvt.build_basis([slow, fast], windows=16)
    rom = romlsvt.run_rom("flame1d", basis, overrides=inflow_keys(65.0))
    assert rom.summary["switch"] == "state" and len(np.unique(rom.segments.numbers)) > 10
    assert romlsvt.compare(rom, between).error < 0.01


def test_the_commands_take_local_bases(cli):
    assert cli("fom", "shock-tube", "--steps", 60, "--save-every", 1, "-o", "run.h5")[0] == 0
    assert cli("pod", "run.h5", "--windows", 3, "-o", "basis.h5")[1]["switch"] == "time"
    found = cli("rom", "run.h5", "--basis", "basis.h5", "-o", "rom.h5")[1]
    true = cli("compare", "rom.h5", "run.h5")[1]
    assert found["windows"] == 3 and 0.5 < found["estimated_error"] / true["of_fluctuation"] < 2
    assert [cli("plot", name)[0] for name in ("basis.h5", "rom.h5")] == [0, 0]
    code, _, said = cli("stability", "rom.h5")
    assert code and "no one set of modes" in said


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda run, basis: romlsvt.build_basis(run, windows=400), "too few for 400 windows"),
        (lambda run, basis: romlsvt.build_basis(run, windows=0), "pod.windows: .*whole number"),
        (lambda run, basis: romlsvt.build_basis(run, error=0.1), "only local bases read this"),
        (
            lambda run, basis: romlsvt.build_basis(
                [run, run], windows=2, overrides={"pod.switch": "time"}
            ),
            "of one run",
        ),
        (
            lambda run, basis: romlsvt.run_rom(SHOCK, basis, steps=2 * SHOCK.steps),
            "windows in time end at",
        ),
        (lambda run, basis: romlsvt.run_rom(SHOCK, basis, method="opinf"), "this needs one basis"),
    ],
)
def test_what_local_bases_cannot_do_is_refused(shock, call, message):
    with pytest.raises(InputError, match=message):
        call(*shock)


@pytest.mark.filterwarnings("ignore:.*estimated error")
@pytest.mark.parametrize("first, modes", [(None, 2), (None, 12), (100, 10), (60, 10)])
def test_the_estimate_is_near_the_error_and_flags_a_bad_run(shock, first, modes):
    run = shock[0]
    rom = romlsvt.run_rom(SHOCK, romlsvt.build_basis(run, first=first), modes=modes)
    true = romlsvt.compare(rom, run).summary["of_fluctuation"]
    assert 1 / 3 < rom.summary["estimated_error"] / true < 3
    assert (rom.flagged_at is not None) == (true > 0.2)


def test_other_equations_than_those_of_training_get_no_estimate(shock):
    basis = romlsvt.build_basis(shock[0])
    rom = romlsvt.run_rom(burgers(cells=100, viscosity=1.2e-2), basis, modes=12)
    assert rom.summary["estimated_error"] is None


def test_the_advice_helps(shock):
    basis = romlsvt.build_basis(shock[0])
    with pytest.warns(RomlsvtWarning, match="Use more modes than 2"):
        romlsvt.run_rom(SHOCK, basis, modes=2)
    assert romlsvt.run_rom(SHOCK, basis, modes=12).flagged_at is None


def test_a_drift_covers_its_range_and_starts_a_model_where_it_passed(cli):
    power = "heat_sources.0.power"
    source = {"lower": [0.3], "upper": [0.5], "power": 1e8}
    keys = {"heat_sources": [source], "time.steps": 100, "output.save_every": 1, "mesh.cells": 50}
    run = romlsvt.run_fom("shock-tube", overrides=keys, drift={power: (0.8e8, 1.4e8)})
    signal = run.case.heat_sources[0].forcing[0].signal()(run.times)
    assert (signal.min(), signal.max()) == pytest.approx((-0.23, 0.43), abs=0.01)
    basis = romlsvt.build_basis(run)
    model = romlsvt.reduce("shock-tube", basis, modes=20, overrides=keys | {power: 1.3e8})
    distances = np.linalg.norm(run[:][..., 0] - model.fields(model.start())[:, 0], axis=1)
    assert signal[distances.argmin()] == pytest.approx(0.3, abs=0.02)
    with pytest.warns(RomlsvtWarning, match="outside the training runs: heat_sources.0.power"):
        romlsvt.reduce("shock-tube", basis, modes=20, overrides=keys | {power: 1.6e8})
    code, _, said = cli("fom", "kornilov", "--drift", "boundaries.xmin.T=300", "-o", "run.h5")
    assert code and "its lowest and highest value" in said


def test_a_basis_with_no_flame_between_its_runs_is_refused():
    def keys(speed, place):
        short = {"time.steps": 30, "time.spinup": 0.0, "initial.regions.0.lower": [place]}
        return inflow_keys(speed) | short

    runs = [
        romlsvt.run_fom("flame1d", overrides=keys(*one)) for one in ((60.0, 2e-3), (76.0, 4e-3))
    ]
    with pytest.raises(InputError, match="the flame would stand near .* --drift"):
        romlsvt.run_rom("flame1d", romlsvt.build_basis(runs), steps=30, overrides=inflow_keys(68.0))
