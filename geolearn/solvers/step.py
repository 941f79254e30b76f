"""What every solver offers to the preprocessing callback and to `geolearn solve`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from typing import Any, ClassVar, Self

import numpy as np


@dataclass(frozen=True, kw_only=True)
class Step(ABC):
    """A solver with its settings, which are the dataclass's fields and hold plain values."""

    # Part of the cache key: raise it whenever the same settings give another result.
    version: ClassVar[int] = 1

    @abstractmethod
    def __call__(self, structure: Any) -> Any:
        """The solved structure. The input is left as it is."""

    def settings(self) -> dict[str, Any]:
        return asdict(self)

    def fitted(self, structures: Iterable[Any]) -> Self:
        """This step with the settings that follow the training data fixed for good."""
        return self

    def as_trained(self, trained: "Step") -> "Step | None":
        """A checkpoint's step, if it is of this kind, with what is not at its default here."""
        if not isinstance(trained, type(self)):
            return None
        changes = changed_fields(self)
        for name, value in changes.items():
            if isinstance(value, dict):
                changes[name] = getattr(trained, name) | value
        return replace(trained, **changes)

    def bands_after(self, bands: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
        """For images with those bands by modality, what they have after this step.

        A model is built before any step has run. New bands go after those that were there.
        """
        return {name: list(own) for name, own in bands.items()}


@dataclass(frozen=True, kw_only=True)
class LearningStep(Step):
    """A step with `weights` that it learns from labels. They are no part of the config."""

    weights: Mapping[str, np.ndarray] | None = field(default=None, compare=False, repr=False)

    @abstractmethod
    def learnt(
        self, examples: Sequence[Callable[[], Any]], seed: int, show: Callable[[str], None]
    ) -> Self:
        """This step after training, which starts from its weights if they fit.

        Each of the `examples` gives a structure, its labels and the number of classes.
        """

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "weights"}


def changed_fields(instance: Any) -> dict[str, Any]:
    """The fields of a dataclass that are not at their defaults; of a mapping, only such entries."""
    changes = {}
    for own in fields(instance):
        value = getattr(instance, own.name)
        default = own.default if own.default_factory is MISSING else own.default_factory()
        if isinstance(value, dict) and isinstance(default, dict):
            # An entry that is not listed is zero.
            value = {key: entry for key, entry in value.items() if entry != default.get(key, 0)}
            default = {}
        if own.compare and value != default:
            changes[own.name] = value
    return changes


def solved(structure: Any, steps: Iterable[Step]) -> Any:
    for step in steps:
        structure = step(structure)
    return structure
