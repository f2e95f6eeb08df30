"""The package as a user installs it, and the check of the site's links."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import romlsvt

ROOT = Path(__file__).parents[1]
needs_uv = pytest.mark.skipif(not shutil.which("uv"), reason="uv is not on the path")


def call(folder, *words):
    done = subprocess.run(list(map(str, words)), cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def contents(package):
    files = (path for path in package.rglob("*") if path.is_file())
    return {path: path.stat().st_mtime_ns for path in files if path.suffix != ".pyc"}


@needs_uv
def test_the_wheel_runs_the_demo_and_experiments_and_leaves_its_folder_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("ROMLSVT_CACHE_DIR", str(tmp_path / "cache"))
    call(ROOT, "uv", "build", "--wheel", "--out-dir", tmp_path)
    pins = call(ROOT, "uv", "export", "--frozen", "--no-dev", "--no-hashes", "--no-emit-project")
    (tmp_path / "pins.txt").write_text(pins)
    call(tmp_path, "uv", "venv", "--python", sys.executable, "env")
    install = ["uv", "pip", "install", "--python", "env", "--constraint", "pins.txt"]
    call(tmp_path, *install, *tmp_path.glob("*.whl"))
    (package,), tools = tmp_path.glob("env/lib/*/site-packages/romlsvt"), tmp_path / "env" / "bin"
    call(tmp_path, "chmod", "-R", "a-w", package)
    try:
        before = contents(package)
        demo = json.loads(call(tmp_path, tools / "romlsvt", "demo", "--json"))
        words = "experiment scaling -p inflows 68 -p modes 4 -p steps 60 --json"
        ours = json.loads(call(tmp_path, tools / "romlsvt", *words.split()))
        notebook, values = (
            package / "experiments" / "scaling.ipynb",
            "{inflows: [68], modes: [4], steps: 60}",
        )
        call(tmp_path, tools / "papermill", notebook, "out.ipynb", "-y", values)
        assert contents(package) == before and package / "py.typed" in before
    finally:
        call(tmp_path, "chmod", "-R", "u+w", package)
    plain = json.loads((tmp_path / "scaling.json").read_text())
    assert demo["compare"]["error"] < 0.01 and (tmp_path / demo["figure"]).is_file()
    assert plain["results"][0]["runs"][0]["error"] == ours["results"][0]["runs"][0]["error"] < 0.1


@needs_uv
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_the_git_url_installs_all_that_ships(tmp_path):
    call(tmp_path, "uv", "pip", "install", "--no-deps", "--target", ".", f"git+{ROOT.as_uri()}")
    for name in ("py.typed", "cli.py", "experiments/flame1d.ipynb", "states/injector2d.h5"):
        assert (tmp_path / "romlsvt" / name).is_file()


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == romlsvt.__version__


def test_dead_links_are_found(tmp_path):
    live, dead = ["b.html#x", "#top", "https://example.org"], ["/b.html", "b.html#y", "c.html"]
    links = "".join(f'<a href="{link}">a</a>' for link in live + dead)
    (tmp_path / "a.html").write_text(f'<p id="top">{links}<img src="d.png"></p>')
    (tmp_path / "b.html").write_text('<p id="x">')
    found = runpy.run_path(ROOT / ".ci" / "render_site.py")["dead_links"](tmp_path)
    assert [line.split()[-1] for line in found] == [*dead, "d.png"]


def test_support_notebooks_are_sections_of_one_page_and_links_follow_them():
    pages = runpy.run_path(ROOT / ".ci" / "render_site.py")["read_pages"]()
    assert len({page.html for page in pages.values()}) == len(pages) > 100

    def text(name):
        return "\n".join(cell["source"] for cell in pages[name].cells)

    kernels = text("tools/kernels.ipynb")
    assert kernels.count("\n## ") + 1 == len([*ROOT.glob("nbs/tools/kernels/*.ipynb")])
    assert "### The cache {#jit-the-cache}" in kernels
    assert "](kernels.html#jit-the-cache)" in kernels
    assert "](../tools/kernels.html#jit-the-cache)" in text("guides/performance.ipynb")
    assert len({*(anchors := pages["tools/app.ipynb"].anchors).values()}) == len(anchors)
