"""OpenFOAM cases, as its tools leave them."""

import gzip

import numpy as np
import pytest

import romlsvt

pytest.importorskip("foamlib")
TIMES = [0, 0.01, 0.02, 0.03]


def exact(x, time):
    return 101325 + 0.01 * np.sin(7 * x - 90 * time)


def write(path, kind, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"FoamFile {{version 2.0; format ascii; class {kind}; object x;}}\n{body}\n")


def counted(items):
    return f"{len(items)}\n(\n" + "\n".join(map(str, items)) + "\n)"


def add_part(root, cells, times, region="", names="p"):
    """Some cubes of a row along x, with their fields."""
    count, mesh = len(cells), root / "constant" / region / "polyMesh"
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
    points = [f"({x} {y} {z})" for x in range(cells[0], cells[-1] + 2) for y, z in ring]
    inner = [(4 * i + np.arange(4), i - 1) for i in range(1, count + 1)]
    sides = [
        (4 * i + np.array([k, (k + 1) % 4, 4 + (k + 1) % 4, 4 + k]), i)
        for i in range(count)
        for k in range(4)
    ]
    faces, owners = zip(*inner, ([3, 2, 1, 0], 0), *sides, strict=True)
    write(mesh / "points", "vectorField", counted(points))
    write(mesh / "faces", "faceList", counted([f"4({' '.join(map(str, one))})" for one in faces]))
    write(mesh / "owner", "labelList", counted(owners))
    write(mesh / "neighbour", "labelList", counted(range(1, count)))
    patch = f"type wall; nFaces {len(faces) - count + 1}; startFace {count - 1};"
    write(mesh / "boundary", "polyBoundaryMesh", f"1 (sides {{{patch}}})")
    for time in times:
        values = counted(exact(np.array(cells) + 0.5, time).tolist())
        for name in names.split():
            body = f"internalField nonuniform List<scalar> {values};"
            write(root / f"{time:g}" / region / name, "volScalarField", body)


def assert_exact(run, times, cells):
    assert run.times == pytest.approx(times) and len(run.centers) == cells
    true = exact(run.centers[:, 0], np.array(times)[:, None])
    assert np.abs(run.field("p") - true).max() < 1e-8


def test_a_partly_reconstructed_case_keeps_every_time_and_digit(tmp_path):
    add_part(tmp_path, range(6), TIMES[:2])
    add_part(tmp_path / "processor0", range(4, 6), TIMES[1:])
    add_part(tmp_path / "processor1", range(4), TIMES[1:])
    packed = tmp_path / "0.01" / "p"
    packed.with_suffix(".gz").write_bytes(gzip.compress(packed.read_bytes()))
    packed.unlink()
    assert_exact(romlsvt.import_run(tmp_path), TIMES, 6)


def test_a_first_time_that_lacks_a_field_is_left_out(tmp_path):
    add_part(tmp_path, range(4), TIMES)
    for time in TIMES[1:]:
        write(tmp_path / f"{time:g}" / "Qdot", "volScalarField", "internalField uniform 2;")
        write(tmp_path / f"{time:g}" / "phi", "surfaceScalarField", "internalField uniform 0;")
    with pytest.warns(romlsvt.RomlsvtWarning, match="time 0 is left out, for it lacks Qdot"):
        run = romlsvt.import_run(tmp_path)
    assert_exact(run, TIMES[1:], 4)
    assert run.variables == ["Qdot", "p"]
    assert_exact(romlsvt.import_run(tmp_path, fields="p"), TIMES, 4)


def test_the_regions_that_have_the_fields_are_read(tmp_path):
    add_part(tmp_path, range(4), TIMES, "gas", "p k")
    add_part(tmp_path, range(4, 7), TIMES, "liner")
    assert_exact(romlsvt.import_run(tmp_path, fields="p"), TIMES, 7)
    assert len(romlsvt.import_run(tmp_path, fields="k").centers) == 4


def test_a_collated_case_and_a_moving_mesh_are_refused(tmp_path):
    add_part(tmp_path, range(4), TIMES)
    write(tmp_path / "0.03" / "polyMesh" / "points", "vectorField", "0()")
    with pytest.raises(romlsvt.InputError, match="the mesh moves"):
        romlsvt.import_run(tmp_path)
    (tmp_path / "processors4" / "0.04").mkdir(parents=True)
    with pytest.raises(romlsvt.InputError, match="collated.*reconstructPar"):
        romlsvt.import_run(tmp_path)


def test_a_field_that_a_killed_solver_cut_off_is_refused_or_left_out(tmp_path):
    add_part(tmp_path, range(4), TIMES)
    (last := tmp_path / "0.03" / "p").write_text(last.read_text()[:-30])
    with pytest.raises(romlsvt.InputError, match="cut off"):
        romlsvt.import_run(tmp_path)
    assert_exact(romlsvt.import_run(tmp_path, between=[0, 0.02]), TIMES[:3], 4)
