"""Small flow cases. Most use two species, so that few kernels have to be compiled."""

import numpy as np

from romlsvt.case import schema
from romlsvt.case.settings import Rom

R = 8314.462618 / 28.96
GAMMA = 1.4
CP = GAMMA * R / (GAMMA - 1)


def air(viscosity=0.0, **changes):
    """Air, as two identical species: the first is a passive tracer."""
    one = {"molar_mass": 28.96, "cp": CP, "viscosity": viscosity} | changes
    return {"species": [one | {"name": "A"}, one | {"name": "B"}]}


def reacting_gas():
    """Two species that differ in every property."""
    fuel = {"molar_mass": 20.0, "cp": 1500.0, "enthalpy": 1e6, "viscosity": 4e-4, "schmidt": 0.6}
    burnt = {"molar_mass": 25.0, "cp": 1300.0, "viscosity": 6e-4, "viscosity_temperature": 600.0}
    reaction = {"factor": 2e7, "activation_temperature": 6000.0}
    return {
        "species": [fuel | {"name": "A"}, burnt | {"name": "B"}],
        "reactions": [reaction | {"reactants": {"A": 1.25}, "products": {"B": 1.0}}],
    }


def centers(cells, length=1.0):
    """The centres of a uniform cube of cells, with x running fastest."""
    axes = [(np.arange(count) + 0.5) * length / count for count in cells]
    return np.stack([grid.ravel(order="F") for grid in np.meshgrid(*axes, indexing="ij")], axis=1)


def state(p, velocity, T, Y=0.0):
    return np.stack(np.broadcast_arrays(p, *velocity, T, Y), axis=1).astype(float)


def box(cells, values, dt, steps, sides="periodic", length=1.0, gas=None, **tables):
    """A case on a cube, with one condition on all sides."""
    names = [axis + end for axis in "xyz"[: len(cells)] for end in ("min", "max")]
    return {
        "mesh": {"cells": list(cells), "upper": [length] * len(cells)} | tables.pop("mesh", {}),
        "gas": gas or air(),
        "initial": values if isinstance(values, dict) else {"values": values},
        "boundaries": {name: {"type": sides} for name in names} | tables.pop("boundaries", {}),
        "time": {"dt": dt, "steps": steps, "scheme": "rk4"} | tables.pop("time", {}),
        "output": {"save_every": steps},
    } | tables


def smooth_reacting(cells=6, steps=12, dt=4e-8):
    """A smooth, forced problem with every term of the equations in play."""
    wave = 2 * np.pi * centers([cells])[:, 0]
    values = state(
        1e5 * (1 + 0.05 * np.sin(wave)),
        [60 + 20 * np.cos(wave)],
        900 + 150 * np.sin(wave + 1),
        0.5 + 0.2 * np.cos(wave + 2),
    )
    heater = {"power": 2e10, "upper": [5e-4], "forcing": [{"amplitude": 1, "frequency": 5e5}]}
    return box(
        [cells],
        values,
        dt,
        steps,
        length=1e-3,
        gas=reacting_gas(),
        space={"limiter": "none", "upwind_species": False},
        heat_sources=[heater],
        time={"tolerance": 1e-11},
        output={"save_every": 1},
        rom={
            "solver": {"tolerance": 1e-10, "max_iterations": 60},
            "limiters": {"mass_fractions": False},
        },
    )


def rom_keys(keys):
    """Overrides from the last words of keys in or below [rom]."""
    paths = {path.rpartition(".")[2]: path for path, _ in reversed([*schema.keys(Rom, "rom.")])}
    return {paths[name]: value for name, value in keys.items()}


def scaled_gap(run, a, b):
    """The largest difference between states, over each variable's typical size."""
    return np.abs((a - b) / run.header.state_scale).max()
