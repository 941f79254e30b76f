"""Lines of sight through a tetrahedralisation, and the features of its cells and facets.

The arguments are those of `structures.Tetrahedra`: `points` [V, 3]; `cells` [M, 4], of positive
volume, or with -1 last if infinite; and `neighbours` [M, 4], each across the facet opposite that
vertex. Sight s sees the point `sighted[s]` from `sensors[s]`. Its line goes from the point to the
sensor, and its ray the other way.
"""

import numpy as np
import torch
from torch import Tensor

from geolearn.errors import require_positive
from geolearn.ops._arguments import (
    exact_points,
    host_array,
    index_array,
    require_indices,
    tensors_like,
)
from geolearn.ops._library import register
from geolearn.ops._native import tetrahedra as native

CELL_FEATURES, FACET_FEATURES = 28, 20
_SHAPES, _PLACES, _DISTANCES, _PASSING = 8, 4, 3, 24


def cell_shapes(points: Tensor, cells: Tensor) -> Tensor:
    """float32 [M, 8]: circumradius, signed volume, longest and shortest edge, and four cosines.

    A facet's cosine is the circumcentre's distance from its plane, positive on the cell's side,
    over the radius. An infinite cell has zeros, as has one that is flat to within rounding.
    """
    return torch.ops.geolearn.cell_shapes(points, cells)


def walk_sightlines(
    points: Tensor, cells: Tensor, neighbours: Tensor, sighted: Tensor, sensors: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Walk each line to the hull or its sensor, and each ray through two cells.

    Returns:
        places: int32 [S, 4]: the first cell of the ray and of the line, the facet by which the ray
            leaves its second cell, and the cell that holds the sensor; -1 for none.
        distances: float32 [S, 3], from the point to where those three cells are left.
        passing: float32 [M, 24]: count, least, most and sum of six sets of distances, for the lines
            that pass through the cell: to their first exit, to their exit here, and for each facet
            the first of these if they enter by it and the second if they leave by it.
    """
    return torch.ops.geolearn.walk_sightlines(points, cells, neighbours, sighted, sensors)


def visibility_votes(
    points: Tensor,
    cells: Tensor,
    neighbours: Tensor,
    sighted: Tensor,
    sensors: Tensor,
    tolerance: float,
) -> tuple[Tensor, Tensor]:
    """Sights as Labatut et al. (2009) count them, from the sensor to 3 `tolerance` past a point.

    Returns:
        crossed: float32 [M, 4]: the sights that enter a cell by a facet. Each counts
            1 - exp(-d² / 2 tolerance²), at a distance d from its point.
        ends: int32 [S, 2]: the last finite cell of the ray, and the sensor's cell; -1 for none.
    """
    return torch.ops.geolearn.visibility_votes(
        points, cells, neighbours, sighted, sensors, tolerance
    )


def cell_features(
    points: Tensor,
    cells: Tensor,
    neighbours: Tensor,
    shapes: Tensor,
    first_sight: Tensor,
    walks: list[Tensor],
    chosen_cells: Tensor,
    chosen_facets: Tensor,
    unit: float,
) -> tuple[Tensor, Tensor]:
    """float32 [C, 28] and [F, 20], with lengths in multiples of `unit`.

    `shapes` and `walks` come from `cell_shapes` and `walk_sightlines`, for sights sorted by
    vertex, those of each beginning at `first_sight` [V + 1]. Facet k of cell t is number 4t + k.
    """
    return torch.ops.geolearn.cell_features(
        points, cells, neighbours, shapes, first_sight, walks, chosen_cells, chosen_facets, unit
    )


def _cells(points: Tensor, cells: Tensor) -> tuple[np.ndarray, np.ndarray]:
    arrays = exact_points(points, "points"), index_array(cells, "cells", (4,), len(points), -1)
    if (arrays[1].ravel() < 0).sum() != (arrays[1][:, 3] < 0).sum():
        raise ValueError("only the last vertex of cells may be -1")
    return arrays


def _linked(points: Tensor, cells: Tensor, neighbours: Tensor) -> tuple[np.ndarray, ...]:
    if neighbours.shape != cells.shape:
        raise ValueError("neighbours must have the shape of cells")
    return *_cells(points, cells), index_array(neighbours, "neighbours", (4,), len(cells))


def _sights(points: Tensor, sighted: Tensor, sensors: Tensor) -> tuple[np.ndarray, np.ndarray]:
    arrays = index_array(sighted, "sighted", (), len(points)), exact_points(sensors, "sensors")
    if len(sighted) != len(sensors):
        raise ValueError("sighted and sensors must be equally many")
    return arrays


def _shapes(points: Tensor, cells: Tensor) -> Tensor:
    arrays, shapes = _cells(points, cells), np.empty((len(cells), _SHAPES), np.float32)
    native.shapes(*arrays, shapes, torch.get_num_threads())
    return tensors_like(points, shapes)[0]


def _walk(
    points: Tensor, cells: Tensor, neighbours: Tensor, sighted: Tensor, sensors: Tensor
) -> tuple:
    arrays = *_linked(points, cells, neighbours), *_sights(points, sighted, sensors)
    results = (
        np.empty((len(sighted), _PLACES), np.int32),
        np.empty((len(sighted), _DISTANCES), np.float32),
        np.zeros((len(cells), _PASSING), np.float32),
    )
    native.walk(*arrays, *results, torch.get_num_threads())
    return tensors_like(points, *results)


def _votes(
    points: Tensor,
    cells: Tensor,
    neighbours: Tensor,
    sighted: Tensor,
    sensors: Tensor,
    tolerance: float,
) -> tuple:
    require_positive(tolerance=tolerance or None)
    arrays = *_linked(points, cells, neighbours), *_sights(points, sighted, sensors)
    results = np.zeros((len(cells), 4), np.float32), np.empty((len(sighted), 2), np.int32)
    native.votes(*arrays, tolerance, *results, torch.get_num_threads())
    return tensors_like(points, *results)


def _features(
    points: Tensor,
    cells: Tensor,
    neighbours: Tensor,
    shapes: Tensor,
    first_sight: Tensor,
    walks: list[Tensor],
    chosen_cells: Tensor,
    chosen_facets: Tensor,
    unit: float,
) -> tuple:
    require_positive(unit=unit)
    count, sights = len(cells), len(walks[0]) if walks else 0
    expected = [(len(points) + 1,), (sights, _PLACES), (sights, _DISTANCES), (count, _PASSING)]
    if [x.shape for x in (first_sight, *walks, shapes)] != [*expected, (count, _SHAPES)]:
        raise ValueError("shapes, first_sight and walks must be of these points and cells")
    require_indices(chosen_cells, "chosen_cells", (), count)
    require_indices(chosen_facets, "chosen_facets", (), 4 * count)
    places, distances, passing = walks
    results = (
        np.empty((len(chosen_cells), CELL_FEATURES), np.float32),
        np.empty((len(chosen_facets), FACET_FEATURES), np.float32),
    )
    native.features(
        *_linked(points, cells, neighbours),
        host_array(shapes, torch.float32),
        index_array(first_sight, "first_sight", (), sights + 1),
        host_array(places, torch.int32),
        *(host_array(x, torch.float32) for x in (distances, passing)),
        *(host_array(x, torch.int64) for x in (chosen_cells, chosen_facets)),
        unit,
        *results,
        torch.get_num_threads(),
    )
    return tensors_like(points, *results)


def _table(rows: Tensor, columns: int, dtype: torch.dtype = torch.float32) -> Tensor:
    return rows.new_empty((rows.shape[0], columns), dtype=dtype)


_LINKED = "Tensor points, Tensor cells, Tensor neighbours"
register(
    "cell_shapes(Tensor points, Tensor cells) -> Tensor",
    _shapes,
    lambda points, cells: _table(cells, _SHAPES),
)
register(
    f"walk_sightlines({_LINKED}, Tensor sighted, Tensor sensors) -> (Tensor, Tensor, Tensor)",
    _walk,
    lambda points, cells, neighbours, sighted, sensors: (
        _table(sighted, _PLACES, torch.int32),
        _table(sighted, _DISTANCES),
        _table(cells, _PASSING),
    ),
)
register(
    f"visibility_votes({_LINKED}, Tensor sighted, Tensor sensors, float tolerance)"
    " -> (Tensor, Tensor)",
    _votes,
    lambda points, cells, neighbours, sighted, *_: (
        _table(cells, 4),
        _table(sighted, 2, torch.int32),
    ),
)
register(
    f"cell_features({_LINKED}, Tensor shapes, Tensor first_sight, Tensor[] walks,"
    " Tensor chosen_cells, Tensor chosen_facets, float unit) -> (Tensor, Tensor)",
    _features,
    lambda *given: (_table(given[-3], CELL_FEATURES), _table(given[-2], FACET_FEATURES)),
)
