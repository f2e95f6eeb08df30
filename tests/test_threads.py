"""Threads change no digit."""

import numpy as np
from cases import box, centers, reacting_gas, state

import romlsvt
from romlsvt.core.parallel import parts, using_threads
from romlsvt.rom.pod import pod


def test_the_full_and_the_reduced_model():
    x, y = 2 * np.pi * centers([130, 128]).T
    start = state(1e5, [60 * np.sin(y), 9 * np.cos(x)], 900 + 90 * np.sin(x + y), 0.5)
    tables = {"time": {"scheme": "bdf2"}, "output": {"save_every": 1}}
    case = box([130, 128], start, 1e-7, 4, "wall", 1e-2, reacting_gas(), **tables)
    assert len(parts(len(start))) == 4
    runs = [romlsvt.run_fom(case, threads=count) for count in (1, 3)]
    assert np.array_equal(runs[0][:], runs[1][:]) and runs[0].summary["iterations"] > 4
    basis = romlsvt.build_basis(runs[0])
    models = [romlsvt.run_rom(case, basis, modes=3, steps=2, threads=count) for count in (1, 3)]
    assert np.array_equal(models[0].coefficients, models[1].coefficients)


def test_pod():
    x, t = np.linspace(0, 1, 60_000), np.linspace(0, 1, 200)[:, None]
    snapshots, found = np.tanh(40 * (x - t))[..., None], []
    for count in (1, 3):
        with using_threads(count):
            found.append(pod(snapshots, np.ones(len(x)), np.ones(1), 8, in_memory=0).vectors)
    assert np.array_equal(*found)
