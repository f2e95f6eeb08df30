"""Gappy POD, the indicator and deployed models."""

import dataclasses
import re
import shutil
import tracemalloc

import h5py
import numpy as np
import pytest
from cases import box, centers, rom_keys, scaled_gap, smooth_reacting, state
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

import romlsvt
from romlsvt.app.deploy import restore
from romlsvt.examples import advection, burgers, shallow_water
from romlsvt.rom.methods import METHODS
from romlsvt.rom.projection import ITERATIONS
from romlsvt.rom.sampling import SAMPLERS, choose_cells, has_full_rank, orthonormal

TIGHT = {"rom.solver.tolerance": 1e-10, "rom.solver.max_iterations": 100}


@pytest.fixture(scope="module")
def water():
    equations = shallow_water(cells=100, viscosity=1e-2)
    run = romlsvt.run_fom(equations)
    return equations, run, romlsvt.build_basis(run)


def duct(cells=120, amplitude=0.01):
    """Sound that an outlet sends up a duct, past a warm spot."""
    x = centers([cells])[:, 0]
    air = {"p": 1e5, "velocity": [20.0], "T": 300.0, "Y": {"A": 1.0}}
    wave = [{"quantity": "p", "amplitude": amplitude, "frequency": 500.0}]
    return box(
        [cells],
        state(1e5, [20.0], 300 + 60 * np.exp(-(((x - 0.4) / 0.1) ** 2)), 1.0),
        1e-5,
        600,
        boundaries={
            "xmin": air | {"type": "nonreflecting-inlet"},
            "xmax": air | {"type": "nonreflecting-outlet", "forcing": wave},
        },
        space={"limiter": "none"},
        output={"save_every": 4, "probes": [[0.3], [0.9]]},
        rom={"modes": 16, "dt_ratio": 2},
    )


@pytest.fixture(scope="module")
def sound():
    run = romlsvt.run_fom(duct())
    basis = romlsvt.build_basis(run)
    return run, basis, romlsvt.deploy(duct(), basis, sample=0.25)


@given(st.sampled_from(list(SAMPLERS)), st.integers(0, 99), st.integers(6, 40))
def test_a_sample_is_repeatable_and_of_full_rank(sampler, seed, count):
    vectors = (
        np.random.default_rng(seed).normal(size=(40, 2, 6)) * (np.arange(40) < 9)[:, None, None]
    )
    basis = orthonormal(vectors)
    cells = choose_cells(basis, count, sampler, seed)
    assert len(set(cells)) == count and has_full_rank(basis[cells])
    assert np.array_equal(cells, choose_cells(basis, count, sampler, seed))


@pytest.mark.parametrize("scheme", ["rk4", "bdf2", "radau3"])
@pytest.mark.parametrize("method", METHODS)
def test_gappy_pod_with_a_complete_basis_is_the_full_model(method, scheme):
    case = smooth_reacting()
    form = "conservative" if METHODS[method].conservative else "non-conservative"
    run = romlsvt.run_fom(case, scheme=scheme, overrides={"time.form": form})
    noise = np.random.default_rng(1).normal(size=(40, 6, 4)) * run.header.state_scale / 100
    noise[0] = 0
    complete = romlsvt.build_basis(run[0] + noise, case=case)
    options = {"method": method, "scheme": scheme, "modes": 24, "sample": 1}
    rom = romlsvt.run_rom(
        case, complete, **options, overrides={"rom.sampling.residual_basis": "trial"}
    )
    assert scaled_gap(run, rom[:], run[:]) < 1e-10


@pytest.mark.parametrize("iteration", ITERATIONS[:3])
def test_a_gappy_step_is_the_minimum_that_an_optimiser_finds(water, iteration):
    equations, _, basis = water
    keys = {
        "rom.sampling.residual_basis": "conserved",
        "rom.sampling.residual_modes": 14,
        "rom.solver.iteration": iteration,
    }
    rom = romlsvt.run_rom(equations, basis, modes=6, sample=0.2, steps=2, overrides=TIGHT | keys)
    cells, U = rom.dataset("sampled_cells"), basis.modes(14, conserved=True)
    fit = np.linalg.pinv(U.vectors[cells].reshape(-1, 14))
    known = (4 * equations.conserved(rom[1]) - equations.conserved(rom[0])) / 3

    def residual(a):
        q = rom.modes.decode(a)
        r = equations.conserved(q) - 2 / 3 * equations.dt * equations.rhs(q, 0.0) - known
        return fit @ (r / U.scale)[cells].ravel()

    best = least_squares(
        residual, rom.coefficients[1], "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15
    )
    assert best.cost > 1e-5 and np.allclose(best.x, rom.coefficients[2], rtol=0, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_collocation_on_every_cell_is_the_plain_method(water, method):
    equations, run, basis = water
    plain, sampled = (
        romlsvt.run_rom(equations, basis, method=method, modes=8, steps=10, overrides=TIGHT | keys)
        for keys in ({}, {"rom.sample": 1, "rom.sampling.residual_basis": "collocation"})
    )
    assert scaled_gap(run, plain[:], sampled[:]) < 1e-12


@pytest.mark.parametrize(
    "keys",
    [
        *({"method": method} for method in METHODS),
        *(
            {"residual_basis": one, "residual_modes": 24}
            for one in ("trial", "conserved", "residual")
        ),
        *({"sampler": one, "residual_basis": "trial"} for one in SAMPLERS),
        {"test_basis": "fixed", "precision": "single"},
        {"scheme": "radau3"},
        {"residual_basis": "trial", "iteration": "symmetric", "scheme": "bdf2"},
    ],
    ids=lambda keys: " ".join(map(str, keys.values())),
)
def test_a_third_of_the_cells_nearly_reach_the_projection(water, keys):
    equations, run, basis = water
    changes = rom_keys({"scheme": "rk4"} | keys)
    rom = romlsvt.run_rom(equations, basis, modes=14, sample=0.33, dt_ratio=2, overrides=changes)
    best = romlsvt.compare(
        romlsvt.run_rom(equations, basis, modes=14, scheme="rk4", dt_ratio=2), run
    )
    assert romlsvt.compare(rom, run).error < 3 * best.error < best.summary["mean_error"] / 10
    assert rom.summary["sample_mesh"]["sampled"] == 33 and rom.summary["cells"] == 100
    assert np.all(romlsvt.stability(rom, equations, every=50).largest_singular_values < 1.2)


@pytest.mark.parametrize(
    "keys", [{}, {"rom.sampling.residual_basis": "trial"}, {"rom.method": "lspg-c"}]
)
def test_too_few_cells_get_a_number_that_would_do(keys):
    equations = burgers(cells=100, viscosity=1e-2)
    basis = romlsvt.build_basis(romlsvt.run_fom(equations))
    with pytest.raises(romlsvt.InputError, match="5 cells.* 12 modes") as caught:
        romlsvt.run_rom(equations, basis, modes=12, sample=0.05, overrides=keys)
    share = float(re.search(r"--sample ([\d.]+)", str(caught.value))[1])
    assert (
        romlsvt.run_rom(equations, basis, modes=12, sample=share, overrides=keys).status
        == "complete"
    )


def test_a_rank_deficient_sample_is_named():
    """Two variables that move together give half the rank that their rows promise."""
    one = advection(cells=50)
    twins = dataclasses.replace(
        one, start=np.column_stack([one.start] * 2), variables=None,
        rhs=lambda q, t: np.column_stack([one.rhs(column, t) for column in q.T]),
    )  # fmt: skip
    basis = romlsvt.build_basis(romlsvt.run_fom(twins))
    with pytest.raises(
        romlsvt.InputError, match="rank-deficient sample of 10 modes: 12 cells would"
    ):
        romlsvt.run_rom(twins, basis, modes=10, sample=0.12, method="galerkin-c")


def test_selection_finds_a_stable_model_where_galerkin_is_not(flame, flame_basis):
    options = {"modes": 40, "sample": 0.5, "dt_ratio": 2}
    with pytest.raises(romlsvt.Divergence, match="--method mplsvt") as caught:
        romlsvt.run_rom("flame1d", flame_basis, **options, method="galerkin-n")
    place = float(re.search(r"at \(([\d.e-]+)\)", str(caught.value))[1])
    assert flame.centers[caught.value.cell, 0] == pytest.approx(place), (
        "by the whole mesh's numbers"
    )
    rom = romlsvt.run_rom("flame1d", flame_basis, **options)
    assert romlsvt.compare(rom, flame).error < 0.01 and not rom.summary["indicator"]["flagged_at"]


def test_the_indicator_flags_a_run_that_leaves_its_basis():
    equations = burgers(cells=100, viscosity=1e-2)
    run = romlsvt.run_fom(equations, steps=400)
    with pytest.warns(romlsvt.RomlsvtWarning, match="Train on a run that covers this one"):
        rom = romlsvt.run_rom(
            equations, romlsvt.build_basis(run, first=200), modes=10, sample=0.4, steps=400
        )
    errors = romlsvt.compare(rom, run)
    wrong = errors.times[np.argmax(errors.history["error"][:, 0] > 0.2)]
    assert run.times[199] < rom.summary["indicator"]["flagged_at"] <= wrong


def test_a_deployed_model_is_the_same_model(sound):
    run, basis, model = sound
    direct, away = romlsvt.run_rom(duct(), basis, sample=0.25), romlsvt.run_rom(model)
    assert np.array_equal(direct.coefficients, away.coefficients)
    assert np.array_equal(direct.probe("p"), away.probe("p"))
    assert np.array_equal(direct.indicator, away.indicator)
    decoded = romlsvt.decode(away, basis)
    assert np.array_equal(decoded[:], direct[:]) and np.array_equal(
        decoded.probe("u"), away.probe("u")
    )
    assert np.abs(away.probe("p") - run.probe("p")[::2]).max() < 0.05 * np.ptp(run.probe("p"))


def test_a_deployed_model_takes_another_forcing_and_end(sound):
    _, basis, model = sound
    louder = {"boundaries.xmax.forcing.0.amplitude": 0.015}
    truth = romlsvt.run_fom(duct(amplitude=0.015), steps=700).probe("p")[::2]
    away = romlsvt.run_rom(model, steps=700, overrides=louder)
    gaps = np.abs(away.probe("p") - truth).max(axis=1) / np.ptp(truth)
    assert gaps[:300].max() < 0.04 and gaps.max() < 0.08
    assert away.flagged_at > 6e-3, "only then does the warm spot pass where training saw it"
    direct = romlsvt.run_rom(duct(amplitude=0.015), basis, sample=0.25, steps=700)
    assert np.array_equal(direct.coefficients, away.coefficients), (
        "both learn from the training case"
    )


def test_a_deployed_model_of_own_equations(water):
    equations, _, basis = water
    model = romlsvt.deploy(equations, basis, modes=10, sample=0.3, scheme="rk4")
    direct = romlsvt.run_rom(equations, basis, modes=10, sample=0.3, scheme="rk4")
    assert np.array_equal(romlsvt.decode(romlsvt.run_rom(equations, model), basis)[:], direct[:])
    with pytest.raises(romlsvt.InputError, match="does not hold your own equations"):
        romlsvt.run_rom(model)
    with pytest.raises(romlsvt.InputError, match="other cells"):
        romlsvt.run_rom(shallow_water(cells=50), model)


def test_nothing_online_has_the_size_of_the_mesh():
    cells = 40_000
    case = duct(cells) | {"time": {"dt": 3e-8, "steps": 40, "scheme": "rk4"}}
    basis = romlsvt.build_basis(romlsvt.run_fom(case))
    model = romlsvt.deploy(case, basis, modes=3, sample=1e-3, overrides={"rom.test_basis": "own"})
    with h5py.File(model.path) as file:
        sizes = []
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0)))
    assert max(sizes) < cells / 10

    def step():
        restored = restore(model).model
        restored.step(restored.start())

    step()
    tracemalloc.start()
    step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4 * cells, "less than one state of the whole mesh"


def test_deployment_from_the_command_line(cli, sound, tmp_path):
    run, basis, _ = sound
    for result, name in ((run, "run.h5"), (basis, "basis.h5")):
        shutil.copy(result.path, tmp_path / name)
    assert (
        cli("deploy", "run.h5", "--basis", "basis.h5", "--sample", 0.25, "-o", "model.h5")[0] == 0
    )
    code, summary, _ = cli("rom", "model.h5", "-o", "out.h5", "--steps", 200)
    assert code == 0 and summary["steps"] == 100 and summary["cells"] == 120
    assert cli("plot", "out.h5", "--probes")[0] == 0
    assert cli("decode", "out.h5", "--basis", "basis.h5", "-o", "rom.h5")[0] == 0
    assert cli("compare", "rom.h5", "run.h5")[1]["error"] < 1e-3

    assert cli("pod", "run.h5", "--first", 100, "-o", "other.h5")[0] == 0
    reduced = "rom run.h5 --basis basis.h5 -o x.h5"
    for words, complaint in {
        "compare out.h5 run.h5": "romlsvt decode out.h5",
        "plot out.h5 -o x.png": "romlsvt decode out.h5",
        "export out.h5": "romlsvt decode out.h5",
        "pod out.h5 -o x.h5": "romlsvt decode out.h5",
        "decode out.h5 --basis other.h5 -o x.h5": "not made from this basis",
        "decode rom.h5 --basis basis.h5 -o x.h5": "has its fields already",
        "rom model.h5 --modes 4 -o x.h5": "rom.modes: this was fixed",
        "rom model.h5 --basis basis.h5 -o x.h5": "brings its own modes",
        "rom run.h5 -o x.h5": "--basis",
        "fom model.h5 -o x.h5": "only its sample mesh",
        "deploy run.h5 --basis basis.h5 -o x.h5": "needs one below 1",
        f"{reduced} --sample 0": "rom.sample",
        f"{reduced} --sample 1.5": "rom.sample",
        f"{reduced} --set rom.sampling.residual_basis=trial": "set sample too",
        f"{reduced} --sample 0.3 --set rom.sampling.residual_modes=5": "give at least 16",
        f"{reduced} --sample 0.3 --set rom.sampling.residual_modes=5000": "ask for at most",
        f"{reduced} --sample 0.3 --set rom.sampling.sampler=eigen": "eigenvector",
        f"{reduced} --sample 0.3 --set rom.sampling.seed=-1": "rom.sampling.seed",
    }.items():
        code, _, message = cli(*words.split())
        assert code == 2 and complaint in message, words
    assert not (tmp_path / "x.h5").exists()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"limiter": lambda state: None}, "limiter: it returned NoneType"),
        ({"limiter": lambda state: state}, "limiter: it returned ndarray"),
        ({"limiter": 3}, "limiter: give a function, not 3"),
        ({"limiter": lambda state: 0, "method": "opinf"}, "limiter: only a projection"),
        ({"sampler": lambda _, first, count: [1, 2], "sample": 0.4}, "sampler: on its cells"),
    ],
)
def test_a_mistake_in_a_part_of_ones_own_names_that_part(flame_basis, parts, message):
    with pytest.raises(romlsvt.InputError, match=message):
        romlsvt.run_rom("flame1d", flame_basis, modes=20, steps=20, **parts)
