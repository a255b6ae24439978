"""The GPU, and the arrays that stay on it."""

import weakref
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError

_copies: dict[int, Any] = {}  # by the identity of the host's array


@cache
def require_gpu() -> Any:
    """numba's cuda module, if it has a device to run on."""
    try:
        from numba import cuda

        if cuda.is_available():
            return cuda
    except (ImportError, OSError, RuntimeError):
        pass
    raise InputError(
        "--device cuda needs an NVIDIA GPU, its driver and nrem's cuda extra; none was found"
    )


@cache
def _compiled(kernel: Callable[..., None]) -> Any:
    return require_gpu().jit(kernel)


def launch(kernel: Callable[..., None], blocks: Any, threads: Any, *arguments: Any) -> None:
    _compiled(kernel)[blocks, threads](*arguments)


def upload(values: Floats, dtype: type = np.float32) -> Any:
    return require_gpu().to_device(np.ascontiguousarray(values, dtype))


def download(on_device: Any, out: Floats) -> None:
    if out.size:
        on_device.copy_to_host(out)


def resident(values: Floats, dtype: type = np.float32) -> Any:
    """The device's copy of an array that no longer changes. It lives as long as the array."""
    if id(values) not in _copies:
        _copies[id(values)] = upload(values, dtype)
        weakref.finalize(values, _copies.pop, id(values), None)
    return _copies[id(values)]


def allocate(*shape: int, dtype: type = np.float32) -> Any:
    return require_gpu().device_array(shape, dtype)
