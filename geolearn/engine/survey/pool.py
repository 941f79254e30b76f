"""Jobs across processes of this machine.

The pools of `concurrent.futures` and joblib give up every job once one process dies, and
`multiprocessing` runs the user's script again in each.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from geolearn.engine.survey.job import Job, Outcome, Outcomes
from geolearn.errors import UserError

_THREAD_LIMITS = ("OMP", "MKL", "OPENBLAS", "RAYON")
# Ctrl-C is for the parent, which then ends its workers in good order.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from geolearn.engine.survey.worker import serve; serve()"
)
_STARTS = 3
_SECONDS_TO_END = 20


def in_processes(recipe: bytes, jobs: Sequence[Job], processes: int, threads: int) -> Outcomes:
    """The outcomes as they come. Each process takes the next job when it is free.

    Args:
        recipe: a pickled function that gives the `Work`.
        threads: of all processes together.
    """
    count = min(processes, len(jobs))
    waiting, results = deque(jobs), SimpleQueue[Outcome | Exception]()
    shares = (max(threads // count + (n < threads % count), 1) for n in range(count))
    workers = [_Worker(recipe, share, waiting, results) for share in shares]
    try:
        for worker in workers:
            worker.start()
        for _ in jobs:
            if isinstance(result := results.get(), Exception):
                raise result
            yield result
    finally:
        waiting.clear()
        for worker in workers:
            worker.dismiss()
        for worker in workers:
            worker.wait()


class _Worker(threading.Thread):
    """Hands jobs to one process, and starts another if that dies."""

    def __init__(
        self,
        recipe: bytes,
        threads: int,
        waiting: deque[Job],
        results: SimpleQueue[Outcome | Exception],
    ) -> None:
        super().__init__(daemon=True)
        self._recipe, self._threads = recipe, threads
        self._waiting, self._results = waiting, results
        self._process: subprocess.Popen[bytes] | None = None

    def run(self) -> None:
        try:
            failed_starts = 0
            while self._waiting:
                failed_starts = 0 if self._serve() else failed_starts + 1
                if failed_starts == _STARTS:
                    raise UserError(f"A process {self._end()} as it started. Lower processes.")
        except Exception as error:
            self._results.put(error)

    def dismiss(self) -> None:
        """The process drops its job when its input ends, as it does if this one is killed."""
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.close()

    def wait(self) -> None:
        if self.is_alive():
            self.join(_SECONDS_TO_END)
        if self.is_alive() and self._process:
            self._process.kill()
            self.join()

    def _serve(self) -> bool:
        """For the life of one process. Returns whether it got ready."""
        limits = {f"{library}_NUM_THREADS": str(self._threads) for library in _THREAD_LIMITS}
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | limits | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        try:
            if isinstance(ready := self._ask(self._recipe), UserError):
                raise ready
            while ready and (job := self._next_job()):
                if not (outcome := self._ask(job)):
                    text = (
                        f"The process that worked on {job.source} {self._end()}. "
                        "If it ran out of memory, lower processes."
                    )
                    self._results.put(Outcome(job.number, text, failed=True))
                    break
                self._results.put(outcome)
            return bool(ready)
        finally:
            self.dismiss()
            process.wait()
            if process.stdout:
                process.stdout.close()

    def _next_job(self) -> Job | None:
        try:
            return self._waiting.popleft()
        except IndexError:
            return None

    def _ask(self, message: Any) -> Any:
        """The answer; None if the process is dead or dismissed."""
        assert self._process and self._process.stdin and self._process.stdout
        try:
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return None

    def _end(self) -> str:
        assert self._process
        code = self._process.wait()
        if code < 0:
            return f"was ended by signal {-code} ({signal.strsignal(-code)})"
        return f"ended with exit code {code}"
