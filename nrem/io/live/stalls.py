"""Noticing that a sender has stopped sending, though it has not closed its end."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from nrem.arrays import Floats
from nrem.io.live.pipes import LiveAudio

_LEAST_STALL, _STEP = 0.7, 0.25  # seconds
_LONGEST_BURST = 2.0  # seconds that a recorder may buffer, as parec does
_SAME_BURST = 0.05  # seconds of waiting that do not part two blocks


class Stall(NamedTuple):
    """No audio came for so many more seconds."""

    seconds: float


def patience(burst: float) -> float:
    """A live sender that has just sent `burst` seconds at once is silent for as long, even in a word."""
    return _LEAST_STALL + min(burst, _LONGEST_BURST)


def _fetched(blocks: Iterator[Floats]) -> queue.Queue[Floats | Exception]:
    """Read on a thread of their own. The last is StopIteration, or another error."""
    ready = queue.Queue[Floats | Exception](1)

    def fetch() -> None:
        try:
            while True:
                ready.put(next(blocks))
        except Exception as error:
            ready.put(error)

    threading.Thread(target=fetch, daemon=True).start()
    return ready


def with_stalls(audio: LiveAudio) -> Iterator[Floats | Stall]:
    """Its blocks, and a few times a second a stall while they are overdue."""
    if audio.can_wait:
        yield from audio.blocks
        return
    ready, burst, wait = _fetched(audio.blocks), 0.0, patience(0)
    while True:
        started, block = time.monotonic(), None
        with suppress(queue.Empty):
            block = ready.get(timeout=wait)
        if isinstance(block, StopIteration):
            return
        if isinstance(block, Exception):
            raise block
        if block is None:
            yield Stall(wait)
            burst, wait = 0.0, _STEP
        else:
            burst *= time.monotonic() - started < _SAME_BURST
            burst += len(block) / audio.rate
            wait = patience(burst)
            yield block
