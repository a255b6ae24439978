"""What every kind of label comes down to."""

from typing import NamedTuple

from nrem.io.text import INVISIBLE, split_words

_PUNCTUATION = '!?¡¿.,;:"“”„«»()…-\u2013\u2014\u3002\u3001\uff0c\uff01\uff1f'


class Label(NamedTuple):
    """Text from one time to another, in seconds."""

    start: float
    end: float
    text: str
    speaker: str | None = None


def spoken_words(text: str) -> tuple[str, ...]:
    """In lower case and without the punctuation around them, since `Stop!` is said as `stop` is."""
    plain = text.lower().replace("\u2019", "'")
    words = (INVISIBLE.sub("", word).strip(_PUNCTUATION) for word in split_words(plain))
    return tuple(filter(None, words))
