"""Kernels that keep their machine code, by way of numba's private API.

numba's own cache has one index for all processors, which it updates without a lock, and it misses
changes to a callee in another file. Here there is no index: each build is one file, whose name is
a hash of all that the build depends on.
"""

import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, registry, serialize, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from nrem.jit.store import folders, read_whole, writable_folder, write_whole

log = logging.getLogger("nrem.jit")

Options = dict[str, Any]

# Of numba's settings, which the environment or a file may change, those that shape a build.
_SETTINGS = (
    *("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX"),
    *("DISABLE_INTEL_SVML", "DEBUGINFO_DEFAULT", "EXTEND_VARIABLE_LIFETIMES", "DEBUG_NRT"),
)

if hasattr(os, "register_at_fork"):
    # A child that was forked while another thread compiled would wait for this lock for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


@cache
def _source_digest(package: Path) -> str:
    sources = [*sorted(Path(__file__).parent.glob("*.py")), *sorted(package.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@cache
def _say_once(level: int, message: str) -> None:
    log.log(level, message)


def _or_nothing(method: Callable[..., Any]) -> Callable[..., Any]:
    """If numba has changed what the method calls, the kernel is merely compiled each time."""

    def tried(*arguments: Any) -> Any:
        try:
            return method(*arguments)
        except (AttributeError, TypeError):
            _say_once(logging.WARNING, f"with numba {numba.__version__}, each run compiles afresh")
            return None

    return tried


class Builds(caching.NullCache):
    """The stored builds of one kernel. numba calls the two methods."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._sources = _source_digest(Path(function.__code__.co_filename).parent)

    def _file_name(self, signature: Any, context: Any) -> str:
        processor = context.codegen().magic_tuple()
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        key = repr((self._sources, str(signature), processor, versions, np.__version__, settings))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"

    @_or_nothing
    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in folders():
            if content := read_whole(folder / self._file_name(signature, context)):
                # numba's cache would import the whole compiler here; a build needs only this.
                rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        # A program that has not set up logging shows only warnings.
        level = logging.INFO if log.hasHandlers() else logging.WARNING
        _say_once(level, "compiling kernels for this processor, once; see nrem-compile")
        return None

    @_or_nothing
    def save_overload(self, signature: Any, build: Any) -> None:
        if build.library.has_dynamic_globals:  # it holds addresses of this process
            return
        folder, name = writable_folder(), self._file_name(signature, build.target_context)
        if not folder or not write_whole(folder / name, serialize.dumps(build._reduce())):
            _say_once(
                logging.WARNING, "compiled kernels cannot be kept; set NUMBA_CACHE_DIR to a folder"
            )


class _Subroutine(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # numba would compile it again for each constant that it is called with.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def __call__(self, *args: Any) -> Any:
        return self.py_func(*args)


def kernel(function: Callable[..., Any], options: Options) -> Any:
    dispatcher = registry.CPUDispatcher(function, {}, options | {"nopython": True})
    dispatcher._cache = Builds(function)
    return dispatcher


def subroutine(function: Callable[..., Any], options: Options) -> Any:
    bare = {"nopython": True, "no_cpython_wrapper": True, "_nrt": False}
    return _Subroutine(function, {}, options | bare)
