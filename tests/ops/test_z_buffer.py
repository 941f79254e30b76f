"""`z_buffer` against a loop over the pixels, and against `scatter_reduce`."""

import pytest
import torch
from z_buffer import scattered

from geolearn.ops import z_buffer


def by_pixel(pixels, depth, across, down, size, wrap):
    rows, columns = torch.meshgrid(*map(torch.arange, size), indexing="ij")
    aside = (columns[..., None] - pixels[:, 0]).abs()
    if wrap:
        aside = torch.minimum(aside % size[1], -aside % size[1])
    covers = (aside <= across) & ((rows[..., None] - pixels[:, 1]).abs() <= down)
    nearest = depth.where(covers, torch.inf).argmin(dim=2)
    return nearest.where(covers.any(dim=2), -1)


@pytest.mark.parametrize("wrap", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_each_pixel_has_its_nearest_point(seed, wrap):
    torch.manual_seed(seed)
    size, count = torch.randint(1, 30, (2,)).tolist(), [1, 20, 1500][seed % 3]
    pixels, depth = torch.randint(-40, 70, (count, 2)), torch.randint(-4, 5, (count,)) / 2
    across, down = torch.randint(-1, [4, 25][seed % 2], (2, count))
    found = z_buffer(pixels, depth, across, size, radius_y=down, wrap=wrap)
    assert torch.equal(found, by_pixel(pixels, depth, across, down, size, wrap))


def test_squares_equal_a_scatter():
    torch.manual_seed(0)
    given = torch.randint(200, (9000, 2)), torch.rand(9000) + 1, torch.randint(4, (9000,))
    assert torch.equal(z_buffer(*given, (200, 260)), scattered(*given, (200, 260)))


def test_any_number_type_keeps_its_order():
    pixels, radius = torch.tensor([[0.9, 0.2], [0.1, 0.99], [-0.1, 0]]), torch.full((3,), 0.9)
    for depth in [1 + 1e-12, 1, 0], [2**40 + 1, 2**40, 0]:
        depth = torch.tensor(depth, dtype=torch.float64 if depth[0] < 2 else torch.int64)
        assert z_buffer(pixels, depth, radius, (1, 2)).tolist() == [[1, -1]]
    assert z_buffer(pixels, torch.tensor([0.0, -0.0, 0]), radius, (1, 1)).item() == 0


def test_nan_is_left_out_and_huge_numbers_are_clipped():
    nan = torch.nan
    pixels = torch.tensor([[nan, 0], [0, 0], [0, 0], [1e30, 0], [1, 1]])
    depth, radius = torch.tensor([1, nan, 1, 1, 9]), torch.tensor([5, 5, nan, 5, torch.inf])
    assert (z_buffer(pixels, depth, radius, (2, 3)) == 4).all()
    assert z_buffer(pixels, depth, radius, (2, 0), wrap=True).shape == (2, 0)
