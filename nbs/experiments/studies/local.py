"""The parts of the experiment on local bases, drifts and error estimates."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import romlsvt
from romlsvt.store.files import replacing
from romlsvt.store.results import Basis, Run
from studies.fronts import flame_with_inflow, inflow_keys
from studies.stretches import stretch
from studies.trials import finished_run

_SCORES = "error projection_error mean_error of_fluctuation"
_SCORES += " speedup cpu_seconds setup_seconds reference_cpu_seconds"
_FACTS = "modes windows window_cells dt_ratio sampling estimated_error"
SCORED = {"injector2d": 3, "injector3d": 1}  # in its stretches 1 and 2 the 2D flame is nearly out
FORCING, RATIO = "boundaries.xmin.forcing", "boundaries.xmin.equivalence_ratio"


def scored(
    case: Any, basis: Any, truth: Run, whole: Basis | None = None, **options: Any
) -> dict[str, Any]:
    "One reduced run. A deployed model needs the `whole` basis for its fields."
    try:
        rom = romlsvt.run_rom(case, basis, progress=False, **options)
    except romlsvt.RomlsvtError as error:
        return {"error": None, "stopped": str(error).split(": ", 1)[-1][:160]}
    rom = romlsvt.decode(rom, whole) if whole else rom
    found = romlsvt.compare(rom, truth).summary
    rom.path.unlink()
    row = {name: found[name] for name in _SCORES.split()}
    row |= {name: rom.summary.get(name) for name in _FACTS.split()}
    heat = (found["outputs"], rom.summary.get("estimated_errors", {}))
    row["heat_release"] = [one.get("total heat release", {}).get("of_fluctuation") for one in heat]
    return row | {"flagged": rom.summary["indicator"]["flagged_at"] is not None}


def _replays(case: str, work: str, ways: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    run = stretch(case, work, SCORED[case])
    basis = romlsvt.build_basis(run, windows="auto")
    facts = {"pod_seconds": basis.summary["cpu_seconds"]}
    return [scored(run.path, basis, run, **one) | facts | {"options": one} for one in ways]


def injector2d(work: str) -> Any:
    return _replays("injector2d", work, [{}])


def injector3d(work: str) -> Any:
    return _replays("injector3d", work, [{}, {"dt_ratio": 10}])


def longer_steps(work: str) -> Any:
    "The full model's own replays of the scored millisecond."
    found: dict[str, Any] = {}
    for case, ratios in ("injector2d", (2, 5)), ("injector3d", (2,)):
        truth = stretch(case, work, SCORED[case])
        for ratio in ratios:
            time = truth.case.time
            keys = {
                "time.dt": ratio * time.dt,
                "time.steps": time.steps // ratio,
                "output.save_every": time.steps // 100 // ratio,
            }
            run = finished_run(truth.path, Path(work, f"{case}-step-{ratio}.h5"), keys)
            row = {"dt_ratio": ratio, "error": romlsvt.compare(run, truth).error}
            found.setdefault(case, []).append(row | {"cpu_seconds": run.summary["cpu_seconds"]})
    return found


def beyond(work: str) -> Any:
    runs = [stretch("injector3d", work, k) for k in (0, 1)]
    runs.append(stretch("injector3d", work, 2, {"time.steps": 3000, "output.save_every": 10}))
    basis = romlsvt.build_basis(runs[0])
    return [_past_training(basis, runs, modes) for modes in (100, 50, 25)]


def _past_training(basis: Basis, runs: Sequence[Run], modes: int) -> dict[str, Any]:
    "The errors in each millisecond, over every tenth snapshot."
    options: dict[str, Any] = {
        "sample": 0.01,
        "steps": 5000,
        "overrides": {"output.save_every": 10},
    }
    rom = romlsvt.run_rom("injector3d", basis, modes=modes, progress=False, **options)
    found, rows = [romlsvt.compare(rom, one) for one in runs], []
    times, columns = (
        np.concatenate([one.times for one in found]),
        [rom.variables.index(v) for v in "pT"],
    )
    for k in range(5):
        within = (times > (k + 1e-6) * 1e-3) & (times < (k + 1 + 1e-6) * 1e-3)
        errors = {
            name: np.vstack([one.history[name] for one in found])[within][:, columns]
            for name in ("error", "mean_error")
        }
        rows.append(
            {
                name: dict(zip("pT", one.mean(axis=0).tolist(), strict=True))
                for name, one in errors.items()
            }
        )
    facts = {name: rom.summary.get(name) for name in [*_FACTS.split(), "cpu_seconds"]}
    true = {
        "of_fluctuation": [one.summary["of_fluctuation"] for one in found],
        "flagged_at": rom.flagged_at,
    }
    return facts | true | {"milliseconds": rows}


def front(work: str) -> Any:
    slow, between, fast = map(flame_with_inflow, (57.0, 71.0, 77.0))
    whole, keys, rows = romlsvt.build_basis([slow, fast]), inflow_keys(71.0), []
    for modes in 24, 30, 36, 42, 48, 60, 80, 100:
        rows.append(
            scored("flame1d", whole, between, modes=modes, overrides=keys) | {"modes": modes}
        )
    for windows, most in ("auto", None), (24, 12):
        basis = romlsvt.build_basis([slow, fast], windows=windows, modes=most)
        rows.append(
            scored("flame1d", basis, between, sample=1, overrides=keys) | {"asked": windows}
        )
    return rows


def _sines(*waves: tuple[float, float]) -> list[dict[str, Any]]:
    return [
        {"quantity": "mass_flow", "amplitude": a, "frequency": f, "phase": np.pi * k}
        for k, (a, f) in enumerate(waves)
    ]


def drift(work: str) -> Any:
    "Gain, phase and mean of the heat release, once the full model has settled at each point."
    chirp = {
        "quantity": "mass_flow",
        "type": "chirp",
        "amplitude": 0.15,
        "band": [30, 300],
        "duration": 0.017,
    }
    usual = {"time.tolerance": 1e-2, "output.save_every": 2}
    run = romlsvt.run_fom(
        "kornilov",
        Path(work, "drift.h5"),
        steps=3000,
        drift={RATIO: (0.7, 0.9)},
        overrides=usual | {FORCING: [chirp]},
        resume=True,
        progress=False,
    )
    basis, rows = romlsvt.build_basis(run), []
    for ratio, frequency in (0.725, 90.0), (0.815, 190.0), (0.875, 60.0):
        keys = usual | {RATIO: ratio, FORCING: _sines((0.1, frequency)), "time.steps": 1000}
        full = finished_run("kornilov", Path(work, f"ratio-{ratio}.h5"), keys)
        rom = romlsvt.run_rom("kornilov", basis, sample="auto", overrides=keys, progress=False)
        ours, true = (romlsvt.response(one, "heat_release", total=True) for one in (rom, full))
        means = [
            one.total_heat_release[one.times > one.times[-1] - 3 / frequency].mean()
            for one in (rom, full)
        ]
        row = {
            "ratio": ratio,
            "frequency": frequency,
            "gain": float(ours.gain[0] / true.gain[0] - 1),
        }
        row |= {
            "phase": float((ours.phase[0] - true.phase[0] + 180) % 360 - 180),
            "mean": means[0] / means[1] - 1,
        }
        row |= {
            name: rom.summary[name]
            for name in ("modes", "estimated_error", "cpu_seconds", "setup_seconds", "doubts")
        }
        rows.append(row | {"full_seconds": full.summary["cpu_seconds"]})
    return {"training_seconds": run.summary["cpu_seconds"], "points": rows}


def _predictions(
    case: str, work: str, keys: dict[str, Any], trained: Any, tests: Any
) -> Iterator[dict[str, Any]]:
    def run(name: str, steps: int, *waves: tuple[float, float]) -> tuple[Run, dict[str, Any]]:
        forced = {FORCING: _sines(*waves), "time.steps": steps}
        return finished_run(case, Path(work, f"{case}-{name}.h5"), keys | forced), forced

    (training, _), truths = (
        run("training", *trained),
        [run(str(k), *one) for k, one in enumerate(tests)],
    )
    basis = romlsvt.build_basis(training)
    for modes in None, 45, 22:
        model = romlsvt.deploy(training.path, basis, modes=modes, sample=0.12)
        for truth, forced in truths:
            yield scored(model, None, truth, basis, overrides=forced) | {"case": case}


def estimate(work: str) -> Any:
    "None of these forcings had a part in designing the estimate."
    rows = [
        *_predictions(
            "kornilov",
            work,
            {"time.tolerance": 1e-2, "output.save_every": 2},
            (900, (0.1, 45), (0.1, 95), (0.1, 140), (0.1, 230)),
            [
                (300, (0.06, 135)),
                (400, (0.18, 60)),
                (300, (0.22, 170)),
                (300, (0.1, 350)),
                (300, (0.4, 100)),
            ],
        )
    ]
    rows += _predictions(
        "slit-flame",
        work,
        {"output.save_every": 5},
        (2500, (0.1, 450), (0.1, 950), (0.1, 1500), (0.1, 2700)),
        [
            (1000, (0.05, 1350)),
            (1000, (0.18, 600)),
            (1000, (0.22, 2200)),
            (1000, (0.12, 3800)),
            (1000, (0.45, 1250)),
        ],
    )
    run = stretch("injector2d", work, SCORED["injector2d"])
    for first, counts in (None, (20, 50, 100)), (800, (30, 80)), (500, (25, 60)):
        basis = romlsvt.build_basis(run, first=first)
        rows += [
            scored(run.path, basis, run, modes=k, sample="auto")
            | {"case": "injector2d", "first": first}
            for k in counts
        ]
    forced = romlsvt.run_fom("flame1d-forced", progress=False)
    basis, key = romlsvt.build_basis(forced), "boundaries.xmax.forcing.0.frequency"
    for factor in 0.7, 1.15, 1.6:
        keys = {key: factor * forced.case.boundaries["xmax"].forcing[0].frequency}
        truth = romlsvt.run_fom("flame1d-forced", overrides=keys, progress=False)
        rows += [
            scored("flame1d-forced", basis, truth, modes=k, overrides=keys)
            | {"case": "flame1d-forced"}
            for k in (8, None)
        ]
    return rows


def kept(part: str, work: str) -> Any:
    "The results of one part, from `work` if they are there."
    if not (path := Path(work, f"local-{part}.json")).exists():
        text = json.dumps(globals()[part](work))
        with replacing(path) as temporary:
            temporary.write_text(text)
    return json.loads(path.read_text())
