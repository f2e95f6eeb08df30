"""The GPU's kernels and array code agree with the CPU's, and its PTX assembles. No card is needed."""

import ctypes
import sys

import cases
import fake_card
import numpy as np
import pytest

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.core.blocks import BlockMatrix, incomplete_lu
from romlsvt.fom.boundary_kinds import BUILT_IN
from romlsvt.gpu import devices
from romlsvt.gpu.flow import GpuFlow
from romlsvt.rom.pod import pod

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the GPU back end is for Linux")


@pytest.fixture
def card(monkeypatch):
    card, real = fake_card.Card(), ctypes.CDLL
    monkeypatch.setitem(sys.modules, "cupy", card.cupy())
    monkeypatch.setattr(devices, "compiled", card.compiled)
    monkeypatch.setattr(
        ctypes,
        "CDLL",
        lambda name, *a, **k: card if name == "libcuda.so.1" else real(name, *a, **k),
    )
    return card


def with_ptxas(card):
    pathfinder = pytest.importorskip("cuda.pathfinder")
    card.ptxas = pathfinder.find_nvidia_binary_utility("ptxas")
    assert card.ptxas


def gap(found, wanted):
    """The largest difference in any variable, over that variable's largest value."""
    found, wanted = (one.reshape(-1, one.shape[-1]) for one in (found, wanted))
    return np.max(np.abs(found - wanted).max(axis=0) / (np.abs(wanted).max(axis=0) + 1e-300))


def assert_same_derivatives(case, overrides=None):
    problem, random = build_problem(case, overrides), np.random.default_rng(1)
    host, state = problem.model, problem.start[-1]
    state = state + 1e-3 * host.state_scale * random.random(state.shape)
    with devices.using_device("cuda") as gpu:
        flow, mine = GpuFlow(host, gpu), gpu.put(state)
        assert gap(flow.rhs(mine, 1e-5).get(), host.rhs(state, 1e-5)) < 1e-9
        ours, theirs = flow.jacobians()["first-order"], host.jacobians()["first-order"]
        scale = host.state_scale / host.conserved_scale[:, None]
        found, wanted = ours(mine, 1e-5).blocks.get() * scale, theirs(state, 1e-5).blocks * scale
        assert np.abs(found - wanted).max() < 1e-6 * np.abs(wanted).max()


def assert_same_run(case, tolerance=1e-7, **options):
    ours, theirs = (romlsvt.run_fom(case, device=one, **options) for one in ("cuda", "cpu"))
    assert ours.summary["device"] == "Fake card" and np.allclose(ours.times, theirs.times, 1e-6, 0)
    moved = cases.scaled_gap(theirs, theirs[-1], theirs[0])
    assert cases.scaled_gap(theirs, ours[-1], theirs[-1]) < tolerance < moved / 100
    for name in ("iterations", "shortened_steps", "substeps"):
        assert ours.summary.get(name) == theirs.summary.get(name)
    return ours, theirs


def test_the_3d_injector_agrees_and_assembles(card):
    with_ptxas(card)
    keys = {"mesh.refine": 0.5, "output.precision": "double"}
    assert_same_derivatives("injector3d", keys)
    ours, theirs = assert_same_run("injector3d", 1e-6, steps=3, overrides=keys)
    assert ours.summary["outside_table"] == pytest.approx(theirs.summary["outside_table"], rel=1e-3)
    assert np.allclose(ours.probe("p"), theirs.probe("p"), 1e-7)
    # Scratch that has left the registers shows as a large frame.
    assert card.frames["fluxes"] < 600 and card.frames["flux_derivatives"] < 1000


GAS = {"T": 900.0, "Y": {"A": 1.0}}
SINE = {"amplitude": 0.1, "frequency": 2e4}


def round_combustor(**tables):
    """Swirl, a thickened flame, eddies, three kinds of wall, a heater and a signal."""
    x, r = cases.centers([12, 9]).T
    values = cases.state(1e5, [20 + 5 * r, 0 * x, 4 * r], 900 + 600 * x, 1 - 0.9 * x)
    chirp = {
        "quantity": "mass_flow",
        "amplitude": 0.1,
        "type": "chirp",
        "band": [1e4, 2e4],
        "duration": 1e-4,
    }
    wall = {"type": "wall"}
    boxes = {
        name: {"lower": [start, 0.01], "upper": [start + 0.0033, 0.01]}
        for name, start in {"cold": 0.0, "cooled": 0.0033}.items()
    }
    case = cases.box(
        [12, 9],
        values,
        2e-6,
        6,
        length=0.01,
        gas=cases.reacting_gas(),
        mesh={"axisymmetric": True, "patches": boxes},
        space={"subgrid": True},
        thickening={"fuel": ["A"], "onset": 950.0, "factor": 3.0},
        heat_sources=[{"power": 1e8, "upper": [0.005, 0.005], "forcing": [SINE]}],
        time={"scheme": "bdf2", "clip_mass_fractions": True},
        output={"save_every": 2, "totals": True, "checkpoint_every": 2},
    )
    case["boundaries"] = {
        "xmin": {"type": "mass-flow", "mass_flow": 2e-3, "swirl": 0.3, "forcing": [chirp]} | GAS,
        "xmax": {"type": "pressure-outlet", "p": 1e5},
        "cold": wall | {"T": 250.0},
        "cooled": wall | {"T": 300.0, "transfer_coefficient": 500.0},
        "ymax": wall | {"heat_flux": 1e5},
    }
    return case | tables


def test_a_round_combustor_agrees_and_assembles(card):
    with_ptxas(card)
    assert_same_derivatives(round_combustor())
    ours, theirs = assert_same_run(round_combustor())
    for name in ("totals/outflows", "totals/heat_release"):
        found, wanted = (one.series.read(name).reshape(7, -1) for one in (ours, theirs))
        assert np.allclose(found, wanted, 1e-5, 1e-12) and wanted.any()


def test_steps_that_follow_the_error_agree(card):
    assert_same_run(round_combustor(time={"duration": 4e-6}), 1e-6)


def test_explicit_steps_agree(card):
    assert_same_run(round_combustor(time={"scheme": "rk4", "dt": 1e-7, "steps": 6}), 1e-11)


@pytest.mark.parametrize("first, second", [("cuda", "cpu"), ("cpu", "cuda")])
def test_a_run_resumes_on_the_other_device(card, tmp_path, first, second):
    whole, path = romlsvt.run_fom(round_combustor()), tmp_path / "run.h5"
    romlsvt.run_fom(round_combustor(), path, steps=3, device=first)
    run = romlsvt.run_fom(round_combustor(), path, resume=True, device=second)
    assert (
        np.array_equal(run.times, whole.times) and cases.scaled_gap(run, run[-1], whole[-1]) < 1e-7
    )


def test_a_failure_names_the_same_cell(card):
    case, messages = round_combustor(time={"scheme": "rk4", "dt": 5e-6, "steps": 50}), []
    for device in ("cuda", "cpu"):
        with pytest.raises(romlsvt.Divergence) as caught:
            romlsvt.run_fom(case, device=device)
        messages.append(caught.value.summary["failure"])
    assert messages[0] == messages[1]


def test_a_slow_flame_agrees_with_the_pressure_correction(card):
    keys = {"mesh.refine": 0.5, "time.dt": 1e-5, "time.spinup": 0.0}
    with_ptxas(card)
    assert_same_run("slit-flame", 1e-6, steps=4, overrides=keys)
    assert "_add_pressure" in card.frames


def every_boundary():
    sides = {
        "wall": {"velocity": [3.0, 0.0]},
        "symmetry": {},
        "fixed": {"p": 1e5, "velocity": [5.0, 1.0]} | GAS,
        "mass-flow": {"mass_flow": 0.01} | GAS,
        "stagnation": {"p": 0.9e5} | GAS,
        "pressure-outlet": {"p": 1e5},
        "perform-outlet": {"p": 1e5},
        "nonreflecting-inlet": {"p": 1e5, "velocity": [0.0, -5.0]} | GAS,
        "nonreflecting-outlet": {"p": 1e5, "velocity": [0.0, 5.0]} | GAS,
        "relaxed-outlet": {"p": 1e5},
        "choked-outlet": {"throat_area": 1e-4, "p": 1e4},
        "choked-inlet": {"mass_flow": 0.01} | GAS,
    }
    assert {*sides, "axis"} == {kind.name for kind in BUILT_IN}
    boxes = {
        f"side{k}": {"lower": [k / 13 / 100, 0.01], "upper": [(k + 1) / 13 / 100, 0.01]}
        for k in range(len(sides))
    }
    conditions = {f"side{k}": {"type": name} | keys for k, (name, keys) in enumerate(sides.items())}
    return cases.box(
        [13, 5],
        {"p": 1e5, "velocity": [5.0, 1.0]} | GAS,
        1e-7,
        4,
        length=0.01,
        gas=cases.reacting_gas(),
        mesh={"patches": boxes},
        boundaries=conditions | {"ymin": {"type": "wall"}, "ymax": {"type": "wall"}},
        time={"scheme": "sdirk2"},
    )


@pytest.mark.filterwarnings("ignore::romlsvt.RomlsvtWarning")
def test_every_boundary_agrees_and_assembles(card):
    with_ptxas(card)
    assert_same_derivatives(every_boundary())
    assert_same_run(every_boundary())
    with pytest.warns(romlsvt.RomlsvtWarning, match="side4: .*gas leaves through this inlet"):
        romlsvt.run_fom(every_boundary(), device="cuda")


def test_a_periodic_line_agrees(card):
    case = cases.smooth_reacting()
    case["time"] |= {"scheme": "bdf2", "tolerance": 1e-6}
    assert_same_run(case)


def test_the_factors_are_the_cpus_on_a_mesh_of_several_parts(card):
    cell, random = np.arange(9000).reshape(90, 100), np.random.default_rng(0)
    near = [np.roll(cell, shift, axis) for axis in (0, 1) for shift in (1, -1)]
    columns = np.stack([cell, *near], axis=2).reshape(-1, 5)
    with devices.using_device("cuda") as gpu:
        for _ in range(3):  # the later ones replay the recorded launches
            blocks, right = random.normal(size=(9000, 5, 5, 5)), random.normal(size=(9000, 5))
            blocks[:, 0] += 30 * np.eye(5)
            found = gpu.incomplete_lu(BlockMatrix(columns, gpu.put(blocks)))(gpu.put(right))
            assert gap(found.get(), incomplete_lu(BlockMatrix(columns, blocks))(right)) < 1e-6


def test_pod_takes_its_products_on_the_card(card):
    snapshots = np.random.default_rng(0).normal(size=(12, 300, 2))
    with devices.using_device("cuda") as gpu:
        modes = pod(snapshots, np.ones(300), np.ones(2), 4, in_memory=0, device=gpu)
    scaled = ((snapshots - modes.center) / modes.scale).reshape(12, -1)
    wanted = np.linalg.svd(scaled, full_matrices=False)[2][:4]
    assert np.allclose(np.abs(wanted @ modes.vectors.reshape(600, 4)), np.eye(4), atol=1e-3)


def test_a_card_that_computes_wrongly_stops_the_run(card, monkeypatch, tmp_path):
    right = GpuFlow.rhs
    monkeypatch.setattr(GpuFlow, "rhs", lambda *given: right(*given) * (1 + 1e-5))
    with pytest.raises(romlsvt.RomlsvtError, match="disagree on the rate of"):
        romlsvt.run_fom(round_combustor(), tmp_path / "run.h5", device="cuda")
    assert not [*tmp_path.iterdir()]


def test_a_full_disk_is_reported_from_the_writers_thread(card, monkeypatch):
    def full(*_):
        raise romlsvt.InputError("the disk is full")

    monkeypatch.setattr("romlsvt.store.writer.Pieces.write_rows", full)
    with pytest.raises(romlsvt.InputError, match="the disk is full"):
        romlsvt.run_fom(round_combustor(), device="cuda")


@pytest.mark.parametrize(
    "words, complaint",
    [
        ("flame1d --scheme radau5", "time.scheme: a GPU cannot solve coupled stages"),
        ("flame1d --set time.form=non-conservative", "time.form"),
        ("flame1d --steady", "only the CPU finds steady states"),
        ("burgers", "not your own equations"),
    ],
)
def test_what_a_card_cannot_do_is_refused_by_name(card, cli, words, complaint):
    code, _, said = cli("fom", *words.split(), "--device", "cuda", "-o", "run.h5")
    assert code == 2 and complaint in said and not card.kernels


def test_what_is_missing_is_said_at_once(card, cli, monkeypatch):
    def complaint(device="cuda"):
        code, _, said = cli("fom", "flame1d", "--device", device, "-o", "run.h5")
        assert code == 2 and not card.kernels
        return said

    assert "cuda" in complaint("gpu")
    card.free = 1e3
    assert "the run needs about" in complaint()
    card.capability = "61"
    assert "too old" in complaint()
    monkeypatch.setattr(ctypes, "CDLL", lambda name: open("no driver"))
    assert "nvidia-smi" in complaint()
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert "[cuda]" in complaint()
