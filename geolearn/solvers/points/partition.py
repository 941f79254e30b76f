"""Superpoints by l0 cut pursuit (Landrieu and Simonovsky, CVPR 2018)."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
import torch

from geolearn import ops
from geolearn.errors import UserError, require_positive
from geolearn.solvers.points.channels import channels
from geolearn.solvers.step import Step
from geolearn.structures import Superpoints, VoxelCloud

_FEATURES = {"shape": 0.6, "fine_shape": 0.0, "elevation": 2.0, "column": 0.0}
_FEATURES |= {"color": 0.0, "intensity": 0.0}


@dataclass(frozen=True, kw_only=True)
class Partition(Step):
    """Cut the voxels into connected parts of nearly constant features.

    Attributes:
        reg: cost of a boundary; higher gives fewer superpoints. None follows each tile's density.
        min_size: fewest voxels in a superpoint. None follows the density too.
        features: weight of each attribute in the signal.
        spatial_weight: weight of the position, counted in voxels. It keeps superpoints to a size
            that does not depend on the tile's.
        spatial_axes: of the position. With `xy`, a slope changes nothing.
        iterations: most rounds of cut pursuit. More lower the energy a little, but give no
            purer superpoints.
    """

    version = 3
    # For a cloud that fills its voxels.
    full_reg: ClassVar[float] = 0.035
    full_min_size: ClassVar[int] = 6

    reg: float | None = None
    min_size: int | None = None
    features: dict[str, float] = field(default_factory=_FEATURES.copy)
    spatial_weight: float = 0.004
    spatial_axes: Literal["xy", "xyz"] = "xy"
    iterations: int = 1

    def __post_init__(self) -> None:
        require_positive(reg=self.reg, min_size=self.min_size, iterations=self.iterations)
        if not any(self.features.values()) and not self.spatial_weight:
            raise ValueError("features or spatial_weight must give the partition a signal")

    def __call__(self, structure: VoxelCloud) -> Superpoints:
        return self.cut(self.prepared(structure))

    def prepared(self, structure: VoxelCloud) -> VoxelCloud:
        """The voxels with all that `cut` needs, whatever `reg` and `min_size` are."""
        if structure.adjacency is None or structure.spacing is None:
            raise UserError("The partition needs neighbours. Put a LocalGeometry step before it.")
        return structure

    def edge_weights(self, structure: VoxelCloud) -> np.ndarray:
        return link_weights(structure)

    def cut(self, structure: VoxelCloud) -> Superpoints:
        assert structure.adjacency is not None and structure.spacing is not None
        # In a sparser cloud an object's area holds fewer points, by the square of this ratio,
        # and its outline fewer edges, by the ratio alone.
        fill = structure.size / structure.spacing
        reg = self.reg or self.full_reg * fill
        min_size = self.min_size or max(2, round(self.full_min_size * fill))

        signal = [
            weight * channels(structure, name) for name, weight in self.features.items() if weight
        ]
        width = sum(own.shape[1] for own in signal)
        if self.spatial_weight:
            places = structure.cloud.offsets[:, : len(self.spatial_axes)]
            signal.append(places * (self.spatial_weight / structure.size))
        labels, values = ops.cut_pursuit_l0(
            torch.from_numpy(np.concatenate(signal, axis=1)),
            torch.from_numpy(structure.adjacency.edges),
            torch.from_numpy(self.edge_weights(structure)),
            reg=reg,
            min_size=min_size,
            iterations=self.iterations,
        )
        owner, means = labels.numpy().astype(np.int32), values[:, :width].float().numpy()
        return Superpoints(structure, owner, len(means), reg, means=means)


def link_weights(voxels: VoxelCloud) -> np.ndarray:
    """float32 [E]: shorter links between voxels weigh more."""
    assert voxels.adjacency is not None and voxels.spacing is not None
    # The spacing stands in for the mean edge length, which one stray point would inflate.
    return 1 / (1 + voxels.adjacency.values / voxels.spacing)
