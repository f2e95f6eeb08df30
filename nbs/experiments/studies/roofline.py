"""How fast a kernel could be. Bytes and arithmetic a second, beside what the machine can do."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from romlsvt.core.blocks import Array
from romlsvt.core.jit import LANES
from romlsvt.core.parallel import using_threads
from romlsvt.fom.flow import FlowModel
from romlsvt.fom.residual import face_flux, react, reconstruct_cells
from romlsvt.rom.pod import decoded

# The machine's bandwidth is that of summing an array far larger than its caches, and its peak is
# that of a large matrix product in double precision, both on one core.
# A kernel's bytes are those of the arrays that it must read or write once. Its arithmetic is
# counted from its shape; for the right-hand side, by running the kernels' own
# source as plain Python on numbers that count. Comparisons, square roots and moves are not
# counted.


# The least of several times is the one that was least disturbed.


def least_time(work: Callable[[], Any], repeats: int = 5) -> float:
    "The least CPU time of some calls, on one thread."
    times = []
    with using_threads(1):
        for _ in range(repeats + 1):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
    return min(times[1:])


def machine_rates() -> dict[str, float]:
    "Bytes and floating-point operations a second."
    long, square = np.ones(2**26), np.ones((1500, 1500))
    other = square.copy()
    return {
        "bytes": long.nbytes / least_time(lambda: long @ long),
        "operations": 2 * 1500**3 / least_time(lambda: square @ other),
    }


# Arithmetic is counted by wrapping every number that a kernel reads.


class _Counted(float):
    "A number that counts the arithmetic done with it."

    operations = 0


def _counting(name: str) -> Callable[..., Any]:
    def operation(*numbers: Any) -> Any:
        try:
            if (found := getattr(float, name)(*numbers)) is NotImplemented:
                return found
        except ZeroDivisionError:  # in a spare lane
            found = math.nan
        _Counted.operations += 1
        return _Counted(found)

    return operation


for _name in ("add", "sub", "mul", "truediv", "pow"):
    for _side in ("", "r"):
        setattr(_Counted, f"__{_side}{_name}__", _counting(f"__{_side}{_name}__"))


class _Watched:
    "An array, record or tuple whose numbers are `_Counted`."

    def __init__(self, raw: Any) -> None:
        self.raw = raw

    def __len__(self) -> int:
        return len(self.raw)

    def __getitem__(self, place: Any) -> Any:
        found = self.raw[place]
        if isinstance(found, np.ndarray | np.void | tuple):
            return _Watched(found)
        return _Counted(found) if isinstance(found, float) else found

    def __setitem__(self, place: Any, value: Any) -> None:
        self.raw[place] = value

    def __getattr__(self, name: str) -> Any:
        if name in getattr(self.raw, "_fields", ()):
            return self[self.raw._fields.index(name)]
        return self[name] if name in (self.raw.dtype.names or ()) else getattr(self.raw, name)


def _operations(work: Callable[[], Any]) -> float:
    _Counted.operations = 0
    work()
    return _Counted.operations / LANES


# The flow to time is a viscous mixture of four species, with Sutherland's law, a reaction of two
# fractional orders and the Barth-Jespersen limiter, on a rough state between walls.


def rough_mixture(cells: list[int]) -> dict[str, Any]:
    "Its case, on a box of these cells."
    properties = {
        "CH4": (16.04, 2900),
        "O2": (32.0, 1050),
        "H2O": (18.02, 2200),
        "CO2": (44.01, 1200),
    }
    transport = {"viscosity": 2e-5, "viscosity_temperature": 300}
    species = [
        {"name": name, "molar_mass": mass, "cp": cp} | transport
        for name, (mass, cp) in properties.items()
    ]
    reaction = {
        "reactants": {"CH4": 1, "O2": 2},
        "products": {"CO2": 1, "H2O": 2},
        "orders": {"CH4": 0.2, "O2": 1.3},
        "factor": 2.119e11,
        "activation_temperature": 24380,
    }
    noise = np.random.default_rng(0).uniform(0.9, 1.1, (math.prod(cells), (nd := len(cells)) + 5))
    return {
        "mesh": {"cells": cells, "upper": [0.01] * nd},
        "gas": {"species": species, "reactions": [reaction]},
        "boundaries": {
            axis + end: {"type": "wall"} for axis in "xyz"[:nd] for end in ("min", "max")
        },
        "initial": {"values": np.array([1e6, *[50] * nd, 1500, 0.1, 0.3, 0.3]) * noise},
        "time": {"dt": 1, "steps": 1},
    }


# Three kernels are timed: the right-hand side, the linear solve, and decoding.


def kernel_rates(model: FlowModel, state: Array) -> dict[str, dict[str, float]]:
    "The bytes and operations a second of the main kernels, on a model's mesh."
    (cells, n), nd, data = state.shape, model.mixture.dimensions, model._threads()[0].data
    model.rhs(state, 0.0)
    flow: Any = _Watched(data)
    each_cell = _operations(lambda: (reconstruct_cells(flow, 0, 0, 2**40), react(flow.gas)))
    each_cell += nd * _operations(lambda: face_flux(flow, False))
    streams = data.cells, data.faces, data.work.face_places, data.work.flux_places, *[state] * 4
    matrix = model.jacobians()["first-order"](state, 0.0)
    matrix.blocks[...] *= -1e-9
    solve, entries = model.factor(matrix.plus_diagonal(model.gamma(state))), matrix.blocks.size
    modes, a = np.ones((cells, n, 60), "f4"), np.ones(60, "f4")
    work = {
        "right-hand side": (
            lambda: model.rhs(state, 0.0),
            sum(one.nbytes for one in streams),
            cells * each_cell,
        ),
        "linear solve": (lambda: solve(state), 4 * entries + 4 * state.nbytes, 2 * entries),
        "decoding 60 modes": (
            lambda: decoded(state, modes, a),
            modes.nbytes + 2 * state.nbytes,
            2 * modes.size,
        ),
    }
    found = {}
    for name, (call, moved, operations) in work.items():
        seconds = least_time(call)
        rates = {"bytes": moved / seconds, "operations": operations / seconds}
        found[f"{name}, {nd}D"] = rates | {"ns": 1e9 * seconds / cells}
    return found
