"""What the name of an image says of its date and band."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geolearn.io.dates import DateOrder, UnclearDate, parse_dates

_YEAR, _MONTH, _DAY = r"(?:19[7-9]|20\d)\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_TIME = r"(?P<time>[Tt_ -]?(?:[01]\d|2[0-3])[-_:h]?[0-5]\d(?:[-_:m]?[0-5]\d(?:\.?\d{3})?)?[Zz]?)?"
_NAMED_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# The surest first. A digit may not touch a date, or orbit and tile numbers would pass for one.
_DATES = [
    re.compile(rf"(?<!\d)(?P<date>{pattern})(?:{_TIME})(?!\d)", re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}(?P<mark>[-_./]?){_MONTH}(?P=mark){_DAY}",
        rf"{_YEAR}(?P<mark>[-_./])(?:0?[1-9]|1[0-2])(?P=mark)(?:0?[1-9]|[12]\d|3[01])",
        rf"{_DAY}(?P<mark>[-_.]?){_DAY}(?P=mark){_YEAR}",
        rf"{_DAY}[-_ ]?{_NAMED_MONTH}[-_ ]?{_YEAR}",
        rf"{_YEAR}[-_./]?(?:00[1-9]|0[1-9]\d|[12]\d\d|3[0-5]\d|36[0-6])",
        rf"{_YEAR}[-_./]?{_MONTH}",
    )
]
_DATE_TAGS = (
    *("ACQUISITION_DATE", "DATE_ACQUIRED", "ACQUISITIONDATETIME", "ACQUISITION_TIME"),
    *("SENSING_TIME", "PRODUCT_START_TIME", "RANGEBEGINNINGDATE", "DATETIME", "DATE"),
    *("SYSTEM:TIME_START", "TIMESTAMP", "TIME", "TIFFTAG_DATETIME"),
)
_BAND = re.compile(
    r"b(and)?\d\d?a?|[vh][vh]|nd[a-z]i|evi2?|savi|nbr|lai|blue|green|red|nir\d*|swir\d*|mir|aot|wvp",
    re.IGNORECASE,
)
_MASK = re.compile(
    r"scl|clm|qa_?60|qa_?pixel|fmask|(cloud_?)?masks?|clouds?|scene_?classification", re.IGNORECASE
)
_ORBITS = {"asc": "asc", "ascending": "asc", "desc": "desc", "descending": "desc", "des": "desc"}


class Stamp(NamedTuple):
    """A `date` as it is spelled, the digits of its `time`, and the `rest` of the name."""

    date: str
    time: str
    rest: str


def find_stamp(name: str) -> Stamp | None:
    """The first date in a file's or band's name. Any further ones are left out of the rest."""
    for pattern in _DATES:
        if match := pattern.search(name):
            time = re.sub(r"\D", "", match["time"] or "")
            return Stamp(_for_parsing(match["date"]), time, pattern.sub("_", name))
    return None


def stamp_in_tags(tags: Mapping[str, str], name: str) -> Stamp | None:
    for cell in filter(None, map(tags.get, _DATE_TAGS)):
        day, _, time = re.sub(r"^(\d{4}):(\d\d):", r"\1-\2-", cell.strip()).partition(" ")
        day, _, other = day.partition("T")
        try:
            parse_dates([day], "dmy")
        except UnclearDate:
            continue
        return Stamp(day, re.sub(r"\D", "", time or other)[:6], name)
    return None


def parse_stamps(stamps: Sequence[Stamp], order: DateOrder | None) -> np.ndarray:
    """datetime64[D] [N]. Raises `UnclearDate`."""
    cells = [s.date + "-15" * bool(re.fullmatch(r"\d{4}-\d\d", s.date)) for s in stamps]
    return parse_dates(cells, order)


def words(name: str) -> list[str]:
    return re.findall(r"(?i)qa_pixel|[^\W_]+", name)


def band_word(name: str) -> str | None:
    """The word of a name that is a usual band or mask; None if there is none, or several."""
    found = words(name)
    masks = [word for word in found if _MASK.fullmatch(word)]
    # The folders above may name bands too, so the last part of the path decides first.
    for part in (words(name.rpartition("/")[2]), found):
        if len(bands := {word.upper(): word for word in part if _BAND.fullmatch(word)}) == 1:
            return next(iter(masks or bands.values()))
    return masks[0] if masks else None


def orbit_word(name: str) -> str:
    return next((_ORBITS[word] for word in words(name.lower()) if word in _ORBITS), "")


def is_mask(band: str) -> bool:
    return bool(_MASK.fullmatch(band.replace(" ", "_")))


def is_radar(band: str) -> bool:
    return any(re.fullmatch(r"[vh][vh]|s1[a-d]?", word) for word in words(band.lower()))


def band_key(band: str) -> str:
    """The same for the spellings of one band, such as B04 and b4."""
    return re.sub(r"(?<!\d)0+(?=\d)|[\s_-]", "", band.casefold())


def _for_parsing(date: str) -> str:
    digits = re.sub(r"\D", "", date)
    if re.search(r"[a-z]", date, re.IGNORECASE):
        return date
    if date.isdigit() and len(date) == 8 and not _DATES[0].fullmatch(date):
        return f"{date[:2]}-{date[2:4]}-{date[4:]}"
    if re.fullmatch(r"\d{4}\D?\d{2,3}", date):
        return f"{digits[:4]}-{digits[4:]}"
    return re.sub(r"\D", "-", date)
