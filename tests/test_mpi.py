"""One, two and four ranks write the same files, and fail together."""

import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import on_ranks
import pytest

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.mpi.ranks import partition

TOOLS = Path(sys.executable).parent
needs_mpi = pytest.mark.skipif(not (TOOLS / "mpiexec").exists(), reason="mpich is not installed")
pytestmark = pytest.mark.filterwarnings("ignore::romlsvt.RomlsvtWarning")


def launch(ranks, *words, folder=None):
    command = [TOOLS / "mpiexec", "-n", ranks, *words]
    return subprocess.run(
        list(map(str, command)), cwd=folder, capture_output=True, text=True, timeout=600
    )


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, one: found.update({name: one[()]}) if hasattr(one, "shape") else None
        )
    return found


@needs_mpi
def test_thousands_of_runs_do_not_use_up_the_communicators():
    script = """
from mpi4py import MPI
from romlsvt.mpi.ranks import team_of
for _ in range(2100):
    with team_of(MPI.COMM_WORLD) as team:
        assert team.size == 2
"""
    done = launch(2, sys.executable, "-c", script)
    assert done.returncode == 0, done.stderr


@needs_mpi
def test_ranks_agree(tmp_path):
    x, t = np.linspace(0, 1, 170_000, dtype="f4"), np.linspace(0, 1, 100, dtype="f4")[:, None]
    np.save(tmp_path / "waves.npy", np.tanh(9 * (x - t * t)))
    on_ranks.everything(tmp_path, tmp_path, None)
    for ranks in (2, 4):
        done = launch(ranks, sys.executable, on_ranks.__file__, tmp_path / str(ranks), tmp_path)
        assert done.returncode == 0, done.stderr
        written = sorted((tmp_path / str(ranks)).iterdir())
        assert len(written) == 8 + len(on_ranks.MODELS)
        for path in written:
            ours, serial = datasets(path), datasets(tmp_path / path.name)
            assert ours.keys() == serial.keys() and romlsvt.load(path).summary["ranks"] == ranks
            slack = 1e-11 if path.stem == "explicit" else 1e-7
            for name in ours.keys() - {"summary", "checkpoint/costs", "checkpoint/counts"}:
                if isinstance(ours[name], bytes):
                    assert ours[name] == serial[name], (path, name)
                    continue
                assert ours[name].shape == serial[name].shape, (path, name)
                gap = np.abs(ours[name] - serial[name]).max(initial=0)
                assert gap <= slack * max(np.abs(serial[name]).max(initial=0), 1), (path, name)


@needs_mpi
def test_a_failure_on_one_rank_ends_all_and_keeps_the_snapshots(tmp_path):
    done = launch(2, sys.executable, on_ranks.__file__, tmp_path)
    assert done.returncode and "rank 1 of 2: RuntimeError('the disk is on fire')" in done.stderr
    assert len(romlsvt.load(tmp_path / "failed.h5")) >= 1


@needs_mpi
def test_the_command_speaks_once(tmp_path):
    def command(*words):
        done = launch(2, TOOLS / "romlsvt", *words, "--json", folder=tmp_path)
        assert "Traceback" not in done.stderr and done.stderr.count("error:") == bool(
            done.returncode
        )
        return done.returncode, json.loads(done.stdout)

    wild = ["fom", "shock-tube", "--set", "time.dt=1e-5", "-o", "run.h5"]
    with pytest.raises(romlsvt.Divergence) as alone:
        romlsvt.run_fom("shock-tube", overrides={"time.dt": 1e-5})
    code, record = command(*wild)
    assert code == 3 and record["failure"] == alone.value.summary["failure"]
    assert romlsvt.load(tmp_path / "run.h5").status == "diverged"
    code, record = command(*wild)
    assert code == 2 and "this file exists" in record["error"]
    romlsvt.build_basis(romlsvt.run_fom("shock-tube", steps=6), tmp_path / "basis.h5")
    code, record = command(
        "rom", "shock-tube", "--basis", "basis.h5", "--method", "linear", "-o", "rom.h5"
    )
    assert code == 2 and "it runs on one rank" in record["error"]


def test_without_the_extra_the_error_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(os.environ, "PMI_SIZE", "2")
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    code, _, error = cli("fom", "flame1d", "-o", "run.h5")
    assert code == 2 and 'pip install "romlsvt[mpi]"' in error


def test_a_sample_mesh_is_cut_by_its_work():
    whole = build_problem("injector2d").model
    near = np.flatnonzero(np.abs(whole.centers[:, 0] - 0.01) < 0.01)
    model = whole.restrict(np.sort(np.random.default_rng(0).choice(near, 300, replace=False)))
    found = partition(model, 4)
    work = np.bincount(found.parts, found.work)
    assert work.max() < 1.1 * work.mean() and np.bincount(found.parts[:300]).min() > 50
