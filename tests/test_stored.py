"""Files of each released format open whole, and still serve.

Those in stored/format1 were written at commit 92744f0, by
    romlsvt fom flame1d --set mesh.cells=16 --set time.spinup=0 --steps 40 --save-every 4 -o run.h5
    romlsvt pod run.h5 -o basis.h5
    romlsvt rom run.h5 --basis basis.h5 --modes 5 -o rom.h5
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
