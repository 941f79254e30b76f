"""`data=pastis` for models of pixels: the benchmark's patches in its official folds."""

from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.data.classes import parse_classes
from geolearn.data.rasters.inputs import ImageInputs
from geolearn.data.rasters.maps import Maps
from geolearn.data.rasters.seasons import season_of
from geolearn.data.reader import Source
from geolearn.errors import UserError
from geolearn.io.series import pastis
from geolearn.io.series.image_folder import ImageOptions

# Part of the cache key: raise it whenever the same files and settings give other windows.
_READ_VERSION = 1


@dataclass(kw_only=True)
class PastisFiles(ImageOptions):
    """Where PASTIS is. The `ImageOptions` are for other images to predict on.

    Attributes:
        root: the folder with `metadata.geojson`.
        fold: the official run, from 1 to 5.
        modalities: among S2, S1A and S1D. None takes S2, or all there are for `utae_fusion`.
    """

    root: str | None = None
    fold: int = 1
    modalities: list[str] | None = None

    def __post_init__(self) -> None:
        self.folds = pastis.folds_of_run(self.fold)

    def bands_by_modality(self) -> dict[str, list[str]]:
        return pastis.bands_of(self.modalities or [])


class PastisMaps(Maps):
    """PASTIS or PASTIS-R. The void label is no class."""

    forwards_to = PastisFiles
    folds = (1, 2, 3, 4, 5)
    input_keys = ("root",)
    fixed_keys = ("modalities", "season_days")
    files: PastisFiles

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        root = pastis.require_root(self.files.root)
        fused = self.batches.separate_modalities and not self.batches.needs_parcels
        self.bands = self.bands or pastis.bands_of((fused and pastis.sensors_in(root)) or ["S2"])
        if not (training := [p for p in self._patches if p.fold in self.files.folds["train"]]):
            raise UserError(f"{root} has no patch in the training folds. Choose another data.fold.")
        if not any(patch.fold in self.files.folds["val"] for patch in self._patches):
            raise UserError(
                f"{root} has no patch in the validation fold. Choose another data.fold."
            )
        classes = getattr(self, "classes", None) or parse_classes(
            {n: i for i, n in enumerate(pastis.CLASSES)}
        )
        self.trained_on = {"pixel_metres": 10.0}
        settings = self._settle(classes, season_of(training, self.season_start, self.season_days))
        return settings | {"root": str(root), "modalities": list(self.bands)}

    def sources(self, split: str) -> list[Source]:
        return [self._source(p) for p in self._patches if p.fold in self.files.folds[split]]

    def published_moments(self, modality: str) -> np.ndarray | None:
        return pastis.read_statistics(
            pastis.require_root(self.files.root), modality, self.files.folds["train"]
        )

    def reader(self) -> ImageInputs:
        return ImageInputs(self, self.files)

    @cached_property
    def _patches(self) -> list[pastis.Patch]:
        return pastis.read_patches(pastis.require_root(self.files.root), list(self.bands))

    def _source(self, patch: pastis.Patch) -> Source:
        labels = pastis.PatchLabels(patch)
        if self.batches.needs_parcels:
            labels.require_parcels()
        settings = asdict(self.windows) | {"version": _READ_VERSION, "sensors": list(self.bands)}
        read = partial(self._windows, patch, labels.read)
        # Partial: two patches may well have the same labels, such as all background.
        return Source(
            (*labels.files, *patch.files), settings | {"patch": patch.name}, read, partial=True
        )
