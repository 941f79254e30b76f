"""The loop over inputs that `predict` and `solve` share."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from geolearn.callbacks.terminal import progress_bar
from geolearn.callbacks.writer import Writer
from geolearn.data.reader import Reader
from geolearn.errors import UserError
from geolearn.solvers.step import Step
from geolearn.structures import Piece

log = logging.getLogger(__name__)

# While one piece is in a stage that uses a single core, the other fills the rest.
_PIECES_AT_ONCE = 2


def process_files(
    reader: Reader,
    steps: Sequence[Step],
    finish: Callable[[Piece], Any],
    writer: Writer,
    input: str | list[str],
    output: Path,
) -> list[Path]:
    """Take each piece of each input through the steps and `finish` to the writer.

    Returns the files written. A broken input does not stop the others: it is reported at the end.
    """
    jobs = reader.jobs(input, output)
    failures = []

    def solved(piece: Piece) -> tuple[Piece, Any]:
        for step in steps:
            piece = replace(piece, structure=step(piece.structure))
        return Piece(None, piece.context), finish(piece)

    with progress_bar() as bar:
        task = bar.add_task("Working", total=len(jobs), detail="")

        def results(source: Path) -> Iterator[tuple[Piece, Any]]:
            bar.update(task, detail=source.name)
            for number, result in enumerate(_in_order(solved, reader.pieces(source)), start=1):
                bar.update(task, detail=f"{source.name}, {number} parts done")
                yield result

        for source, target in jobs:
            try:
                log.info("Wrote %s: %s.", target, writer.write(source, target, results(source)))
            except UserError as error:
                failures.append(str(error))
            bar.update(task, advance=1, detail="")
    if failures:
        written = len(jobs) - len(failures)
        tally = [f"{written} of {len(jobs)} files were written."] if written else []
        raise UserError("\n".join([*dict.fromkeys(failures), *tally]))
    return [target for _, target in jobs]


def _in_order(work: Callable[[Piece], Any], pieces: Iterator[Piece]) -> Iterator[Any]:
    threads = torch.get_num_threads()
    workers = min(_PIECES_AT_ONCE, threads)
    pending: deque[Future[Any]] = deque()
    with ThreadPoolExecutor(
        workers, initializer=torch.set_num_threads, initargs=(threads,)
    ) as pool:
        for piece in pieces:
            pending.append(pool.submit(work, piece))
            if len(pending) == workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
