"""SIGTERM ends a training at once, as a run can be killed at any moment."""

import signal
import threading

from lightning import Callback


class KeepSigterm(Callback):
    """Undoes Lightning's handler, which exits with code 0 and can deadlock several processes."""

    def __init__(self) -> None:
        self._handler = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, *_: object) -> None:
        if self._handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self._handler)
