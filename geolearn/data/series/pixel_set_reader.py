"""Folders of pixel sets as samples."""

import glob
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from geolearn.data.series import farmland, ragged
from geolearn.data.series.labels import Samples
from geolearn.data.series.reader import PIXEL_SETS_IN_CHUNK, SeriesReader
from geolearn.errors import UserError, require_positive
from geolearn.io.paths import content_digest
from geolearn.io.series.pixel_folder import YEAR_COLUMN
from geolearn.io.series.pixel_sets import PixelSets
from geolearn.io.series.samples import CELLS_IN_BLOCK, Cells, SampleTable
from geolearn.io.spill import Spill, in_blocks
from geolearn.structures import Series
from geolearn.structures.series import Key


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

    def files(self, samples: Samples) -> list[Path]:
        """Not the arrays, which are too many to list; `digest` stands for them."""
        return self._labelled.descriptions()

    def digest(self, samples: Samples) -> str:
        total = hashlib.sha256(super().digest(samples).encode())
        for key in self._keys(samples):
            for path in self._labelled.arrays(key):
                name = path.relative_to(self._labelled.root).as_posix()
                total.update(ascii((name, content_digest(path))).encode())
        return total.hexdigest()

    def own_samples(self, path: Path, required: bool) -> SampleTable | None:
        table = (self._labelled if required else PixelSets(path)).labels(required)
        names = [name for name in table.columns if name != YEAR_COLUMN] if table else []
        if not self.label_field and len(names) == 1:
            self.label_field = names[0]
        return table

    def listed_samples(self) -> SampleTable:
        """Those that have pixels, whether they have labels or not."""
        sets, spill = self._labelled, Spill()
        ids, years = (Cells(spill, (str(key[part]) for key in sets.keys)) for part in (0, 1))
        return SampleTable(sets.arrays(sets.keys[-1])[-1], ids, {YEAR_COLUMN: years})

    def has_several_years(self, table: SampleTable) -> bool:
        return self._labelled.yearly

    def fit(self, training: Samples) -> None:
        sets = self._labelled
        dates = filter(len, map(sets.dates, self._keys(training, same_years=True)))
        ends = np.fromiter((own[[0, -1]] for own in dates), ("datetime64[D]", 2))
        if not len(ends):
            raise self._no_common_id(training, (name for name, _ in sets.keys))
        if len(sets.sensors) > 1 and not (self.modalities or self.bands):
            self.modalities = {name: f"{glob.escape(name)}-*" for name in sets.sensors}
        self.band_count = len(sets.bands)
        self._fit_bands(sets.bands)
        self._fit_season(*ends.T)
        if self.geometric_features is None:
            self.geometric_features = max(len(sets.geometry(key)) for key in training)

    def read(self, path: Path, samples: Samples | None) -> Iterator[Series]:
        sets = PixelSets(path, self.date_order) if samples is None else self._labelled
        if len(sets.bands) != self.band_count or not set(self.band_names) <= set(sets.bands):
            raise UserError(
                f"{path} has {len(sets.bands)} bands ({sets.bands[0]} to {sets.bands[-1]}), but "
                f"the model was trained on {self.band_count} ({self.band_names[0]} and so on). "
                "Give the same bands, in the same order."
            )
        parcels = (
            sets.read(key, self.nodata_values, self.max_pixels, self.geometric_features)
            for key in (sets.keys if samples is None else self._keys(samples))
        )
        for chunk in ragged.rechunked(parcels, PIXEL_SETS_IN_CHUNK):
            yield ragged.keep_bands(chunk, self.band_names)

    def _keys(self, samples: Samples, same_years: bool = False) -> Iterator[Key]:
        """The labelled folder's, with the ids of those `samples`."""
        for keys in in_blocks(self._labelled.keys, CELLS_IN_BLOCK):
            ids, years = zip(*keys, strict=True)
            found = samples.has(ids, np.array(years)) if same_years else samples.has_ids(ids)
            yield from compress(keys, found)

    @cached_property
    def _labelled(self) -> PixelSets:
        return PixelSets(self.input, self.date_order)
