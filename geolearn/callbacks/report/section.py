"""How a trained method adds to its report."""

from abc import ABC, abstractmethod

from lightning import Callback

from geolearn.callbacks.report.cards import Card

SPLIT_TITLES = {"train": "Training", "val": "Validation", "test": "Test"}


class ReportSection(Callback, ABC):
    """Watches the test loop, which runs once for each scored split, and then tells of it."""

    @abstractmethod
    def cards(self) -> list[Card]: ...

    def files(self) -> dict[str, str]:
        """Text to write beside the report, by file name."""
        return {}
