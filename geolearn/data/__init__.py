"""Data sets, the batches that models take from them, and simulators."""

from geolearn._lazy import lazy_exports

_HOMES = {
    "DataModule": "module",
    "PointReader": "points.reader",
    "PointTiles": "points.tiles",
    "SuperpointBatches": "points.superpoint_batches",
}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)
