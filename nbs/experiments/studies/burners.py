"""Rigs from the literature, and made-up records of a flame with a known response."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

from romlsvt.core.blocks import Array


def palies(folder: Path) -> dict[str, Any]:
    "The swirl burner of Palies and others, with the ends and the temperature of OSCILOS's report."
    x, radius = np.loadtxt(folder / "palies_duct.csv", delimiter=",", skiprows=1).T.tolist()
    ducts = [
        {"type": "duct", "length": end - start, "radius": own}
        for start, end, own in zip(x, x[1:], radius, strict=False)
    ]
    tables = [str(folder / f"palies_fdf_{name}.csv") for name in ("gain", "phase")]
    density = 1e5 * 28.96 / (8314.46 * 300)
    inlet = {"p": 1e5, "T": 300.0, "mass_flow": density * 4.13 * np.pi * radius[-3] ** 2}
    return {
        "inlet": inlet | {"reflection": 0.98},
        "outlet": {"reflection": -1.0},
        "elements": [*ducts[:-1], {"type": "flame", "T": 1600.0, "response": tables}, ducts[-1]],
    }


def noisy_record(seed: int, feedback: bool, span: float = 2.0) -> tuple[dict[str, Array], Array]:
    "A random flame's record at 5 kHz, with coloured noise as strong as its signal; and its impulse response."
    random, lags = np.random.default_rng(seed), 2e-4 * np.arange(100)
    delays, spreads = random.uniform([2e-3, 5e-3], [5e-3, 9e-3]), random.uniform(4e-4, 1.2e-3, 2)
    pulses = np.exp(-0.5 * ((lags - delays[:, None]) / spreads[:, None]) ** 2)
    dip, count = random.uniform(0, 0.8), round(span / 2e-4) + 2000
    impulse = np.array([1 + dip, -dip]) @ (pulses / pulses.sum(axis=1, keepdims=True))
    imposed = lfilter([0.02], [1, -0.6], random.normal(size=count))
    pole = random.uniform(0.7, 0.95) * np.exp(1j * random.uniform(0, 0.4))
    noise = lfilter([1], np.poly([pole, pole.conjugate()]).real, random.normal(size=count))
    noise *= lfilter(impulse, [1], imposed).std() / noise.std()
    echo = np.append(np.zeros(random.integers(3, 15)), feedback * 0.5 / np.abs(impulse).sum())
    loop = -np.convolve(echo, impulse)
    loop[0] += 1
    u = lfilter([1], loop, imposed + lfilter(echo, [1], noise))
    columns = {"imposed": imposed, "u": u, "q": lfilter(impulse, [1], u) + noise}
    record = {name: one[2000:] for name, one in columns.items()}
    return record | {"time": 2e-4 * np.arange(count - 2000)}, impulse


def response_of(impulse: Array, frequencies: Array) -> Array:
    "The true response of such a record's flame."
    return np.asarray(np.exp(-2j * np.pi * np.outer(frequencies, 2e-4 * np.arange(100))) @ impulse)


def within_bands(points: list[dict[str, Any]], true: Array) -> Array:
    "Whether each point's band of the gain, and that of the phase, holds a true complex value."
    gain, phase, along, across = (
        np.array([one[key] for one in points])
        for key in ("gain", "phase", "gain_error", "phase_error")
    )
    turn = np.angle(true * np.exp(-1j * np.radians(phase)), deg=True)
    return np.array([np.abs(np.abs(true) - gain) <= along, np.abs(turn) <= across])
