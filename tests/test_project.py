"""The package equals the notebooks, the notebooks run, and imports point one way."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import notebooks
import pytest

ROOT = Path(__file__).parents[1]
TOOLS = Path(sys.executable).parent
NOTEBOOKS = [
    path
    for path in sorted((ROOT / "nbs").rglob("*.ipynb"))
    if not {"experiments", ".ipynb_checkpoints"} & set(path.relative_to(ROOT).parts)
]


def test_the_package_is_the_export_of_the_notebooks(tmp_path):
    shutil.copytree(ROOT / "nbs", tmp_path / "nbs")
    shutil.copy(ROOT / "settings.ini", tmp_path)
    subprocess.run([TOOLS / "nbdev_export"], cwd=tmp_path, check=True)
    fresh, committed = (
        {
            str(path.relative_to(top)): path.read_text("utf-8")
            for path in top.glob("romlsvt/**/*.py")
        }
        for top in (tmp_path, ROOT)
    )
    stale = [name for name in fresh | committed if fresh.get(name) != committed.get(name)]
    assert not stale, "run nbdev_export, and delete modules that no notebook exports"


@pytest.mark.parametrize("layer, allowed", [("core", []), ("fom", ["core"]), ("rom", ["core"])])
def test_imports_point_one_way(layer, allowed):
    for path in (ROOT / "romlsvt" / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                names = [["", f"romlsvt.{layer}.", "romlsvt."][node.level] + (node.module or "")]
            for name in names:
                assert not name.startswith("romlsvt.") or name.split(".")[1] in [layer, *allowed], (
                    path
                )


def test_help_loads_nothing_heavy():
    script = "import sys, romlsvt.cli; romlsvt.cli.build_parser(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "numba", "h5py", "pydantic"} & set(loaded.stdout.split())


@pytest.mark.notebook
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: str(path.relative_to(ROOT / "nbs")))
def test_notebook_runs(path):
    assert notebooks.runs(path)


def test_a_failing_cell_fails_its_notebook(tmp_path):
    cells = [nbformat.v4.new_code_cell(source) for source in ("x = 1", "assert x == 2", "x")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "wrong.ipynb")
    assert not notebooks.runs(tmp_path / "wrong.ipynb")
