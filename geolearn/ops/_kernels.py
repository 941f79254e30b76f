"""Launches a per-element kernel of `cuda_ops` where its tensors are."""

import warnings
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

import numpy as np
import torch
from torch import Tensor

from geolearn.ops import _cuda
from geolearn.ops._limits import require_room

# A pointer, a long long or a float of the kernel's struct.
Field = Tensor | int | float


def working_device(tensor: Tensor) -> torch.device:
    """The tensor's own device if kernels can run there, or else the CPU."""
    if tensor.is_cuda:
        if _cuda.has_cupy():
            return tensor.device
        warnings.warn(f"geolearn's ops run on the CPU. {_cuda.INSTALL}", stacklevel=2)
    return torch.device("cpu")


def floats_on(device: torch.device, tensor: Tensor) -> Tensor:
    """Contiguous float32 on `device`; a view where the tensor already is that."""
    return tensor.detach().to(device, torch.float32).resolve_neg().contiguous()


def empty(shape: Sequence[int], device: torch.device, dtype: torch.dtype = torch.float32) -> Tensor:
    if device.type != "cpu":
        return torch.empty(shape, dtype=dtype, device=device)
    return torch.from_numpy(empty_array(shape, dtype))


def empty_array(shape: Sequence[int], dtype: torch.dtype = torch.float32) -> np.ndarray:
    require_room(shape, dtype)
    # NumPy asks for huge pages. Faulting in small ones would take longer than most kernels.
    return np.empty(shape, str(dtype).removeprefix("torch."))


def launch(folder: str, name: str, count: int, *fields: Field) -> None:
    """Run `count` elements of a kernel, given the `fields` of its struct in order.

    The tensors lie on one `working_device`. Only their addresses are passed, so the caller
    answers for their types, sizes and strides.
    """
    if not count:
        return
    (device,) = {field.device for field in fields if isinstance(field, Tensor)}
    if device.type == "cpu":
        _launch_on_cpu(folder, name, count, _packed(fields))
    else:
        _cuda.launch(folder, name, count, _packed(fields), device)


def _launch_on_cpu(folder: str, name: str, count: int, struct: np.ndarray) -> None:
    getattr(native_module(folder), name)(struct.tobytes(), count, torch.get_num_threads())


def native_module(folder: str) -> ModuleType:
    """The widest build that the processor can run."""
    return _module(folder, torch.backends.cpu.get_cpu_capability())


@cache
def _module(folder: str, capability: str) -> ModuleType:
    name = f"geolearn.ops._native.{folder}"
    wide = capability in ("AVX2", "AVX512") and find_spec(f"{name}_avx2")
    return import_module(f"{name}_avx2" if wide else name)


def _packed(fields: Sequence[Field]) -> np.ndarray:
    """One record, laid out as a C compiler would."""
    values = tuple(field.data_ptr() if isinstance(field, Tensor) else field for field in fields)
    types = [("", np.float32 if isinstance(value, float) else np.int64) for value in values]
    return np.array([values], np.dtype(types, align=True))
