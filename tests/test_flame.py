"""The paper's 1D flame. `romlsvt experiment flame1d` and `methods` sweep far more."""

import numpy as np
import pytest

import romlsvt
from romlsvt.rom.methods import METHODS
from studies.trials import flame_at


def test_the_front_crosses_half_of_the_domain(flame):
    start, end = (flame.centers[np.argmax(flame.field("T", i) > 1400), 0] for i in (0, -1))
    assert len(flame) == 151 and end - start == pytest.approx(0.005, rel=0.1)


@pytest.mark.parametrize("scheme", ["bdf2", "rk4"])
@pytest.mark.parametrize("modes, bound", [(10, 0.05), (70, 0.01), (100, 0.01)])
def test_mplsvt_is_stable_and_accurate(scheme, modes, bound, flame, flame_basis):
    rom = romlsvt.run_rom("flame1d", flame_basis, modes=modes, scheme=scheme)
    errors = romlsvt.compare(rom, flame).summary
    assert errors["snapshots"] == 150 and errors["error"] < min(bound, errors["mean_error"] / 4)


def test_typical_scales_hold_a_slow_flame_that_the_papers_scales_lose():
    case = flame_at(10.6, 1500)
    run = romlsvt.run_fom(case)
    basis = romlsvt.build_basis(run, overrides={"pod.residual_scaling": "typical"})
    assert romlsvt.compare(romlsvt.run_rom(case, basis, modes=20), run).error < 0.01
    with pytest.warns(romlsvt.RomlsvtWarning, match="estimated error .* rom.weighting = per-mass"):
        lost = romlsvt.run_rom(case, papers := romlsvt.build_basis(run), modes=20)
    assert romlsvt.compare(lost, run).error > 0.05
    cured = romlsvt.run_rom(case, papers, modes=20, overrides={"rom.weighting": "per-mass"})
    assert romlsvt.compare(cured, run).error < 0.01


@pytest.mark.parametrize("scheme", ["euler", "ab3", "rk4", "am2", "bdf3", "sdirk2", "radau3"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_finishes_or_gives_its_diagnosis(method, scheme, flame_basis):
    try:
        rom = romlsvt.run_rom(
            "flame1d", flame_basis, method=method, scheme=scheme, modes=30, steps=40
        )
        assert rom.status == "complete" and rom.summary["steps"] == 40
    except romlsvt.Divergence as error:
        assert all(
            word in str(error)
            for word in ("diverged", "in cell", error.variable, "Limiters", "Try")
        )
        if error.path is None:
            return  # the start state itself could not be projected
        rom = romlsvt.load(error.path)
    assert np.isfinite(rom[:]).all() and rom.field("p").min() > 0
