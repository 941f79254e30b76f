"""The offset that Sentinel-2 products add to their reflectances."""

import re

from geolearn.io.rasters.file import RasterFile
from geolearn.io.series.image_bands import Layer

# Sentinel-2 products store reflectance plus this, from processing baseline 04.00 on.
_BASELINE_OFFSET = 1000
_OFFSET_TAGS = ("BOA_ADD_OFFSET", "RADIO_ADD_OFFSET")


def baseline_offset(layer: Layer) -> int | None:
    """What a Sentinel-2 reflectance band still has added. None for any other band."""
    file = layer.source.file
    declared = (file.scales[layer.band], file.offsets[layer.band]) != (1, 0)
    if declared or not file.whole_numbers or not re.fullmatch(r"(?i)b\d\d?a?|\d+", layer.plain):
        return None
    if any("OFFSET_APPLIED" in key and value.lower() == "true" for key, value in file.tags.items()):
        return 0
    for value in filter(None, map(file.tags.get, _OFFSET_TAGS)):
        if re.fullmatch(r"-?\d{1,9}(\.0*)?", value):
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
