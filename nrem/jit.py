"""How the project's numba kernels are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

prange: Callable[[int], range] = cast(Any, numba.prange)
thread_count: Callable[[], int] = numba.get_num_threads


@cache
def _checksum(package: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(package.glob("*.py"))))


def _compile(function: Function, **options: Any) -> Function:
    # numba's cache misses changes to a callee in another file, but it is keyed by this name.
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):x}"
    # Infinity marks what is impossible in a search, so only the safe fast-math flags are on.
    options |= {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install with no home folder has nowhere to cache
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that runs on one thread."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so need not count references to its arrays."""
    return _compile(function, _nrt=False)


def parallel_kernel(function: Function) -> Function:
    """Compile a function whose `prange` loop is shared among the threads."""
    return _compile(function, parallel=True)
