"""From windows of images to the input and the targets of each image model."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from geolearn.data.classes import IGNORED
from geolearn.data.module import Batch
from geolearn.data.rasters.augmentation import ImageAugmentation
from geolearn.data.rasters.patches import Patch, known_pixels, stream_of
from geolearn.data.rasters.scaling import BandScaling
from geolearn.data.rasters.targets import parcel_targets
from geolearn.data.rasters.windows import cell_of, without_lead
from geolearn.data.recent import Recent
from geolearn.data.series.seasons import Season
from geolearn.errors import require_positive, require_share
from geolearn.nn.rasters.modalities import Frames
from geolearn.nn.series.encoder import Observations
from geolearn.structures import ClassMap, Piece, Window

_PIXELS_IN_BATCH = 1536


@dataclass(kw_only=True)
class ImageBatches:
    """Batches in which all bands make one series. `attach` comes first, then `scalings`.

    Attributes:
        size, patch: patches in a training batch, and their side in pixels. None follows the
            amount of labels: context takes many to learn, so few are seen in small patches.
        passes: over the labelled pixels in an epoch, within `min_steps` and `max_steps`.
        balance: patches are drawn around a class by its share of the labels to 1 less this power.
        robust: scale bands by their quantiles, draw outliers in and make the bands independent.
            Otherwise they are scaled by mean and standard deviation.
    """

    separate_modalities: ClassVar[bool] = False
    needs_parcels: ClassVar[bool] = False

    size: int | None = None
    patch: int | None = None
    passes: float = 1.0
    min_steps: int = 1
    max_steps: int = 1000
    balance: float = 0.0
    robust: bool = True
    augmentation: ImageAugmentation = field(default_factory=ImageAugmentation)

    def __post_init__(self) -> None:
        require_positive(
            size=self.size, passes=self.passes, min_steps=self.min_steps, max_steps=self.max_steps
        )
        if self.patch is not None and self.patch < 4:
            raise ValueError(f"patch must be 4 pixels or more, not {self.patch}")
        require_share(balance=self.balance)
        self.scalings: dict[str, BandScaling] = {}

    def attach(self, bands: Mapping[str, Sequence[str]], classes: ClassMap, season: Season) -> None:
        self._classes, self._season = classes, season
        self._streams = {n: [n] for n in bands} if self.separate_modalities else {"": list(bands)}
        self.feature_names = {
            stream: [f"{name} {band}".strip() for name in own for band in bands[name]]
            for stream, own in self._streams.items()
        }
        self.augmentation.check_modalities(self._streams)

    def model_arguments(self) -> dict[str, Any]:
        channels = {stream: len(names) for stream, names in self.feature_names.items()}
        return {"channels": channels, "in_channels": sum(channels.values())}

    def fit(self, loaders: Sequence[Callable[[], Piece]], counts: np.ndarray) -> None:
        """Take the training windows, with their labelled pixels by class, [windows, K]."""
        self._counts = counts
        self._side = self.patch or int(np.clip(8 * round(counts.sum() ** 0.5 / 64), 8, 32))
        self._size = self.size or max(_PIXELS_IN_BATCH // self._side**2, 4)

        def load(index: int) -> tuple[Window, Patch]:
            piece = loaders[index]()
            return piece.context.window, self._patch(piece)

        self._window = Recent(load, lambda own: own[1].nbytes)

    def steps_per_epoch(self) -> int:
        steps = math.ceil(self.passes * self._counts.sum() / (self._size * self._side**2))
        return min(max(steps, self.min_steps), self.max_steps)

    def training_batch(self, rng: np.random.Generator) -> Batch:
        patches = [self._drawn(rng) for _ in range(self._size)]
        return {"inputs": self._inputs(patches, rng)} | self._targets(patches)

    def whole_batch(self, piece: Piece) -> Batch:
        """The labels are those of the pixels that the window speaks for, each [h, w]."""
        patch, window = self._patch(piece), piece.context.window
        own = patch.changed(lambda x: x[without_lead(window)])
        labels = {name: getattr(own, name) for name in ("classes", "parcels", "surveyed", "valid")}
        return {"inputs": self._inputs([patch], None), "window": window} | labels

    def _targets(self, patches: Sequence[Patch]) -> Batch:
        return {"classes": torch.stack([patch.classes for patch in patches])}

    def _inputs(self, patches: Sequence[Patch], rng: np.random.Generator | None) -> dict[str, Any]:
        series = {name: self._frames(name, patches, rng) for name in self._streams}
        return {"series": series} if self.separate_modalities else series[""]._asdict()

    def _frames(
        self, name: str, patches: Sequence[Patch], rng: np.random.Generator | None
    ) -> Frames:
        images = pad_sequence([p.images[name].permute(2, 0, 1, 3) for p in patches], True)
        days = pad_sequence([patch.days[name] for patch in patches], True)
        lengths = torch.tensor([len(patch.days[name]) for patch in patches])
        mask = torch.arange(days.shape[1]) < lengths[:, None]
        if rng:
            values, days, _ = self.augmentation.jittered(
                Observations(images.flatten(2, 3), days, mask), rng
            )
            images = values.view_as(images)
        return Frames(images.permute(0, 1, 4, 2, 3), days, mask)

    def _drawn(self, rng: np.random.Generator) -> Patch:
        index, label = self._place(rng, self._counts)
        whole = self._window(index)[1]
        kept = {
            name: self.augmentation.kept_dates(
                torch.ones(1, len(days), dtype=torch.bool), name, rng
            )[0]
            for name, days in whole.days.items()
        }
        patch = self._around(index, label, kept, rng)
        if rng.random() < self.augmentation.paste:
            # From the same window, so that its dates are the same.
            other = self._around(index, self._place(rng, self._counts[[index]])[1], kept, rng)
            patch = self.augmentation.pasted(patch, other, rng)
        return patch

    def _place(self, rng: np.random.Generator, counts: np.ndarray) -> tuple[int, int]:
        """A window, and a class in it."""
        weights = counts * np.maximum(self._counts.sum(axis=0), 1) ** -float(self.balance)
        return divmod(
            int(rng.choice(weights.size, p=weights.ravel() / weights.sum())), counts.shape[1]
        )

    def _around(
        self, index: int, label: int, dates: Mapping[str, Tensor], rng: np.random.Generator
    ) -> Patch:
        """A patch on those `dates` with a pixel of that class; unlabelled beyond the window."""
        window, whole = self._window(index)
        found = (whole.classes[without_lead(window)][cell_of(window)] == label).nonzero().numpy()
        pixel = found[rng.integers(len(found))] + [window.lead_rows, window.lead_columns]
        room = np.array(whole.classes.shape) - self._side
        starts = (pixel - rng.integers(self._side, size=2)).clip(0, room.clip(min=0))
        rows, columns = (torch.arange(start, start + self._side) for start in starts)
        height, width = whole.classes.shape
        inside = (rows < height)[:, None] & (columns < width)
        patch = whole.changed(
            lambda x: x[rows.clamp(max=height - 1)[:, None], columns.clamp(max=width - 1)]
        )
        patch = Patch(
            {name: images[:, :, dates[name]] for name, images in patch.images.items()},
            {name: days[dates[name]] for name, days in patch.days.items()},
            patch.classes.where(inside, IGNORED),
            patch.parcels * inside,
            patch.surveyed & inside,
            patch.valid & inside,
        )
        return self.augmentation.turned(patch, rng)

    def _patch(self, piece: Piece) -> Patch:
        images, days = {}, {}
        for stream, names in self._streams.items():
            scalings = {name: self.scalings[name] for name in names}
            images[stream], days[stream] = stream_of(
                piece.structure, scalings, self.robust, self._season
            )
        return Patch(images, days, *map(torch.from_numpy, known_pixels(piece, self._classes)))


@dataclass(kw_only=True)
class ModalityBatches(ImageBatches):
    """Batches with a series for each modality."""

    separate_modalities = True


@dataclass(kw_only=True)
class PanopticBatches(ModalityBatches):
    """Training batches also hold `ParcelTargets`, with parcels numbered through the batch."""

    needs_parcels = True

    def _targets(self, patches: Sequence[Patch]) -> Batch:
        found = [parcel_targets(patch.parcels.numpy()) for patch in patches]
        firsts = np.cumsum([0, *(len(targets.sizes) for targets in found)])
        numbered = {
            name: np.stack(
                [
                    np.where(getattr(t, name) < 0, -1, getattr(t, name) + first)
                    for t, first in zip(found, firsts, strict=False)
                ]
            )
            for name in ("parcels", "zones")
        }
        batch = super()._targets(patches) | {n: torch.from_numpy(x) for n, x in numbered.items()}
        return batch | {
            "heat": torch.from_numpy(np.stack([targets.heat for targets in found])).float(),
            "sizes": torch.from_numpy(np.concatenate([targets.sizes for targets in found])),
            "surveyed": torch.stack([patch.surveyed for patch in patches]),
        }
