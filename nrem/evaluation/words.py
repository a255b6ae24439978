"""Scores of recognised words."""

from collections import Counter
from collections.abc import Iterator, Sequence

import kaldialign
import numpy as np

from nrem.arrays import Floats, Ints
from nrem.grammar.acceptor import EMPTY
from nrem.io.text import parse_count
from nrem.search.edits import Pairs

NOTHING = " "  # the other side of an insertion or a deletion; no word has a space
_RESAMPLES = 2000


def is_word(token: str) -> bool:
    """<unk> stands for speech that is none of the vocabulary's words."""
    return token.lower() != "<unk>"


def parse_places(text: str) -> list[int]:
    return [parse_count(part.strip()) for part in text.split(",")]


def clip_errors(pairs: Pairs) -> Ints:
    """For each utterance: whether it fails to give exactly its words, and whether it has any to give."""
    words = ([list(filter(is_word, side)) for side in pair] for pair in pairs)
    rows = [[bool(said) and said != heard, bool(said)] for said, heard in words]
    return np.array(rows, int).reshape(-1, 2)


def bootstrap_interval(errors: Floats, words: Floats) -> tuple[float, float]:
    """The 95% interval of the error rate in percent, resampling the rows."""
    rng = np.random.default_rng(0)
    draws = (rng.integers(len(errors), size=len(errors)) for _ in range(_RESAMPLES))
    low, high = np.percentile(
        [100 * errors[rows].sum() / max(words[rows].sum(), 1) for rows in draws], [2.5, 97.5]
    )
    return float(low), float(high)


def _aligned(reference: Sequence[str], hypothesis: Sequence[str]) -> list[tuple[str, str]]:
    pairs = kaldialign.align(list(reference), list(hypothesis), NOTHING)
    return [(str(said), str(heard)) for said, heard in pairs]


def confusions(pairs: Pairs) -> Counter[tuple[str, str]]:
    return Counter(words for pair in pairs for words in _aligned(*pair))


def _side_by_side(words: tuple[str, str]) -> str:
    return " ".join(EMPTY if word == NOTHING else word for word in words)


def alignment_line(key: str, pair: tuple[Sequence[str], Sequence[str]]) -> str:
    """In the form of Kaldi's align-text."""
    return f"{key} {' ; '.join(map(_side_by_side, _aligned(*pair)))}".rstrip()


def confusion_lines(pairs: Pairs) -> Iterator[str]:
    yield "# count said heard"
    for words, count in sorted(confusions(pairs).items(), key=lambda item: (-item[1], item[0])):
        if words[0] != words[1]:
            yield f"{count} {_side_by_side(words)}"
