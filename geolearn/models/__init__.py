"""One plain `torch.nn.Module` per method."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "ConvOccupancy": "occupancy",
    "CropRotation": "crop_rotation",
    "CrossModal": "crossmodal",
    "CrossModalMaps": "crossmodal",
    "CrossModalPoints": "crossmodal",
    "CrossModalSeries": "crossmodal",
    "DGNN": "dgnn",
    "DeepViewAgg": "deepviewagg",
    "Helix4D": "helix4d",
    "LocalPointEmbedder": "point_embedder",
    "ParcelFusion": "parcel_fusion",
    "PointNet2": "pointnet2",
    "PointNetSegmenter": "pointnet_segmenter",
    "RandomForest": "random_forest",
    "SeriesClassifier": "series_classifier",
    "SliceStream": "slice_stream",
    "SparseUNet": "sparse_unet",
    "SuperpointGraph": "spg",
    "SuperpointTransformer": "spt",
    "UTAE": "utae",
    "UTAEFusion": "utae_fusion",
    "UTAEPaPs": "utae_paps",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
