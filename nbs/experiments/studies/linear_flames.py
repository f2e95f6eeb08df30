"""Linearised flames, compared with the full model and with other linearised flames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import romlsvt
from romlsvt.app.linearize import number_at
from romlsvt.core.blocks import Array
from romlsvt.store.results import Trained

INFLOW = "boundaries.xmin.mass_flow"


def linearized(case: Any, band: Sequence[float], keys: Any = None, **options: Any) -> Trained:
    "A case's model, with its inflow as the input."
    options |= {"inputs": INFLOW, "band": band, "overrides": keys, "progress": False}
    return romlsvt.linearize(case, **options)


def complex_values(points: Sequence[Mapping[str, Any]], prefix: str = "") -> Array:
    "The response at each point; that of the full model with the prefix `full_`."
    gain, phase = (np.array([one[prefix + name] for one in points]) for name in ("gain", "phase"))
    return np.asarray(gain * np.exp(1j * np.radians(phase)))


def transfer(model: Trained, frequencies: Sequence[float], **options: Any) -> Array:
    "A model's complex response at small amplitude."
    return complex_values(romlsvt.describing_function(model, frequencies, **options).points)


def gaps(found: Array, true: Array) -> dict[str, list[float]]:
    "The errors of the gain, as a share of it, and of the phase in degrees."
    ratios = found / true
    return {"gain": (np.abs(ratios) - 1).tolist(), "phase": np.angle(ratios, deg=True).tolist()}


def slope_errors(model: Trained, frequencies: Sequence[float], key: str) -> Array:
    "How far the adjoint's derivative of ln F lies from central differences, as a share of them."
    points = romlsvt.describing_function(model, frequencies, sensitivities=[key]).points
    found = [
        one[f"d_gain/d_{key}"] / one["gain"] + 1j * np.radians(one[f"d_phase/d_{key}"])
        for one in points
    ]
    value, band = number_at(model.case, key), model.summary["band"]  # type: ignore[arg-type]
    low, high = (
        transfer(linearized(model.case, band, {key: value * share}), frequencies)
        for share in (0.998, 1.002)
    )
    return np.asarray(np.abs(found / (np.log(high / low) / (0.004 * value)) - 1))


def full_transfer(model: Trained, base: float, multiples: Sequence[int], dt: float) -> Array:
    """The full model's response at odd multiples of a frequency, all forced at once by 0.2%.
    Their products fall on even multiples, and the last of three periods is measured."""
    steps = round(1 / (base * dt))
    waves = [{"quantity": "mass_flow", "amplitude": 2e-3, "frequency": k * base} for k in multiples]
    keys = {
        "boundaries.xmin.forcing": waves,
        "time.dt": 1 / (base * steps),
        "time.steps": 3 * steps,
    }
    keys |= {"time.tolerance": 1e-4, "output.save_every": 3 * steps, "output.totals": True}
    heat = romlsvt.run_fom(model.case, overrides=keys, progress=False).series.read(
        "totals/heat_release"
    )
    spectrum = np.fft.rfft(heat[-steps - 1 : -1])
    return np.asarray(2j * spectrum[[*multiples]] / (2e-3 * spectrum[0]))
