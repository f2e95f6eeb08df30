"""Other solvers. The same problem for romlsvt, SU2, PyClaw and OpenFOAM."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from romlsvt.app.fom import run_fom
from romlsvt.core.blocks import Array
from romlsvt.fom.gas import UNIVERSAL_GAS_CONSTANT
from romlsvt.fom.mesh import box_mesh
from studies import foam
from studies.trials import in_new_process

# These helpers serve the peers experiment; none of the three is a dependency. The problem is
# configuration 12 of Lax and Liu (1998): four
# quadrants of a gas with $R = 1$ and $\gamma = 1.4$ in the unit square, with two shocks and two
# slip lines. In 3D it is extruded. All sides are slip walls, in every code.
# Each helper returns the CPU seconds of a whole process or loop, and the density at the end. SU2
# keeps its unknowns at the nodes, so its
# mesh has a node where the others have a cell's centre.


# Every solver gets the same start state.


class Quadrants(NamedTuple):
    "The problem on a mesh; with a `viscosity`, it is stepped by BDF2."

    cells: Sequence[int]
    dt: float
    viscosity: float = 0.0

    @property
    def axes(self) -> list[Array]:
        return [(np.arange(count) + 0.5) / count for count in self.cells]

    def start(self) -> tuple[Array, Array, Array, Array]:
        "The centres with x running fastest, and the density, velocity and pressure there."
        grids = np.meshgrid(*self.axes, indexing="ij")
        centers = np.stack([grid.ravel(order="F") for grid in grids], axis=1)
        east, north = centers[:, 0] > 0.5, centers[:, 1] > 0.5
        velocity = np.zeros(centers.shape)
        velocity[north & ~east, 0] = velocity[east & ~north, 1] = 0.7276
        density = np.where(east & north, 0.5313, np.where(east | north, 1.0, 0.8))
        return centers, density, velocity, np.where(east & north, 0.4, 1.0)


class Outcome(NamedTuple):
    seconds: float
    density: Array


def ours(problem: Quadrants, steps: int, scheme: str, tolerance: float = 1e-4) -> Outcome:
    "romlsvt, with its defaults."
    _, density, velocity, p = problem.start()
    gas = {"name": "gas", "molar_mass": UNIVERSAL_GAS_CONSTANT, "cp": 3.5}
    sides = [axis + end for axis in "xyz"[: len(problem.cells)] for end in ("min", "max")]
    case = {
        "mesh": {"cells": list(problem.cells), "upper": [1.0] * len(problem.cells)},
        "gas": {"species": [gas | {"viscosity": problem.viscosity}]},
        "initial": {"values": np.column_stack([p, velocity, p / density])},
        "boundaries": {side: {"type": "symmetry"} for side in sides},
        "time": {"dt": problem.dt, "steps": steps, "scheme": scheme, "tolerance": tolerance},
        "output": {"save_every": steps},
    }
    run = run_fom(case, progress=False)
    found = Outcome(run.summary["cpu_seconds"], run.field("rho", -1))
    run.path.unlink()
    return found


# PyClaw
# Its classic solver with Roe's waves, the MC limiter and dimensional splitting, in the Python that
# has it.


_PYCLAW = """
import time
import numpy as np
from clawpack import pyclaw, riemann
solver = pyclaw.ClawSolver2D(riemann.euler_4wave_2D)
solver.limiters, solver.all_bcs = pyclaw.limiters.tvd.MC, pyclaw.BC.wall
solver.dt_variable, solver.dt_initial, solver.dt = False, {dt}, {dt}
solution = pyclaw.Solution(4, pyclaw.Domain([0.0, 0.0], [1.0, 1.0], {cells}))
solution.problem_data["gamma"], solution.q[...] = 1.4, np.load("q.npy")
solver.setup(solution)
start = time.process_time()
for _ in range({steps}):
    solver.evolve_to_time(solution)
found = {{"seconds": time.process_time() - start}}
np.save("density.npy", solution.q[0].ravel(order="F"))
"""


def _conserved(problem: Quadrants) -> Array:
    _, density, velocity, p = problem.start()
    energy = p / 0.4 + density * np.sum(velocity**2, axis=1) / 2
    return np.column_stack([density, density[:, None] * velocity, energy])


def pyclaw(problem: Quadrants, steps: int, folder: Path, python: str) -> Outcome:
    np.save(folder / "q.npy", _conserved(problem).T.reshape(4, *problem.cells, order="F"))
    code = _PYCLAW.format(dt=problem.dt, cells=list(problem.cells), steps=steps)
    return Outcome(in_new_process(code, folder, python)["seconds"], np.load(folder / "density.npy"))


# SU2
# Roe's flux with MUSCL, Green-Gauss gradients and the Barth-Jespersen limiter, as ours. It is
# explicit with three stages, or implicit in dual time with five FGMRES iterations.


_SU2 = """CONV_NUM_METHOD_FLOW=ROE MUSCL_FLOW=YES NUM_METHOD_GRAD=GREEN_GAUSS USE_VECTORIZATION=YES
SLOPE_LIMITER_FLOW=BARTH_JESPERSEN TIME_DOMAIN=YES MAX_TIME=1e9 CONV_RESIDUAL_MINVAL=-99 MARKER_EULER=(side)
OUTPUT_FILES=(RESTART_ASCII) OUTPUT_WRT_FREQ=100000 FLUID_MODEL=IDEAL_GAS GAS_CONSTANT=1 MACH_NUMBER=0.1
INIT_OPTION=TD_CONDITIONS FREESTREAM_PRESSURE=1 FREESTREAM_TEMPERATURE=1 MESH_FILENAME=mesh.su2
RESTART_SOL=YES READ_BINARY_RESTART=NO SOLUTION_FILENAME=init RESTART_FILENAME=end"""
_SU2_EXPLICIT = """SOLVER=EULER TIME_MARCHING=TIME_STEPPING TIME_DISCRE_FLOW=RUNGE-KUTTA_EXPLICIT
RK_ALPHA_COEFF=(0.3333333,0.5,1.0) RESTART_ITER=1"""
_SU2_IMPLICIT = """SOLVER=NAVIER_STOKES TIME_MARCHING=DUAL_TIME_STEPPING-2ND_ORDER REYNOLDS_NUMBER=100
VISCOSITY_MODEL=CONSTANT_VISCOSITY TIME_DISCRE_FLOW=EULER_IMPLICIT CFL_NUMBER=1000 LINEAR_SOLVER=FGMRES
LINEAR_SOLVER_PREC=LU_SGS LINEAR_SOLVER_ITER=5 LINEAR_SOLVER_ERROR=1e-12 RESTART_ITER=2"""


def _su2_files(problem: Quadrants, folder: Path) -> None:
    mesh, nd = box_mesh(problem.axes), len(problem.cells)
    faces = np.flatnonzero(mesh.right < 0)
    corners = mesh.corners[mesh.left[faces]]
    arms = mesh.points[corners] - mesh.centers[mesh.left[faces], None]
    sides = corners[np.einsum("fcd,fd->fc", arms, mesh.normals[faces]) > 0].reshape(len(faces), -1)
    if nd == 3:  # from the order of a hexahedron's corners to that around a face
        sides = np.sort(sides, axis=1)[:, [0, 1, 3, 2]]
    with open(folder / "mesh.su2", "w") as stream:
        for title, kind, rows in (
            (f"NDIME= {nd}\nNELEM", 9 if nd == 2 else 12, mesh.corners),
            ("NPOIN", None, mesh.points),
            ("NMARK= 1\nMARKER_TAG= side\nMARKER_ELEMS", 3 if nd == 2 else 9, sides),
        ):
            table = rows if kind is None else np.column_stack([np.full(len(rows), kind), rows])
            np.savetxt(stream, table, "%.15g", header=f"{title}= {len(rows)}", comments="")
    names = [
        "PointID",
        *"xyz"[:nd],
        "Density",
        *(f"Momentum_{axis}" for axis in "xyz"[:nd]),
        "Energy",
    ]
    table = np.column_stack([np.arange(len(mesh.points)), mesh.points, _conserved(problem)])
    for level in (0, 1):
        header = ",".join(f'"{name}"' for name in names)
        np.savetxt(folder / f"init_{level:05}.csv", table, "%.15g", ",", header=header, comments="")


def su2(problem: Quadrants, steps: int, folder: Path, program: str, inner: int = 1) -> Outcome:
    _su2_files(problem, folder)
    kind = (
        f"{_SU2_IMPLICIT} MU_CONSTANT={problem.viscosity}" if problem.viscosity else _SU2_EXPLICIT
    )
    end = steps + (2 if problem.viscosity else 1)
    words = f"{_SU2} {kind} TIME_STEP={problem.dt} INNER_ITER={inner} TIME_ITER={end}"
    (folder / "case.cfg").write_text("\n".join(words.split()) + "\n")
    seconds = foam.timed([program, "case.cfg"], folder)
    last = folder / f"end_{end - 1:05}.csv"
    return Outcome(seconds, np.loadtxt(last, delimiter=",", skiprows=1)[:, 1 + len(problem.cells)])


# OpenFOAM
# `rhoCentralFoam`, with Kurganov's flux, van Leer's limiter and Euler steps.


_FOAM = {
    "system/fvSchemes": """fluxScheme Kurganov; ddtSchemes {default Euler;}
gradSchemes {default Gauss linear;}
divSchemes {default none; div(tauMC) Gauss linear;} laplacianSchemes {default Gauss linear corrected;}
interpolationSchemes {default linear; reconstruct(rho) vanLeer; reconstruct(U) vanLeerV;
reconstruct(T) vanLeer;} snGradSchemes {default corrected;}""",
    "system/fvSolution": 'solvers {"(rho|rhoU|rhoE)" {solver diagonal;}}',
    "constant/thermophysicalProperties": """thermoType {type hePsiThermo; mixture pureMixture;
transport const; thermo hConst; equationOfState perfectGas; specie specie; energy sensibleInternalEnergy;}
mixture {specie {molWeight 8314.47;} thermodynamics {Cp 3.5; Hf 0;} transport {mu 0; Pr 1;}}""",
}


def openfoam(problem: Quadrants, steps: int, folder: Path, program: str) -> Outcome:
    _, density, velocity, p = problem.start()
    fields = {"p": ("1 -1 -2 0", p), "T": ("0 0 0 1", p / density), "U": ("0 1 -1 0", velocity)}
    files = {f"0/{name}": foam.field(*one) for name, one in fields.items()}
    with TemporaryDirectory(dir=folder) as name:
        foam.write_case(
            Path(name), _FOAM | foam.square(1, problem.cells, problem.dt, steps) | files
        )
        return Outcome(foam.solve(Path(name), program), foam.last_field(Path(name), "rho"))
