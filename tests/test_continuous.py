"""MP-LSVT in continuous time, its correlated weights, and samples that are drawn by leverage."""

from functools import partial

import numpy as np
import pytest
from cases import rom_keys
from hypothesis import given
from hypothesis import strategies as st

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.core.parallel import ALONE
from romlsvt.rom.ecsw import leverage_sample
from romlsvt.rom.selection import Replay
from romlsvt.rom.weighting import CellWeights

pytestmark = pytest.mark.filterwarnings("error::romlsvt.RomlsvtWarning")
SMALL = {"mesh.refine": 0.5, "time.steps": 1000}


@pytest.fixture(scope="module")
def run(once):
    return once("planar", partial(romlsvt.run_fom, "injector2d", overrides=SMALL))


@pytest.fixture(scope="module")
def basis(run):
    return romlsvt.build_basis(run, modes=20)


@pytest.mark.parametrize("sample, sampler", [(0.08, "ecsw"), (0.3, "leverage")])
def test_a_deployed_sample_replays_the_injector(run, basis, sample, sampler):
    model = romlsvt.deploy("injector2d", basis, modes=20, sample=sample, overrides=SMALL)
    assert model.summary["test_basis"].endswith("in continuous time, with an integrating factor")
    assert model.summary["method"] == "mplsvt" and sampler in model.summary["sampling"]
    away = romlsvt.decode(romlsvt.run_rom(model.path), basis)
    here = romlsvt.run_rom("injector2d", basis, modes=20, sample=sample, overrides=SMALL)
    assert np.array_equal(away.coefficients, here.coefficients)
    errors = romlsvt.compare(away, run).summary
    assert errors["error"] < 2 * errors["projection_error"] < errors["mean_error"] / 10


def test_the_speed_is_that_of_generalised_least_squares(basis):
    """One step of Euler's method, beside NumPy's least squares with differences for Gamma."""
    keys = SMALL | {"rom.solver.precision": "double", "rom.continuous": True}
    model = romlsvt.deploy("injector2d", basis, modes=8, sample=0.2, dt_ratio=10, overrides=keys)
    euler = romlsvt.RungeKutta([[0]], [1])
    rom = romlsvt.run_rom(model, steps=10, overrides={"rom.scheme": euler})
    rom, flow = romlsvt.decode(rom, basis), build_problem("injector2d", SMALL).model
    cells, weights = rom.dataset("sampled_cells"), rom.dataset("cell_weights")
    assert weights.shape == (len(cells), 7, 7) and np.linalg.eigvalsh(weights).min() > 0
    state = rom.unlimited(0)
    state[:, 3] = state[:, 3].clip(*rom.case.rom.limiters.temperature)
    nudges = 1e-4 * rom.modes.tangent.transpose(2, 0, 1)
    slopes = [(flow.conserved(state + e) - flow.conserved(state - e)) / 2e-4 for e in nudges]
    P = 1 / (rom.dataset("residual_scale") * flow.conserved(state)[:, :1])
    sides = (P[..., None] * np.dstack([*slopes, flow.rhs(state, 0.0)]))[cells]
    rows = (np.linalg.cholesky(weights).transpose(0, 2, 1) @ sides).reshape(-1, 9)
    step = 1e-6 * np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    assert np.allclose(np.diff(rom.coefficients, axis=0)[0], step, 0, 1e-5 * np.abs(step).max())


def test_the_kernel_and_an_old_matrix_change_the_path_by_less_than_the_tolerance(
    basis, monkeypatch
):
    def path(**keys):
        keys = SMALL | rom_keys(keys)
        return romlsvt.run_rom("injector2d", basis, modes=20, sample=0.3, overrides=keys)

    exact = path(accelerate=False).coefficients
    assert 0 < np.linalg.norm(path().coefficients - exact) < 1e-5 * np.linalg.norm(exact)
    monkeypatch.setattr("romlsvt.rom.fused.MOST_MODES", 0)
    loose, tight = (
        np.linalg.norm(path(tolerance=one).coefficients - exact) / np.linalg.norm(exact)
        for one in (1e-2, 1e-4)
    )
    assert tight < 1e-4 < loose < 1e-2


def test_set_up_drops_correlations_that_fail_its_replay(basis, monkeypatch):
    def replay(model, *_):
        return Replay(np.inf if model.settings.correlated else 0.1)

    monkeypatch.setattr("romlsvt.rom.selection.replay", replay)
    keys = SMALL | {"rom.correlated": None, "time.steps": 25}
    rom = romlsvt.run_rom("injector2d", basis, modes=8, overrides=keys)
    tried = [(row["correlated"], row["chosen"]) for row in rom.summary["setup"]]
    assert tried == [(True, False), (False, True)] and rom.dataset("cell_weights").ndim == 1


@given(st.integers(0, 2**32), st.integers(1, 3))
def test_matrices_of_weights_give_their_quadratic_form(seed, stages):
    random = np.random.default_rng(seed)
    roots, rows = random.standard_normal((5, 3, 4)), random.standard_normal((5, 3 * stages, 2))
    weights = roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(3)
    norm, split = CellWeights(weights), rows.reshape(5, stages, 3, 2)
    expected = np.einsum("csak,cab,csbl->kl", split, weights, split)
    measured = norm.apply(rows, stages, ALONE)
    assert np.allclose(norm.inner(measured, measured, ALONE), expected)
    assert np.allclose(np.einsum("cak,cal->kl", rows, norm.twice(rows, stages, ALONE)), expected)


@given(st.integers(0, 2**32), st.integers(150, 390), st.sampled_from([[0], [0, -1, 1]]))
def test_a_drawn_sample_keeps_its_size_and_feels_each_input(seed, count, reach):
    random = np.random.default_rng(seed)
    leverages, inlet = np.append(np.zeros(10), random.random(390) ** 4), np.arange(3)
    clusters = (np.arange(400)[:, None] + reach).clip(0, 399)
    cells, weights = leverage_sample(leverages, count, clusters, [inlet], random)
    assert 0.4 * count < len(cells) <= count and np.all(np.diff(cells) > 0) and weights.min() > 0
    assert np.isin(inlet, cells).any()
