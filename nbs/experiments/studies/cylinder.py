"""A cylinder's wake. The case with which the low-Mach flux is checked."""

from pathlib import Path
from typing import Any

import numpy as np

from romlsvt.core.blocks import Array
from romlsvt.store.results import Run

# A cylinder of unit diameter stands in a stream of air at a Reynolds number of 100. Its mesh is of
# near-square cells, in rings out to 40 diameters. The stream starts at an angle, so that the
# shedding begins at once.


_R, _GAMMA = 8314.462618 / 28.96, 1.4
SOUND = float(np.sqrt(_GAMMA * _R * 300))


# The mesh is written as Gmsh would write it.


def write_rings(path: Path, around: int) -> None:
    "A mesh with this many cells in each ring, and the boundaries `cylinder` and `far`."
    import meshio

    radii = np.geomspace(0.5, 40, round(0.8 * around) + 1)
    points = np.outer(radii, np.exp(2j * np.pi * np.arange(around) / around))
    number = np.arange(points.size).reshape(points.shape)
    ahead = np.roll(number, -1, axis=1)
    quads = np.stack([number[:-1], number[1:], ahead[1:], ahead[:-1]], axis=-1).reshape(-1, 4)
    lines = np.stack([number, ahead], axis=-1)[[0, -1]].reshape(-1, 2)
    tags = [np.repeat([1, 2], around), np.full(len(quads), 3)]
    meshio.Mesh(
        np.column_stack([points.real.ravel(), points.imag.ravel(), np.zeros(points.size)]),
        [("line", lines), ("quad", quads)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"cylinder": [1, 1], "far": [2, 1], "air": [3, 2]},
    ).write(path, "gmsh22", binary=False)


def cylinder(mesh: Path, mach: float, duration: float, step: float = 0.1) -> dict[str, Any]:
    "The case. Its times are in diameters over the stream's speed."
    speed, stream = mach * SOUND, {"p": 1e5, "T": 300.0, "Y": {"air": 1.0}}
    air = {
        "molar_mass": 28.96,
        "cp": _GAMMA * _R / (_GAMMA - 1),
        "viscosity": speed * 1e3 / (_R * 300),
    }
    push = {"lower": [0.5, -1], "upper": [3, 1], "smoothing": 0.5, "velocity": [0.5 * speed] * 2}
    return {
        "mesh": {"file": str(mesh)},
        "gas": {"species": [air | {"name": "air"}, air | {"name": "tracer"}]},
        "space": {"limiter": "none", "low_mach": True},
        "initial": stream | {"velocity": [speed, 0], "regions": [push]},
        "boundaries": {
            "cylinder": {"type": "wall"},
            "far": stream | {"type": "fixed", "velocity": [speed, 0]},
        },
        "time": {"dt": step / speed, "steps": round(duration / step), "tolerance": 1e-2},
        "output": {"save_every": 100, "probes": [[2.0, 0.0]]},
    }


# A frequency is read from the times at which a signal rises through its mean.


def frequency_of(times: Array, signal: Array) -> float:
    "NaN if it does not swing twice."
    swing = signal - signal.mean()
    k = np.flatnonzero((swing[:-1] < 0) & (swing[1:] >= 0))
    rises = times[k] + np.diff(times)[k] * swing[k] / (swing[k] - swing[k + 1])
    return float(1 / np.diff(rises).mean()) if len(rises) > 1 else np.nan


def strouhal(run: Run, mach: float) -> float:
    "From the last third of a run."
    late = slice(2 * len(run.probe_times) // 3, None)
    return frequency_of(run.probe_times[late], run.probe("v")[late, 0]) / (mach * SOUND)
