"""Checkpoints, resuming, single precision and streaming POD."""

import errno
import shutil
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import romlsvt
from romlsvt.rom.pod import pod
from romlsvt.store import writer

OFTEN = {"output.checkpoint_every": 35, "time.spinup": 5e-6}


def assert_same(run, other):
    assert run.status == "complete" and np.array_equal(run.times, other.times)
    assert np.array_equal(run[:], other[:]) and np.array_equal(run.probe("p"), other.probe("p"))
    for name in ("steps", "iterations"):
        assert run.summary[name] == other.summary[name]


@pytest.mark.parametrize("scheme", ["bdf2", "rk4", "am3"])
@pytest.mark.parametrize("stop", [20, 70, 97])
def test_a_finished_run_can_be_made_longer(scheme, stop, tmp_path):
    options = {"scheme": scheme, "overrides": OFTEN}
    romlsvt.run_fom("flame1d", tmp_path / "run.h5", steps=stop, **options)
    longer = romlsvt.run_fom("flame1d", tmp_path / "run.h5", steps=150, resume=True, **options)
    assert_same(longer, romlsvt.run_fom("flame1d", steps=150, **options))
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]


def test_a_kill_before_any_rename_loses_nothing(tmp_path, monkeypatch):
    """Copy the folder as it is just before each file is renamed into place, and resume each copy."""
    live, copies, rename = tmp_path / "live", [], Path.replace

    def copy_then_rename(source, target):
        copies.append(shutil.copytree(live, tmp_path / f"killed{len(copies)}"))
        return rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copy_then_rename)
        clock = iter(np.arange(1e5) / 7)
        patch.setattr(writer, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
        romlsvt.run_fom("flame1d", live / "run.h5", steps=80, overrides=OFTEN)
        whole = romlsvt.run_fom("flame1d", live / "run.h5", steps=120, overrides=OFTEN, resume=True)
    assert len(copies) > 15
    for folder in copies:
        resumed = romlsvt.run_fom(
            "flame1d", folder / "run.h5", steps=120, overrides=OFTEN, resume=True
        )
        assert_same(resumed, whole)


def test_a_killed_process_resumes_bit_for_bit(tmp_path):
    program, path = Path(sys.executable).with_name("romlsvt"), tmp_path / "run.h5"
    # Without a spin-up, the first checkpoint is one from the middle of the run.
    keys = ["--set", "output.checkpoint_every=500", "--set", "time.spinup=0"]
    command = [program, "fom", "flame1d", *keys, "--quiet", "-o"]
    process = subprocess.Popen([*command, path, "--steps", "1e7"])
    try:
        while not list(tmp_path.glob("run.h5.parts/checkpoint.*")):
            assert process.poll() is None
            time.sleep(0.05)
    finally:
        process.kill()
        process.wait()
    steps = str(round(romlsvt.load(path).times[-1] / 5e-8) + 300)
    for target in ([path, "--resume"], [tmp_path / "whole.h5"]):
        subprocess.run([*command, *target, "--steps", steps], check=True)
    assert_same(romlsvt.load(path), romlsvt.load(tmp_path / "whole.h5"))


def test_a_full_disk_leaves_a_run_that_can_be_read_and_resumed(cli, monkeypatch):
    rename, calls = Path.replace, []

    def fill_up(source, target):
        if calls.append(target) or len(calls) > 3:  # the header, a checkpoint, the first snapshot
            raise OSError(errno.ENOSPC, "No space left on device")
        return rename(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fill_up)
        code, _, said = cli("fom", "flame1d", "-o", "run.h5", "--steps", 50)
    assert code == 2 and "No space left" in said and len(romlsvt.load("run.h5")) == 1
    assert cli("fom", "flame1d", "-o", "run.h5", "--steps", 50, "--resume")[0] == 0
    assert_same(romlsvt.load("run.h5"), romlsvt.run_fom("flame1d", steps=50))


def test_another_case_cannot_resume_a_run(cli):
    cli("fom", "flame1d", "-o", "run.h5", "--steps", 20)
    code, _, said = cli("fom", "flame1d", "-o", "run.h5", "--resume", "--set", "time.dt=1e-8")
    assert code == 2 and "another case (time.dt)" in said
    code, _, said = cli("fom", "flame1d", "-o", "run.h5", "--resume", "--steps", 10)
    assert code == 2 and "20 steps already" in said and len(romlsvt.load("run.h5")) == 3


def test_a_run_that_cannot_fit_the_disk_is_announced():
    steady = {"time.steady_tolerance": 1e9}
    with pytest.warns(romlsvt.RomlsvtWarning, match="GB of disk"):
        romlsvt.run_fom("burgers", steps=10**14, overrides=steady)


def test_single_precision_rounds_the_snapshots_alone(flame):
    single = romlsvt.run_fom("flame1d", overrides={"output.precision": "single"})
    assert np.array_equal(single[:], flame[:].astype(np.float32)) and single[0].dtype == float
    assert single.path.stat().st_size < 0.7 * flame.path.stat().st_size


class Waves:
    """Snapshots with a slowly falling spectrum, made on demand."""

    def __init__(self, count, cells):
        self.times, self.x = np.linspace(0, 1, count), np.linspace(0, 1, cells)

    def __len__(self):
        return len(self.times)

    def __getitem__(self, part):
        t, x = self.times[part[0], None], self.x[part[1]]
        return np.stack([np.tanh(150 * (x - t)), 5 + np.sin(300 * t * x)], axis=-1)


@pytest.mark.parametrize("most", [0, 3000], ids=["sketch", "gram"])
@pytest.mark.parametrize("count", [5, 40, 150])
def test_streaming_pod_projects_as_well_as_the_exact_one(count, most):
    data = Waves(900, 400)
    exact, streamed = (
        pod(data, np.ones(400), np.ones(2), count, in_memory=n, most_in_gram=most)
        for n in (2**30, 0)
    )
    vectors = streamed.vectors.reshape(-1, count)
    assert vectors.T @ vectors == pytest.approx(np.eye(count), abs=1e-12)
    scaled = ((data[:, :] - exact.center) / exact.scale).reshape(900, -1)
    missed = 1 - np.sum((scaled @ vectors) ** 2) / np.sum(scaled**2)
    assert 1 - 1e-9 < np.sqrt(missed / exact.residual_energy[count]) < 1.01
    assert streamed.residual_energy[count] == pytest.approx(missed, rel=0.03)


def test_streaming_pod_takes_no_more_memory_for_more_snapshots():
    def peak(count):
        tracemalloc.start()
        pod(Waves(count, 10_000), np.ones(10_000), np.ones(2), 10, in_memory=0, most_in_gram=0)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(1200) < 1.05 * peak(300)
