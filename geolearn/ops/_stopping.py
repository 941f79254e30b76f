"""Ctrl-C for native solves. They poll a flag, as Python handles no signal while they run."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch

_thread = threading.local()


class Stop:
    """Ends, once set, the solves of the threads that `obey` it."""

    def __init__(self) -> None:
        self.flag = np.zeros(1, bool)

    def obey(self) -> None:
        _thread.stop = self

    def set(self) -> None:
        self.flag[0] = True


def stoppable(solve: Callable[..., Any], *arguments: Any) -> Any:
    """`solve(*arguments, threads, flag)`. The main thread only waits for it, and so sees Ctrl-C."""
    threads = torch.get_num_threads()
    if threading.current_thread() is not threading.main_thread():
        return solve(*arguments, threads, getattr(_thread, "stop", Stop()).flag)
    stop = Stop()
    with ThreadPoolExecutor(1) as pool:
        try:
            return pool.submit(solve, *arguments, threads, stop.flag).result()
        finally:
            stop.set()
