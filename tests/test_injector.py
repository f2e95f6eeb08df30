"""The 2D injector. `romlsvt experiment injector2d` checks the whole millisecond."""

import numpy as np
import pytest

import romlsvt
from romlsvt.case.assembly import build_mesh
from romlsvt.case.builtin import shipped_state
from romlsvt.case.overrides import differences


@pytest.mark.parametrize(
    "name, low, high", [("injector2d", 8000, 12000), ("injector2d-paper", 36575, 40425)]
)
def test_the_mesh_has_the_papers_shape(name, low, high):
    mesh = build_mesh(romlsvt.load_case(name))
    assert low <= len(mesh.volumes) <= high
    assert 1e6 * mesh.volumes.sum() == pytest.approx(
        30 * 10.25 + 20.5 * 0.41 + 10 * 11.545 + 100 * 22.5
    )
    lengths = [1e3 * mesh.areas[mesh.patches[side]].sum() for side in ("xmin", "fuel", "xmax")]
    assert lengths == pytest.approx([10.25, 0.41, 22.5])


def test_the_shipped_state_is_small_and_of_this_case():
    path = shipped_state("injector2d")
    changed = differences(romlsvt.load(path).case, romlsvt.load_case("injector2d-cold"))
    assert path.stat().st_size < 3e6
    # The transport fits of the species differ in their last digits between machines.
    assert not [key for key in changed if not key.startswith(("rom.", "pod.", "gas.species"))]


def test_the_injector_starts_lit_and_can_be_reduced():
    run = romlsvt.run_fom("injector2d", steps=100)
    assert (run.field("heat_release") @ run.header.volumes).min() > 1e6
    assert run[:][..., 4:].min() > -1e-5 and run.field("Y_CO2").min() > -1e-5
    limiter = {
        "fuel": "CH4",
        "oxidiser": "O2",
        "mass_ratio": 3.99,
        "threshold": 2200,
        "delta": 1e-5,
    }
    changes = {"rom.limiters.species": limiter}
    rom = romlsvt.run_rom(
        "injector2d", romlsvt.build_basis(run), modes=6, steps=100, overrides=changes
    )
    errors = romlsvt.compare(rom, run).summary
    assert errors["error"] < errors["mean_error"] / 3
    assert np.minimum(rom.field("Y_CH4"), rom.field("Y_O2"))[rom.field("T") > 2200].max() <= 1e-5
