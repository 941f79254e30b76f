import numpy as np
import pytest
import torch
import trimesh

from geolearn.nn.ground_projection import project
from geolearn.solvers.points.ground_grid import GroundGrid, pixel_size_for
from geolearn.solvers.stands.cover import cover_maps, sightings
from geolearn.solvers.stands.layer_mesh import layer_mesh
from geolearn.solvers.stands.layers import LayerExtents
from geolearn.structures import Layering

# Ground, shrubs, two kinds of tree, and stems.
LAYERING = Layering(("shrubs", "trees"), 0, (-1, 0, 1, 1, -1), (False, True))


@pytest.mark.parametrize("size", [0.1, 0.25, 0.3, 2])
def test_a_covering_grid_holds_each_point_in_the_cell_around_it(size):
    xy = np.round(np.random.default_rng(0).uniform(-9, 9, (2000, 2)), 1) + np.array([65e4, -66e5])
    grid = GroundGrid.covering(xy, size)
    cells = grid.cells(xy)
    assert cells.min() >= 0
    assert abs(grid.centres()[cells] - xy).max() <= size / 2 + 1e-6
    assert (grid.cells(xy + 30) == -1).all()


@pytest.mark.parametrize(("density", "size"), [(0.4, 4), (1.6, 2), (8, 1), (25, 0.5), (900, 0.25)])
def test_the_pixel_size_follows_the_density(density, size):
    side = np.sqrt(40_000 / density)
    assert pixel_size_for(np.random.default_rng(0).uniform(0, side, (40_000, 2))) == size


def test_projection_and_extents_match_a_loop_over_the_pixels():
    rng = np.random.default_rng(0)
    cells, classes, heights = rng.integers(-1, 40, 90), rng.integers(-1, 5, 90), rng.random(90)
    best, surveyed = project(torch.tensor(heights)[:, None], torch.tensor(cells), 40)
    extents = LayerExtents(LAYERING, 40)
    extents.add(cells, classes, heights)
    shrubs, trees = extents.layer(0), extents.layer(1)
    for cell in range(40):
        assert best[cell] == heights[cells == cell].max(initial=0)
        assert surveyed[cell] == (cell in cells)
        low, high = (heights[(cells == cell) & np.isin(classes, own)] for own in ([1], [2, 3]))
        assert shrubs.thickness[cell] == pytest.approx(low.max(initial=0))
        assert trees.thickness[cell] == pytest.approx(np.ptp(high) if len(high) else 0, abs=1e-6)
        assert trees.occupied[cell] == bool(len(high))


def test_mending_fills_what_the_laser_missed_and_keeps_real_clearings():
    seen = [
        "sssssss....",
        "sTTs.ss.T..",
        "ssTssss....",
        "ssss..s..s.",
        "s sss.s....",
        "sssssss....",
    ]
    classes = np.array([[" .sT".index(sign) - 1 for sign in row] for row in seen])
    extents = LayerExtents(LAYERING, classes.size)
    extents.add(np.arange(classes.size), classes.ravel(), np.full(classes.size, 2.0))
    shrubs = extents.mended(0, classes.shape)
    assert ["".join(row) for row in np.where(shrubs.occupied, "s", ".")] == [
        "sssssss....",
        "sssssss....",
        "sssssss....",
        "ssss..s....",
        "sssss.s....",
        "sssssss....",
    ]
    assert (shrubs.thickness[shrubs.occupied] == 2).all()
    assert (extents.mended(1, classes.shape).occupied == (classes == 2)).all()


@pytest.mark.parametrize("seed", range(6))
def test_any_layer_has_a_closed_mesh_even_once_equal_vertices_are_merged(seed):
    rng = np.random.default_rng(seed)
    bottom = np.where(rng.random((9, 12)) < 0.15 * (seed + 1), rng.uniform(0, 9, (9, 12)), np.nan)
    top = bottom + rng.choice([0, 0, 3], bottom.shape)
    mesh = layer_mesh(bottom, top, GroundGrid(65e4, 66e5, 0.5, 9, 12))
    assert set(np.unique(mesh.edge_keys(), return_counts=True)[1]) == {2}
    merged = trimesh.Trimesh(mesh.vertices - [65e4, 66e5, 0], mesh.faces)
    assert merged.is_watertight and merged.is_winding_consistent
    assert all(part.volume > 0 for part in merged.split())


def test_a_slab_has_the_volume_of_its_area_times_its_thickness():
    bottom = np.add.outer(np.arange(6.0), np.arange(7.0) ** 2)
    bottom[2:4, 2:5] = np.nan
    mesh = layer_mesh(bottom, bottom + 3, GroundGrid(10, 20, 2, 6, 7))
    solid = trimesh.Trimesh(mesh.vertices, mesh.faces)
    assert solid.volume == pytest.approx(36 * 2**2 * 3)
    assert solid.bounds[:, :2].tolist() == [[10, 8], [24, 20]]
    assert not len(layer_mesh(bottom * np.nan, bottom * np.nan, GroundGrid(0, 0, 1, 6, 7)).faces)


def test_cover_is_carried_under_a_canopy_and_taken_back_at_the_rim():
    # Herbs in the west; every other pixel is hidden by a crown.
    classes = torch.zeros(20, 20, dtype=torch.int64)
    classes[:, :10] = 1
    open_sky = sightings(torch.eye(3)[classes.ravel()]).T.view(1, 4, 20, 20)
    classes[torch.arange(400).view(20, 20) // 20 % 2 == 0] = 2
    best = sightings(torch.eye(3)[classes.ravel()]).T.view(1, 4, 20, 20)

    def covers(seen, beneath, rims):
        return cover_maps(seen, torch.tensor([[beneath] * 2, [rims] * 2])).mean(dim=(0, 2, 3))

    assert covers(best, 0.0, 0.0).tolist() == [0.25, 0.5]
    assert covers(best, 1.0, 0.0).tolist() == pytest.approx([0.5, 0.5], abs=0.005)
    assert covers(open_sky, 1.0, 0.9).tolist() == pytest.approx([0.5 - 0.9 / 3 / 20, 0])
