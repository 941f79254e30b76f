"""LightningModules, one per kind of output: loss, metrics and optimiser."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "CellTask": "cells",
    "CoverTask": "covers",
    "CrossModalTask": "crossmodal",
    "RandomForestTask": "random_forest",
    "LayerTask": "layers",
    "LearnedPartition": "learned_partition",
    "MapTask": "map",
    "OccupancyTask": "occupancy",
    "Optimizer": "optimizer",
    "PanopticTask": "panoptic",
    "RotationTask": "rotation",
    "SemanticTask": "semantic",
    "StreamTask": "stream",
    "Task": "task",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
