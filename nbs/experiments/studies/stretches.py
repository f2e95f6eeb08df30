"""One long run of an injector, kept as stretches that follow one another."""

from pathlib import Path

from romlsvt.store.results import Run
from studies.trials import finished_run


def stretch(case: str, work: str, number: int, keys: dict[str, int] | None = None) -> Run:
    "Stretch 0 is the case itself. Each later one starts where the one before has ended."
    changes: dict[str, object] = {**(keys or {})}
    if number:
        before = stretch(case, work, number - 1)
        changes |= {"initial.file": str(before.path), "time.start": float(before.times[-1])}
    return finished_run(case, Path(work, f"{case}-{number}.h5"), changes)
