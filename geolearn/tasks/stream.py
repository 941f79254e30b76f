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
from geolearn.tasks.confusion import count_pairs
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

    def stream(self, reader: Reader) -> SliceStream:
        assert isinstance(self.model, Helix4D) and isinstance(reader, ScanReader)
        codes, no_code = output_codes(self.classes)
        return SliceStream(self.model, codes.astype("u4"), int(no_code), reader.max_intensity)

    def validation_step(self, batch: Batch) -> Tensor:
        predicted, chances, times = self._streamed(batch)
        self.times += times
        (scored,) = (batch["labels"] >= 0).nonzero(as_tuple=True)
        truth = batch["labels"][scored]
        pairs = count_pairs(truth.numpy(), predicted[scored].numpy(), len(self.classes))
        self.confusion += torch.from_numpy(pairs)
        self._soft_hits += float(chances[scored, truth].sum())
        return predicted

    def predict_step(self, batch: Batch) -> tuple[Tensor, Tensor]:
        predicted, chances, _ = self._streamed(batch)
        return predicted, chances.amax(dim=1)

    def _streamed(self, batch: Batch) -> tuple[Tensor, Tensor, list[SliceTime]]:
        """The scan's classes [N] and probabilities [N, C], on the CPU."""
        assert isinstance(self.model, Helix4D)
        if self._stream is None or not batch["follows"]:
            self._stream = SliceStream(self.model)
        stream, pose = self._stream, batch["pose"]
        if pose is None:
            stream, pose = SliceStream(self.model), torch.eye(4)
        points, places, slices = batch["points"], batch["places"], batch["slices"]
        predicted = torch.empty(len(points), dtype=torch.int64)
        chances, times = torch.empty(len(points), len(self.classes)), []
        for number, rows in enumerate(slices, start=batch["number"]):
            own, own_places = points[rows], None if places is None else places[rows]
            start = time.perf_counter()
            logits = stream.logits(own, pose, number=number, places=own_places)
            classes = logits.argmax(dim=1).cpu()
            if len(rows):
                times.append(SliceTime(batch["period"] / len(slices), time.perf_counter() - start))
            predicted[rows.cpu()], chances[rows.cpu()] = classes, logits.softmax(dim=1).cpu()
        return predicted, chances, times

    def _reset_scores(self) -> None:
        super()._reset_scores()
        self._stream, self.times = None, []
