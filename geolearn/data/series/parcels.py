"""`data=series_table` and `data=pixel_set`: a label for each parcel and season."""

import hashlib
import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import torch

from geolearn.data import classes as class_maps
from geolearn.data.folds import FOLDS
from geolearn.data.module import Batch, DataModule
from geolearn.data.reader import Source, StoredPiece
from geolearn.data.series import folds
from geolearn.data.series.batches import FusionBatches, SeriesBatches
from geolearn.data.series.inputs import SeriesInputs
from geolearn.data.series.labels import PAST_YEARS, Labels, label_series
from geolearn.data.series.leaks import LeakWatch
from geolearn.data.series.nomenclature import Hierarchy, classes_of, placed
from geolearn.data.series.pixel_set_reader import PixelSetReader
from geolearn.data.series.pool import Pool
from geolearn.data.series.reader import SeriesReader
from geolearn.data.series.table_reader import TableReader
from geolearn.errors import UserError, listed
from geolearn.io.paths import absolute
from geolearn.structures import Piece
from geolearn.structures.class_map import Code
from geolearn.structures.series import Key, keys_of, spelled

log = logging.getLogger(__name__)

# Part of the cache key: raise it whenever the same files and settings give other pieces.
_READ_VERSION = 1


class Parcels(DataModule):
    """Labelled series.

    Args:
        batches: turns series into the model's input.
        classes: the labels of each class, by name. None makes a class of each label.
        hierarchy: the class tree: columns of the samples, widest first; or a nested mapping, or
            the YAML file of one.
        val_fold, test_fold: the fifth of the training samples, from 1 to 5, that stands in for a
            split that the samples do not mark.
        reading: the settings of the reader.
    """

    forwards_to: ClassVar[type[SeriesReader]]
    # The `input_keys` that hold paths.
    path_keys: ClassVar[tuple[str, ...]]
    fixed_keys = ("bands", "modalities", "season_days", "band_count", "geometric_features")

    def __init__(
        self,
        batches: SeriesBatches,
        classes: dict[Any, Any] | None = None,
        hierarchy: Hierarchy = None,
        val_fold: int = 1,
        test_fold: int | None = None,
        **reading: Any,
    ) -> None:
        super().__init__()
        self._folds = {"val": val_fold, "test": test_fold}
        if val_fold == test_fold or {val_fold, test_fold} - {None, *range(1, FOLDS + 1)}:
            raise ValueError(f"val_fold and test_fold must differ, and be from 1 to {FOLDS}")
        self.batches = batches
        self.source = self.forwards_to(**reading)
        self._hierarchy = hierarchy
        self._trained_on: str | None = None
        self._leaks = LeakWatch()
        if classes is not None:
            self.classes = class_maps.parse_classes(classes)

    def prepare(self, output_dir: Path) -> dict[str, Any]:
        reader = self.source
        if not any(getattr(reader, key) for key in self.path_keys):
            folder = output_dir / "simulated"
            log.info("No data was given, so this run uses simulated fields, written to %s.", folder)
            fused = isinstance(self.batches, FusionBatches)
            reader.simulate(folder, self.batches.years_needed, fused)
        for key in self.path_keys:
            if given := getattr(reader, key):
                setattr(reader, key, absolute(given))
        self._choose_classes()
        for split in ("train", "val"):
            if not self._keys(split):
                kind, remedy = ("labelled ", "Label") if self.classes else ("", "Give")
                raise UserError(
                    f"{self._labels.table.path} leaves no {kind}sample for {split}. "
                    f"{remedy} more samples, or mark some as that in a column called split."
                )
        reader.fit(self._keys("train"))
        self.batches.attach(reader)
        self._trained_on = self._labels_digest()
        log.info(
            "%s samples%s; bands %s; a season of %d days from %s.",
            ", ".join(
                f"{n:,} {split}" for split, n in sorted(Counter(self._splits.values()).items())
            ),
            *(
                f" of {len(self.classes)} classes" if self.classes else "",
                listed(reader.band_names),
                reader.season.days,
                reader.season.start,
            ),
        )
        return asdict(reader) | self.class_settings()

    def sources(self, split: str) -> list[Source]:
        reader, keys = self.source, set(self._keys(split))
        if not keys:
            return []
        ids = {name for name, _ in keys}

        def read() -> Iterator[Piece]:
            for series in reader.chunks(reader.input, ids):
                yield Piece(series, label_series(series, self._labels, keys))

        files = (*reader.files(ids), self._labels.table.path)
        settings = asdict(reader) | dict.fromkeys(self.path_keys)
        settings |= {"version": _READ_VERSION, "samples": _digest(keys)}
        settings["names"] = _digest((path.parent.name, path.name) for path in files[1:-1])
        return [Source(files, settings, read, partial=True)]

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        loaded = {
            stored: piece for stored in pieces if (piece := stored.load()).context.wanted.any()
        }
        known = [piece.context for piece in loaded.values()]
        seen = {key for own in known for key in compress(keys_of(own), own.wanted)}
        empty = [spelled(key) for key in self._keys(split) if key not in seen]
        if not seen:
            raise UserError(
                f"No {split} sample has an observation in {self.source.input}: {listed(empty, 5)}. "
                "Check their ids and years."
            )
        if empty:
            log.warning(
                "%s: leaving out %s samples with no observation: %s.",
                *(split, f"{len(empty):,}", listed(empty)),
            )
        self._count_classes(split, seen)
        self.pieces[split] = list(loaded)
        self._leaks.add(split, loaded.values())
        if split == "train":
            self.batches.fit(self.pool(loaded.values()))
        else:
            series = next(iter(loaded.values())).structure
            self.batches.bands.warn_if_unlike(series.values, series.bands, split)

    def pool(self, pieces: Iterable[Piece]) -> Pool:
        return Pool(list(pieces), self.classes, self.source.season)

    def model_arguments(self) -> dict[str, Any]:
        arguments = self.batches.model_arguments() | {
            "num_classes": len(self.classes),
            "pixel_sets": self.source.pixel_sets,
            "geometry_channels": getattr(self.source, "geometric_features", 0),
            "season_days": self.source.season.days,
        }
        # A restored model loads its counts; the labels may be long gone.
        if self.batches.uses_past_labels and "_splits" in vars(self):
            arguments["histories"] = self._histories()
        return arguments

    def feature_names(self) -> dict[str, list[str]]:
        return self.batches.feature_names

    def adopt_normalisation(self, pretraining: DataModule) -> None:
        if isinstance(pretraining, Parcels):
            known, bands = pretraining.source.band_names, self.source.band_names
            if set(bands) <= set(known):
                self.batches.adopted = pretraining.batches.bands.selected(
                    [*map(known.index, bands)]
                )

    def reader(self) -> SeriesInputs:
        return SeriesInputs(self.source, self.batches, self.classes)

    def steps_per_epoch(self) -> int:
        return self.batches.steps_per_epoch()

    def training_batch(self, rng: np.random.Generator) -> Batch:
        return self.batches.training_batch(rng)

    def whole_batch(self, piece: Piece) -> Batch:
        return self.batches.whole_batch(self.pool([piece]))

    def state_dict(self) -> dict[str, Any]:
        trained = torch.tensor(sorted(self._leaks.trained), dtype=torch.int64)
        return self.batches.state_dict() | {"samples": self._trained_on, "series": trained}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._trained_on = self._trained_on or state_dict["samples"]
        self._leaks.add_trained(state_dict["series"].tolist())
        self.classes = placed(self.classes, self._hierarchy, lambda: self._labels)
        self.batches.attach(self.source)
        self.batches.load_state_dict(state_dict)

    def _choose_classes(self) -> None:
        if not hasattr(self, "classes"):
            # From every split: a class that training lacks still counts in the test.
            self.classes = classes_of(self._labels, self._splits)
        self.classes = placed(self.classes, self._hierarchy, lambda: self._labels)

    def _count_classes(self, split: str, keys: set[Key]) -> None:
        codes: Counter[Code] = Counter(self._labels[key] for key in sorted(keys))
        counts = class_maps.count_classes(split, codes, self.classes)
        if split == "train":
            self.class_counts = counts
            class_maps.warn_of_unlearnt(self.classes, counts)

    @cached_property
    def _labels(self) -> Labels:
        table = self.source.sample_table(self.source.input)
        assert table is not None
        if self.source.yearly is None:
            self.source.yearly = bool(self.source.has_several_years(table))
        return self.source.labels(table)

    @cached_property
    def _splits(self) -> dict[Key, str]:
        unseen = self._trained_on is not None and self._trained_on != self._labels_digest()
        return folds.split_samples(self._labels, self.source.split_field, self._folds, unseen)

    def _labels_digest(self) -> str:
        return _digest((name, (year, self._labels[name, year])) for name, year in self._labels.rows)

    def _keys(self, split: str) -> list[Key]:
        return [key for key, own in self._splits.items() if own == split]

    def _histories(self) -> torch.Tensor:
        """int [N, 3]: each training sample's class, and those of the years before it."""
        runs = [
            self._labels[name, year - back]
            for name, year in self._keys("train")
            for back in range(PAST_YEARS + 1)
        ]
        indices = class_maps.class_indices(np.array(runs), self.classes)
        return torch.from_numpy(indices).view(-1, PAST_YEARS + 1)


class SeriesTable(Parcels):
    """A table of samples and a table of their series."""

    forwards_to = TableReader
    input_keys = path_keys = ("series", "samples")


class PixelSet(Parcels):
    """Folders in the S2-Agri layout."""

    forwards_to = PixelSetReader
    input_keys = path_keys = ("root", "samples")

    @classmethod
    def inputs_replaced_by(cls, changes: Iterable[str]) -> Iterable[str]:
        return cls.input_keys if "root" in changes else ()


def _digest(pairs: Iterable[tuple[str, Any]]) -> str:
    return hashlib.sha256(repr(sorted(pairs)).encode(errors="replace")).hexdigest()
