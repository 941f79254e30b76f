"""Visibility from `MapViews` against ray casting, on simulated rooms.

Counted over every pair of a camera and an input point that lies in its image.
"""

import argparse
from collections.abc import Iterable

import numpy as np

from geolearn.data.rays import first_hits
from geolearn.data.views.rooms import Room, simulate_room
from geolearn.solvers import MapViews, Voxelize
from geolearn.solvers.views import layout
from geolearn.solvers.views.projection import in_camera_frame, project
from geolearn.structures import PointCloud

# Metres. The points carry 3 mm of noise, which must not hide them behind their own face.
NOISE = 0.012


def ray_cast(room: Room) -> tuple[np.ndarray, np.ndarray]:
    """bool [N, cameras] each: what lies in an image, and what no box hides there."""
    framed, clear = [], []
    boxes = room.boxes + NOISE * np.repeat([1, -1], 3)
    for camera in room.cameras:
        pixels = project(camera, in_camera_frame(camera, room.points, np.zeros(3)))
        framed.append(((pixels >= 0) & (pixels < [camera.width, camera.height])).all(axis=1))
        centre = camera.pose[:3, 3]
        clear.append(first_hits(boxes, centre, room.points - centre)[0] >= 1)
    return np.stack(framed, axis=1), np.stack(clear, axis=1)


def mapped(room: Room, step: MapViews, voxelized: bool) -> np.ndarray:
    """bool [N, cameras]. With `voxelized`, a point is seen if its voxel is."""
    cameras = {str(number): camera for number, camera in enumerate(room.cameras)}
    cloud = PointCloud(np.zeros(3), room.points.astype(np.float32), cameras=cameras)
    if voxelized:
        voxels = step(Voxelize()(cloud))
        views = layout.select_points(voxels.cloud.views, voxels.voxel_of_point)
    else:
        views = step(cloud).views
    seen = np.zeros((len(cloud), len(cameras)), bool)
    seen[layout.point_of_view(views), views.image] = True
    return seen


def scores(rooms: Iterable[Room], step: MapViews, voxelized: bool) -> tuple[float, float, float]:
    """The precision, the recall, and the precision of taking all that is framed for visible."""
    found, truth = [], []
    for room in rooms:
        framed, clear = ray_cast(room)
        found.append(mapped(room, step, voxelized)[framed])
        truth.append(clear[framed])
    seen, visible = np.concatenate(found), np.concatenate(truth)
    return visible[seen].mean(), seen[visible].mean(), visible.mean()


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rooms = [simulate_room(np.random.default_rng([9, number])) for number in range(10)]
    for name, voxelized in ("points", False), ("voxels", True):
        precision, recall, naive = scores(rooms, MapViews(), voxelized)
        print(f"{name}: precision {precision:.3f}, recall {recall:.3f}; no Z-buffer: {naive:.3f}")


if __name__ == "__main__":
    main()
