"""How a trained method adds to its report."""

from abc import ABC, abstractmethod
from typing import Any

from lightning import Callback, LightningModule, Trainer

from geolearn.callbacks.report.cards import Card

SPLIT_TITLES = {"train": "Training", "val": "Validation", "test": "Test"}


class ReportSection(Callback, ABC):
    """Watches the test loop, which runs once for each scored split, and then tells of it."""

    def watch(self, outputs: Any, batch: Any, index: int) -> None:
        """Called with what the task's test step gave for each batch of a split."""

    def on_test_batch_end(
        self,
        trainer: Trainer,
        pl_module: LightningModule,
        outputs: Any,
        batch: Any,
        batch_idx: int,
        dataloader_idx: int = 0,
    ) -> None:
        self.watch(outputs, batch, batch_idx)

    @abstractmethod
    def cards(self) -> list[Card]: ...

    def files(self) -> dict[str, str]:
        """Text to write beside the report, by file name."""
        return {}
