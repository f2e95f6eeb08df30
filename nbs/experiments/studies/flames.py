"""Flat flames. The speed of a laminar flame, here and in Cantera."""

from pathlib import Path
from typing import Any

import numpy as np

from romlsvt.app.fom import run_fom

# Cantera's free flame gives the reference, and our start. Our flame is then free to move, and its
# speed is that of the inflow less its drift.


# The two-step mechanism for methane is that of Franzelli, Riber, Gicquel and Poinsot (Combust.
# Flame 159, 2012), without its corrections for rich mixtures.


TWO_STEP = """
units: {length: cm, quantity: mol, activation-energy: cal/mol}
phases:
- name: gas
  thermo: ideal-gas
  species: [{gri30.yaml/species: [CH4, O2, CO, CO2, H2O, N2]}]
  kinetics: gas
  transport: mixture-averaged
reactions:
- equation: CH4 + 1.5 O2 => CO + 2 H2O
  rate-constant: {A: 4.9e+9, b: 0, Ea: 35500}
  orders: {CH4: 0.5, O2: 0.65}
- equation: CO + 0.5 O2 <=> CO2
  rate-constant: {A: 2.0e+8, b: 0.7, Ea: 12000}
"""


def free_flame(mechanism: str | Path, fuel: str, ratio: float) -> Any:
    "Cantera's flame of a fuel in air at this equivalence ratio, 300 K and 1 atm."
    import cantera

    gas = cantera.Solution(mechanism)
    gas.TP = 300, 101325
    gas.set_equivalence_ratio(ratio, fuel, "O2:1, N2:3.76")
    flame = cantera.FreeFlame(gas, width=0.03)
    flame.flux_gradient_basis = "mass"  # as in our solver
    flame.set_refine_criteria(ratio=2, slope=0.02, curve=0.03)
    flame.solve(loglevel=0, auto=True)
    return flame


# The duct is 20 thicknesses long. The flame runs for ten of its own times, and its place is known
# from the fuel in the duct.


def flame_case(
    mechanism: str | Path, flame: Any, fuel: str, cells: int, factor: float = 1
) -> dict[str, Any]:
    "Cantera's flame as a case, with this many cells in its thickness, and thickened by a factor."
    names, speed, slope = (
        flame.gas.species_names,
        flame.velocity[0],
        np.gradient(flame.T, flame.grid),
    )
    thickness = np.ptp(flame.T) / slope.max()
    x = flame.grid[slope.argmax()] + thickness * ((np.arange(20 * cells) + 0.5) / cells - 8)
    columns = [101325 + 0 * flame.T, flame.velocity, flame.T, *flame.Y[:-1].clip(0)]
    fresh = {"T": 300.0, "Y": dict(zip(names, flame.Y[:, 0].clip(0).tolist(), strict=True))}
    case: dict[str, Any] = {
        "mesh": {"cells": [len(x)], "upper": [20 * factor * thickness]},
        "gas": {"mechanism": str(mechanism)},
        "space": {"limiter": "none"},
        "initial": {"values": np.column_stack([np.interp(x, flame.grid, one) for one in columns])},
        "boundaries": {
            "xmin": fresh | {"type": "mass-flow", "mass_flow": speed * flame.density[0]},
            "xmax": {"type": "pressure-outlet", "p": 101325},
        },
        "time": {"dt": factor * thickness / speed / 100, "steps": 1000, "tolerance": 1e-2},
        "output": {"save_every": 250},
    }
    if factor > 1:
        case["thickening"] = {"fuel": [fuel], "onset": 320, "factor": factor}
    return case


def flame_speed(
    mechanism: str | Path, flame: Any, fuel: str, cells: int, factor: float = 1
) -> float:
    "The speed of that case's flame."
    run = run_fom(flame_case(mechanism, flame, fuel, cells, factor), progress=False)
    held = (run.field("rho") * run.field(f"Y_{fuel}")) @ run.header.volumes
    drift = (held[-1] - held[-2]) / (run.times[-1] - run.times[-2])
    fresh = flame.density[0] * flame.Y[flame.gas.species_index(fuel), 0]
    return float(flame.velocity[0] - drift / fresh)
