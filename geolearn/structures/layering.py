"""Which classes make up which layer of vegetation."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layering:
    """L layers from low to high, over C classes.

    Attributes:
        names: of the layers.
        ground: the class of the ground.
        layer_of_class: for each class its layer, or -1 for none.
        raised: for each layer, whether it starts at its lowest point, or else on the ground.
    """

    names: tuple[str, ...]
    ground: int
    layer_of_class: tuple[int, ...]
    raised: tuple[bool, ...]

    def __post_init__(self) -> None:
        if set(self.layer_of_class) - {-1} != set(range(len(self))) or not self.names:
            raise ValueError("there must be a layer, and each needs a class")
        if self.layer_of_class[self.ground] >= 0 or len(self.raised) != len(self):
            raise ValueError("the ground is in no layer, and raised has an entry for each")

    def __len__(self) -> int:
        return len(self.names)
