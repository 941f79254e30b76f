"""The mesh of a layer, a band of rows at a time. Whole, it takes 400 bytes a pixel."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geolearn.solvers.points.ground_grid import GroundGrid
from geolearn.solvers.stands.layer_mesh import layer_mesh
from geolearn.solvers.stands.layers import Layer

_PIXELS_IN_A_BAND = 250_000


def mesh_parts(
    terrain: np.ndarray, layer: Layer, grid: GroundGrid
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """`layer_mesh` as vertices [V, 3] and faces [F, 3], which count the vertices of all parts."""
    step, before = max(_PIXELS_IN_A_BAND // grid.width, 1), 0
    # A part owns the vertices on some lines between rows, and the faces that start there.
    for start in range(0, grid.height + 1, step):
        first, last = max(start - 1, 0), min(start + step + 1, grid.height)
        band = replace(grid, north=grid.north - first * grid.size, height=last - first)
        bottom, top = (terrain[first:last] + own[first:last] for own in layer)
        mesh = layer_mesh(bottom, top, band)
        lines = np.round((grid.north - mesh.vertices[:, 1]) / grid.size)
        order = np.argsort(lines, kind="stable")
        low, high = np.searchsorted(lines[order], [start, start + step])
        numbers = np.argsort(order) - low + before
        starts = lines[mesh.faces].min(axis=1)
        faces = mesh.faces[(starts >= start) & (starts < start + step)]
        yield mesh.vertices[order[low:high]], numbers[faces]
        before += high - low
