"""A checkpoint's file as tensors and plain values, whoever wrote it.

`weights_only` keeps out foreign code, but still lets a file import a codec by name, or ask for any
amount of memory. So torch sees a file only after these checks.
"""

import io
import pickletools
import re
import shutil
import zipfile
from collections import OrderedDict
from pathlib import Path
from typing import Any

import torch

from geolearn.errors import UserError
from geolearn.io.limits import check_zip
from geolearn.io.paths import reading

# What `torch.save` names for dense tensors.
_NAMES = re.compile(
    r"collections OrderedDict|torch\._utils _rebuild_tensor_v[23]|torch\.storage UntypedStorage"
    r"|torch ([A-Z]\w+Storage|Size|uint(16|32|64))"
)
_LARGEST_TUPLE, _DEEPEST = 20_000, 100
# Values may share their bytes. Written out, they may take this much, and so many times the file.
_FREE_BYTES, _MOST_REPEATS, _VALUE_BYTES = 16 * 2**20, 10, 32
_PLAIN = (str, int, float, bool, type(None))


def read_content(path: Path) -> dict[str, Any]:
    with reading(path), path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                check_zip(path, archive)
                copy = _checked_copy(archive)
            size = len(copy.getbuffer())
            content = torch.load(copy, map_location="cpu", weights_only=True)
            _check_values(content, _FREE_BYTES + _MOST_REPEATS * size)
        except UserError:
            raise
        except _Refused as error:
            raise damaged(path, str(error)) from None
        except Exception as error:  # Both zipfile and torch fail in many ways on a foreign file.
            raise damaged(path, "it does not unpack whole") from error
    if not isinstance(content, dict):
        raise damaged(path, "it holds no mapping")
    return content


def damaged(path: Path, cause: str) -> UserError:
    return UserError(
        f"{path} is damaged or is not a geolearn checkpoint: {cause}. Give a run's best.ckpt."
    )


class _Refused(Exception):
    """With the cause as its message."""


def _checked_copy(archive: zipfile.ZipFile) -> io.BytesIO:
    """Copying verifies the checksums, which torch does not, and leaves it no other reading."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            with archive.open(name) as source, copy.open(name, "w", force_zip64=True) as target:
                shutil.copyfileobj(source, target)
            if name.lower().endswith(".pkl"):
                _check_pickle(copy.read(name))
    buffer.seek(0)
    return buffer


def _check_pickle(program: bytes) -> None:
    """Follows the stack without running anything, counting the items of each nested tuple.

    A tuple that serves as a key is hashed item by item, however few bytes it takes to write.
    """
    stack: list[int] = []
    marks: list[int] = []
    memo: dict[Any, int] = {}
    for opcode, argument, _ in pickletools.genops(program):
        if opcode.name == "GLOBAL" and not _NAMES.fullmatch(str(argument)):
            name = str(argument).replace(" ", ".")[:80]
            raise _Refused(f"it names {name!r}, where only tensors and plain values may be")
        if opcode.name == "MARK":
            marks.append(len(stack))
        elif opcode.name.endswith("PUT"):
            memo[argument] = stack[-1]
        elif opcode.name.endswith("GET"):
            stack.append(memo[argument])
        else:
            taken = opcode.stack_before
            if pickletools.markobject in taken:
                start = marks.pop() - taken.index(pickletools.markobject)
            else:
                start = len(stack) - len(taken)
            items = 1 + sum(stack[start:]) if opcode.name.startswith("TUPLE") else 1
            if items > _LARGEST_TUPLE:
                raise _Refused(f"it has a tuple of over {_LARGEST_TUPLE:,} values")
            stack[start:] = [items] * len(opcode.stack_after)


def _check_values(content: Any, budget: int) -> None:
    waiting = [(content, 0)]
    while waiting:
        value, depth = waiting.pop()
        inner: list[Any] = []
        if type(value) is torch.Tensor:
            budget -= value.numel() * value.element_size()
        elif type(value) in (dict, OrderedDict):
            inner = [*value, *value.values(), *getattr(value, "__dict__", {}).values()]
        elif type(value) in (list, tuple, torch.Size):
            inner = list(value)
        elif type(value) not in _PLAIN:
            raise _Refused("it holds more than tensors and plain values")
        budget -= _VALUE_BYTES * len(inner) + (len(value) if type(value) is str else 0)
        if budget < 0 or depth > _DEEPEST:
            raise _Refused("its values are far larger than the file, or nested without end")
        waiting += [(item, depth + 1) for item in inner]
