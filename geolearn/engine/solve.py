"""`geolearn solve`: a classical method, after the steps that it needs."""

from dataclasses import fields
from functools import partial
from pathlib import Path

from geolearn.engine.build import Config, build, build_steps, checked
from geolearn.engine.files import process_files
from geolearn.engine.survey.options import KEYS, Options
from geolearn.engine.survey.work import Work
from geolearn.errors import UserError
from geolearn.solvers.step import Step, changed_fields


def solve(config: Config) -> list[Path]:
    options = Options.of(config)
    preprocess, solver = build_steps(config.get("preprocess")), build(config["solver"], "solver")
    steps = [*preprocess.values(), solver]
    if checkpoint := checked(config["checkpoint"], str | None, "checkpoint"):
        steps, reading = _as_trained(Path(checkpoint), preprocess, solver, config["data"])
        config = config | {"data": reading}
    return process_files(_work(config, steps), config["input"], Path(config["output"]), options)


def _work(config: Config, steps: list[Step]) -> Work:
    reader = build(config["data"], "data", steps=steps)
    writer = build(config["writer"], "writer", reader=reader, config=config)
    settings = {key: own for key, own in config.items() if key not in ("input", "output", *KEYS)}
    again = partial(_work, config, steps)
    return Work(reader, steps, lambda piece: piece.structure, writer, settings, again)


def _as_trained(
    path: Path, preprocess: dict[str, Step], solver: Step, reading: Config
) -> tuple[list[Step], Config]:
    """A checkpoint's steps up to the solver's kind, and its reading. Settings given here win."""
    from geolearn.engine.checkpoint import Checkpoint  # Lightning, which takes seconds.

    checkpoint = Checkpoint.read(path)
    steps: list[Step] = []
    for name, trained in checkpoint.steps().items():
        if last := solver.as_trained(trained):
            reader, stored = build(reading, "data", steps=[*steps, last]), checkpoint.config["data"]
            free = {own.name for own in fields(reader)} - changed_fields(reader).keys()
            return [*steps, last], reading | {k: stored[k] for k in free & stored.keys()}
        steps.append((name in preprocess and preprocess[name].as_trained(trained)) or trained)
    raise UserError(f"{path} was trained without this solver. Give another checkpoint, or none.")
