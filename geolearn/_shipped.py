"""Folders of the repository that the wheel carries inside the package."""

from pathlib import Path


def shipped_folder(name: str) -> Path:
    """From the wheel, or else from the checkout."""
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name
