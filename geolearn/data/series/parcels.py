"""`data=series_table` and `data=pixel_set`: a label for each parcel and season."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import cached_property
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
from geolearn.data.series.labels import Labels, Samples, id_numbers, label_series
from geolearn.data.series.leaks import LeakWatch, Printed, fingerprints
from geolearn.data.series.nomenclature import Hierarchy, classes_of, placed
from geolearn.data.series.pixel_set_reader import PixelSetReader
from geolearn.data.series.pool import Pool
from geolearn.data.series.reader import SeriesReader
from geolearn.data.series.table_reader import TableReader
from geolearn.errors import UserError, listed
from geolearn.io.paths import absolute
from geolearn.structures import Piece
from geolearn.structures.class_map import Code

log = logging.getLogger(__name__)

# Part of the cache key: raise it whenever the same files and settings give other pieces.
_READ_VERSION = 2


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
            if not self._splits[split]:
                kind, remedy = ("labelled ", "Label") if self.classes else ("", "Give")
                raise UserError(
                    f"{self._labels.table.path} leaves no {kind}sample for {split}. "
                    f"{remedy} more samples, or mark some as that in a column called split."
                )
        reader.fit(self._splits["train"])
        self.batches.attach(reader)
        self._trained_on = self._labels.digest()
        log.info(
            "%s samples%s; bands %s; a season of %d days from %s.",
            ", ".join(
                f"{len(own):,} {split}" for split, own in sorted(self._splits.items()) if own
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
        reader, samples = self.source, self._splits[split]
        if not samples:
            return []

        def read() -> Iterator[Piece]:
            for series in reader.chunks(reader.input, samples):
                yield Piece(series, label_series(series, self._labels, samples))

        files = (*reader.files(samples), self._labels.table.path)
        settings = asdict(reader) | dict.fromkeys(self.path_keys) | {"version": _READ_VERSION}
        settings |= {"samples": samples.digest(), "inputs": reader.digest(samples)}
        return [Source(files, settings, read, partial=True)]

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        labels, samples = self._labels, self._splits[split]
        seen = Samples(labels, np.zeros_like(samples.chosen))
        kept: list[StoredPiece] = []
        printed: list[Printed] = []

        def observed() -> Iterator[Piece]:
            """Each piece is loaded once, and none is held."""
            for stored in pieces:
                piece = stored.load()
                known = piece.context
                if known.wanted.any():
                    ids = id_numbers(known.ids[known.wanted])
                    seen.chosen[labels.rows_of(ids, known.years[known.wanted])] = True
                    kept.append(stored)
                    printed.append((stored.load, fingerprints(piece)))
                    yield piece
            self._check_observed(split, seen)

        if split == "train":
            self.batches.fit(self.pool(observed()))
        else:
            rest = observed()
            first = next(rest).structure
            deque(rest, maxlen=0)
            self.batches.bands.warn_if_unlike(first.values, first.bands, split)
        self.pieces[split] = kept
        self._leaks.add(split, printed)

    def pool(self, pieces: Iterable[Piece]) -> Pool:
        return Pool(pieces, self.classes, self.source.season)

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
        trained = torch.from_numpy(self._leaks.trained)
        return self.batches.state_dict() | {"samples": self._trained_on, "series": trained}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._trained_on = self._trained_on or state_dict["samples"]
        self._leaks.add_trained(state_dict["series"].cpu().numpy())
        self.classes = placed(self.classes, self._hierarchy, lambda: self._labels)
        self.batches.attach(self.source)
        self.batches.load_state_dict(state_dict)

    def _choose_classes(self) -> None:
        if not hasattr(self, "classes"):
            # From every split: a class that training lacks still counts in the test.
            self.classes = classes_of(self._labels, self._splits.values())
        self.classes = placed(self.classes, self._hierarchy, lambda: self._labels)

    def _check_observed(self, split: str, seen: Samples) -> None:
        empty = Samples(self._labels, self._splits[split].chosen & ~seen.chosen)
        if not seen:
            raise UserError(
                f"No {split} sample has an observation in {self.source.input}: {empty.listed(5)}. "
                "Check their ids and years."
            )
        if empty:
            log.warning(
                "%s: leaving out %s samples with no observation: %s.",
                *(split, f"{len(empty):,}", empty.listed()),
            )
        self._count_classes(split, seen)

    def _count_classes(self, split: str, samples: Samples) -> None:
        codes = Counter[Code](dict(sorted(samples.label_counts().items())))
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
    def _splits(self) -> dict[str, Samples]:
        unseen = self._trained_on is not None and self._trained_on != self._labels.digest()
        return folds.split_samples(self._labels, self.source.split_field, self._folds, unseen)

    def _histories(self) -> torch.Tensor:
        """int [N, 3]: each training sample's class, and those of the years before it."""
        labels, chosen = self._labels, self._splits["train"].chosen
        indices = class_maps.class_indices(np.array(labels.texts), self.classes)
        return torch.from_numpy(indices[labels.history(labels.ids[chosen], labels.years[chosen])])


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
