"""The preprocessing cache: an archive for each source and step, named after all that made it."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from geolearn.data.reader import Source
from geolearn.io.archive import Archive
from geolearn.io.lock import cache_lock
from geolearn.io.paths import content_digest
from geolearn.solvers.step import Step


class Cache:
    """Entries are written whole under a lock, so any number of runs can share the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.computed = 0
        self.reused = 0
        self._digests: dict[Path, str] = {}

    def digest(self, path: Path) -> str:
        """A hash of the file's content."""
        if path not in self._digests:
            self._digests[path] = content_digest(path)
        return self._digests[path]

    def read(self, source: Source) -> Archive:
        """The source's pieces before any step."""
        recipe = [[self.digest(path) for path in source.files], source.settings]
        return self._entry(recipe, lambda entry: entry.write(source.read()))

    def apply(self, step: Step, parent: Archive) -> Archive:
        """The pieces of `parent` after `step`."""
        recipe = [parent.path.name, type(step).__qualname__, step.version, asdict(step)]
        return self._entry(
            recipe,
            lambda entry: entry.derive(parent, lambda p: replace(p, structure=step(p.structure))),
        )

    def _entry(self, recipe: Any, compute: Callable[[Archive], None]) -> Archive:
        key = hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()[:32]
        entry = Archive(self.folder / f"{key}.zip")
        with cache_lock(self.folder, key):
            if entry.is_whole():
                self.reused += 1
            else:
                # Under the lock, a draft can only be a killed run's.
                for draft in self.folder.glob(f".{key}.*"):
                    draft.unlink()
                compute(entry)
                self.computed += 1
        return entry
