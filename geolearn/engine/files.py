"""The loop over inputs that `predict` and `solve` share."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geolearn.callbacks.terminal import progress_bar
from geolearn.callbacks.writer import Writer
from geolearn.data.reader import Reader
from geolearn.errors import UserError
from geolearn.solvers.step import Step
from geolearn.structures import Piece

log = logging.getLogger(__name__)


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
    with progress_bar() as bar:
        task = bar.add_task("Working", total=len(jobs), detail="")

        def results(source: Path) -> Iterator[tuple[Piece, Any]]:
            for number, piece in enumerate(reader.pieces(source), start=1):
                bar.update(task, detail=source.name + f", part {number}" * (number > 1))
                for step in steps:
                    piece = replace(piece, structure=step(piece.structure))
                yield Piece(None, piece.context), finish(piece)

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
