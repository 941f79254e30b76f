"""The setting `resume` of `geolearn train`."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from geolearn.engine import run_folder
from geolearn.engine.build import Config
from geolearn.engine.checkpoint import Checkpoint
from geolearn.errors import UserError

log = logging.getLogger(__name__)


def last_checkpoint(folder: Path) -> Checkpoint | None:
    if (folder / run_folder.LAST).exists():
        return Checkpoint.read(folder / run_folder.LAST)
    if (folder / run_folder.METRICS).exists():
        raise UserError(
            f"{folder} holds a run but no last.ckpt to resume. Choose another output_dir."
        )
    log.info("%s has no last.ckpt yet, so training starts from the beginning.", folder)
    return None


def refuse_changes(config: Config, last: Checkpoint) -> None:
    """What the weights were trained for must stay. Files and the trainer may change."""

    def differences(new: Any, old: Any, key: str) -> Iterator[tuple[str, Any, Any]]:
        if isinstance(new, dict) and isinstance(old, dict) and "_target_" in old:
            # A later release may have settings that the run had not.
            new = {name: new.get(name) for name in old}
        if isinstance(new, dict) and isinstance(old, dict) and list(new) == list(old):
            for name in new:
                yield from differences(new[name], old[name], f"{key}.{name}")
        elif (isinstance(new, dict) and isinstance(old, dict)) or new != old:
            yield key, new, old

    # Left out, each is taken from the checkpoint.
    for key in ("seed", "pretrained", "freeze_encoder"):
        new, old = config[key], last.config.get(key)
        if new is not None and new is not False and new != old:
            raise _changed(last, key, new, old)
    files = {f"data.{key}" for key in last.data_kind.input_keys}
    for group in ("data", "preprocess", "model", "task"):
        for key, new, old in differences(config[group], last.config[group], group):
            left_to_fit = group == "preprocess" and new is None
            if not left_to_fit and key not in files:
                raise _changed(last, key, new, old)


def _changed(last: Checkpoint, key: str, new: Any, old: Any) -> UserError:
    return UserError(
        f"Cannot resume {last.path}: {key} was {old} and is now {new}. "
        "Set it back, or train anew in another output_dir."
    )
