"""Properties of the compiled kernels, on random states and meshes."""

import dataclasses
import importlib
import os
import platform
import re
import subprocess
import sys

import numba
import numpy as np
import pytest
from cases import reacting_gas
from hypothesis import given
from hypothesis import strategies as st

from romlsvt.core import jit as ahead
from romlsvt.core.blocks import BlockMatrix, incomplete_lu
from romlsvt.core.differences import pointwise_derivative
from romlsvt.core.jit import _OPTIONS, LANES, Bound, record_type, records
from romlsvt.fom.boundaries import Boundary
from romlsvt.fom.flow import Discretisation, FlowModel
from romlsvt.fom.gas import Species
from romlsvt.fom.kinetics import Reaction
from romlsvt.fom.mesh import box_mesh, graded_edges
from romlsvt.fom.mixture import Mixture
from romlsvt.fom.residual import face_flux

seeds = st.integers(0, 2**31)
shapes = st.lists(st.integers(1, 9), min_size=1, max_size=3)


def two_species(nd):
    gas = reacting_gas()
    species = [Species(**one) for one in gas["species"]]
    return Mixture(nd, species, [Reaction(**one) for one in gas["reactions"]])


def random_state(rng, cells, nd, species=2):
    low, high = [8e4, *[-90] * nd, 500], [12e4, *[90] * nd, 1100]
    fractions = rng.dirichlet(np.ones(species), cells)[:, :-1]
    return np.hstack([rng.uniform(low, high, (cells, nd + 2)), fractions])


def closed_model(mesh, mixture, state, kind="wall", **space):
    given = np.full(state.shape[1], np.nan)
    given[1 : 1 + mixture.dimensions] = 0
    sides = dict.fromkeys(mesh.patches, Boundary(kind, given))
    return FlowModel(mesh, mixture, sides, state, Discretisation(**space))


def random_box(rng, shape, periodic=()):
    return box_mesh([graded_edges(0, 1e-3, n, rng.uniform(0.5, 2)) for n in shape], periodic)


def transformed(mesh, matrix):
    """The mesh under a linear map."""
    vectors = mesh.normals * mesh.areas[:, None] @ np.linalg.inv(matrix) * np.linalg.det(matrix)
    areas = np.linalg.norm(vectors, axis=1)
    moved = {
        name: getattr(mesh, name) @ matrix.T for name in ("centers", "from_left", "from_right")
    }
    volumes = mesh.volumes * np.linalg.det(matrix)
    return dataclasses.replace(
        mesh, **moved, volumes=volumes, normals=vectors / areas[:, None], areas=areas
    )


@pytest.mark.parametrize("nd, count", [(1, 1), (2, 4), (3, 2)])
@given(seed=seeds)
def test_gamma_is_the_derivative_of_an_invertible_map(nd, count, seed):
    rng = np.random.default_rng(seed)
    properties = rng.uniform([16, 900, -1e7], [44, 2500, 1e6], (count, 3))
    mixture = Mixture(nd, [Species(f"S{k}", *row) for k, row in enumerate(properties)])
    state = random_state(rng, rng.integers(1, 150), nd, count)
    scale, conserved_scale = mixture.scales(state)
    assert np.abs((mixture.primitive(mixture.conserved(state)) - state) / scale).max() < 1e-12
    gap = mixture.gamma(state) - pointwise_derivative(mixture.conserved, state, scale)
    assert np.abs(gap * scale / conserved_scale[:, None]).max() < 1e-7


@given(shape=shapes, seed=seeds, kind=st.sampled_from(["wall", "symmetry"]))
def test_no_mass_or_energy_crosses_a_closed_skewed_box(shape, seed, kind):
    rng, nd = np.random.default_rng(seed), len(shape)
    box = random_box(rng, shape, np.flatnonzero(rng.random(nd) < 0.3))
    mesh = transformed(box, np.eye(nd) + rng.uniform(-0.2, 0.2, (nd, nd)))
    state = random_state(rng, len(mesh.volumes), nd)
    model = closed_model(mesh, two_species(nd), state, kind)
    net = mesh.volumes @ model.rhs(state, 0.0) / model.conserved_scale
    assert np.abs(net[[0, nd + 1]]).max() < 1e-12 * 600 * mesh.areas.sum()


@given(shape=shapes, seed=seeds)
def test_the_numbering_of_cells_and_faces_changes_nothing(shape, seed):
    rng, nd = np.random.default_rng(seed), len(shape)
    mesh = random_box(rng, shape)
    cells, faces = rng.permutation(len(mesh.volumes)), rng.permutation(len(mesh.left))
    new_cell, new_face = np.append(np.argsort(cells), -1), np.argsort(faces)
    shuffled = dataclasses.replace(
        mesh,
        centers=mesh.centers[cells],
        volumes=mesh.volumes[cells],
        left=new_cell[mesh.left[faces]],
        right=new_cell[mesh.right[faces]],
        **{
            name: getattr(mesh, name)[faces]
            for name in ("normals", "areas", "from_left", "from_right")
        },
        patches={name: new_face[members] for name, members in mesh.patches.items()},
    )
    state = random_state(rng, len(cells), nd)
    rate = closed_model(mesh, two_species(nd), state).rhs(state, 0.0)[cells]
    again = closed_model(shuffled, two_species(nd), state).rhs(state[cells], 0.0)
    assert np.all(np.abs(again - rate) <= 1e-11 * np.abs(rate).max(axis=0) + 1e-3)


@given(seed=seeds, nd=st.sampled_from([2, 3]))
def test_turning_the_mesh_turns_the_answer(seed, nd):
    rng = np.random.default_rng(seed)
    turn = np.linalg.qr(rng.normal(size=(nd, nd)))[0]
    turn[0] *= np.sign(np.linalg.det(turn))
    mesh = random_box(rng, [4] * nd)
    state = random_state(rng, 4**nd, nd)
    rate = closed_model(mesh, two_species(nd), state, "symmetry", limiter="none").rhs(state, 0.0)
    for array in (state, rate):
        array[:, 1 : nd + 1] = array[:, 1 : nd + 1] @ turn.T
    model = closed_model(
        transformed(mesh, turn), two_species(nd), state, "symmetry", limiter="none"
    )
    assert np.all(np.abs(model.rhs(state, 0.0) - rate) < 1e-10 * np.abs(rate).max(axis=0))


def test_a_skewed_mesh_converges_to_the_same_right_hand_side():
    def rate(cells, shear):
        mesh = box_mesh([np.linspace(0, 1e-4, cells + 1)] * 2, periodic=[0, 1])
        mesh = transformed(mesh, np.array([[1, shear], [0, 1.0]]))
        x, y = 2e4 * np.pi * (mesh.centers - 0.5e-4 / cells * np.array([1 + shear, 1])).T
        waves = np.stack([np.sin(x + k) * np.cos(y + 2 * k) for k in range(5)], axis=1)
        state = [1e5, 50, 30, 800, 0.5] + waves * [2e3, 20, 20, 100, 0.2]
        model = closed_model(mesh, two_species(2), state, limiter="none")
        return model.rhs(state, 0.0)[:cells] / model.conserved_scale  # the row that does not move

    gaps = [np.abs(rate(cells, 1.0) - rate(cells, 0.0)).max() for cells in (32, 64)]
    assert gaps[0] / gaps[1] > 3.5


@pytest.mark.parametrize(
    "low_mach, slack", [(False, 1e-4), (True, 1e-3)]
)  # its shock sensor is steep
@given(shape=st.lists(st.integers(3, 5), min_size=1, max_size=3), seed=seeds)
def test_the_second_order_jacobian_is_exact_for_unlimited_periodic_flow(
    shape, seed, low_mach, slack
):
    rng, nd = np.random.default_rng(seed), len(shape)
    mesh = random_box(rng, shape, range(nd))
    state = random_state(rng, len(mesh.volumes), nd)
    state[:, 1 : nd + 1] += 200  # away from the kink of upwinding
    inviscid = Mixture(nd, [one._replace(viscosity=0.0) for one in two_species(nd).species])
    model = closed_model(mesh, inviscid, state, limiter="none", entropy_fix=0.5, low_mach=low_mach)
    direction = (rng.normal(size=state.shape) * model.state_scale)[..., None].copy()
    product = model.jacobians()["second-order"](state, 0.0).times(direction)[..., 0]
    step = 1e-6 * direction[..., 0]
    exact = (model.rhs(state + step, 0.0) - model.rhs(state - step, 0.0)) / 2e-6
    assert np.all(np.abs(product - exact) < slack * np.abs(exact).max(axis=0))


def test_further_species_that_are_absent_change_nothing():
    rng, pair = np.random.default_rng(0), two_species(2)
    mesh, state = random_box(rng, [9, 8]), random_state(rng, 72, 2)
    extra = [Species(name, 30.0, 1000.0, -1e6, 1e-4) for name in "CD"]
    reactions = [Reaction(**one) for one in reacting_gas()["reactions"]]
    four = Mixture(2, [extra[0], pair.species[0], extra[1], pair.species[1]], reactions)
    padded = np.insert(state, [4, 5], 0.0, axis=1)
    rate, again = (closed_model(mesh, m, s).rhs(s, 0.0) for m, s in [(pair, state), (four, padded)])
    assert np.all(np.abs(again[:, [0, 1, 2, 3, 5]] - rate) < 1e-12 * np.abs(rate).max(axis=0))
    assert not again[:, [4, 6]].any()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_the_flux_kernel_is_made_of_packed_instructions():
    rng = np.random.default_rng(0)
    mixture = Mixture(2, [Species(name, 20.0, 1500.0, 0.0, 1e-4) for name in "ABCD"])
    model = closed_model(random_box(rng, [3, 3]), mixture, random_state(rng, 9, 2, 4))
    uncached = numba.njit(**_OPTIONS)(face_flux)
    uncached.compile((numba.typeof(model._threads()[0].data), numba.boolean))
    code = uncached.inspect_asm(uncached.signatures[0])
    assert not re.search(r"sqrtsd", code) and re.search(r"sqrtpd", code)
    assert len(re.findall(r"mulpd", code)) > 5 * len(re.findall(r"mulsd", code))


@given(seeds, st.sampled_from([3, 30]), st.integers(1, 6))
def test_narrow_and_wide_blocks_on_a_line_are_factored_exactly(seed, size, cells):
    rng, rows = np.random.default_rng(seed), np.arange(cells)
    columns = np.column_stack([rows, (rows - 1).clip(0), (rows + 1).clip(0, cells - 1)])
    blocks = rng.normal(size=(cells, 3, size, size))
    blocks[:, 0] += 5 * size * np.eye(size)
    matrix, x = BlockMatrix(columns, blocks), rng.normal(size=(cells, size))
    right = (matrix.to_sparse() @ x.ravel()).reshape(x.shape)
    assert incomplete_lu(matrix)(right) == pytest.approx(x, abs=1e-10)


def test_a_second_process_compiles_nothing(tmp_path):
    script = (
        "import romlsvt\n"
        "from numba.core import event\n"
        "with event.install_recorder('numba:compile') as recorder:\n"
        "    romlsvt.demo()\n"
        "print(len(recorder.buffer))"
    )
    for _ in range(2):
        done = subprocess.run(
            [sys.executable, "-c", script],
            cwd=tmp_path,
            env=os.environ,
            capture_output=True,
            check=True,
        )
    assert int(done.stdout) == 0
    assert (tmp_path / "romlsvt-demo-2" / "flame1d.png").stat().st_size > 1e4


@given(st.lists(st.sampled_from([np.uint32, float, (3,), (LANES,), (np.int32, (2, LANES))])))
def test_each_row_of_a_record_starts_on_a_cache_line(forms):
    fields = {f"field{k}": form for k, form in enumerate([*forms, (2, LANES)])}
    found = records(3, record_type(**fields))
    for number, name in enumerate(fields):
        found[name] = number
    for number, name in enumerate(fields):
        assert np.all(found[name] == number)
        if found[name].shape[-1] == LANES:
            assert found[name].ctypes.data % 64 == found.itemsize % 64 == 0


def test_a_solve_leaves_no_subnormal_tail():
    rows = np.arange(9000)
    columns = np.column_stack([rows, (rows - 1).clip(0), (rows + 1).clip(0, rows[-1])])
    blocks = np.tile([2.01, -1.0, -1.0], (len(rows), 1))[..., None, None]
    vector = np.zeros((len(rows), 1))
    vector[0] = 1.0
    found = incomplete_lu(BlockMatrix(columns, blocks))(vector)[:, 0]
    decay = 1.005 - np.sqrt(1.005**2 - 1)
    assert np.allclose(found[1:1000] / found[:999], decay, rtol=1e-10)
    assert not np.any((found > 0) & (found < 1e-150))


def test_a_long_loop_over_lanes_is_marked_too():
    body = "".join(f"        x[j] = x[j] * y[{k}, j] + 1\n" for k in range(12))
    scope = {"LANES": LANES, "__name__": "__main__"}
    exec(f"def long(x, y):\n    for j in range(LANES):\n{body}", scope)
    compiled = numba.njit(**_OPTIONS)(scope["long"])
    compiled(np.ones(LANES), np.ones((12, LANES)))
    assert "parallel_accesses" in compiled.inspect_llvm(compiled.signatures[0])


@given(seeds, st.integers(1, 75), st.sampled_from(["f4", "f8"]))
def test_products_with_any_number_of_vectors_are_the_dense_ones(seed, count, precision):
    rng = np.random.default_rng(seed)
    matrix = BlockMatrix(rng.integers(0, 5, (5, 3)), rng.normal(size=(5, 3, 4, 4)))
    vectors, dense = rng.normal(size=(5, 4, count)).astype(precision), matrix.to_sparse().toarray()
    assert np.allclose(
        matrix.times(vectors).reshape(20, -1), dense @ vectors.reshape(20, -1), atol=1e-5
    )
    vector = rng.normal(size=(5, 4))
    back = matrix.transposed_times(vector).ravel()
    assert np.allclose(back, (dense.T @ vector.ravel())[: len(back)])


@pytest.mark.parametrize("work, hits", [(ahead._WORK, 1), ("input()", 0)])
def test_a_kernel_comes_from_the_second_process_or_else_from_this_one(
    work, hits, tmp_path, monkeypatch
):
    name = f"rows_{hits}"
    (tmp_path / f"{name}.py").write_text(
        f"# {tmp_path}, so that no cache holds it\n"
        "from collections import namedtuple\n"
        "from romlsvt.core.jit import kernel\n"
        "Row = namedtuple('Row', 'values')\n"
        "@kernel\n"
        "def twice(row, place): return 2 * row.values[place]\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(ahead, "_a_core_is_idle", lambda: True)
    monkeypatch.setattr(ahead, "_WORK", work)
    rows = importlib.import_module(name)
    row, calls = rows.Row(np.arange(4.0)), {rows.twice: (0,)}
    assert ahead.compile_ahead(row, calls)
    assert Bound(rows.twice, row)(3) == 6
    assert rows.twice.stats.cache_hits.total() == hits
    assert not ahead.compile_ahead(row, calls)


def test_a_flow_asks_ahead_for_the_kernels_that_it_calls(monkeypatch):
    asked = {}
    monkeypatch.setattr("romlsvt.fom.flow.compile_ahead", lambda _, calls: asked.update(calls))
    rng = np.random.default_rng(0)
    state = random_state(rng, 5, 1)
    model = closed_model(random_box(rng, [5]), two_species(1), state)
    model.rhs(state, 0.0)
    model.jacobians()["first-order"](state, 0.0)
    assert len(asked) == 2
    for one, arguments in asked.items():
        assert tuple(map(numba.typeof, arguments)) in [types[1:] for types in one.overloads]
