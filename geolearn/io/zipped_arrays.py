"""Arrays out of an uncompressed zip, at a cost that does not grow with the number of members."""

import struct
import zipfile
import zlib
from pathlib import Path

import numpy as np

# A member's own header ends in the lengths of its name and its extra field, which follow it.
_HEADER = struct.Struct("<26xHH")


class ZippedArrays:
    """Keeps the places of the members, and no open file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with zipfile.ZipFile(path) as archive:
            self._members = {
                own.filename: (own.header_offset, own.file_size, own.CRC)
                for own in archive.filelist
            }

    def read(self, member: str) -> np.ndarray:
        """Raises a ValueError, among others, if the `.npy` file `member` is damaged."""
        offset, size, checksum = self._members[member]
        with self._path.open("rb") as file:
            file.seek(offset)
            start = file.seek(sum(_HEADER.unpack(file.read(_HEADER.size))), 1)
            array = np.lib.format.read_array(file, allow_pickle=False)
            file.seek(start)
            header = file.read(max(size - array.nbytes, 0))
        if zlib.crc32(array.ravel("K").view(np.uint8).data, zlib.crc32(header)) != checksum:
            raise ValueError(f"{member} does not have its checksum")
        return array
