"""The explorer, from Python and in JupyterLab in a real browser."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import nbformat
import numpy as np
import pytest
from bs4 import BeautifulSoup
from cases import box, centers, state
from playwright.sync_api import expect, sync_playwright

import romlsvt
from romlsvt.post import explore as explore_module

CHROMIUM = os.environ.get("ROMLSVT_CHROMIUM") or shutil.which("chromium")


def curves(explorer):
    return [ax.lines[0].get_ydata() for ax in explorer.figure.axes]


def maps(explorer):
    return [ax.collections[0].get_array() for ax in explorer.figure.axes[:3]]


def waves(cells):
    pressure = 1e5 + 1e3 * np.sin(2 * np.pi * centers(cells)).sum(axis=1)
    return box(cells, state(pressure, [0] * len(cells), 300), 1e-4, 8, output={"save_every": 1})


def sliders(explorer):
    return [one.description for one in explorer._box.children[0].children]


def test_each_slider_shows_what_it_says():
    run = romlsvt.run_fom("shallow-water", steps=40)
    basis = romlsvt.build_basis(run)
    explorer = romlsvt.explore(run, basis.path, modes=[2, 6], case="shallow-water")
    name = run.variables[1]
    explorer.time.value, explorer.variable.value, explorer.modes.value = 7, name, "2"
    rom = romlsvt.run_rom("shallow-water", basis, modes=2, steps=40)
    full, reduced = run.field(name, 7), rom.field(name, 7)
    assert np.allclose(curves(explorer), [full, reduced, reduced - full], 0, 1e-12)
    assert f"{100 * romlsvt.compare(rom, run).error:.3g}%" in explorer.status.value


def test_a_diverged_model_is_shown_as_far_as_it_got():
    run = romlsvt.run_fom("burgers", steps=40)
    explorer = romlsvt.explore(
        run, modes=[4], case="burgers", overrides={"rom.indicator.growth_limit": 1e-9}
    )
    assert explorer.status.value.count("diverged") == 1 and np.isfinite(curves(explorer)).all()
    explorer.time.value = 20
    assert np.isnan(curves(explorer)[1]).all()


@pytest.mark.parametrize("cells", [[8, 6], [8, 6, 4]])
def test_a_plane_shows_its_own_cells(cells):
    x, case = centers(cells), waves(cells)
    run = romlsvt.run_fom(case)
    roms = [romlsvt.run_rom(case, romlsvt.build_basis(run), modes=count) for count in (3, 2)]
    explorer, plane = romlsvt.explore(run, *roms), slice(None)
    explorer.variable.value, explorer.modes.value = "p", "3"
    if len(cells) == 3:
        explorer.axis.value, explorer.position.value = 0, 0.3
        plane = np.isclose(x[:, 0], 2.5 / 8)
        assert explorer.figure.axes[0].get_ylabel() == "z (m)"
    full, reduced = run.field("p", 4)[plane], roms[0].field("p", 4)[plane]
    assert np.array_equal(maps(explorer), [full, reduced, reduced - full])


def test_results_come_in_any_order_and_every_slider_has_a_choice():
    run = romlsvt.run_fom("burgers", steps=40)
    basis = romlsvt.build_basis(run)
    rom = romlsvt.run_rom("burgers", basis, modes=3, steps=40)
    assert "modes" not in sliders(romlsvt.explore(rom, run))
    assert "modes" not in sliders(romlsvt.explore(run, modes=4, case="burgers"))
    explorer = romlsvt.explore(basis, rom, run, modes=[2, 4], case="burgers")
    assert "modes" in sliders(explorer) and explorer.modes.options == ("2", "3", "4")
    assert np.array_equal(curves(explorer)[1], rom.field(run.variables[0], explorer.time.value))


@pytest.mark.parametrize("cells", [[8], [8, 6], [8, 6, 4]])
def test_the_projection_is_shown_while_the_model_runs(cells, monkeypatch):
    started, go_on, counts = threading.Event(), threading.Event(), []

    def held(*arguments, modes, **options):
        if counts:
            started.set()
            assert go_on.wait(60)
        counts.append(modes)
        return romlsvt.run_rom(*arguments, modes=modes, **options)

    monkeypatch.setattr(explore_module, "run_rom", held)
    run = romlsvt.run_fom(waves(cells))
    basis = romlsvt.build_basis(run)
    explorer = romlsvt.explore(run, basis, modes=[1, 2, 3, 4])
    explorer._repr_mimebundle_()
    explorer.variable.value, explorer.modes.value = "p", "1"
    assert started.wait(60)
    explorer.modes.value = "2"  # left before its turn
    explorer.modes.value = "3"
    assert "projection" in explorer.status.value
    middle, modes = explorer._figure.axes[1], basis.modes(3)
    shown = middle.collections[0].get_array() if cells[1:] else middle.lines[0].get_ydata()
    assert middle.get_title() == "projection, 3 modes"
    assert np.isin(shown, modes.decode(modes.encode(run[4]))[:, 0]).all()
    go_on.set()
    assert explorer.figure.axes[1].get_title() == "mplsvt, 3 modes"
    assert "Error over the run" in explorer.status.value and counts == [4, 1, 3]


def test_a_model_that_fails_says_why(monkeypatch):
    run = romlsvt.run_fom("burgers", steps=40)
    explorer = romlsvt.explore(run, modes=[2, 3], case="burgers")
    explorer._repr_mimebundle_()
    monkeypatch.setattr(explore_module, "outcome_of", lambda *_: 1 / 0)
    explorer.modes.value = "2"
    assert explorer.figure.axes[1].get_title() == "projection, 2 modes"
    assert "failed: division by zero" in explorer.status.value


def test_a_projection_has_its_own_rayleigh_index(flame, flame_basis, monkeypatch):
    explorer = romlsvt.explore(flame, flame_basis, modes=[2, 3])
    explorer._repr_mimebundle_()
    monkeypatch.setattr(explore_module, "outcome_of", lambda *_: 1 / 0)
    explorer.variable.value, explorer.modes.value = "rayleigh_index", "2"
    modes, (full, shown, _) = flame_basis.modes(2), curves(explorer)
    expected = flame.rayleigh_index_of(modes.decode(modes.encode(one)) for one in flame)
    assert np.allclose(shown, expected, equal_nan=True) and np.nanmax(np.abs(shown - full)) > 0.01


@pytest.mark.parametrize("cells", [[8, 6], [8, 6, 4]])
def test_a_diverged_model_leaves_its_maps_empty(cells):
    run = romlsvt.run_fom(waves(cells))
    explorer = romlsvt.explore(run, modes=3, overrides={"rom.indicator.growth_limit": 1e-9})
    explorer.time.value = 2
    for explorer.variable.value in ("p", "heat_release"):
        full, reduced, _ = maps(explorer)
        assert (
            "diverged" in explorer.status.value and np.isfinite(full).all() and reduced.mask.all()
        )


def test_a_diverged_full_run_is_shown_as_far_as_it_got():
    case = waves([8, 6])
    case["time"] |= {"dt": 6e-4, "steps": 200}
    with pytest.raises(romlsvt.Divergence) as failure:
        romlsvt.run_fom(case)
    with pytest.warns(romlsvt.RomlsvtWarning, match="diverged"):
        explorer = romlsvt.explore(failure.value.path, modes=2)
    explorer.time.index = len(explorer.time.options) - 1
    assert np.isfinite(maps(explorer)[0]).all() and explorer.picture.value
    assert explorer.status.value.startswith("The full run&#x27;s status is &#x27;diverged")


def test_what_is_missing_is_named(monkeypatch):
    run = romlsvt.run_fom("burgers", steps=5)
    with pytest.raises(romlsvt.InputError, match="give them as case="):
        romlsvt.explore(run)
    for modes in ([99], [], 2.5, "2"):
        with pytest.raises(romlsvt.InputError, match="give counts from 1 to"):
            romlsvt.explore(run, modes=modes, case="burgers")
    with pytest.raises(romlsvt.InputError, match="give those of one case"):
        romlsvt.explore(run, romlsvt.build_basis(np.eye(3)))
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(romlsvt.RomlsvtError, match="pip install ipywidgets"):
        romlsvt.explore(run)


@pytest.fixture
def lab(tmp_path):
    """A JupyterLab on loopback, with a notebook that opens the explorer; gives its address."""
    cell = nbformat.v4.new_code_cell(
        "import romlsvt\nromlsvt.explore(romlsvt.run_fom('flame1d', steps=200))"
    )
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), tmp_path / "try.ipynb")
    homes = {f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")}
    options = "--no-browser --allow-root --ip=127.0.0.1 --port=0 --LabApp.news_url=None"
    options += " --LabApp.extension_manager=readonly"  # the default one asks the network
    options += " --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    command = [Path(sys.executable).with_name("jupyter-lab"), *options.split()]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | homes) as server:
        try:
            while not list(tmp_path.glob("RUNTIME/jpserver-*-open.html")):
                assert server.poll() is None
                time.sleep(0.1)
            info = json.loads(next(tmp_path.glob("RUNTIME/jpserver-*.json")).read_text())
            yield f"{info['url']}lab/tree/try.ipynb?token={info['token']}"
        finally:
            server.terminate()


@pytest.mark.skipif(
    not CHROMIUM, reason="there is no chromium: install it, or set ROMLSVT_CHROMIUM"
)
def test_the_sliders_respond_in_jupyterlab(lab, tmp_path):
    expect.set_options(timeout=180_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_page(viewport={"width": 1500, "height": 800})
        page.set_default_timeout(180_000)
        page.goto(lab)
        page.get_by_text("Python 3 (ipykernel) | Idle").wait_for()
        page.locator(".jp-Notebook .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        picture, status = page.locator("img.widget-image"), page.locator(".widget-html-content")
        expect(status).to_contain_text("Error over the run")
        seen, first_error = {picture.screenshot()}, status.inner_text()
        for name in ("time", "variable", "modes"):
            before = picture.get_attribute("src")
            slider = page.locator(".widget-slider", has=page.get_by_text(name, exact=True))
            slider.locator(".noUi-handle").drag_to(slider.locator("label"))
            expect(picture).not_to_have_attribute("src", before)
            seen.add(picture.screenshot())
        expect(status).to_contain_text("Error over the run")
        page.screenshot(path=tmp_path / "lab.png")
        assert len(seen) == 4 and status.inner_text() != first_error


def test_cases_and_results_show_their_text_as_text():
    description = "<script>alert(1)</script> $x$"
    case = romlsvt.load_case("flame1d", {"description": description, "time.steps": 40})
    run = romlsvt.run_fom(case)
    basis = romlsvt.build_basis(run)
    rom = romlsvt.run_rom(case, basis, modes=3)
    for one, fact in ((case, "200 cells"), (run, "5, from t = 0"), (basis, "99%"), (rom, "mplsvt")):
        page = BeautifulSoup(one._repr_html_(), "html.parser")
        assert not page.script and page.code.text == description and fact in page.text
