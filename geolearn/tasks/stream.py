"""One class for each point of a LiDAR stream."""

import time
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from geolearn.data.classes import output_codes
from geolearn.data.module import Batch
from geolearn.data.reader import Reader
from geolearn.data.scans.reader import ScanReader
from geolearn.models.helix4d import Helix4D
from geolearn.models.slice_stream import SliceStream
from geolearn.structures import ClassMap
from geolearn.tasks.semantic import SemanticTask


class SliceTime(NamedTuple):
    """Seconds that a slice took to arrive, and from then to its labels in the host's memory."""

    acquisition: float
    inference: float


class StreamTask(SemanticTask):
    """Scores and predicts as a vehicle would: slice by slice, with nothing but the past.

    A whole batch is a scan, and scans come in order. `times` lists the slices of the latest
    validation or test.
    """

    forwards_to = SemanticTask
    remembers = True

    def __init__(self, model: nn.Module, classes: ClassMap, **settings: Any) -> None:
        super().__init__(model, classes, **settings)
        if not isinstance(self.model, Helix4D):
            raise ValueError("streaming takes one helix4d model, and no ensemble")
        self._stream: SliceStream | None = None
        self.times: list[SliceTime] = []
        self._scan_times: list[SliceTime] = []

    def stream(self, reader: Reader) -> SliceStream:
        assert isinstance(self.model, Helix4D) and isinstance(reader, ScanReader)
        codes, no_code = output_codes(self.classes)
        return SliceStream(self.model, codes.astype("u4"), int(no_code), reader.max_intensity)

    def validation_step(self, batch: Batch) -> Tensor:
        predicted = self._score_points(self.predict_step(batch), batch["truth"])
        self.times += self._scan_times
        return predicted

    def _chances(self, batch: Batch) -> Tensor:
        assert isinstance(self.model, Helix4D)
        if self._stream is None or not batch["follows"]:
            self._stream = SliceStream(self.model)
        stream, pose = self._stream, batch["pose"]
        if pose is None:
            stream, pose = SliceStream(self.model), torch.eye(4)
        points, places, slices = batch["points"], batch["places"], batch["slices"]
        chances, self._scan_times = torch.empty(len(points), len(self.classes)), []
        for number, rows in enumerate(slices, start=batch["number"]):
            own, own_places = points[rows], None if places is None else places[rows]
            start = time.perf_counter()
            logits = stream.logits(own, pose, number=number, places=own_places)
            found = logits.softmax(dim=1).cpu()
            if len(rows):
                took = time.perf_counter() - start
                self._scan_times.append(SliceTime(batch["period"] / len(slices), took))
            chances[rows.cpu()] = found
        return chances

    def _reset_scores(self) -> None:
        super()._reset_scores()
        self._stream, self.times = None, []
