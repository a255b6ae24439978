"""Whether words were really said, whichever source found them. Every source may give cues."""

from collections.abc import Iterator, Mapping
from itertools import accumulate

import numpy as np

from nrem.arrays import Span
from nrem.confidence import wholeness
from nrem.confidence.cues import MANY_TAKES, Cue
from nrem.confidence.takes import ARCHIVE, stored_takes
from nrem.dnn.network import logistic
from nrem.recognition.pieces import Piece
from nrem.search.rejection import is_convincing
from nrem.settings.decoding import Scoring
from nrem.sources.evidence import Evidence
from nrem.sources.registry import sources_of
from nrem.sources.takes import RecordedTakes

Weighed = tuple[Cue, float, float]  # with its weight and its value

PRIOR = np.log(2)  # speech that is meant for a recogniser is mostly in its words
SHARED = 0.3  # of the log odds by all sources' cues, that count in one source's other account too
_MOST_UNLIKE = 3.0  # log odds; chosen on the dev sets of tests.bench.quick_fit
_LEAST_DOUBT = 0.5  # log odds that are worth a mention
# The log odds of speech that a piece needs: so many at the usual length in frames, so many more for
# each factor of e in length, and one more for each so many of --least-evidence above its default.
_NEEDED, _USUAL_FRAMES, _FOR_LENGTH, _EVIDENCE_STEP = -0.5, 300, 2.7, 10


def _known_cues(_: Evidence) -> dict[Span, dict[Cue, float]]:
    """A piece keeps them, since the test for noise and the confidence ask about the same words."""
    return {}


def cues_of(evidence: Evidence, word: Span) -> dict[Cue, float]:
    known = evidence.source(_known_cues)
    if word not in known:
        known[word] = {
            cue: value
            for source in sources_of(evidence)
            for cue, value in zip(source.cues, source.cue_values(word), strict=True)
        }
    return known[word]


def _weighed(evidence: Evidence, word: Span, cues: Mapping[Cue, float]) -> list[Weighed]:
    counts = (source.takes(word.label) for source in sources_of(evidence))
    takes = next(filter(None, counts), MANY_TAKES)
    return [(cue, cue.weight(takes), value) for cue, value in cues.items()]


def weighed_cues(evidence: Evidence, word: Span) -> list[Weighed]:
    return _weighed(evidence, word, cues_of(evidence, word))


def _total(cues: list[Weighed]) -> float:
    return sum(weight * value for _, weight, value in cues)


def _forgiving(evidence: Evidence, word: Span, cues: list[Weighed]) -> list[Weighed]:
    """With the takes' spectra taking away no more than _MOST_UNLIKE.

    A true word that is said in another way is as far from them as a wrong word is. But nobody's speech
    is near synthetic takes, so forgiving those would only let talk pass.
    """
    unlike = -_total([one for one in cues if one[0] in RecordedTakes.cues])
    if unlike <= _MOST_UNLIKE or not evidence.model.take_counts(word.label)[0]:
        return cues
    shares = dict.fromkeys(RecordedTakes.cues, _MOST_UNLIKE / unlike)
    return [(cue, shares.get(cue, 1) * weight, value) for cue, weight, value in cues]


def _accounts(evidence: Evidence, word: Span) -> Iterator[tuple[float, list[Weighed]]]:
    """Each way in which the word may be right, with its log odds. The first has all sources' cues."""
    shared = weighed_cues(evidence, word)
    offered = (source.other_account(word) for source in sources_of(evidence))
    others = [_weighed(evidence, word, cues) for cues in offered if cues]
    # To forgive is safe only beside a source that knows the word however it is said.
    first = _forgiving(evidence, word, shared) if others else shared
    yield PRIOR + _total(first), first
    for own in others:
        yield SHARED * (PRIOR + _total(shared)) + _total(own), own


def _vetoes(evidence: Evidence, word: Span) -> list[float]:
    """For a long phrase, the log odds that none of it is wrong, by each source that can tell."""
    if ARCHIVE not in evidence.model.pooled.archives:
        return []
    takes = evidence.engine.ready(stored_takes).by_word.get(word.label, [])
    if not (share := wholeness.share_of_parts(takes)):
        return []
    found = (source.weakness(word) for source in sources_of(evidence))
    return wholeness.odds_of_whole([one for one in found if one is not None], share)


def log_odds(evidence: Evidence, word: Span) -> float:
    """The odds for it add over the accounts, and those against it over the vetoes."""
    in_favour = np.logaddexp.reduce([odds for odds, _ in _accounts(evidence, word)])
    return -float(np.logaddexp.reduce(-np.array([in_favour, *_vetoes(evidence, word)])))


def doubts(evidence: Evidence, word: Span) -> list[tuple[str, float]]:
    """What speaks against its likeliest account, worst first, each with the log odds that it took away."""
    odds, cues = max(_accounts(evidence, word), key=lambda account: account[0])
    found = [(cue.doubt, weight * (cue.sure - value)) for cue, weight, value in cues if cue.doubt]
    found.append((wholeness.DOUBT, odds - log_odds(evidence, word)))
    return sorted((one for one in found if one[1] > _LEAST_DOUBT), key=lambda one: -one[1])


def _by_cues(evidence: Evidence, word: Span) -> float:
    slope, shift = evidence.model.settings.scoring.calibration
    return float(logistic(np.array(slope * log_odds(evidence, word) + shift)))


def against_rivals(rivals: dict[str, float], temperature: float) -> float:
    odds = np.exp(-np.maximum(list(rivals.values()), 0) / temperature)
    return float(1 / max(odds.sum(), 1))


def confidences(piece: Piece, temperature: float) -> list[float]:
    """With no cues, a word can be judged only against the vocabulary's other words."""
    if any(source.cues for source in sources_of(piece.evidence)):
        return [_by_cues(piece.evidence, word) for word in piece.spans]
    return [against_rivals(rivals, temperature) for rivals in piece.rivals()]


def speech_odds(evidence: Evidence, word: Span) -> float:
    """The log odds that it is more than noise, whichever word it may be."""
    return sum(cue.against_noise * value for cue, value in cues_of(evidence, word).items())


def _needed_odds(evidence: Evidence, margin: float) -> float:
    """A long input has more chances for noise to pass, and a clip was most likely cut around a word.

    A live input's pieces are short, but there is no end of them.
    """
    frames = _USUAL_FRAMES if evidence.is_live else evidence.frames
    asked = (margin - Scoring.least_evidence[0]) / _EVIDENCE_STEP
    return float(_NEEDED + asked + _FOR_LENGTH * np.log(frames / _USUAL_FRAMES))


def is_speech(piece: Piece, margin: float) -> bool:
    """Whether its words, all told, are more than noise.

    In heavy noise the search must let faint words through. They are worth believing only next to a
    clear one, or in numbers.
    """
    evidence, words = piece.evidence, piece.spans
    if not margin or not words:
        return True
    if not any(cue.against_noise for source in sources_of(evidence) for cue in source.cues):
        return is_convincing(piece.lattice, margin)
    so_far = accumulate((speech_odds(evidence, word) for word in words), np.logaddexp)
    return any(odds >= _needed_odds(evidence, margin) for odds in so_far)
