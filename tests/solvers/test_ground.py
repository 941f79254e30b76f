import numpy as np
import pytest

from geolearn.data.points.town import simulate_town
from geolearn.io.points import read_points
from geolearn.solvers.points.ground import height_above_ground

TERRAINS = {
    "flat": lambda x, y: 0 * x,
    "steep": lambda x, y: 0.9 * x - 0.3 * y,
    "hills": lambda x, y: 8 * np.sin(x / 25) + 5 * np.cos(y / 20),
    "valley": lambda x, y: 0.4 * abs(x - 70),
}


def scene(terrain):
    """Points and their true heights, with houses, a large hall and a wood that hides the ground."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 160, (2, 80_000))
    height = np.zeros(len(x))
    height[(x % 40 > 28) & (y < 40) & (y > 28)] = 6
    height[(abs(x - 50) < 30) & (abs(y - 100) < 25)] = 9
    leaves = (x > 110) & (y > 70) & (rng.random(len(x)) < 0.9)
    height[leaves] = rng.uniform(3, 20, leaves.sum())
    return np.column_stack([x, y, terrain(x, y) + height]).astype(np.float32), height


@pytest.mark.parametrize("name", TERRAINS)
def test_heights_are_those_above_the_terrain(name):
    points, truth = scene(TERRAINS[name])
    found = height_above_ground(points, 0.55)
    assert np.mean(abs(found[truth == 0]) < 0.3) > 0.97
    assert np.mean(found[truth > 0] > 2) > 0.97


@pytest.mark.parametrize(("face", "wooded"), [(0.01, True), (8, False)])
@pytest.mark.parametrize("along", [(1, 0), (0.7, 0.7)])
def test_the_land_above_a_cliff_is_ground_but_a_hall_at_the_edge_is_not(face, wooded, along):
    rng = np.random.default_rng(0)
    places = rng.uniform(-35, 35, (25_000, 2))
    inland, height = places @ along, np.zeros(len(places))
    hall = np.column_stack([places, 12.0 * (inland > 0)]).astype(np.float32)
    assert np.mean(height_above_ground(hall, 0.45)[inland > 0] > 8) > 0.9
    leaves = (np.hypot(*(places - 22).T) < 7) & (rng.random(len(places)) < 0.7) & wooded
    height[leaves] = rng.uniform(3, 12, leaves.sum())
    coast = np.column_stack([places, height + 25 * np.clip(inland / face, 0, 1)])
    found = height_above_ground(coast.astype(np.float32), 0.45)
    assert np.mean(abs(found - height)[abs(inland - face / 2) > face / 2 + 3] < 0.5) > 0.97


def test_strays_barely_move_the_other_heights():
    points, truth = scene(TERRAINS["hills"])
    strays = points[:60] + np.resize(
        [[0, 0, -200], [0, 0, -6], [0, 0, 900], [5e4, -9e4, 0]], (60, 3)
    )
    found = height_above_ground(np.concatenate([points, strays]), 0.55)[: len(points)]
    moved = abs(found - height_above_ground(points, 0.55))
    assert np.mean(moved[truth == 0] < 0.1) > 0.99
    assert np.mean(moved[truth > 0] < 0.15 * truth[truth > 0]) > 0.95


def test_a_steep_forest_has_its_ground_at_zero(real_data):
    cloud = read_points(real_data / "forest/las_chablais3.laz", ["label"])
    found = height_above_ground(cloud.offsets, 0.6)
    assert np.mean(abs(found[cloud.attributes["label"] == 2]) < 0.3) > 0.98
    assert np.median(found) > 5


@pytest.mark.parametrize(("count", "depths"), [(30, (10, 80)), (150, (3, 80)), (300, (9e3, 9e3))])
def test_a_shower_of_low_noise_leaves_a_small_tile_in_place(count, depths):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        points, codes = simulate_town(rng, side=50)
        noise = points[rng.choice(np.flatnonzero(codes == 2), count)]
        noise[:, 2] -= rng.uniform(*depths, count)
        found = height_above_ground(np.concatenate([points, noise]), 0.3)[: len(points)]
        assert np.mean(abs(found[codes == 2]) < 0.3) > 0.98
