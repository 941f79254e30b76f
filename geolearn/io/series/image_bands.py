"""Names for the bands of an image series, and the sensors that they fall into."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geolearn.errors import UserError, listed
from geolearn.io.rasters import grids
from geolearn.io.rasters.file import RasterFile
from geolearn.io.series import image_names as names
from geolearn.io.series.image_files import Acquisition
from geolearn.io.series.order import natural_key
from geolearn.structures import Grid

# Sentinel-2 products store reflectance plus this, from processing baseline 04.00 on.
_BASELINE_OFFSET = 1000
_OFFSET_TAGS = ("BOA_ADD_OFFSET", "RADIO_ADD_OFFSET")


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


def layers_of(acquisitions: Sequence[Acquisition]) -> list[Layer]:
    """Each band is named by its file, or else by what tells the file from others of its date."""
    named = [
        replace(own, names=(names.band_word(own.rest),)) if own.names == (None,) else own
        for own in acquisitions
    ]
    named = [_with_unique_names(own) for own in named]
    if all(own.names[0] and all(names.is_mask(n or "") for n in own.names) for own in named):
        named = list(acquisitions)  # Such as ndvi_cloud_free: no folder holds masks alone.
    kinds: dict[tuple[str, ...], list[Acquisition]] = defaultdict(list)
    for own in named:
        kinds[tuple(sorted(names.band_key(name or "") for name in own.names))].append(own)
    sensors = _sensors_of_unnamed([group for kind, group in kinds.items() if not any(kind)])

    spelling: dict[str, str] = {}
    layers = []
    for kind, group in kinds.items():
        for own, series in zip(group, _series_words(group), strict=True):
            series = "-".join(filter(None, [sensors.get(len(kind), "") * (not any(kind)), series]))
            for number, (band, name) in enumerate(zip(own.bands, own.names, strict=True), start=1):
                if kind == ("",) and series:
                    layers.append(Layer(own, band, series))
                else:
                    plain = spelling.setdefault(
                        names.band_key(name or str(number)), name or str(number)
                    )
                    layers.append(Layer(own, band, plain, series))
    return sorted(layers, key=lambda layer: (layer.source.date, layer.source.time))


def find_sensors(layers: Iterable[Layer]) -> dict[str, dict[str, set[np.datetime64]]]:
    """By a name for each sensor, its bands with their dates. Optical ones come first."""
    dates: dict[str, set[np.datetime64]] = defaultdict(set)
    kinds: dict[str, tuple[bool, str]] = {}
    for layer in layers:
        dates[layer.name].add(layer.source.date)
        kinds[layer.name] = names.is_radar(layer.name), layer.series
    groups: list[list[str]] = []
    for band in sorted(dates, key=lambda band: (kinds[band], -len(dates[band]), natural_key(band))):
        alike = (g for g in groups if kinds[g[0]] == kinds[band])
        home = next(
            (g for g in alike if len(dates[band] & dates[g[0]]) > 0.7 * len(dates[band])), None
        )
        if home is None:
            groups.append(home := [])
        home.append(band)
    sensors: dict[str, dict[str, set[np.datetime64]]] = {}
    for group in groups:
        radar, series = kinds[group[0]]
        name = "_".join(filter(None, ["radar" if radar else "optical", series]))
        name += f"_{len(sensors) + 1}" * (name in sensors)
        sensors[name] = {band: dates[band] for band in sorted(group, key=natural_key)}
    return sensors


def baseline_offset(layer: Layer) -> int | None:
    """What a Sentinel-2 reflectance band still has added. None for any other band."""
    file = layer.source.file
    declared = (file.scales[layer.band], file.offsets[layer.band]) != (1, 0)
    if declared or not file.whole_numbers or not re.fullmatch(r"(?i)b\d\d?a?|\d+", layer.plain):
        return None
    if any("OFFSET_APPLIED" in key and value.lower() == "true" for key, value in file.tags.items()):
        return 0
    for value in filter(None, map(file.tags.get, _OFFSET_TAGS)):
        if re.fullmatch(r"-?\d+(\.0*)?", value):
            return -int(float(value))
    baseline = _baseline(file)
    return None if baseline is None else _BASELINE_OFFSET * (baseline >= 4)


def _baseline(file: RasterFile) -> int | None:
    tagged = (value for key, value in file.tags.items() if key.endswith("PROCESSING_BASELINE"))
    if match := re.match(r"N?(\d\d?)", next(tagged, "")):
        return int(match[1])
    places = [file.tags.get("PRODUCT_URI", ""), *reversed(file.path.parts[-6:])]
    found = (
        re.search(r"(?<![A-Za-z0-9])N(0\d)\d\d(?![A-Za-z0-9])", p)
        for p in places
        if re.search("S2|MSIL", p)
    )
    return next((int(match[1]) for match in found if match), None)


def _with_unique_names(own: Acquisition) -> Acquisition:
    """Names that repeat within a file tell nothing."""
    given = [name for name in own.names if name]
    return own if len(set(given)) == len(given) else replace(own, names=(None,) * len(own.names))


def _series_words(group: Sequence[Acquisition]) -> list[str]:
    """For files with the same bands: what tells them apart, if most dates have several."""
    places: list[Grid] = []
    place_of: dict[Grid, int] = {}
    together: dict[object, list[list[str]]] = defaultdict(list)
    for own in group:
        if (grid := own.file.grid) not in place_of:
            same = (i for i, p in enumerate(places) if grids.covered_share(grid, p) > 0.8)
            place_of[grid] = next(same, len(places))
            places += [grid] * (place_of[grid] == len(places))
        together[own.date, own.time, place_of[grid]].append(names.words(own.rest))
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
    for index, group in enumerate(groups):
        others = {w for other in words[:index] + words[index + 1 :] for own in other for w in own}
        own_words = set.intersection(*words[index]) - others
        if not own_words or len(group) < 2:
            usual, *_, odd = sorted(groups, key=len, reverse=True)
            raise UserError(
                f"{odd[0].file.path} has {len(odd[0].bands)} unnamed bands, but "
                f"{listed([own.file.path.name for own in usual], 1)} have {len(usual[0].bands)}. "
                "Give all dates the same bands, or name the bands."
            )
        sensors[len(group[0].bands)] = min(own_words, key=names.words(group[0].rest).index)
    return sensors
