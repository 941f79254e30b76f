"""From a user's folder of dated images to scenes with the bands that a model needs."""

import logging
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geolearn._bands import band_key
from geolearn.errors import UserError, listed
from geolearn.io.dates import DateOrder, UnclearDate, parse_dates
from geolearn.io.series import image_names as names
from geolearn.io.series.band_index import BandIndex, refuse_gaps
from geolearn.io.series.bands import as_list
from geolearn.io.series.image_bands import Layer, band_order, layers_of, named_by_position
from geolearn.io.series.image_files import (
    acquisitions_of,
    date_list_of,
    find_images,
    undated_acquisitions,
)
from geolearn.io.series.image_scene import ImageScene, Masking, by_place

log = logging.getLogger(__name__)

Paths = str | list[str] | None


@dataclass(kw_only=True)
class ImageOptions:
    """How images are read.

    Attributes:
        dates: a text file with the date of each band of a stack.
        date_from, date_to: the first and last date to read.
        date_order: decides where day and month could be swapped.
        nodata: stored values that mark gaps, besides those that the files declare.
        sensors: a pattern of files for each sensor, where those name their bands alike.
        masks: dated cloud masks that lie elsewhere than the images.
        mask_band: the band among the images that is a cloud mask; `auto` knows the usual names.
        mask_values: the masks' values that mean cloud.
        baseline_offset: whether to remove Sentinel-2's offset where the files show they have it.
    """

    dates: str | None = None
    date_from: str | None = None
    date_to: str | None = None
    date_order: DateOrder | None = None
    nodata: float | list[float] | None = None
    sensors: dict[str, str] | None = None
    masks: Paths = None
    mask_band: str | None = "auto"
    mask_values: int | list[int] | None = None
    baseline_offset: bool = True


class ImageFolder:
    """The images at `spec`, a folder, glob or list.

    Args:
        excluded: files among them that are no images.
        trained: the `traits` of the images that a model learnt from.
        dated: false takes them all for one image, whatever their dates.
    """

    def __init__(
        self,
        spec: str | Sequence[str],
        options: ImageOptions,
        excluded: Collection[Path] = (),
        trained: Mapping[str, Any] | None = None,
        dated: bool = True,
    ) -> None:
        self._options = options
        mask_files = find_images(options.masks, dated=dated) if options.masks else []
        hidden = {file.path.resolve() for file in mask_files}
        files = [
            file for file in find_images(spec, excluded, dated) if file.path.resolve() not in hidden
        ]
        if not files:
            raise UserError(f"data.masks holds all the images of {spec}. Give the masks alone.")
        self.root = Path(os.path.commonpath([file.path.parent for file in files]))
        self._date_list = date_list_of(files, options.dates) if dated else None
        by_date = partial(acquisitions_of, date_list=self._date_list, order=options.date_order)
        acquired = by_date if dated else undated_acquisitions
        layers = self._in_period(layers_of(acquired(files), options.sensors or {}))
        layers = named_by_position(layers, (trained or {}).get("band_order", []))
        self._order = band_order(layers)
        self._masks = [layer for layer in layers if self._is_mask(layer)]
        images = [layer for layer in layers if not self._is_mask(layer)]
        if not images or (options.mask_band not in ("auto", None) and not self._masks):
            raise UserError(
                f"{self.root} has the bands {listed(sorted({x.plain for x in layers}), 30)}, and "
                f"data.mask_band is {options.mask_band}. Name the mask among them, "
                "or set it to null."
            )
        if mask_files:
            self._masks = [
                Layer(own, own.bands[0], own.names[0] or names.band_word(own.rest) or "mask")
                for own in acquired(mask_files)
            ]
        self.bands = BandIndex(files[0].path if len(files) == 1 else self.root, images)
        self.date_count = len({layer.source.date for layer in images})
        self._tell_of_masks(images, bool(trained and trained.get("masked")))

    def traits(self) -> dict[str, Any]:
        """What later images should share with these."""
        return {"band_order": self._order, "masked": bool(self._masks)}

    def scenes(self, bands: Mapping[str, Sequence[str]], apart: bool) -> list[ImageScene]:
        """One scene, or with `apart` one for each place that touches no other."""
        found = self.bands.require([band for own in bands.values() for band in own])
        used = [layer for layers in found.values() for layer in layers]
        _warn_of_mixed_units(found.values())
        options, scenes = self._options, []
        cloudy = None if options.mask_values is None else as_list(options.mask_values)
        masking = Masking(self._masks, cloudy, as_list(options.nodata), options.baseline_offset)
        for place in map(set, by_place(used) if apart else [used]):
            root = os.path.commonpath([layer.source.file.path.parent for layer in place])
            here = {band: [layer for layer in own if layer in place] for band, own in found.items()}
            refuse_gaps(root, here)
            layers = {name: {band: here[band] for band in own} for name, own in bands.items()}
            scenes.append(ImageScene(root, layers, masking))
            scenes[-1].files += [self._date_list] if self._date_list else []
        return scenes

    def _is_mask(self, layer: Layer) -> bool:
        band = self._options.mask_band
        if band == "auto":
            return names.is_mask(layer.plain)
        return band is not None and band_key(band) == band_key(layer.plain)

    def _in_period(self, layers: list[Layer]) -> list[Layer]:
        first, last = layers[0].source.date, layers[-1].source.date
        start, end = (self._bound(*pair) for pair in (("date_from", first), ("date_to", last)))
        if not (kept := [layer for layer in layers if start <= layer.source.date <= end]):
            raise UserError(
                f"The images of {self.root} run from {first} to {last}, and none lies between "
                "data.date_from and data.date_to. Change those."
            )
        return kept

    def _bound(self, key: str, default: np.datetime64) -> np.datetime64:
        cell = getattr(self._options, key)
        try:
            return parse_dates([cell], self._options.date_order)[0] if cell else default
        except UnclearDate as error:
            raise UserError(f"data.{key}: {cell!r} {error}. Write it as in 2021-03-04.") from None

    def _tell_of_masks(self, images: list[Layer], expected: bool) -> None:
        optical = {layer.source.date for layer in images if not layer.is_radar}
        bare = sorted(optical - {mask.source.date for mask in self._masks})
        if self._masks and bare:
            log.warning("%s: no cloud mask for %s.", self.root, listed(list(map(str, bare)), 5))
        elif self._masks:
            log.info("%s: clouds are masked by %s.", self.root, self._masks[0].plain)
        elif expected:
            log.warning(
                "%s has no cloud masks, but the model was trained with them. "
                "Unless clouds are nodata here, give data.masks.",
                self.root,
            )


def _warn_of_mixed_units(bands: Iterable[list[Layer]]) -> None:
    for layers in bands:
        files = {
            x.source.file.whole_numbers and x.source.file.scales[x.band] == 1: x.source.file
            for x in layers
        }
        if len(files) > 1:
            log.warning(
                "%s holds whole numbers with no scale, and %s does not. "
                "Check that their units agree.",
                *(files[True].path, files[False].path.name),
            )
            return
