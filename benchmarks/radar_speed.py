"""The radar ops on 16 million pixels, against only streaming nine planes in and three out."""

import argparse
from functools import partial
from statistics import median

import torch
from common import THREADS, seconds

from geolearn import ops
from geolearn.ops import forward, matrices

SIDE, RUNS, WAVELENGTH = 4000, 9, 23.5


def speckled_soil(rows: int, columns: int) -> torch.Tensor:
    """T3 [9, rows, columns]: copies of a patch of X-Bragg soils seen with 16 looks."""
    generator = torch.Generator().manual_seed(0)
    wetness, slope = torch.rand(2, 251, 257, generator=generator)
    patch = forward.speckled(forward.xbragg(4 + 21 * wetness, 90 * slope, 40), 16, generator)
    copies = (0.03 * patch).repeat(1, rows // 251 + 1, columns // 257 + 1)
    return copies[:, :rows, :columns].contiguous()


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--device", default="cpu", help="cuda also times the transfers")
    device = torch.device(arguments.parse_args().device)
    torch.set_num_threads(THREADS)
    host = speckled_soil(SIDE, SIDE)
    t3, wait = host.to(device), torch.get_device_module(device).synchronize
    streamed = t3.new_zeros(3, SIDE, SIDE)
    raster = torch.linspace(30, 55, SIDE, device=device).repeat(SIDE, 1)

    def timed(work) -> float:
        return seconds(lambda: (work(), wait()))

    # The peer writes to memory that it already has; the ops' times include getting theirs.
    peer = partial(torch.addcmul, t3[:3], t3[3:6], t3[6:], out=streamed)
    jobs = {"h_a_alpha": partial(ops.h_a_alpha, t3)}
    models = {name: getattr(ops, name) for name in ("xbragg", "dubois", "oh1992", "oh2004")}
    models["dubois"] = partial(ops.dubois, wavelength=WAVELENGTH)
    for name, model in models.items():
        jobs[f"{name}, one angle"] = partial(model, t3, 40.0)
        jobs[f"{name}, an angle a pixel"] = partial(model, t3, raster)
        if device.type != "cpu":
            jobs[f"{name}, host to host"] = partial(model, host, 40.0, device=device)
    jobs["refined_lee"] = partial(ops.refined_lee, t3)

    if device.type != "cpu":
        jobs["h_a_alpha, host to host"] = partial(ops.h_a_alpha, host, device=device)
        points = torch.rand(SIDE**2 // 16, 3)
        cloud = points.to(device), ops.knn(points, 25)[0].to(device)
        features = partial(ops.geometric_features, *cloud)
        best = min(timed(features) for _ in range(RUNS))
        print(f"geometric_features of 25 neighbours: {len(points) / best / 1e6:.0f} Mpoints/s")

    print(f"{'':28}{'Mpx/s':>8}{'streaming':>11}{'time ratio':>12}")
    for name, job in jobs.items():
        timed(job)
        own, peers = zip(*((timed(job), timed(peer)) for _ in range(RUNS)), strict=True)
        rates = [SIDE**2 / median(times) / 1e6 for times in (own, peers)]
        print(f"{name:28}{rates[0]:8.0f}{rates[1]:11.0f}{rates[1] / rates[0]:12.1f}")
    some = matrices.to_matrices(host[:, :50])
    rate = 50 * SIDE / seconds(lambda: torch.linalg.eigh(some)) / 1e6
    print(f"{'torch.linalg.eigh, on the CPU':28}{rate:8.2f}")


if __name__ == "__main__":
    main()
