"""Finding the layers of an image series by the names and patterns that users and models give."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from geolearn._bands import band_key
from geolearn.errors import UserError, listed
from geolearn.io.series.bands import as_list, matching
from geolearn.io.series.image_bands import Layer
from geolearn.io.series.order import natural_key

log = logging.getLogger(__name__)

Patterns = str | list[str]
Dates = set[np.datetime64]


class BandIndex:
    """The `layers` of the images in the folder or file `root`."""

    def __init__(self, root: Path, layers: Sequence[Layer]) -> None:
        self._root = root
        self._by_name: dict[str, list[Layer]] = defaultdict(list)
        for layer in layers:
            self._by_name[layer.name].append(layer)

    def choose(
        self, bands: Patterns | None, modalities: Mapping[str, Patterns] | None
    ) -> dict[str, list[str]]:
        """The bands of each modality, for patterns of band names or of file names."""
        wanted = self._matching(bands, "data.bands")
        if not modalities:
            return self._by_sensor(wanted)
        chosen = {
            name: [b for b in self._matching(own, "data.modalities") if b in wanted or not wanted]
            for name, own in modalities.items()
        }
        uses = Counter(band for own in chosen.values() for band in own)
        if not all(chosen.values()) or max(uses.values()) > 1:
            raise UserError(
                f"data.modalities must give each modality bands of its own, among: {self._listed}. "
                "Where sensors name their bands alike, tell their files apart with data.sensors."
            )
        return chosen

    def missing(self, bands: Iterable[str]) -> list[str]:
        """Also those that could only be told apart by a series which the files do not show."""
        found = {band: tuple(self.layers_of(band)) for band in bands}
        uses = Counter(found.values())
        return [band for band, layers in found.items() if not layers or uses[layers] > 1]

    def require(self, bands: Sequence[str]) -> dict[str, list[Layer]]:
        if missing := self.missing(bands):
            raise UserError(
                f"{self._root} has no band {listed(missing)}; it has: {self._listed}. Add or name "
                "what is missing, or train with data.bands naming only bands that it has."
            )
        return {band: self.layers_of(band) for band in bands}

    def layers_of(self, band: str) -> list[Layer]:
        """By its full name; else in any series; else without its series, if the files have none."""
        key, groups = band_key(band), self._by_name.values()
        bare = band_key(band.partition("-")[2])
        for found in (
            [own for own in groups if band_key(own[0].name) == key],
            [own for own in groups if band_key(own[0].plain) == key],
            [own for own in groups if band_key(own[0].name) == bare],
        ):
            if found:
                return [layer for own in found for layer in own]
        return []

    @property
    def _listed(self) -> str:
        return listed(sorted(self._by_name, key=natural_key), 30)

    def _by_sensor(self, wanted: list[str]) -> dict[str, list[str]]:
        measured = [band for band, own in self._by_name.items() if not own[0].is_auxiliary]
        if not wanted and measured and (others := self._by_name.keys() - measured):
            log.info(
                "%s: leaving out %s, which data.bands can ask for.",
                self._root,
                listed(sorted(others)),
            )
        bands = wanted or measured or list(self._by_name)
        chosen = {}
        for name, dates in find_sensors({band: self.layers_of(band) for band in bands}).items():
            most = max(map(len, dates.values()))
            chosen[name] = [band for band, own in dates.items() if wanted or 2 * len(own) > most]
            if rare := [band for band in dates if band not in chosen[name]]:
                log.warning("%s: leaving out %s, which few dates have.", self._root, listed(rare))
        return chosen

    def _matching(self, patterns: Patterns | None, setting: str) -> list[str]:
        bands = []
        for pattern in as_list(patterns):
            if layers := self.layers_of(pattern):
                found = {layer.name for layer in layers}
                bands.append(found.pop() if len(found) == 1 else pattern)
                continue
            by_file = [
                band
                for band, own in self._by_name.items()
                if not own[0].is_auxiliary and any(x.source.matches(pattern) for x in own)
            ]
            if not (own_bands := matching(list(self._by_name), pattern) or by_file):
                raise UserError(
                    f"{setting}: {pattern!r} matches no band or file in {self._root}. "
                    f"The bands are: {self._listed}."
                )
            bands += sorted(own_bands, key=natural_key)
        return list(dict.fromkeys(bands))


def find_sensors(layers: Mapping[str, Sequence[Layer]]) -> dict[str, dict[str, Dates]]:
    """By a name for each sensor, its bands with their dates. Optical ones come first."""
    dates = {band: {layer.source.date for layer in own} for band, own in layers.items()}
    kinds = {
        band: (own[0].is_radar, own[0].series * (own[0].name == band))
        for band, own in layers.items()
    }
    groups: list[list[str]] = []
    for band in sorted(dates, key=lambda band: (kinds[band], -len(dates[band]), natural_key(band))):
        for group in groups:
            first = group[0]
            if kinds[first] == kinds[band] and len(dates[band] & dates[first]) > 0.7 * len(
                dates[band]
            ):
                group.append(band)
                break
        else:
            groups.append([band])
    sensors: dict[str, dict[str, Dates]] = {}
    for group in groups:
        radar, series = kinds[group[0]]
        name = "_".join(filter(None, ["radar" if radar else "optical", series]))
        name += f"_{len(sensors) + 1}" * (name in sensors)
        sensors[name] = {band: dates[band] for band in sorted(group, key=natural_key)}
    return sensors


def refuse_gaps(root: str, layers: Mapping[str, Sequence[Layer]]) -> None:
    """A sensor's bands must all be there on each of its dates."""
    if absent := [band for band, own in layers.items() if not own]:
        raise UserError(f"{root} has no band {listed(absent)}. Add it, or set data.bands.")
    for bands in find_sensors(layers).values():
        sources = {layer.source.date: layer.source for band in bands for layer in layers[band]}
        for band, dates in bands.items():
            if lacking := sorted(sources.keys() - dates):
                raise UserError(
                    f"{sources[lacking[0]].file.path} has no band {band}, nor has any other image "
                    f"of {lacking[0]}. Add it, remove that date, or set data.bands without it."
                )
