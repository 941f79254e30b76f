"""Data sets, the batches that models take from them, and simulators."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "DataModule": "module",
    "FusionBatches": "series.batches",
    "HelixNet": "scans.benchmarks",
    "ImageAugmentation": "rasters.augmentation",
    "ImageBatches": "rasters.batches",
    "ImageMaps": "rasters.image_maps",
    "ImageParcels": "rasters.image_parcels",
    "ModalityBatches": "rasters.batches",
    "PanopticBatches": "rasters.batches",
    "PastisMaps": "rasters.pastis_maps",
    "PastisParcels": "rasters.pastis_parcels",
    "PhotoSampling": "views.sampling",
    "PixelSet": "series.parcels",
    "PointReader": "points.reader",
    "PointTiles": "points.tiles",
    "PosedImages": "views.module",
    "PosedReader": "views.reader",
    "RadarReader": "radar.reader",
    "RasterMaps": "land_cover.module",
    "RasterReader": "land_cover.reader",
    "RotationBatches": "series.batches",
    "ScanAugmentation": "scans.augmentation",
    "ScanVoxelBatches": "scans.voxel_batches",
    "SemanticKitti": "scans.benchmarks",
    "SeriesAugmentation": "series.augmentation",
    "SeriesBatches": "series.batches",
    "SeriesTable": "series.parcels",
    "SliceBatches": "scans.slice_batches",
    "SuperpointBatches": "points.superpoint_batches",
    "VoxelBatches": "points.voxel_batches",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
