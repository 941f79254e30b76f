"""From what a user types to the folders of sequences."""

import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path

from geolearn.errors import UserError, listed
from geolearn.io.paths import find_paths, reading

SCANS = "velodyne"
Names = int | str | list[int | str] | None


def natural_order(path: Path) -> list[str | Decimal]:
    """2 before 10, and 10.25 before 10.3."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", path.name)
    return [Decimal(part) if index % 2 else part for index, part in enumerate(parts)]


def visible(folder: Path) -> list[Path]:
    """What a folder holds, in natural order; nothing if it does not exist."""
    with reading(folder):
        entries = list(folder.iterdir()) if folder.is_dir() else []
    return sorted(sorted(path for path in entries if path.name[:1] != "."), key=natural_order)


def sequences_in(root: Path) -> list[Path]:
    """The sequences at or below `root`: a data set, its `sequences` folder, or one of them."""
    if not root.exists():
        raise UserError(f"{root} does not exist. Check the path.")
    if root.name == SCANS:
        return [root.parent]
    if (root / SCANS).is_dir():
        return [root]
    for folder in (root / "sequences", root / "dataset/sequences", root):
        if found := [path for path in visible(folder) if (path / SCANS).is_dir()]:
            return found
    raise UserError(
        f"{root} holds no sequence, which is a folder with its scans in {SCANS}/. Check the path; "
        "LAS and other point files need a model trained with data=point_tiles, or with "
        "photographs data=posed_images."
    )


def find_sequences(spec: str | Sequence[str]) -> list[Path]:
    """The sequences that paths or patterns lead to, each once."""
    found = [folder for path in find_paths(spec) for folder in sequences_in(path)]
    return list({folder.resolve(): folder.absolute() for folder in found}.values())


def sequence_named(name: int | str, folders: Sequence[Path]) -> Path | None:
    """8, 08 and 0008 are one name, unless folders tell them apart."""
    text = str(name).strip()
    alike = [f for f in folders if text.isdigit() and f.name.lstrip("0") == text.lstrip("0")]
    return next((f for f in folders if f.name == text), alike[0] if alike else None)


def named_sequences(names: Names, root: Path | None) -> list[Path]:
    """The sequences for a path, a name or a range such as 0-7 in `root`, or a list of those."""
    found = []
    for item in map(str, names if isinstance(names, list) else [names]):
        if not root and not Path(item).exists() and _spelt_out(item)[0].isdigit():
            raise UserError("numbers need data.root. Give the folder that holds sequences/.")
        if not root or len(Path(item).parts) > 1:
            found += find_sequences(item)
            continue
        folders = sequences_in(root)
        for name in [item] if sequence_named(item, folders) else _spelt_out(item):
            if (folder := sequence_named(name, folders)) is None:
                there = listed([folder.name for folder in folders], 30)
                raise UserError(f"{root} has no sequence {name}. Choose among: {there}.")
            found.append(folder)
    return list(dict.fromkeys(found))


def _spelt_out(text: str) -> list[str]:
    names: list[str] = []
    for part in re.split(r"[,\s]+", text.strip()):
        if (ends := re.fullmatch(r"(\d{1,4})(?:-|\.\.)(\d{1,4})", part)) and (
            numbers := range(int(ends[1]), int(ends[2]) + 1)
        ):
            names += map(str, numbers)
        else:
            names.append(part)
    return names
