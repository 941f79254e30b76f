"""Data sets, the batches that models take from them, and simulators."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "CellBatches": "surfaces.cell_batches",
    "DataModule": "module",
    "FusionBatches": "series.batches",
    "HelixNet": "scans.benchmarks",
    "ImageAugmentation": "rasters.augmentation",
    "ImageBatches": "rasters.batches",
    "ImageMaps": "rasters.image_maps",
    "ImageParcels": "rasters.image_parcels",
    "Meshes": "surfaces.module",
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
    "QueryBatches": "surfaces.query_batches",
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
    "SightReader": "surfaces.reader",
    "SliceBatches": "scans.slice_batches",
    "SuperpointBatches": "points.superpoint_batches",
    "VirtualScanner": "surfaces.scanner",
    "VoxelBatches": "points.voxel_batches",
    "augment_visibility": "surfaces.visibility",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
