"""The coherent response of the 2D injector, and runs under sines that check it."""

from pathlib import Path
from typing import Any

import numpy as np

import romlsvt
from romlsvt.app.identify import record_of
from romlsvt.core.signals import harmonic
from studies.trials import finished_run

INPUT, BAND, AMPLITUDE, OUTPUTS = "boundaries.xmax.p", (1000, 5000), 0.1, ("heat_release", "p@0")


def under_a_sine(frequency: float, span: float, work: str) -> dict[str, Any]:
    "Each output's response after 1 ms, and a 95% band from the scatter of eight parts of the run."
    from scipy.stats import t

    sine = {"quantity": "p", "amplitude": AMPLITUDE, "frequency": frequency}
    keys = {"boundaries.xmax.forcing": [sine], "output.totals": True, "output.save_every": 10_000}
    keys["time.steps"] = round((span + 1e-3) / 1e-7)
    run, found = finished_run("injector2d", Path(work, f"sine-{frequency:g}.h5"), keys), {}
    for output in OUTPUTS:
        times, values = record_of(run, output)
        parts = np.array_split(np.flatnonzero(times > 1e-3), 8)
        waves = [harmonic(2 * np.pi * frequency * times[at], values[at])[0] for at in parts]
        each = np.array(waves) / (AMPLITUDE * values[times > 1e-3].mean())
        value, scatter = each.mean(), np.sqrt(each.var(ddof=1) / 2 / len(each))
        found[output] = {"gain": abs(value), "phase": np.degrees(np.angle(value))}
        found[output]["error"] = t.ppf(0.975, 2 * len(each) - 2) * scatter
    return found


def trained(work: str, budget: int) -> Any:
    options = {"inputs": INPUT, "band": BAND, "amplitude": AMPLITUDE, "overwrite": True}
    path = Path(work, "injector.h5")
    return romlsvt.train("injector2d", path, tolerance=0.15, budget=budget, **options)


def checked(work: str, budget: int, sines: list[float], span: float) -> dict[str, Any]:
    model, frequencies = trained(work, budget), np.linspace(*BAND, 60)
    truths = [under_a_sine(frequency, span, work) for frequency in sines]
    found = {"model": model.summary, "sines": sines, "span": span}
    for output in OUTPUTS:
        points = romlsvt.describing_function(model, [*sines, *frequencies], of=output).points
        rows = [
            [one[key] for key in ("gain", "phase", "gain_error", "phase_error")] for one in points
        ]
        found[output] = {"true": [one[output] for one in truths], "at_sines": rows[: len(sines)]}
        found[output] |= {"frequencies": frequencies.tolist(), "curve": rows[len(sines) :]}
        found[output]["width"] = float(model.estimates[INPUT, output].widths(BAND).max())
    return found
