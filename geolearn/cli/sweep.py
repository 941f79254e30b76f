"""A sweep's jobs, wherever they run. Each leaves a record, from which the ranking is made."""

import json
import logging
import math
import os
import secrets
import time
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any
from unittest import mock

from hydra.core.hydra_config import HydraConfig

from geolearn.cli.messages import show_messages
from geolearn.engine.ranking import FILE_NAME, Run, Standing, ranking
from geolearn.engine.run_folder import cache_folder
from geolearn.errors import UserError, in_a_line, listed
from geolearn.io.atomic import write_text
from geolearn.io.lock import cache_lock
from geolearn.io.table import write_table

log = logging.getLogger(__name__)

_ROWS_SHOWN = 20


def _new_folder() -> Path:
    name = f"{time.strftime('%Y-%m-%d_%H-%M-%S')}_{secrets.token_hex(4)}"
    return cache_folder(None) / "sweeps" / name


@dataclass(frozen=True)
class Sweep:
    """Goes to each job by pickling. `folder` also takes the launcher's logs."""

    folder: Path = field(default_factory=_new_folder)
    launcher_process: int = field(default_factory=os.getpid)

    def job(self, work: Callable[[], Any], output: Path, numbered: bool) -> float:
        """Returns what a search optimises. A job that fails does not stop the others."""
        hydra = HydraConfig.get()
        overrides = (own.partition("=") for own in hydra.overrides.task)
        settings = {key.lstrip("+"): value for key, _, value in overrides}
        run = Run(hydra.job.num, str(output.absolute()), settings, error="It did not finish.")
        self._record(run)
        # The bars of jobs side by side would overwrite each other.
        apart = os.getpid() != self.launcher_process
        no_bars: Any = mock.patch.dict(os.environ, TTY_COMPATIBLE="0") if apart else nullcontext()
        with show_messages(f"[{run.number}] "), no_bars:
            try:
                result = work()
                standing = result if isinstance(result, Standing) else None
                run = replace(run, standing=standing, error="")
            except UserError as error:
                log.warning("This run failed. %s", error)
                run = replace(run, error=str(error))
            except Exception as error:  # Such as a lack of memory, for a trial that is too wide.
                log.warning("This run failed.\n%s", traceback.format_exc().rstrip())
                run = replace(run, error=in_a_line(error))
            self._record(run)
            if numbered and run.standing:
                # The command that started the sweep may be gone before its jobs are.
                self._write_ranking()
        cost = run.standing.cost(run.standing) if run.standing else math.inf
        return -cost if "maximize" in str(hydra.sweeper.get("direction")) else cost

    def finish(self) -> None:
        """Show the ranking, and report the jobs that failed."""
        if not (runs := self._runs()):
            return
        if table := self._write_ranking():
            path, header, rows = table
            print(_as_text(header[:-2], [row[:-2] for row in rows[:_ROWS_SHOWN]]))
            log.info("Wrote %s.", path)
        failed: dict[str, list[str]] = {}
        for run in runs:
            failed.setdefault(run.error, []).append(str(run.number))
        good = len(failed.pop("", []))
        if failed:
            lines = [f"Run {listed(numbers)}: {error}" for error, numbers in failed.items()]
            raise UserError("\n".join([*lines, f"{good} of {len(runs)} runs succeeded."]))

    def _record(self, run: Run) -> None:
        write_text(self.folder / f"run_{run.number}.json", json.dumps(asdict(run)))

    def _runs(self) -> list[Run]:
        records = [json.loads(path.read_bytes()) for path in self.folder.glob("run_*.json")]
        runs = [
            Run(**own | {"standing": own["standing"] and Standing(**own["standing"])})
            for own in records
        ]
        return sorted(runs, key=lambda run: run.number)

    def _write_ranking(self) -> tuple[Path, list[str], list[list[str]]] | None:
        """In the folder that holds all the runs, if any has been scored."""
        with cache_lock(self.folder, "ranking"):
            runs = self._runs()
            if not any(run.standing for run in runs):
                return None
            home = Path(os.path.commonpath([Path(run.folder).parent for run in runs]))
            named = [replace(run, folder=str(Path(run.folder).relative_to(home))) for run in runs]
            header, rows = ranking(named)
            write_table(home / FILE_NAME, header, rows)
            return home / FILE_NAME, header, rows


def _as_text(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in [header, *rows])
