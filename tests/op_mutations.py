"""Ways to spoil an op's argument. Each keeps its type in Python, which torch itself checks."""

import math

import torch

WHOLES = [0, 1, 2, 3, 33, 257, -1, -2, 2**20 + 1, 2**31 - 1, 2**31, 2**32 + 1, 2**40, 2**61]
WHOLES += [2**62, 2**63 - 1, -(2**31), -(2**62), -(2**63)]
# Among them, values just within each limit of the ops.
SCALES = [5e-324, 1e-300, 1e-99, 1e-45, 1e-38, 1e-20, 1e-9, 9e5, 9e17, 9e29, 3e38, 9e99, 9e299]
REALS = [*SCALES, 0.0, -0.0, 0.5, 0.999999, 1.0, -1.0, -9e17, -3e38, 1.7e308, -1.7e308]
REALS += [math.nan, math.inf, -math.inf]
WORDS = ["", "area", "std", "max", "min", "kl", "linear", "quadratic", "planes", "operator"]
NAMES = "bool uint8 int8 int16 uint16 int32 uint32 int64 uint64 float16 bfloat16 float32 float64"
DTYPES = [getattr(torch, name) for name in (*NAMES.split(), "complex64", "float8_e5m2")]


def planted(d, x):
    """One extreme value, in a few places or in many."""
    places = d.reals(*x.shape) < d.among(0.02, 0.3)
    places.view(-1)[d.below(x.numel(), min(x.numel(), 1))] = True
    if x.is_floating_point():
        return x.double().masked_fill(places, d.among(*REALS)).to(d.among(x.dtype, torch.float64))
    beside = [int(x.max()) + 1, int(x.min()) - 1] if x.numel() else []
    return x.long().masked_fill(places, d.among(*WHOLES, *beside * 4))


def scaled(d, x):
    """As a whole, or each value by its own factor."""
    if not x.is_floating_point():
        return x.long() * d.among(*WHOLES)
    factors = torch.tensor([d.among(*SCALES), d.among(*SCALES), 1, -1], dtype=torch.float64)
    return x.double() * factors[d.below(d.among(1, 1, 2, 3, 4), *x.shape)]


def shifted(d, x):
    return x.double() + d.among(*REALS) if x.is_floating_point() else x.long() + d.among(*WHOLES)


def shuffled(d, x):
    """Its own values in any order, with repeats. Indices stay in range, and lose their sense."""
    picked = x.flatten()[d.below(x.numel(), *x.shape)] if x.numel() else x
    return picked.where(d.reals(*x.shape) < d.among(0.1, 2), x)


def constant(d, x):
    return x.flatten()[d.below(x.numel())].expand(x.shape) if x.numel() else x


def retyped(d, x):
    return x.to(d.among(*DTYPES))


def restrided(d, x):
    """The same values, laid out in another way."""
    axes = tuple(reversed(range(x.ndim)))
    return d.among(
        lambda: x.permute(axes).contiguous().permute(axes),
        lambda: torch.stack([x, x], dim=-1)[..., 1],
        lambda: torch.cat([x.new_zeros(1), x.flatten()])[1:].view(x.shape),
        lambda: torch.complex(x.double(), -x.double()).conj().imag,
        lambda: x.double().clone().requires_grad_(),
        lambda: x.to_sparse(),
    )()


def reshaped(d, x):
    if not x.ndim:
        return x.expand(d.among(0, 1, 5))
    axis = int(d.below(x.ndim))
    size = x.shape[axis]
    return d.among(
        lambda: x.narrow(axis, 0, min(size, d.among(0, 1, max(size - 1, 0)))),
        lambda: torch.cat([x, x.narrow(axis, 0, min(size, 1))], dim=axis),
        lambda: x.select(axis, 0) if size else x.flatten(),
        lambda: x.unsqueeze(d.among(axis, -1)),
        lambda: x.transpose(axis, 0),
        lambda: x.new_ones(()),
    )()


def hollow(d, x):
    """Of an absurd size that takes no memory, as it is empty or repeats one value."""
    shape = list(x.shape) or [1]
    shape[d.below(len(shape))] = d.among(0, 1)
    shape[d.below(len(shape))] = d.among(2**31 + 1, 2**40)
    return x.new_zeros(()).expand(shape)


OF_TENSORS = [planted, scaled, shuffled, reshaped, retyped, restrided] * 2
OF_TENSORS += [shifted, constant, hollow]


def spoilt(d, value):
    if isinstance(value, torch.Tensor):
        return d.among(*OF_TENSORS)(d, value)
    if isinstance(value, list):
        at = int(d.below(len(value)))
        if not value or not d.below(4):
            return d.among([], value[1:], value * 2, value[::-1])
        return [spoilt(d, item) if i == at else item for i, item in enumerate(value)]
    if isinstance(value, bool):
        return not value
    choices = {int: WHOLES, float: REALS, str: WORDS}.get(type(value), [value])
    return d.among(*choices)


def resized(d, arguments):
    """All axes of one length cut to 0 or 1, so that the shapes still agree."""
    tensors = {name: x for name, x in arguments.items() if isinstance(x, torch.Tensor)}
    length = d.among(-1, *(size for x in tensors.values() for size in x.shape))
    kept = slice(d.among(0, 1))
    return arguments | {
        name: x[tuple(kept if size == length else slice(None) for size in x.shape)]
        for name, x in tensors.items()
    }


def mutated(d, arguments):
    """With one to three of the `arguments` spoilt."""
    if not d.below(8):
        arguments = resized(d, arguments)
    names = d.rng.permutation(list(arguments))[: d.among(1, 1, 1, 2, 3)]
    return arguments | {name: spoilt(d, arguments[name]) for name in map(str, names)}
