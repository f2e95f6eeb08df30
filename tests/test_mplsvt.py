"""MP-LSVT with its defaults: on a flame that has no [rom] table, at a forcing that training never had."""

import re
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

import romlsvt
from romlsvt.app.problem import build_problem
from romlsvt.rom import selection
from romlsvt.rom.closure import fit_output
from romlsvt.rom.ecsw import fit_weights, weighted_sample
from romlsvt.rom.selection import Replay

# Short runs hardly fluctuate, and so are flagged. test_local.py tests the flag.
pytestmark = pytest.mark.filterwarnings(
    "error::romlsvt.RomlsvtWarning", "ignore:.*does not cover", "ignore:.*estimated error"
)
COARSE = {"mesh.refine": 0.6, "time.spinup": 1e-3}


def forced(steps, *waves):
    waves = [{"quantity": "mass_flow", "amplitude": a, "frequency": f} for a, f in waves]
    return {"boundaries.xmin.forcing": waves, "time.steps": steps}


@pytest.fixture(scope="module")
def slit(once):
    settled = once("settled", partial(romlsvt.run_fom, "slit-flame", overrides=COARSE | forced(1)))
    return romlsvt.load_case("slit-flame", {"mesh.refine": 0.6, "initial.file": str(settled.path)})


@pytest.fixture(scope="module")
def runs(once, slit):
    weak = forced(750, (0.03, 800), (-0.03, 1900), (0.03, 2900))
    strong = once("strong", partial(romlsvt.run_fom, slit, steps=2000))
    return [strong, once("weak", partial(romlsvt.run_fom, slit, overrides=weak))]


@pytest.fixture(scope="module")
def basis(runs):
    return romlsvt.build_basis(runs, modes=60)


@pytest.mark.parametrize("sample", [None, "auto"])
def test_the_defaults_predict_a_forcing_that_training_never_had(slit, basis, sample):
    unseen = forced(750, (0.2, 1500))
    full = romlsvt.run_fom(slit, overrides=unseen)
    rom = romlsvt.run_rom(slit, basis, sample=sample, overrides=unseen)
    assert (rom.summary["method"], rom.summary["residual_scaling"]) == ("mplsvt", "per unit mass")
    assert rom.summary["dt_ratio"] == 5 and len(rom) == len(full)
    assert [row["error"] < 0.1 for row in rom.summary["setup"] if row["chosen"]] == [True]
    errors = romlsvt.compare(rom, full).summary
    assert 0.4 < rom.summary["estimated_error"] / errors["of_fluctuation"] < 2.5
    # Rounding changes which cells are chosen, and that moves these errors by a tenth.
    assert errors["variables"]["T"]["of_fluctuation"] == pytest.approx(0.087, rel=0.2)
    assert errors["outputs"]["total heat release"]["of_fluctuation"] == pytest.approx(0.11, rel=0.2)
    ours, true = (romlsvt.response(run, "heat_release", total=True) for run in (rom, full))
    assert ours.gain == pytest.approx(true.gain, rel=0.1) and abs(ours.phase - true.phase) < 10
    assert 0 <= rom.field("Y_reactant").min() and rom.field("Y_reactant").max() <= 1


def test_the_command_says_what_it_tried_and_a_result_runs_again(cli, slit, basis, capsys):
    from romlsvt.cli import main

    assert main(f"rom {basis.path} --basis {basis.path} --steps 50 --sample -o rom.h5".split()) == 0
    assert re.search(
        r"60 modes, damped-am2 at 5 times the step, 2\d\d cells: strayed by",
        capsys.readouterr().out,
    )
    again = romlsvt.run_rom("rom.h5", basis)
    assert np.array_equal(again.coefficients, romlsvt.load("rom.h5").coefficients)


def test_a_weak_run_counts_as_much_as_a_strong_one(runs, basis):
    equal = romlsvt.build_basis(runs, modes=20, overrides={"pod.run_weights": "equal"})

    def missed(modes):
        return np.linalg.norm(
            [(modes.decode(modes.encode(x)) - x) / equal.modes().scale for x in runs[1][::10]]
        )

    assert missed(basis.modes(20)) < 0.8 * missed(equal.modes())
    stored = basis.dataset("primitive/coefficients")
    assert np.allclose(
        stored[[7, -1]], [basis.modes().encode(x) for x in (runs[0][7], runs[1][-1])], 0, 1e-6
    )


def test_a_step_is_the_minimum_of_the_weighted_residual(slit, basis):
    """With the weights held at the answer's, a general optimiser finds the same coefficients."""
    keys = {
        "rom.solver.tolerance": 1e-6,
        "rom.solver.max_iterations": 30,
        "rom.solver.jacobian": "exact",
    }
    options = {"scheme": "bdf1", "dt_ratio": 5, "overrides": {"rom.solver.precision": "double"}}
    model = romlsvt.deploy(slit, basis, modes=25, sample=0.1, **options)
    rom = romlsvt.decode(romlsvt.run_rom(model, steps=5, overrides=keys), basis)
    model, cells = build_problem(slit).model, rom.dataset("sampled_cells")
    before, after = (model.conserved(rom.unlimited(i)) for i in (0, 1))
    roots, scale = np.linalg.cholesky(rom.dataset("cell_weights")), rom.dataset("residual_scale")

    def residual(a):
        state = rom.modes.decode(a)
        rows = (model.conserved(state) - before - 1e-5 * model.rhs(state, 1e-5))[cells]
        return np.einsum("cab,ca->cb", roots, rows / scale / after[cells, :1]).ravel()

    best = least_squares(
        residual, rom.coefficients[0], "3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14
    )
    step = np.linalg.norm(rom.coefficients[1] - rom.coefficients[0])
    assert np.linalg.norm(best.x - rom.coefficients[1]) < 1e-3 * step


def test_a_model_that_cannot_follow_its_training_is_not_handed_over(slit, basis):
    with pytest.raises(romlsvt.InputError, match="cannot follow their training run: .* would do"):
        romlsvt.run_rom(slit, basis, modes=40, sample=0.005)


def test_a_fitted_sample_that_diverges_gives_way_to_a_random_one(flame, flame_basis, monkeypatch):
    def replay(model, *others):
        return Replay() if model.settings.sampler == "ecsw" else true(model, *others)

    true = selection.replay
    monkeypatch.setattr(selection, "replay", replay)
    rom = romlsvt.run_rom("flame1d", flame_basis, modes=15, sample=0.5, steps=100)
    assert [row["sampler"] for row in rom.summary["setup"] if row["chosen"]] == ["leverage"]
    assert "leverage" in rom.summary["sampling"] and romlsvt.compare(rom, flame).error < 0.03


def test_set_up_tries_none_of_its_samplers_beside_a_users_own(flame_basis, monkeypatch):
    def every_other(on, first, count):
        return np.arange(0, len(on.basis), 2)

    errors = iter([np.inf, 0.1])
    monkeypatch.setattr(selection, "replay", lambda *_: Replay(next(errors)))
    keys = {"rom.weighting": "constant", "rom.scheme": "bdf2", "rom.sampling.sampler": None}
    options = {"modes": 15, "sample": 0.5, "dt_ratio": 1, "steps": 10, "overrides": keys}
    with pytest.raises(romlsvt.InputError, match="sampler: on its cells"):
        romlsvt.run_rom("flame1d", flame_basis, sampler=every_other, **options)
    assert list(errors) == [0.1]


def test_a_gappy_model_that_strays_says_so(slit, basis, tmp_path):
    with pytest.raises(romlsvt.RomlsvtWarning, match="cannot follow its own training run"):
        keys = {"rom.sampling.residual_basis": "trial", "rom.dt_ratio": 50, "rom.scheme": "rk4"}
        romlsvt.deploy(slit, basis, tmp_path / "model.h5", modes=20, sample=0.1, overrides=keys)


@pytest.mark.parametrize("ratio", [1, 5])
@pytest.mark.parametrize("sample", [None, 0.5])
def test_a_smaller_step_is_advised_only_if_there_is_one(slit, basis, monkeypatch, ratio, sample):
    monkeypatch.setattr("romlsvt.rom.selection.replay", lambda *_: Replay())
    with pytest.raises((romlsvt.InputError, romlsvt.RomlsvtWarning), match="cannot follow") as said:
        romlsvt.run_rom(slit, basis, sample=sample, dt_ratio=ratio)
    assert ("--dt-ratio" in str(said.value)) == (ratio > 1)
    assert "a larger --sample" not in str(said.value)


def test_a_user_gives_a_weighting_a_sampler_and_a_limiter(slit, basis):
    def cool(state):
        hot = state[:, 3] > 1790
        state[hot, 3] = 1790
        return int(hot.sum())

    options = {"modes": 20, "steps": 50, "dt_ratio": 1}
    usual = romlsvt.run_rom(slit, basis, **options)
    same = romlsvt.run_rom(slit, basis, weighting=lambda state, q: 1 / q[:, :1], **options)
    assert np.allclose(same.coefficients, usual.coefficients, 0, 1e-9)
    limited = romlsvt.run_rom(
        slit, basis, limiter=cool, overrides={"rom.indicator.held_out": 0}, **options
    )
    assert limited.field("T").max() == 1790 < usual.field("T").max()
    errors = romlsvt.compare(limited, usual).summary["variables"]["T"]
    best = np.array([limited.projected(state[None])[0, :, 3] for state in usual[1:]])
    gaps = np.linalg.norm(limited.field("T")[1:] - best, axis=1) / np.linalg.norm(best, axis=1)
    assert errors["error_from_projection"] == pytest.approx(gaps.mean()) and gaps.min() > 0
    even = romlsvt.run_rom(
        slit,
        basis,
        sample=0.5,
        sampler=lambda on, first, count: np.arange(0, len(on.basis), 2),
        **options,
    )
    assert (
        not (even.dataset("sampled_cells") % 2).any() and romlsvt.compare(even, usual).error < 0.01
    )


@given(st.integers(0, 2**32), st.integers(1, 40))
def test_fitted_weights_are_positive_and_exact_for_sums_of_low_rank(seed, rank):
    random = np.random.default_rng(seed)
    shares = ((random.random((300, rank)) - 0.3) @ random.standard_normal((rank, 120))).astype("f4")
    target = shares.sum(axis=0, dtype=float)
    cells, weights, miss = fit_weights(shares.copy(), target, 3 * rank + 5, np.arange(300)[:, None])
    assert weights.min() > 0 and len(set(cells)) == len(cells) <= 3 * rank + 5
    assert np.linalg.norm(weights @ shares[cells] - target) / np.linalg.norm(
        target
    ) == pytest.approx(miss, abs=1e-4)
    assert miss < 0.02


def test_a_large_sample_is_a_quadrature_of_functions_that_it_never_saw():
    x, random = np.linspace(0, 1, 6000), np.random.default_rng(0)

    def bumps(count):
        return np.exp(-(((x - random.random((count, 1))) / 0.002) ** 2))

    cells, weights, _ = weighted_sample(
        [bumps(3000)], 3000, np.arange(6000), 1300, np.arange(6000)[:, None]
    )
    fresh = bumps(100)
    assert (
        len(cells) <= 1300
        and np.median(np.abs(fresh[:, cells] @ weights / fresh.sum(axis=1) - 1)) < 0.01
    )


def test_a_fitted_output_recovers_a_linear_one():
    a = np.random.default_rng(0).standard_normal((200, 4))
    assert np.allclose(fit_output(a, 5 + a @ [1, 0, -2, 3]), [5, 1, 0, -2, 3], 0, 1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"rom.method": "weighted-galerkin"},
        {"rom.method": "calibrated-petrov-galerkin"},
        {"rom.test_basis": "direct"},
    ],
)
def test_a_retired_method_names_what_replaces_it(slit, basis, keys):
    with pytest.raises(romlsvt.InputError, match="is retired: use mplsvt on local bases"):
        romlsvt.run_rom(slit, basis, overrides=keys)


def test_the_papers_method_is_its_keys_in_one_flag(slit, basis):
    options = {"modes": 12, "steps": 20, "sample": 0.5}
    rom = romlsvt.run_rom(slit, basis, method="mplsvt-paper", **options)
    limiters = rom.case.rom.limiters
    assert rom.summary["method"] == "mplsvt-paper" and {"temperature", "species"} < {
        *rom.summary["limiters"]
    }
    assert (
        "gappy" in rom.summary["sampling"]
        and rom.summary["test_basis"] == "least squares, second-order Jacobian"
    )
    assert np.array_equal(rom.dataset("residual_scale"), basis.modes(conserved=True).scale)
    assert rom.summary["dt_ratio"] == 1 and limiters.species.threshold < limiters.temperature[1]
