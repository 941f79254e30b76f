"""Preprocessing with its cache, progress, prediction writers and the report."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "ClassScores": "report.class_scores",
    "ColorWriter": "views.writer",
    "CoverWriter": "stands.writers",
    "EmbeddingWriter": "crossmodal.writer",
    "EpochProgress": "epoch_progress",
    "FieldWriter": "fields.writers",
    "ForestChoices": "land_cover.choices",
    "KeepFreedMemory": "freed_memory",
    "LayerWriter": "stands.writers",
    "MapPictures": "rasters.pictures",
    "MapWriter": "rasters.map_writer",
    "MeshWriter": "surfaces.writer",
    "ParcelScores": "rasters.parcel_scores",
    "PartitionScores": "points.partition_scores",
    "PlaneWriter": "points.plane_writer",
    "PointLabelWriter": "points.writers",
    "PointPictures": "points.pictures",
    "PolygonLabelWriter": "rasters.polygon_writer",
    "ProfileWriter": "land_cover.profile_writer",
    "RadarMapWriter": "radar.writers",
    "RadarMatrixWriter": "radar.writers",
    "RasterPictures": "land_cover.pictures",
    "RetrievalReport": "crossmodal.report",
    "SampleLabelWriter": "series.writer",
    "ScanLabelWriter": "scans.writer",
    "ScanPictures": "scans.pictures",
    "SeasonAttention": "series.attention",
    "SeriesPictures": "series.pictures",
    "SliceLatency": "scans.latency",
    "SmoothedLabelWriter": "fields.writers",
    "SubmissionWriter": "points.submission_writer",
    "SuperpointWriter": "points.writers",
    "SurfaceReport": "surfaces.report",
    "SweepWriter": "points.sweep_writer",
    "TerrainWriter": "stands.terrain_writer",
    "ViewPictures": "views.pictures",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
