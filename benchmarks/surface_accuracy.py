"""DGNN against screened Poisson and the visibility cut. Needs: pip install pymeshlab"""

import tempfile
from pathlib import Path

import numpy as np
import pymeshlab
import trimesh
from common import geolearn, parser, seconds
from scipy.spatial import KDTree

from geolearn import load
from geolearn.cli import main as command
from geolearn.data import VirtualScanner
from geolearn.data.surfaces.scanner import unit_sized
from geolearn.data.surfaces.shapes import simulated_shape
from geolearn.io.surfaces.meshes import read_closed_mesh
from geolearn.solvers import mesh_scores
from geolearn.solvers.surfaces.meshes import Solid, surface_samples
from geolearn.solvers.surfaces.metrics import SAMPLES, nearest, volume_iou
from geolearn.structures import Mesh

TRAINED, UNSEEN = ("bull", "fandisk", "homer"), ("dc", "lordquas")
# Vessels, furniture and sheets that neither training nor validation has.
THIN = (505, 507, 511, 513, 515, 519)


def poisson(scan: Path, cleaned: bool = False) -> Mesh:
    """Of depth 8, with the normals of ten neighbours turned to the sensors."""
    arrays = np.load(scan)
    points, sensors = arrays["points"], arrays["sensor_position"]
    if cleaned:  # The usual statistical filter of outliers.
        apart = KDTree(points).query(points, 10)[0].mean(axis=1)
        points, sensors = (x[apart < apart.mean() + apart.std()] for x in (points, sensors))
    around = points[KDTree(points).query(points, 10)[1]]
    normals = np.linalg.svd(around - around.mean(axis=1, keepdims=True))[2][:, 2]
    normals *= np.sign((normals * (sensors - points)).sum(axis=1, keepdims=True))
    meshes = pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(points, v_normals_matrix=normals))
    meshes.generate_surface_reconstruction_screened_poisson(depth=8, threads=1)
    found = meshes.current_mesh()
    return Mesh(found.vertex_matrix(), found.face_matrix())


def sided_iou(mesh: Mesh, truth: Mesh) -> float:
    """Poisson's surface can be open. Here a point is inside if behind the nearest triangle."""
    rng = np.random.default_rng(0)
    points = rng.uniform(truth.vertices.min(axis=0), truth.vertices.max(axis=0), (SAMPLES, 3))
    samples, normals = surface_samples(mesh, SAMPLES, rng)
    closest = nearest(points, samples)[1]
    found = ((points - samples[closest]) * normals[closest]).sum(axis=1) < 0
    true = Solid(truth).contains(points)
    return (found & true).sum() / (found | true).sum()


def sound(path: Path) -> Mesh:
    """The mesh in a file, once trimesh and MeshLab have found it closed, manifold and outward."""
    found, meshes = trimesh.load(path, process=False), pymeshlab.MeshSet()
    meshes.add_mesh(pymeshlab.Mesh(found.vertices, found.faces))
    assert found.is_volume and meshes.get_topological_measures()["is_mesh_two_manifold"], path
    return Mesh(np.array(found.vertices), np.array(found.faces))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--run", type=Path, required=True, help="trained unless it exists")
    options = arguments.parse_args()
    data, run = options.data / "surface", options.run
    if not (run / "metrics.json").exists():
        train = ",".join(str(data / f"meshes/{name}.off") for name in TRAINED)
        settings = "experiment=dgnn", "seed=0", f"data.train=[{train}]", f"output_dir={run}"
        print(f"training: {seconds(lambda: geolearn('train', *settings)) / 60:.1f} minutes")
    model = load(run / "best.ckpt")

    with tempfile.TemporaryDirectory() as folder:
        output, simulated = Path(folder, "mesh.ply"), Path(folder, "scan.npz")

        def cut(scan: Path, *settings: str) -> Mesh:
            files = f"input={scan}", f"output={output}"
            assert not command(["solve", "solver=visibility_cut", *files, *settings])
            return sound(output)

        def meshes_of(scan: Path) -> list[Mesh]:
            return [sound(model.predict(scan, output)[0]), cut(scan), poisson(scan)]

        def compare(title: str, cases: list[tuple[Mesh, Path | VirtualScanner]]) -> None:
            rows = []
            for truth, scan in cases:
                if isinstance(scan, VirtualScanner):
                    seen = scan.scan(truth, np.random.default_rng(0))
                    np.savez(scan := simulated, points=seen.points, sensor_position=seen.sensors)
                rows.append([mesh_scores(mesh, truth) for mesh in meshes_of(scan)])
            for key in ("volume_iou", "chamfer", "normal_consistency", "components"):
                ours, classical, peer = np.mean([[own[key] for own in row] for row in rows], axis=0)
                print(
                    f"{title}, {key}: dgnn {ours:.4f}, cut {classical:.4f}, Poisson {peer:.4f}, "
                    f"ratio to Poisson {ours / peer:.3f}"
                )

        hard = VirtualScanner(points=10_000, outliers=0.1)
        for name in UNSEEN:
            truth = read_closed_mesh(data / f"meshes/{name}.off")
            compare(name, [(truth, data / f"scans/{name}_mvs.npz")])
            compare(f"{name} with outliers", [(truth := unit_sized(truth), hard)])
            # The peers' defaults are not meant for outliers, so each gets its best chance too.
            cuts = [cut(simulated, f"solver.smoothness={own}") for own in (0.4, 0.8, 1.6)]
            print(
                f"{name} with outliers, volume_iou: "
                f"smoother cuts {[round(volume_iou(own, truth), 4) for own in cuts]}, "
                f"Poisson by sides {sided_iou(poisson(simulated), truth):.4f}, "
                f"Poisson after a filter {volume_iou(poisson(simulated, cleaned=True), truth):.4f}"
            )
        compare("thin walls", [(simulated_shape(number)[1], VirtualScanner()) for number in THIN])
        meshes_of(data / "scans/ignatius.npz")
        print("Every mesh of dgnn and of the cut is closed, manifold and faces outwards.")


if __name__ == "__main__":
    main()
