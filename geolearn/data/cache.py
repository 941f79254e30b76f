"""The preprocessing cache: an archive for each source and step, named after all that made it."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

from geolearn.data.reader import Source
from geolearn.io.archive import Archive
from geolearn.io.atomic import WriteError
from geolearn.io.drafts import remove_dead_drafts
from geolearn.io.lock import cache_lock
from geolearn.io.paths import content_digest
from geolearn.solvers.step import LearningStep, Step
from geolearn.structures import Camera

log = logging.getLogger(__name__)


class Cache:
    """Entries are written whole under a lock, so any number of runs can share the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.computed = 0
        self.reused = 0
        self._digests: dict[Path, str] = {}
        remove_dead_drafts(folder)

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
        # Not its name alone: if it is made again, the arrays that this one refers to may differ.
        recipe = [parent.checksum(), *step_recipe(step)]
        return self._entry(
            recipe,
            lambda entry: entry.derive(parent, lambda p: replace(p, structure=step(p.structure))),
        )

    def find(self, recipe: Any) -> Archive | None:
        """The entry that was stored for `recipe`, any plain values."""
        entry = Archive(self.folder / f"{self.key(recipe)}.zip")
        if not entry.is_whole():
            return None
        self.reused += 1
        return entry

    def store(self, recipe: Any, items: Iterable[Any]) -> Archive:
        """The entry of `recipe`. The `items` are drawn only if there is none yet."""
        return self._entry(recipe, lambda entry: entry.write(items))

    def locked(self, key: str) -> AbstractContextManager[object]:
        return cache_lock(self.folder, key)

    @staticmethod
    def key(recipe: Any) -> str:
        text = recipe if isinstance(recipe, bytes) else json.dumps(recipe, sort_keys=True).encode()
        return hashlib.sha256(text).hexdigest()[:32]

    def _entry(self, recipe: Any, compute: Callable[[Archive], None]) -> Archive:
        key = self.key(recipe)
        entry = Archive(self.folder / f"{key}.zip")
        # First without the lock, so that a full cache serves those who may only read it.
        if not entry.is_whole():
            with self.locked(key):
                if not entry.is_whole():
                    self._make(entry, compute)
                    return entry
        self.reused += 1
        return entry

    def _make(self, entry: Archive, compute: Callable[[Archive], None]) -> None:
        if entry.path.exists():
            log.warning("The cache entry %s is damaged, and is made again.", entry.path)
        try:
            compute(entry)
        except WriteError as error:
            if str(entry.path) not in str(error):
                raise
            raise WriteError(f"{error} The setting cache_dir moves the cache.") from error
        self.computed += 1


def step_recipe(step: Step) -> list[Any]:
    recipe = [type(step).__qualname__, step.version, step.settings()]
    if isinstance(step, LearningStep) and step.weights:
        recipe.append(Cache.key(b"".join(own.tobytes() for own in step.weights.values())))
    return recipe


def camera_recipe(camera: Camera) -> dict[str, Any]:
    return vars(camera) | {"pose": camera.pose.tolist(), "intrinsics": camera.intrinsics.tolist()}
