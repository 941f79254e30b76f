"""The embedded default: a spinning LiDAR driven down simulated streets.

Cars stand in one outer lane and drive in the other. Which is which is drawn for each street, and
both have the same cars at the same gaps, so no single scan tells them apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from geolearn.data.rays import first_hits, pixel_rays
from geolearn.io.atomic import atomic_folder, write_text
from geolearn.io.scans.folders import SCANS, Names
from geolearn.structures import Camera, ClassMap

_CAR, _ROAD, _SIDEWALK, _BUILDING, _HEDGE, _POLE, _MOVING_CAR = 10, 40, 48, 50, 70, 80, 252
STREET_CLASSES = ClassMap(
    ("road", "sidewalk", "building", "vegetation", "pole", "car", "moving-car"),
    tuple((code,) for code in (_ROAD, _SIDEWALK, _BUILDING, _HEDGE, _POLE, _CAR, _MOVING_CAR)),
)
_BRIGHTNESS = {_ROAD: 0.2, _SIDEWALK: 0.35, _BUILDING: 0.3, _HEDGE: 0.5, _POLE: 0.4}
STREET_SPLITS: dict[str, Names] = {"train": "0-11", "val": "12", "test": "13-14"}
_LENGTHS = [24] * 12 + [14] + [30] * 2
_PERIOD, _SENSOR_HEIGHT, _RANGE = 0.1, 1.73, 18.0
_ELEVATIONS, _FIRINGS = np.radians(np.linspace(-14, 1, 10)), 200
# From the LiDAR to a camera that looks ahead, as in KITTI, whose poses are the camera's.
_TO_CAMERA = np.array([[0, -1, 0, 0], [0, 0, -1, -0.08], [1, 0, 0, -0.27], [0, 0, 0, 1]])
_CAMERA = Camera("pinhole", 96, 32, np.eye(4), np.array([55.0, 55, 48, 12]))
_SKY, _PAINT = (170, 200, 240), (170, 40, 40)
_COLORS = {_ROAD: (70, 70, 75), _SIDEWALK: (150, 145, 140), _BUILDING: (190, 160, 120)}
_COLORS |= {_HEDGE: (60, 130, 50), _POLE: (30, 30, 30), _CAR: _PAINT, _MOVING_CAR: _PAINT}


class StreetScan(NamedTuple):
    """`points` float32 [N, 4], their `codes` and `times` [N], and the LiDAR's `pose` [4, 4].

    `image`, uint8 [H, W, 3], is what the camera took, if there is one.
    """

    points: np.ndarray
    codes: np.ndarray
    times: np.ndarray
    pose: np.ndarray
    image: np.ndarray | None = None


def write_street(root: Path, cameras: Sequence[int] = ()) -> None:
    """Write sequences in the layout of SemanticKITTI, the same at every call."""
    for number, length in enumerate(_LENGTHS):
        scans = list(simulate_drive(np.random.default_rng(number), length, bool(cameras)))
        write_sequence(root / "sequences" / f"{number:02}", scans, cameras)


def write_sequence(folder: Path, scans: list[StreetScan], cameras: Sequence[int] = ()) -> None:
    def line(matrix: np.ndarray) -> str:
        return " ".join(f"{value:.9e}" for value in matrix[:3].flat) + "\n"

    with atomic_folder(folder / SCANS) as points, atomic_folder(folder / "labels") as labels:
        for number, scan in enumerate(scans):
            (points / f"{number:06}.bin").write_bytes(scan.points.astype("<f4").tobytes())
            (labels / f"{number:06}.label").write_bytes(scan.codes.astype("<u4").tobytes())
    for camera in cameras:
        with atomic_folder(folder / f"image_{camera}") as images:
            for number, scan in enumerate(scans):
                assert scan.image is not None
                Image.fromarray(scan.image).save(images / f"{number:06}.png")
    fx, fy, cx, cy = _CAMERA.intrinsics - [0, 0, 0.5, 0.5]
    projection = line(np.array([[fx, 0, cx, 0], [0, fy, cy, 0], [0, 0, 1, 0]]))
    lenses = "".join(f"P{camera}: {projection}" for camera in cameras)
    first = np.linalg.inv(_TO_CAMERA @ scans[0].pose @ np.linalg.inv(_TO_CAMERA))
    poses = [first @ _TO_CAMERA @ scan.pose @ np.linalg.inv(_TO_CAMERA) for scan in scans]
    write_text(folder / "poses.txt", "".join(map(line, poses)))
    write_text(folder / "calib.txt", f"{lenses}Tr: {line(_TO_CAMERA)}")
    write_text(folder / "times.txt", "".join(f"{n * _PERIOD:e}\n" for n in range(len(scans))))


def simulate_drive(
    rng: np.random.Generator, length: int, photographed: bool = False
) -> Iterator[StreetScan]:
    """`length` rotations, clockwise from the rear, with the sensor's own motion taken out."""
    speed, weave = rng.uniform(3, 7), rng.uniform(0, 2 * np.pi)
    boxes = _street(rng, length * _PERIOD)
    azimuths = np.pi - 2 * np.pi * (np.arange(_FIRINGS) + 0.5) / _FIRINGS
    azimuth, elevation = (a.ravel() for a in np.meshgrid(azimuths, _ELEVATIONS))
    rays = np.stack([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)], axis=1)
    rays *= np.cos(elevation)[:, None]
    for number in range(length):
        now = number * _PERIOD
        heading, pose = 0.15 * np.cos(weave + now), np.eye(4)
        pose[:2, :2] = [[np.cos(heading), -np.sin(heading)], [np.sin(heading), np.cos(heading)]]
        pose[:3, 3] = speed * now, 0.6 * np.sin(weave + now), _SENSOR_HEIGHT
        times = now - _PERIOD * azimuth / (2 * np.pi)
        distances, codes = _cast(boxes, pose[:3, 3], rays @ pose[:3, :3].T, times)
        distances += rng.normal(scale=np.where(codes == _HEDGE, 0.15, 0.01))
        brightness = np.array([_BRIGHTNESS.get(code, 0.1) for code in range(256)])[codes]
        intensities = (brightness + rng.normal(scale=0.06, size=len(codes))).clip(0, 1)
        hit = distances < _RANGE
        points = np.column_stack([rays[hit] * distances[hit, None], intensities[hit]])
        image = _photograph(boxes, pose, now) if photographed else None
        yield StreetScan(points.astype(np.float32), codes[hit], times[hit], pose, image)


def _street(rng: np.random.Generator, duration: float) -> np.ndarray:
    """[B, 8]: each box's lowest and highest corner at time 0, its speed along x, and its code."""
    end = _RANGE + 22 * duration
    boxes = [[-end, -5, -1, end, 5, 0, 0, _ROAD]]

    def row(
        code: int, side: int, gaps: tuple, lengths: tuple, ys: tuple, zs: tuple, speed: float = 0
    ) -> None:
        x = -end - rng.uniform(0, 10)
        while x < end:
            length, top = rng.uniform(*lengths), rng.uniform(*zs)
            low, high = np.sort(side * (np.array(ys) + rng.uniform(-0.3, 0.3)))
            boxes.append([x, low, 0, x + length, high, top, speed, code])
            x += length + rng.uniform(*gaps)

    moving_side = rng.choice([-1, 1])
    for side in (-1, 1):
        low, high = sorted((side * 5, side * 30))
        boxes.append([-end, low, -1, end, high, 0.15, 0, _SIDEWALK])
        speed = rng.choice([-1, 1]) * rng.uniform(10, 14) if side == moving_side else 0
        row(
            _MOVING_CAR if speed else _CAR,
            side,
            (13, 19),
            (3.6, 4.6),
            (2.7, 4.5),
            (1.3, 1.6),
            speed,
        )
        row(_POLE, side, (6, 14), (0.25, 0.35), (5.6, 5.9), (3, 5))
        row(_HEDGE, side, (4, 14), (2, 6), (7.2, 8.2), (0.9, 2))
        row(_BUILDING, side, (0, 5), (6, 16), (9, 16), (5, 12))
    return np.array(boxes, float)


def _cast(
    boxes: np.ndarray, origin: np.ndarray, rays: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The distance along each of the `rays` [N, 3] to the first box, and that box's code."""
    middle = boxes[:, [0, 3]] + boxes[:, 6:7] * times.mean() - origin[0]
    boxes = boxes[(middle[:, 0] < _RANGE + 1) & (middle[:, 1] > -_RANGE - 1)]
    distances, box = first_hits(boxes, [origin[0] - boxes[:, 6:7] * times, *origin[1:]], rays)
    return distances, boxes[box, 7].astype(np.int64)


def _photograph(boxes: np.ndarray, pose: np.ndarray, now: float) -> np.ndarray:
    """uint8 [H, W, 3] from the camera of a LiDAR at that `pose`: a flat colour for each class."""
    camera = replace(_CAMERA, pose=pose @ np.linalg.inv(_TO_CAMERA))
    distances, codes = _cast(boxes, camera.pose[:3, 3], pixel_rays(camera)[0], np.array([now]))
    colors = np.array([_COLORS.get(code, _SKY) for code in range(256)], np.uint8)
    return colors[codes * (distances < _RANGE)].reshape(camera.height, camera.width, 3)
