"""Lightning restores a training state as it finds it. This checks the state first."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer

from geolearn.engine.checkpoint import Checkpoint
from geolearn.errors import UserError


@contextmanager
def checked_resume(trainer: Trainer, last: Checkpoint | None) -> Iterator[None]:
    """Around the `trainer.fit` that goes on from `last`, if there is one."""
    if last is None:
        yield
        return
    trainer.callbacks.append(_StateCheck(last.path))  # type: ignore[attr-defined]
    try:
        yield
    except Exception as error:
        frames = traceback.walk_tb(error.__traceback__)
        restoring = any(
            Path(f.f_code.co_filename).stem == "checkpoint_connector" for f, _ in frames
        )
        if isinstance(error, UserError) or not restoring:
            raise
        cause = " ".join(str(error).split())[:200].rstrip(".")
        raise _unfit(last.path, f"{type(error).__name__}: {cause}") from error


class _StateCheck(Callback):
    """The optimiser's native code trusts the sizes of its moments, and would write beyond them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._saved: dict[str, Any] = {}

    def on_load_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        self._saved = checkpoint

    def on_fit_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        saved, self._saved = self._saved, {}
        fresh = {
            "loops": {"fit_loop": trainer.fit_loop.state_dict()},
            "optimizer_states": [own.state_dict() for own in trainer.optimizers],
            "lr_schedulers": [own.scheduler.state_dict() for own in trainer.lr_scheduler_configs],
        }
        for name, value in fresh.items():
            if name not in saved or not _is_like(saved[name], value):
                raise _unfit(self._path, f"its field {name} is missing or damaged")

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        for optimizer in trainer.optimizers:
            if not all(_moments_fit(state, own) for own, state in optimizer.state.items()):
                raise _unfit(self._path, "its optimiser's state is not that of its weights")


def _is_like(saved: Any, fresh: Any) -> bool:
    """In type and length. Another release of Lightning or torch may have other keys."""
    if isinstance(fresh, dict):
        return isinstance(saved, dict) and all(
            _is_like(saved[key], value) for key, value in fresh.items() if key in saved
        )
    if isinstance(fresh, list | tuple):
        same_length = isinstance(saved, list | tuple) and len(saved) == len(fresh)
        return same_length and all(map(_is_like, saved, fresh))
    return not isinstance(fresh, int | float) or isinstance(saved, int | float)


def _moments_fit(state: Any, weight: Any) -> bool:
    if not (isinstance(state, dict) and torch.is_tensor(weight)):
        return False
    if state and state.keys() != {"step", "exp_avg", "exp_avg_sq"}:
        return False
    return all(
        torch.is_tensor(value) and (value.ndim == 0 if name == "step" else _laid_as(value, weight))
        for name, value in state.items()
    )


def _laid_as(moment: torch.Tensor, weight: torch.Tensor) -> bool:
    strides = zip(moment.stride(), weight.stride(), weight.shape, strict=False)
    return moment.shape == weight.shape and all(a == b or size == 1 for a, b, size in strides)


def _unfit(path: Path, cause: str) -> UserError:
    return UserError(
        f"Cannot resume {path}: {cause}. Start from its weights with pretrained={path}, "
        "in another output_dir."
    )
