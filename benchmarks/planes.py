"""`solver=planes` against sequential RANSAC with as many planes, on roofs and on table tops."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from common import THREADS, parser
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial import KDTree

from geolearn.io.points import LABEL, ReadOptions, read_points
from geolearn.solvers import Planes
from geolearn.solvers.graphs.step import point_links
from geolearn.structures import PointCloud

# RANSAC's inlier distance, in multiples of plane pursuit's residual; the best counts.
THRESHOLDS = (0.5, 1, 2, 4, 8)
DRAWS, NEAR, SCORED, BUILDING = 200, 100, 5000, 6


def clouds(data: Path) -> Iterator[tuple[str, PointCloud]]:
    for path in sorted((data / "aerial").glob("[tv]*/*.laz")):
        cloud = read_points(path, [LABEL])
        roofs = cloud.offsets[cloud.attributes[LABEL] == BUILDING]
        if len(roofs) >= 1000:
            yield path.stem, PointCloud(cloud.origin, roofs)
    for path in sorted((data / "tabletop").glob("*.pcd")):
        yield path.stem, read_points(path, options=ReadOptions(unit="m"))


def fitted(points: np.ndarray) -> np.ndarray:
    centre = points.mean(axis=0)
    normal = np.linalg.eigh((points - centre).T @ (points - centre))[1][:, 0]
    return np.r_[normal, -normal @ centre]


class Ransac:
    """Takes the plane with the most inliers, refits it, removes those, and so on.

    Triples are drawn near each other, and a `connected` plane keeps its largest patch of inliers,
    both as in Schnabel et al. (2007). Points left at the end go to the nearest plane.
    """

    def __init__(self, points: np.ndarray) -> None:
        self.points, self.tree = points.astype(np.float64), KDTree(points)
        edges, weights = point_links(torch.from_numpy(points), Planes.neighbours)
        self.graph = coo_matrix((weights, edges), (len(points),) * 2).tocsr()

    def labels(self, count: int, threshold: float, connected: bool) -> np.ndarray:
        rng, labels, planes = np.random.default_rng(0), np.full(len(self.points), -1), []
        while len(planes) < count and len(left := np.flatnonzero(labels < 0)) >= 3:
            plane = self._best_drawn(left, threshold, rng)
            for _ in range(2):
                inliers = left[np.abs(self.points[left] @ plane[:3] + plane[3]) <= threshold]
                if connected and len(inliers):
                    patches = csgraph.connected_components(self.graph[inliers][:, inliers], False)[
                        1
                    ]
                    inliers = inliers[patches == np.bincount(patches).argmax()]
                plane = fitted(self.points[inliers]) if len(inliers) >= 3 else plane
            labels[inliers] = len(planes)
            planes.append(plane)
        left, table = labels < 0, np.array(planes)
        if connected:
            labels[left] = labels[~left][KDTree(self.points[~left]).query(self.points[left])[1]]
        else:
            labels[left] = np.abs(self.points[left] @ table[:, :3].T + table[:, 3]).argmin(axis=1)
        return labels

    def _best_drawn(self, left: np.ndarray, threshold: float, rng: np.random.Generator):
        first = self.points[rng.choice(left, DRAWS)]
        near = self.tree.query(first, NEAR)[1]
        others = self.points[np.take_along_axis(near, rng.integers(1, NEAR, (DRAWS, 2)), 1)]
        normals = np.cross(others[:, 0] - first, others[:, 1] - first) + 1e-15
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        planes = np.column_stack([normals, -(normals * first).sum(axis=1)])
        sample = self.points[rng.choice(left, min(SCORED, len(left)), replace=False)]
        return planes[(np.abs(sample @ normals.T + planes[:, 3]) <= threshold).sum(axis=0).argmax()]

    def residual(self, labels: np.ndarray) -> float:
        """Root mean square over all points, each label's plane refitted to its points."""
        groups = np.split(self.points[labels.argsort()], np.bincount(labels).cumsum()[:-1])
        planes = [(own, fitted(own)) for own in groups if len(own)]
        return np.sqrt(sum(((p @ f[:3] + f[3]) ** 2).sum() for p, f in planes) / len(labels))

    def patches(self, labels: np.ndarray) -> int:
        graph = self.graph.tocoo()
        graph.data *= labels[graph.row] == labels[graph.col]
        graph.eliminate_zeros()
        return csgraph.connected_components(graph, directed=False)[0]


def compare(name: str, cloud: PointCloud) -> None:
    start = time.perf_counter()
    found = Planes()(cloud)
    took, count, placed = time.perf_counter() - start, len(found.planes), found.plane_of_point >= 0
    ransac = Ransac(cloud.offsets[placed])
    own = ransac.residual(found.plane_of_point[placed])
    line = f"{name}: {placed.sum():,} of {len(cloud):,} points on {count} planes in {took:.1f} s"
    line += f", {1000 * own:.2f} mm"
    for connected in (True, False):
        tried = [ransac.labels(count, factor * own, connected) for factor in THRESHOLDS]
        best = min(tried, key=ransac.residual)
        other = ransac.residual(best)
        line += (
            f"; RANSAC, {'connected' if connected else 'unbounded'}, {1000 * other:.2f} mm "
            f"(ratio {own / other:.2f}) in {ransac.patches(best):,} patches"
        )
    print(line, flush=True)


def main() -> None:
    torch.set_num_threads(THREADS)
    for name, cloud in clouds(parser(__doc__).parse_args().data):
        compare(name, cloud)


if __name__ == "__main__":
    main()
