"""A run that is complete is sound, and one that is not says so wherever it goes."""

import gc
import weakref
from contextlib import suppress

import numpy as np
import pytest

import romlsvt
from romlsvt import InputError, RomlsvtWarning
from romlsvt.app import fom as full
from romlsvt.rom.pod import pod

pytestmark = pytest.mark.filterwarnings("ignore::romlsvt.RomlsvtWarning")


@pytest.fixture(scope="module")
def beyond(flame):
    """A model of all cells that goes on for three times its training."""
    return romlsvt.run_rom("flame1d", romlsvt.build_basis(flame, first=50), modes=30)


def test_a_model_of_all_cells_is_flagged_when_it_leaves_its_training(flame, flame_basis, beyond):
    assert flame.times[49] < beyond.flagged_at < flame.times[65]
    assert romlsvt.run_rom("flame1d", flame_basis, modes=30).flagged_at is None
    faster = {"boundaries.xmin.velocity": [100.0]}
    assert romlsvt.run_rom("flame1d", flame_basis, modes=30, steps=300, overrides=faster).flagged_at


def test_the_flag_follows_the_run(flame, beyond, tmp_path):
    uses = [
        romlsvt.load,
        lambda run: romlsvt.compare(run, flame),
        lambda run: romlsvt.plot(beyond, fields=["T"]),
        lambda run: romlsvt.export(run, tmp_path, every=100),
        lambda run: romlsvt.stability(run, every=100),
        lambda run: romlsvt.load_case("flame1d", {"initial.file": str(run)}),
    ]
    for use in uses:
        with pytest.warns(RomlsvtWarning, match="an estimated error of .* flagged it"):
            use(beyond.path)
    assert "flagged" in repr(beyond)
    unwrapped = " ".join(str(romlsvt.compare(beyond, flame)).split())
    assert f"flagged at: {beyond.flagged_at:.6g}" in unwrapped


def test_a_reduced_model_does_not_step_through_a_blow_up():
    def equations(steps):
        return romlsvt.Equations(
            lambda x, t: x**2, np.array([1, 0.5, 0.2]), dt=0.01, steps=steps, stencil=0
        )

    basis = romlsvt.build_basis(romlsvt.run_fom(equations(50)))
    with pytest.raises(romlsvt.Divergence) as caught:
        romlsvt.run_rom(equations(150), basis, modes=3)
    assert 90 <= caught.value.summary["failure"]["step"] <= 110


def test_an_impossible_flow_is_never_complete():
    with pytest.raises(InputError, match="time.tolerance: 1000 would accept any state"):
        romlsvt.run_fom("flame1d", overrides={"time.tolerance": 1e3})
    heater = {"heat_sources": [{"power": 1e16}], "time.spinup": 0, "time.dt": 2e-9}
    with pytest.raises(romlsvt.Divergence, match="T = .*, which cannot be physical"):
        romlsvt.run_fom("flame1d", steps=200, overrides=heater)


def test_a_steady_tolerance_that_is_not_met_is_named():
    with pytest.warns(RomlsvtWarning, match="steady_tolerance: 5 steps did not reach it"):
        run = romlsvt.run_fom("burgers", steps=5, overrides={"time.steady_tolerance": 1e-12})
    assert run.summary["steady"] is False


def test_runs_with_different_starts_are_named(flame, flame_basis):
    other = romlsvt.run_fom("flame1d", steps=20, overrides={"time.spinup": 1e-5})
    for run in (flame, romlsvt.run_rom("flame1d", flame_basis, modes=20, steps=20)):
        with pytest.warns(RomlsvtWarning, match="start from different states"):
            romlsvt.compare(run, other)


def test_a_masked_snapshot_is_named():
    data = np.ma.masked_array(np.random.default_rng(0).random((20, 40)))
    assert len(romlsvt.build_basis(data)) == 19
    data[5, 7] = np.ma.masked
    with pytest.raises(InputError, match="snapshot 5 is masked in cell 7"):
        romlsvt.build_basis(data)


def test_the_modes_do_not_depend_on_whether_the_snapshots_fit_in_memory():
    t, x = np.linspace(0, 1, 100)[:, None, None], np.linspace(0, 1, 300)[:, None]
    data = np.exp(-(((x - 0.3 - 0.4 * t) / 0.15) ** 2))
    exact, strips = (pod(data, np.ones(300), np.ones(1), 16, in_memory=n) for n in (2**30, 0))
    assert exact.singular_values[15] < 1e-8 * exact.singular_values[0]
    assert np.allclose(strips.singular_values[:16], exact.singular_values[:16], rtol=1e-4, atol=0)
    assert np.allclose(np.abs(np.sum(strips.vectors * exact.vectors, axis=(0, 1))), 1, atol=1e-6)


def test_a_map_shows_every_time_that_is_asked_for():
    run = romlsvt.run_fom("slit-flame", steps=10)
    titles = [ax.get_title() for ax in romlsvt.plot(run, fields=["T"], times=[0, 2e-5]).axes]
    assert list(filter(None, titles)) == ["full model, t = 0", "full model, t = 2e-05"]


def test_a_run_that_diverged_before_its_first_snapshot_says_so(tmp_path):
    keys = {"time.scheme": "rk4", "time.dt": 5e-7}
    with pytest.raises(romlsvt.Divergence, match="spin-up"):
        romlsvt.run_fom("flame1d", tmp_path / "run.h5", overrides=keys)
    with pytest.raises(romlsvt.InputError, match="'diverged', and it holds no snapshot"):
        romlsvt.load(tmp_path / "run.h5").field("T")


@pytest.mark.parametrize("spinup", [0.0, 1e-2])
@pytest.mark.parametrize("scheme", ["rk4", "bdf2"])
def test_a_diverged_run_frees_its_solver_without_the_collector(monkeypatch, scheme, spinup):
    def remembered(problem):
        solvers.append(weakref.ref(solver := true(problem)))
        return solver

    solvers, true = [], full.full_solver
    monkeypatch.setattr(full, "full_solver", remembered)
    keys = {"time.dt": 1e-3, "time.max_iterations": 2, "time.spinup": spinup}
    gc.disable()
    try:
        with suppress(romlsvt.Divergence):
            romlsvt.run_fom("flame1d", scheme=scheme, steps=10, overrides=keys)
            pytest.fail("it did not diverge")
        assert solvers and not any(one() for one in solvers)
    finally:
        gc.enable()
