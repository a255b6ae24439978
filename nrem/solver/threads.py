"""Sharing work among threads. Kernels release the GIL, so plain threads run them side by side.

numba's own threading layers either hang in a forked child, or abort if two threads call at once.
"""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache

from numba import config


def thread_count() -> int:
    """NUMBA_NUM_THREADS, which by default is the number of cores that the process may use."""
    return int(config.NUMBA_NUM_THREADS)


@cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count() - 1, "nrem")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_helpers.cache_clear)  # threads do not survive a fork


def share_out(work: Callable[[slice], None], count: int, size: int) -> None:
    """Call `work` on range(count) in slices of `size`, each on whichever thread is free."""
    waiting = deque(slice(first, min(first + size, count)) for first in range(0, count, size))

    def take_turns() -> None:
        while True:
            try:
                part = waiting.popleft()
            except IndexError:
                return
            work(part)

    helping: list[Future[None]] = []
    with suppress(RuntimeError):  # Python starts no thread once the main one has ended
        for _ in range(min(thread_count(), len(waiting)) - 1):
            helping.append(_helpers().submit(take_turns))
    try:
        take_turns()
    finally:
        waiting.clear()
    for helper in helping:
        if not helper.cancel():  # it may still be queued behind another caller's work
            helper.result()
