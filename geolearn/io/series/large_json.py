"""JSON files with a member for each parcel, which need not fit in memory."""

import json
import re
import sqlite3
import weakref
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import IO, Any

from geolearn.errors import UserError
from geolearn.io import text
from geolearn.io.paths import reading
from geolearn.io.scratch import blamed_on_scratch

# In characters. A longer file goes to disk, and only an object in it can be longer.
_LONGEST_VALUE = 2**20
_DEEPEST = 8
_BLANKS = re.compile(r"[ \t\n\r]*")
_DECODER = json.JSONDecoder()


def read_large_json(path: Path) -> Any:
    """As `read_json`, but a large object is a `Mapping` whose members wait on disk."""
    if not path.is_file() or path.stat().st_size <= _LONGEST_VALUE:
        return text.read_json(path)
    store = _Store()
    try:
        with reading(path), path.open(encoding=text.find_encoding(path)) as file:
            scanner = _Scanner(file)
            if scanner.next() != "{":
                raise ValueError("it is too long for anything but an object")
            store.database.executemany(
                "INSERT OR REPLACE INTO members VALUES (?, ?, ?)", scanner.members(0, 1)
            )
            if scanner.next():
                raise ValueError("text follows its end")
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", error)
        raise UserError(f"{path} is not valid JSON: {cause}. Correct it.") from error
    except sqlite3.Error as error:
        with blamed_on_scratch():
            raise OSError(str(error)) from error
    return _Object(store, 0)


class _Store:
    """A member's value is its JSON text, or the number of a large object."""

    def __init__(self) -> None:
        # Without a name, SQLite uses a temporary file.
        self.database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self.database.close)
        self.database.execute(
            "CREATE TABLE members (object, name, value, PRIMARY KEY (object, name)) WITHOUT ROWID"
        )


class _Object(Mapping[str, Any]):
    def __init__(self, store: _Store, number: int) -> None:
        self._store, self._number = store, number

    def __getitem__(self, name: str) -> Any:
        for (value,) in self._select("value", "AND name = ?", _stored(name)):
            return _Object(self._store, value) if isinstance(value, int) else json.loads(value)
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return (name.decode(errors="surrogatepass") for (name,) in self._select("name"))

    def __len__(self) -> int:
        return self._select("count(*)").fetchone()[0]

    def _select(self, what: str, condition: str = "", *values: bytes) -> sqlite3.Cursor:
        query = f"SELECT {what} FROM members WHERE object = ? {condition}"
        return self._store.database.execute(query, (self._number, *values))


class _Scanner:
    """Walks through large objects, and leaves all smaller values to `json`."""

    def __init__(self, file: IO[str]) -> None:
        self._file, self._text, self._at = file, "", 0
        self._ended = False
        self._numbers = count(1)

    def next(self) -> str:
        """The next character that is no blank, without taking it; empty at the end."""
        while True:
            self._at = _BLANKS.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._ended or len(self._text) - self._at > _LONGEST_VALUE:
                return self._text[self._at : self._at + 1]
            more = self._file.read(_LONGEST_VALUE)
            self._text, self._at, self._ended = self._text[self._at :] + more, 0, not more

    def members(self, number: int, depth: int) -> Iterator[tuple[int, bytes, str | int]]:
        """The rows of the object that starts here, and of the large ones in it."""
        self._take("{")
        mark = self._take("}") if self.next() == "}" else ","
        while mark == ",":
            if self.next() != '"':
                raise ValueError("a member has no name")
            name, self._at = _DECODER.raw_decode(self._text, self._at)
            self._take(":")
            opening, start = self.next(), self._at
            try:
                self._at = _DECODER.raw_decode(self._text, start)[1]
                value: str | int = self._text[start : self._at]
            except json.JSONDecodeError:
                if opening != "{" or depth == _DEEPEST:
                    raise
                value = next(self._numbers)
                yield from self.members(value, depth + 1)
            yield number, _stored(name), value
            mark = self._take(",}")

    def _take(self, marks: str) -> str:
        if not (found := self.next()) or found not in marks:
            raise ValueError(f"{' or '.join(map(repr, marks))} is missing")
        self._at += 1
        return found


def _stored(name: str) -> bytes:
    return name.encode(errors="surrogatepass")
