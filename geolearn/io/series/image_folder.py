"""From a user's folder of dated images to scenes with the bands that a model needs."""

import logging
import os
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io.dates import DateOrder, UnclearDate, parse_dates
from geolearn.io.series import image_names as names
from geolearn.io.series.bands import as_list, matching
from geolearn.io.series.image_bands import Layer, find_sensors, layers_of
from geolearn.io.series.image_files import acquisitions_of, date_list_of, find_images
from geolearn.io.series.image_scene import ImageScene, Masking, by_place
from geolearn.io.series.order import natural_key

log = logging.getLogger(__name__)

Paths = str | list[str] | None
Patterns = str | list[str]


@dataclass(kw_only=True)
class ImageOptions:
    """How images are read.

    Attributes:
        dates: a text file with the date of each band of a stack.
        date_from, date_to: the first and last date to read.
        date_order: decides where day and month could be swapped.
        nodata: stored values that mark gaps, besides those that the files declare.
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
    masks: Paths = None
    mask_band: str | None = "auto"
    mask_values: int | list[int] | None = None
    baseline_offset: bool = True


class ImageFolder:
    """The images at `spec`, a folder, glob or list. `excluded` files among them are no images."""

    def __init__(
        self, spec: str | Sequence[str], options: ImageOptions, excluded: Collection[Path] = ()
    ) -> None:
        self._options = options
        mask_files = find_images(options.masks) if options.masks else []
        hidden = {file.path.resolve() for file in mask_files}
        files = [file for file in find_images(spec, excluded) if file.path.resolve() not in hidden]
        if not files:
            raise UserError(f"data.masks holds all the images of {spec}. Give the masks alone.")
        self.root = Path(os.path.commonpath([file.path.parent for file in files]))
        self.date_list = date_list_of(files, options.dates)
        layers = self._in_period(
            layers_of(acquisitions_of(files, self.date_list, options.date_order))
        )
        self._masks = [layer for layer in layers if self._is_mask(layer)]
        self._layers = [layer for layer in layers if not self._is_mask(layer)]
        if not self._layers or (options.mask_band not in ("auto", None) and not self._masks):
            found = listed(sorted({layer.plain for layer in layers}), 30)
            raise UserError(
                f"{self.root} has the bands {found}, and data.mask_band is {options.mask_band}. "
                "Name the mask among them, or set it to null."
            )
        if mask_files:
            dated = acquisitions_of(mask_files, self.date_list, options.date_order)
            self._masks = [
                Layer(own, own.bands[0], own.names[0] or names.band_word(own.rest) or "mask")
                for own in dated
            ]
        self._by_name: dict[str, list[Layer]] = defaultdict(list)
        for layer in self._layers:
            self._by_name[layer.name].append(layer)
        self._warn_of_masks()

    @property
    def date_count(self) -> int:
        return len({layer.source.date for layer in self._layers})

    def traits(self) -> dict[str, Any]:
        """What later images should share with these."""
        numbered = sum(layers[0].is_numbered for layers in self._by_name.values())
        return {"unnamed_bands": numbered, "masked": bool(self._masks)}

    def check_like(self, trained: Mapping[str, Any]) -> None:
        """Compare with the `traits` of a model's training images."""
        own, expected = self.traits()["unnamed_bands"], trained.get("unnamed_bands")
        if own and expected and own != expected:
            raise UserError(
                f"{self.root} has {own} unnamed bands, but the model was trained on {expected}. "
                "Give the same bands, in the same order."
            )
        if trained.get("masked") and not self._masks:
            log.warning(
                "%s has no cloud masks, but the model was trained with them. "
                "Unless clouds are nodata here, give data.masks.",
                self.root,
            )

    def choose(
        self, bands: Patterns | None, modalities: Mapping[str, Patterns] | None
    ) -> dict[str, list[str]]:
        """The bands of each modality, for patterns of band names or of file names."""
        wanted = [
            band for pattern in as_list(bands) for band in self._matching(pattern, "data.bands")
        ]
        if modalities:
            chosen = {
                name: [b for p in as_list(patterns) for b in self._matching(p, "data.modalities")]
                for name, patterns in modalities.items()
            }
            chosen = {n: [b for b in own if b in wanted or not wanted] for n, own in chosen.items()}
            if not all(chosen.values()) or len({frozenset(own) for own in chosen.values()}) < len(
                chosen
            ):
                raise UserError(
                    "data.modalities must give each modality bands of its own, among those of "
                    f"data.bands. There are: {listed(sorted(self._by_name), 30)}."
                )
            return {name: list(dict.fromkeys(own)) for name, own in chosen.items()}
        layers = [
            replace(layer, plain=b, series="") if layer.name != b else layer
            for b in wanted
            for layer in self._layers_of(b)
        ]
        chosen = {}
        for name, dates in find_sensors(layers or self._layers).items():
            most = max(map(len, dates.values()))
            chosen[name] = [band for band, own in dates.items() if wanted or 2 * len(own) > most]
            if rare := [band for band in dates if band not in chosen[name]]:
                log.warning("%s: leaving out %s, which few dates have.", self.root, listed(rare))
        return chosen

    def has(self, bands: Mapping[str, Sequence[str]]) -> bool:
        return all(self._layers_of(band) for own in bands.values() for band in own)

    def scenes(self, bands: Mapping[str, Sequence[str]], apart: bool) -> list[ImageScene]:
        """One scene, or with `apart` one for each place that touches no other."""
        found = {band: self._layers_of(band) for own in bands.values() for band in own}
        if missing := [band for band, layers in found.items() if not layers]:
            raise UserError(
                f"{self.root} has no band {listed(missing)}; it has: "
                f"{listed(sorted(self._by_name, key=natural_key), 30)}. Add or name what is "
                "missing, or train with data.bands naming only bands that it has."
            )
        used = list(dict.fromkeys(layer for layers in found.values() for layer in layers))
        self._warn_of_mixed_scales(found)
        options, scenes = self._options, []
        cloudy = None if options.mask_values is None else as_list(options.mask_values)
        masking = Masking(self._masks, cloudy, as_list(options.nodata), options.baseline_offset)
        for place in map(set, by_place(used) if apart else [used]):
            root = os.path.commonpath([layer.source.file.path.parent for layer in place])
            here = {band: [layer for layer in own if layer in place] for band, own in found.items()}
            _refuse_gaps(root, here)
            layers = {name: {band: here[band] for band in own} for name, own in bands.items()}
            scenes.append(ImageScene(root, layers, masking))
            scenes[-1].files += [self.date_list] if self.date_list else []
        return scenes

    def _layers_of(self, band: str) -> list[Layer]:
        """By its full name, or else by its name in any series. One band alone needs no name."""
        key = names.band_key(band)
        for name in ("name", "plain"):
            if found := [x for x in self._layers if names.band_key(getattr(x, name)) == key]:
                return found
        return self._layers if band == "1" and len(self._by_name) == 1 else []

    def _matching(self, pattern: str, setting: str) -> list[str]:
        if self._layers_of(pattern):
            return [
                next(
                    (n for n in self._by_name if names.band_key(n) == names.band_key(pattern)),
                    pattern,
                )
            ]
        if bands := matching(list(self._by_name), pattern):
            return bands
        by_file = set()
        for layer in self._layers:
            path = layer.source.file.path.relative_to(self.root)
            spellings = path.as_posix(), path.name, path.parts[0]
            if any(fnmatchcase(name.casefold(), pattern.casefold()) for name in spellings):
                by_file.add(layer.name)
        if not by_file:
            raise UserError(
                f"{setting}: {pattern!r} matches no band or file in {self.root}. "
                f"The bands are: {listed(sorted(self._by_name, key=natural_key), 30)}."
            )
        return sorted(by_file, key=natural_key)

    def _is_mask(self, layer: Layer) -> bool:
        band = self._options.mask_band
        if band == "auto":
            return names.is_mask(layer.plain)
        return band is not None and names.band_key(band) == names.band_key(layer.plain)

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

    def _warn_of_masks(self) -> None:
        optical = {layer.source.date for layer in self._layers if not names.is_radar(layer.name)}
        bare = sorted(optical - {mask.source.date for mask in self._masks})
        if self._masks and bare:
            log.warning("%s: no cloud mask for %s.", self.root, listed(list(map(str, bare)), 5))
        elif self._masks:
            log.info("%s: clouds are masked by %s.", self.root, self._masks[0].plain)

    def _warn_of_mixed_scales(self, found: Mapping[str, list[Layer]]) -> None:
        for layers in found.values():
            files = {
                x.source.file.scales[x.band] == 1: x.source.file
                for x in layers
                if x.source.file.whole_numbers
            }
            if len(files) > 1:
                log.warning(
                    "%s declares a scale and %s does not. Check that their units agree.",
                    *(files[False].path, files[True].path.name),
                )
                return


def _refuse_gaps(root: str, layers: Mapping[str, list[Layer]]) -> None:
    """A sensor's bands must all be there on each of its dates."""
    if absent := [band for band, own in layers.items() if not own]:
        raise UserError(f"{root} has no band {listed(absent)}. Add it, or set data.bands.")
    named = [replace(x, plain=band, series=x.series) for band, own in layers.items() for x in own]
    for bands in find_sensors(named).values():
        every = set().union(*bands.values())
        for band, dates in bands.items():
            if lacking := sorted(every - dates):
                file = next(
                    x.source.file for x in named if x.source.date == lacking[0] and x.name in bands
                )
                shown = next(x.plain for x in named if x.name == band)
                raise UserError(
                    f"{file.path} has no band {shown}, nor has any other image of {lacking[0]}. "
                    "Add it, remove that date, or set data.bands without it."
                )
