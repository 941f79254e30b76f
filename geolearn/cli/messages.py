"""What reaches the terminal: our own notices, and not the libraries' advice to developers."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_NOT_FOR_USERS = (
    ".*does not have many workers",
    ".*number of training batches .* is smaller than the logging interval",
    ".*LeafSpec.* is deprecated",
    ".*torch.jit.script.* is deprecated",
    ".*GPU available but not used",
    ".*configure_optimizers. returned .None",
    ".*It is recommended to use .self.log.*sync_dist",
    ".*Grad strides do not match bucket view strides",
)


class _Notices(logging.Handler):
    """Says each thing once, however often a file is read."""

    def __init__(self, lead: str) -> None:
        super().__init__()
        self._lead = lead
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("geolearn.io") and record.getMessage() in self._said:
            return
        self._said.add(record.getMessage())
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        # Looked up each time: a progress bar swaps the stream to print above itself.
        print(self._lead + prefix + record.getMessage(), file=sys.stderr, flush=True)


def _is_warning(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.WARNING


@contextmanager
def show_messages(lead: str = "") -> Iterator[None]:
    """Each line starts with `lead`. An inner use stands in for the outer one."""
    own = logging.getLogger("geolearn")
    outer = own.handlers
    own.handlers = [*(each for each in outer if not isinstance(each, _Notices)), _Notices(lead)]
    own.setLevel(logging.INFO)
    # A filter, since Lightning sets its loggers' levels when it is imported.
    for package in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(f"{package}.utilities.rank_zero").addFilter(_is_warning)
    try:
        with warnings.catch_warnings():
            for pattern in _NOT_FOR_USERS:
                warnings.filterwarnings("ignore", pattern)
            yield
    finally:
        own.handlers = outer
