"""What reading a table of series and reading pixel sets have in common."""

import hashlib
import logging
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import ClassVar

import numpy as np

from geolearn.data.series import ragged
from geolearn.data.series.labels import Labels, Samples
from geolearn.data.series.seasons import MARGIN, Season, find_season
from geolearn.errors import UserError, listed, require_positive
from geolearn.io.dates import DateOrder
from geolearn.io.paths import find_paths
from geolearn.io.series.bands import as_list, choose_bands, matching
from geolearn.io.series.samples import SampleTable, read_samples
from geolearn.structures import Series

log = logging.getLogger(__name__)

PIXEL_SETS_IN_CHUNK = 64


@dataclass(kw_only=True)
class SeriesReader(ABC):
    """Settings of the input. `fit` fixes those left open, from the training samples.

    Attributes:
        samples: the table of labels. At prediction it gives those of past years.
        id_field, label_field, split_field, year_field: the names of its columns.
        bands: names or patterns of the bands to read.
        modalities: the same for each sensor, by a name for it.
        nodata: values that mark gaps.
        date_order: decides where day, month and year could be swapped.
        season_start, season_days: see `Season`.
        yearly: whether an id has a sample in each of several years.
    """

    pixel_sets: ClassVar[bool]
    # The setting that names the labelled series.
    input_key: ClassVar[str]

    samples: str | None = None
    id_field: str = "sample_id"
    label_field: str | None = None
    split_field: str | None = "split"
    year_field: str | None = "year"
    bands: str | list[str] | None = None
    modalities: dict[str, str | list[str]] | None = None
    nodata: float | list[float] | None = None
    date_order: DateOrder | None = None
    season_start: str | None = None
    season_days: int | None = None
    yearly: bool | None = None

    def __post_init__(self) -> None:
        require_positive(season_days=self.season_days)
        if self.season_start is not None:
            Season(self.season_start, 1)

    @property
    def input(self) -> Path:
        if not (given := getattr(self, self.input_key)):
            raise UserError(f"data.{self.input_key} is not set. Give the samples' series.")
        return Path(given).expanduser()

    @property
    def season(self) -> Season:
        if not (self.season_start and self.season_days):
            raise UserError("A trained model needs data.season_start. Leave it out, or give one.")
        return Season(self.season_start, self.season_days)

    @property
    def band_names(self) -> list[str]:
        """Once fitted, the bands in the model's order; before, the patterns asked for."""
        if self.bands or not self.modalities:
            return as_list(self.bands)
        return [pattern for own in self.modalities.values() for pattern in as_list(own)]

    @property
    def nodata_values(self) -> list[float]:
        return as_list(self.nodata)

    @abstractmethod
    def simulate(self, folder: Path, years: int, sensors: bool) -> None:
        """Write simulated files and read those. With `sensors`, radar is a modality too."""

    def find_inputs(self, input: str | list[str]) -> list[Path]:
        """The inputs that a user's path, pattern or list stands for."""
        return find_paths(input)

    @abstractmethod
    def files(self, samples: Samples) -> list[Path]:
        """What the series of those samples' ids are read from; the first names them."""

    def digest(self, samples: Samples) -> str:
        """Of whatever decides those series besides the settings and the content of the `files`."""
        names = sorted((path.parent.name, path.name) for path in self.files(samples)[1:])
        return hashlib.sha256(ascii(names).encode()).hexdigest()

    @abstractmethod
    def own_samples(self, path: Path, required: bool) -> SampleTable | None:
        """The labels that come with the series at `path`, for want of `samples`."""

    @abstractmethod
    def has_several_years(self, table: SampleTable) -> bool:
        """What `yearly` should be for the labelled series."""

    @abstractmethod
    def fit(self, training: Samples) -> None:
        """Fix the bands, the season and whatever else was left open."""

    @abstractmethod
    def read(self, path: Path, samples: Samples | None) -> Iterable[Series]:
        """The labelled series of those samples' ids, or all of any input, in parts of whole ids."""

    def chunks(self, path: Path, samples: Samples | None = None) -> Iterator[Series]:
        """What `read` gives, without the dates that lie far outside the season."""
        outside = total = 0
        for series in self.read(path, samples):
            days = self.season.days_of(series)
            inside = (days >= -MARGIN) & (days <= self.season.days + MARGIN)
            outside, total = outside + (~inside).sum(), total + len(inside)
            yield ragged.keep_dates(series, inside)
        if outside:
            log.warning(
                "%s: %s of %s observations lie outside the season of %d days from %s, and are "
                "left out.%s",
                *(path, f"{outside:,}", f"{total:,}", self.season.days, self.season.start),
                ""
                if self.yearly or self.pixel_sets
                else " data.yearly=true makes each year a sample.",
            )

    def sample_table(self, path: Path, required: bool = True) -> SampleTable | None:
        if not self.samples:
            return self.own_samples(path, required)
        return read_samples(Path(self.samples).expanduser(), self.id_field, self.label_name)

    @property
    def label_name(self) -> str:
        return self.label_field or "label"

    def labels(self, table: SampleTable, cells: Iterable[str] | None = None) -> Labels:
        """Those of the table, or the `cells` given in their place."""
        if cells is None:
            cells = table.require(self.label_name, "data.label_field")
        years = table.require(self.year_field or "", "data.year_field") if self.yearly else []
        return Labels(table, cells, self._years(table, years))

    def _years(self, table: SampleTable, cells: Sequence[str]) -> np.ndarray:
        return table.years(cells)

    def _fit_bands(self, names: list[str], empty: Collection[str] = ()) -> None:
        """Turn patterns into the `names` that they match, less the `empty` bands."""
        chosen = choose_bands(self.input, names, self.band_names or names).values()
        if unused := [band for band in chosen if band in empty]:
            log.warning("No training sample has a value for %s, which is left out.", listed(unused))
        bands = [band for band in chosen if band not in empty]
        for name, patterns in (self.modalities or {}).items():
            own = [band for pattern in as_list(patterns) for band in matching(bands, pattern)]
            if not own:
                raise UserError(
                    f"data.modalities: {name} matches no band with values. "
                    f"Give it some of: {listed(bands, 30)}."
                )
            self.modalities = (self.modalities or {}) | {name: list(dict.fromkeys(own))}
        self.bands = bands

    def _fit_season(self, firsts: np.ndarray, lasts: np.ndarray) -> None:
        found = find_season(firsts, lasts, self.season_start)
        self.season_start, self.season_days = found.start, self.season_days or found.days

    def _no_common_id(self, training: Samples, found: Iterable[str]) -> UserError:
        wanted = list(dict.fromkeys(name for name, _ in islice(training, 100)))
        return UserError(
            f"No training sample has an observation in {self.input}. The samples' ids are "
            f"{listed(wanted, 3)}, and those with values {listed(list(islice(found, 4)), 3)}. "
            "Spell them alike, and check data.nodata."
        )
