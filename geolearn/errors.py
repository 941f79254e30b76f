"""How mistakes are reported."""

from collections.abc import Sequence

__all__ = ["UserError"]


class UserError(Exception):
    """A wrong path, key, file or class. The message names the thing, the cause and the remedy."""


def require_positive(**settings: float | None) -> None:
    """Raise a ValueError naming the first setting that is given but not finite and above zero."""
    for name, value in settings.items():
        if value is not None and not 0 < value < float("inf"):
            raise ValueError(f"{name} must be above zero, not {value}")


def listed(items: Sequence[str], most: int = 12) -> str:
    """The first few `items`, for a message."""
    return ", ".join([*items[:most], *["..."] * (len(items) > most)]) or "none"


def in_a_line(error: BaseException) -> str:
    """The kind and first line of an error that is no `UserError`, for a message."""
    return ": ".join([type(error).__name__, *str(error).splitlines()[:1]])


def require_share(**settings: float) -> None:
    """Raise a ValueError naming the first setting that is not 0 or more and below 1."""
    for name, value in settings.items():
        if not 0 <= value < 1:
            raise ValueError(f"{name} must be 0 or more and below 1, not {value}")
