"""What every solver offers to the preprocessing callback and to `geolearn solve`."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self


@dataclass(frozen=True, kw_only=True)
class Step(ABC):
    """A solver with its settings, which are the dataclass's fields and hold plain values."""

    # Part of the cache key: raise it whenever the same settings give another result.
    version: ClassVar[int] = 1

    @abstractmethod
    def __call__(self, structure: Any) -> Any:
        """The solved structure. The input is left as it is."""

    def fitted(self, structures: Iterable[Any]) -> Self:
        """This step with the settings that follow the training data fixed for good."""
        return self

    def bands_after(self, bands: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
        """For images with those bands by modality, what they have after this step.

        A model is built before any step has run. New bands go after those that were there.
        """
        return {name: list(own) for name, own in bands.items()}


def solved(structure: Any, steps: Iterable[Step]) -> Any:
    for step in steps:
        structure = step(structure)
    return structure
