"""`data=pastis` for models of parcels: the published pixel sets, or ones cut from the patches."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np
from scipy.ndimage import find_objects

from geolearn.data.rasters.pixel_sets import GEOMETRIC_FEATURES, cut_out, outline_of
from geolearn.data.rasters.seasons import first_and_last_dates
from geolearn.data.series import ragged
from geolearn.data.series.labels import Samples
from geolearn.data.series.parcels import Parcels
from geolearn.data.series.reader import PIXEL_SETS_IN_CHUNK, SeriesReader
from geolearn.errors import UserError, require_positive
from geolearn.io.series import pastis
from geolearn.io.series.pastis_pixel_sets import ParcelTable
from geolearn.io.series.samples import SampleTable
from geolearn.structures import Series


@dataclass(kw_only=True)
class PastisReader(SeriesReader):
    """Reads every sensor in `root` that has one of the bands asked for.

    Attributes:
        fold: the official run, from 1 to 5.
        geometric_features: how many there are; it follows the data.
    """

    pixel_sets = True
    input_key = "root"

    root: str | None = None
    fold: int = 1
    max_pixels: int = 256
    geometric_features: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(max_pixels=self.max_pixels)
        self._split_of = {
            f: s for s, folds in pastis.folds_of_run(self.fold).items() for f in folds
        }

    def simulate(self, folder: Path, years: int, sensors: bool) -> None:
        pastis.require_root(self.root)

    def files(self, samples: Samples) -> list[Path]:
        ids = {name for name, _ in samples}
        if self._table:
            return self._table.files(ids)
        wanted = {name.partition("_")[0] for name in ids}
        patches = [patch for patch in self._patches(self.input) if patch.name in wanted]
        return [file for p in patches for file in (*p.files, *pastis.PatchLabels(p).files)]

    def own_samples(self, path: Path, required: bool) -> SampleTable:
        if self._table:
            rows = self._table.labels()
        else:
            rows = [
                (name, code, p.fold) for p in self._patches(path) for name, code, *_ in _parcels(p)
            ]
        rows = [row for row in rows if 0 < row[1] < len(pastis.CLASSES)]
        columns = {
            self.label_name: [pastis.CLASSES[code] for _, code, _ in rows],
            "split": [self._split_of.get(fold, "") for *_, fold in rows],
        }
        return SampleTable(path / pastis.METADATA, [row[0] for row in rows], columns)

    def has_several_years(self, table: SampleTable) -> bool:
        return False

    def fit(self, training: Samples) -> None:
        sensors = pastis.bands_of(pastis.sensors_in(self.input))
        if not (self.bands or self.modalities):
            self.modalities = dict(sensors)
        self._fit_bands([band for bands in sensors.values() for band in bands])
        self._fit_season(*first_and_last_dates(self._patches(self.input)))
        self.geometric_features = (
            self._table.geometry.shape[1] if self._table else GEOMETRIC_FEATURES
        )

    def read(self, path: Path, samples: Samples | None) -> Iterator[Series]:
        patches = self._patches(path)
        table = self._table if samples is not None else ParcelTable.find(path, patches)
        if (table.geometry.shape[1] if table else GEOMETRIC_FEATURES) != self.geometric_features:
            raise UserError(f"{path} has another layout than the training data. Give the same one.")
        if table:
            names = compress(table.rows, samples.has_ids(table.rows)) if samples else table.rows
            parcels = (table.read(name, self.max_pixels) for name in names)
            for chunk in ragged.rechunked(parcels, PIXEL_SETS_IN_CHUNK):
                yield ragged.keep_bands(chunk, self.band_names)
            return
        for patch in patches:
            found = list(_parcels(patch))
            if samples:
                found = list(compress(found, samples.has_ids(own[0] for own in found)))
            if outlines := [outline_of(n, mask, at, self.max_pixels) for n, _, mask, at in found]:
                yield from cut_out(patch, outlines, self.band_names)

    def _patches(self, root: Path) -> list[pastis.Patch]:
        fitted = [s for s, bands in pastis.BANDS.items() if set(bands) & set(self.band_names)]
        return pastis.read_patches(root, fitted or pastis.sensors_in(root) or ["S2"])

    @cached_property
    def _table(self) -> ParcelTable | None:
        return ParcelTable.find(self.input, self._patches(self.input))


class PastisParcels(Parcels):
    """PASTIS or PASTIS-R, as patches or as pixel sets."""

    forwards_to = PastisReader
    folds = (1, 2, 3, 4, 5)
    input_keys = path_keys = ("root",)


def _parcels(patch: pastis.Patch) -> Iterator[tuple[str, int, np.ndarray, tuple[int, int]]]:
    """Each parcel's name and code, its mask, and the row and column of that."""
    labels = pastis.PatchLabels(patch)
    labels.require_parcels()
    known = labels.read((0, 0, patch.grid.height, patch.grid.width))
    numbers, inverse = np.unique(np.r_[0, known.parcels.ravel()], return_inverse=True)
    parcels = inverse[1:].reshape(known.parcels.shape)
    for index, (rows, columns) in enumerate(find_objects(parcels), start=1):
        mask = parcels[rows, columns] == index
        code = known.codes[np.bincount(known.labels[rows, columns][mask]).argmax()]
        yield f"{patch.name}_{numbers[index]}", int(code), mask, (rows.start, columns.start)
