"""How the project's numba kernels are compiled."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from nrem.errors import log

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    # Infinity marks what is impossible in a search, so only the safe fast-math flags are on.
    "fastmath": {"contract", "reassoc", "nsz"},
}


@cache
def _internals() -> ModuleType | None:
    """None if this numba lacks what they use. Its public API then does, more slowly."""
    try:
        internals = import_module("nrem.jit.internals")
        internals.kernel(plain, _OPTIONS)
        internals.subroutine(plain, _OPTIONS)
    except (ImportError, AttributeError, TypeError) as error:
        log.warning("with numba %s, each run compiles afresh (%s)", numba.__version__, error)
        return None
    return internals


def plain(values: NDArray[Any], dtype: type = np.float32) -> NDArray[Any]:
    """The one kind of array that kernels are built for. It is a copy only if it must be."""
    array: NDArray[Any] = np.asarray(values, dtype, order="C")
    return array if array.flags.writeable and array.flags.aligned else array.copy()


def kernel(function: Function) -> Function:
    """Compile a function when Python first calls it, and keep the build. It runs without the GIL.

    It is built again for each new type of argument, so its caller should pass arrays through
    `plain`. Whatever it calls or reads must be in its own package.
    """
    options = _OPTIONS | {"nogil": True}
    if internals := _internals():
        return cast(Function, internals.kernel(function, options))
    return cast(Function, numba.njit(function, **options))


def subroutine(function: Function) -> Function:
    """Compile a function as part of the kernels that call it. It may not allocate.

    Called from Python, it runs as Python.
    """
    if internals := _internals():
        return cast(Function, internals.subroutine(function, _OPTIONS))
    return cast(Function, register_jitable(**_OPTIONS)(function))
