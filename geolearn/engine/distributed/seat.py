"""Where a process stands among those of its run, whatever started it."""

import os
from dataclasses import dataclass

from lightning.pytorch.plugins.environments import ClusterEnvironment, SLURMEnvironment

from geolearn.errors import UserError

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Seat:
    """Process `rank` of `devices` on each of `machines`. They meet at `host` and `port`.

    Attributes:
        port: 0 for any free one, where no other machine needs to know it.
        starts_others: whether it has to start the other processes of its machine.
    """

    rank: int = 0
    devices: int = 1
    machines: int = 1
    host: str = LOOPBACK
    port: int = 0
    starts_others: bool = False

    @property
    def size(self) -> int:
        return self.devices * self.machines


def find_seat(devices: int, machines: int) -> Seat:
    """A launcher may have started a process for each device, or only one for each machine."""
    size = devices * machines
    if size == 1:
        return Seat()
    index, started, host, port = _launch(machines)
    if started == size:
        return Seat(index, devices, machines, host, port)
    if started != machines:
        raise UserError(
            f"{started} processes were started, for trainer.devices={devices} and "
            f"trainer.num_nodes={machines}. Start one on each machine, or one for each device."
        )
    return Seat(index * devices, devices, machines, host, port, starts_others=True)


def _launch(machines: int) -> tuple[int, int, str, int]:
    """Which of how many started processes this is, and their meeting place."""
    if "RANK" in os.environ and "WORLD_SIZE" in os.environ:
        index, started = _number("RANK"), _number("WORLD_SIZE")
    elif int(os.environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1:
        return _number("SLURM_PROCID"), _number("SLURM_STEP_NUM_TASKS"), *_slurm_address()
    elif machines == 1:
        return 0, 1, LOOPBACK, 0
    else:
        index, started = _number("NODE_RANK"), machines
    if index >= started:
        raise UserError(f"This process has rank {index} of {started}. Count ranks from 0.")
    return index, started, _variable("MASTER_ADDR"), _number("MASTER_PORT")


def _slurm_address() -> tuple[str, int]:
    """The step's first machine, at a port that other jobs there are unlikely to take."""
    host = os.environ.get("MASTER_ADDR") or SLURMEnvironment.resolve_root_node_address(
        _variable("SLURM_STEP_NODELIST")
    )
    if os.environ.get("MASTER_PORT"):
        return host, _number("MASTER_PORT")
    return host, 15_000 + (10 * _number("SLURM_JOB_ID") + _number("SLURM_STEP_ID")) % 15_000


def _variable(name: str) -> str:
    if not os.environ.get(name):
        raise UserError(
            f"A run on several machines needs {name}. Start it with srun or torchrun, "
            "or set MASTER_ADDR, MASTER_PORT and NODE_RANK on each machine."
        )
    return os.environ[name]


def _number(name: str) -> int:
    if not (text := _variable(name)).isdecimal():
        raise UserError(f"{name} is {text!r}. Set it to a whole number.")
    return int(text)


class SeatEnvironment(ClusterEnvironment):
    """Tells Lightning the seat. Left to itself, it would run the whole command line again."""

    def __init__(self, seat: Seat) -> None:
        self.seat = seat

    @staticmethod
    def detect() -> bool:
        return True

    @property
    def creates_processes_externally(self) -> bool:
        return True

    @property
    def main_address(self) -> str:
        return self.seat.host

    @property
    def main_port(self) -> int:
        return self.seat.port

    def world_size(self) -> int:
        return self.seat.size

    def global_rank(self) -> int:
        return self.seat.rank

    def local_rank(self) -> int:
        return self.seat.rank % self.seat.devices

    def node_rank(self) -> int:
        return self.seat.rank // self.seat.devices

    def set_world_size(self, size: int) -> None:
        """The seat has it already."""

    def set_global_rank(self, rank: int) -> None:
        """The seat has it already."""
