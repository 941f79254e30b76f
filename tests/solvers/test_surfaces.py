"""From labels of cells to meshes, and their scores."""

import maxflow
import numpy as np
import pytest
import trimesh
from solids import assert_sound, own, peer, random_sights, ring, scan_of

from geolearn.solvers import Tetrahedralize, VisibilityCut, mesh_scores
from geolearn.solvers.surfaces.cut import cheapest_cells, cut_surface, facet_costs
from geolearn.solvers.surfaces.extraction import extract_surface
from geolearn.solvers.surfaces.meshes import level_surface
from geolearn.solvers.surfaces.metrics import topology, volume_iou
from geolearn.structures import Mesh, SensedPoints

NO_CELLS = np.zeros(0, int)


@pytest.mark.parametrize("seed", range(8))
def test_any_labels_give_a_manifold_of_their_volume(seed):
    cells = Tetrahedralize()(random_sights(80, seed))
    inside = (np.random.default_rng(seed).random(len(cells)) < 0.2 + seed / 10) & ~cells.infinite
    mesh = extract_surface(cells, inside)
    assert_sound(mesh)
    assert peer(mesh).volume == pytest.approx(cells.volumes[inside].sum(), rel=0.01)
    # Programs that merge equal vertices must find it closed too.
    assert trimesh.Trimesh(mesh.vertices, mesh.faces).is_watertight


@pytest.mark.parametrize("seed", range(4))
def test_the_cut_is_that_of_a_peer(seed):
    cells = Tetrahedralize()(random_sights(150, seed))
    costs, weights = np.random.default_rng(seed).normal(0, 3, len(cells)), facet_costs(cells) / 2
    graph = maxflow.Graph[float]()
    nodes = graph.add_grid_nodes(len(cells))
    graph.add_grid_tedges(nodes, costs.clip(min=0), (-costs).clip(min=0))
    cell, facet = np.nonzero(cells.neighbours > nodes[:, None])
    graph.add_edges(cell, cells.neighbours[cell, facet], *[weights[cell, facet].astype(float)] * 2)
    graph.maxflow()
    inside = cheapest_cells(cells.neighbours, costs, weights)
    assert 0.1 < inside.mean() < 0.9
    np.testing.assert_array_equal(inside, graph.get_grid_segments(nodes))


@pytest.mark.parametrize("seed", range(4))
def test_noisy_costs_are_repaired(seed):
    cells = Tetrahedralize()(random_sights(150, seed))
    costs = np.random.default_rng(seed).normal(0, 3, len(cells))
    mesh, repaired = cut_surface(cells, costs, 0.1 * facet_costs(cells), NO_CELLS)
    assert repaired > 20
    assert_sound(mesh)


def test_a_sensor_is_never_inside():
    cells = Tetrahedralize()(random_sights(50))
    hull, costs = np.flatnonzero(cells.infinite), np.full(len(cells), -9.0)
    held = cells.neighbours[hull[:1], 3]
    mesh, _ = cut_surface(cells, costs, facet_costs(cells), held)
    expected = cells.volumes.sum() - cells.volumes[held].sum()
    assert peer(mesh).volume == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("outliers", [0, 0.05])
def test_the_visibility_cut_finds_a_torus(outliers):
    mesh = VisibilityCut()(Tetrahedralize()(scan_of(ring(), 3000, outliers=outliers)))
    assert_sound(mesh)
    assert volume_iou(mesh, ring(), 20_000) > 0.85
    assert outliers or peer(mesh).euler_number == 0


def test_a_regular_grid_gives_its_cube():
    grid = np.indices((9, 9, 9)).reshape(3, -1).T - 4.0
    points = grid[abs(grid).max(axis=1) == 4]
    mesh = VisibilityCut()(Tetrahedralize()(SensedPoints(points, 20 * np.trunc(points / 4))))
    assert_sound(mesh)
    assert peer(mesh).volume == pytest.approx(512, rel=0.02) and peer(mesh).area_faces.min() > 0


@pytest.mark.parametrize(
    "ground", [lambda x, y: np.sin(x) * np.cos(y), lambda x, y: -(x * x + y * y) / 9]
)
def test_an_open_scene_has_a_border_and_faces_its_sensor(ground):
    x, y = np.random.default_rng(0).uniform(-5, 5, (2, 1500))
    points = np.c_[x, y, ground(x, y) / 2]
    scan = SensedPoints(points, np.tile([0.0, 0, 30], (1500, 1)), closed=False)
    mesh = VisibilityCut()(Tetrahedralize()(scan))
    assert topology(mesh)["boundary_edges"] and not topology(mesh)["non_manifold_edges"]
    assert peer(mesh).area_faces @ peer(mesh).face_normals[:, 2] == pytest.approx(100, rel=0.1)


def test_scores_of_two_spheres():
    small, large = (own(trimesh.creation.icosphere(3, radius)) for radius in (0.8, 1))
    expected = {"volume_iou": 0.8**3, "chamfer": 0.2 / 12**0.5, "normal_consistency": 1}
    expected |= {"components": 1, "boundary_edges": 0, "non_manifold_edges": 0}
    assert mesh_scores(small, large, 20_000) == pytest.approx(expected, rel=0.03)


def test_counts_of_a_book_and_a_loose_leaf():
    faces = np.array([[0, 1, 2], [0, 1, 3], [0, 1, 4], [5, 6, 7]])
    counts = topology(Mesh(np.zeros((9, 3)), faces))
    assert counts == {"components": 2, "boundary_edges": 9, "non_manifold_edges": 1}


@pytest.mark.parametrize("seed", range(6))
def test_level_surfaces_of_any_field_are_sound(seed):
    field = np.random.default_rng(seed).normal(size=(9, 9, 9))
    assert_sound(level_surface(field.round() if seed % 2 else field))
