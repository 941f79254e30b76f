"""The `geolearn` command."""

from geolearn.cli.commands import main

__all__ = ["main"]
