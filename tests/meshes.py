"""Unstructured meshes of the unit square or cube, written as Gmsh files."""

import numpy as np

from romlsvt.fom.mesh import box_mesh
from romlsvt.fom.unstructured import SHAPES

GMSH_TYPES = {(1, 2): 1, (2, 3): 2, (2, 4): 3, (3, 4): 4, (3, 8): 5, (3, 6): 6, (3, 5): 7}
CUTS = {  # of a square or a cube, whose centre is corner 8
    "quad": ["0123"],
    "triangle": ["012", "023"],
    "hexahedron": ["01234567"],
    "wedge": ["012456", "023467"],
    "pyramid": ["01238", "76548", "04518", "15628", "26738", "37408"],
    "tetra": ["0126", "0236", "0376", "0746", "0456", "0516"],
}


def cube(cells, kinds, warp=0.0, jitter=0.0):
    """Points, cells and named boundary faces. Layers along the last axis take `kinds` in turn."""
    nd = 2 if kinds[0] in ("quad", "triangle") else 3
    box = box_mesh([np.linspace(0, 1, cells + 1)] * nd)
    points = np.vstack([box.points, box.centers])
    corners = np.column_stack([box.corners, len(box.points) + np.arange(len(box.centers))])
    parts = [
        row[[int(corner) for corner in cut]].tolist()
        for number, row in enumerate(corners)
        for cut in CUTS[kinds[number // cells ** (nd - 1) % len(kinds)]]
    ]
    sides = {}
    for part in parts:
        for face in SHAPES[nd, len(part)][1].split():
            nodes = [part[int(corner)] for corner in face]
            for axis, end in np.argwhere((points[nodes][..., None] == [0, 1]).all(axis=0)):
                sides.setdefault("xyz"[axis] + ("min", "max")[end], []).append(nodes)
    inner = ((points > 0) & (points < 1)).all(axis=1, keepdims=True)
    shift = jitter / cells * np.random.default_rng(0).uniform(-1, 1, points.shape)
    shift += warp * np.prod(np.sin(2 * np.pi * points), axis=1, keepdims=True)
    return points + inner * shift, parts, sides


def faces_at(points, cells, x):
    """The faces in the plane at this x, each once."""
    faces = [
        [cell[int(corner)] for corner in face]
        for cell in cells
        for face in SHAPES[points.shape[1], len(cell)][1].split()
    ]
    return list({frozenset(f): f for f in faces if np.allclose(points[f, 0], x)}.values())


def write_gmsh(path, points, cells, sides):
    """Format 2.2, with the cells in a random order."""
    nd = points.shape[1]
    cells = [cells[i] for i in np.random.default_rng(0).permutation(len(cells))]
    groups = [(nd - 1, name, faces) for name, faces in sides.items()] + [(nd, "gas", cells)]
    elements = [
        f"{GMSH_TYPES[dimension, len(nodes)]} 2 {tag} {tag} {' '.join(str(n + 1) for n in nodes)}"
        for tag, (dimension, _, members) in enumerate(groups, 1)
        for nodes in members
    ]
    sections = {
        "PhysicalNames": [f'{d} {tag} "{name}"' for tag, (d, name, _) in enumerate(groups, 1)],
        "Nodes": [
            f"{i} {x!r} {y!r} {z!r}"
            for i, (x, y, z) in enumerate(np.pad(points, [(0, 0), (0, 3 - nd)]).tolist(), 1)
        ],
        "Elements": [f"{i} {line}" for i, line in enumerate(elements, 1)],
    }
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    for name, lines in sections.items():
        text += "\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"])
    path.write_text(text)
    return path
