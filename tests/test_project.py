"""The package equals the notebooks, the notebooks run, and imports point one way."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import notebooks
import pytest

import romlsvt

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


LEVELS = [
    "core",
    "fom rom mpi equations acoustics",
    "examples gpu",
    "case",
    "store",
    "app",
    "post",
    "batch",
    "commands",
    "cli studies",
]
LEVEL = {name: level for level, names in enumerate(LEVELS) for name in names.split()}
MODULES = [path for path in sorted((ROOT / "romlsvt").rglob("*.py")) if path.name[0] != "_"]


def package_of(path):
    return path.relative_to(ROOT).with_suffix("").parts[1]


def imported_packages(path):
    above = path.relative_to(ROOT).parts
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        if isinstance(node, ast.ImportFrom):
            base = [*above[: -node.level or 0], *filter(None, [node.module])]
            names = [".".join([*base, alias.name]) for alias in node.names]
        yield from (name.split(".")[1] for name in names if name.startswith("romlsvt."))


def test_each_package_imports_only_lower_levels():
    edges = {(package_of(path), other) for path in MODULES for other in imported_packages(path)}
    assert ("app", "store") in edges
    assert not [(own, other) for own, other in edges if own != other and LEVEL[other] >= LEVEL[own]]


def test_the_public_names_agree():
    assert sorted(romlsvt.__all__) == sorted(" ".join(romlsvt._HOMES.values()).split())
    assert all(getattr(romlsvt, name).__name__ == name for name in romlsvt.__all__)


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


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot fork")
def test_notebooks_find_their_libraries_loaded(tmp_path):
    """Python passes over a failure to preload in silence, and the notebooks take minutes longer."""
    cell = nbformat.v4.new_code_cell("import sys; assert 'preloaded' in sys.modules")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "warm.ipynb")
    assert notebooks.runs(tmp_path / "warm.ipynb")
