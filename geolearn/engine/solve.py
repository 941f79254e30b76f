"""`geolearn solve`: a classical method, after the steps that it needs."""

from pathlib import Path

from geolearn.engine.build import Config, build, build_steps
from geolearn.engine.files import process_files


def solve(config: Config) -> list[Path]:
    steps = [*build_steps(config.get("preprocess")).values(), build(config["solver"], "solver")]
    reader = build(config["data"], "data", steps=steps)
    writer = build(config["writer"], "writer", reader=reader, config=config)
    return process_files(
        reader,
        steps,
        lambda piece: piece.structure,
        writer,
        config["input"],
        Path(config["output"]),
    )
