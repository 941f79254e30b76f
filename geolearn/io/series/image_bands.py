"""Names for the bands of an image series."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from geolearn._bands import band_key
from geolearn.errors import UserError, listed
from geolearn.io.rasters import grids
from geolearn.io.series import image_names as names
from geolearn.io.series.image_files import Acquisition
from geolearn.structures import Grid

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Layer:
    """One band of one file on one date.

    Attributes:
        band: its position in the file.
        plain: its name; its number, from 1, if it has none.
        series: tells apart bands of one name, such as those of two orbits. Mostly empty.
    """

    source: Acquisition
    band: int
    plain: str
    series: str = ""

    @property
    def name(self) -> str:
        return f"{self.series}-{self.plain}" if self.series else self.plain

    @property
    def is_numbered(self) -> bool:
        return self.plain.isdigit() and not any(self.source.names)

    @property
    def is_radar(self) -> bool:
        return names.is_radar(self.name)

    @property
    def is_auxiliary(self) -> bool:
        return names.is_auxiliary(self.plain) or self.source.matches("*udm2*")


def layers_of(acquisitions: Sequence[Acquisition], sensors: Mapping[str, str]) -> list[Layer]:
    """Each band is named by its file, or else by what tells the file from others of its date.

    `sensors` gives patterns of files, whose bands then start with that name.
    """
    named = [_with_usable_names(own) for own in acquisitions]
    if all(names.is_mask(name or "") for own in named for name in own.names):
        named = list(acquisitions)  # No folder holds masks alone.
    kinds: dict[tuple[str, tuple[str, ...]], list[Acquisition]] = defaultdict(list)
    for own, sensor in zip(named, _sensors(named, sensors), strict=True):
        kinds[sensor, tuple(sorted(band_key(name or "") for name in own.names))].append(own)
    unnamed: dict[str, list[list[Acquisition]]] = defaultdict(list)
    for (sensor, kind), group in kinds.items():
        unnamed[sensor] += [group] * (not any(kind))
    by_count = {sensor: _sensors_of_unnamed(groups) for sensor, groups in unnamed.items()}

    spelling: dict[str, str] = {}
    layers = []
    for (sensor, kind), group in kinds.items():
        prefixes = sensor, by_count[sensor].get(len(kind), "") * (not any(kind))
        for own, word in zip(group, _series_words(group), strict=True):
            if kind == ("",) and word:
                layers.append(Layer(own, own.bands[0], word, "_".join(filter(None, prefixes))))
                continue
            for number, (band, name) in enumerate(zip(own.bands, own.names, strict=True), start=1):
                plain = spelling.setdefault(band_key(name or str(number)), name or str(number))
                layers.append(Layer(own, band, plain, "_".join(filter(None, [*prefixes, word]))))
    return sorted(_finest(layers), key=lambda layer: (layer.source.date, layer.source.time))


def band_order(layers: Sequence[Layer]) -> list[str]:
    """The bands as the first file has them, if it has all of them."""
    first = [layer.name for layer in layers if layer.source is layers[0].source]
    return first if len(first) == len({layer.name for layer in layers}) else []


def named_by_position(layers: Sequence[Layer], order: Sequence[str]) -> list[Layer]:
    """Where these or the bands of that `order` have no names, the bands are matched in order."""
    own = band_order(layers)
    numbered = all(layer.is_numbered for layer in layers), all(map(str.isdigit, order))
    if not (own and order and any(numbered)):
        return list(layers)
    if len(own) != len(order):
        raise UserError(
            f"{layers[0].source.file.path} has {len(own)} bands, but the model was trained on "
            f"{len(order)}, and without names they go by position. Give the same bands, in order."
        )
    if own != order and not all(numbered):
        log.info("Taking the bands %s for %s.", listed(own), listed(order))
    return [replace(layer, plain=order[own.index(layer.name)]) for layer in layers]


def _with_usable_names(own: Acquisition) -> Acquisition:
    """A lone band may be named by its file. Names that repeat within a file tell nothing."""
    if own.names == (None,):
        return replace(own, names=(names.band_word(own.rest),))
    given = [name for name in own.names if name]
    return own if len(set(given)) == len(given) else replace(own, names=(None,) * len(own.names))


def _sensors(acquisitions: Sequence[Acquisition], patterns: Mapping[str, str]) -> list[str]:
    """By the `patterns`, or else by the files' names if satellites there share a band's name."""
    if patterns:
        return [
            next((n for n, p in patterns.items() if own.matches(p)), "") for own in acquisitions
        ]
    found = [names.sensor_word(own.rest) for own in acquisitions]
    users: dict[str, set[str]] = defaultdict(set)
    for own, sensor in zip(acquisitions, found, strict=True):
        for name in own.names if sensor else ():
            users[band_key(name or "")].add(sensor)
    # An index such as NDVI means the same from any satellite.
    clash = any(len(own) > 1 and re.fullmatch(r"(sr)?(b\d+)?", band) for band, own in users.items())
    return found if clash else [""] * len(found)


def _finest(layers: Sequence[Layer]) -> list[Layer]:
    """Of a band that a product holds at several resolutions, the finest."""
    finest: dict[object, Layer] = {}
    for layer in sorted(layers, key=lambda x: -abs(grids.affine(x.source.file.grid).determinant)):
        source = layer.source
        product = re.sub(r"(?i)r?\d+m(?![a-z])", "", source.place.as_posix())
        finest[layer.name, source.date, source.time, product] = layer
    return list(finest.values())


def _series_words(group: Sequence[Acquisition]) -> list[str]:
    """For files with the same bands: what tells them apart, if most dates have several."""
    places: list[Grid] = []
    place_of: dict[Grid, int] = {}
    together: dict[object, list[list[str]]] = defaultdict(list)
    # On a single date, a file that lies within another is of its place, whatever their order.
    single_date = len({own.date for own in group}) == 1
    for own in sorted(group, key=lambda own: -grids.area(own.file.grid) * single_date):
        if (grid := own.file.grid) not in place_of:
            same = (i for i, p in enumerate(places) if grids.covered_share(grid, p) > 0.8)
            place_of[grid] = next(same, len(places))
            places += [grid] * (place_of[grid] == len(places))
        together[own.date, own.time, place_of[grid]].append(names.telling_words(own.rest))
    telling: Counter[tuple[str, ...]] = Counter()
    for files in together.values():
        telling.update(
            {tuple(w for w in own if not all(w in other for other in files)) for own in files}
        )
    usual = [words for words, count in telling.items() if words and 2 * count > len(together)]
    orbits = [names.orbit_word(own.rest) for own in group]
    if not usual or len(set(orbits) - {""}) > 1:
        return orbits if len(set(orbits)) > 1 else [""] * len(group)
    usual.sort(key=len, reverse=True)
    return ["_".join(next((w for w in usual if {*w} <= {*names.words(o.rest)}), ())) for o in group]


def _sensors_of_unnamed(groups: Sequence[Sequence[Acquisition]]) -> dict[int, str]:
    """By their number of bands, a word that only those files have in their names."""
    if len(groups) < 2:
        return {}
    words = [[set(names.words(own.rest)) for own in group] for group in groups]
    sensors = {}
    # On a single date, no file can be the odd one out among its like.
    single_date = len({own.date for group in groups for own in group}) == 1
    for index, group in enumerate(groups):
        others = {w for other in words[:index] + words[index + 1 :] for own in other for w in own}
        own_words = set.intersection(*words[index]) - others
        if single_date and not own_words:
            continue
        if not own_words or (len(group) < 2 and not single_date):
            usual, *_, odd = sorted(groups, key=len, reverse=True)
            raise UserError(
                f"{odd[0].file.path} has {len(odd[0].bands)} unnamed bands, but "
                f"{listed([own.file.path.name for own in usual], 1)} have {len(usual[0].bands)}. "
                "Give all dates the same bands, or name the bands."
            )
        sensors[len(group[0].bands)] = min(own_words, key=names.words(group[0].rest).index)
    return sensors
