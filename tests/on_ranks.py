"""The work that test_mpi.py gives to each number of ranks: on_ranks.py FOLDER [TASK]."""

import sys
import warnings
from pathlib import Path

import numpy as np
from cases import box, centers, reacting_gas, state

import romlsvt
from romlsvt.examples import shallow_water

MODELS = {
    "least-squares": {"rom.scheme": "bdf2"},
    "gappy": {"rom.sample": 0.5, "rom.sampling.residual_basis": "trial", "rom.scheme": "rk4"},
    "galerkin": {"rom.method": "galerkin-c", "rom.scheme": "rk4"},
    "weighted": {"rom.sample": 0.6, "rom.scheme": "rk4"},
    "continuous": {"rom.sample": 0.6, "rom.scheme": "rk4", "rom.continuous": True},
}


def channel(**time):
    x, y = 2 * np.pi * centers([14, 9]).T
    start = state(1e5, [60 + 20 * np.sin(y), 9 * np.cos(x)], 900 + 90 * np.sin(x + y), 0.5)
    wave = {"quantity": "p", "amplitude": 0.02, "frequency": 2e5}
    ends = {
        "xmin": {"type": "mass-flow", "mass_flow": 0.02, "T": 900.0, "Y": {"A": 0.5, "B": 0.5}},
        "xmax": {"type": "pressure-outlet", "p": 1e5, "forcing": [wave]},
    }
    probes = [[9e-4, 1e-4], [1e-4, 8e-4], [5e-4, 5e-4]]
    tables = {
        "boundaries": ends,
        "heat_sources": [{"power": 1e10, "upper": [6e-4, 6e-4]}],
        "time": {"tolerance": 1e-9} | time,
        "output": {"save_every": 2, "probes": probes, "checkpoint_every": 5},
        "rom": {"modes": 5, "solver": {"tolerance": 1e-9, "max_iterations": 40}},
    }
    return box([14, 9], start, 3e-8, 20, length=1e-3, gas=reacting_gas(), **tables)


def everything(folder, serial, comm):
    """The reduced models all start from the serial basis, so that each part is tried by itself."""
    shared = {"comm": comm, "progress": False}
    romlsvt.run_fom(channel(), folder / "explicit.h5", **shared)
    romlsvt.run_fom(channel(scheme="bdf2"), folder / "implicit.h5", steps=12, **shared)
    romlsvt.run_fom(channel(scheme="bdf2"), folder / "implicit.h5", resume=True, **shared)
    romlsvt.run_fom(
        shallow_water(cells=40),
        folder / "own.h5",
        steps=6,
        overrides={"time.tolerance": 1e-10},
        **shared,
    )
    romlsvt.build_basis(serial / "explicit.h5", folder / "basis.h5", modes=5, comm=comm)
    waves = serial / "waves.npy"  # large enough for the Gram matrix
    romlsvt.build_basis(waves, folder / "large.h5", modes=4, comm=comm)
    for name, keys in MODELS.items():
        output = folder / f"{name}.h5"
        romlsvt.run_rom(channel(), serial / "basis.h5", output, steps=8, overrides=keys, **shared)
    romlsvt.build_basis(
        serial / "explicit.h5", folder / "windows.h5", windows=2, modes=3, comm=comm
    )
    keys = MODELS["weighted"]
    romlsvt.run_rom(
        channel(), serial / "windows.h5", folder / "local.h5", steps=8, overrides=keys, **shared
    )
    if comm is None:
        romlsvt.deploy(
            channel(), serial / "basis.h5", serial / "model.h5", overrides=MODELS["weighted"]
        )
    romlsvt.run_rom(serial / "model.h5", output=folder / "deployed.h5", **shared)


def one_rank_fails(folder, comm):
    def rhs(u, t):
        if 0.035 < t < 0.1 and comm.rank == 1:
            raise RuntimeError("the disk is on fire")
        return np.roll(u, 1) - u

    equations = romlsvt.Equations(rhs, np.linspace(1, 2, 30), 0.01, 500, stencil=1)
    romlsvt.run_fom(equations, folder / "failed.h5", scheme="rk4", comm=comm)


if __name__ == "__main__":
    from mpi4py import MPI

    warnings.simplefilter("ignore", romlsvt.RomlsvtWarning)
    if len(sys.argv) == 2:
        one_rank_fails(Path(sys.argv[1]), MPI.COMM_WORLD)
    else:
        everything(*map(Path, sys.argv[1:]), MPI.COMM_WORLD)
