"""Cameras, mappings and small scenes with photographs."""

import json

import laspy
import numpy as np
from PIL import Image

from geolearn.solvers.views import layout
from geolearn.structures import Camera

# At the origin, looking along x, with z up.
ALONG_X = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
RED, BLUE = (200, 30, 10), (10, 60, 220)


def pinhole(pose=ALONG_X):
    return Camera("pinhole", 80, 60, pose, np.array([50.0, 50, 40, 30]))


def panel(x, half_width, spacing=0.05):
    """A square that faces the origin."""
    y, z = np.meshgrid(*[np.arange(-half_width, half_width, spacing) + spacing / 2] * 2)
    return np.column_stack([np.full(y.size, x), y.ravel(), z.ravel()])


def screen_and_wall():
    """The points, and whether each is of the screen, which hides the wall's middle square metre."""
    points = np.concatenate([panel(2, 0.25), panel(4, 1.5)])
    return points, points[:, 0] == 2


def write_scene(folder, shift=(0, 0, 0), scale=1.0, crs=None, point_format=1, **changes):
    """The screen, which is red, before the blue wall. `changes` go to the camera's entry."""
    (folder / "images").mkdir(parents=True)
    points, of_screen = screen_and_wall()
    cloud = laspy.LasData(laspy.LasHeader(point_format=point_format))
    cloud.header.offsets, cloud.header.scales = np.array(shift, float), np.full(3, 1e-3)
    if crs:
        cloud.header.add_crs(crs)
    cloud.x, cloud.y, cloud.z = (scale * points + shift).T
    cloud.classification, cloud.intensity = 1 + of_screen, np.arange(len(points))
    cloud.write(folder / "cloud.las")
    image = np.full((60, 80, 3), BLUE, np.uint8)
    image[24:36, 34:46] = RED
    Image.fromarray(image).save(folder / "images/a.png")
    pose = ALONG_X.copy()
    pose[:3, 3] = shift
    entry = {"image": "images/a.png", "width": 80, "height": 60, "camera_to_world": pose.tolist()}
    entry |= {"fx": 50, "fy": 50, "cx": 39.5, "cy": 29.5} | changes
    (folder / "cameras.json").write_text(json.dumps({"cameras": [entry]}))
    return folder


def random_mapping(rng, points=40, images=5, size=(24, 16)):
    """With unseen points, and views of several pixels."""
    point, image = np.nonzero(rng.random((3 * points, images)) < 0.2)
    conditions, pixel = rng.random((len(point), 8)), rng.integers(size, size=(len(point), 2))
    fine = layout.mapping_of(3 * points, point, image, conditions, pixel)
    return layout.merge_points(fine, rng.integers(points, size=3 * points), points)


def listed(mapping):
    """By point and image, the conditions and the set of pixels. Checks the layout on the way."""
    found = {}
    for point in range(len(mapping)):
        views = range(*mapping.view_ptr[point : point + 2])
        assert (np.diff(mapping.image[list(views)]) > 0).all()
        for view in views:
            pixels = mapping.pixel[slice(*mapping.pixel_ptr[view : view + 2])].tolist()
            own = set(map(tuple, pixels))
            assert 0 < len(pixels) == len(own)
            found[point, int(mapping.image[view])] = mapping.conditions[view].tolist(), own
    return found
