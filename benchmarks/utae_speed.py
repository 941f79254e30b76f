"""The published U-TAE on one sample of 40 x 10 x 128 x 128: its speed, and its memory to train."""

import argparse
import statistics
import subprocess
import sys

import torch
from common import THREADS, peak_memory, seconds
from torch.nn import functional
from torch.utils.flop_counter import FlopCounterMode

from geolearn.models import UTAE

SIDE = 3072


def sample():
    torch.manual_seed(0)
    return UTAE(10, 20), torch.randn(1, 40, 10, 128, 128), torch.arange(40.0)[None] * 9


def speed() -> None:
    model, images, days = sample()
    matrix = torch.randn(SIDE, SIDE)
    with torch.no_grad():
        with FlopCounterMode(display=False) as counter:
            model.eval()(images, days)
        works = (lambda: model(images, days)), (lambda: matrix @ matrix)
        rounds = [[seconds(work) for work in works] for _ in range(9)]
    own, product = map(statistics.median, zip(*rounds, strict=True))
    rate, peak = counter.get_total_flops() / own / 1e9, 2 * SIDE**3 / product / 1e9
    print(
        f"forward: {own:.2f} s for {rate * own:.0f} GFLOP, {rate:.0f} GFLOP/s; "
        f"matrix product {peak:.0f} GFLOP/s; share {rate / peak:.0%}"
    )


def memory() -> None:
    model, images, days = sample()
    optimizer, labels = torch.optim.Adam(model.parameters()), torch.randint(20, (1, 128, 128))

    def step() -> None:
        optimizer.zero_grad()
        functional.cross_entropy(model(images, days), labels).backward()
        optimizer.step()

    took = min(seconds(step) for _ in range(3))
    print(f"training step: {took:.1f} s; the whole process peaks at {peak_memory():.2f} GB")


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--memory", action="store_true", help="measure only the training step")
    torch.set_num_threads(THREADS)
    if arguments.parse_args().memory:
        memory()
    else:
        subprocess.run([sys.executable, __file__, "--memory"], check=True)
        speed()
