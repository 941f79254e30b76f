"""From the paths that a user gives to input files, and to the places of their results."""

import glob
import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from geolearn.errors import UserError
from geolearn.io.written import is_cut_short, is_output

_NOTES = ("readme", "license", "licence", "notes", "md5sums", "sha256sums", "checksums")


@dataclass(frozen=True)
class FileKind:
    """`select` picks files of the kind from a folder's; the rest are words for messages.

    With `nested`, a folder's subfolders are searched too.
    """

    noun: str
    formats: str
    suffix: str
    select: Callable[[list[Path]], list[Path]]
    nested: bool = False


def find_files(spec: str | Sequence[str], kind: FileKind) -> list[Path]:
    """The files for a file, folder, glob or list of those: each once, folders sorted by name."""
    found: dict[Path, Path] = {}
    for item in [spec] if isinstance(spec, str) else spec:
        for path in _expand(item, kind):
            found.setdefault(path.resolve(), path)
    if not found:
        raise UserError("The list of files is empty. Give a file, a folder or a glob.")
    return list(found.values())


def find_paths(spec: str | Sequence[str]) -> list[Path]:
    """The files and folders that paths or patterns name. What matches nothing stays as it is."""
    found = []
    for item in [spec] if isinstance(spec, str) else spec:
        path = Path(os.path.expanduser(item))  # noqa: PTH111
        matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
        found += [Path(match) for match in matches] or [path]
    return found


def absolute(spec: str | Sequence[str]) -> str | list[str]:
    """The same paths or patterns, from any working folder."""
    if isinstance(spec, str):
        return str(Path(spec).expanduser().absolute())
    return [str(absolute(item)) for item in spec]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Reports an OSError as the user's failure to read `path`."""
    try:
        yield
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check its access.") from error


def content_digest(path: Path) -> str:
    """Of a file, or of the names and contents of all that a folder holds."""
    if path.is_dir():
        with reading(path):
            files = sorted(own for own in descendants(path) if own.name[:1] != ".")
        listing = [(own.relative_to(path).as_posix(), content_digest(own)) for own in files]
        return hashlib.sha256(repr(listing).encode()).hexdigest()
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def place_digest(path: Path) -> str:
    """Of where `path` leads, whatever is there."""
    return hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:32]


def pair_with_outputs(
    sources: list[Path], output: Path, single: bool, names_file: bool, name: Callable[[Path], str]
) -> list[tuple[Path, Path]]:
    """Each source with its result: `output` itself, or `name(source)` in that folder.

    Args:
        single: whether the user named one input, rather than a folder or pattern of them.
        names_file: whether `output` has the suffix of a format that can be written.
    """
    if single and output.suffix[1:2].isalpha() and not output.is_dir():
        return [(sources[0], output)]
    if output.is_file() or (names_file and not output.is_dir()):
        raise UserError(f"{output} names a file, but the input is not one. Give a folder.")
    written: dict[Path, Path] = {}
    for source in _without_results(sources, output):
        target = output / name(source)
        if written.setdefault(target, source) != source:
            raise UserError(
                f"{written[target]} and {source} would both be written to {target}. "
                "Rename one, or run them apart."
            )
    return [(source, target) for target, source in written.items()]


def is_one_file(spec: str | Sequence[str]) -> bool:
    """Whether the user named a file, and not a folder, pattern or list that may hold but one."""
    return isinstance(spec, str) and os.path.isfile(os.path.expanduser(spec))  # noqa: PTH111, PTH113


def check_target(source: Path, output: Path) -> None:
    if output.exists() and source.exists() and output.samefile(source):
        raise UserError(f"The output would overwrite the input {source}. Choose another output.")
    folder = next(parent for parent in output.absolute().parents if parent.exists())
    if output.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise UserError(f"Cannot write {output}. Choose a place in a writable folder.")


def refuse_to_lose(path: Path, result: str = "prediction") -> None:
    """For a file that does not look like an earlier `result`. The remains of one may go."""
    if not is_cut_short(path):
        raise UserError(f"{path} is no earlier {result}, and would be lost. Choose another output.")


def _without_results(sources: list[Path], output: Path) -> list[Path]:
    """A pattern such as tiles/**/*.laz also finds what the run before wrote to tiles/done."""
    folder = output.resolve()
    fresh = [own for own in sources if not (is_output(own) and folder in own.resolve().parents)]
    if 0 < len(fresh) < len(sources):
        above = Path(os.path.commonpath([own.resolve().parent for own in fresh]))
        if above in folder.parents:
            return fresh
    return sources


def _expand(item: str, kind: FileKind) -> list[Path]:
    path = Path(os.path.expanduser(item))  # noqa: PTH111  Path's own raises for an unknown user.
    if not item:
        raise UserError("A path is empty. Give a file, a folder or a glob.")
    if path.is_file():
        return [path]
    if path.is_dir():
        return _in_folder(path, kind)
    if not glob.has_magic(item):
        raise UserError(f"{item} does not exist. Check the path.")
    # Brackets in the name of a folder that exists are no pattern.
    folder = next(parent for parent in path.parents if parent.is_dir())
    found = glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    matches = sorted(folder / match for match in found)
    if files := _selected(matches, kind):
        return files
    if folders := [match for match in matches if match.is_dir()]:
        return [file for folder in folders for file in _in_folder(folder, kind)]
    raise UserError(f"{item} matches no {kind.noun}. Check the pattern.")


def _in_folder(folder: Path, kind: FileKind) -> list[Path]:
    try:
        entries = sorted(descendants(folder) if kind.nested else folder.iterdir())
    except OSError as error:
        raise UserError(f"Cannot read {folder}: {error.strerror}.") from error
    if files := _selected(entries, kind):
        return files
    remedy = "Check the path."
    if any(entry.is_dir() for entry in entries):
        remedy = f"For its subfolders, give '{folder}/**/*{kind.suffix}'."
    raise UserError(f"{folder} holds no {kind.noun}: {kind.formats}. {remedy}")


def descendants(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Files at any depth, through links but not in circles, and not in hidden folders."""
    for entry in folder.iterdir():
        if not entry.is_dir():
            yield entry
        elif entry.name[:1] != "." and entry.resolve() not in above:
            yield from descendants(entry, (*above, folder.resolve()))


def _selected(paths: list[Path], kind: FileKind) -> list[Path]:
    return kind.select(
        [p for p in paths if not (p.is_dir() or p.name[:1] == "." or p.stem.lower() in _NOTES)]
    )
