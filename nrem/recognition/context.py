"""Noise from around a segment: the stretches of its recording that no segment covers."""

from collections.abc import Sequence

from nrem.arrays import Floats
from nrem.errors import log
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import Audio
from nrem.io.datadir.segments import Times
from nrem.io.datadir.utterance import Utterance
from nrem.settings.decoding import Search
from nrem.settings.features import Features

_BUDGET = Search.context_seconds
_GUARD = 0.03  # left next to speech, which may ring on
_SHORTEST = 0.3  # seconds of a usable stretch
_SYLLABLE = 0.1  # seconds
_SPEECH_LIKE = 0.25  # of the segment's peak power: within 6 dB


def noise_stretches(utterance: Utterance, duration: float, budget: float = _BUDGET) -> list[Times]:
    """The stretch just before, the one just after (either may be empty), then the nearest others.

    They stop once they come to `budget` seconds, and none is longer than a third of that.
    """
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
        if len(stretches) < 2 or sum(b - a for a, b in stretches) < budget:
            first, last = (
                (max(first, last - budget / 3), last)
                if last <= start
                else (first, min(last, first + budget / 3))
            )
            stretches.append((first + _GUARD, last - _GUARD) if last > first else (0.0, 0.0))
    return stretches if gaps else []


def _peak_power(audio: Audio) -> float:
    """Of its loudest syllable or so."""
    samples, size = audio.read().mean(axis=1), int(_SYLLABLE * audio.rate)
    blocks = samples[: len(samples) // size * size].reshape(-1, size)
    return float(blocks.var(axis=1).max(initial=0))


def noise_context(utterance: Utterance, budget: float = _BUDGET) -> list[Audio]:
    if not utterance.times:
        return []
    whole = utterance.whole_recording()
    stretches = noise_stretches(utterance, whole.length / whole.rate, budget)
    context = [whole.segment(*times) for times in stretches]
    if utterance.may_lack_segments and context:
        loudest = max(map(_peak_power, context))
        if loudest > _SPEECH_LIKE * _peak_power(whole.segment(*utterance.times)):
            log.warning(
                "what no segment covers is taken for noise, yet some is as loud as the speech. If "
                "this is a subset, copy the whole set's segments into it as all_segments; "
                "if it is not, copy its own"
            )
    return context


def in_mel(
    audio: Audio, context: Sequence[Audio], settings: Features
) -> tuple[Floats, list[Floats]]:
    return mel_magnitudes(audio, settings), [mel_magnitudes(part, settings) for part in context]
