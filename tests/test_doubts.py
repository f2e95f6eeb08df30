"""Doubts reach every output, and no command loses or wrongly reuses work."""

import csv
import errno

import h5py
import numpy as np
import pytest
from cases import air, box
from meshes import cube, write_gmsh

import romlsvt
from romlsvt import InputError
from romlsvt.app.defaults import training_set, with_defaults
from romlsvt.app.problem import build_problem

STILL = {"p": 1e5, "T": 300.0, "Y": {"B": 1}, "velocity": [5.0]}
WAVES = ["boundaries.xmin.wave", "boundaries.xmax.wave"]
TRAINING = {"band": [500, 2000], "amplitude": 0.01, "method": "linear", "progress": False}


def tube(name="xmin"):
    ends = {name: STILL | {"type": "nonreflecting-inlet"}}
    ends |= {"xmax": STILL | {"type": "nonreflecting-outlet"}}
    case = box([30], STILL, 1e-5, 20, length=0.1, gas=air(1e-5), time={"scheme": "bdf2"})
    case["mesh"] |= {"patches": {name: {"lower": [0], "upper": [0]}}} if name != "xmin" else {}
    return case | {"boundaries": ends, "space": {"limiter": "none"}, "output": {"probes": [[0.05]]}}


def test_a_doubt_is_stored_and_said_again(cli):
    loose = ["--set", "time.tolerance=0.1", "--set", "time.spinup=0", "--steps", 5]
    (doubt,) = cli("fom", "flame1d", "-o", "run.h5", *loose)[1]["warnings"]
    assert "time.tolerance" in doubt and romlsvt.load("run.h5").summary["doubts"] == [doubt]
    assert doubt in cli("totals", "run.h5", "-o", "totals.csv")[1]["warnings"][0]
    with open("totals.csv", newline="") as file:
        assert next(csv.DictReader(file))["doubt"] == doubt
    with pytest.warns(romlsvt.RomlsvtWarning):
        assert "time.tolerance" in romlsvt.plot("run.h5").get_supxlabel()


def test_a_signal_or_a_start_is_never_an_output(tmp_path):
    (signal := tmp_path / "signal.csv").write_text(text := "t,v\n0,0\n1,0.001\n")
    keys = {"boundaries.xmin.forcing": [{"quantity": "wave", "file": str(signal)}]}
    with pytest.raises(InputError, match="would replace an input"):
        romlsvt.run_fom(tube(), signal, overrides=keys, overwrite=True)
    start = romlsvt.run_fom(tube(), tmp_path / "a.run.h5")
    keys = {"initial.file": str(start.path)}
    with pytest.raises(InputError, match="would replace an input"):
        romlsvt.train(
            tube(), tmp_path / "a.h5", inputs=WAVES[0], overrides=keys, overwrite=True, **TRAINING
        )
    assert signal.read_text() == text and romlsvt.load(start.path).identity == start.identity


def test_a_run_of_another_release_is_not_reused(tmp_path):
    def trained(**options):
        romlsvt.train(tube(), tmp_path / "a.h5", inputs=WAVES[0], **TRAINING, **options)
        (tmp_path / "a.h5").unlink()
        return romlsvt.load(tmp_path / "a.run.h5").identity

    assert (first := trained()) == trained(overwrite=True)
    with h5py.File(tmp_path / "a.run.h5", "r+") as file:
        file.attrs["romlsvt_version"] = "0.1.0"
    with pytest.raises(InputError, match="romlsvt 0.1.0 made it"):
        trained()
    assert trained(overwrite=True) != first


def test_a_disk_without_locks_takes_a_run_and_resumes_it(tmp_path, monkeypatch):
    fcntl = pytest.importorskip("fcntl")

    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    romlsvt.run_fom(tube(), path := tmp_path / "run.h5")
    assert romlsvt.run_fom(tube(), path, steps=30, resume=True).summary["steps"] == 30


def test_an_input_without_a_duct_makes_no_mode_and_names_stay_text(tmp_path):
    model = romlsvt.train(tube("=a"), inputs=["boundaries.=a.wave", WAVES[1]], **TRAINING)
    found = romlsvt.combustor(model, {"=a": {"length": 0.2, "reflection": 0}})
    assert found.points[0]["stable"] and found.points[0]["trusted"]
    found.to_csv(tmp_path / "map.csv")
    assert (tmp_path / "map.csv").read_text().startswith("'=a.length")


def test_a_training_that_is_too_long_is_refused_at_once():
    with pytest.raises(InputError, match="duration: 5 s .* snapshots"):
        romlsvt.train(tube(), inputs=WAVES[0], duration=5, **TRAINING)


def test_an_explicit_case_with_a_long_reduced_step_gets_implicit_weights():
    keys = {"time.scheme": "rk4", "time.dt": 2e-6, "output.save_every": 1}
    basis = romlsvt.build_basis(romlsvt.run_fom(tube(), overrides=keys | {"initial.T": 600.0}))
    problem = build_problem(tube(), keys | {"rom.dt_ratio": 5, "rom.weighting": "per-mass"})
    rom = with_defaults(problem, basis, training_set(problem, basis, 2)).rom
    assert (rom.scheme, rom.correlated, rom.continuous) == ("damped-am2", False, False)


@pytest.fixture(scope="module")
def slit(once):
    keys = {"mesh.refine": 0.5, "time.dt": 1e-5, "time.spinup": 5e-3, "boundaries.xmin.forcing": []}
    asked = {"inputs": "boundaries.xmin.mass_flow", "band": [400, 3000], "amplitude": 0.3}
    return once(
        "doubted",
        lambda path: romlsvt.train("slit-flame", path, **asked, method="opinf", overrides=keys),
    )


def sine(frequency, amplitude):
    wave = {"quantity": "mass_flow", "amplitude": amplitude, "frequency": frequency}
    return {"boundaries.xmin.forcing": [wave], "time.steps": 500}


def test_a_fitted_flame_is_physical_and_has_one_heat_release(slit):
    rom = romlsvt.run_rom(slit, overrides=sine(800, 0.28))
    assert 295 < rom.field("T").min() and rom.field("T").max() < 1900
    assert rom.field("heat_release") @ rom.header.volumes == pytest.approx(rom.total_heat_release)
    assert rom.summary["trained_field_error"] == slit.summary["fields"]


@pytest.mark.filterwarnings("ignore::romlsvt.RomlsvtWarning")
@pytest.mark.parametrize("frequency", [600, 2800])
def test_a_small_amplitude_is_right_or_marked(slit, frequency):
    (point,) = romlsvt.describing_function(slit, [frequency], 0.01).points
    true = romlsvt.response(
        romlsvt.run_fom(slit.path, overrides=sine(frequency, 0.01)), "heat_release", total=True
    )
    ratio = point["gain"] / true.gain[0] * np.exp(1j * np.radians(point["phase"] - true.phase[0]))
    assert abs(ratio - 1) < 0.25 if point["trusted"] else abs(ratio - 1) > 0.1


def test_a_point_outside_the_range_is_marked_in_every_output(slit, cli):
    asked = "--frequencies", 300, 1000, "--amplitudes", 0.2, "-o", "fdf.csv"
    code, found, _ = cli("response", slit.path, *asked)
    assert (
        code == 0
        and found["warnings"]
        and [one["trusted"] for one in found["points"]] == [False, True]
    )
    with open("fdf.csv", newline="") as file:
        assert "outside the trained range" in next(csv.DictReader(file))["doubt"]
    with pytest.warns(romlsvt.RomlsvtWarning):
        figure = romlsvt.plot(romlsvt.describing_function(slit, [300, 1000], 0.2))
    assert "not trusted" in figure.axes[0].get_legend_handles_labels()[1]
    with pytest.raises(InputError, match="1,000,000 points"):
        romlsvt.describing_function(slit, np.linspace(400, 3000, 10**6), 0.1)


def test_a_run_on_a_mesh_file_that_has_changed_is_not_reused(tmp_path):
    def trained(length, **options):
        points, cells, sides = cube(5, ["quad"])
        write_gmsh(tmp_path / "m.msh", points * [length, 0.1], cells, sides)
        case = tube() | {"mesh": {"file": str(tmp_path / "m.msh")}, "output": {}}
        case["initial"] = STILL | {"velocity": [5.0, 0.0]}
        ends = {name: one | case["initial"] for name, one in case["boundaries"].items()}
        case["boundaries"] = ends | dict.fromkeys(["ymin", "ymax"], {"type": "symmetry"})
        romlsvt.train(case, tmp_path / "a.h5", inputs=WAVES[0], **TRAINING, **options)
        return romlsvt.load(tmp_path / "a.run.h5").header.volumes.sum()

    assert trained(0.1) == pytest.approx(0.01)
    assert trained(0.12, overwrite=True) == pytest.approx(0.012)


def test_a_model_that_fails_its_score_is_never_called_valid(tmp_path):
    good = romlsvt.train(tube(), inputs=WAVES[0], **TRAINING)
    with pytest.warns(UserWarning, match="not good enough"):
        poor = romlsvt.train(tube(), inputs=WAVES[0], **TRAINING, tolerance=1e-9)
    assert "valid" in repr(good) and "valid" not in repr(poor) and poor.doubts
