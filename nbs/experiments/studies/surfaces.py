"""Iso-surfaces. Where a field takes one value, as triangles."""

import numpy as np

from romlsvt.core.blocks import Array, Indices

# Each node gets the mean of the cells around it. A hexahedron is cut into six tetrahedra, and a
# level crosses each in a triangle or a quadrilateral. For other
# shapes of cell, export the run to ParaView.


# With its corners sorted by value, a tetrahedron is cut in one of three ways.


_TETRAHEDRA = [[0, a, b, 6] for a, b in zip([1, 2, 3, 7, 4, 5], [2, 3, 7, 4, 5, 1], strict=True)]
# By how many corners lie below the level: the edges that each triangle's points lie on.
_CUTS = {1: ["01 02 03"], 2: ["02 03 13", "02 13 12"], 3: ["03 13 23"]}


def iso_surface(points: Array, corners: Indices, values: Array, level: float) -> Array:
    "(triangles, 3, 3), from values in hexahedral cells."
    nodal = (
        np.bincount(corners.ravel(), np.repeat(values, 8)) / np.bincount(corners.ravel()) - level
    )
    tetrahedra = corners[:, _TETRAHEDRA].reshape(-1, 4)
    tetrahedra = np.take_along_axis(tetrahedra, np.argsort(nodal[tetrahedra], axis=1), axis=1)
    below, found = np.sum(nodal[tetrahedra] < 0, axis=1), []
    for count, triangles in _CUTS.items():
        for edges in triangles:
            ends = tetrahedra[below == count][:, [[int(c) for c in edge] for edge in edges.split()]]
            low, high = ends[..., 0], ends[..., 1]
            share = (nodal[low] / (nodal[low] - nodal[high]))[..., None]
            found.append((1 - share) * points[low] + share * points[high])
    return np.concatenate(found)


# A surface of constant distance has the area of a sphere.
