"""The loop over inputs that `predict` and `solve` share."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geolearn._workers import in_order
from geolearn.callbacks.terminal import progress_bar
from geolearn.callbacks.writer import Writer
from geolearn.data.reader import Reader, SolvingReader
from geolearn.errors import UserError
from geolearn.solvers.step import Step, solved
from geolearn.structures import Piece

log = logging.getLogger(__name__)


def process_files(
    reader: Reader,
    steps: Sequence[Step],
    finish: Callable[[Piece], Any],
    writer: Writer,
    input: str | list[str],
    output: Path,
    one_by_one: bool = False,
) -> list[Path]:
    """Take each piece of each input through the steps and `finish` to the writer.

    With `one_by_one`, a piece is finished before the next is begun.
    Returns the files written. A broken input does not stop the others: it is reported at the end.
    """
    jobs = reader.jobs(input, output)
    failures = []

    def finished(piece: Piece) -> tuple[Piece, Any]:
        if isinstance(reader, SolvingReader):
            piece = reader.solved(piece)
        else:
            piece = replace(piece, structure=solved(piece.structure, steps))
        return Piece(None, piece.context), finish(piece)

    with progress_bar() as bar:
        task = bar.add_task("Working", total=len(jobs), detail="")

        def results(source: Path) -> Iterator[tuple[Piece, Any]]:
            bar.update(task, detail=source.name)
            each = map if one_by_one else in_order
            for number, result in enumerate(each(finished, reader.pieces(source)), start=1):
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
