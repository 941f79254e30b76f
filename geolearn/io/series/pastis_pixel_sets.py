"""PASTIS-R as pixel sets: an array for each parcel and sensor, listed in one table."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from geolearn.errors import UserError
from geolearn.io import text
from geolearn.io.arrays import open_array
from geolearn.io.series.bands import mask_nodata
from geolearn.io.series.pastis import METADATA, Patch
from geolearn.io.series.pixel_sets import parcel_series
from geolearn.io.series.samples import read_samples
from geolearn.structures.series import NO_YEAR, Series

_TABLE = "metadata_parcel.csv"


class ParcelTable:
    """`rows` holds each parcel's row, and `geometry` [N, G] its features. Dates are its patch's."""

    def __init__(self, root: Path, patches: Sequence[Patch]) -> None:
        self._root = root
        self._table = read_samples(root / _TABLE, "ID_PARCEL", "Label")
        if not self._table.ids:
            raise UserError(f"{self._table.path} lists no parcel. Use the published table.")
        self.rows = {name: row for row, name in enumerate(self._table.ids)}
        self._patches = {patch.name: patch for patch in patches}
        features = [self._numbers(name) for name in self._table.columns if name.startswith("GF_")]
        self.geometry = np.array(features, np.float32).reshape(-1, len(self._table.ids)).T
        self._patch_names = [f"{number:.0f}" for number in self._numbers("ID_PATCH")]

    @classmethod
    def find(cls, root: Path, patches: Sequence[Patch]) -> Self | None:
        return cls(root, patches) if (root / _TABLE).is_file() else None

    def labels(self) -> list[tuple[str, int, int]]:
        """Each parcel with its code and its fold."""
        codes, folds = (
            np.nan_to_num(self._numbers(n)).astype(int).tolist() for n in ("Label", "Fold")
        )
        return list(zip(self._table.ids, codes, folds, strict=True))

    def files(self, names: Collection[str]) -> list[Path]:
        arrays = [self._path(s, name) for name in sorted(names) for s in self._patch(name).bands]
        return [self._table.path, self._root / METADATA, *arrays]

    def read(self, name: str, max_pixels: int) -> Series:
        patch, parts = self._patch(name), []
        for sensor, dates in patch.listed_dates.items():
            array = open_array(self._path(sensor, name), "dates, bands, pixels")
            patch.check_shape(sensor, array, self._path(sensor, name))
            parts.append((dates, mask_nodata(array.transpose(0, 2, 1), ())))
        bands = [band for own in patch.bands.values() for band in own]
        geometry = self.geometry[self.rows[name]]
        return parcel_series((name, NO_YEAR), parts, bands, geometry, max_pixels)

    def _path(self, sensor: str, name: str) -> Path:
        return self._root / f"DATA_{sensor}" / f"{sensor}_{name}.npy"

    def _patch(self, name: str) -> Patch:
        row = self.rows[name]
        if self._patch_names[row] not in self._patches:
            raise UserError(f"{self._table.place(row)}: its patch is not in {METADATA}. Add it.")
        return self._patches[self._patch_names[row]]

    def _numbers(self, column: str) -> np.ndarray:
        if (cells := self._table.find(column)) is None:
            raise UserError(f"{self._table.path} has no column {column}. Use the published table.")
        cells = list(cells)
        try:
            numbers = text.numbers_in(cells, text.find_decimal_mark(cells[:100]))
            for row in np.flatnonzero(abs(numbers) > 1e18)[:1].tolist():
                raise text.NotANumber(row)
            return numbers
        except text.NotANumber as error:
            place = self._table.place(error.index)
            raise UserError(f"{place}, column {column}: no number. Correct it.") from None
