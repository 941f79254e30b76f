"""What every data set of images with labelled pixels has in common."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from geolearn.data import classes as class_maps
from geolearn.data import hierarchy as trees
from geolearn.data.module import Batch, DataModule
from geolearn.data.rasters.batches import ImageBatches
from geolearn.data.rasters.frames import sample_rows
from geolearn.data.rasters.label_files import require_background_class, warn_of_shared
from geolearn.data.rasters.patches import known_pixels
from geolearn.data.rasters.scaling import BandScaling
from geolearn.data.rasters.splits import count_codes
from geolearn.data.rasters.windows import Windows, box_of, cell_of, without_lead
from geolearn.data.reader import StoredPiece
from geolearn.data.series.seasons import Season
from geolearn.errors import UserError, require_positive
from geolearn.io.rasters.grids import Box
from geolearn.io.series.bands import warn_of_undeclared_nodata
from geolearn.io.series.image_scene import Scene
from geolearn.structures import ClassMap, Piece, PixelLabels, RasterTile, Window
from geolearn.structures.class_map import Code

log = logging.getLogger(__name__)

_ROWS_SAMPLED = 200_000


class Maps(DataModule):
    """Labelled scenes, seen in windows.

    Args:
        batches: turns windows into the model's input.
        classes: the codes of each class, by name. None makes a class of each code found.
        hierarchy: the class tree, as a nested mapping or the YAML file of one.
        background: the code of the ground between parcels, if that is a class.
        window, overlap: the side of the windows in which a scene is seen, and what neighbours
            share, in pixels.
        steps: training batches in an epoch. None follows the amount of labels.
        season_start, season_days: see `Season`.
        reading: the settings of the files.
    """

    forwards_to: ClassVar[type]

    has_places = True

    def __init__(
        self,
        batches: ImageBatches,
        classes: dict[Any, Any] | None = None,
        hierarchy: dict[Any, Any] | str | None = None,
        background: int | str | None = None,
        window: int = 160,
        overlap: int = 32,
        steps: int | None = None,
        season_start: str | None = None,
        season_days: int | None = None,
        **reading: Any,
    ) -> None:
        super().__init__()
        require_positive(steps=steps, season_days=season_days)
        if season_start is not None:
            Season(season_start, 1)
        self.batches = batches
        self.files = self.forwards_to(**reading)
        # By modality, in the model's order; true once prepared, or from a checkpoint.
        self.bands: dict[str, list[str]] = self.files.bands_by_modality()
        self.background = None if background is None else str(background)
        self.windows = Windows(window, overlap)
        self.steps = steps
        self.season_start, self.season_days = season_start, season_days
        # What the training images were like, for warnings about others.
        self.trained_on: dict[str, Any] = {}
        self._hierarchy = hierarchy
        if classes is not None:
            self.classes = class_maps.parse_classes(classes)

    @property
    def season(self) -> Season:
        if not (self.season_start and self.season_days):
            raise UserError("A trained model needs data.season_start. Leave it out, or give one.")
        return Season(self.season_start, self.season_days)

    @property
    def model_bands(self) -> dict[str, list[str]]:
        """Those that are read, and after them those that the preprocessing adds."""
        bands = self.bands
        for step in self.preprocess.values():
            bands = step.bands_after(bands)
        return bands

    @property
    def background_class(self) -> int | None:
        index = class_maps.class_indices(np.array([self.background or ""]), self.classes)[0]
        return None if self.background is None or index == class_maps.IGNORED else int(index)

    def published_moments(self, modality: str) -> np.ndarray | None:
        """[2, C]: the mean and deviation of each band, where the data set prescribes them."""
        return None

    def attach(self, split: str, pieces: list[StoredPiece]) -> None:
        codes: Counter[Code] = Counter()
        kept, counts, shared = [], [], 0
        rows: dict[str, list[np.ndarray]] = {name: [] for name in self.bands}
        for stored in pieces:
            piece = stored.load()
            window, known = piece.context.window, piece.context.labels
            classes, _, surveyed, valid = known_pixels(piece, self.classes)
            counted = np.zeros_like(valid)
            counted[without_lead(window)][cell_of(window)] = True
            codes.update(
                {class_maps.as_code(c): n for c, n in count_codes(known, counted & valid).items()}
            )
            shared += int((known.shared & counted).sum())
            own = np.bincount(classes[counted & (classes >= 0)], minlength=len(self.classes))
            if own.any() or (split != "train" and surveyed.any()):
                kept.append(stored)
                counts.append(own)
                add_sampled_rows(rows, piece, len(pieces))
        if not codes:
            raise UserError(
                f"No {split} label lies on a pixel with a value. Check data.label_field, "
                "data.nodata and the cloud masks."
            )
        class_counts = class_maps.count_classes(split, codes, self.classes)
        warn_of_shared(split, shared, pieces[0].source.files[0])
        self.pieces[split] = kept
        sample = {name: np.concatenate(parts) for name, parts in rows.items()}
        if split == "train":
            self.class_counts = class_counts
            class_maps.warn_of_unlearnt(self.classes, class_counts)
            self._fit(sample, kept, np.array(counts))
        else:
            self.warn_if_unlike(sample, split)

    def warn_if_unlike(self, rows: dict[str, np.ndarray], name: str) -> None:
        """`rows` holds some pixels [M, C] of each modality, with or without the added bands."""
        for modality, bands in self.model_bands.items():
            added = (0, 0), (0, len(bands) - rows[modality].shape[1])
            padded = np.pad(rows[modality], added, constant_values=np.nan)
            if self.batches.scalings[modality].robust.warn_if_unlike(padded, bands, name):
                return

    def model_arguments(self) -> dict[str, Any]:
        return self.batches.model_arguments() | {"num_classes": len(self.classes)}

    def feature_names(self) -> dict[str, list[str]]:
        return self.batches.feature_names

    def steps_per_epoch(self) -> int:
        return self.steps or self.batches.steps_per_epoch()

    def training_batch(self, rng: np.random.Generator) -> Batch:
        return self.batches.training_batch(rng)

    def whole_batch(self, piece: Piece) -> Batch:
        return self.batches.whole_batch(piece) | {"background": self.background_class}

    def state_dict(self) -> dict[str, Any]:
        scalings = {name: scaling.state() for name, scaling in self.batches.scalings.items()}
        return {"scalings": scalings, "trained_on": self.trained_on}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.trained_on = state_dict["trained_on"]
        self.batches.scalings = {
            n: BandScaling.restored(s) for n, s in state_dict["scalings"].items()
        }
        self._settle(self.classes, self.season)

    def _settle(self, classes: ClassMap, season: Season) -> dict[str, Any]:
        """Fix what the model depends on. Returns those settings."""
        self.classes = trees.with_tree(classes, self._hierarchy)
        self.season_start, self.season_days = season.start, season.days
        self.batches.attach(self.model_bands, self.classes, season)
        require_background_class(self.background, self.classes)
        return self.class_settings() | {"season_start": season.start, "season_days": season.days}

    def _windows(
        self, scene: Scene, labels: Callable[[Box], PixelLabels | None]
    ) -> Iterator[Piece]:
        """The windows in which `labels` finds something."""
        found: dict[Box, PixelLabels] = {}

        def labelled(window: Window) -> bool:
            known = labels(box_of(window))
            if known is None or not known.surveyed[without_lead(window)].any():
                return False
            found[box_of(window)] = known
            return True

        for window, images in self.windows.read(scene, labelled):
            yield Piece(images, RasterTile(window, found.pop(box_of(window))))

    def _fit(
        self, rows: dict[str, np.ndarray], pieces: Sequence[StoredPiece], counts: np.ndarray
    ) -> None:
        scene = Path(pieces[0].load().context.window.scene)
        for name, bands in self.model_bands.items():
            warn_of_undeclared_nodata(scene, rows[name])
            self.batches.scalings[name] = BandScaling.of(
                rows[name], bands, self.published_moments(name)
            )
        self.batches.fit([stored.load for stored in pieces], counts)


def classes_of_codes(codes: Sequence[str]) -> ClassMap:
    """A class for each code, named after it."""
    return class_maps.classes_found({class_maps.as_code(code) for code in codes}, {})


def add_sampled_rows(rows: dict[str, list[np.ndarray]], piece: Piece, pieces: int) -> None:
    """Add to `rows`, by modality, the share of a split's sample that falls to one of `pieces`."""
    for name, series in piece.structure.items():
        rows[name].append(sample_rows(series, _ROWS_SAMPLED // pieces + 100))
