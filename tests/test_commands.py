"""The command line, on good input and on bad."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from cases import box, centers, state
from PIL import Image

import romlsvt
from romlsvt.commands.actions import ACTIONS
from romlsvt.post.drawing import amplitude_spectrum

SHORT = ("--steps", 60)


@pytest.fixture
def trained(cli):
    assert cli("fom", "flame1d", "-o", "run.h5", *SHORT, "--save-every", 5)[0] == 0
    assert cli("pod", "run.h5", "-o", "basis.h5")[0] == 0
    return cli


def test_the_whole_chain(trained):
    Path("my.toml").write_text(romlsvt.case_text("flame1d"))
    code, rom, _ = trained(
        "rom",
        "my.toml",
        "--basis",
        "basis.h5",
        "-o",
        "rom.h5",
        *SHORT,
        "--modes",
        8,
        "--dt-ratio",
        2,
    )
    assert code == 0 and (rom["cells"], rom["steps"], rom["modes"]) == (200, 30, 8)
    assert rom["rhs_evaluations"] >= 30 and rom["cpu_seconds"] > 0 and rom["wall_seconds"] > 0
    run, reduced = romlsvt.load("run.h5"), romlsvt.load("rom.h5")
    assert run.variables == ["p", "u", "T", "Y_reactant"] and run.centers.shape == (200, 1)
    assert reduced.times == pytest.approx(run.times[::2], abs=1e-18)

    errors = trained("compare", "rom.h5", "run.h5", "-o", "errors.png")[1]
    gaps = np.linalg.norm(reduced[1:] - run[2::2], axis=1) / np.linalg.norm(run[2::2], axis=1)
    assert errors["error"] == pytest.approx(gaps.mean()) and errors["error"] < 2e-3
    assert errors["variables"]["T"]["error"] == pytest.approx(gaps[:, 2].mean())
    mean_gaps = np.linalg.norm(run[:].mean(axis=0) - run[2::2], axis=1) / np.linalg.norm(
        run[2::2], axis=1
    )
    assert errors["mean_error"] == pytest.approx(mean_gaps.mean())
    assert len(trained("stability", "rom.h5", "-o", "c.png")[1]["condition_number"]) == 7
    for words in (["basis.h5"], ["rom.h5", "run.h5"], ["run.h5", "--probes", "--fields", "rho"]):
        assert Path(trained("plot", *words)[1]["output"]).stat().st_size > 1e4


def test_a_basis_from_the_first_snapshots_ignores_the_rest(trained):
    assert (
        trained("pod", "run.h5", "-o", "b.h5", "--first", 5, "--set", "pod.center=mean")[1]["rank"]
        == 4
    )
    assert romlsvt.load("b.h5").modes().center == pytest.approx(
        romlsvt.load("run.h5")[:5].mean(axis=0)
    )


def test_a_rom_starts_at_the_time_of_its_training_run(cli):
    cli("fom", "flame1d", "-o", "run.h5", *SHORT, "--set", "time.start=1e-3")
    cli("pod", "run.h5", "-o", "basis.h5")
    code, _, said = cli("rom", "flame1d", "--basis", "basis.h5", "-o", "rom.h5", *SHORT)
    assert code == 0 and "70 modes were asked for, but the basis holds 6: using those" in said
    assert romlsvt.load("rom.h5").times == pytest.approx(romlsvt.load("run.h5").times, rel=1e-12)


@pytest.mark.parametrize(
    "setting, message",
    [
        ("time.shceme=rk4", "time: unknown key 'shceme'. Did you mean 'scheme'?"),
        ("dt=1e-8", "Did you mean 'time.dt'?"),
        ("time.dt=-1e-8", "time.dt: it must be greater than 0"),
        ("time.dt=nan", "time.dt: it must be"),
        ("time.dt=true", "time.dt: expected a number"),
        ("mesh=none", "mesh: this key is missing"),
        ("time.steps=2.5", "time.steps: it must be a valid integer"),
        ("time.scheme=bdf7", "time.scheme: 'bdf7' is not known"),
        ("time.scheme={alpha=[-1], beta=[2]}", "time.scheme: the scheme is not consistent"),
        ("initial.Y={reactant=0.9}", "initial.Y: the mass fractions sum to 0.9"),
        ("initial.Y={reactnt=1}", "Did you mean 'reactant'?"),
        ("initial.velocity=1,2", "initial.velocity: give 1 numbers"),
        ("initial.file=gone.npy", "gone.npy: there is no such file"),
        ("initial.regions.0.smoothing=0 initial.regions.0.lower=3", "the box holds no cell"),
        ("gas.reactions.0.products={product=2}", "balance it"),
        ("gas.reactions.4.factor=1", "gas.reactions is a list of 1"),
        ("gas.species.0.cp=1.538", "cp must exceed R"),
        ("boundaries.xmax=none", "boundaries.xmax: this boundary has no condition"),
        ("boundaries.xmax={type='periodic'}", "boundaries.xmin: the opposite side is periodic"),
        ("boundaries.xmax={type='wall',velocity=3}", "a wall can only move along itself"),
        ("boundaries.ymin={type='wall'}", "the mesh has no such boundary"),
        ("output.probes=[2.5]", "output.probes.0: [2.5] lies outside the mesh"),
        ("mesh.upper=-1", "upper must exceed lower"),
        ("version=2", "version: it must be less than or equal to 1"),
    ],
)
def test_a_bad_key_is_named_with_its_cure(cli, setting, message):
    words = [word for one in setting.replace(", b", ",b").split() for word in ("--set", one)]
    code, answer, said = cli("fom", "flame1d", "-o", "run.h5", *words)
    assert code == 2 and message in said and "flame1d" in said and answer["status"] == "error"
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "words, message",
    [
        ("fom gone.toml -o x.h5", "gone.toml: there is no such file"),
        ("fom flame -o x.h5", "Did you mean 'flame1d'?"),
        ("fom half.toml -o x.h5", "half.toml: this is not valid TOML"),
        ("fom . -o x.h5", "solver_params.inp: there is no such file"),
        ("fom flame1d -o x.h5 --steps 0", "--steps: give a whole number of at least 1"),
        ("fom flame1d -o run.h5/x.h5", "check the path"),
        ("fom flame1d", "-o/--output"),
        ("pod half.h5 -o x.h5", "half.h5: it is truncated"),
        ("pod half.toml -o x.h5", "half.toml: it is truncated, damaged or not a romlsvt result"),
        ("pod future.h5 -o x.h5", "future.h5: it has the newer format 99: upgrade"),
        ("pod basis.h5 -o x.h5", "basis.h5: this is a basis: give a full run"),
        ("pod run.h5 -o x.h5 --modes 13", "13 snapshots have rank 12: ask for at most 12"),
        ("pod run.h5 -o x.h5 --first 99", "it has only 13 snapshots"),
        ("pod run.h5 -o run.h5 --force", "the output would replace an input"),
        ("rom flame1d --basis run.h5 -o x.h5", "run.h5: this is a full run: give a basis"),
        ("rom flame1d --basis basis.h5 -o x.h5 --modes 13", "the basis holds 12"),
        (
            "rom flame1d --basis basis.h5 -o x.h5 --set mesh.cells=100",
            "another mesh or gas (200 cells",
        ),
        (
            "rom flame1d --basis basis.h5 -o x.h5 --set mesh.upper=0.02",
            "another mesh or gas (cell 199",
        ),
        ("rom flame1d --basis basis.h5 -o x.h5 --method lspg", "rom.method: 'lspg' is not known"),
        ("rom flame1d --basis basis.h5 -o x.h5 --dt-ratio 0", "rom.dt_ratio: it must be greater"),
        ("rom flame1d --basis basis.h5 -o x.h5 --dt-ratio 1e4", "longer than the run's 1500 steps"),
        (
            "rom flame1d --basis basis.h5 -o x.h5 --set rom.limiters.species.reactant=R",
            "there is no 'R'",
        ),
        ("plot run.h5 --fields temp", "there is no field 'temp'"),
        ("plot run.h5 basis.h5", "results of one kind"),
        ("plot run.h5 -o x.h5", "no image format"),
        ("experiment flame2d", "Did you mean 'flame1d'?"),
    ],
)
def test_a_bad_file_or_option_is_named_with_its_cure(trained, words, message):
    whole = Path("run.h5").read_bytes()
    Path("half.h5").write_bytes(whole[: len(whole) // 2])
    Path("half.toml").write_text(romlsvt.case_text("flame1d")[:40])
    Path("future.h5").write_bytes(whole)
    with h5py.File("future.h5", "a") as file:
        file.attrs["format_version"] = 99
    code, _, said = trained(*words.split())
    assert code == 2 and message in said and not Path("x.h5").exists()


@pytest.mark.parametrize(
    "words",
    [
        "fom flame1d --steps 5 -o kept.h5",
        "pod run.h5 -o kept.h5",
        "rom flame1d --basis basis.h5 --steps 5 -o kept.h5",
        "plot run.h5 -o kept.png",
        "compare run.h5 run.h5 -o kept.png",
    ],
)
def test_nothing_is_overwritten_unless_asked(trained, words):
    kept = Path(words.split()[-1])
    kept.write_text("precious")
    code, _, said = trained(*words.split())
    assert code == 2 and "--force" in said and kept.read_text() == "precious"
    assert trained(*words.split(), "--force")[0] == 0 and kept.stat().st_size > 1000


def test_a_diverging_run_stops_names_the_place_and_keeps_its_snapshots(cli):
    code, answer, said = cli("fom", "shock-tube", "-o", "run.h5", "--set", "time.dt=7e-6")
    failure, run = answer["failure"], romlsvt.load("run.h5")
    assert code == 3 and answer["status"] == run.status == "diverged"
    assert f"step {failure['step']} " in said and f"cell {failure['cell']} " in said
    assert f"{failure['variable']} = " in said and "smaller time.dt" in said
    assert (
        run.times[-1] == pytest.approx((failure["step"] - 1) * 7e-6) and np.isfinite(run[:]).all()
    )


def test_a_variable_that_is_zero_throughout_is_left_out_and_named():
    wave = np.sin(2 * np.pi * centers([16, 2])[:, 0])
    case = box([16, 2], state(1e5 + 1e3 * wave, [0, 0], 300, 0), 4e-5, 40, output={"save_every": 1})
    run = romlsvt.run_fom(case)
    basis = romlsvt.build_basis(run)
    errors = romlsvt.compare(romlsvt.run_rom(case, basis, modes=8), run)
    assert basis.summary["constant_variables"] == errors.summary["left_out"] == ["v", "Y_A"]
    assert "left out, as zero throughout: v, Y_A" in str(errors) and errors.error < 0.01
    assert len(romlsvt.plot(run, fields="u").axes) == 2


def test_a_run_in_which_nothing_changes_has_no_basis():
    run = romlsvt.run_fom(box([8], state(1e5, [np.full(8, 30.0)], 300), 1e-5, 5, output={}))
    with pytest.raises(romlsvt.InputError, match="no variable changes"):
        romlsvt.build_basis(run)


@pytest.mark.parametrize(
    "how, status", [(signal.SIGTERM, "interrupted"), (signal.SIGKILL, "unfinished")]
)
def test_a_killed_run_is_readable(tmp_path, how, status, flame):
    path = tmp_path / "run.h5"
    program = Path(sys.executable).with_name("romlsvt")
    process = subprocess.Popen(
        [program, "fom", "flame1d", "-o", path, "--steps", "1e7"], stderr=subprocess.PIPE
    )
    try:
        while len(list(tmp_path.glob("run.h5.parts/[0-9]*.h5"))) < 2:
            assert process.poll() is None
            time.sleep(0.05)
    finally:
        process.send_signal(how)
    assert b"Traceback" not in process.communicate()[1] and process.returncode != 0
    run = romlsvt.load(path)
    assert (
        run.status == status
        and np.allclose(run[:2], flame[:2], atol=1e-9)
        and np.isfinite(run[-1]).all()
    )


def test_a_replaced_file_is_not_read_as_the_old_one(tmp_path):
    old = romlsvt.run_fom("burgers", tmp_path / "run.h5", steps=2)
    romlsvt.run_fom("advection", tmp_path / "run.h5", steps=2, overwrite=True)
    with pytest.raises(romlsvt.InputError, match="another run has replaced this one"):
        old[0]


@pytest.mark.parametrize(
    "words, resumes",
    [
        ("fom flame1d", True),
        ("pod run.h5", False),
        ("rom flame1d --basis basis.h5", False),
    ],
)
def test_resume_is_advised_only_where_it_works(cli, monkeypatch, words, resumes):
    def interrupted(arguments):
        raise KeyboardInterrupt

    monkeypatch.setitem(ACTIONS, words.split()[0], interrupted)
    code, _, said = cli(*words.split(), "-o", "x.h5")
    assert code == 130 and ("--resume" in said) == resumes


def test_a_locked_file_is_not_called_damaged(trained):
    hold = "import h5py; file = h5py.File('run.h5', 'r+'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], **pipes) as holder:
        holder.stdout.readline()
        code, _, said = trained("pod", "run.h5", "-o", "other.h5")
        holder.communicate(b"\n")
    assert code == 2 and "run.h5: HDF5 cannot lock this file" in said and "damaged" not in said


def test_an_experiment_runs_and_records_its_command(cli, monkeypatch, tmp_path):
    (users := tmp_path / "kernels" / "python3").mkdir(parents=True)  # it must not be started
    broken = {"argv": [sys.executable, "-c", "exit(1)"], "display_name": "", "language": "python"}
    (users / "kernel.json").write_text(json.dumps(broken))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    words = ["-p", "modes", "[4]", "-p", "steps", "100", "-p", "picture_modes", "4"]
    code, answer, _ = cli("experiment", "flame1d", *words, "-o", "study")
    stored = json.loads(Path("study/flame1d.json").read_text())
    assert code == 0 and stored["results"] == answer["results"]
    assert (
        stored["command"]
        == "romlsvt experiment flame1d -p modes '[4]' -p picture_modes 4 -p steps 100"
    )
    assert {row["modes"] for row in stored["results"]["runs"]} == {4}


def test_none_is_a_slope_limiter_and_not_the_default(cli):
    cli(
        "fom",
        "flame1d",
        "-o",
        "run.h5",
        "--steps",
        1,
        "--set",
        "space.limiter=none",
        "--set",
        "time.spinup=0",
    )
    assert romlsvt.load("run.h5").case.space.limiter == "none"


def test_the_pieces_of_a_moved_run_are_not_deleted(cli):
    Path("run.h5.parts").mkdir()
    Path("run.h5.parts/00000000-1234.h5").write_text("precious")
    code, _, said = cli("fom", "flame1d", "-o", "run.h5", "--steps", 1)
    assert code == 2 and "run.h5.parts" in said and Path("run.h5.parts/00000000-1234.h5").exists()


def test_settings_that_mislead_are_warned_of(trained):
    words = ["rom", "flame1d", "--basis", "basis.h5", "-o", "rom.h5", *SHORT, "--modes", 6]
    settings = [
        "time.tolerance=1e-9",
        "gas.reactions.0.factor=3e10",
        "rom.solver.max_iterations=1",
        "rom.solver.accelerate=false",
    ]
    said = trained(*words, *(word for one in settings for word in ("--set", one)))[2]
    code, _, refusal = trained(*words, "--force", "--set", "initial.T=400")
    assert code == 2 and "initial.T: a reduced run starts where its training run did" in refusal
    assert "time.tolerance: this differs from the training run but has no effect" in said
    assert "60 of 60 stages stopped short" in said
    assert "different cases: see gas.reactions" in trained("compare", "rom.h5", "run.h5")[2]


def test_spectra_and_animations(trained):
    frequencies, amplitudes = amplitude_spectrum(
        7 + 3 * np.sin(2 * np.pi * 50 * np.arange(1000) / 1e3), 1e-3
    )
    assert frequencies[amplitudes.argmax()] == 50 and amplitudes.max() == pytest.approx(3, rel=1e-3)
    assert trained("plot", "run.h5", "--spectra", "--fields", "p")[0] == 0
    assert trained("plot", "run.h5", "-o", "run.gif", "--fields", "T")[0] == 0
    assert Image.open("run.gif").n_frames == 13
    assert (
        Path(trained("export", "run.h5", "--every", 4)[1]["output"]).read_text().count("<DataSet")
        == 4
    )


def test_a_run_that_diverged_in_its_spin_up_is_still_described(trained):
    words = ["--scheme", "rk4", "--set", "time.dt=1e-6"]
    assert trained("fom", "flame1d", "-o", "bad.h5", *words)[0] == 3
    assert romlsvt.load("bad.h5").summary["dt"] == 1e-6
    code, _, said = trained("compare", "bad.h5", "run.h5")
    assert code == 2 and "the run's status is 'diverged'" in said
