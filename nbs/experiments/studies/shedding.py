"""Vortex shedding in OpenFOAM. A run of another solver, to import."""

from itertools import product
from pathlib import Path

from studies import foam

# A square of side 1 stands in a stream of speed 1, at a Reynolds number of 100. The mesh is eight
# graded blocks around it. The start has a cross flow, so that the wake sheds early.


_X, _Y = (-8, -0.5, 0.5, 20), (-8, -0.5, 0.5, 8)
_ALONG, _ACROSS = ((18, 0.06), (14, 1), (64, 9)), ((22, 0.06), (14, 1), (22, 17))  # cells, grading


def block_mesh() -> str:
    "The text of `blockMeshDict`."

    def node(i: int, j: int, k: int) -> int:
        return i + 4 * j + 16 * k

    def faces(*edges: tuple[int, int, int, int]) -> str:
        return " ".join(
            f"({node(i, j, 0)} {node(m, n, 0)} {node(m, n, 1)} {node(i, j, 1)})"
            for i, j, m, n in edges
        )

    blocks = []
    for i, j in (one for one in product(range(3), repeat=2) if one != (1, 1)):
        corners = (
            node(i + a, j + b, k) for k in (0, 1) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))
        )
        (nx, gx), (ny, gy) = _ALONG[i], _ACROSS[j]
        blocks.append(
            f"hex ({' '.join(map(str, corners))}) ({nx} {ny} 1) simpleGrading ({gx} {gy} 1)"
        )
    sides = {
        "inlet {type patch": faces(*((0, j, 0, j + 1) for j in range(3))),
        "outlet {type patch": faces(*((3, j, 3, j + 1) for j in range(3))),
        "sides {type patch": faces(*((i, j, i + 1, j) for i in range(3) for j in (0, 3))),
        "square {type wall": faces((1, 1, 2, 1), (2, 1, 2, 2), (2, 2, 1, 2), (1, 2, 1, 1)),
    }
    vertices = " ".join(f"({x} {y} {z})" for z in (0, 1) for y in _Y for x in _X)
    boundary = " ".join(f"{name}; faces ({listed});}}" for name, listed in sides.items())
    return f"vertices ({vertices}); blocks ({' '.join(blocks)}); boundary ({boundary});"


# `icoFoam` solves it with second-order schemes, and saves a snapshot every 0.2 units of time.


def _field(units: str, start: str, inlet: str, outlet: str, square: str) -> str:
    sides = f"inlet {{type {inlet};}} outlet {{type {outlet};}} square {{type {square};}}"
    sides += " sides {type slip;} defaultFaces {type empty;}"
    return f"dimensions [{units} 0 0 0 0]; internalField uniform {start}; boundaryField {{{sides}}}"


def shed(folder: Path, program: str, end: float) -> None:
    "Write the case, and run the `icoFoam` at `program` until the time `end`."
    inflow, zero = "fixedValue; value uniform (1 0 0)", "fixedValue; value uniform 0"
    files = {
        "0/U": _field("0 1 -1", "(1 0.3 0)", inflow, "zeroGradient", "noSlip"),
        "0/p": _field("0 2 -2", "0", "zeroGradient", zero, "zeroGradient"),
        "constant/transportProperties": "nu 0.01;",
        "system/blockMeshDict": block_mesh(),
        "system/controlDict": f"startFrom latestTime; stopAt endTime; endTime {end}; deltaT 0.025; "
        "writeControl timeStep; writeInterval 8; writeFormat binary; timePrecision 8;",
        "system/fvSchemes": "ddtSchemes {default backward;} gradSchemes {default Gauss linear;} "
        "divSchemes {default Gauss linear;} laplacianSchemes {default Gauss linear orthogonal;} "
        "interpolationSchemes {default linear;} snGradSchemes {default orthogonal;}",
        "system/fvSolution": 'solvers {"p.*" {solver GAMG; smoother DIC; tolerance 1e-6;} '
        "U {solver smoothSolver; smoother symGaussSeidel; tolerance 1e-7;}} PISO {nCorrectors 2;}",
    }
    foam.write_case(folder, files)
    foam.solve(folder, program)
