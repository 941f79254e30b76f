"""The folder of a run: claimed before any work, and left as it was if the run comes to nothing."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import Timeout
from platformdirs import user_cache_path

from geolearn.errors import UserError
from geolearn.io.atomic import NO_ROOM, WriteError, blamed_on, cause_of, made_for_now
from geolearn.io.drafts import Draft, draft_path, has_locks, remove_dead_drafts
from geolearn.io.lock import cache_lock
from geolearn.io.paths import place_digest

BEST, LAST, METRICS = "best.ckpt", "last.ckpt", "metrics.json"
REPORT, CONFIG = "report.html", "config.yaml"
_RESULTS = (BEST, LAST, METRICS)
_MARK = "run"


def cache_folder(setting: str | None) -> Path:
    chosen = setting or os.environ.get("GEOLEARN_CACHE_DIR")
    return Path(str(chosen)).expanduser().absolute() if chosen else user_cache_path("geolearn")


@contextmanager
def claim(folder: Path, cache_dir: Path, resume: bool | None = None) -> Iterator[None]:
    """Hold `folder` for one run. `resume` is None for a command that cannot resume."""
    remove_dead_drafts(folder)
    with ExitStack() as stack:
        try:
            stack.enter_context(_held(folder, cache_dir))
            before = set(folder.iterdir())
        except OSError as error:
            raise WriteError(
                f"Cannot write to {folder}: {cause_of(error)}. Choose another output_dir."
            ) from error
        # Only now, or another run could end between this look and the lock.
        _refuse_to_overwrite(folder, resume)
        try:
            yield
        except BaseException as error:
            if not _has_results(folder):
                _remove_own_files(folder, before)
            # Loggers write on their own.
            if isinstance(error, OSError) and error.errno in NO_ROOM:
                with blamed_on(error.filename or folder):
                    raise
            raise


def _refuse_to_overwrite(folder: Path, resume: bool | None) -> None:
    if not resume and _has_results(folder):
        remedy = "" if resume is None else ", or add resume=true to go on with it"
        raise UserError(f"{folder} already holds a run. Choose another output_dir{remedy}.")
    if resume is not None and _has_other_config(folder):
        raise UserError(
            f"{folder / CONFIG} is not a run's, and would be lost. Choose another output_dir."
        )


def _has_results(folder: Path) -> bool:
    return any((folder / name).exists() for name in _RESULTS)


def _has_other_config(folder: Path) -> bool:
    path = folder / CONFIG
    return path.is_file() and b"_target_: geolearn." not in path.read_bytes()


@contextmanager
def _held(folder: Path, cache_dir: Path) -> Iterator[None]:
    """The lock lies in the folder itself, where runs with different caches meet it too."""
    busy = UserError(f"Another run is writing to {folder}. Choose another output_dir.")
    with made_for_now(folder), ExitStack() as stack:
        mark = draft_path(folder, _MARK)
        if draft := Draft.take(mark):
            stack.callback(draft.release)
        elif has_locks(folder):
            raise busy
        if not (draft and draft.locked):
            name = place_digest(folder)
            try:
                stack.enter_context(cache_lock(cache_dir, f"runs/{name}", wait=False))
            except Timeout:
                raise busy from None
        yield


def _remove_own_files(folder: Path, before: set[Path]) -> None:
    # By name, since the user may have put other things there meanwhile.
    for name in ("simulated", "logs", "wandb", CONFIG, REPORT):
        path = folder / name
        if path.is_dir() and path not in before:
            shutil.rmtree(path, ignore_errors=True)
        elif path not in before:
            path.unlink(missing_ok=True)
