"""Classical methods, as steps: a structure in, a structure out."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "AttributeProfiles": "rasters.profiles",
    "Boxcar": "radar.speckle",
    "CellFeatures": "surfaces.features",
    "Colorize": "views.colorize",
    "Dubois": "radar.soil",
    "Elevation": "points.elevation",
    "GammaMixture": "points.gamma_mixture",
    "HAAlpha": "radar.decomposition",
    "Interfaces": "points.interfaces",
    "LocalGeometry": "points.local_geometry",
    "MapViews": "views.mapping",
    "MatrixPlanes": "radar.basis",
    "Multilook": "radar.speckle",
    "NestedPartitions": "points.nested_partitions",
    "NormalizedDifferences": "rasters.derived",
    "Oh": "radar.soil",
    "Partition": "points.partition",
    "PartitionSweep": "points.partition_sweep",
    "Planes": "points.planes",
    "PolarimetricBands": "rasters.polarimetric",
    "RefinedLee": "radar.speckle",
    "SmoothLabels": "graphs.smooth_labels",
    "Sobel": "rasters.derived",
    "Step": "step",
    "Superedges": "points.superedges",
    "Terrain": "points.terrain",
    "Tetrahedralize": "surfaces.delaunay",
    "Texture": "rasters.texture",
    "TotalVariation": "graphs.total_variation",
    "VisibilityCut": "surfaces.visibility_cut",
    "Voxelize": "points.voxelize",
    "WalkSightlines": "surfaces.features",
    "XBragg": "radar.soil",
    "mesh_scores": "surfaces.metrics",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
