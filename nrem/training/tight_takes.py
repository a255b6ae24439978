"""Takes of single words that were cut tight. Training needs a pause at each end to learn from."""

import numpy as np

from nrem.features.mixing import active_rms
from nrem.io.audio.samples import Audio

_BLOCK = 0.01  # seconds
_LEAST_PAUSE, _ADDED_PAUSE = 0.08, 0.25  # seconds
_WORD_RANGE = 10 ** (-20 / 10)  # a block this near the loudest is part of the word
_HISS = 10 ** (-45 / 20)  # of the word's level
_LONGEST_TAKE = 5  # seconds


def with_pauses(audio: Audio) -> tuple[Audio, float]:
    """The take, with faint hiss added at each end that has no pause; and the seconds put before it."""
    size = int(_BLOCK * audio.rate)
    if not size < audio.length < _LONGEST_TAKE * audio.rate:
        return audio, 0.0
    samples = audio.read()
    offset = samples.mean(axis=0)
    whole_blocks = (samples - offset)[: len(samples) // size * size]
    powers = np.square(whole_blocks).reshape(-1, size * audio.channels).mean(axis=1)
    is_word = powers >= _WORD_RANGE * powers.max()
    pauses = is_word.argmax() * _BLOCK, is_word[::-1].argmax() * _BLOCK
    rng, level = np.random.default_rng(0), _HISS * active_rms(samples - offset, audio.rate)
    lengths = [int(_ADDED_PAUSE * audio.rate) if pause < _LEAST_PAUSE else 0 for pause in pauses]
    lead, tail = (rng.normal(offset, level, (length, audio.channels)) for length in lengths)
    return Audio.of(np.concatenate([lead, samples, tail]), audio.rate), len(lead) / audio.rate
