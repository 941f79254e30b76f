"""Each mesh's scores, and views of scans and their surfaces."""

from typing import Any

import numpy as np
from lightning import LightningModule, Trainer

from geolearn.callbacks.points.view import ObliqueView
from geolearn.callbacks.report.cards import Card, Cell, Gallery, Table, percent
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.callbacks.surfaces.view import MeshView
from geolearn.data.module import Batch, data_of
from geolearn.solvers.surfaces.meshes import surface_samples
from geolearn.solvers.surfaces.metrics import SAMPLES, nearest
from geolearn.structures import Mesh

_COUNTS = {
    "components": "components",
    "boundary_edges": "boundary edges",
    "repaired_edges": "non-manifold edges before repair",
    "non_manifold_edges": "and after",
}
_PLAIN, _WRONG, _POINTS = np.array([[0.80, 0.83, 0.87], [0.82, 0.2, 0.12], [0.2, 0.48, 0.7]])
_FULL_ERROR, _SIZE = 0.02, 420
_SHOWN = 4


class SurfaceReport(ReportSection):
    """A table for each scored split, and pictures of the first meshes of the last."""

    def __init__(self) -> None:
        self._rows: dict[str, list[list[Cell]]] = {}
        self._galleries: list[Gallery] = []

    def on_test_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._data, self._galleries = data_of(trainer), []

    def watch(self, outputs: Any, batch: Batch, index: int) -> None:
        data, scores = self._data, outputs["scores"]
        name = data.pieces[data.tested_split][index].source.name
        self._rows.setdefault(data.tested_split, []).append(
            [
                Cell(name),
                Cell(percent(scores["volume_iou"]), bar=scores["volume_iou"]),
                Cell("n/a" if scores["chamfer"] is None else f"{scores['chamfer']:.2%}"),
                Cell(percent(scores["normal_consistency"])),
                *(Cell(f"{scores[count]:,}") for count in _COUNTS),
            ]
        )
        if index < _SHOWN:
            scan = batch["scan"]
            points = getattr(scan.structure, "tetrahedra", scan.structure).points
            self._galleries.append(Gallery(name, _pictures(points, outputs["mesh"], scan.truth)))

    def cards(self) -> list[Card]:
        header = ["mesh", "volume IoU", "Chamfer", "normal consistency", *_COUNTS.values()]
        text = "Each mesh was scanned virtually. Chamfer is a share of the diagonal of its box."
        shown = (
            f"Errors are fully red at {_FULL_ERROR:.0%} of the longest side from the true surface."
        )
        return [
            Card("Surfaces", rank=10, text=shown, galleries=self._galleries),
            *(
                Card(f"{SPLIT_TITLES[split]} meshes", 20, text, [Table(header, rows)])
                for split, rows in reversed(self._rows.items())
            ),
        ]


def _pictures(points: np.ndarray, mesh: Mesh, truth: Mesh) -> dict[str, bytes]:
    scan = ObliqueView(points, _SIZE, _SIZE, largest_splat=3)
    found, true = (MeshView(own, truth.vertices, _SIZE) for own in (mesh, truth))
    samples, _ = surface_samples(truth, SAMPLES, np.random.default_rng(0))
    error = np.minimum(nearest(found.places, samples)[0] / _FULL_ERROR, 1)[:, None] ** 2
    return {
        "Scan": scan.png(np.tile(_POINTS, (len(points), 1))),
        "Reconstruction": found.png(_PLAIN),
        "Errors": found.png(_PLAIN + error * (_WRONG - _PLAIN)),
        "Truth": true.png(_PLAIN),
    }
