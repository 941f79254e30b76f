"""What the name of a file or band says that it holds, and which files make a scene."""

import glob
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from geolearn.errors import UserError
from geolearn.io.paths import find_paths
from geolearn.io.radar.planes import may_hold_planes
from geolearn.io.rasters.file import is_raster
from geolearn.io.series.image_names import find_stamp

CHANNELS = ("HH", "HV", "VH", "VV")
S2_NAMES = ("s11", "s12", "s21", "s22")
OTHER_NOUGHTS = r"(gamma|beta)_?(0|nought)"

_ELEMENT = re.compile(r"([tc][1-6][1-6]|s[12][12]|[hv][hv])(real|imag|re|im)?")
_PARTS = {
    "real": "_real",
    "re": "_real",
    "i": "_real",
    "imag": "_imag",
    "im": "_imag",
    "q": "_imag",
}
_UNITS = {"db": "db", "amplitude": "amplitude", "amp": "amplitude", "intensity": "power"}
# Pictures and by-products that tools name after a plane.
_DERIVED = {"mod", "pha", "phase", "arg", "mask", "coh", "rgb"}
FORMATS = "the planes of T3, C3 or S2, such as T11.bin, or rasters named by HH, HV, VH and VV"


class Label(NamedTuple):
    """A plane of the `family` T, C or S. Its `element` is as in T12 or HV, its `part` as in _real.

    `unit` is db, amplitude, power or blank, and `rest` holds the name's other words.
    """

    family: str
    element: str
    part: str
    unit: str
    rest: tuple[str, ...]

    @property
    def key(self) -> str:
        return self.element + self.part


def label_of(name: str) -> Label | None:
    """None unless the name has exactly one element."""
    # sigma0HH is two words, and HHHH is the power of HH.
    spaced = re.sub(r"(?<=[a-z]0)(?=[hv]{2})", " ", name.lower())
    words = [re.sub(r"^([hv]{2})\1$", r"\1", word) for word in re.findall(r"[^\W_]+", spaced)]
    found = [match for word in words if (match := _ELEMENT.fullmatch(word))]
    if len({match[1] for match in found}) != 1 or _DERIVED & set(words):
        return None
    element, joined = found[0].groups()
    part = _PARTS.get(joined) or next((_PARTS[word] for word in words if word in _PARTS), "")
    rest = tuple(w for w in words if not (_ELEMENT.fullmatch(w) or w in _PARTS or w in _UNITS))
    element = CHANNELS[S2_NAMES.index(element)] if element in S2_NAMES else element.upper()
    return Label("S" if element in CHANNELS else element[0], element, part, unit_in(name), rest)


def unit_in(text: str) -> str:
    words = re.findall(r"[a-z]+", text.lower().replace("decibels", "db").replace("decibel", "db"))
    return next((unit for word, unit in _UNITS.items() if word in words), "")


def find_scenes(spec: str | Sequence[str], outside: Path | None = None) -> dict[Path, list[Path]]:
    """The files of each scene, by a path that stands for it.

    A folder holds scenes itself or in its subfolders. Files that are named one by one make scenes
    among themselves, but a lone plane stands for its scene, and SNAP's .dim for its .data.
    The subfolder `outside` is not searched.
    """
    paths = [p.with_suffix(".data") if p.suffix.lower() == ".dim" else p for p in find_paths(spec)]
    if not paths:
        raise UserError("The list of inputs is empty. Give a folder.")
    if missing := next((path for path in paths if not path.exists()), None):
        cause = "matches nothing" if glob.has_magic(str(missing)) else "does not exist"
        raise UserError(f"{missing} {cause}. Check the path.")
    scenes: dict[Path, list[Path]] = {}
    loose: dict[Path, list[Path]] = defaultdict(list)
    for path in paths:
        if path.is_dir():
            scenes |= _below(path, 3, outside and outside.resolve()) or _stacks_in(
                path, list(path.iterdir())
            )
        else:
            loose[path.parent].append(path)
    for folder, files in loose.items():
        scenes |= (
            _around(files[0])
            if len(files) == 1
            else _among(folder, files) or _stacks_in(folder, files)
        )
    return scenes


def _below(folder: Path, depth: int, outside: Path | None) -> dict[Path, list[Path]]:
    entries = sorted(folder.iterdir())
    if (own := _among(folder, entries)) or not depth:
        return own
    folders = [e for e in entries if e.is_dir() and e.name[:1] != "." and e.resolve() != outside]
    return {p: files for own in folders for p, files in _below(own, depth - 1, outside).items()}


def _around(file: Path) -> dict[Path, list[Path]]:
    if may_hold_planes(file) and not label_of(file.stem):
        return {file: [file]}
    scenes = _among(file.parent, sorted(file.parent.iterdir()))
    own = {path: files for path, files in scenes.items() if file in files}
    if not own and file.name.lower() != "config.txt" and file.suffix.lower() != ".hdr":
        own = _stacks_in(file, [file])
    return own or scenes or _stacks_in(file.parent, [])


def _stacks_in(given: Path, paths: list[Path]) -> dict[Path, list[Path]]:
    """Rasters whose names tell nothing may each hold a scene in their bands."""
    if stacks := [path for path in sorted(paths) if may_hold_planes(path) and is_raster(path)]:
        return {path: [path] for path in stacks}
    raise UserError(f"{given} holds no polarimetric scene. Give {FORMATS}.")


def _among(folder: Path, paths: list[Path]) -> dict[Path, list[Path]]:
    """Planes belong together if the rest of their names agrees."""
    groups: dict[tuple[str, ...], dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    labels = {p: label for p in paths if may_hold_planes(p) and (label := label_of(p.stem))}
    # Unless each plane is there once, under a name of its own, which may hold its time of day.
    unique = {
        len({label[1:4] for label in labels.values()}),
        len({x.rest for x in labels.values()}),
    }
    dates = {stamp.date for path in labels if (stamp := find_stamp(path.stem))}
    apart = unique != {len(labels)} or len(dates) > 1
    for path, label in labels.items():
        groups[label.rest * apart][label.family].append(path)
    scenes = {
        rest: max((families.get(family, []) for family in "TCS"), key=len)
        for rest, families in groups.items()
    }
    # A stray file makes no scene, nor does another calibration beside sigma nought.
    scenes = {rest: files for rest, files in scenes.items() if len(files) > 1} or scenes
    if any("sigma0" in rest for rest in scenes):
        scenes = {
            r: files for r, files in scenes.items() if not re.search(OTHER_NOUGHTS, "_".join(r))
        }
    if () in scenes or len(scenes) == 1:
        return {folder: scenes.get(()) or next(iter(scenes.values()))}
    return {folder / "_".join(rest): files for rest, files in scenes.items()}
