"""What the wheel carries inside the package, beside code."""

from pathlib import Path


def shipped_folder(name: str) -> Path:
    """From the wheel, or else from the checkout."""
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name


def shipped_models() -> dict[str, Path]:
    """The checkpoints that are ready to use, by name."""
    return {path.stem: path for path in sorted(shipped_folder("pretrained").glob("*.ckpt"))}
