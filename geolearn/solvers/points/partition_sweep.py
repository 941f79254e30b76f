"""One tile partitioned under many settings."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from geolearn.errors import require_positive
from geolearn.solvers.points.partition import Partition
from geolearn.solvers.step import Step
from geolearn.structures import Superpoints, VoxelCloud


class Trial(NamedTuple):
    settings: Partition
    parts: Superpoints


@dataclass(frozen=True, kw_only=True)
class PartitionSweep(Step):
    """Run a `partition` as it is, then with each strength, minimum size and set of features.

    Attributes:
        reg_factors: strengths, in multiples of the partition's own.
        min_sizes: in voxels; None follows the density.
        features: changes to the partition's weights, such as `{"color": 1.0}`; {} for none.
    """

    partition: Partition = field(default_factory=Partition)
    reg_factors: list[float] = field(default_factory=lambda: [0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0])
    min_sizes: list[int | None] = field(default_factory=lambda: [1, None, 25])
    features: list[dict[str, float]] = field(default_factory=lambda: [{}])

    def __post_init__(self) -> None:
        if not (self.reg_factors and self.min_sizes and self.features):
            raise ValueError("reg_factors, min_sizes and features each need an entry")
        require_positive(reg_factors=min(self.reg_factors))
        self._variants()

    def as_trained(self, trained: Step) -> Step | None:
        partition = self.partition.as_trained(trained)
        return replace(self, partition=partition) if isinstance(partition, Partition) else None

    def __call__(self, structure: VoxelCloud) -> list[Trial]:
        voxels = self.partition.prepared(structure)
        trials = [Trial(self.partition, self.partition.cut(voxels))]
        for variant in self._variants():
            for factor in dict.fromkeys(self.reg_factors):
                if (variant, factor) != (self.partition, 1.0):
                    own = replace(variant, reg=float(f"{factor * trials[0].parts.reg:.2g}"))
                    trials.append(Trial(own, own.cut(voxels)))
        return trials

    def _variants(self) -> list[Partition]:
        return [
            replace(self.partition, min_size=size, features=self.partition.features | changes)
            for changes in self.features
            for size in dict.fromkeys(self.min_sizes)
        ]
