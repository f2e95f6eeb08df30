"""Round flows with exact solutions. The axisymmetric checks, for the tests and the validation alike."""

from typing import Any

import numpy as np
from scipy.special import j0, j1, jn_zeros

from romlsvt.app.fom import run_fom
from romlsvt.app.problem import build_problem
from romlsvt.core.blocks import Array
from studies.cylinder import frequency_of

# All are of air at 1 bar and 300 K, in a cylinder. The air has a tracer, so that it runs on the
# kernels of the other checks.


_R, _ROOT = 8314.462618 / 28.96, float(jn_zeros(1, 1)[0])
DENSITY, SOUND = 1e5 / (_R * 300), float(np.sqrt(1.4 * _R * 300))


# The cylinder is closed, until other keys open it.


def can(
    cells: list[int], size: tuple[float, float] = (1, 1), viscosity: float = 0
) -> dict[str, Any]:
    "Still air between walls; the size is the length and the radius."
    air = {"molar_mass": 28.96, "cp": 3.5 * _R, "viscosity": viscosity}
    return {
        "mesh": {"cells": cells, "upper": [*size], "axisymmetric": True},
        "gas": {"species": [air | {"name": name} for name in "AB"]},
        "space": {"limiter": "none"},
        "initial": {"p": 1e5, "T": 300.0, "Y": {"A": 1.0}},
        "boundaries": {name: {"type": "wall"} for name in ("xmin", "xmax", "ymax")},
        "time": {"dt": 1e-5, "steps": 1, "scheme": "rk4"},
        "output": {"save_every": 10**6},
    }


def pipe(viscosity: float = 1e-3) -> dict[str, Any]:
    "A pipe of 1 mm radius that carries 0.03 g/s."
    profile = {"along": "r", "shape": "parabolic", "between": [-1e-3, 1e-3]}
    ends = {
        "xmin": {
            "type": "mass-flow",
            "mass_flow": 3e-5,
            "T": 300,
            "Y": {"A": 1},
            "profile": profile,
        },
        "xmax": {"type": "pressure-outlet", "p": 1e5},
        "ymax": {"type": "wall", "T": 300.0},
    }
    space, time = {"limiter": "none", "low_mach": True}, {"dt": 2e-5, "steps": 20}
    return can([20, 20], (5e-3, 1e-3), viscosity) | {
        "boundaries": ends,
        "space": space,
        "time": time,
    }


# Sound in a rigid cylinder has the modes $\cos(k_x x)\,J_0(k_r r)$, where $k_r$ is a zero of
# $J_1$.


def _standing_wave(centers: Array, along: float, time: float) -> Array:
    (x, r), omega = centers.T, SOUND * np.hypot(along, _ROOT)
    p = 1e5 + np.cos(along * x) * j0(_ROOT * r) * np.cos(omega * time)
    u, v = along * np.sin(along * x) * j0(_ROOT * r), _ROOT * np.cos(along * x) * j1(_ROOT * r)
    speed = np.sin(omega * time) / (DENSITY * omega)
    return np.column_stack([p, speed * u, speed * v, 300 * (p / 1e5) ** (1 / 3.5), 1 + 0 * p])


def wave_error(n: int) -> float:
    "The RMS error, over the amplitude, of the mode with one node each way, on n by n cells."
    centers = build_problem(case := can([n, n])).model.centers
    keys = {"initial": {"values": _standing_wave(centers, np.pi, 0)}, "time.dt": 8e-4 / n}
    run = run_fom(case, steps=2 * n, overrides=keys, progress=False)
    gap = (run[-1] - _standing_wave(centers, np.pi, run.times[-1]))[:, :3]
    squares = gap**2 @ [1, *[(DENSITY * SOUND) ** 2] * 2]
    return float(np.sqrt(np.average(squares, weights=run.header.volumes)))


def radial_frequency() -> tuple[float, float]:
    "That of the first radial mode on 24 cells, and the exact one."
    centers = build_problem(case := can([1, 24])).model.centers
    keys = {"initial": {"values": _standing_wave(centers, 0, 0)}, "output.probes": [[0.5, 0]]}
    run = run_fom(case, steps=600, overrides=keys | {"time.dt": 5e-5}, progress=False)
    return frequency_of(run.probe_times, run.probe("p")[:, 0]), _ROOT * SOUND / (2 * np.pi)


# Poiseuille's pipe loses pressure at the rate $8\mu\dot m/(\rho\pi R^4)$. Between a turning
# cylinder and one at rest, the swirl is Couette's.


def pipe_slope() -> tuple[float, float]:
    "The fall of pressure in the middle half of the pipe, in Pa/m, and the exact one."
    run = run_fom(pipe(), steady=True, progress=False)
    p = run.field("p", -1).reshape(20, 20).mean(axis=0)
    return float(p[5] - p[15]) / 2.5e-3, float(8e-3 * 3e-5 * _R * 300 / (p[10] * np.pi * 1e-12))


def couette_error() -> float:
    "The largest error in the swirl on 32 cells, over the speed of the inner wall."
    walls = {
        "ymin": {"type": "wall", "T": 300, "rotation": 2e4},
        "ymax": {"type": "wall", "T": 300},
    }
    keys: dict[str, Any] = {
        "boundaries": walls | dict.fromkeys(["xmin", "xmax"], {"type": "symmetry"})
    }
    keys |= {"mesh.lower": [0, 1e-3], "time": {"dt": 2e-5, "steps": 150}}
    run = run_fom(can([1, 32], (1e-3, 2e-3), 1e-3), overrides=keys, progress=False)
    r = run.centers[:, 1]
    return float(np.abs(run.field("w", -1) - 2e4 / 3 * (4e-6 / r - r)).max() / 20)


# A gas at rest must stay so, a blast must keep its mass and energy, and a round chamber behind a
# choked throat must have the isentropic pressure.


def stirring_at_rest(scheme: str = "bdf2", dt: float = 1e-3) -> float:
    "The largest Mach number after 30 steps on a graded mesh."
    keys = {"mesh.grading": [3.0, 0.2], "time": {"dt": dt, "steps": 30, "scheme": scheme}}
    return float(
        run_fom(can([7, 9], viscosity=1e-2), overrides=keys, progress=False).field("mach").max()
    )


def blast_leak() -> float:
    "The larger of the relative changes in mass and in energy, over 200 steps."
    blast = {"upper": [0.4, 0.3], "p": 2e5, "T": 900.0, "velocity": [30.0, 20.0]}
    keys = {"initial.regions": [blast], "space.limiter": "minmod", "time.dt": 2e-5}
    run = run_fom(can([12, 10], viscosity=1.0), steps=200, overrides=keys, progress=False)
    before, after = run.header.volumes @ run.conserved(slice(None))
    return float(np.abs(after[[0, 3]] / before[[0, 3]] - 1).max())


def chamber_pressure() -> tuple[float, float]:
    "The total pressure before a throat of 0.3 m² that passes 300 kg/s, and the isentropic one."
    inlet = {"type": "choked-inlet", "mass_flow": 300.0, "T": 300.0, "Y": {"A": 1.0}}
    keys = {
        "boundaries.xmin": inlet,
        "boundaries.xmax": {"type": "choked-outlet", "throat_area": 0.3},
    }
    case = can([12, 6], (3, 1)) | {"initial": {"p": 3e5, "T": 300.0, "Y": {"A": 1.0}}}
    keys |= {"boundaries.ymax": {"type": "symmetry"}}
    run = run_fom(case, steady=True, overrides=keys, progress=False)
    total = run.field("p", -1) * (1 + 0.2 * run.field("mach", -1) ** 2) ** 3.5
    return float(total.mean()), float(300 / 0.3 * np.sqrt(_R * 300 / 1.4) * 1.2**3)
