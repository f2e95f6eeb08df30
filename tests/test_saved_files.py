"""Files as people save them, the limits on input, and text that must stay text."""

import os
import re
import unicodedata
from pathlib import Path

import meshio
import numpy as np
import pytest
from test_perform_rom import write_case

import romlsvt
from romlsvt.batch.trials import plan_trials
from romlsvt.case.overrides import differences

pytestmark = pytest.mark.filterwarnings("ignore::romlsvt.RomlsvtWarning")

FLAME = romlsvt.case_text("flame1d")
SAVED = {
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: text.replace(" = ", "\t=\t").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "exponent": lambda text: re.sub(r"(steps|cells|modes)( = \[?\d+)0\b", r"\1\2e1", text).encode(),
    "capital keys": lambda text: re.sub(
        r"[\w.]+ =|^\[.*", lambda key: key[0].upper(), text, flags=re.MULTILINE
    ).encode(),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_case_a_grid_and_a_perform_folder_read_the_same(tmp_path, save):
    folder = write_case(tmp_path / "mes études")
    plain = romlsvt.load_case(folder)
    for path in folder.iterdir():
        path.write_bytes(save(path.read_text()))
    assert not differences(romlsvt.load_case(folder), plain)
    (folder / "case.toml").write_bytes(save(FLAME))
    assert not differences(romlsvt.load_case(folder / "case.toml"), romlsvt.load_case("flame1d"))
    (folder / "grid.toml").write_bytes(save("[rom]\nmodes = [10, 20]\n"))
    ours, theirs = (
        [(one.name, repr(one.parameters)) for one in plan_trials("flame1d", grid)]
        for grid in (folder / "grid.toml", {"rom.modes": [10, 20]})
    )
    assert ours == theirs


def test_names_of_cases_species_and_overrides_may_be_in_any_case():
    changes = {
        "Time.DT": 1e-8,
        "rom.limiters.species.Reactant": "REACTANT",
        "initial.y": {"Product": 1},
    }
    case = romlsvt.load_case("Flame1D", changes)
    assert case.time.dt == 1e-8 and case.rom.limiters.species.reactant == "reactant"
    assert case.initial.Y == {"product": 1}


def test_file_names_from_other_systems_are_found(tmp_path):
    folder = write_case(tmp_path, r'mesh_file = ".\données\New_Mesh.INP"')
    (inner := folder / unicodedata.normalize("NFD", "Données")).mkdir()
    (folder / "mesh.inp").rename(inner / "new_mesh.inp")
    (folder / "solver_params.inp").rename(folder / "Solver_Params.inp")
    assert romlsvt.load_case(folder).mesh.cells == [20]


@pytest.mark.parametrize(
    "new, message",
    [
        ("dt = 5e-8\nDT = 1e-8", r"time.DT: this key is also given as 'dt'.*\(line {line}\)"),
        ("dt = -5e-8", r"time.dt: it must be greater than 0.*\(line {line}\)"),
        ("dtt = 5e-8", r"Did you mean 'dt'\? \(line {line}\)"),
        ("dt = 5,0e-8", "line {line}.*Write decimals with a point"),
        ("dt = “5e-8”", "line {line}.*Use straight quotes"),
        ("dt = " + "[" * 5000 + "]" * 5000, "line {line}: keys and lists may nest 32 deep"),
        ("dt" + ".a" * 100_000 + " = 1", "line {line}: keys and lists may nest 32 deep"),
        ("dt = 5e-8" + " " * 2**24, "up to 16 MB"),
    ],
    ids=range(8),
)
def test_a_mistake_in_a_case_names_its_line(tmp_path, new, message):
    (path := tmp_path / "case.toml").write_text(FLAME.replace("dt = 5e-8", new), "utf-8")
    line = FLAME.splitlines().index("dt = 5e-8") + 1
    with pytest.raises(romlsvt.InputError, match=message.format(line=line)):
        romlsvt.load_case(path)


def test_an_override_is_not_blamed_on_a_line(tmp_path):
    (path := tmp_path / "case.toml").write_text(FLAME)
    with pytest.raises(romlsvt.InputError, match="got -1$"):
        romlsvt.load_case(path, {"time.dt": -1})


@pytest.mark.parametrize(
    "line, message",
    [
        ("DT = 1e-9", "line 5: dt: line 20 gives it again"),
        ("probe_locs = 0,5", "line 20.*ambiguous"),
    ],
)
def test_what_is_ambiguous_in_a_perform_file_names_its_line(tmp_path, line, message):
    with pytest.raises(romlsvt.InputError, match=message):
        romlsvt.load_case(write_case(tmp_path, line))


def test_a_run_beyond_the_memory_limit_is_refused_before_its_mesh_is_made(cli, monkeypatch):
    monkeypatch.setenv("ROMLSVT_MAX_MEMORY_GB", "2")
    monkeypatch.setattr("romlsvt.case.mesh.make_mesh", pytest.fail)
    code, _, said = cli("fom", "flame1d", "-o", "run.h5", "--set", "mesh.cells=1e6")
    assert code == 2 and "mesh: the run needs about 3.46 GB of memory, and the limit is 2" in said
    monkeypatch.setenv("ROMLSVT_MAX_MEMORY_GB", "plenty")
    assert "give a positive number" in cli("fom", "flame1d", "-o", "run.h5")[2]


class Marker:
    """Makes a folder when it is unpickled."""

    def __reduce__(self):
        return os.mkdir, ("unpickled",)


@pytest.mark.parametrize(
    "words", ["fom flame1d --set initial.file=a.npy", "pod a.npy", "fom case", "fom a.npy"]
)
def test_nothing_is_unpickled(cli, words):
    np.save("a.npy", np.array([Marker()]))
    write_case(Path("case"), 'init_file = "../a.npy"')
    assert cli(*words.split(), "-o", "x.h5")[0] == 2 and not Path("unpickled").exists()


@pytest.mark.parametrize("name", ["rates.yaml", "outer.yaml"])
def test_a_mechanism_imports_no_python(cli, monkeypatch, tmp_path, name):
    monkeypatch.syspath_prepend(tmp_path)
    Path("my_rates.py").write_text("open('imported', 'w').close()")
    phase = "phases:\n- {name: gas, thermo: ideal-gas, kinetics: gas, species: [gri30.yaml/species: [O2]]"
    extension = "extensions: [{type: python, name: my_rates}]\nreactions: []\n"
    Path("rates.yaml").write_text(f"{phase}}}\n{extension}")
    Path("outer.yaml").write_text(f"{phase}, reactions: [rates.yaml/reactions]}}\n")
    code, _, said = cli("fom", "flame1d", "-o", "x.h5", "--set", f"gas={{mechanism='{name}'}}")
    assert not Path("imported").exists() and code == 2 and "would run Python code" in said


def test_a_name_stays_text_in_a_figure_and_an_export(tmp_path):
    name = '<a b="$\\nomacro$">&'
    run = romlsvt.run_fom("shock-tube", steps=2, overrides={"gas.species.0.name": name})
    romlsvt.plot(run, fields=[f"Y_{name}"], output=tmp_path / "figure.png")
    assert f"Y_{name}" in meshio.read(next(romlsvt.export(run).parent.glob("*.vtu"))).cell_data
