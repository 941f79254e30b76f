"""Folders of pixel sets as samples."""

import glob
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from geolearn.data.series import farmland, ragged
from geolearn.data.series.reader import SeriesReader
from geolearn.errors import UserError, require_positive
from geolearn.io.series.pixel_folder import YEAR_COLUMN
from geolearn.io.series.pixel_sets import PixelSets
from geolearn.io.series.samples import SampleTable
from geolearn.structures import Series
from geolearn.structures.series import Key

_SAMPLES_IN_CHUNK = 64


@dataclass(kw_only=True)
class PixelSetReader(SeriesReader):
    """Reads the S2-Agri layout. Bands are numbered from 1, after their sensor's folder if any.

    Attributes:
        root: the labelled folder.
        max_pixels: a larger parcel keeps this many, evenly spread.
        band_count: bands in all. They have no names, so every input must have as many.
        geometric_features: values for each parcel in `geomfeat.json`; 0 leaves them out.
    """

    pixel_sets = True
    input_key = "root"

    root: str | None = None
    max_pixels: int = 256
    band_count: int | None = None
    geometric_features: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(
            max_pixels=self.max_pixels, geometric_features=self.geometric_features or None
        )

    def simulate(self, folder: Path, years: int, sensors: bool) -> None:
        farmland.write_pixel_sets(folder, years, sensors)
        self.root = str(folder)

    def files(self, ids: Collection[str]) -> list[Path]:
        return self._labelled.files(ids)

    def own_samples(self, path: Path, required: bool) -> SampleTable | None:
        table = (self._labelled if required else PixelSets(path)).labels(required)
        names = [name for name in table.columns if name != YEAR_COLUMN] if table else []
        if not self.label_field and len(names) == 1:
            self.label_field = names[0]
        return table

    def listed_samples(self) -> SampleTable:
        """Those that have pixels, whether they have labels or not."""
        keys = self._labelled.keys
        ids, years = [name for name, _ in keys], [str(year) for _, year in keys]
        return SampleTable(self.files(ids)[-1], ids, {YEAR_COLUMN: years})

    def has_several_years(self, table: SampleTable) -> bool:
        return self._labelled.yearly

    def fit(self, training: Collection[Key]) -> None:
        sets = self._labelled
        dates = [own for key in training if len(own := sets.dates(key))]
        if not dates:
            raise self._no_common_id(training, [name for name, _ in sets.keys])
        if len(sets.sensors) > 1 and not (self.modalities or self.bands):
            self.modalities = {name: f"{glob.escape(name)}-*" for name in sets.sensors}
        self.band_count = len(sets.bands)
        self._fit_bands(sets.bands)
        self._fit_season(np.array([d.min() for d in dates]), np.array([d.max() for d in dates]))
        if self.geometric_features is None:
            self.geometric_features = max(len(sets.geometry(key)) for key in training)

    def read(self, path: Path, ids: Collection[str] | None) -> Iterator[Series]:
        sets = PixelSets(path, self.date_order) if ids is None else self._labelled
        if len(sets.bands) != self.band_count or not set(self.band_names) <= set(sets.bands):
            raise UserError(
                f"{path} has {len(sets.bands)} bands ({sets.bands[0]} to {sets.bands[-1]}), but "
                f"the model was trained on {self.band_count} ({self.band_names[0]} and so on). "
                "Give the same bands, in the same order."
            )
        keys = [key for key in sets.keys if ids is None or key[0] in ids]
        for chunk in ragged.parcel_chunks(np.array([name for name, _ in keys]), _SAMPLES_IN_CHUNK):
            parcels = [
                sets.read(keys[index], self.nodata_values, self.max_pixels, self.geometric_features)
                for index in chunk
            ]
            yield ragged.keep_bands(ragged.join(parcels), self.band_names)

    @cached_property
    def _labelled(self) -> PixelSets:
        return PixelSets(self.input, self.date_order)
