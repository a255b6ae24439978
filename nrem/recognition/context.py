"""Noise from around a segment: the stretches of its recording that no segment covers."""

from nrem.io.audio import Audio
from nrem.io.datadir import Times, Utterance

_REACH = 10.0  # seconds taken from each side of the segment
_BUDGET = 30.0  # seconds taken in all
_GUARD = 0.03  # left next to speech, which may ring on
_SHORTEST = 0.3


def noise_stretches(utterance: Utterance, duration: float) -> list[Times]:
    """The stretch just before, the one just after (either may be empty), then the nearest others."""
    if not utterance.times:
        return []
    taken = sorted(
        (start, duration if end == -1 else end)
        for start, end in (*utterance.taken, utterance.times)
    )
    start, end = utterance.times[0], duration if utterance.times[1] == -1 else utterance.times[1]
    gaps, time = [], 0.0
    for first, last in (*taken, (duration, duration)):
        if min(first, duration) - time >= _SHORTEST:
            gaps.append((time, min(first, duration)))
        time = max(time, last)
    before = next((gap for gap in gaps if gap[1] == start), (0.0, 0.0))
    after = next((gap for gap in gaps if gap[0] == end), (0.0, 0.0))
    others = sorted(set(gaps) - {before, after}, key=lambda gap: max(start - gap[1], gap[0] - end))
    stretches: list[Times] = []
    for first, last in (before, after, *others):
        if len(stretches) < 2 or sum(b - a for a, b in stretches) < _BUDGET:
            first, last = (
                (max(first, last - _REACH), last)
                if last <= start
                else (first, min(last, first + _REACH))
            )
            stretches.append((first + _GUARD, last - _GUARD) if last > first else (0.0, 0.0))
    return stretches if gaps else []


def noise_context(utterance: Utterance) -> list[Audio]:
    if not utterance.times:
        return []
    whole = utterance.whole_recording()
    return [
        whole.segment(*times) for times in noise_stretches(utterance, whole.length / whole.rate)
    ]
