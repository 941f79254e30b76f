"""Layers that several methods share. They need neither Hydra nor Lightning."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "EdgeConditionedConv": "edge_conv",
    "Frames": "rasters.modalities",
    "GatedGRUCell": "gated_gru",
    "LTAE": "series.ltae",
    "Observations": "series.encoder",
    "PixelSetEncoder": "series.pixel_set",
    "PointNet": "pointnet",
    "Prototypes": "prototypes",
    "SpatialTransformer": "pointnet",
    "TAE": "series.tae",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
