"""Learning from geospatial sensors: from a survey's files to a trained model and back."""

from geolearn._lazy import lazy_exports
from geolearn.errors import UserError

__all__ = ["UserError", "load", "models", "nn", "ops", "solvers", "structures"]
__version__ = "0.1.0"

_PACKAGES = ("models", "nn", "ops", "solvers", "structures")
__getattr__ = lazy_exports(__name__, {"load": "engine.predict"} | {p: p for p in _PACKAGES})
