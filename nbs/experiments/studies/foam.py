"""OpenFOAM's cases. Writing one, running it and reading a field."""

import os
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from romlsvt.core.blocks import Array

# The studies that need OpenFOAM write their cases as a few lines of text for each file. OpenFOAM
# is no dependency; conda-forge has it.


# A program's time is that of its whole process.


def timed(words: Sequence[Any], folder: Path, **environment: str) -> float:
    "The CPU seconds of a command, on one thread."
    before, settings = os.times(), os.environ | {"OMP_NUM_THREADS": "1"} | environment
    done = subprocess.run(
        list(map(str, words)), cwd=folder, env=settings, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{words[0]} failed: {(done.stdout + done.stderr)[-2000:]}")
    return sum(os.times()[2:4]) - sum(before[2:4])


def write_case(folder: Path, files: Mapping[str, str]) -> None:
    "Give each text its header. Those in the folder 0 are fields."
    for name, text in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        field = "volVectorField" if path.name == "U" else "volScalarField"
        kind = field if name.startswith("0/") else "dictionary"
        title = f"FoamFile {{version 2.0; format ascii; class {kind}; object {path.name};}}"
        path.write_text(f"{title}\n{text}\n")


def solve(folder: Path, program: str) -> float:
    "Mesh the case, and return the CPU seconds that the solver at `program` takes for it."
    home = os.environ.get("WM_PROJECT_DIR") or str(Path(program).parents[1])
    timed([Path(program).with_name("blockMesh")], folder, WM_PROJECT_DIR=home)
    return timed([program], folder, WM_PROJECT_DIR=home)


# The comparisons of speed take place in a square whose sides are slip walls. Its cells are
# numbered as ours are, with $x$ running fastest.


def square(size: float, cells: Sequence[int], dt: float, steps: int) -> dict[str, str]:
    "The mesh, and the controls of a run that writes only its last step."
    corners = [
        (x, y, z) for z in (0, size) for x, y in ((0, 0), (size, 0), (size, size), (0, size))
    ]
    return {
        "system/blockMeshDict": f"""vertices ({" ".join("({} {} {})".format(*one) for one in corners)});
blocks (hex (0 1 2 3 4 5 6 7) ({cells[0]} {cells[1]} 1) simpleGrading (1 1 1));
boundary (side {{type patch; faces ((0 4 7 3) (1 2 6 5) (0 1 5 4) (3 7 6 2));}});""",
        "system/controlDict": f"""startFrom startTime; startTime 0; stopAt endTime;
endTime {steps * dt:.12g}; deltaT {dt:.12g}; adjustTimeStep no;
writeControl timeStep; writeInterval {steps}; writeFormat ascii; writePrecision 8;""",
        "constant/turbulenceProperties": "simulationType laminar;",
    }


def field(units: str, values: Array) -> str:
    "A field in that square, from a number or two components for each cell."
    kind = "scalar" if values.ndim == 1 else "vector"
    rows = map(str, values) if values.ndim == 1 else (f"({u} {v} 0)" for u, v in values)
    listed = f"nonuniform List<{kind}> {len(values)} ({' '.join(rows)})"
    sides = "boundaryField {side {type slip;} defaultFaces {type empty;}}"
    return f"dimensions [{units} 0 0 0]; internalField {listed}; {sides}"


def last_field(folder: Path, name: str) -> Array:
    "A scalar field at the latest time."
    latest = max(folder.glob("[0-9]*"), key=lambda path: float(path.name))
    return np.array((latest / name).read_text().split("(", 1)[1].split(")")[0].split(), float)


# A field is read back as it was written.
