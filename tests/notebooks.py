"""Run a notebook from the top in a process of its own, without paying for imports and compilation."""

import importlib
import multiprocessing
import os
import re
import sys
from unittest.mock import patch

import nbformat
from execnb.shell import CaptureShell
from numba.extending import is_jitted


def _run(path):
    os.chdir(path.parent)
    cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    exported = re.search(r"^# ?\| default_exp ([a-z][\w.]+)", "\n".join(cells), re.MULTILINE)
    module = vars(importlib.import_module(f"romlsvt.{exported[1]}")) if exported else {}
    shell = CaptureShell()
    for source in cells:
        shell.run(source)
        if shell.exc:
            raise AssertionError(f"this cell failed:\n{source}") from shell.exc
        # A notebook's kernels are never cached. The package's are, and have the same source.
        shell.user_ns |= {
            name: module[name]
            for name, value in shell.user_ns.items()
            if is_jitted(value) and is_jitted(module.get(name))
        }


def runs(path):
    """Whether no cell fails; a failure is printed."""
    method = "forkserver" if os.name == "posix" else "spawn"
    context = multiprocessing.get_context(method)
    context.set_forkserver_preload(["preloaded"])
    process = context.Process(target=_run, args=[path])
    # The fork server ignores sys.path when it preloads.
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(sys.path)):
        process.start()
    process.join()
    return process.exitcode == 0
