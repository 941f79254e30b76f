"""A process of the pool. It reads a recipe and then jobs, and answers each."""

import _thread
import logging
import os
import pickle
import signal
import sys
import threading
import warnings
from contextlib import suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import Any, BinaryIO

from geolearn._lazy import never_collected
from geolearn.engine.survey.job import WARNING
from geolearn.errors import UserError


class _Notes(logging.Handler):
    """Keeps what is logged, for the parent to show as it shows its own."""

    def __init__(self) -> None:
        super().__init__()
        self._kept: list[tuple[str, int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        self._kept.append((record.name, record.levelno, record.getMessage()))

    def warn(self, message: Warning | str, *_: Any, **__: Any) -> None:
        self._kept.append((WARNING, logging.WARNING, str(message)))

    def taken(self) -> list[tuple[str, int, str]]:
        kept, self._kept = self._kept, []
        return kept


def serve() -> None:
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a library prints must not get among the answers.
    os.dup2(2, 1)
    inbox = SimpleQueue[Any]()
    signal.signal(signal.SIGTERM, _leave)
    threading.Thread(target=_listen, args=(questions, inbox), daemon=True).start()
    with suppress(BrokenPipeError, SystemExit):
        _answer(inbox, answers)
    # Taking torch apart would cost a second.
    os._exit(128 + signal.SIGTERM)


def _answer(inbox: SimpleQueue[Any], answers: BinaryIO) -> None:
    def send(answer: Any) -> None:
        answers.write(pickle.dumps(answer))
        answers.flush()

    notes, log = _Notes(), logging.getLogger("geolearn")
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    warnings.showwarning = notes.warn
    if not (recipe := inbox.get()):
        return
    try:
        with never_collected():
            work = pickle.loads(recipe)()
    except UserError as error:
        send(UserError(str(error)))
        return
    notes.taken()  # The parent has said all this.
    send(True)
    while job := inbox.get():
        outcome = work.attempt(job)
        send(replace(outcome, notes=notes.taken()))


def _listen(questions: BinaryIO, inbox: SimpleQueue[Any]) -> None:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(questions))
    _thread.interrupt_main(signal.SIGTERM)
    inbox.put(None)


def _leave(*_: object) -> None:
    """By an exception, so that drafts are removed; and only once, so that nothing stops that."""
    signal.signal(signal.SIGTERM, lambda *_: None)
    sys.exit()
