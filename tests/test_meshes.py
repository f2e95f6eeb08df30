import meshio
import numpy as np
import pytest
from cases import CP, GAMMA, R, air, state
from hypothesis import given
from hypothesis import strategies as st
from meshes import CUTS, cube, faces_at, write_gmsh
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

import romlsvt
from romlsvt.case.keys import MeshTable
from romlsvt.case.mesh import make_mesh, read_gmsh

KINDS = [
    ["quad"],
    ["triangle"],
    ["quad", "triangle"],
    ["hexahedron"],
    ["wedge"],
    ["tetra"],
    ["pyramid", "hexahedron"],
]
STILL = {"p": 1e5, "T": 300, "Y": {"A": 1}}


def case_on(path, initial, sides, dt, steps, gas=None, **more):
    return {
        "mesh": {"file": str(path)},
        "gas": gas or air(),
        "space": {"limiter": "none"},
        "initial": initial,
        "boundaries": dict.fromkeys(read_gmsh(path).patches, sides) | more,
        "time": {"dt": dt, "steps": steps, "scheme": "rk4"},
        "output": {"save_every": steps},
    }


@pytest.mark.parametrize("kinds", KINDS, ids="+".join)
def test_every_shape_fills_the_cube_and_keeps_a_uniform_flow(kinds, tmp_path):
    path = write_gmsh(tmp_path / "cube.msh", *cube(4, kinds, jitter=0.15))
    mesh, nd = read_gmsh(path), 2 if kinds[0] in ("quad", "triangle") else 3
    assert mesh.volumes.sum() == pytest.approx(1) and mesh.volumes @ mesh.centers == pytest.approx(
        0.5
    )
    assert [mesh.areas[faces].sum() for faces in mesh.patches.values()] == pytest.approx(
        [1] * 2 * nd
    )
    flow = STILL | {"velocity": [50, -20, 30][:nd]}
    run = romlsvt.run_fom(case_on(path, flow, flow | {"type": "fixed"}, 1e-5, 5, air(1.0)))
    assert np.abs(run[-1] - run[0]).max() < 1e-8

    exported = meshio.read(sorted(romlsvt.export(run).parent.glob("*.vtu"))[-1])
    shapes = {"hexahedron" if kind == "wedge" else kind for kind in kinds}
    assert {block.type for block in exported.cells} == shapes
    assert sum(map(len, exported.cell_data["velocity"])) == len(mesh.volumes)
    assert len(romlsvt.plot(run, fields="T").axes[0].collections[0].get_paths()) >= 16


@pytest.mark.parametrize("kinds", KINDS[:3], ids="+".join)
def test_a_vortex_converges_at_second_order(kinds, tmp_path):
    def exact(x, t):
        r = x - 0.45 - 100 * t
        swirl = 150 * np.exp((1 - (r**2).sum(axis=1) / 0.08**2) / 2)
        T = 300 - swirl**2 / (2 * CP)
        velocity = [100 - swirl * r[:, 1] / 0.08, 100 + swirl * r[:, 0] / 0.08]
        return state(1e5 * (T / 300) ** (CP / R), velocity, T, 1)

    def error(cells):
        path = write_gmsh(tmp_path / "square.msh", *cube(cells, kinds, warp=0.04, jitter=0.15))
        start, far = (
            exact(read_gmsh(path).centers, 0),
            STILL | {"type": "fixed", "velocity": [100, 100]},
        )
        run = romlsvt.run_fom(case_on(path, {"values": start}, far, 4e-4 / cells, cells))
        gaps = (run[-1] - exact(run.centers, run.times[-1])) / run.header.state_scale
        return np.sqrt(run.header.volumes @ gaps**2).sum()

    assert np.log2(error(32) / error(64)) > 1.85


@pytest.mark.parametrize("kind", ["quad", "triangle"])
def test_conduction_and_shear_converge_at_second_order(kind, tmp_path):
    def error(cells):
        path = write_gmsh(tmp_path / "square.msh", *cube(cells, [kind], warp=0.04))
        x, y = np.pi * read_gmsh(path).centers.T
        # A Taylor-Green vortex between slip walls, so slow that it only diffuses.
        shape = np.stack(
            [np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y), np.cos(x) * np.cos(y)], axis=1
        )
        start = state(1e5, 1e-3 * shape.T[:2], 300, 0.5 + 0.1 * shape[:, 2])
        case = case_on(
            path,
            {"values": start},
            {"type": "symmetry"},
            2e-4 / cells,
            20 * cells,
            air(10.0, schmidt=1),
        )
        run = romlsvt.run_fom(case, scheme="bdf2")
        exact = shape * np.exp(-2 * np.pi**2 * 10 / (1e5 / R / 300) * run.times[-1])
        ours = (run[-1][:, [1, 2, 4]] - [0, 0, 0.5]) / [1e-3, 1e-3, 0.1]
        return np.sqrt(run.header.volumes @ (ours - exact) ** 2)

    coarse, fine = error(12), error(24)
    assert fine.max() < 5e-3 and np.log2(coarse / fine).min() > 1.8


def test_a_plane_wave_leaves_a_mesh_of_triangles(tmp_path):
    path = write_gmsh(tmp_path / "square.msh", *cube(40, ["triangle"], jitter=0.2))
    pulse = 100 * np.exp(-(((read_gmsh(path).centers[:, 0] - 0.6) / 0.12) ** 2))
    rho, sound = 1e5 / R / 300, np.sqrt(GAMMA * R * 300)
    start = state(1e5 + pulse, [pulse / rho / sound, 0], 300 + pulse / rho / CP, 1)
    outlet = STILL | {"type": "nonreflecting-outlet"}
    run = romlsvt.run_fom(
        case_on(path, {"values": start}, {"type": "symmetry"}, 1e-5, 230, xmax=outlet)
    )
    assert np.abs(run.field("p", -1) - 1e5).max() < 1


def test_an_imported_mesh_is_renumbered(tmp_path):
    mesh = read_gmsh(write_gmsh(tmp_path / "square.msh", *cube(30, ["triangle"])))
    assert np.abs(mesh.left - mesh.right)[mesh.right >= 0].max() < 70


def test_a_run_starts_from_the_end_of_one_on_a_coarser_mesh():
    coarse = romlsvt.run_fom("flame1d", steps=20)
    changes = {"initial": {"file": str(coarse.path)}, "time.spinup": 0, "mesh.refine": 3}
    fine = romlsvt.run_fom("flame1d", steps=2, overrides=changes)
    assert fine[0] == pytest.approx(np.repeat(coarse[-1], 3, axis=0), rel=1e-9, abs=1e-9)
    coarse.path.unlink()
    assert np.array_equal(romlsvt.run_fom(fine.path)[-1], fine[-1])


def fold(points, cells, sides):
    points[12] += 0.4


def flip(points, cells, sides):
    cells[5][:2] = cells[5][1::-1]


def unname(points, cells, sides):
    del sides["ymax"]


def rename(points, cells, sides):
    sides["lid"] = sides.pop("ymax")


@pytest.mark.parametrize(
    "kind, damage, message",
    [
        ("triangle", fold, r"square.msh: cell \d+ at .* is inverted"),
        ("quad", fold, r"square.msh: cell \d+ at .* is inverted"),
        ("tetra", flip, r"square.msh: cell \d+ at .* is inverted"),
        ("quad", unname, r"4 boundary faces have no name, the first at \(0\.\d+, 1\)"),
        ("quad", rename, "boundaries.ymax: the mesh has no such boundary"),
    ],
)
def test_a_bad_mesh_is_refused_by_name(kind, damage, message, tmp_path):
    parts = cube(4, [kind])
    case = case_on(write_gmsh(tmp_path / "square.msh", *parts), STILL, {"type": "wall"}, 1e-5, 1)
    damage(*parts)
    write_gmsh(tmp_path / "square.msh", *parts)
    with pytest.raises(romlsvt.InputError, match=message):
        romlsvt.run_fom(case)


def test_a_truncated_mesh_is_refused(tmp_path):
    path = write_gmsh(tmp_path / "square.msh", *cube(4, ["quad"]))
    path.write_text(path.read_text()[:-200])
    with pytest.raises(romlsvt.InputError, match="not a whole Gmsh mesh"):
        read_gmsh(path)


def on_cube(folder, kinds, cells=4, plate=None):
    """A mesh file of the cube, in which the faces at x = 1/2 may be in the group `plate`."""
    points, parts, sides = cube(cells, kinds)
    if plate:
        sides.setdefault(plate, []).extend(faces_at(points, parts, 0.5))
    return write_gmsh(folder / "cube.msh", points, parts, sides), sides


def simple_case(mesh, boundaries, initial=STILL, steps=20):
    return {
        "mesh": mesh,
        "gas": air(1.0),
        "initial": initial,
        "boundaries": {name: {"type": kind} for name, kind in boundaries.items()},
        "time": {"dt": 2e-5, "steps": steps, "scheme": "rk4"},
        "output": {"save_every": 1},
    }


@pytest.mark.parametrize("kind", ["wall", "symmetry"])
@pytest.mark.parametrize(
    "kinds, plate", [(["quad", "triangle"], "ymin"), (["wedge"], "plate"), (["tetra"], "xmax")]
)
def test_a_thin_wall_holds_two_pressures_apart(kinds, plate, kind, tmp_path):
    path, sides = on_cube(tmp_path, kinds, plate=plate)
    half = {"upper": [0.5, 1, 1][: 2 if "quad" in kinds else 3], "p": 2e5, "T": 600}
    case = simple_case({"file": str(path)}, dict.fromkeys(sides, kind), STILL | {"regions": [half]})
    run = romlsvt.run_fom(case)
    assert run.field("p", -1) == pytest.approx(np.where(run.centers[:, 0] < 0.5, 2e5, 1e5))
    assert run[-1] == pytest.approx(run[0], abs=1e-7)


def test_inner_faces_that_are_no_wall_are_named(tmp_path):
    path, _ = on_cube(tmp_path, ["quad"], plate="plate")
    with pytest.warns(romlsvt.RomlsvtWarning, match=r"'plate' has 4 faces inside .* at \(0.5, "):
        assert np.count_nonzero(read_gmsh(path).right < 0) == 16
    for kind in ("mass-flow", "periodic"):
        with pytest.raises(romlsvt.InputError, match=f"boundaries.plate: .* a {kind} condition"):
            read_gmsh(path, conditions={"plate": kind})
    path, _ = on_cube(tmp_path, ["quad"], plate="xmin")
    with pytest.warns(romlsvt.RomlsvtWarning, match="'xmin' has 4 faces inside"):
        assert len(read_gmsh(path, conditions={"xmin": "fixed"}).patches["xmin"]) == 4


def waves(centers):
    phase = 2 * np.pi * centers.sum(axis=1)
    velocity = [80 + 10 * np.cos(phase + axis) for axis in range(centers.shape[1])]
    return {"values": state(1e5 + 3e3 * np.sin(phase), velocity, 300, 0.5 + 0.3 * np.cos(phase))}


@pytest.mark.parametrize("kind, nd", [("quad", 2), ("hexahedron", 3)])
def test_a_periodic_file_gives_the_flow_of_a_periodic_box(kind, nd, tmp_path):
    path, sides = on_cube(tmp_path, [kind])
    ends = []
    for mesh in ({"file": str(path)}, {"cells": [4] * nd, "upper": [1] * nd}):
        centers = make_mesh(MeshTable(**mesh)).centers
        run = romlsvt.run_fom(simple_case(mesh, dict.fromkeys(sides, "periodic"), waves(centers)))
        ends.append(run[-1][np.lexsort(centers.round(9).T)])
    assert ends[0] == pytest.approx(ends[1], rel=1e-10)


@given(
    kinds=st.sampled_from(KINDS),
    cells=st.integers(1, 3),
    seed=st.integers(0, 99),
    axes=st.sets(st.sampled_from("xy"), min_size=1),
)
def test_any_sheared_cube_is_sewn_into_closed_cells(kinds, cells, seed, axes, tmp_path_factory):
    points, parts, sides = cube(cells, kinds, jitter=0.1)
    nd = points.shape[1]
    shear = np.eye(nd) + np.random.default_rng(seed).uniform(-0.3, 0.3, (nd, nd))
    path = write_gmsh(tmp_path_factory.mktemp("cube") / "cube.msh", points @ shear, parts, sides)
    periodic = {name: "periodic" for name in sides if name[0] in axes}
    mesh = make_mesh(MeshTable(file=str(path)), periodic)
    assert mesh.patches.keys() == sides.keys() - periodic.keys()
    inner, vectors = mesh.right >= 0, mesh.areas[:, None] * mesh.normals
    moments = np.zeros((len(mesh.volumes), nd, nd))  # the divergence theorem, for x
    np.add.at(moments, mesh.left, vectors[:, :, None] * mesh.from_left[:, None])
    np.add.at(moments, mesh.right[inner], -(vectors[:, :, None] * mesh.from_right[:, None])[inner])
    assert np.trace(moments, axis1=1, axis2=2) == pytest.approx(nd * mesh.volumes, rel=0.02)
    jumps = (
        mesh.middles(np.flatnonzero(inner)) - (mesh.centers[mesh.right] + mesh.from_right)[inner]
    )
    steps = np.unique(np.abs(jumps @ np.linalg.inv(shear)).round(9), axis=0)
    periods = [np.eye(nd)["xy".index(axis)].tolist() for axis in sorted(axes, reverse=True)]
    assert steps[steps.any(axis=1)].tolist() == periods


@pytest.mark.parametrize("kinds", KINDS, ids="+".join)
def test_cells_stay_closed_where_periodic_sides_differ_by_rounding(kinds, tmp_path):
    points, parts, sides = cube(4, kinds)
    sides["plate"] = faces_at(points, parts, 0.5)
    points += np.random.default_rng(0).uniform(-1e-5, 1e-5, points.shape)
    path = write_gmsh(tmp_path / "cube.msh", points, parts, sides)
    mesh = make_mesh(
        MeshTable(file=str(path)), dict.fromkeys(sides, "periodic") | {"plate": "wall"}
    )
    inner, vectors = mesh.right >= 0, mesh.areas[:, None] * mesh.normals
    sums = np.zeros(mesh.centers.shape)
    np.add.at(sums, mesh.left, vectors)
    np.add.at(sums, mesh.right[inner], -vectors[inner])
    assert np.abs(sums).max() < 1e-14 and mesh.volumes.sum() == pytest.approx(1, rel=1e-4)


def test_periodic_sides_that_cannot_pair_are_refused_by_name(tmp_path):
    def refused(points, names, message):
        table = MeshTable(file=str(write_gmsh(tmp_path / "bent.msh", points, parts, sides)))
        with pytest.raises(romlsvt.InputError, match=message):
            make_mesh(table, dict.fromkeys(names.split(), "periodic"))

    points, parts, sides = cube(4, ["quad"])
    x, y = points.T
    sector = np.column_stack([(1 + x) * np.cos(y), (1 + x) * np.sin(y)])
    refused(sector, "ymin ymax", "boundaries.ymax: 'ymin' is this boundary after a rotation")
    refused(np.column_stack([x, y ** (1 + x)]), "xmin xmax", "boundaries.xmax: no translation")
    refused(points, "xmin", "boundaries.xmax: the opposite side, 'xmin', is periodic")
    refused(points, "xmin xmas", "boundaries.xmas: the mesh has no such boundary. .*'xmax'")
    sides["ends"] = sides.pop("xmin") + sides.pop("xmax")
    refused(points, "ends", "boundaries.ends: this periodic boundary has no partner")


def test_sides_in_equal_pieces_are_refused_as_ambiguous(tmp_path):
    points, parts, sides = cube(4, ["quad"])
    left, right = sides.pop("xmin"), sides.pop("xmax")
    pieces = {"a": left[:2], "b": left[2:], "c": right[2:], "d": right[:2]}
    points[:, 1] += 0.4 * points[:, 0]  # so that the shortest translation is a wrong one
    path = write_gmsh(tmp_path / "cascade.msh", points, parts, sides | pieces)
    with pytest.raises(romlsvt.InputError, match="pair in several ways"):
        make_mesh(MeshTable(file=str(path)), dict.fromkeys(pieces, "periodic"))


@pytest.mark.parametrize("kinds", KINDS, ids="+".join)
def test_cells_keep_the_order_that_stored_bases_have(kinds, tmp_path):
    """Reverse Cuthill-McKee from the file's order, on cells that share a face, whatever the conditions."""
    path, sides = on_cube(tmp_path, kinds, plate="plate")
    data = meshio.read(path, "gmsh")
    nd = max(block.dim for block in data.cells)
    cells = [cell for block in data.cells if block.dim == nd for cell in block.data]
    touches = np.array([np.isin(np.arange(len(data.points)), cell) for cell in cells], float)
    links = (touches @ touches.T >= nd) & ~np.eye(len(cells), dtype=bool)
    order = reverse_cuthill_mckee(csr_array(links), symmetric_mode=True)
    expected = np.array([data.points[cells[k], :nd].mean(axis=0) for k in order])
    for kind in ("wall", "periodic"):
        mesh = make_mesh(MeshTable(file=str(path)), dict.fromkeys(sides, kind) | {"plate": "wall"})
        means = [mesh.points[corners[corners >= 0]].mean(axis=0) for corners in mesh.corners]
        assert means == pytest.approx(expected)


def test_a_model_is_deployed_on_a_mesh_with_a_thin_wall_and_a_periodic_pair(tmp_path):
    points, parts, sides = cube(12, ["quad", "triangle"])
    sides["plate"] = faces_at(points, parts, 0.5)[4:8]
    sides["west"], sides["east"] = sides.pop("xmin"), sides.pop("xmax")
    mesh = {"file": str(write_gmsh(tmp_path / "cube.msh", points, parts, sides))}
    kinds = dict.fromkeys(sides, "symmetry") | dict.fromkeys(["west", "east"], "periodic")
    case = simple_case(mesh, kinds, waves(make_mesh(MeshTable(**mesh), kinds).centers), steps=30)
    full = romlsvt.run_fom(case)
    basis = romlsvt.build_basis(full)
    options = {"modes": 10, "sample": 0.3, "scheme": "rk4"}
    sampled, deployed = (
        romlsvt.run_rom(case, basis, **options),
        romlsvt.deploy(case, basis, **options),
    )
    (tmp_path / "cube.msh").unlink()
    last = romlsvt.decode(romlsvt.run_rom(deployed), basis)[-1]
    assert last == pytest.approx(sampled[-1], rel=1e-4, abs=1e-3)
    assert np.linalg.norm(last - full[-1]) < 0.02 * np.linalg.norm(full[0] - full[-1])
    assert romlsvt.export(sampled).exists() and romlsvt.plot(sampled, fields="T").axes


def test_exported_prisms_have_their_volume_as_hexahedra(tmp_path):
    path, sides = on_cube(tmp_path, ["wedge"], cells=2)
    run = romlsvt.run_fom(simple_case({"file": str(path)}, dict.fromkeys(sides, "wall"), steps=1))
    exported = meshio.read(next(romlsvt.export(run).parent.glob("*.vtu")))
    nodes = exported.points[exported.cells_dict["hexahedron"]]
    tetrahedra = nodes[:, [[int(corner) for corner in cut] for cut in CUTS["tetra"]]]
    volumes = np.linalg.det(tetrahedra[:, :, 1:] - tetrahedra[:, :, :1]).sum(axis=1) / 6
    assert volumes == pytest.approx(run.header.volumes)


def test_a_round_mesh_and_patches_can_be_periodic():
    axes = {"x": {"edges": [0, 1], "cells": [3]}, "r": {"edges": [0.3, 1], "cells": [2]}}
    pipe = make_mesh(MeshTable(**axes), {"xmin": "periodic", "xmax": "periodic"})
    assert list(pipe.patches) == ["rmax"]
    slots = {name: {"lower": [x, 0], "upper": [x, 0.5]} for name, x in (("in", 0), ("out", 1))}
    table = MeshTable(cells=[4, 4], upper=[1, 1], patches=slots)
    assert np.count_nonzero(make_mesh(table, dict.fromkeys(slots, "periodic")).right < 0) == 12


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"cells": [4, 1], "grading": [1, 3]}, "a grading has no effect"),
        ({"patches": dict.fromkeys("ab", {"lower": [0, 0], "upper": [1, 0]})}, "mesh.patches.a"),
        ({"blocks": [{"lower": [0, 0], "upper": [0.5, 1]}]}, "boundaries.xmin: mesh.blocks"),
    ],
)
def test_a_key_with_no_effect_is_named(keys, message):
    with pytest.warns(romlsvt.RomlsvtWarning, match=message):
        make_mesh(MeshTable(**{"cells": [4, 4], "upper": [1, 1]} | keys), {"xmin": "periodic"})
