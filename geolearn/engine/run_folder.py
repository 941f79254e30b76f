"""The folder of a run: claimed before any work, and left as it was if the run comes to nothing."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import Timeout
from platformdirs import user_cache_path

from geolearn.errors import UserError
from geolearn.io.lock import cache_lock

BEST, LAST, METRICS = "best.ckpt", "last.ckpt", "metrics.json"
REPORT, CONFIG = "report.html", "config.yaml"
_RESULTS = (BEST, LAST, METRICS)


def cache_folder(setting: str | None) -> Path:
    chosen = setting or os.environ.get("GEOLEARN_CACHE_DIR")
    return Path(str(chosen)).expanduser().absolute() if chosen else user_cache_path("geolearn")


@contextmanager
def claim(folder: Path, cache_dir: Path, resume: bool | None = None) -> Iterator[None]:
    """Hold `folder` for one run. `resume` is None for a command that cannot resume."""
    if not resume and _has_results(folder):
        remedy = "" if resume is None else ", or add resume=true to go on with it"
        raise UserError(f"{folder} already holds a run. Choose another output_dir{remedy}.")
    if resume is not None and _has_other_config(folder):
        raise UserError(
            f"{folder / CONFIG} is not a run's, and would be lost. Choose another output_dir."
        )
    with _lock(folder, cache_dir):
        created = next((p for p in [*reversed(folder.parents), folder] if not p.exists()), None)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            before = set(folder.iterdir())
            if not os.access(folder, os.W_OK):
                raise PermissionError(0, "Permission denied")
        except OSError as error:
            raise UserError(
                f"Cannot write to {folder}: {error.strerror}. Choose another output_dir."
            ) from error
        try:
            yield
        except BaseException:
            if not _has_results(folder):
                _remove_own_files(folder, before, created)
            raise


def _has_results(folder: Path) -> bool:
    return any((folder / name).exists() for name in _RESULTS)


def _has_other_config(folder: Path) -> bool:
    path = folder / CONFIG
    return path.is_file() and b"_target_: geolearn." not in path.read_bytes()


def _lock(folder: Path, cache_dir: Path) -> AbstractContextManager[object]:
    name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:32]
    try:
        return cache_lock(cache_dir, f"runs/{name}", wait=False)
    except Timeout:
        raise UserError(f"Another run is writing to {folder}. Choose another output_dir.") from None


def _remove_own_files(folder: Path, before: set[Path], created: Path | None) -> None:
    # By name, since the user may have put other things there meanwhile.
    for name in ("simulated", "logs", "wandb", CONFIG, REPORT):
        path = folder / name
        if path.is_dir() and path not in before:
            shutil.rmtree(path, ignore_errors=True)
        elif path not in before:
            path.unlink(missing_ok=True)
    while created and folder.is_relative_to(created) and not any(folder.iterdir()):
        folder.rmdir()
        folder = folder.parent
