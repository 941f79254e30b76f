"""How much a file may ask of memory. Each limit is stated in docs/untrusted-files.md."""

import zipfile
from pathlib import Path

from geolearn.errors import UserError

# What must be unpacked in one piece may take this much, or so many times its file's size.
FREE_BYTES, MOST_RATIO = 256 * 2**20, 200
# Of all the fields of one point, in LAZ, PLY and PCD.
MOST_POINT_BYTES = 4096
# Of a table or a text file of points.
MOST_COLUMNS = 4096
MOST_BANDS, LONGEST_SIDE = 10_000, 10_000_000


def check_unpacked(path: Path, part: str, size: int, remedy: str) -> None:
    """Refuse a `part` of a file that is said to unpack to `size` bytes, if that is past belief."""
    if size > FREE_BYTES and size > MOST_RATIO * (stored := path.stat().st_size):
        raise UserError(
            f"{path} has {stored:,} bytes, but {part} would unpack to {size:,}, which is over "
            f"{MOST_RATIO} times as many. {remedy}"
        )


def check_count(path: Path, count: int, most: int, things: str, remedy: str) -> None:
    if count > most:
        raise UserError(f"{path} has {count:,} {things}, and the limit is {most:,}. {remedy}")


def check_zip(path: Path, archive: zipfile.ZipFile) -> None:
    """Before any member of the `archive` at `path` is read."""
    members, remedy = archive.infolist(), "Save it again, without compression."
    # The other methods unpack without regard to the size that is declared.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise UserError(f"{path} is damaged, or is compressed other than by deflate. {remedy}")
    check_unpacked(path, "its content", sum(member.file_size for member in members), remedy)
