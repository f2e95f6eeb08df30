"""Files of each released format open whole, and still serve.

Those in stored/format1 were written at commit 92744f0, by
    romlsvt fom flame1d --set mesh.cells=16 --set time.spinup=0 --steps 40 --save-every 4 -o run.h5
    romlsvt pod run.h5 -o basis.h5
    romlsvt rom run.h5 --basis basis.h5 --modes 5 -o rom.h5

Those in stored/format2 were written at commit a43e05e, by the first command with
--set output.checkpoint_every=12, the second, and with KEYS for
--basis basis.h5 --modes 5 --sample 0.75 --set rom.test_basis=calibrated
    romlsvt rom run.h5 KEYS -o rom.h5
    romlsvt deploy run.h5 KEYS -o model.h5
    romlsvt rom model.h5 -o away.h5

Those in stored/format3 were written at commit 6238d3b like those of format 2, but with no
rom.test_basis for rom.h5 and with rom.test_basis=direct for model.h5; and by
    romlsvt rom run.h5 --basis basis.h5 --modes 5 -o whole.h5
    romlsvt rom run.h5 --basis basis.h5 --adaptive --steps 60 -o adaptive.h5

Those in stored/format4 were written at commit 175b14d like those of format 3, but with
--set output.totals=true and no rom.test_basis. steady.h5 is a duct of 16 cells from `fom --steady`,
table.h5 has hydrogen flamelets, and trained.h5 is from
    romlsvt train flame1d-standing --set mesh.cells=32 --input boundaries.xmax.wave
        --band 50000 200000 --amplitude 0.001 --method linear

Those in stored/format5 were written by 0.2.0 like those of format 3, with
--set rom.tolerance=1e-5 --set rom.seed=2 and no rom.test_basis.

Those in stored/format6 were written at commit ab8c037 like those of format 2, with no rom.test_basis
for rom.h5, and --method calibrated-petrov-galerkin --set rom.calibration.damping=0.1 for model.h5.
"""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import romlsvt

OLD = Path(__file__).parent / "stored" / "format1"


def test_format_1_opens_whole():
    run, basis, rom = (romlsvt.load(OLD / f"{name}.h5") for name in ("run", "basis", "rom"))
    with h5py.File(run.path) as file:
        assert file.attrs["format_version"] == 1
        assert np.array_equal(run[:], file["states"]) and len(run) == 11
        assert np.array_equal(run.probe("p"), file["probes/states"][..., 0])
    modes = basis.modes()
    assert np.allclose(modes.decode(modes.encode(run[7])), run[7], 1e-6, 1e-6)
    errors = romlsvt.compare(rom, run).summary
    assert errors["projection_error"] < errors["error"] < errors["mean_error"] / 3
    assert romlsvt.stability(rom).matrices.shape == (11, 5, 5)
    assert all("<table>" in one._repr_html_() for one in (run, basis, rom))


def test_a_format_1_basis_gives_the_model_that_it_gave():
    old = romlsvt.load(OLD / "rom.h5")
    new = romlsvt.run_rom(old.path, OLD / "basis.h5")
    assert np.allclose(new.coefficients, old.coefficients, 0, 1e-3 * np.abs(old.coefficients).max())
    with pytest.warns(romlsvt.RomlsvtWarning, match="older basis"):
        keys = {"rom.test_basis": "auto"}
        sampled = romlsvt.run_rom(old.path, OLD / "basis.h5", sample=0.75, overrides=keys)
    assert sampled.summary["test_basis"] == "fixed at the centre" and sampled.status == "complete"


def test_a_format_1_run_resumes(tmp_path):
    path = shutil.copy(OLD / "run.h5", tmp_path)
    longer = romlsvt.run_fom(path, path, steps=60, resume=True)
    # It repeats the steps since its last checkpoint, and another machine rounds otherwise.
    assert np.allclose(longer[:11], romlsvt.load(OLD / "run.h5")[:], 1e-9, 1e-9)
    fresh = romlsvt.run_fom(OLD / "run.h5", steps=60)
    assert romlsvt.compare(longer, fresh).error < 1e-4


def test_format_2_opens_whole_and_still_serves(tmp_path):
    folder = OLD.with_name("format2")
    run, basis, rom, model, away = (
        romlsvt.load(folder / f"{name}.h5") for name in ("run", "basis", "rom", "model", "away")
    )
    with h5py.File(run.path) as file:
        assert file.attrs["format_version"] == 2 and np.array_equal(run[:], file["states"])
    errors = romlsvt.compare(rom, run).summary
    assert errors["error"] < errors["mean_error"] / 3 and len(rom.indicator[0]) == 8
    assert romlsvt.stability(rom).matrices.shape == (11, 5, 5)
    assert np.allclose(romlsvt.decode(away, basis)[:], rom[:], 1e-9, 1e-9)
    slack = 1e-3 * np.abs(rom.coefficients).max()
    assert np.allclose(romlsvt.run_rom(model).coefficients, rom.coefficients, 0, slack)
    path = shutil.copy(run.path, tmp_path)
    longer = romlsvt.run_fom(path, path, steps=60, resume=True)
    assert np.array_equal(longer[:10], run[:10])


def test_format_3_opens_whole_and_still_serves(tmp_path):
    folder = OLD.with_name("format3")
    found = {path.stem: romlsvt.load(path) for path in folder.glob("*.h5")}
    run, basis = found["run"], found["basis"]
    with h5py.File(run.path) as file:
        assert file.attrs["format_version"] == 3 and np.array_equal(run[:], file["states"])
    assert found["model"].summary["method"] == "weighted-galerkin"
    again = {
        "whole": romlsvt.run_rom(found["whole"].path, basis),
        "away": romlsvt.run_rom(found["model"]),
    }
    for name, new in again.items():
        old = found[name].coefficients
        assert np.allclose(new.coefficients, old, 0, 1e-3 * np.abs(old).max())
    assert romlsvt.compare(romlsvt.decode(found["away"], basis), run).error < 0.01
    assert romlsvt.compare(found["adaptive"], romlsvt.run_fom(run.path, steps=60)).error < 0.01


def test_format_4_opens_whole_and_still_serves(tmp_path):
    folder = OLD.with_name("format4")
    found = {path.stem: romlsvt.load(path) for path in folder.glob("*.h5")}
    run, basis = found["run"], found["basis"]
    for name in ("run", "steady"):
        with h5py.File(found[name].path) as file:
            assert file.attrs["format_version"] == 4 and np.array_equal(
                found[name][:], file["states"]
            )
    assert len(romlsvt.totals(run).times) == 41 and found["table"].summary["nodes"] == [9, 3, 5]
    again = {name: romlsvt.run_rom(found[name].path, basis) for name in ("rom", "whole")}
    for name, new in (again | {"away": romlsvt.run_rom(found["model"])}).items():
        old = found[name].coefficients
        assert np.allclose(new.coefficients, old, 0, 1e-3 * np.abs(old).max())
    assert np.allclose(romlsvt.decode(found["away"], basis)[:], found["rom"][:], 1e-9, 1e-9)
    assert np.allclose(romlsvt.run_fom(found["steady"], steady=True)[-1], found["steady"][-1], 1e-6)
    (point,) = romlsvt.describing_function(found["trained"], [1e5], 1e-3).points
    assert point["trusted"] and point["gain"] == pytest.approx(
        61.8998909, rel=1e-6
    )  # as 175b14d gave it
    path = shutil.copy(run.path, tmp_path)
    keys = {
        "mesh.cells": 16,
        "time.spinup": 0,
        "output.checkpoint_every": 12,
        "output.totals": True,
    }
    longer = romlsvt.run_fom("flame1d", path, steps=60, save_every=4, overrides=keys, resume=True)
    assert np.array_equal(longer[:10], run[:10]) and len(longer) == 16
    assert romlsvt.compare(found["adaptive"], longer).error < 0.01


def test_format_5_opens_whole_and_still_serves():
    found = {path.stem: romlsvt.load(path) for path in OLD.with_name("format5").glob("*.h5")}
    rom, old = found["rom"].case.rom, found["rom"].coefficients
    assert (rom.solver.tolerance, rom.sampling.seed) == (1e-5, 2)
    for new in romlsvt.run_rom(found["model"]), romlsvt.run_rom(found["rom"].path, found["basis"]):
        assert np.allclose(new.coefficients, old, 0, 1e-3 * np.abs(old).max())
    longer = romlsvt.run_fom(found["run"].path, steps=60)
    assert romlsvt.compare(found["adaptive"], longer).error < 0.01


def test_format_6_opens_whole_and_still_serves():
    found = {path.stem: romlsvt.load(path) for path in OLD.with_name("format6").glob("*.h5")}
    again = {
        "away": romlsvt.run_rom(found["model"]),
        "rom": romlsvt.run_rom(found["rom"].path, found["basis"]),
    }
    for name, new in again.items():
        old = found[name].coefficients
        assert np.allclose(new.coefficients, old, 0, 1e-3 * np.abs(old).max())
    assert again["away"].summary["method"] == "calibrated-petrov-galerkin"
    assert romlsvt.compare(romlsvt.decode(found["away"], found["basis"]), found["run"]).error < 0.01
