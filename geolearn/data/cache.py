"""The preprocessing cache: an archive for each source and step, named after all that made it."""

import hashlib
import json
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

from geolearn.data.reader import Source
from geolearn.io.archive import Archive
from geolearn.io.lock import cache_lock
from geolearn.io.paths import content_digest
from geolearn.solvers.step import LearningStep, Step
from geolearn.structures import Camera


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
        recipe = [parent.path.name, *step_recipe(step)]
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
        with self.locked(key):
            if entry.is_whole():
                self.reused += 1
            else:
                # Under the lock, a draft can only be a killed run's.
                for draft in self.folder.glob(f".{key}.*"):
                    draft.unlink()
                compute(entry)
                self.computed += 1
        return entry


def step_recipe(step: Step) -> list[Any]:
    recipe = [type(step).__qualname__, step.version, step.settings()]
    if isinstance(step, LearningStep) and step.weights:
        recipe.append(Cache.key(b"".join(own.tobytes() for own in step.weights.values())))
    return recipe


def camera_recipe(camera: Camera) -> dict[str, Any]:
    return vars(camera) | {"pose": camera.pose.tolist(), "intrinsics": camera.intrinsics.tolist()}
