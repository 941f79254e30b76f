"""Classical solvers as preprocessing."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from lightning import Callback, LightningModule, Trainer

from geolearn.callbacks.terminal import progress_bar
from geolearn.data.cache import Cache, step_recipe
from geolearn.data.module import DataModule
from geolearn.data.reader import Show, Source, StoredPiece
from geolearn.errors import UserError
from geolearn.io.archive import Archive
from geolearn.solvers.step import LearningStep, Step
from geolearn.structures import Piece

log = logging.getLogger(__name__)

_PIECES_TO_FIT_ON = 16


class Preprocess(Callback):
    """Runs the steps on every source of the `splits`, once, before anything else happens.

    With `fit`, each step is first fitted to the training data; `steps` then holds the result.
    A step that learns is trained too, unless it has weights and is `frozen`.
    Several processes each start at another source, and find the rest in the cache.
    """

    def __init__(
        self,
        data: DataModule,
        steps: dict[str, Step],
        splits: Sequence[str],
        cache_dir: Path,
        fit: bool = False,
        frozen: bool = False,
    ) -> None:
        self.data = data
        self.steps = dict(steps)
        self.splits = splits
        self.fit = fit
        self.frozen = frozen
        self.cache = Cache(cache_dir)
        self._rank, self._processes = 0, 1

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self._rank, self._processes = trainer.global_rank, trainer.world_size
        if not self.data.pieces:
            self.run()

    def run(self) -> None:
        jobs = [(split, source) for split in self.splits for source in self.data.sources(split)]
        self._warn_of_leaks(jobs)
        solved = self._solve(jobs)
        log.info(
            "Preprocessing: %d results computed, %d reused from %s.",
            self.cache.computed,
            self.cache.reused,
            self.cache.folder,
        )
        pieces: dict[str, list[StoredPiece]] = {split: [] for split, _ in jobs}
        for (split, source), loaders in zip(jobs, solved, strict=True):
            if not loaders and not source.augmented:
                log.warning("%s: skipping %s, which %s.", split, source.files[0], source.lacks)
            pieces[split] += [StoredPiece(source, load) for load in loaders]
        for split, stored in pieces.items():
            self.data.attach(split, stored)

    def _solve(self, jobs: list[tuple[str, Source]]) -> list[list[Callable[[], Piece]]]:
        """For each source, what loads each of its pieces."""
        sources = [source for _, source in jobs]
        bar = progress_bar()
        bar.disable |= self._rank > 0
        with bar:
            task = bar.add_task("Preprocessing", total=len(jobs) * (len(self.steps) + 1), detail="")

            def show(text: str) -> None:
                bar.update(task, detail=text)

            def each(name: str, work: Callable[..., Any], inputs: Sequence[Any]) -> list[Any]:
                results: list[Any] = [None] * len(inputs)
                first = self._rank * len(inputs) // self._processes
                for index in [*range(first, len(inputs)), *range(first)]:
                    show(f"{name}: {sources[index].name}")
                    results[index] = work(inputs[index])
                    bar.update(task, advance=1, detail="")
                return results

            if solvers := [source.solve for source in sources if source.solve]:
                bar.update(task, total=len(solvers))
                return each("solve", lambda own: own(self.cache, show), solvers)

            entries = each("read", self.cache.read, sources)
            for name, step in self.steps.items():
                if self.fit:
                    step = step.fitted(_training_structures(jobs, entries))
                    if isinstance(step, LearningStep) and not (self.frozen and step.weights):
                        own = [e for e, job in zip(entries, jobs, strict=True) if job[0] == "train"]
                        step = self._learnt(name, step, own, show)
                    self.steps[name] = step
                entries = each(name, partial(self.cache.apply, step), entries)
        return [[partial(own.__getitem__, index) for index in range(len(own))] for own in entries]

    def _learnt(self, name: str, step: LearningStep, entries: list[Archive], show: Show) -> Step:
        def example(entry: Archive, index: int) -> tuple[Any, np.ndarray, int]:
            piece = entry[index]
            return piece.structure, self.data.labels(piece), len(self.data.classes)

        def weights() -> Iterator[Any]:
            examples = [partial(example, own, i) for own in entries for i in range(len(own))]
            examples = [load for load in examples if (load()[1] >= 0).any()]
            if not examples:
                raise UserError(
                    "The training data has no label of the classes. Check data.classes."
                )
            log.info("Training preprocess.%s.", name)
            yield step.learnt(examples, self.data.seed, lambda t: show(f"{name}: {t}")).weights

        inputs = [entry.path.name for entry in entries], self.data.classes.codes, self.data.seed
        return replace(step, weights=self.cache.store([inputs, step_recipe(step)], weights())[0])

    def _warn_of_leaks(self, jobs: list[tuple[str, Source]]) -> None:
        def identity(path: Path) -> object:
            return path.resolve() if path.is_dir() else self.cache.digest(path)

        jobs = [(split, source) for split, source in jobs if source.files]
        trained = {identity(s.files[0]) for split, s in jobs if split == "train"}
        for split, source in jobs:
            path = source.files[0]
            if split != "train" and not source.partial and identity(path) in trained:
                log.warning("%s is training data too, so the %s scores are too high.", path, split)


def _training_structures(jobs: list[tuple[str, Source]], entries: list[Archive]) -> Iterator[Any]:
    """A few pieces, spread over the training data as the user gave it."""
    places = [
        (entry, index)
        for (split, source), entry in zip(jobs, entries, strict=True)
        if split == "train" and not source.augmented
        for index in range(len(entry))
    ]
    for entry, index in places[:: len(places) // _PIECES_TO_FIT_ON + 1]:
        yield entry[index].structure
