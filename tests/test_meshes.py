import meshio
import numpy as np
import pytest
from cases import CP, GAMMA, R, air, state
from meshes import cube, write_gmsh

import romlsvt
from romlsvt.tools.meshes import read_gmsh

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
    assert {block.type for block in exported.cells} == set(kinds)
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
