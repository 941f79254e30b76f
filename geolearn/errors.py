"""How mistakes are reported."""

__all__ = ["UserError"]


class UserError(Exception):
    """A wrong path, key, file or class. The message names the thing, the cause and the remedy."""


def require_positive(**settings: float | None) -> None:
    """Raise a ValueError naming the first setting that is given but not finite and above zero."""
    for name, value in settings.items():
        if value is not None and not 0 < value < float("inf"):
            raise ValueError(f"{name} must be above zero, not {value}")
