"""The files of an image series, and the date of each of their bands."""

import logging
import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from geolearn.errors import UserError
from geolearn.io import text
from geolearn.io.dates import DateOrder, UnclearDate, parse_dates
from geolearn.io.paths import FileKind, find_files
from geolearn.io.rasters.file import FEATURES_TAG, RasterFile, is_raster
from geolearn.io.series import image_names as names
from geolearn.io.series.image_names import Stamp
from geolearn.io.table import TABLE_SUFFIXES, cleaned

log = logging.getLogger(__name__)

IMAGES = FileKind(
    "image",
    "GeoTIFF, JPEG 2000, ENVI or VRT",
    ".tif",
    lambda paths: [path for path in paths if is_raster(path) and not names.is_preview(path.stem)],
    nested=True,
)
_LABELS = re.compile(r"train(ing)?|val(idation)?|test|labels?|truth|gt|instances", re.IGNORECASE)
_DATE_LISTS = re.compile(r"timeline|dates?|times", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Acquisition:
    """The bands of one file on one date.

    Attributes:
        bands: their positions in the file.
        names: what the file calls each, or None.
        rest: the file's name and folders, without dates.
        place: its path below the folder of all the images.
    """

    file: RasterFile
    date: np.datetime64
    time: str
    bands: tuple[int, ...]
    names: tuple[str | None, ...]
    rest: str
    place: Path

    def matches(self, pattern: str) -> bool:
        """Whether the pattern fits the file's path, its name or its first folder."""
        spellings = self.place.as_posix(), self.place.name, self.place.parts[0]
        return any(fnmatchcase(name.casefold(), pattern.casefold()) for name in spellings)


def named_like_labels(path: Path) -> bool:
    return any(map(_LABELS.fullmatch, names.words(path.stem))) and not names.find_stamp(path.stem)


def find_images(
    spec: str | Sequence[str], excluded: Collection[Path] = (), dated: bool = True
) -> list[RasterFile]:
    """Without the `excluded` files, earlier results, and undated files named like labels.

    Where there is no other image, a solver's bands count; unless images are `dated`, so does a
    file that is named like labels.
    """
    others = {path.resolve() for path in excluded}
    paths = [path for path in find_files(spec, IMAGES) if path.resolve() not in others]
    labels = list(filter(named_like_labels, paths))

    def opened(own: Iterable[Path]) -> list[RasterFile]:
        found = [file for path in own if not (file := RasterFile(path.absolute())).is_prediction]
        return [file for file in found if FEATURES_TAG not in file.tags] or found

    if found := opened(path for path in paths if path not in labels):
        for path in labels:
            log.info("%s is taken for labels, not for an image.", path)
    elif dated or not (found := opened(labels)):
        raise UserError(
            f"{spec} holds labels or maps, but no image. Give the {'dated ' * dated}images."
        )
    return found


def undated_acquisitions(files: Sequence[RasterFile]) -> list[Acquisition]:
    """All on one day. Dates in their names become the words date1, date2 and so on."""
    root = Path(os.path.commonpath([file.path.parent for file in files]))
    places = [file.path.relative_to(root) for file in files]
    rests = [place.with_suffix("").as_posix() for place in places]
    if len(stamps := list(filter(None, map(names.find_stamp, rests)))) == len(rests):
        with suppress(UnclearDate):
            ranks = np.unique(names.parse_stamps(stamps, None), return_inverse=True)[1]
            rests = [f"date{n + 1}_{stamp.rest}" for n, stamp in zip(ranks, stamps, strict=True)]
    day = np.datetime64(0, "D")
    return [
        Acquisition(file, day, "", tuple(range(len(file.names))), tuple(file.names), rest, place)
        for file, rest, place in zip(files, rests, places, strict=True)
    ]


def date_list_of(files: Sequence[RasterFile], given: str | None) -> Path | None:
    """The list of a stack's dates: the one `given`, or else one with a usual name beside it."""
    if given:
        if not (path := Path(given).expanduser()).is_file():
            raise UserError(f"data.dates: there is no file {path}. Give one with a date a line.")
        return path
    beside = sorted(files[0].path.parent.iterdir())
    lists = [p for p in beside if _DATE_LISTS.fullmatch(p.stem) and p.is_file()]
    return next((p for p in lists if p.suffix.lower() in ("", *TABLE_SUFFIXES)), None)


def acquisitions_of(
    files: Sequence[RasterFile], date_list: Path | None, order: DateOrder | None
) -> list[Acquisition]:
    """Dates come from the bands' names, the list, the file's name, its folders or its metadata."""
    root = Path(os.path.commonpath([file.path.parent for file in files]))
    # Files that are named by date are no stacks, whatever lists their dates beside them.
    in_names = {stamp.date for file in files if (stamp := names.find_stamp(file.path.stem))}
    stacks = len(in_names) < 2 or any(not names.find_stamp(file.path.stem) for file in files)
    listed_dates = _read_dates(date_list, order) if date_list and stacks else []
    saved = {file.tags.get(names.SAVED_TAG, "")[:10] for file in files}
    tags = [*names.DATE_TAGS, *[names.SAVED_TAG] * (len(saved) > 1 and not in_names)]
    stamped = [
        (file, *entry)
        for file in files
        for entry in _stamps(file, root, listed_dates, date_list, tags)
    ]
    try:
        dates = names.parse_stamps([stamp for _, stamp, _, _ in stamped], order)
    except UnclearDate as error:
        file, stamp, *_ = stamped[error.index]
        remedy = error.remedy("data.date_order")
        raise UserError(f"{file.path}: {stamp.date!r} {error}. {remedy}") from None
    found = [
        Acquisition(
            file, date, stamp.time, bands, own_names, stamp.rest, file.path.relative_to(root)
        )
        for (file, stamp, bands, own_names), date in zip(stamped, dates, strict=True)
    ]
    return sorted(found, key=lambda own: (own.date, own.time, own.file.path))


def _stamps(
    file: RasterFile, root: Path, listed_dates: list[str], date_list: Path | None, tags: list[str]
) -> Iterator[tuple[Stamp, tuple[int, ...], tuple[str | None, ...]]]:
    """Each date of a file, with the positions and names of its bands."""
    name = file.path.relative_to(root).with_suffix("").as_posix()
    folder, _, stem = name.rpartition("/")
    count = len(file.names)
    in_bands = [names.find_stamp(band or "") for band in file.names]
    in_name = names.find_stamp(stem)
    if count == len(listed_dates) and (count > 1 or not in_name):
        for band, date in enumerate(listed_dates):
            yield Stamp(date, "", name), (band,), (None,)
    elif all(in_bands) and (len({s.date for s in in_bands if s}) > 1 or not in_name):
        for band, stamp in enumerate(filter(None, in_bands)):
            yield stamp._replace(rest=name), (band,), (names.band_in_stack(stamp.rest),)
    else:
        if in_name:
            above = names.find_stamp(folder)
            in_name = in_name._replace(rest=f"{above.rest if above else folder}/{in_name.rest}")
        found = in_name or names.find_stamp(name) or names.stamp_in_tags(file.tags, tags, name)
        if found is None and listed_dates and count > 1:
            raise UserError(
                f"{file.path} has {count} bands, but {date_list} lists {len(listed_dates)} dates. "
                "List a date for each band."
            )
        if found is None:
            raise UserError(
                f"{file.path} has no date in its name or metadata. Name it as in "
                "S2_2021-03-04.tif, or move it away; for a stack of dates, set data.dates=FILE."
            )
        pairs = zip(in_bands, file.names, strict=True)
        plain = [names.band_in_stack(stamp.rest) if stamp else band for stamp, band in pairs]
        yield found, tuple(range(count)), tuple(plain)


def _read_dates(path: Path, order: DateOrder | None) -> list[str]:
    """A date on each line, perhaps among other columns and under a header."""
    content = text.read_whole(path)
    lines = [(number, cleaned(line)) for number, line in enumerate(content.splitlines(), start=1)]
    lines = [
        (n, line) for n, line in lines if line.strip(',;\t"') and not re.match("#( |$)|```", line)
    ]
    while lines and not re.search(r"\d{4}|\d\d\D\d\d", lines[0][1]):
        del lines[0]
    if not lines:
        raise UserError(f"{path} lists no date. Give a date on each line.")
    if len(lines) == 1:
        lines = [(lines[0][0], cell) for cell in re.split(r"[,;\t]\s*", lines[0][1]) if cell]
    rows = [
        [c.strip("\"' ") for c in re.split(r"[,;\t|](?! \d{4}\b(?![-/]))", line)]
        for _, line in lines
    ]
    problems = []
    for cells in (*zip(*rows, strict=False), [line for _, line in lines]):
        try:
            return [str(date) for date in parse_dates(cells, order)]
        except UnclearDate as error:
            problems.append((bool(error.orders), error.index, cells[error.index], error))
    _, index, cell, worst = max(problems, key=lambda problem: problem[:2])
    remedy = worst.remedy("data.date_order")
    raise UserError(f"{path}, line {lines[index][0]}: {cell!r} {worst}. {remedy}")
