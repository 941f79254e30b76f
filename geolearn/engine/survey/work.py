"""From one input to its output."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from geolearn._workers import in_order
from geolearn.callbacks.writer import Writer
from geolearn.data.reader import LendingReader, Reader, Show, SolvingReader
from geolearn.engine.survey.job import Job, Outcome, lacks_room
from geolearn.engine.survey.records import recorded
from geolearn.errors import UserError, in_a_line
from geolearn.io.atomic import WriteError
from geolearn.solvers.step import Step, solved
from geolearn.structures import Piece


@dataclass(frozen=True)
class Work:
    """Takes each piece of an input through the `steps` and `finish` to the `writer`.

    Attributes:
        settings: plain values for all that decides an output, apart from its input. A file that
            they name counts too.
        again: makes this work anew in another process. It can be pickled.
        one_by_one: whether a piece is finished before the next is begun.
    """

    reader: Reader
    steps: Sequence[Step]
    finish: Callable[[Piece], Any]
    writer: Writer
    settings: Any
    again: Callable[[], "Work"]
    one_by_one: bool = False

    def attempt(self, job: Job, show: Show = lambda _: None, alone: bool = False) -> Outcome:
        """A job that is `alone` has no others to stop, so a bug keeps its traceback."""
        try:
            with recorded(job), closing(self._results(job, show)) as results:
                return Outcome(job.number, self.writer.write(job.source, job.target, results))
        except Exception as error:
            no_room = lacks_room(error)
            if isinstance(error, UserError):
                text = str(error)
            elif no_room:
                text = f"Cannot write {job.target} or its scratch files: {error}. Make room."
            elif alone:
                raise
            else:
                cause = in_a_line(error)
                text = f"{job.source} failed with {cause}. Run it alone to see the traceback."
            return Outcome(job.number, text, True, isinstance(error, WriteError), no_room)

    def _results(self, job: Job, show: Show) -> Generator[tuple[Piece, Any], None, None]:
        reader = self.reader
        if job.lenders and isinstance(reader, LendingReader):
            reader = reader.borrowing(job.source, job.lenders)
        show(job.source.name)
        each = map if self.one_by_one else in_order
        for number, result in enumerate(each(self._finished, reader.pieces(job.source)), start=1):
            show(f"{job.source.name}, {number} parts done")
            yield result

    def _finished(self, piece: Piece) -> tuple[Piece, Any]:
        if isinstance(self.reader, SolvingReader):
            piece = self.reader.solved(piece)
        else:
            piece = replace(piece, structure=solved(piece.structure, self.steps))
        return Piece(None, piece.context), self.finish(piece)


def remade(again: Callable[[], Work], input: str | list[str], output: Path) -> Work:
    """In another process: the work, ready for any job of that `input`."""
    work = again()
    if not isinstance(work.reader, LendingReader):
        # It learns there what each source stands for.
        work.reader.jobs(input, output)
    return work
