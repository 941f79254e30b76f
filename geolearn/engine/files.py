"""The loop over inputs that `predict` and `solve` share."""

import logging
import pickle
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import torch

from geolearn.callbacks.terminal import progress_bar
from geolearn.data.reader import LendingReader, Show
from geolearn.engine.survey.job import WARNING, Job, Outcome, Outcomes, while_writable
from geolearn.engine.survey.keys import Keys
from geolearn.engine.survey.options import Options
from geolearn.engine.survey.pool import in_processes
from geolearn.engine.survey.records import is_finished
from geolearn.engine.survey.slurm import in_array
from geolearn.engine.survey.work import Work, remade
from geolearn.errors import UserError, listed
from geolearn.io.drafts import remove_dead_drafts

log = logging.getLogger(__name__)


def process_files(work: Work, input: str | list[str], output: Path, options: Options) -> list[Path]:
    """Make each output that is not finished. Returns all the outputs.

    A broken input does not stop the others: it is reported at the end.
    """
    jobs = _jobs(work, input, output, options.lend_margins)
    due = [job for job in jobs if options.redo or not is_finished(job)]
    if finished := len(jobs) - len(due):
        what = f"{finished:,} of {len(jobs):,} outputs are" if jobs[1:] else f"{jobs[0].target} is"
        log.info("%s finished and up to date. Add redo=true to start anew.", what)
    failures, tried = [], 0
    with progress_bar() as bar:
        task = bar.add_task("Working", total=len(due), detail="")

        def show(detail: str) -> None:
            bar.update(task, detail=detail)

        outcomes = _outcomes(work, due, input, output, options, show, alone=len(jobs) == 1)
        with closing(outcomes):
            for outcome in outcomes:
                _tell(outcome, jobs)
                failures += [outcome] * outcome.failed
                tried += 1
                bar.update(task, advance=1, detail="")
    # What killed processes left, of this run or an earlier one.
    for folder in {own for job in jobs for own in (job.target.parent, job.target)}:
        remove_dead_drafts(folder)
    if failures:
        raise UserError(_report(failures, jobs, len(due) - tried))
    return [job.target for job in jobs]


def _jobs(work: Work, input: str | list[str], output: Path, lend: bool) -> list[Job]:
    reader, lenders = work.reader, {}
    pairs = reader.jobs(input, output)
    if lend and isinstance(reader, LendingReader):
        lenders = reader.lenders([source for source, _ in pairs])
    if lenders:
        log.info("%d of %d files get a margin from their neighbours.", len(lenders), len(pairs))
    keys = Keys(work, output, input if len(pairs) == 1 else None)
    jobs = (Job(number, *pair, lenders.get(pair[0], ())) for number, pair in enumerate(pairs))
    return [replace(job, key=keys.of(job)) for job in jobs]


def _outcomes(
    work: Work,
    jobs: Sequence[Job],
    input: str | list[str],
    output: Path,
    options: Options,
    show: Show,
    alone: bool,
) -> Outcomes:
    if not jobs or (not options.slurm.tasks and (alone or options.processes == 1)):
        return while_writable(work.attempt(job, show, alone) for job in jobs)
    recipe = pickle.dumps(partial(remade, work.again, input, output))
    if options.slurm.tasks:
        return in_array(recipe, jobs, options.processes, options.slurm)
    return while_writable(in_processes(recipe, jobs, options.processes, torch.get_num_threads()))


def _tell(outcome: Outcome, jobs: Sequence[Job]) -> None:
    for name, level, text in outcome.notes:
        if name == WARNING:
            warnings.warn(text, stacklevel=1)
        else:
            logging.getLogger(name).log(level, "%s", text)
    job = jobs[outcome.number]
    if not outcome.failed:
        log.info("Wrote %s: %s.", job.target, outcome.text)
    elif len(jobs) > 1:
        log.warning("%s failed. The cause follows at the end.", job.source)


def _report(failures: list[Outcome], jobs: Sequence[Job], untried: int) -> str:
    """A line for each cause, which names its inputs."""
    by_cause: dict[str, list[Job]] = {}
    for outcome in sorted(failures, key=lambda own: own.number):
        by_cause.setdefault(outcome.text, []).append(jobs[outcome.number])
    if len(jobs) == 1:
        return failures[0].text
    lines = []
    for text, failed in by_cause.items():
        if unnamed := [str(job.source) for job in failed if job.source.name not in text]:
            text += f" This stopped {listed(unnamed)}."
        if older := [str(job.target) for job in failed if job.target.is_file()]:
            text += f" Left as an earlier run wrote it: {listed(older)}."
        lines.append(text)
    if untried:
        lines.append(f"Nothing more can be written, so {untried} were left for a rerun.")
    if written := len(jobs) - len(failures) - untried:
        lines.append(f"{written} of {len(jobs)} files were written.")
    return "\n".join(lines)
