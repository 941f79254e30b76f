"""Virtual scans of closed meshes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from geolearn.errors import UserError, require_positive, require_share
from geolearn.solvers.surfaces.meshes import Solid
from geolearn.structures import Mesh, SensedPoints

Span = float | list[float]
_MOST_RAYS, _MOST_ROUNDS = 1_000_000, 60


@dataclass(frozen=True, kw_only=True)
class VirtualScanner:
    """Scans a mesh whose longest side is 1. A span `[least, most]` is drawn from for each scan.

    Attributes:
        points: their number, the outliers included.
        sensors: their number. They stand around the mesh, and shoot at random.
        noise: the standard deviation of each coordinate.
        outliers: the share of points that lie anywhere in the unit cube.
        clean: the share of scans that have the least outliers of the span.
        skew: above 1, few points and few outliers are drawn more often than many.
        one_sided: the share of scans with no sensor below the mesh.
        stretch: the share by which each axis may grow or shrink. If any, the mesh is turned too.
    """

    points: Span = 3000
    sensors: Span = 10
    noise: Span = 0.005
    outliers: Span = 0.0
    clean: float = 0.55
    skew: float = 1.0
    one_sided: float = 0.0
    stretch: float = 0.0

    def __post_init__(self) -> None:
        require_share(stretch=self.stretch, one_sided=self.one_sided * (self.one_sided != 1))
        require_share(clean=self.clean)
        require_positive(skew=self.skew)
        limits = {"points": (50, 1e8), "sensors": (1, 1e6), "noise": (0, 0.1), "outliers": (0, 0.9)}
        for name, (least, most) in limits.items():
            span = np.ravel(getattr(self, name))
            if len(span) not in (1, 2) or not least <= span[0] <= span[-1] <= most:
                raise ValueError(
                    f"{name} must be a number, or [least, most], from {least} to {most:g}"
                )

    def pose(self, rng: np.random.Generator) -> np.ndarray:
        """[3, 3], by which the vertices are multiplied before a scan."""
        scales = np.diag(1 + self.stretch * rng.uniform(-1, 1, 3))
        turned = self.stretch and rng.random() < 0.5
        return scales @ Rotation.from_quat(rng.normal(size=4)).as_matrix() if turned else scales

    def scan(self, mesh: Mesh, rng: np.random.Generator) -> SensedPoints:
        """Of a mesh that is centred on the origin."""
        count = round(np.exp(_within(np.log(self.points), rng.random() ** self.skew)))
        stations = round(np.exp(_within(np.log(self.sensors), rng.random())))
        spoilt = max(rng.random() - self.clean, 0) / (1 - self.clean)
        strays = round(count * _within(self.outliers, spoilt**self.skew))
        radius = np.linalg.norm(np.ptp(mesh.vertices, axis=0)) / 2
        sensors = radius * _on_sphere(stations, rng) * np.resize([2.5, 3.5], stations)[:, None]
        if rng.random() < self.one_sided:
            sensors[:, 2] = abs(sensors[:, 2])
        points, origins = _first_hits(Solid(mesh), sensors, radius, count - strays, rng)
        points += rng.normal(0, _within(self.noise, rng.random() ** 2), points.shape)
        return SensedPoints(
            np.vstack([points, rng.uniform(-0.5, 0.5, (strays, 3))]),
            np.vstack([origins, rng.choice(sensors, strays)]),
        )


def unit_sized(mesh: Mesh, pose: np.ndarray | None = None) -> Mesh:
    """After the `pose`, centred on the origin, with a longest side of 1."""
    vertices = mesh.vertices if pose is None else mesh.vertices @ pose
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    return Mesh((vertices - (low + high) / 2) / (high - low).max(), mesh.faces)


def _within(span: Span | np.ndarray, share: float) -> float:
    return float(np.interp(share, [0, 1], np.ravel(span)[[0, -1]]))


def _on_sphere(count: int, rng: np.random.Generator) -> np.ndarray:
    directions = rng.normal(size=(count, 3))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _first_hits(
    solid: Solid, sensors: np.ndarray, radius: float, count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Points and their sensors, [count, 3] each."""
    found, rays = np.zeros((0, 6)), 8 * count
    for _ in range(_MOST_ROUNDS):
        origins = rng.choice(sensors, min(rays, _MOST_RAYS))
        directions = radius * _on_sphere(len(origins), rng) - origins
        faces, distances = solid.hits(origins, directions)
        hit = faces >= 0
        points = origins[hit] + distances[hit, None] * directions[hit]
        found = np.vstack([found, np.hstack([points, origins[hit]])])
        if len(found) >= count:
            return np.hsplit(found[:count], 2)
        rays = 100 + int(1.2 * (count - len(found)) * len(origins) / (hit.sum() + 1))
    raise UserError("it is so thin, or its parts so far apart, that hardly a ray hits it")
