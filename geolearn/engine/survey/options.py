"""The settings that `predict` and `solve` share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, get_type_hints

from geolearn.engine.build import checked
from geolearn.engine.survey.slurm import Slurm
from geolearn.errors import UserError, require_positive

KEYS = ("processes", "slurm", "redo", "lend_margins")


@dataclass(frozen=True)
class Options:
    """See `Predictor.predict`."""

    processes: int
    slurm: Slurm
    redo: bool
    lend_margins: bool

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From plain values under `KEYS`, which are checked."""
        processes = checked(given["processes"], int, "processes")
        if processes < 1:
            raise UserError(f"processes is {processes}. Set it to 1 or more.")
        switches = {key: checked(given[key], bool, key) for key in ("redo", "lend_margins")}
        return cls(processes, _slurm(checked(given["slurm"], dict | None, "slurm")), **switches)


def _slurm(given: dict[str, Any] | None) -> Slurm:
    types, settings = get_type_hints(Slurm), {}
    for key, value in (given or {}).items():
        if key not in types:
            raise UserError(f"slurm.{key} is not a setting. There are: {', '.join(types)}.")
        settings[key] = checked(value, types[key], f"slurm.{key}")
    slurm = Slurm(**settings)
    sizes = "tasks", "cpus_per_task", "mem_gb", "timeout_min"
    try:
        require_positive(**{key: getattr(slurm, key) for key in sizes})
    except ValueError as error:
        raise UserError(f"In slurm, {error}.") from error
    if not slurm.tasks and slurm != Slurm():
        raise UserError("slurm.tasks is not set, so nothing would go to Slurm. Give their number.")
    return slurm
