"""What the reader of a radar scene must know of the steps that follow it."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from torch import Tensor

from geolearn.errors import UserError
from geolearn.solvers.step import Step
from geolearn.structures import RadarScene


class Needs(NamedTuple):
    """Of a scene: HH and VV, also HV, or all four channels with their phases; and sigma nought."""

    channels: Literal["co_polar", "powers", "matrix"] = "co_polar"
    calibrated: bool = False


@dataclass(frozen=True, kw_only=True)
class RadarStep(Step):
    """A `RadarScene` in, and one out, with the maps named in `outputs` added."""

    def __call__(self, structure: Any) -> Any:
        if not isinstance(structure, RadarScene):
            raise UserError(f"{self.title} takes polarimetric radar. Leave it out of preprocess.")
        return self.solve(structure)

    @abstractmethod
    def solve(self, scene: RadarScene) -> RadarScene: ...

    @property
    def title(self) -> str:
        return type(self).__name__

    @property
    def outputs(self) -> tuple[str, ...]:
        return ()

    @property
    def needs(self) -> Needs:
        return Needs()

    @property
    def reach(self) -> int:
        """How far a result depends on its neighbours, in pixels."""
        return 0

    @property
    def shrink(self) -> tuple[int, int]:
        """The rows and columns that become one pixel."""
        return 1, 1

    def with_maps(self, scene: RadarScene, maps: Tensor | tuple[Tensor, ...]) -> RadarScene:
        named = {name: own.numpy() for name, own in zip(self.outputs, maps, strict=True)}
        return replace(scene, maps=scene.maps | named)
