"""Projections, visibility and the viewing conditions."""

from dataclasses import replace

import numpy as np
import pytest
import visibility
from cameras import ALONG_X, listed, panel, pinhole, screen_and_wall

from geolearn.data.rays import pixel_rays
from geolearn.data.views.rooms import simulate_room
from geolearn.solvers import Colorize, MapViews, Voxelize
from geolearn.solvers.views.projection import in_camera_frame, project
from geolearn.structures import Camera, PointCloud

PANORAMA = Camera("equirectangular", 256, 128, ALONG_X)


def mapped(points, *cameras, origin=(0, 0, 0), **settings):
    named = {str(number): camera for number, camera in enumerate(cameras)}
    cloud = PointCloud(np.array(origin, float), points.astype(np.float32), cameras=named)
    return MapViews(**settings)(cloud)


def at(*place):
    pose = ALONG_X.copy()
    pose[:3, 3] = place
    return pinhole(pose)


@pytest.mark.parametrize("model", ["pinhole", "fisheye", "equirectangular"])
def test_a_pixels_ray_projects_to_its_centre(model):
    camera = replace(pinhole(), model=model, intrinsics=np.array([20.0, 20, 40, 30]))
    pixels = project(camera, in_camera_frame(camera, 3 * pixel_rays(camera)[0], np.zeros(3)))
    assert np.allclose(pixels, np.indices((60, 80))[::-1].reshape(2, -1).T + 0.5, atol=1e-2)


def test_the_unified_model_goes_from_perspective_to_stereographic():
    angles = np.linspace(0.1, 1.3, 5)
    points = 4 * np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
    for xi, radii in (0, np.tan(angles)), (1, np.tan(angles / 2)):
        camera = replace(pinhole(), model="unified", distortion={"xi": xi, "k1": 0.1})
        assert np.allclose(project(camera, points)[:, 0], 40 + 50 * radii * (1 + 0.1 * radii**2))


def test_distortion_folds_nothing_back_into_the_image():
    camera = replace(pinhole(), distortion={"k1": -0.25})
    # The polynomial is zero at 2, which is 63 degrees aside.
    pixels = project(camera, np.array([[2.0, 0, 1], [0, 0, -1], [0.4, 0, 1]]))
    assert np.isnan(pixels[:2]).all() and np.allclose(pixels[2], [59.2, 30])


@pytest.mark.parametrize("behind", [False, True], ids=["ahead", "on the seam"])
def test_a_screen_hides_the_wall_behind_it(behind):
    points, of_screen = screen_and_wall()
    cloud = mapped(points * [-1, 1, 1], PANORAMA) if behind else mapped(points, pinhole())
    seen, aside = cloud.views.view_counts > 0, abs(points[:, 1:]).max(axis=1)
    assert seen[of_screen | (aside > 0.6)].all() and not seen[~of_screen & (aside < 0.4)].any()


def test_a_floor_does_not_hide_itself():
    floor = panel(-0.5, 3)[:, [1, 2, 0]] + [4.2, 0, 0]
    framed = abs(floor[:, 1]) < 0.79 * floor[:, 0]
    assert mapped(floor, pinhole()).views.view_counts[framed].all()


def test_a_tolerance_lets_a_noisy_surface_be_seen():
    slab = np.random.default_rng(0).uniform([4, -0.1, -0.1], [4.03, 0.1, 0.1], (3000, 3))
    strict, tolerant = (mapped(slab, pinhole(), tolerance=t).views.view_counts for t in (0, 0.01))
    assert strict.mean() < 0.7 and tolerant.all()


@pytest.mark.parametrize("voxelized", [False, True])
def test_rooms_are_seen_as_by_ray_casting(voxelized):
    rooms = [simulate_room(np.random.default_rng([5, number])) for number in range(2)]
    precision, recall, naive = visibility.scores(rooms, MapViews(), voxelized)
    assert min(precision, recall) > 0.94 and naive < 0.87


def test_the_conditions_of_a_wall():
    points, of_screen = screen_and_wall()
    views = listed(mapped(points, pinhole(), near=1, far=10).views)
    row = np.linalg.norm(points - [4, 1.025, 1.025], axis=1).argmin()
    conditions, pixels = views[row, 0]
    distance = np.linalg.norm(points[row])
    assert pixels == {(27, 17)}
    # Fifty points of a grid fill a disc.
    expected = [(distance - 1) / 10, 0, 1, 0, 4 / distance, 17 / 60, 1, 1]
    assert np.allclose(conditions, expected, atol=[1e-5, 0.1, 0.1, 1e-3, 1e-4, 1e-5, 0.25, 1e-6])
    assert min(own[7] for (point, _), (own, _) in views.items() if not of_screen[point]) < 0.7


def test_far_coordinates_change_nothing():
    points, origin = screen_and_wall()[0], (7e5, 6.6e6, 300)
    far = mapped(points, at(*origin), origin=origin)
    assert listed(far.views) == listed(mapped(points, pinhole()).views)
    assert not len(mapped(points, pinhole(), origin=(6.6e6, 0, 0)).views.image)


def test_the_nearest_views_are_kept_and_the_best_gives_the_colour():
    cameras = [at(x, 0, 0) for x in (-3, 0, -5, -1, -4, -2)]
    cloud = Colorize()(mapped(panel(4, 0.5), *cameras, max_views=2))
    assert (cloud.views.image.reshape(-1, 2) == [1, 3]).all()
    assert (cloud.views.image[cloud.attributes["best_view"]] == 1).all()
    assert set(mapped(panel(4, 0.5), *cameras, far=6.5).views.image) == {1, 3, 5}


def test_voxels_take_the_pixels_of_their_points():
    cloud = mapped(screen_and_wall()[0], pinhole())
    voxels, expected = Voxelize(size=0.3)(cloud), {}
    for (point, image), (_, pixels) in listed(cloud.views).items():
        expected.setdefault((voxels.voxel_of_point[point], image), set()).update(pixels)
    assert {key: pixels for key, (_, pixels) in listed(voxels.cloud.views).items()} == expected


@pytest.mark.parametrize("count", [0, 1, 5, 60])
def test_few_or_coincident_points_are_seen(count):
    views = mapped(np.tile([3.0, 0.1, 0.1], (count, 1)), pinhole()).views
    assert len(views.image) == count and np.isfinite(views.conditions).all()
