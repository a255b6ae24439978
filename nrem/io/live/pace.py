"""Noticing when work on live audio is slower than the audio."""

import time
from collections.abc import Callable, Iterator

from nrem.arrays import Floats
from nrem.errors import log
from nrem.io.live.pipes import LiveAudio
from nrem.io.live.stalls import Stall, with_stalls

_TOLERATED = 3.0  # seconds; work comes in bursts, at the start and after each sentence


def paced(
    audio: LiveAudio, clock: Callable[[], float] = time.monotonic
) -> Iterator[Floats | Stall]:
    """Its blocks and stalls, with a warning when their user falls behind, and when the lag doubles.

    Lindley's recursion for a queue: lag = max(0, lag + time spent on a block - the block's duration).
    Time spent waiting for audio does not count, so a source may pause, or run faster than speech.
    """
    lag, limit = 0.0, _TOLERATED
    for block in with_stalls(audio):
        start = clock()
        yield block
        duration = block.seconds if isinstance(block, Stall) else len(block) / audio.rate
        lag = max(0.0, lag + clock() - start - duration)
        if lag > limit and not audio.can_wait:
            log.warning("falling behind: the output is %.1f s late", lag)
            limit = 2 * lag
        elif not lag and limit > _TOLERATED:
            log.info("caught up")
            limit = _TOLERATED
