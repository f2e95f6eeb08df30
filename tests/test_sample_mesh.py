"""On a sample mesh, the sampled rows are those of the whole mesh."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from cases import box, reacting_gas, state
from hypothesis import given
from hypothesis import strategies as st
from meshes import cube, write_gmsh

import romlsvt
from romlsvt.app.defaults import settings_of, with_rom
from romlsvt.app.problem import build_problem
from romlsvt.core.stepping import Stage
from romlsvt.examples import shallow_water
from romlsvt.rom.methods import METHODS
from romlsvt.rom.pod import Modes
from romlsvt.rom.projected import Cells

MESHES = {
    "line": [150],
    "quads": [13, 11],
    "periodic": [9, 8],
    "hexahedra": [6, 5, 5],
    "triangles": ["triangle"],
    "mixed": ["triangle", "quad"],
}


@pytest.fixture(scope="module")
def flow_on(tmp_path_factory):
    @cache
    def build(name):
        shape = MESHES[name]
        nd = 2 if isinstance(shape[0], str) else len(shape)
        wave = [{"quantity": "p", "amplitude": 0.1, "frequency": 3e4}]
        gas = {"T": 700.0, "Y": {"A": 0.6, "B": 0.4}}
        ends = {
            "xmin": gas | {"type": "mass-flow", "mass_flow": 20 * 1e-2 ** (nd - 1)},
            "xmax": gas | {"type": "nonreflecting-outlet", "p": 1e5, "forcing": wave},
        }
        if nd > 1:
            ends["ymin"] = {"type": "symmetry"}
        case = box(
            [4] * nd if isinstance(shape[0], str) else shape,
            gas | {"p": 1e5, "velocity": [40.0] * nd},
            1e-8,
            1,
            "periodic" if name == "periodic" else "wall",
            length=1e-2,
            gas=reacting_gas(),
            boundaries={} if name == "periodic" else ends,
            heat_sources=[{"power": 1e9, "upper": [5e-3] * nd}],
            rom={"limiters": {"temperature": [650, 760]}},
        )
        if isinstance(shape[0], str):
            points, cells, sides = cube(9, shape, jitter=0.2)
            path = tmp_path_factory.mktemp(name) / "mesh.msh"
            case["mesh"] = {"file": str(write_gmsh(path, 1e-2 * points, cells, sides))}
        return build_problem(case)

    return build


def stage_rows(problem, modes, a, implicit):
    """The residual and the test basis of a stage, as (owned cells, variables, ...)."""
    model = problem.model
    rows = Cells(model, problem.start[-1]).rows_of(modes)
    solver = settings_of(problem.case, model).solver(model, rows, model.conserved_scale)
    before, point = (solver.point(x, 1e-5, problem.start[-1]) for x in (0.9 * a, a))
    known = before.conserved + 2e-8 * before.rate
    stage = Stage([known], ((1e-7 * implicit,),), [1e-5], [before])
    residual = stage.residual([point]) / solver.residual_scale
    other = stage.matrix([point], solver.model.gamma(point.state[: len(known)]), solver.jacobian)
    return residual, solver.bases(stage, [point], other)[0].reshape(*residual.shape, -1)


def with_keys(problem, keys):
    return problem._replace(case=with_rom(problem.case, keys))


def restricted(problem, cells):
    part = Cells(problem.model, problem.start[-1]).restricted(cells)
    return problem._replace(model=part.model, start=part.near[None])


def check_rows(problem, seed, share, implicit, tolerance):
    random, start = np.random.default_rng(seed), problem.start[-1]
    vectors = random.uniform(-1, 1, (*start.shape, 3))
    modes = Modes(start, 0.04 * problem.model.state_scale, vectors, np.ones(3))
    count = max(round(share * len(start)), 1)
    cells = np.sort(random.choice(len(start), count, replace=False))
    a = random.uniform(0.3, 1, 3)
    whole = stage_rows(problem, modes, a, implicit)
    sampled = stage_rows(restricted(problem, cells), modes, a, implicit)
    for everywhere, here, bound in zip(whole, sampled, (1e-13, tolerance), strict=True):
        assert np.abs(here - everywhere[cells]).max() <= bound * np.abs(everywhere).max() + 1e-15


@pytest.mark.parametrize("name", MESHES)
@given(
    seed=st.integers(0, 10**6),
    share=st.sampled_from([0.001, 0.05, 0.3, 0.6, 1]),
    method=st.sampled_from(list(METHODS)),
    jacobian=st.sampled_from(["first-order", "second-order"]),
    implicit=st.booleans(),
)
def test_sampled_rows_equal_the_whole_meshs(flow_on, name, seed, share, method, jacobian, implicit):
    problem = with_keys(flow_on(name), {"method": method, "solver.jacobian": jacobian})
    if METHODS[method].conserved_modes:  # modes of the state would not be sound conserved ones
        problem = with_keys(problem, {"method": "mplsvt"})
    # The Jacobians are differences with a step of 1e-7, which magnify rounding.
    check_rows(problem, seed, share, implicit, 1e-7 if implicit else 1e-13)


def test_the_exact_jacobian_works_on_a_sample(flow_on):
    check_rows(with_keys(flow_on("triangles"), {"solver.jacobian": "exact"}), 3, 0.1, True, 1e-8)


def test_a_cell_brings_two_rings_and_no_more(flow_on):
    model = flow_on("hexahedra").model
    middle = np.linalg.norm(model.centers - 5e-3, axis=1).argmin()
    part = model.restrict(np.array([middle]))
    assert part.sample.rings == (1, 6, 18) and len(part.mesh.left) == 36
    assert part.rhs(state(1e5, [0, 0, 0], np.full(25, 700)), 0.0).shape == (1, 6)


def by_position(equations):
    """The same equations with a source that depends on the place, so that no slice can give it."""
    x = np.linspace(0, 1, len(equations.start))[:, None]
    return dataclasses.replace(equations, rhs=lambda q, t: equations.rhs(q, t) + x * q), x


@pytest.mark.parametrize("way", ["shifts", "restrict", "whole"])
def test_own_equations_are_sampled_in_three_ways(way, recwarn):
    plain, lengths = shallow_water(cells=60), []
    equations, x = (plain, None) if way == "shifts" else by_position(plain)
    inner = equations.rhs

    def counted(function):
        return lambda q, t: lengths.append(len(q)) or function(q, t)

    def restrict(cells):
        return counted(lambda q, t: plain.rhs(q, t) + x[cells] * q)

    equations = dataclasses.replace(
        equations, rhs=counted(inner), restrict=restrict if way == "restrict" else None
    )
    problem = build_problem(equations)
    for seed in range(4):
        check_rows(problem, seed, 0.1, True, 1e-9)
    part = problem.model.restrict(np.array([0, 17, 59]))
    part.rhs(problem.start[-1][part.sample.cells], 0.0)
    assert lengths[-1] == (60 if way == "whole" else 7)
    assert any("needs the whole mesh" in str(one.message) for one in recwarn) == (way == "whole")


def test_a_wrong_restriction_and_a_missing_stencil_are_refused():
    plain = shallow_water(cells=40)
    wrong = dataclasses.replace(by_position(plain)[0], restrict=lambda cells: plain.rhs)
    for equations, words in (
        (wrong, "restrict:"),
        (dataclasses.replace(plain, stencil=None), "stencil:"),
    ):
        with pytest.raises(romlsvt.InputError, match=words):
            build_problem(equations).model.restrict(np.array([3, 9]))
