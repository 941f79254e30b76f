"""What the benchmarks of cut pursuit share: their problems, their energies and the peer.

The peer needs NumPy 1, and so an environment of its own:
python -m venv peer && peer/bin/pip install 'numpy<2' pycut-pursuit
"""

import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from common import THREADS, ahn3_points, seconds
from sklearn.ensemble import RandomForestClassifier
from torch import Tensor

from geolearn import ops
from geolearn.data.classes import class_indices, parse_classes
from geolearn.io.points import LABEL, read_points
from geolearn.solvers import Elevation, LocalGeometry, Voxelize
from geolearn.solvers.graphs.step import point_links
from geolearn.structures import PointCloud

LINKS, SHAPE_NEIGHBOURS, SMOOTHING = 10, 25, 0.05
# The five classes of Munoz et al. (2009), from the codes that the files use.
STREET_CLASSES = {
    "wire": [1101, 1102, 1105],
    "pole": [1103, 1104, 1107, 1110, 1302, 1303],
    "ground": [1200, 1201, 1202, 1203, 1205, 1206],
    "vegetation": [1300, 1301, 1304, 1305, 1306],
    "facade": [1400, 1401, 1402, 1403, 1404, 1405, 1408, 1409],
}
_PEER = """
import sys, time
import numpy as np
from pycut_pursuit.cp_d0_dist import cp_d0_dist
from pycut_pursuit.cp_d1_lsx import cp_d1_lsx
from pycut_pursuit.cp_d1_ql1b import cp_d1_ql1b

problem, result, call, threads = sys.argv[1:]
y, edges, weights = (np.load(problem)[name] for name in ("y", "edges", "weights"))
graph = np.searchsorted(edges[0], np.arange(len(y) + 1)), edges[1]
graph, y = [own.astype(np.uint32) for own in graph], np.asfortranarray(y.T)
shared = dict(edge_weights=weights, verbose=False, max_num_threads=int(threads))
start = time.perf_counter()
labels, values = eval(call)[:2]
np.savez(result, seconds=time.perf_counter() - start, labels=labels, values=values)
"""


def run_peer(
    python: str, call: str, y: Tensor, edges: Tensor, weights: Tensor
) -> tuple[float, Tensor, Tensor]:
    """Seconds, labels and values of a `call` on `y`, `*graph` and `**shared`."""
    with tempfile.TemporaryDirectory() as folder:
        problem, result = Path(folder, "problem.npz"), Path(folder, "result.npz")
        np.savez(problem, y=y.numpy(), edges=edges.numpy(), weights=weights.to(y).numpy())
        subprocess.run([python, "-c", _PEER, problem, result, call, str(THREADS)], check=True)
        found = np.load(result)
        labels, values = found["labels"].astype(np.int64), found["values"].T.copy()
        values = torch.from_numpy(values).reshape(-1, y.shape[1])
        return float(found["seconds"]), torch.from_numpy(labels), values


def race(
    ours: Callable[[], object], python: str, call: str, *problem: Tensor
) -> tuple[float, float, list[tuple[Tensor, Tensor]]]:
    """Our median seconds and the peer's, of three runs in turn, and the peer's solutions."""
    runs = [(seconds(ours), *run_peer(python, call, *problem)) for _ in range(3)]
    own, other = np.median([run[:2] for run in runs], axis=0)
    return own, other, [run[2:] for run in runs]


def shapes(data: Path, count: int) -> tuple[Tensor, Tensor, Tensor]:
    """Linearity, planarity, scattering and verticality of `ahn3*`, and the graph."""
    points = torch.from_numpy(ahn3_points(data, count))
    features = ops.geometric_features(points, ops.knn(points, SHAPE_NEIGHBOURS)[0])
    return features[:, :4].contiguous(), *point_links(points, LINKS)


def verticality(data: Path, count: int) -> tuple[Tensor, Tensor, Tensor]:
    features, *graph = shapes(data, count)
    return features[:, 3:].contiguous(), *graph


@dataclass
class Street:
    """A scan's cloud, and each point's features and class, which is negative for none."""

    cloud: PointCloud
    features: np.ndarray
    truth: np.ndarray

    @classmethod
    def read(cls, path: Path) -> "Street":
        cloud = read_points(path, [LABEL])
        voxels = Elevation()(
            LocalGeometry()(Voxelize(size=0.01)(PointCloud(cloud.origin, cloud.offsets)))
        )
        features = np.column_stack(list(voxels.cloud.attributes.values()))[voxels.voxel_of_point]
        truth = class_indices(cloud.attributes[LABEL], parse_classes(STREET_CLASSES))
        return cls(cloud, features, truth)

    def forest(self, among: np.ndarray | bool = True) -> RandomForestClassifier:
        rows = (self.truth >= 0) & among
        forest = RandomForestClassifier(100, min_samples_leaf=2, random_state=0, n_jobs=THREADS)
        return forest.fit(self.features[rows], self.truth[rows])


def street_files(data: Path) -> list[Path]:
    """The larger scan first."""
    return sorted((data / "street").glob("*.xyz_label_conf"))


def street_probabilities(data: Path) -> tuple[Tensor, Tensor, Tensor]:
    """A forest's probabilities on the larger scan, learnt from the other, and the graph."""
    larger, smaller = map(Street.read, street_files(data))
    chances = smaller.forest().predict_proba(larger.features)
    return torch.from_numpy(chances).float(), *point_links(
        torch.from_numpy(larger.cloud.offsets), LINKS
    )


def brain() -> tuple[Tensor, Tensor, Tensor, dict]:
    """As the EEG problem, simulated: 91 sensors around a folded shell with three active patches."""
    generator = torch.Generator().manual_seed(0)

    def sphere(count: int) -> Tensor:
        height = 1 - (2 * torch.arange(count, dtype=torch.float64) + 1) / count
        angle, radius = torch.arange(count) * 2.399963, (1 - height**2).sqrt()
        return torch.stack([radius * angle.cos(), radius * angle.sin(), height], dim=1)

    normals = sphere(20_000)
    places = normals * (0.75 + 0.05 * (9 * normals).sin().prod(dim=1, keepdim=True))
    rays = sphere(91)[:, None] - places
    operator = (rays * normals).sum(dim=2) / rays.norm(dim=2) ** 3 / 1000
    centres = normals[torch.randint(len(normals), (3,), generator=generator)]
    truth = (torch.cdist(normals, centres).amin(dim=1) < 0.2).double()
    y = operator @ truth
    y += 0.05 * y.std() * torch.randn(len(y), generator=generator)
    edges, lengths = ops.knn_edges(*ops.knn(normals, 6))
    terms = {"operator": operator, "lasso": 1e-3, "lower": 0.0}
    return y[:, None], edges, torch.ones_like(lengths), terms


def tv_energy(x: Tensor, y: Tensor, edges: Tensor, weights: Tensor, reg: float, **terms) -> float:
    """Of the values `x` [N, D], under the keywords of `cut_pursuit_tv` that are measured."""
    x, y, loss = x.double(), y.double(), terms.get("loss")
    jumps = (x[edges[0]] - x[edges[1]]).norm(1 if loss else 2, dim=1)
    if loss == "kl":
        x, y = ((1 - SMOOTHING) * each + SMOOTHING / y.shape[1] for each in (x, y))
        fit = (y * (y / x).log()).sum()
    else:
        fit = (y - (terms["operator"] @ x if "operator" in terms else x)).square().sum() / 2
    return float(fit + reg * (weights * jumps).sum() + terms.get("lasso", 0) * x.abs().sum())
