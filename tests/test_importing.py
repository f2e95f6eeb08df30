"""Snapshots from other solvers: a wave whose future is known, in the files that VTK reads."""

import numpy as np
import pytest

import romlsvt
from romlsvt import InputError

pyvista = pytest.importorskip("pyvista")
pytestmark = pytest.mark.filterwarnings("error::romlsvt.RomlsvtWarning")
DT, FREQUENCY = 0.05, 1.3


def wave(points, time):
    angle = 2 * np.pi * (points[:, 0] - FREQUENCY * time)
    return 2 + np.sin(angle) * np.cos(points[:, 1]) + 0.3 * np.cos(2 * angle)


def snapshot(time, width=9):
    grid = pyvista.ImageData(dimensions=(width, 6, 2), spacing=(0.125, 0.2, 0.1))
    grid = grid.cast_to_unstructured_grid()
    values = wave(grid.cell_centers().points, time)
    grid.cell_data.update({"p": values, "U": np.outer(values - 1, [1.0, -0.5, 0.0])})
    return grid


def series(folder, numbers=range(60)):
    for k in numbers:
        snapshot(k * DT).save(folder / f"flow_{k}.vtu")
    rows = "".join(f'<DataSet timestep="{k * DT:g}" file="flow_{k}.vtu"/>' for k in numbers)
    text = f'<VTKFile type="Collection"><Collection>{rows}</Collection></VTKFile>'
    (folder / "flow.pvd").write_text(text)
    return folder / "flow.pvd"


@pytest.fixture(scope="module")
def listed(tmp_path_factory):
    return series(tmp_path_factory.mktemp("series"))


@pytest.fixture(scope="module")
def run(listed):
    return romlsvt.import_run(listed, probes=[[0.3, 0.3]])


def test_a_series_keeps_its_values_and_loses_its_flat_direction(run, listed):
    assert {*run.variables} == {"p", "U_x", "U_y"} and run.centers.shape == (40, 2)
    assert np.allclose(run.field("p", 17), wave(run.centers, 17 * DT))
    numbered = romlsvt.import_run(listed.parent, dt=DT)  # flow_10 comes after flow_9
    assert np.array_equal(numbered[:], run[:]) and np.allclose(numbered.times, run.times)


@pytest.mark.parametrize("method", ["opinf", "linear"])
def test_a_fitted_model_goes_on_past_the_series(run, method):
    rom = romlsvt.run_rom(run.path, romlsvt.build_basis(run), method=method, steps=180)
    assert np.abs(rom.field("p", -1) - wave(run.centers, 180 * DT)).max() < 0.02
    found = romlsvt.compare_statistics(rom, run).summary["variables"]["p"]
    assert found["peak"] == pytest.approx(FREQUENCY, rel=0.01) and found["rms"] < 0.03


def test_every_command_takes_an_imported_run(cli, listed):
    for words in [
        f"import {listed} -o run.h5 --fields p --between 0.5 2.5 --probe 0.3 0.3",
        "pod run.h5 -o basis.h5",
        "rom run.h5 --basis basis.h5 -o rom.h5",
        "plot rom.h5 run.h5",
        "plot rom.h5 run.h5 --statistics -o statistics.png",
        "plot rom.h5 run.h5 --spectra -o spectra.png",
        "export rom.h5 -o exported",
        "compare rom.h5 run.h5",
    ]:
        code, answer, message = cli(*words.split())
        assert code == 0, message
    assert answer["error"] < 1e-3 and romlsvt.load("rom.h5").times[0] == 0.5
    code, _, message = cli(*"rom run.h5 --basis basis.h5 --method mplsvt -o no.h5".split())
    assert code == 2 and "opinf" in message


def test_a_model_learns_from_an_input_table(tmp_path):
    """A first-order lag, whose steady answer to a sine is known."""
    times, grid, x = DT * np.arange(120), snapshot(0), 0.0
    drive = np.random.default_rng(0).uniform(-1, 1, len(times))
    np.savetxt(tmp_path / "valve.csv", np.column_stack([times, drive]), delimiter=",")
    for k, u in enumerate(drive):
        x = 0.8 * x + 0.2 * u if k else 0.0
        grid.cell_data["p"] = 2 + x * np.linspace(1, 2, grid.n_cells)
        grid.save(tmp_path / f"lag{k}.vtu")
    run = romlsvt.import_run(tmp_path, dt=DT, fields="p", inputs={"valve": tmp_path / "valve.csv"})
    sine = {"inputs.valve": {"amplitude": 0.3, "frequency": 2.0}}
    rom = romlsvt.run_rom(run.path, romlsvt.build_basis(run), overrides=sine)
    answer = 0.3 * 0.2 / (1 - 0.8 * np.exp(-4j * np.pi * DT)) * np.exp(4j * np.pi * rom.times)
    assert np.abs(rom.field("p")[:, 0] - 2 - answer.imag)[40:].max() < 1e-3


def test_a_missing_time_a_changing_mesh_and_a_nan_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="snapshot at t = 0.15 is missing"):
        romlsvt.import_run(series(tmp_path, [0, 1, 2, 4, 5]))
    listed, output = series(tmp_path, range(6)), tmp_path / "run.h5"
    snapshot(0.1, width=10).save(tmp_path / "flow_2.vtu")
    with pytest.raises(InputError, match="at t = 0.1: the mesh is not"):
        romlsvt.import_run(listed, output)
    (grid := snapshot(0.1)).cell_data["p"][3] = np.nan
    grid.save(tmp_path / "flow_2.vtu")
    with pytest.raises(InputError, match="p is not finite in cell 3"):
        romlsvt.import_run(listed, output)
    (tmp_path / "flow_2.vtu").write_text("<VTKFile")
    with pytest.raises(InputError, match="t = 0.1: VTK cannot read it"):
        romlsvt.import_run(listed, output)
    assert not output.exists()


def test_an_ensight_case_is_read(tmp_path):
    nodes = np.array([[x, y, 0] for y in range(3) for x in range(3)], float)
    quads = "\n".join("".join(f"{k + one:10}" for one in (1, 2, 5, 4)) for k in (0, 1, 3, 4))

    def column(values):
        return "\n".join(f"{one:12.5e}" for one in np.ravel(values))

    part = f"part\n{1:10}"
    (tmp_path / "mesh.geo").write_text(
        f"a\nb\nnode id off\nelement id off\n{part}\ngas\ncoordinates\n{9:10}\n"
        f"{column(nodes.T)}\nquad4\n{4:10}\n{quads}\n"
    )
    for k in range(3):
        (tmp_path / f"T{k}").write_text(f"T\n{part}\nquad4\n{column(np.arange(4) + 10 * k)}\n")
    (tmp_path / "flow.case").write_text(
        "FORMAT\ntype: ensight gold\nGEOMETRY\nmodel: mesh.geo\nVARIABLE\n"
        "scalar per element: 1 T T*\nTIME\ntime set: 1\nnumber of steps: 3\n"
        "filename start number: 0\nfilename increment: 1\ntime values: 0 0.5 1\n"
    )
    run = romlsvt.import_run(tmp_path / "flow.case")
    assert [*run.times] == [0, 0.5, 1] and [*run.field("T", 2)] == [20, 21, 22, 23]


def test_an_array_with_its_coordinates_may_come_in_any_order(flame):
    order = np.random.default_rng(0).permutation(len(flame.centers))
    plain = romlsvt.build_basis(flame[:], case="flame1d", modes=5)
    mixed = romlsvt.build_basis(
        flame[:][:, order], case="flame1d", centers=flame.centers[order], modes=5
    )
    assert np.allclose(mixed.modes().vectors, plain.modes().vectors)
    with pytest.raises(InputError, match="centers"):
        romlsvt.build_basis(flame[:], case="flame1d", centers=2 * flame.centers)


def test_a_field_that_repeats_another_is_named(tmp_path):
    listed = series(tmp_path, range(4))
    for path in tmp_path.glob("*.vtu"):
        grid = pyvista.read(path)
        grid.cell_data["pressure"] = grid.cell_data["p"]
        grid.save(path)
    with pytest.warns(romlsvt.RomlsvtWarning, match="repeats.*--fields"):
        romlsvt.import_run(listed)


def saved(folder, change, name="flow_{}.vtu", count=5):
    for k in range(count):
        change(grid := snapshot(k * DT), k)
        grid.save(folder / name.format(k))
    return folder


def test_ghost_cells_are_left_out_and_no_field_is_lost(tmp_path):
    def change(grid, k):
        grid.cell_data["vtkGhostType"] = (np.arange(40) % 8 > 5).astype(np.uint8)
        grid.cell_data["U"][:, 2] = 4 - k
        grid.cell_data.update({"count": np.arange(40) + k, "number": np.arange(40)})

    run = romlsvt.import_run(saved(tmp_path, change, "jet.out1.{:05}.vtu"), dt=DT)
    assert len(run.centers) == 30 and {*run.variables} == {"p", "U_x", "U_y", "U_z", "count"}
    assert np.allclose(run.field("p", 3), wave(run.centers, 3 * DT)) and run.field("U_z", 0)[0] == 4


def test_rounded_times_pass_and_drifting_ones_do_not(tmp_path):
    def stamped(times):
        return saved(
            tmp_path,
            lambda grid, k: grid.field_data.update({"TimeValue": times[k : k + 1]}),
            count=12,
        )

    run = romlsvt.import_run(stamped((40 + 1e-4 * np.arange(12)).astype("f4")))
    assert run.case.time.dt == pytest.approx(1e-4, rel=0.004)
    with pytest.raises(InputError, match="says that its time is"):
        romlsvt.import_run(tmp_path, dt=1.0)
    with pytest.raises(InputError, match="interval drifts"):
        romlsvt.import_run(stamped(np.cumsum(np.repeat([1.0, 1.015], 6))))


def test_an_import_spares_its_series_and_clears_what_a_killed_one_left(tmp_path):
    listed = series(tmp_path, range(4))
    with pytest.raises(InputError, match="may be a part of the series"):
        romlsvt.import_run(listed, tmp_path / "flow_2.vtu", overwrite=True)
    (left := tmp_path / ".importing.run.h5" / "run.h5.parts").mkdir(parents=True)
    assert len(romlsvt.import_run(listed, tmp_path / "run.h5")) == 4 and not left.parent.exists()
