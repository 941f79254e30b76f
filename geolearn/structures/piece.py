"""The unit of work that goes from a reader, through the steps, to a model or a writer."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of an input that fits in memory.

    Attributes:
        structure: what the steps transform.
        context: what they never see: the labels, and where the piece lies in its input.
    """

    structure: Any
    context: Any
