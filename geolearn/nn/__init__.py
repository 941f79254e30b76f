"""Layers that several methods share. They need neither Hydra nor Lightning."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "EdgeAttention": "edge_attention",
    "EdgeConditionedConv": "edge_conv",
    "Frames": "rasters.modalities",
    "GatedGRUCell": "gated_gru",
    "InverseConv3d": "sparse.conv",
    "LTAE": "series.ltae",
    "Observations": "series.encoder",
    "PixelSetEncoder": "series.pixel_set",
    "PointNet": "pointnet",
    "Prototypes": "prototypes",
    "SparseConv3d": "sparse.conv",
    "SparseTensor": "sparse.sites",
    "SpatialTransformer": "pointnet",
    "SubmanifoldConv3d": "sparse.conv",
    "TAE": "series.tae",
    "TotalVariation": "total_variation",
    "ViewPooling": "views.pooling",
    "Views": "views.features",
    "use_sparse_backend": "sparse.conv",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
