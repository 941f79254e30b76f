"""Values of points as values of the ground cells that they fall into."""

from typing import Literal

from torch import Tensor


def project(
    values: Tensor, cells: Tensor, count: int, reduce: Literal["max", "mean"] = "max"
) -> tuple[Tensor, Tensor]:
    """Pool `values` [N, C] in `count` cells. A point whose entry of `cells` [N] is -1 has none.

    Returns:
        [count, C], zero in a cell without points; and which cells have some, bool [count].
    """
    places = cells.where(cells >= 0, count)
    pooled = values.new_zeros(count + 1, values.shape[1]).scatter_reduce(
        0,
        places[:, None].expand_as(values),
        values,
        "amax" if reduce == "max" else "mean",
        include_self=False,
    )
    return pooled[:count], places.bincount(minlength=count + 1)[:count] > 0
