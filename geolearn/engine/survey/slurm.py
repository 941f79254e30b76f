"""Jobs across the tasks of a Slurm array."""

import json
import logging
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from geolearn.engine.run_folder import cache_folder
from geolearn.engine.survey.job import Job, Outcome, Outcomes, while_writable
from geolearn.engine.survey.pool import in_processes
from geolearn.errors import UserError
from geolearn.io.atomic import blamed_on

log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 30.0


@dataclass(frozen=True, kw_only=True)
class Slurm:
    """As in `configs/shared/survey_settings.yaml`. The resources go by submitit's names."""

    tasks: int | None = None
    cpus_per_task: int = 2
    mem_gb: float = 8.0
    gpus_per_node: int = 0
    timeout_min: int = 240
    partition: str | None = None
    account: str | None = None
    setup: list[str] = field(default_factory=list)
    additional_parameters: dict[str, Any] = field(default_factory=dict)
    folder: str | None = None
    executor: Literal["slurm", "local"] = "slurm"


@dataclass(frozen=True)
class _Share:
    """What one task does. It adds each outcome to its `journal`, as a line of JSON."""

    recipe: bytes
    jobs: Sequence[Job]
    processes: int
    threads: int
    journal: Path

    def __call__(self) -> None:
        written = {own.number for own in _Journal(self.journal).news() if not own.failed}
        jobs = [job for job in self.jobs if job.number not in written]
        outcomes = while_writable(in_processes(self.recipe, jobs, self.processes, self.threads))
        with closing(outcomes), self.journal.open("a") as file:
            for outcome in outcomes:
                # From a new line, in case an earlier try was killed within one.
                print(f"\n{json.dumps(asdict(outcome))}", file=file, flush=True)

    def checkpoint(self) -> Any:
        """By this, submitit queues a task again that is pre-empted or runs out of time."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)


class _Journal:
    def __init__(self, path: Path) -> None:
        self._path, self._read = path, 0

    def news(self) -> Iterator[Outcome]:
        """The whole lines since the last call."""
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            file.seek(self._read)
            for line in file.read().split(b"\n")[:-1]:
                self._read += len(line) + 1
                with suppress(ValueError):
                    yield Outcome(**json.loads(line))


def in_array(recipe: bytes, jobs: Sequence[Job], processes: int, slurm: Slurm) -> Outcomes:
    """Submits the jobs, and gives their outcomes as they come. `processes` is for each task."""
    above = Path(slurm.folder).expanduser() if slurm.folder else cache_folder(None) / "slurm"
    with blamed_on(above):
        above.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d_%H-%M-%S_"), dir=above))
    count = min(slurm.tasks or 1, len(jobs))
    # Files that follow each other, as those borrow from the same neighbours.
    ends = pairwise(len(jobs) * number // count for number in range(count + 1))
    shares = [
        _Share(recipe, jobs[start:stop], processes, slurm.cpus_per_task, folder / f"{number}.jsonl")
        for number, (start, stop) in enumerate(ends)
    ]
    tasks = _submitted(shares, folder, slurm)
    log.info(
        "Submitted an array of %d, from job %s on. Its logs are in %s.",
        count,
        tasks[0].job_id,
        folder,
    )
    running = {task: _follow(task, share) for task, share in zip(tasks, shares, strict=True)}
    pause = _FIRST_PAUSE
    try:
        while running:
            time.sleep(pause := min(1.05 * pause, _LONGEST_PAUSE))
            for task, follower in list(running.items()):
                if (news := next(follower, None)) is None:
                    del running[task]
                yield from news or ()
    finally:
        for task in running:
            task.cancel(check=False)


def _follow(task: Any, share: _Share) -> Iterator[list[Outcome]]:
    """What is new at each look. Failures wait for the end, as a task may get another try."""
    journal, ended = _Journal(share.journal), False
    left, failures = {job.number: job for job in share.jobs}, {}
    while left and not ended:
        ended, news = task.done(), []
        for outcome in journal.news():
            if outcome.failed:
                failures[outcome.number] = outcome
            elif left.pop(outcome.number, None):
                news.append(outcome)
        yield news
    text = f"The task {task.job_id} ended early; see {task.paths.stderr}."
    yield [failures.get(number) or Outcome(number, text, failed=True) for number in left]


def _submitted(shares: list[_Share], folder: Path, slurm: Slurm) -> list[Any]:
    import submitit

    try:
        executor = submitit.AutoExecutor(folder, cluster=slurm.executor)
    except RuntimeError as error:
        raise UserError(
            "Slurm is not installed here. Submit from a node of the cluster, or leave slurm.tasks "
            "out and set processes."
        ) from error
    executor.update_parameters(
        name="geolearn",
        cpus_per_task=slurm.cpus_per_task,
        mem_gb=slurm.mem_gb,
        gpus_per_node=slurm.gpus_per_node or None,
        timeout_min=slurm.timeout_min,
        slurm_partition=slurm.partition,
        slurm_account=slurm.account,
        slurm_array_parallelism=len(shares),
        slurm_additional_parameters=slurm.additional_parameters,
        slurm_setup=slurm.setup,
        local_setup=slurm.setup,
    )
    try:
        # Or the tasks would inherit the allocation that this command runs in.
        with submitit.helpers.clean_env():
            return list(executor.submit_array(shares))
    except submitit.core.utils.FailedJobError as error:
        said = str(error).strip().rpartition("\n")[2].rstrip(".")
        raise UserError(f"Slurm refused the array: {said}. Check the settings of slurm.") from error
