"""How long a slice takes to arrive, and to be labelled."""

import json
import logging
from typing import Any

import numpy as np
import torch
from lightning import LightningModule, Trainer

from geolearn.callbacks.report.cards import Card, Cell, Table
from geolearn.callbacks.report.section import SPLIT_TITLES, ReportSection
from geolearn.data.module import data_of
from geolearn.tasks.stream import StreamTask

log = logging.getLogger(__name__)

# The first slices pay for allocations. They are left out, up to a quarter of all.
_WARM_UP = 25
_TITLES = {
    "acquisition_ms": "Acquisition",
    "inference_ms": "Inference",
    "inference_p95_ms": "Inference, 95th percentile",
    "total_ms": "Total",
}


class SliceLatency(ReportSection):
    """Goes into `latency.json`, since unlike the scores it differs from run to run."""

    def __init__(self) -> None:
        self._figures: dict[str, dict[str, Any]] = {}

    def on_test_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, StreamTask)
        times, split = pl_module.times, data_of(trainer).tested_split
        if not times:
            return
        acquisition, inference = 1e3 * np.array(times[min(_WARM_UP, len(times) // 4) :]).T
        device = pl_module.device
        figures = self._figures[split] = {
            "acquisition_ms": acquisition.mean(),
            "inference_ms": inference.mean(),
            "inference_p95_ms": np.percentile(inference, 95),
            "total_ms": acquisition.mean() + inference.mean(),
            "real_time": bool(inference.mean() < acquisition.mean()),
            "slices": len(inference),
            "device": f"cpu, {torch.get_num_threads()} threads"
            if device.type == "cpu"
            else str(device),
        }
        log.info(
            "%s: latency per slice %.1f ms to acquire and %.1f ms to label, %s.",
            split,
            figures["acquisition_ms"],
            figures["inference_ms"],
            "in real time" if figures["real_time"] else "slower than real time",
        )

    def cards(self) -> list[Card]:
        rows = [
            [
                Cell(SPLIT_TITLES[split]),
                *(Cell(f"{own[name]:.1f} ms") for name in _TITLES),
                Cell("yes" if own["real_time"] else "no"),
                Cell(own["device"]),
            ]
            for split, own in self._figures.items()
        ]
        text = (
            "Means over the slices. Inference runs from a slice's raw points to its labels, with "
            "the features, the grid and the buffer. It keeps up if it is shorter than acquisition."
        )
        table = Table(["", *_TITLES.values(), "Real time", "Device"], rows)
        return [Card("Latency per slice", rank=30, text=text, tables=[table])]

    def files(self) -> dict[str, str]:
        return {"latency.json": json.dumps(self._figures, indent=2) + "\n"}
