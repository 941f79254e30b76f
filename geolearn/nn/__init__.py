"""Layers that several methods share. They need neither Hydra nor Lightning."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "EdgeConditionedConv": "edge_conv",
    "GatedGRUCell": "gated_gru",
    "PointNet": "pointnet",
    "SpatialTransformer": "pointnet",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
