import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import romlsvt
from romlsvt.rom.limiters import Bounds, FractionBounds, PremixedSpecies
from romlsvt.rom.pod import pod

seeds = st.integers(0, 2**31)
TYPICAL = {"pod.residual_scaling": "typical"}


@given(
    seed=seeds, center=st.sampled_from(["mean", "first"]), scaling=st.sampled_from(["rms", "range"])
)
def test_pod_is_optimal_and_blind_to_units(seed, center, scaling):
    rng = np.random.default_rng(seed)
    rank, volumes, units = rng.integers(2, 8), rng.uniform(1, 2, 15), 10 ** rng.uniform(-6, 6, 3)
    data = 100 + (rng.normal(size=(12, rank)) @ rng.normal(size=(rank, 45))).reshape(12, 15, 3)
    modes, converted = (
        pod(data * u, volumes, 100 * u, 20, center, scaling) for u in (np.ones(3), units)
    )
    assert len(modes) == len(converted) == rank
    assert converted.vectors == pytest.approx(modes.vectors, abs=1e-7)

    scaled = (data - (data.mean(axis=0) if center == "mean" else data[0])) / modes.scale
    if scaling == "rms":
        assert np.average((scaled**2).mean(axis=0), 0, volumes) == pytest.approx(1)
    else:
        assert np.ptp(scaled, axis=(0, 1)) == pytest.approx(1)
    few = modes.first(rank - 1)
    missed = sum(np.sum(((few.decode(few.encode(one)) - one) / few.scale) ** 2) for one in data)
    energies = np.linalg.eigvalsh(scaled.reshape(12, -1) @ scaled.reshape(12, -1).T)
    assert missed == pytest.approx(energies[-rank], rel=1e-6)
    assert modes.residual_energy[rank - 1] == pytest.approx(missed / energies.sum(), rel=1e-6)


@given(seed=seeds, reactant=st.integers(0, 3))
def test_limiters_repair_a_state_and_leave_a_sound_one_alone(seed, reactant):
    rng = np.random.default_rng(seed)
    state = rng.uniform([0, 0.01, -0.2, -0.2], [3000, 0.6, 0.6, 0.6], (50, 4))
    limiters = [Bounds(0, 300, 2500), FractionBounds(1), PremixedSpecies(0, reactant, 2000, 1e-3)]
    for limiter in limiters:
        before = state.copy()
        assert limiter(state) == np.any(state != before, axis=1).sum()
    fractions = np.hstack([state[:, 1:], 1 - state[:, 1:].sum(axis=1, keepdims=True)])
    assert 300 <= state[:, 0].min() and state[:, 0].max() <= 2500 and fractions.min() > -1e-15
    assert fractions[state[:, 0] > 2000, reactant].max() < 1e-3 + 1e-15
    sound = state.copy()
    for limiter in limiters:
        limiter(state)
    assert state == pytest.approx(sound, abs=1e-15)


@pytest.mark.filterwarnings("ignore:.*error indicator")
def test_conserved_modes_that_were_put_off_are_the_same_or_refused(tmp_path):
    run = romlsvt.run_fom("flame1d", tmp_path / "run.h5", steps=400, overrides=TYPICAL)
    stored, late = (
        romlsvt.build_basis(run, tmp_path / f"{one}.h5", first=30, overrides={"pod.conserved": one})
        for one in (True, False)
    )
    assert "conserved_from" in late.summary and "conserved_from" not in stored.summary

    def last(basis):
        return romlsvt.run_rom("flame1d", basis.path, method="lspg-c", modes=10, steps=50)[-1]

    true = last(stored)
    assert last(late) == pytest.approx(true, rel=1e-9, abs=1e-12)
    romlsvt.run_fom("flame1d", run.path, steps=50, overwrite=True)
    with pytest.raises(romlsvt.InputError, match="no longer at run.h5"):
        last(late)


def test_only_a_large_basis_whose_run_lasts_puts_off_its_conserved_modes(
    flame, monkeypatch, tmp_path
):
    def waits(output=None, overrides=TYPICAL):
        return (
            "conserved_from"
            in romlsvt.build_basis(flame, output, modes=2, overrides=overrides).summary
        )

    assert not waits()
    monkeypatch.setattr("romlsvt.app.pod.IN_MEMORY", 1000)
    assert waits() and not waits(tmp_path / "basis.h5")
    assert not waits(overrides={"pod.residual_scaling": "uncentered"})


def test_a_basis_holds_the_total_heat_release_of_each_run(monkeypatch):
    monkeypatch.setattr("romlsvt.rom.pod.strip_cells", lambda snapshots, variables: 37)
    runs = [romlsvt.run_fom("flame1d", steps=steps, progress=False) for steps in (60, 40)]
    stored = romlsvt.build_basis(runs, threads=2).dataset("heat_release")
    totals = [run.field("heat_release") @ run.header.volumes for run in runs]
    assert np.allclose(stored, np.concatenate(totals), rtol=1e-12)
