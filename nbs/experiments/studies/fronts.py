"""The 1D flame at other inflows, always from the same place."""

from functools import cache
from typing import Any

import romlsvt
from romlsvt.store.results import Run

_USUAL, _EXPANSION = 68.0, 4.7


def inflow_keys(speed: float) -> dict[str, Any]:
    "The boundaries of `flame1d` for an inflow in m/s."
    return {"boundaries.xmin.velocity": [speed], "boundaries.xmax.velocity": [speed + _EXPANSION]}


@cache
def _settled() -> Any:
    return romlsvt.run_fom("flame1d", steps=1, progress=False)[0]


def flame_with_inflow(speed: float) -> Run:
    "A full run from the case's own flame, with that much more velocity everywhere."
    start = {"initial": {"values": _settled() + [0, speed - _USUAL, 0, 0]}, "time.spinup": 0.0}
    keys = inflow_keys(speed) | start | {"pod.residual_scaling": "typical"}
    return romlsvt.run_fom("flame1d", overrides=keys, progress=False)
