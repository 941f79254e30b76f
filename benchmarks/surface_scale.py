"""A million points from file to mesh: memory, and time against that of Qhull within it."""

import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
import trimesh
from common import parser, timed_prediction

from geolearn.data import VirtualScanner
from geolearn.data.surfaces.scanner import unit_sized
from geolearn.io.surfaces.meshes import read_closed_mesh
from geolearn.solvers.surfaces import delaunay
from geolearn.solvers.surfaces.metrics import volume_iou
from geolearn.structures import Mesh


def measured(checkpoint: Path, scan: Path, output: Path) -> tuple[float, float, float]:
    """Seconds in Qhull, seconds in all, and GB."""
    qhull, spent = delaunay.qhull, []

    def timed(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        start = time.perf_counter()
        cells = qhull(points)
        spent.append(time.perf_counter() - start)
        return cells

    delaunay.qhull = timed
    total, memory = timed_prediction(checkpoint, scan, output)
    return spent[0], total, memory


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--checkpoint", type=Path, required=True)
    arguments.add_argument("--points", type=int, default=1_000_000)
    options = arguments.parse_args()
    truth = unit_sized(read_closed_mesh(options.data / "surface/meshes/bull.off"))
    scanner = VirtualScanner(points=options.points, sensors=20, noise=0.0003, outliers=0.001)
    seen = scanner.scan(truth, np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        scan, output = Path(folder, "scan.npz"), Path(folder, "mesh.ply")
        np.savez(scan, points=seen.points, sensor_position=seen.sensors)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            qhull, total, memory = pool.apply(measured, (options.checkpoint, scan, output))
        found = trimesh.load(output, process=False)
    iou = volume_iou(Mesh(np.array(found.vertices), np.array(found.faces)), truth)
    print(f"Qhull {qhull:.1f} s, all else {total - qhull:.1f} s, ratio {total / qhull - 1:.2f}")
    print(
        f"{memory:.2f} GB; {len(found.faces):,} triangles, IoU {iou:.3f}, closed: {found.is_volume}"
    )


if __name__ == "__main__":
    main()
