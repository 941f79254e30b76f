"""The files and subfolders of an input that may each be an image of their own."""

from collections.abc import Sequence
from pathlib import Path

from geolearn.io.paths import find_paths
from geolearn.io.radar.planes import may_hold_planes
from geolearn.io.rasters.file import FEATURES_TAG, marks_prediction, tags_of
from geolearn.io.series import image_names as names
from geolearn.io.series.image_files import IMAGES, named_like_labels


def image_parts(items: Sequence[str], output: Path) -> tuple[list[Path], list[Path]]:
    """What the `items` name, or what the one folder holds; and the cloud masks among those.

    In a folder, labels, earlier results and the `output` are passed over.
    """
    parts = find_paths(items)
    if len(parts) == 1 and parts[0].is_dir():
        entries = [p for p in sorted(parts[0].iterdir()) if p.name[:1] != "."]
        files = [p for p in IMAGES.select([p for p in entries if p.is_file()]) if _is_input(p)]
        folders = [p for p in entries if p.is_dir() and p.resolve() != output.resolve()]
        folders = [p for p in folders if any(map(_is_input, _visible_files(p)))]
        parts = [*(p for p in files if not named_like_labels(p)), *folders] or files
    words = {path: names.band_word(path.stem) or "" for path in parts if path.is_file()}
    masks = [path for path, word in words.items() if names.is_mask(word)]
    return [path for path in parts if path not in masks], masks


def _visible_files(folder: Path) -> list[Path]:
    """Not those in a hidden folder, such as the draft of a killed run."""
    found = (path.relative_to(folder) for path in folder.rglob("*"))
    return [folder / own for own in found if not any(part[0] == "." for part in own.parts)]


def _is_input(path: Path) -> bool:
    if not may_hold_planes(path):
        return False
    tags = tags_of(path)
    return FEATURES_TAG not in tags and not marks_prediction(tags)
