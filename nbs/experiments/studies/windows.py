"""A replay that hands its state from one small basis to the next."""

from typing import Any

from romlsvt.app.pod import build_basis
from romlsvt.app.reduction import make, request_for
from romlsvt.app.rom import begin, record
from romlsvt.core.blocks import Array
from romlsvt.core.parallel import using_threads
from romlsvt.post.errors import compare
from romlsvt.store.files import claim_output
from romlsvt.store.results import ReducedRun, Run


class _Window(Run):
    def __init__(self, run: Run, first: int, last: int) -> None:
        super().__init__(run.path)
        self.first, self.times = first, run.times[first : last + 1]

    def strip(self, times: slice, cells: slice) -> Array:
        return super().strip(slice(times.start + self.first, times.stop + self.first), cells)


def in_windows(run: Run, count: int, keys: dict[str, Any]) -> list[dict[str, Any]]:
    "Replay a full run in `count` equal windows. Gives the size, the errors and the cost of each."
    size, rest = divmod(len(run) - 1, count)
    if rest:
        raise ValueError(f"{len(run) - 1} intervals do not make {count} equal windows")
    keys, rows, state = keys | {"time.steps": size * run.case.output.save_every}, [], None
    for first in range(0, size * count, size):
        basis = build_basis(_Window(run, first, first + size), overrides={"pod.conserved": False})
        with using_threads(1):
            reduced = make(request_for(run.case, basis, keys))
            model, modes = reduced.model, reduced.model.modes
            if state is not None:
                model.first = modes.encode(state), model.first[1]
            record(reduced, begin(reduced, path := claim_output(None, False)), False)
        rom = ReducedRun(path)
        state, errors = modes.decode(rom.coefficients[-1]), compare(rom, run).summary
        names = "error", "projection_error", "mean_error", "cpu_seconds", "setup_seconds"
        rows.append({name: errors[name] for name in names} | {"modes": len(modes)})
        rows[-1] |= {"pod_seconds": basis.summary["cpu_seconds"], "setup": rom.summary.get("setup")}
        for done in (path, basis.path):
            done.unlink()
    return rows
