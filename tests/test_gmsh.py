"""Meshes as Gmsh itself writes them."""

from pathlib import Path

import numpy as np
import pytest
from cases import box
from meshes import cube, write_gmsh

import romlsvt
from romlsvt.case.keys import MeshTable
from romlsvt.case.mesh import make_mesh, read_gmsh

pytestmark = pytest.mark.filterwarnings("error::romlsvt.RomlsvtWarning")

# Two unit squares side by side, of triangles and of quadrilaterals; curve 7 lies between them.
SQUARES = """
Point(1)={0,0,0,.5}; Point(2)={1,0,0,.5}; Point(3)={2,0,0,.5};
Point(4)={2,1,0,.5}; Point(5)={1,1,0,.5}; Point(6)={0,1,0,.5};
Line(1)={1,2}; Line(2)={2,3}; Line(3)={3,4}; Line(4)={4,5}; Line(5)={5,6}; Line(6)={6,1}; Line(7)={2,5};
Curve Loop(1)={1,7,5,6}; Plane Surface(1)={1}; Curve Loop(2)={2,3,4,-7}; Plane Surface(2)={2};
Recombine Surface{2};
"""
WALLED = SQUARES + 'Physical Curve("wall")={1:6}; Physical Surface("gas")={1,2};'
# Members with a minus sign, and one name in two dimensions.
FLAT = (
    SQUARES
    + """Physical Curve("wall", 1)={1,-2,3,-4,5,6}; Physical Curve("plate", 2)={-7};
    Physical Surface("wall", 1)={-1,2};"""
)
SOLID_GROUPS = """Physical Surface("wall", 1)=CombinedBoundary{Volume{1,2};};
Physical Surface("plate", 2)=Surface In BoundingBox{.9,-1,-1,1.1,2,2}; Physical Volume("wall", 1)={-1,2};"""
LAYERED = SQUARES + "Extrude{0,0,1}{Surface{1,2}; Layers{2}; Recombine;}\n" + SOLID_GROUPS
FILLED = SQUARES + "Extrude{0,0,1}{Surface{1,2};}\n" + SOLID_GROUPS
WALLS = {"wall": "wall", "plate": "wall"}


@pytest.fixture
def gmsh():
    try:
        import gmsh
    except (ImportError, OSError) as error:
        pytest.skip(f"Gmsh's library does not load: {error}")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()


@pytest.fixture
def meshed(gmsh, tmp_path):
    """Meshes a script and saves it, with these of Gmsh's `Mesh.` options."""

    def mesh(script, version=4.1, partitions=0, **options):
        gmsh.clear()
        (tmp_path / "shape.geo").write_text(script + "\n")
        gmsh.open(str(tmp_path / "shape.geo"))
        for name, value in (options | {"MshFileVersion": version}).items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        if partitions:
            gmsh.model.mesh.partition(partitions)
        gmsh.write(str(tmp_path / "shape.msh"))
        return tmp_path / "shape.msh"

    return mesh


def areas(mesh):
    return {name: mesh.areas[faces].sum() for name, faces in mesh.patches.items()}


def assert_whole(mesh):
    outside = 6 if mesh.centers.shape[1] == 2 else 10
    assert mesh.volumes.sum() == pytest.approx(2)
    assert areas(mesh) == pytest.approx({"wall": outside, "plate": 2})


@pytest.mark.parametrize("script", [FLAT, LAYERED, FILLED], ids=["flat", "layered", "filled"])
@pytest.mark.parametrize("version, binary", [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])
def test_the_usual_files_need_no_gmsh(script, version, binary, meshed, monkeypatch):
    monkeypatch.setattr("subprocess.run", pytest.fail)
    first = read_gmsh(meshed(script, version, Binary=binary), conditions=WALLS)
    assert_whole(first)
    if version == 4.1:
        everything = read_gmsh(meshed(script, SaveAll=1), conditions=WALLS)
        assert np.array_equal(everything.centers, first.centers)


@pytest.mark.parametrize(
    "script, options",
    [
        (FLAT, {"version": 2.2, "SaveParametric": 1}),
        (LAYERED, {"SaveParametric": 1, "Binary": 1}),
        (FLAT, {"partitions": 3}),
        (FILLED, {"partitions": 3, "PartitionCreateGhostCells": 1, "Binary": 1}),
        (LAYERED, {"version": 2.2, "partitions": 3}),
        (FLAT, {"version": 2.2, "partitions": 3, "PartitionOldStyleMsh2": 0}),
        (FILLED, {"partitions": 3, "PartitionOldStyleMsh2": 0}),
        (FLAT, {"version": 3}),
        (LAYERED, {"version": 4.0}),
    ],
    ids=lambda value: "" if isinstance(value, str) else "-".join(value),
)
def test_the_other_files_load_too(script, options, meshed):
    assert_whole(read_gmsh(meshed(script, **options), conditions=WALLS))


@pytest.mark.parametrize(
    "script, order, incomplete", [(FLAT, 2, 0), (FLAT, 4, 0), (LAYERED, 2, 1), (FILLED, 2, 0)]
)
def test_cells_of_high_order_give_their_corners(script, order, incomplete, meshed):
    path = meshed(script, ElementOrder=order, SecondOrderIncomplete=incomplete)
    with pytest.warns(romlsvt.RomlsvtWarning, match="only their corners are used"):
        assert_whole(read_gmsh(path, conditions=WALLS))


@pytest.mark.parametrize("version", [1, 2.2, 4.1])
def test_a_group_with_no_name_goes_by_its_number(version, meshed):
    path = meshed(SQUARES + "Physical Curve(12)={1:7}; Physical Surface(3)={1,2};", version)
    assert areas(read_gmsh(path, conditions={"12": "wall"})) == pytest.approx({"12": 8})


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_solid_is_never_taken_for_gas(version, meshed):
    groups = 'Physical Surface("gas")={1}; Physical Surface("steel")={2};'
    path = meshed(SQUARES + groups, version)
    with pytest.raises(romlsvt.InputError, match=r"\(gas, steel\).*mesh.zones"):
        read_gmsh(path)
    assert read_gmsh(path, zones=["gas"]).volumes.sum() == pytest.approx(1)
    assert read_gmsh(path, zones=[]).volumes.sum() == pytest.approx(2)


LOOSE_LINE = "Point(8)={.3,.3,0}; Point(9)={.6,.6,0}; Line(8)={8,9};"


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    "more, message",
    [
        ('Physical Point("probe")={5};', "the group of points 'probe' has no effect"),
        ('Physical Curve("cut")={-7};', "'cut' has 2 faces inside the mesh"),
        ('Physical Curve("lid")={-4};', "'lid' has no condition, and yields faces to 'wall'"),
        (LOOSE_LINE + 'Physical Curve("wall")+={8};', "elements of 'wall' are no faces of cells"),
    ],
)
def test_a_group_that_does_not_act_is_named(more, message, version, meshed):
    with pytest.warns(romlsvt.RomlsvtWarning, match=message):
        mesh = read_gmsh(meshed(WALLED + more, version), conditions={"wall": "wall"})
    assert mesh.volumes.sum() == pytest.approx(2) and areas(mesh) == pytest.approx({"wall": 6})


@pytest.mark.parametrize(
    "more, message",
    [
        ('Physical Point("extra")={5};', "boundaries.extra: this is a group of points"),
        ('Physical Curve("extra")={-4};', "is in 'extra' and in another boundary, 'wall'"),
    ],
)
def test_a_condition_that_cannot_act_is_refused(more, message, meshed):
    with pytest.raises(romlsvt.InputError, match=message):
        read_gmsh(meshed(WALLED + more), conditions={"wall": "wall", "extra": "fixed"})


def test_an_unused_node_off_the_plane_does_no_harm(meshed):
    path = meshed(FLAT + "Point(9)={0,0,5};", SaveAll=1)
    assert_whole(read_gmsh(path, conditions=WALLS))


def test_patches_name_the_faces_of_a_file_that_lost_its_groups(meshed):
    path = str(meshed(WALLED, 2.2, SaveAll=1))
    table = MeshTable(file=path, patches={"wall": {"lower": [0, 0], "upper": [2, 1]}})
    with pytest.warns(romlsvt.RomlsvtWarning, match="Mesh.SaveAll meets format 2.2|is empty"):
        with pytest.raises(romlsvt.InputError, match="faces have no name.*Mesh.SaveAll"):
            make_mesh(MeshTable(file=path), {"wall": "wall"})
        assert areas(make_mesh(table, {"wall": "wall"})) == pytest.approx({"wall": 6})


def test_periodic_surfaces_of_a_box_with_a_hole_are_paired(meshed):
    path = meshed(
        """SetFactory("OpenCASCADE"); Box(1)={0,0,0,2,1,1}; Mesh.MeshSizeMax=.4;
        Cylinder(2)={-1,.5,.5,4,0,0,.2}; BooleanDifference(3)={Volume{1}; Delete;}{Volume{2}; Delete;};
        a()=Surface In BoundingBox{-.1,-1,-1,.1,2,2}; b()=Surface In BoundingBox{1.9,-1,-1,2.1,2,2};
        Periodic Surface{b(0)}={a(0)} Translate{2,0,0}; rest()=Surface{:}; rest()-={a(),b()};
        Physical Surface("in")=a(); Physical Surface("out")=b(); Physical Surface("wall")=rest();
        Physical Volume("gas")={3};"""
    )
    mesh = make_mesh(MeshTable(file=str(path), scale=1e-3), {"in": "periodic", "out": "periodic"})
    assert list(mesh.patches) == ["wall"]


def test_steeply_graded_sides_pair_without_gmshs_periodic_command(meshed):
    path = meshed(
        SQUARES.replace("Recombine Surface{2};", "")
        + """Transfinite Curve{3,-6}=60 Using Progression 1.15; Physical Surface("gas")={1,2};
        Physical Curve("wall")={1,2,4,5}; Physical Curve("in")={6}; Physical Curve("out")={3};"""
    )
    mesh = make_mesh(MeshTable(file=str(path)), {"in": "periodic", "out": "periodic"})
    assert areas(mesh) == pytest.approx({"wall": 4})


def test_reading_runs_no_options_file_and_leaves_the_users_session_alone(gmsh, meshed, tmp_path):
    path = meshed(FLAT, SaveParametric=1)
    trace = tmp_path / "trace.txt"
    Path(f"{path}.opt").write_text(f'Printf("ran") > "{trace.as_posix()}";\n')
    before = gmsh.model.list(), gmsh.model.mesh.getNodes()[1].tolist()
    assert_whole(read_gmsh(path, conditions=WALLS))
    assert (gmsh.model.list(), gmsh.model.mesh.getNodes()[1].tolist()) == before
    assert not trace.exists()
    gmsh.open(str(path))
    assert trace.exists()  # so Gmsh itself does run it


@pytest.mark.parametrize(
    "suffix, kind",
    [("stl", "an STL"), ("vtk", "a VTK"), ("su2", "an SU2"), ("unv", "an I-deas"), ("inp", "an Abaqus"),
     ("mesh", "a Medit"), ("geo_unrolled", "a Gmsh script"), ("bdf", "in another format")],
)  # fmt: skip
def test_another_format_is_told_so_whatever_its_suffix(suffix, kind, gmsh, meshed, monkeypatch):
    path = meshed(WALLED)
    gmsh.write(str(path.with_suffix(f".{suffix}")))
    path.with_suffix(f".{suffix}").replace(path)
    monkeypatch.setattr("subprocess.run", pytest.fail)
    with pytest.raises(romlsvt.InputError, match=f"shape.msh: this is {kind}.*not a Gmsh mesh"):
        read_gmsh(path)


@pytest.mark.parametrize("version, binary", [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])
def test_a_file_cut_short_anywhere_is_refused(version, binary, meshed):
    path = meshed(WALLED, version, Binary=binary)
    data = path.read_bytes()
    for end in range(0, data.index(b"$EndElements") - 6, 23):
        path.write_bytes(data[:end])
        with pytest.raises(romlsvt.InputError, match="shape.msh"):
            read_gmsh(path)


def test_without_gmsh_the_cure_is_named(meshed, tmp_path, monkeypatch):
    path = meshed(FLAT, SaveParametric=1)
    (tmp_path / "gmsh.py").write_text(
        "raise OSError('libGLU.so.1: cannot open shared object file')"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(romlsvt.InputError, match="libGLU.*without parametric nodes"):
        read_gmsh(path)


def test_a_file_from_a_windows_editor_loads(tmp_path):
    path = write_gmsh(tmp_path / "square.msh", *cube(2, ["quad"]))
    text = "$Comments\nby hand\n$EndComments\n" + path.read_text().replace("xmin", "entrée 1")
    path.write_text(text, "utf-8-sig", newline="\r\n")
    assert areas(read_gmsh(path))["entrée 1"] == pytest.approx(1)


def two_shapes(second, dimension):
    first = "Rectangle(1)={0,0,0,1,1};" if dimension == 2 else "Box(1)={0,0,0,1,1,1};"
    return f'SetFactory("OpenCASCADE"); {first} {second} MeshSize{{:}}=0.3;'


@pytest.mark.parametrize(
    "second, dimension",
    [
        ("Disk(2)={.5,.5,0,.2};", 2),
        ("Rectangle(2)={.6,.2,0,1,1};", 2),
        ("Sphere(2)={1,1,1,.5};", 3),
    ],
)
def test_shapes_that_overlap_are_refused(second, dimension, meshed):
    with pytest.raises(romlsvt.InputError, match="its cells overlap.*BooleanDifference"):
        read_gmsh(meshed(two_shapes(second, dimension)))


@pytest.mark.parametrize(
    "second, dimension", [("Rectangle(2)={1,.2,0,1,1};", 2), ("Box(2)={1,0,0,1,1,1};", 3)]
)
def test_shapes_that_only_touch_are_named(second, dimension, meshed):
    with pytest.warns(romlsvt.RomlsvtWarning, match=r"against other cells, the first at \(1, "):
        read_gmsh(meshed(two_shapes(second, dimension)))
    read_gmsh(meshed(two_shapes(second.replace("={1,", "={1.02,"), dimension)))


def test_a_group_name_in_a_windows_encoding_is_read(meshed):
    path = meshed(WALLED)
    path.write_bytes(path.read_bytes().replace(b'"wall"', '"Wände"'.encode("cp1252")))
    assert [*read_gmsh(path).patches] == ["Wände"]


def test_a_run_is_not_resumed_on_a_mesh_with_other_groups(meshed, tmp_path):
    def grouped(hot, cold):
        groups = f'Physical Curve("hot")={{{hot}}}; Physical Curve("cold")={{{cold}}};'
        return str(meshed(SQUARES + groups + 'Physical Surface("gas")={1,2};'))

    walls = {"hot": {"type": "wall"}, "cold": {"type": "symmetry"}}
    case = box([2, 2], {"p": 1e5, "T": 300.0, "Y": {"A": 1}}, 1e-5, 2)
    case |= {"mesh": {"file": grouped("1", "2:6")}, "boundaries": walls}
    romlsvt.run_fom(case, output := tmp_path / "run.h5")
    grouped("5", "1:4,6")
    with pytest.raises(romlsvt.InputError, match="the group '(hot|cold)' of .*shape.msh had other"):
        romlsvt.run_fom(case, output, steps=4, resume=True)
    grouped("1", "2:6")
    assert romlsvt.run_fom(case, output, steps=4, resume=True).summary["steps"] == 4
