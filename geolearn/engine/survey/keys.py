"""The key of a job, which changes with anything that could change its output."""

import glob
import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from geolearn import __version__
from geolearn.data.cache import step_recipe
from geolearn.data.reader import Source, inputs_of
from geolearn.engine.survey.job import Job
from geolearn.engine.survey.work import Work
from geolearn.io.paths import descendants, find_paths


class Keys:
    """For the jobs of one run. A file is known by its size and times, so none is read.

    `whole` is the input as it was given, if all of it is one job.
    """

    def __init__(self, work: Work, output: Path, whole: str | list[str] | None) -> None:
        self._reader, self._whole, self._output = work.reader, whole, output.resolve()
        named = []
        for text in sorted(set(_path_like(work.settings))):
            # Most of these words name no file.
            with suppress(OSError, ValueError):
                named += self._stamps(
                    own for own in find_paths(text) if own.resolve() != self._output
                )
        steps = [step_recipe(step) for step in work.steps]
        self._common = _digest([__version__, work.settings, steps, named])

    def of(self, job: Job) -> str | None:
        try:
            inputs = map(self._inputs, (job.source, *job.lenders))
            states = [(self._stamps(own.files), own.settings) for own in inputs]
            return _digest([self._common, job.target.suffix, states])
        except Exception:  # The job meets the same error, and reports it.
            return None

    def _inputs(self, source: Path) -> Source:
        if told := inputs_of(self._reader, source):
            return told
        given = find_paths(self._whole or [])
        # The source of several paths is the folder above them, which may hold any amount more.
        return Source(tuple(given if len(given) > 1 else dict.fromkeys([source, *given])), {})

    def _stamps(self, paths: Iterable[Path]) -> list[tuple[str, int, int, int]]:
        stamps = []
        for path in paths:
            files = [path]
            if path.is_dir():
                files = self._files_in(path.resolve())
            for file in files:
                # Unlike the time of modification, no program can set back that of the last change.
                status = file.stat()
                stamps.append((file.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        return stamps

    def _files_in(self, folder: Path) -> list[Path]:
        files = [own for own in descendants(folder) if own.name[:1] != "." and own.exists()]
        if folder in self._output.parents:
            files = [own for own in files if not own.is_relative_to(self._output)]
        return sorted(files)


def _path_like(settings: Any) -> Iterator[str]:
    if isinstance(settings, Mapping):
        settings = list(settings.values())
    if isinstance(settings, list | tuple):
        for own in settings:
            yield from _path_like(own)
    elif isinstance(settings, str | os.PathLike):
        text = os.fspath(settings)
        # A bare pattern such as B* stands for bands or fields, and a bare sign for itself.
        is_bare_pattern = glob.has_magic(text) and not {"/", "."} & set(text)
        if text.strip("./") and not is_bare_pattern:
            yield text


def _digest(recipe: Any) -> str:
    return hashlib.sha256(json.dumps(recipe, default=repr).encode()).hexdigest()[:32]
