"""The setting `smooth_labels` of `predict` and `evaluate`."""

import logging
from pathlib import Path
from typing import Any

from geolearn.callbacks.preprocess import Preprocess
from geolearn.data.module import DataModule
from geolearn.engine.build import Config, checked
from geolearn.engine.checkpoint import Checkpoint
from geolearn.errors import UserError
from geolearn.solvers.graphs.smooth_labels import DEFAULT_METHOD, Method, SmoothLabels
from geolearn.tasks.classes import ClassTask
from geolearn.tasks.smoothing import choose_strength

log = logging.getLogger(__name__)


def require_places(kind: type[DataModule], setting: str, offered: bool = True) -> None:
    if not (kind.has_places and offered):
        raise UserError(
            f"{setting} is for models that learn from labelled points or pixels. Leave it out."
        )


def smoother_for(
    checkpoint: Checkpoint, method: Any, strength: Any, changes: Config, cache_dir: Path
) -> SmoothLabels | None:
    """The step that the settings ask for, if any.

    A strength that is not given is the one that training chose. For another method, or with `val`
    among the `changes` to the data, it is chosen now.
    """
    method = checked(method, bool | Method | None, "smooth_labels")
    strength = checked(strength, float | None, "smooth_strength")
    if not method:
        if strength is not None:
            raise UserError(
                "smooth_strength is set, but nothing is smoothed. Add smooth_labels=true."
            )
        return None
    require_places(checkpoint.data_kind, "smooth_labels", checkpoint.data_kind.can_smooth)
    method = DEFAULT_METHOD if method is True else method
    if strength is None and not changes.get("val"):
        strength = checkpoint.smoothing.get(method)
    if strength is None:
        strength = _chosen_now(checkpoint, method, changes, cache_dir)
    elif not 0 <= strength < float("inf"):
        raise UserError(f"smooth_strength is {strength}. Set it to 0 or more.")
    if not strength:
        log.info("Labels are not smoothed, as the strength of %s is 0.", method)
        return None
    log.info("Labels are smoothed by %s at strength %g.", method, strength)
    return SmoothLabels(method=method, strength=strength)


def _chosen_now(checkpoint: Checkpoint, method: Method, changes: Config, cache_dir: Path) -> float:
    try:
        data, task = checkpoint.restore(changes if changes.get("val") else None)
        Preprocess(data, data.preprocess, ["val"], cache_dir).run()
        if not data.pieces.get("val"):
            raise UserError("There is none.")
    except UserError as error:
        raise UserError(
            f"The strength of {method} is chosen on validation data. {error} "
            "Or give data.val, or set smooth_strength."
        ) from error
    assert isinstance(task, ClassTask)
    return choose_strength(task, data, method)
