"""Speech that is none of the words, made from the words themselves.

Each kind is a near miss, so that the network learns how far a word may stray and still be itself.
All take the mel magnitudes of two different words, as (frames, channels, bands).
"""

import numpy as np

from nrem.arrays import Floats
from nrem.dnn.variation import curves, interpolated, joined, shifted

_VOWEL_SHIFTS = (0.07, 0.16)  # of the mel range: several times as far as another voice would move


def _part(word: Floats, start: float, end: float) -> Floats:
    first = min(int(start * len(word)), len(word) - 1)
    return word[first : max(int(end * len(word)) + 2, first + 1)]


def _backwards(word: Floats, _: Floats, rng: np.random.Generator) -> Floats:
    return word[::-1]


def _other_ending(word: Floats, other: Floats, rng: np.random.Generator) -> Floats:
    return joined(_part(word, 0, rng.uniform(0.25, 0.65)), _part(other, rng.uniform(0.25, 0.65), 1))


def _other_middle(word: Floats, other: Floats, rng: np.random.Generator) -> Floats:
    start, end = rng.uniform(0.15, 0.35), rng.uniform(0.6, 0.85)
    return joined(joined(_part(word, 0, start), _part(other, start, end)), _part(word, end, 1))


def _jumbled(word: Floats, other: Floats, rng: np.random.Generator) -> Floats:
    made = word[:0]
    for source in (word, other, word, other)[: rng.integers(1, 5)]:
        start = rng.uniform(0, 0.65)
        made = joined(
            made, _part(source, start, start + rng.uniform(0.2, 0.45))[:: rng.choice((1, -1))]
        )
    return made


def _other_vowels(word: Floats, _: Floats, rng: np.random.Generator) -> Floats:
    bands = word.shape[-1]
    bends = curves(1, 4, bands, rng) * np.sqrt(np.linspace(0.2, 1, bands))
    return shifted(word[None], bends / bends.std() * rng.uniform(*_VOWEL_SHIFTS) * bands)[0]


def _between(word: Floats, other: Floats, rng: np.random.Generator) -> Floats:
    places = np.linspace(0, len(other) - 1, len(word))
    stretched = interpolated(other.reshape(len(other), -1), places)
    return np.sqrt(word * stretched.reshape(word.shape))


def _twisted(word: Floats, other: Floats, rng: np.random.Generator) -> Floats:
    """Two of the changes at once, which reaches sounds that the words do not have."""
    return _other_vowels(_other_ending(word, other[:: rng.choice((1, -1))], rng), other, rng)


_KINDS = (
    _backwards,
    _other_ending,
    _other_ending,
    _other_middle,
    _jumbled,
    _other_vowels,
    _between,
    _twisted,
)
_OF_ONE_WORD = (_backwards, _jumbled, _other_vowels)


def nonword(word: Floats, other: Floats | None, rng: np.random.Generator) -> Floats:
    """`other` is None if no different word is at hand."""
    kinds = _OF_ONE_WORD if other is None else _KINDS
    return kinds[rng.integers(len(kinds))](word, word if other is None else other, rng)
