"""Reduced runs with their errors, kept under a hash of their keys so that a study can resume."""

import hashlib
import json
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from romlsvt.app.fom import run_fom
from romlsvt.app.pod import build_basis
from romlsvt.app.problem import CaseLike, load_case
from romlsvt.app.rom import run_rom
from romlsvt.case.files import PathLike
from romlsvt.case.overrides import Overrides, without_start
from romlsvt.case.schema import keys
from romlsvt.case.settings import Rom
from romlsvt.case.tables import Case
from romlsvt.core.errors import Divergence, RomlsvtWarning
from romlsvt.core.values import parse_value
from romlsvt.post.errors import compare
from romlsvt.store.files import replacing
from romlsvt.store.hdf5 import write_header, writing
from romlsvt.store.results import Basis, ReducedRun, Run


def trial(
    case: CaseLike,
    basis: Basis,
    reference: Run,
    examine: Callable[[ReducedRun], dict[str, Any]] = lambda rom: {},
    **options: Any,
) -> dict[str, Any]:
    "Run a reduced model and measure it, also by `examine`. In a study, a divergence is a result."
    run = partial(run_rom, case, basis, progress=False, **options)
    return measured(run, reference, examine, keep=options.get("output") is not None)


def measured(
    run: Callable[[], ReducedRun],
    reference: Run,
    examine: Callable[[ReducedRun], dict[str, Any]],
    keep: bool = False,
) -> dict[str, Any]:
    "The same, for any way to make the run."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RomlsvtWarning)
            rom = run()
    except Divergence as error:
        failure = error.summary.get(
            "failure", {"step": 0, "cell": error.cell, "variable": error.variable}
        )
        found: dict[str, Any] = {"error": None, "failure": failure}
        if error.path is None:
            return found
        rom = ReducedRun(error.path)
    else:
        errors = compare(rom, reference).summary
        names = ("error", "projection_error", "mean_error", "cpu_seconds")
        found = {name: errors[name] for name in names}
        found["variables"] = {name: one["error"] for name, one in errors["variables"].items()}
    found |= examine(rom)
    if not keep:
        rom.path.unlink()
    return found


def parse_keys(words: str) -> dict[str, Any]:
    "Overrides from 'key:value key:value'; a key with no dot is one in or below `[rom]`."
    pairs = (word.split(":", 1) for word in words.split())
    paths = {path.rpartition(".")[2]: path for path, _ in reversed([*keys(Rom, "rom.")])}
    return {key if "." in key else paths[key]: parse_value(value) for key, value in pairs}


def finished_run(case: CaseLike, path: Path, changes: Overrides, threads: int = 1) -> Run:
    "The run at `path`, which is made or finished if need be."
    if not path.exists() or Run(path).status != "complete":
        run_fom(case, path, overrides=changes, threads=threads, resume=True, progress=False)
    return Run(path)


class Study:
    "A full run with its bases and trials. Each is kept in `work`, so a study takes up where it stopped."

    def __init__(
        self, case: str, work: str, name: str, changes: Overrides = None, threads: int = 1
    ) -> None:
        self.case, self.work, self.name = load_case(case, changes), Path(work), name
        self.run = finished_run(self.case, self.work / f"{name}.h5", {}, threads)

    def full_run(self, path: Path, changes: Overrides) -> Run:
        "Another run of the case."
        return finished_run(self.case, path, changes)

    def path(self, kind: str, key: Any, suffix: str) -> Path:
        "Where the thing that `key` describes is kept."
        label = hashlib.sha256(json.dumps(key, sort_keys=True).encode()).hexdigest()[:12]
        return self.work / f"{self.name}-{kind}-{label}{suffix}"

    def kept(self, kind: str, key: Any, compute: Callable[[], Any]) -> Any:
        "What `compute` gives, now or at an earlier time."
        if not (path := self.path(kind, key, ".json")).exists():
            text = json.dumps(compute())
            with replacing(path) as temporary:
                temporary.write_text(text)
        return json.loads(path.read_text())

    def basis(self, words: str = "", first: int | None = None) -> Basis:
        "The basis with the `pod` keys among these, of all snapshots or of the `first`."
        keys = {key: value for key, value in parse_keys(words).items() if key.startswith("pod.")}
        path = self.path("basis", keys | ({"first": first} if first else {}), ".h5")
        return (
            Basis(path)
            if path.exists()
            else build_basis(self.run, path, first=first, overrides=keys)
        )

    def trial(
        self, words: str, examine: Callable[[ReducedRun], dict[str, Any]], keep: bool = False
    ) -> Any:
        "The outcome of the reduced model with these keys. A run to `keep` is at `rom_path`."
        options: dict[str, Any] = {"overrides": parse_keys(words)}
        options |= {"output": self.rom_path(words), "overwrite": True} if keep else {}
        return self.kept(
            "trial",
            self._resolved(words),
            lambda: trial(self.case, self.basis(words), self.run, examine, **options),
        )

    def rom_path(self, words: str) -> Path:
        "Where the run of a trial is kept."
        return self.path("rom", self._resolved(words), ".h5")

    def _resolved(self, words: str) -> Any:
        "The keys with the case's own, so that a change of the case is not mistaken for done."
        return [
            self.case.rom.model_dump(exclude_defaults=True),
            parse_keys(words),
        ]


def in_new_process(code: str, folder: PathLike = ".", python: str = sys.executable) -> Any:
    "The dictionary `found` that some code leaves, with the peak memory of its process, on Linux."
    peak = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024"
    script = f"import json\n{code}\nprint(json.dumps(found | {{'process_bytes': {peak}}}))"
    done = subprocess.run([python, "-c", script], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def keep_last_state(run: Run, path: Path) -> None:
    "Store a run's last state alone, small enough to ship as the start of a case."
    header = run.header._replace(case=without_start(run.case), points=None, corners=None)
    with writing(path, "fom") as file:
        bare: Any = {"centers": None, "volumes": None}
        write_header(file, header._replace(**bare), {"status": "complete"}, "start", table=False)
        arrays = {"states": run[-1:].astype("f4"), "times": run.times[-1:]}
        arrays |= {"centers": header.centers, "volumes": header.volumes}
        file.label(series=["times", "states"])
        for name, array in arrays.items():
            file.create_dataset(name, data=array, compression="gzip", shuffle=True)


def flame_at(inflow: float, steps: int) -> Case:
    "`flame1d` with another inflow and length, and at most about 150 snapshots."
    case = load_case("flame1d")
    tables: dict[str, Any] = {"initial": case.initial, "initial.regions.0": case.initial.regions[0]}
    speeds = {key: table.velocity for key, table in tables.items()}
    speeds |= {f"boundaries.{name}": table.velocity for name, table in case.boundaries.items()}
    shift = inflow - (speeds["initial"] or [0.0])[0]
    changes: dict[str, Any] = {f"{key}.velocity": u[0] + shift for key, u in speeds.items() if u}
    return load_case(
        case, changes | {"time.steps": steps, "output.save_every": max(steps // 150, 10)}
    )
