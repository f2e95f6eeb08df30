"""Finished work is never at risk, and damage is named."""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import romlsvt
from romlsvt.store import writer
from romlsvt.store.files import holding

KEYS = {"time.spinup": 0, "mesh.cells": 16, "output.checkpoint_every": 14, "output.save_every": 4}
PROGRAM = Path(sys.executable).with_name("romlsvt")
STORED = Path(__file__).parent / "stored"


class Killed(BaseException):
    """Nothing reaches the disk from the rename that raises this on."""


@cache
def straight(steps):
    return romlsvt.run_fom("flame1d", steps=steps, overrides=KEYS)


def resume(path, steps, renames=None, source="flame1d", keys=KEYS):
    """Go on with a run that writes a piece every few rows, and is killed at some rename."""
    rename, calls, clock = Path.replace, [], iter(np.arange(1e5) / 4)

    def mortal(old, new):
        if calls.append(new) or len(calls) > (np.inf if renames is None else renames):
            raise Killed
        return rename(old, new)

    with pytest.MonkeyPatch.context() as patch, suppress(Killed), warnings.catch_warnings():
        warnings.simplefilter("ignore", romlsvt.RomlsvtWarning)
        patch.setattr(Path, "replace", mortal)
        patch.setattr(os, "fsync", lambda descriptor: None)  # no power is cut here
        patch.setattr(writer, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
        romlsvt.run_fom(source, path, steps=steps, overrides=keys, resume=True, overwrite=True)


def snapshots(path):
    """Those that a run reports, by step, and what it says."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        run = romlsvt.load(path)
    steps = run.series.read("steps").astype(int).tolist()
    assert steps == sorted(set(steps))
    return dict(zip(steps, run[:], strict=True)), " ".join(str(one.message) for one in said)


EVENT = st.tuples(
    st.integers(0, 18),  # steps added
    st.none() | st.integers(1, 25),  # the renames before a kill
    st.none() | st.tuples(st.sampled_from(["delete", "empty", "halve"]), st.integers(0, 50)),
)


@given(st.lists(EVENT, min_size=2, max_size=4))
def test_every_snapshot_once_reported_is_there_or_its_loss_is_named(events):
    with tempfile.TemporaryDirectory() as folder:
        path, steps, before = Path(folder, "run.h5"), 10, {}
        for more, renames, damage in events:
            resume(path, steps := steps + more, renames)
            files = sorted(Path(folder).glob("run.h5.parts/*"), key=lambda one: one.name[:8])
            if damage and files:
                victim = files[damage[1] % len(files)]
                os.truncate(victim, victim.stat().st_size // 2 * (damage[0] == "halve"))
                if damage[0] == "delete":
                    victim.unlink()
            now, said = snapshots(path)
            # A last step between two saves gives way once there is a later snapshot.
            lost = [k for k in before if k not in now and not (k % 4 and max(now, default=0) > k)]
            assert not lost or (damage and ("is missing" in said or "is damaged" in said))
            assert all(
                np.array_equal(state, straight(k or 4)[-1 if k else 0]) for k, state in now.items()
            )
            before = now
        resume(path, steps)
        run = romlsvt.load(path)
        assert run.status == "complete" and np.array_equal(run[:], straight(steps)[:])
        assert np.array_equal(run.probe("p"), straight(steps).probe("p"))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_killed_extension_keeps_all_of_an_older_run(version, tmp_path):
    original = STORED / f"format{version}" / "run.h5"
    before = romlsvt.load(original)[:]
    for renames in range(1, 30, 4):
        path = Path(shutil.copy(original, tmp_path / f"{renames}.h5"))
        resume(path, 400, renames, original, None)
        assert np.array_equal(list(snapshots(path)[0].values())[: len(before)], before)


def test_a_gap_is_refused_until_the_user_gives_up_what_lies_beyond(tmp_path):
    resume(path := tmp_path / "run.h5", 60, renames=20)
    (gone,) = tmp_path.glob("run.h5.parts/00000002-*")
    gone.unlink()
    with (
        pytest.warns(romlsvt.RomlsvtWarning),
        pytest.raises(romlsvt.InputError, match=f"{gone.name} is missing.*--force"),
    ):
        romlsvt.run_fom("flame1d", path, steps=60, overrides=KEYS, resume=True)


def test_resuming_replaces_no_other_kind_of_result(cli):
    for name in ("rom", "adaptive", "basis", "model"):
        before = Path(shutil.copy(STORED / "format3" / f"{name}.h5", ".")).read_bytes()
        code, _, said = cli("fom", STORED / "format3" / "run.h5", "-o", f"{name}.h5", "--resume")
        assert code == 2 and "give a full run" in said and Path(f"{name}.h5").read_bytes() == before
    resume(Path("lost.h5"), 60, renames=9)
    Path("lost.h5").unlink()
    code, _, said = cli("fom", "flame1d", "-o", "lost.h5", "--resume")
    assert code == 2 and "holds the snapshots of an unfinished run" in said


def test_one_writer_holds_an_output(cli, monkeypatch):
    run, basis = (STORED / "format3" / f"{name}.h5" for name in ("run", "basis"))
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "2")
    with holding("out.h5", overwrite=False):
        for words in (
            ["fom", run, "--resume"],
            ["pod", run],
            ["rom", run, "--basis", basis],
            ["deploy", run, "--basis", basis],
        ):
            code, _, said = cli(*words, "-o", "out.h5", "--force")
            assert (
                code == 2 and "another process is writing" in said and "2 tasks without MPI" in said
            )
    assert not os.listdir()


@pytest.mark.skipif(os.name != "posix", reason="it needs ulimit")
def test_a_limit_on_file_sizes_gives_one_message(tmp_path, flame, flame_basis):
    command = (
        f"ulimit -f 20; '{PROGRAM}' rom flame1d --basis '{flame_basis.path}' --modes 9 -o rom.h5"
    )
    done = subprocess.run(["bash", "-c", command], cwd=tmp_path, capture_output=True, text=True)
    assert (
        done.returncode == 2 and done.stderr.count("error:") == 1 and "Traceback" not in done.stderr
    )
    assert "File too large: 'rom.h5'" in done.stderr


def everything(path):
    result = romlsvt.load(path)
    arrays = (
        [result.modes().vectors, result.dataset("start")]
        if result.kind == "basis"
        else [result[:], result.times, result.probe("p")]
    )
    return (
        result.summary,
        result.case.model_dump(),
        result.variables,
        [one.tolist() for one in arrays],
    )


def test_a_zeroed_block_is_named_or_changes_nothing(tmp_path):
    run = romlsvt.run_fom("flame1d", steps=60, overrides={"time.spinup": 0})
    basis = romlsvt.build_basis(run)
    for result in (run, basis, romlsvt.run_rom(run.path, basis, modes=4)):
        whole, right, named = result.path.read_bytes(), everything(result.path), 0
        assert whole.count(b"GCOL") == 1 and whole.index(b"GCOL") <= 2048, "a heap could hang HDF5"
        for start in range(0, len(whole) - 4096, 4096):
            (path := tmp_path / "damaged.h5").write_bytes(
                whole[:start] + bytes(4096) + whole[start + 4096 :]
            )
            try:
                assert everything(path) == right
            except romlsvt.InputError as error:
                named += "damaged.h5" in str(error)
        assert named > 5


@pytest.mark.parametrize(
    "value, message", [(np.nan, r"states\[3, 5, 0\] is not finite"), (0.0, "snapshot 3 is damaged")]
)
def test_an_impossible_number_in_a_run_is_named(tmp_path, value, message):
    path = shutil.copy(STORED / "format3" / "run.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file["states"][3, 5, 0] = value
    for use in (
        romlsvt.build_basis,
        lambda run: romlsvt.compare(STORED / "format3" / "rom.h5", run),
    ):
        with pytest.raises(romlsvt.InputError, match=message):
            use(path)


def test_a_damaged_kernel_cache_only_costs_a_compilation(tmp_path):
    script = "from numpy import ones; from romlsvt.core.stepping import plus_multiple\n"
    script += "print(plus_multiple(ones(1), 2.0, ones(1)))"

    def answer():
        keys = os.environ | {"ROMLSVT_CACHE_DIR": str(tmp_path)}
        return subprocess.run(
            [sys.executable, "-c", script], env=keys, capture_output=True, text=True
        ).stdout

    assert answer() == "[3.]\n"
    (path,) = tmp_path.rglob("*.nbc")
    os.truncate(path, half := path.stat().st_size // 2)
    assert answer() == "[3.]\n"
    assert path.stat().st_size > half


@pytest.mark.parametrize("number", [1, -1])
def test_a_run_goes_on_from_before_a_piece_whose_numbers_are_damaged(tmp_path, number):
    resume(path := tmp_path / "run.h5", 60, renames=20)
    piece = sorted(tmp_path.glob("run.h5.parts/0*"))[number]
    with h5py.File(piece) as file:
        place = file[np.asarray(file.attrs["series"], str)[0]].id.get_chunk_info(0).byte_offset
    with piece.open("r+b") as stream:
        stream.seek(place + 8)
        stream.write(b"damage")
    with pytest.warns(romlsvt.RomlsvtWarning, match=f"{piece.name} is damaged"):
        run = romlsvt.run_fom(
            "flame1d", path, steps=60, overrides=KEYS, resume=True, overwrite=True
        )
    assert np.array_equal(run[:], straight(60)[:])


@pytest.mark.parametrize("every, news", [(4, "going on from step 8"), (50, "starts again")])
def test_a_resumed_run_says_where_it_goes_on(cli, every, news):
    words = f"fom burgers -o run.h5 --resume --set output.checkpoint_every={every}".split()
    assert news not in cli(*words, "--steps", 10)[2]
    assert news in cli(*words, "--steps", 12)[2]
