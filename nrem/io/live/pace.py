"""Noticing when work on live audio is slower than the audio."""

import time
from collections.abc import Callable, Iterator

from nrem.arrays import Floats
from nrem.errors import log
from nrem.io.live.pipes import LiveAudio

_TOLERATED = 3.0  # seconds; work comes in bursts, at the start and after each sentence


def paced(audio: LiveAudio, clock: Callable[[], float] = time.monotonic) -> Iterator[Floats]:
    """The blocks, with a warning when their user falls behind, and again each time that it doubles.

    Lindley's recursion for a queue: lag = max(0, lag + time spent on a block - the block's duration).
    Time spent waiting for audio does not count, so a source may pause, or run faster than speech.
    """
    lag, limit = 0.0, _TOLERATED
    for block in audio.blocks:
        start = clock()
        yield block
        lag = max(0.0, lag + clock() - start - len(block) / audio.rate)
        if lag > limit and not audio.can_wait:
            log.warning("falling behind: the output is %.1f s late", lag)
            limit = 2 * lag
        elif not lag and limit > _TOLERATED:
            log.info("caught up")
            limit = _TOLERATED
