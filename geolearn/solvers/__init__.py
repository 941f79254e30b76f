"""Classical methods, as steps: a structure in, a structure out."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "Elevation": "points.elevation",
    "LocalGeometry": "points.local_geometry",
    "Partition": "points.partition",
    "Step": "step",
    "Superedges": "points.superedges",
    "Voxelize": "points.voxelize",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
