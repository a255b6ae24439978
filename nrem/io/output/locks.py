"""One writer at a time, among threads and processes. The system frees the lock of one that dies."""

import os
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nrem.errors import log

_POLL = 0.05  # seconds
_held: set[tuple[int, int, Path]] = set()  # process, thread, what it has locked


def beside(path: Path, role: str) -> Path:
    """A hidden name next to `path`, short enough for any file system."""
    name = path.name
    if len(name) > 50:
        name = f"{name[:50]}{zlib.crc32(os.fsencode(name)):08x}"
    return path.parent / f".{name}.{role}"


def _try_lock(descriptor: int) -> bool:
    """False if another holds it. Where there are no locks, work goes on without."""
    from filelock import lock_descriptor  # a tool that writes no file does without

    try:
        return lock_descriptor(descriptor, blocking=False)
    except OSError:
        return True


def _is_named(descriptor: int, path: Path) -> bool:
    """A holder removes the file as it leaves, so a lock on a removed file is no lock."""
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _acquire(lock: Path, name: str | Path) -> int | None:
    """The open lock file, or None in a folder that cannot be written."""
    has_waited = False
    while True:
        try:
            lock.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:
            return None
        if _try_lock(descriptor) and _is_named(descriptor, lock):
            return descriptor
        os.close(descriptor)
        if not has_waited:
            log.info("waiting for another run that is writing %s", name)
        has_waited = True
        time.sleep(_POLL)


def _release(descriptor: int, lock: Path) -> None:
    try:
        lock.unlink(missing_ok=True)
    except OSError:  # Windows keeps a file that anyone has open, so there it is safe to close first
        os.close(descriptor)
        with suppress(OSError):
            lock.unlink()
    else:
        os.close(descriptor)


def _holder(path: Path) -> tuple[int, int, Path]:
    return os.getpid(), threading.get_ident(), path


def is_held(path: Path) -> bool:
    """Whether this thread has locked this real path."""
    return _holder(path) in _held


@contextmanager
def locked(name: str | Path) -> Iterator[None]:
    """Wait until nobody else writes this file or folder. The holder may take it again."""
    path = Path(os.path.realpath(name))
    holder, lock = _holder(path), beside(path, "lock")
    if holder in _held or (descriptor := _acquire(lock, name)) is None:
        yield
        return
    try:
        _held.add(holder)
        yield
    finally:
        _held.discard(holder)
        _release(descriptor, lock)
