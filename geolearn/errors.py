"""The one exception that stands for a user's mistake rather than a bug."""

__all__ = ["UserError"]


class UserError(Exception):
    """A wrong path, key, file or class. The message names the thing, the cause and the remedy."""
