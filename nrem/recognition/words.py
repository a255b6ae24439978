"""From a piece's best path to the words that are reported."""

from dataclasses import dataclass

from nrem.arrays import Span, runs
from nrem.model.parts import Model
from nrem.recognition.judge import confidences
from nrem.recognition.pieces import Piece
from nrem.sources.base import Source
from nrem.sources.registry import hearing_of

UNKNOWN = "<unk>"

_SHORTEST_UNKNOWN = 15  # frames of other speech
_ONE_UNKNOWN = 0.2  # seconds of pause within which two stretches of it are one


@dataclass(frozen=True)
class Word:
    """A recognised word. Times are in seconds, and the confidence is between 0 and 1."""

    word: str
    start: float
    end: float
    confidence: float


def timed(piece: Piece, span: Span, confidence: float) -> Word:
    seconds = piece.evidence.model.settings.features.seconds
    start, end = (round((piece.offset + frame) * seconds, 6) for frame in (span.start, span.end))
    return Word(span.label, start, end, confidence)


def words_of(piece: Piece, method: type[Source]) -> list[Word]:
    judged = zip(piece.spans, confidences(piece, method.temperature), strict=True)
    return [timed(piece, span, confidence) for span, confidence in judged]


def unjudged_words(piece: Piece) -> list[Word]:
    """With a confidence of 0, for a caller that wants only the text and the times."""
    return [timed(piece, span, 0.0) for span in piece.spans]


def _other_speech(piece: Piece) -> list[Word]:
    """Where the search let speech pass as none of the words."""
    if not (hearing := hearing_of(piece.evidence)):
        return []
    other = hearing.other[: piece.frames].copy()
    for _, start, end in piece.spans:
        other[start:end] = 0
    return [
        timed(piece, Span(UNKNOWN, start, end), float(other[start:end].mean()))
        for start, end in runs(other > 0.5)
        if end - start >= _SHORTEST_UNKNOWN
    ]


def _as_unknown(word: Word) -> Word:
    is_marked = word.word == UNKNOWN
    return word if is_marked else Word(UNKNOWN, word.start, word.end, 1 - word.confidence)


def accepted(piece: Piece, words: list[Word]) -> list[Word]:
    """Those that --reject lets through, and with --mark-unknown <unk> for all other speech."""
    search = piece.evidence.model.settings.search
    kept = [word for word in words if word.confidence >= search.reject]
    if not (search.mark_unknown and search.reject):
        return kept
    doubted = [_as_unknown(word) for word in words if word.confidence < search.reject]
    return _with_unknown_joined([*kept, *doubted, *_other_speech(piece)])


def _with_unknown_joined(words: list[Word]) -> list[Word]:
    marked: list[Word] = []
    for word in sorted(words, key=lambda word: word.start):
        if (
            marked
            and word.word == marked[-1].word == UNKNOWN
            and word.start - marked[-1].end < _ONE_UNKNOWN
        ):
            first = marked.pop()
            word = Word(UNKNOWN, first.start, word.end, max(first.confidence, word.confidence))
        marked.append(word)
    return marked


def unless_a_fragment(words: list[Word], model: Model) -> list[Word]:
    """Where --reject has left no sentence of the grammar, it takes the other words too."""
    search = model.settings.search
    known = (word.word for word in words if word.word != UNKNOWN or UNKNOWN in model.lexicon)
    if not search.reject or model.require_words().accepts(known):
        return words
    return _with_unknown_joined(list(map(_as_unknown, words))) if search.mark_unknown else []
