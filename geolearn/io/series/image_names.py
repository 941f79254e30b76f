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
        rf"{_YEAR}(?:[-_./]?{_MONTH}|[-_./][1-9])",
    )
]
# Mostly the time at which the file was saved.
SAVED_TAG = "TIFFTAG_DATETIME"
DATE_TAGS = (
    *("ACQUISITION_DATE", "DATE_ACQUIRED", "ACQUISITIONDATETIME", "ACQUISITION_TIME"),
    *("SENSING_TIME", "PRODUCT_START_TIME", "RANGEBEGINNINGDATE", "DATETIME", "DATE"),
    *("SYSTEM:TIME_START", "TIMESTAMP", "TIME"),
)
_BAND = re.compile(
    r"(?i)b(and)?\d\d?a?|[vh][vh]|g?nd[a-z]i|evi2?|savi|nbr|lai|blue|green|red|red_?edge\d?"
    r"|nir\d*|swir\d*|mir"
)
_MASK = re.compile(r"(?i)scl|clm|qa_?60|qa_?pixel|fmask|scene_?classification")
# These count at the end of a name only: cloud_free is no mask.
_PLAIN_MASK = re.compile(r"(?i)((cloud|valid|clear|data)_?)?masks?|clouds?")
_AUXILIARY = re.compile(
    r"(?i)aot|wvp|doy|angle|udm2?|radsat|aerosol|qa.*|msk.*|clp|cloud_?prob.*|.*quality|.*reliability"
)
_PREVIEW = re.compile(r"(?i)tci|pvi|msk|preview|thumb(nail)?|browse|quicklook")
_SENSORS = {
    "S2": r"s2[a-d]?|sentinel_?2[a-d]?",
    "S1": r"s1[a-d]?|sentinel_?1[a-d]?",
    "Landsat": r"landsat\d?|l[cet]0\d|l[5789]",
    "MODIS": r"modis|m[oyc]d\d\d.*",
}
# Words that say where or how finely, but not what.
_INCIDENTAL = re.compile(r"(?i)r?\d+m|t\d\d[a-z]{3}")
_WORD = re.compile(
    r"(?i)qa_pixel|red_edge\d?|sentinel[-_]?\d[a-d]?|(?:cloud|valid|clear|data)_(?:mask|prob)[a-z]*"
    r"|[^\W_]+"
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


def stamp_in_tags(tags: Mapping[str, str], keys: Sequence[str], name: str) -> Stamp | None:
    for cell in filter(None, map(tags.get, keys)):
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
    return [word.replace("-", "_") for word in _WORD.findall(name)]


def telling_words(name: str) -> list[str]:
    return [word for word in words(name) if not _INCIDENTAL.fullmatch(word)]


def band_word(name: str) -> str | None:
    """The word of a file's name that is a usual band or mask; None if there is none, or several."""
    # The folders above may name bands too, so the last part of the path decides first.
    for part in (telling_words(name.rpartition("/")[2]), telling_words(name)):
        special = [w for w in part if _MASK.fullmatch(w)] + [w for w in part[-1:] if is_mask(w)]
        special += [word for word in reversed(part) if _AUXILIARY.fullmatch(word)]
        bands = {word.upper(): word for word in part if _BAND.fullmatch(word)}
        if special or len(bands) == 1:
            return next(iter(special or bands.values()))
    return None


def band_in_stack(rest: str) -> str | None:
    """The band, from what is left of a name such as 0_20210314_T31UFS_B4 without its date."""
    # R puts an X before a name that starts with a digit.
    own = [w for w in telling_words(rest.lstrip("X")) if not (w.isdigit() or sensor_word(w))]
    return "_".join(own) or None


def sensor_word(name: str) -> str:
    """The satellite that a file's name or folders mention last."""
    found = (
        s
        for w in reversed(words(name))
        for s, own in _SENSORS.items()
        if re.fullmatch(own, w.lower())
    )
    return next(found, "")


def is_preview(stem: str) -> bool:
    return any(map(_PREVIEW.fullmatch, words(stem)))


def is_auxiliary(band: str) -> bool:
    """Whether the band tells of the observation, rather than of the ground."""
    return bool(_AUXILIARY.fullmatch(band))


def orbit_word(name: str) -> str:
    return next((_ORBITS[word] for word in words(name.lower()) if word in _ORBITS), "")


def is_mask(band: str) -> bool:
    return any(pattern.fullmatch(band.replace(" ", "_")) for pattern in (_MASK, _PLAIN_MASK))


def is_radar(band: str) -> bool:
    return any(re.fullmatch(r"[vh][vh]|s1[a-d]?", word) for word in words(band.lower()))


def _for_parsing(date: str) -> str:
    digits = re.sub(r"\D", "", date)
    if re.search(r"[a-z]", date, re.IGNORECASE):
        return date
    if date.isdigit() and len(date) == 8 and not _DATES[0].fullmatch(date):
        return f"{date[:2]}-{date[2:4]}-{date[4:]}"
    if re.fullmatch(r"\d{4}\D?\d{1,3}", date):
        return f"{digits[:4]}-{digits[4:]:0>2}"
    return re.sub(r"\D", "-", date)
