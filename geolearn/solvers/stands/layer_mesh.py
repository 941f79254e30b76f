"""A closed mesh around the pixels of a layer."""

import numpy as np

from geolearn.solvers.points.ground_grid import GroundGrid
from geolearn.structures import Mesh

# In metres, so that top and bottom never touch.
_LEAST_THICKNESS = 0.05
# The share of a pixel by which corners draw back where two pixels touch only there. Left in one
# place, a program that merges equal vertices would find four triangles on an edge.
_PARTING = 0.05
# A pixel's corners, anticlockwise from above, as steps in row and column.
_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
# The pixel beyond the side from each corner to the next.
_BEYOND = np.array([[0, -1], [1, 0], [0, 1], [-1, 0]])


def layer_mesh(bottom: np.ndarray, top: np.ndarray, grid: GroundGrid) -> Mesh:
    """Around the pixels whose `bottom` and `top` [H, W] are not NaN. Each edge has two faces."""
    occupied = np.pad(~np.isnan(top), 1)
    rows, columns = np.nonzero(occupied[1:-1, 1:-1])
    lines = (grid.height + 1, grid.width + 1)
    north_west, north_east = occupied[:-1, :-1], occupied[:-1, 1:]
    south_west, south_east = occupied[1:, :-1], occupied[1:, 1:]
    parted = (north_west == south_east) & (north_east == south_west) & (north_west != north_east)
    vertex_counts = (north_west | north_east | south_west | south_east).astype(np.int8) + parted
    first_vertex = (vertex_counts.cumsum(dtype=np.int32) - vertex_counts.ravel()).reshape(lines)
    count = int(vertex_counts.sum())

    corners = np.empty((len(rows), 4), np.int32)
    vertices = np.empty((2, count, 3))
    for number, (down, right) in enumerate(_CORNERS):
        row, column = rows + down, columns + right
        own = corners[:, number] = first_vertex[row, column] + parted[row, column] * down
        back = _PARTING * parted[row, column]
        vertices[:, own, 0] = grid.west + grid.size * (column + back * (1 - 2 * right))
        vertices[:, own, 1] = grid.north - grid.size * (row + back * (1 - 2 * down))
    sharing = np.bincount(corners.ravel(), minlength=count)
    low, high = (
        np.bincount(corners.ravel(), own[rows, columns].repeat(4), count) / sharing
        for own in (bottom, top)
    )
    vertices[0, :, 2], vertices[1, :, 2] = low, np.maximum(high, low + _LEAST_THICKNESS)

    quads = [corners + count, corners[:, ::-1]]
    for number, (down, right) in enumerate(_BEYOND):
        open_side = ~occupied[rows + 1 + down, columns + 1 + right]
        start, end = corners[open_side, number], corners[open_side, (number + 1) % 4]
        quads.append(np.stack([start, end, end + count, start + count], axis=1))
    # Top and bottom are split along the same diagonal, or they could cross.
    quads[1] = np.roll(quads[1], 1, axis=1)
    faces = np.concatenate(quads)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Mesh(vertices.reshape(-1, 3), faces)
