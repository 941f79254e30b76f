"""The processes of one training. The first leads: it alone writes, scores and speaks."""

import logging
import os
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import count
from typing import Any

import torch
import yaml
from lightning.pytorch.utilities import rank_zero_only
from torch import distributed

from geolearn.engine.distributed.children import Children
from geolearn.engine.distributed.seat import LOOPBACK, Seat
from geolearn.errors import UserError

_SECONDS_TO_MEET, _SECONDS_TO_PART = 1800, 60
# Machines with caches of their own may end their preprocessing far apart.
_LONGEST_STEP = timedelta(hours=12)


class Team:
    """Messages are plain values, and go through the store at which the processes meet."""

    def __init__(self, seat: Seat, store: Any = None, children: Children | None = None) -> None:
        self.seat = seat
        self._store = store
        self._children = children
        self._messages = 0

    @property
    def leads(self) -> bool:
        return self.seat.rank == 0

    def send(self, message: Any) -> None:
        """From the leader to all others."""
        if self._store:
            self._messages += 1
            text = yaml.safe_dump(message, sort_keys=False)
            self._store.set(f"message/{self._messages}", zlib.compress(text.encode()))

    def receive(self) -> Any:
        self._messages += 1
        self._wait_for([key := f"message/{self._messages}"])
        return yaml.safe_load(zlib.decompress(self._store.get(key)))

    @contextmanager
    def connected(self, device: torch.device) -> Iterator[None]:
        """Sets up `torch.distributed`, and shares the machine's threads meanwhile."""
        if not self._store:
            yield
            return
        fit = f"fit/{self._messages}"
        self._meet(fit, _SECONDS_TO_MEET)
        on_gpu, threads = device.type == "cuda", torch.get_num_threads()
        distributed.init_process_group(
            "nccl" if on_gpu else "gloo",
            store=distributed.PrefixStore(fit, self._store),
            rank=self.seat.rank,
            world_size=self.seat.size,
            timeout=_LONGEST_STEP,
            device_id=device if on_gpu else None,
        )
        try:
            torch.set_num_threads(_threads_of_each(self.seat))
            yield
        except UserError as error:
            # Before the connection drops, so that the others find out why it did.
            self.report(error)
            raise
        finally:
            torch.set_num_threads(threads)
            distributed.destroy_process_group()

    def report(self, error: UserError) -> None:
        """Tell the others why this process stops. The first reason stands."""
        with suppress(RuntimeError):
            text = f"Process {self.seat.rank} stopped: {error}"
            self._store.compare_set("failure", "", text)

    def failure(self) -> str | None:
        """Why another process has stopped, if one has."""
        try:
            if self._store.check(["failure"]):
                return self._store.get("failure").decode()
        except RuntimeError:
            return "Process 0 has stopped. Its output says why."
        return self._children.failure() if self._children else None

    def part(self) -> None:
        """The leader keeps the store, so it leaves last."""
        self._store.set(f"end/{self.seat.rank}", "")
        if self.leads:
            self._meet("end", _SECONDS_TO_PART)

    def _meet(self, name: str, seconds: float) -> None:
        self._store.set(f"{name}/{self.seat.rank}", "")
        if not self._wait_for([f"{name}/{rank}" for rank in range(self.seat.size)], seconds):
            raise UserError(
                f"Not all {self.seat.size} processes have come after {seconds:.0f} seconds. "
                "Start the same command on each machine, and check trainer.num_nodes."
            )

    def _wait_for(self, keys: list[str], seconds: float = float("inf")) -> bool:
        end = time.monotonic() + seconds
        while not self._store.check(keys):
            if failure := self.failure():
                raise UserError(failure)
            if time.monotonic() > end:
                return False
            time.sleep(0.05)
        return True


@contextmanager
def join(seat: Seat, run: str | None = None) -> Iterator[Team]:
    """Take the `seat`. A process that another one started is told the name of the `run`."""
    # Lightning guesses it from Slurm's variables, even for a run of one process.
    rank_zero_only.rank = seat.rank  # type: ignore[attr-defined]
    if seat.size == 1:
        yield Team(seat)
        return
    run = run or next(_run_names(seat.host, seat.port))
    store = _store(seat.host, seat.port, seat.rank == 0)
    children = Children(replace(seat, port=store.port), run, _threads_of_each(seat))
    team, patience = Team(seat, distributed.PrefixStore(run, store), children), 0
    try:
        with _silent(not team.leads):
            yield team
        team.part()
        patience = _SECONDS_TO_PART
    except RuntimeError as error:
        # How torch reports a dropped connection. Give the cause a moment to be known.
        time.sleep(1)
        if failure := team.failure():
            raise UserError(failure) from error
        if _is_dropped(error):
            raise UserError(
                "A process of this run has stopped; its own output says why. "
                "resume=true goes on from the last epoch."
            ) from error
        raise
    except UserError as error:
        team.report(error)
        raise
    finally:
        children.stop(patience)


@cache
def _run_names(host: str, port: int) -> Iterator[str]:
    """The runs of a sweep meet at one address, and must not read each other's messages."""
    attempt = os.environ.get("TORCHELASTIC_RESTART_COUNT", "0")
    return (f"geolearn/{attempt}/{number}" for number in count())


@cache
def _store(host: str, port: int, leads: bool) -> distributed.TCPStore:
    serves = leads and os.environ.get("TORCHELASTIC_USE_AGENT_STORE") != "True"
    listener = None
    if serves and not port:
        # The store would else listen to the whole network.
        own = socket.create_server((LOOPBACK, 0))
        port, listener = own.getsockname()[1], own.detach()
    try:
        return distributed.TCPStore(
            host,
            port,
            is_master=serves,
            timeout=timedelta(seconds=_SECONDS_TO_MEET),
            wait_for_workers=False,
            master_listen_fd=listener,
        )
    except (RuntimeError, TypeError) as error:
        raise UserError(
            f"The processes cannot meet at {host}:{port}. "
            "Set MASTER_ADDR to the first machine, and MASTER_PORT to a port that is free there."
        ) from error


def _threads_of_each(seat: Seat) -> int:
    """A launcher that starts every process also sets their threads."""
    return max(torch.get_num_threads() // (seat.devices if seat.starts_others else 1), 1)


def _is_dropped(error: RuntimeError) -> bool:
    return isinstance(error, distributed.DistError) or "gloo" in str(error).lower()


@contextmanager
def _silent(silent: bool) -> Iterator[None]:
    own = logging.getLogger("geolearn")
    level = own.level
    own.setLevel(logging.ERROR if silent else level)
    try:
        yield
    finally:
        own.setLevel(level)
