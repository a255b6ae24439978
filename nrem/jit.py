"""How the project's numba kernels are compiled, and how their machine code is kept.

numba's own cache has one index for all processors, which it updates without a lock, and it misses
changes to a callee in another file. Here there is no index: each build is one file, whose name is
a hash of all that the build depends on.
"""

import hashlib
import logging
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, registry, serialize, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numpy.typing import NDArray

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    # Infinity marks what is impossible in a search, so only the safe fast-math flags are on.
    "fastmath": {"contract", "reassoc", "nsz"},
}
_DIGEST_BYTES = hashlib.sha256().digest_size

if hasattr(os, "register_at_fork"):
    # A child that was forked while another thread compiled would wait for this lock for ever.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def _folders() -> list[Path]:
    """Where builds are looked for."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "nrem")]
    folders = [Path(__file__).parent / "__pycache__"]
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(personal):  # an account may have no home
        folders.append(Path(personal, "nrem"))
    return folders


def writable_folder() -> Path | None:
    """Where new builds go."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def _source_digest(package: Path) -> str:
    sources = [Path(__file__), *sorted(package.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


@cache
def _say_once(level: int, message: str) -> None:
    log.log(level, message)


def _read_whole(path: Path) -> bytes | None:
    """What `_write_whole` wrote, unless the file is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == digest else None


def _write_whole(path: Path, content: bytes) -> bool:
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    except OSError:
        return False
    finally:
        with suppress(OSError):
            partial.unlink()
    return True


class _Builds(caching.NullCache):
    """The stored builds of one kernel. numba calls the two methods."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._sources = _source_digest(Path(function.__code__.co_filename).parent)

    def _file_name(self, signature: Any, context: Any) -> str:
        processor = context.codegen().magic_tuple()
        versions = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        key = repr((self._sources, str(signature), processor, versions))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder in _folders():
            if content := _read_whole(folder / self._file_name(signature, context)):
                # numba's cache would import the whole compiler here; a build needs only this.
                rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *pickle.loads(content))
        # A program that has not set up logging shows only warnings.
        level = logging.INFO if log.hasHandlers() else logging.WARNING
        _say_once(level, "compiling kernels for this processor, once; see nrem-compile")
        return None

    def save_overload(self, signature: Any, build: Any) -> None:
        if build.library.has_dynamic_globals:  # it holds addresses of this process
            return
        folder, name = writable_folder(), self._file_name(signature, build.target_context)
        if not folder or not _write_whole(folder / name, serialize.dumps(build._reduce())):
            _say_once(
                logging.WARNING, "compiled kernels cannot be kept; set NUMBA_CACHE_DIR to a folder"
            )


class _Subroutine(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # numba would compile it again for each constant that it is called with.
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def __call__(self, *args: Any) -> Any:
        return self.py_func(*args)


def plain(values: NDArray[Any], dtype: type = np.float32) -> NDArray[Any]:
    """The one kind of array that kernels are built for. It is a copy only if it must be."""
    array: NDArray[Any] = np.asarray(values, dtype, order="C")
    return array if array.flags.writeable and array.flags.aligned else array.copy()


def kernel(function: Function) -> Function:
    """Compile a function when Python first calls it, and keep the build. It runs without the GIL.

    It is built again for each new type of argument, so its caller should pass arrays through
    `plain`. Whatever it calls or reads must be in its own package.
    """
    dispatcher = registry.CPUDispatcher(function, {}, _OPTIONS | {"nogil": True})
    dispatcher._cache = _Builds(function)
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Compile a function as part of the kernels that call it. It may not allocate.

    Called from Python, it runs as Python.
    """
    options = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, _Subroutine(function, {}, options))
