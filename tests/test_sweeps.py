"""Sweeps: what they share, what they skip, and what survives a kill."""

import csv
import json
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster
from filelock import FileLock

import romlsvt

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
TWELVE = """
time.steps = 160
time.spinup = 2e-6

[rom]
scheme = ["bdf2", "rk4"]
dt_ratio = [2, 40]  # too long a step for rk4
modes = [4, 8, 12]
"""


def rows_of(folder):
    with open(Path(folder, "results.csv"), newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def stamps(folder):
    files = [*folder.glob("trials/[!.]*.json"), *folder.glob("*/[!.]*.h5")]
    return {path: path.stat().st_mtime_ns for path in files}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    grid = tmp_path_factory.mktemp("sweep") / "grid.toml"
    grid.write_text(TWELVE)
    return grid, romlsvt.sweep("flame1d", grid, grid.parent / "whole", jobs=1)


@pytest.fixture
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        yield cluster


def test_trials_share_a_run_and_a_basis_and_equal_single_runs(unbroken):
    folder = unbroken[1].table.parent
    (run,), (basis,) = folder.glob("runs/*.h5"), folder.glob("bases/*.h5")
    rows = rows_of(folder)
    alone = romlsvt.compare(romlsvt.run_rom(run, basis, modes=8, dt_ratio=2, scheme="bdf2"), run)
    assert len(rows) == 12 and (rows[1]["rom.modes"], rows[1]["rom.dt_ratio"]) == ("8", "2.0")
    assert float(rows[1]["error"]) == pytest.approx(alone.error, rel=1e-9)
    assert {(row["seed"], row["version"]) for row in rows} == {("0", romlsvt.__version__)}
    assert (
        rows[-1]["status"] == "diverged" and rows[-1]["diverged_at_step"] and not rows[-1]["error"]
    )
    record = json.loads((folder / "trials" / f"{rows[-1]['trial']}.json").read_text())
    assert record["parameters"]["rom.scheme"] == record["settings"]["rom"]["scheme"] == "rk4"
    assert unbroken[1].figure.stat().st_size > 1e4


@pytest.mark.parametrize("where", ["here", "dask"])
def test_a_killed_sweep_runs_the_rest_and_gives_the_same_table(unbroken, cli, request, where):
    grid, whole = unbroken
    words, folder = ["sweep", "flame1d", grid, "-o", "a café"], Path("a café")
    if where == "here":
        words += ["--jobs", "2"]
    else:
        words += ["--scheduler", request.getfixturevalue("cluster").scheduler_address]
    program = Path(sys.executable).with_name("romlsvt")
    process = subprocess.Popen([program, *words], stderr=subprocess.PIPE)
    try:
        while len(list(folder.glob("trials/[!.]*.json"))) < 3:
            assert process.poll() is None
            time.sleep(0.005)
        children = psutil.Process(process.pid).children()
    finally:
        process.kill()
    assert b"Traceback" not in process.communicate(timeout=120)[1]
    for child in psutil.wait_procs(children, timeout=5)[1]:
        assert child.status() == psutil.STATUS_ZOMBIE, "a worker outlived its sweep"
    before, done = stamps(folder), len(list(folder.glob("trials/[!.]*.json")))
    code, answer, _ = cli(*words)
    assert code == 0 and 0 < answer["ran"] == 12 - done
    assert before.items() <= stamps(folder).items()
    assert (folder / "results.csv").read_bytes() == whole.table.read_bytes()


def test_any_key_can_vary_and_only_what_it_affects_is_made_again(tmp_path):
    grid = {"time.steps": [20, 30], "pod.center": ["mean", "first"], "rom.modes": 4}
    first = romlsvt.sweep("burgers", grid, tmp_path, jobs=1)
    assert len({row["error"] for row in first.rows}) == 4
    assert len(list(tmp_path.glob("runs/*.h5"))) == 2
    centers = sorted(romlsvt.load(one).case.pod.center for one in tmp_path.glob("bases/*.h5"))
    assert centers == ["first", "first", "mean", "mean"]
    next(tmp_path.glob("trials/*.json")).write_text("{")
    assert romlsvt.sweep("burgers", grid | {"time.steps": [30, 2e1]}, tmp_path, jobs=1).ran == 1


def test_a_failed_full_run_and_a_refused_trial_leave_the_others_standing(cli):
    Path("grid.toml").write_text("time = { steps = 40, dt = [1.5e-6, 1e-4] }\nrom.modes = [4, 99]")
    code, _, said = cli("sweep", "shock-tube", "grid.toml", "--jobs", 1)
    assert code == 2 and "1 of 4 trials were refused" in said and "99 modes were asked for" in said
    statuses = [row["status"] for row in rows_of("romlsvt-sweep")]
    assert statuses == ["complete", "refused", *["full model diverged"] * 2]


def test_text_stays_text_and_a_client_will_do(tmp_path):
    texts = ["=1+1", '<b>"x",\n$\\nomacro$']
    grid = {"description": texts, "time.steps": 20, "rom.modes": 4}
    with Client(processes=False, n_workers=1, **LOOPBACK) as client:
        result = romlsvt.sweep("burgers", grid, tmp_path, scheduler=client)
        for overwrite in (False, True):
            again = romlsvt.sweep("burgers", grid, tmp_path, scheduler=client, overwrite=overwrite)
            assert again.ran == overwrite
    assert [row["description"] for row in rows_of(tmp_path)] == ["'=1+1", texts[1]]
    assert "<b>" not in result._repr_html_() and "&lt;b&gt;" in result._repr_html_()


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "grid.toml: the grid is empty"),
        ("rom.modes = []", "rom.modes: the list is empty"),
        ("rom.modes = 4\n'rom.Modes' = 5", "rom.Modes: it is given twice"),
        (
            "time.steps = 9\nrom.mode = [4]",
            "with rom.mode = 4 (line 2): flame1d: rom: unknown key 'mode'",
        ),
        ("[rom]\nmodes = [4, 0]", "with rom.modes = 0 (line 2)"),
        ("[grid]\nrom.modes = [4]", "grid.toml: with grid.rom.modes = 4 (line 2)"),
        ("rom.modes = [4, 8", "grid.toml: this is not valid TOML"),
        (
            "\n".join(f"rom.k{k} = [1, 2]" for k in range(14)),
            "16384 trials are more than the limit",
        ),
    ],
)
def test_a_bad_grid_is_refused_before_anything_runs(cli, text, message):
    Path("grid.toml").write_text(text)
    code, _, said = cli("sweep", "flame1d", "grid.toml")
    assert code == 2 and message in said and not Path("romlsvt-sweep").exists()


def test_a_folder_in_other_use_is_refused(tmp_path):
    (tmp_path / "results.csv").write_text("precious")
    with pytest.raises(romlsvt.InputError, match="this folder is in use"):
        romlsvt.sweep("burgers", {"rom.modes": 4}, tmp_path)
    (tmp_path / "trials").mkdir()
    with FileLock(tmp_path / "trials" / "sweep.lock"):
        with pytest.raises(romlsvt.InputError, match="another sweep is running"):
            romlsvt.sweep("burgers", {"rom.modes": 4}, tmp_path)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(romlsvt.RomlsvtError, match="needs the extra 'dask'"):
        romlsvt.sweep("burgers", {"rom.modes": 4}, tmp_path, scheduler=object())
