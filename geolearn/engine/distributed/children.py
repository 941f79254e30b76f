"""The other processes of a machine, started and watched by its first."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from dataclasses import asdict, replace

from geolearn.engine.distributed.seat import Seat

# A GPU's collective operations wait for hours for a process that is gone.
_SECONDS_TO_NOTICE = 60


class Children:
    def __init__(self, seat: Seat, run: str, threads: int) -> None:
        environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
        self._ended = threading.Event()
        self._started = {}
        for rank in range(seat.rank + 1, seat.rank + (seat.devices if seat.starts_others else 1)):
            own = json.dumps(asdict(replace(seat, rank=rank, starts_others=False)))
            # -P, or a folder named like a package in the user's own would stand in for it.
            command = [sys.executable, "-P", "-m", f"{__package__}.follower", own, run]
            output = tempfile.TemporaryFile()  # noqa: SIM115
            process = subprocess.Popen(
                command, env=environment, stdin=subprocess.PIPE, stdout=output, stderr=output
            )
            self._started[rank] = process, output
        if self._started:
            threading.Thread(target=self._watch, daemon=True).start()

    def failure(self) -> str | None:
        """What became of the first one that ended badly, if any has."""
        for rank, (process, output) in self._started.items():
            if (code := process.poll()) and code < 0:
                return (
                    f"Process {rank} was killed by {signal.Signals(-code).name}. If memory ran "
                    "out, lower trainer.devices. resume=true goes on from the last epoch."
                )
            if code:
                output.seek(0)
                return f"Process {rank} failed:\n{output.read().decode(errors='replace').strip()}"
        return None

    def stop(self, patience: float) -> None:
        """Gives each `patience` seconds to end by itself."""
        self._ended.set()
        for process, output in self._started.values():
            try:
                process.wait(patience)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            output.close()
            assert process.stdin
            process.stdin.close()

    def _watch(self) -> None:
        while not self._ended.wait(1):
            if (failure := self.failure()) and not self._ended.wait(_SECONDS_TO_NOTICE):
                print(f"error: {failure}", file=sys.stderr, flush=True)
                self.stop(0)
                os._exit(2)
