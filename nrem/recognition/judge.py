"""Whether words were really said, whichever source found them. Every source may give cues."""

import numpy as np

from nrem.arrays import Span
from nrem.confidence.cues import MANY_TAKES, Cue
from nrem.confidence.takes import stored_takes
from nrem.dnn.network import logistic
from nrem.recognition.pieces import Piece
from nrem.search.rejection import is_convincing
from nrem.sources.evidence import Evidence
from nrem.sources.registry import sources_of
from nrem.sources.takes import RecordedTakes

_PRIOR = np.log(2)  # speech that is meant for a recogniser is mostly in its words
_LEAST_DOUBT = 0.5  # log odds that are worth a mention
_LONG_FRAMES, _LEAST_CONFIDENCE = (250, 700), 0.4  # set on the open dev sets' noises


def cues_of(evidence: Evidence, word: Span) -> dict[Cue, float]:
    return {
        cue: value
        for source in sources_of(evidence)
        for cue, value in zip(source.cues, source.cue_values(word), strict=True)
    }


def _takes_of(evidence: Evidence, word: Span) -> int:
    if not RecordedTakes.is_in(evidence.model):
        return MANY_TAKES
    return evidence.engine.ready(stored_takes).counts.get(word.label, MANY_TAKES)


def log_odds(evidence: Evidence, word: Span) -> float:
    takes, cues = _takes_of(evidence, word), cues_of(evidence, word)
    return float(_PRIOR + sum(cue.weight(takes) * value for cue, value in cues.items()))


def doubts(evidence: Evidence, word: Span) -> list[tuple[str, float]]:
    """What speaks against a word, worst first, each with the log odds that it took away."""
    takes, cues = _takes_of(evidence, word), cues_of(evidence, word)
    found = [(cue.doubt, cue.weight(takes) * (cue.sure - value)) for cue, value in cues.items()]
    return sorted((one for one in found if one[1] > _LEAST_DOUBT), key=lambda one: -one[1])


def _by_cues(evidence: Evidence, word: Span) -> float:
    slope, shift = evidence.model.settings.scoring.calibration
    return float(logistic(np.array(slope * log_odds(evidence, word) + shift)))


def _against_rivals(rivals: dict[str, float], temperature: float) -> float:
    odds = np.exp(-np.maximum(list(rivals.values()), 0) / temperature)
    return float(1 / max(odds.sum(), 1))


def confidences(piece: Piece, temperature: float) -> list[float]:
    """With no cues, a word can be judged only against the vocabulary's other words."""
    if any(source.cues for source in sources_of(piece.evidence)):
        return [_by_cues(piece.evidence, word) for word in piece.spans]
    return [_against_rivals(rivals, temperature) for rivals in piece.rivals()]


def is_speech(piece: Piece, margin: float) -> bool:
    """Whether its words are more than noise. One source's word for it is enough.

    In heavy noise the search must let faint words through. They are worth believing only next to a
    clear one. A bark or a bell is clear too, so in long input some word must also be at all likely.
    """
    evidence, words = piece.evidence, piece.spans
    units = piece.lattice.graph.unit[[step.arc for step in piece.path]]
    is_proposed = any(units >= len(evidence.model.topology.units))
    if not margin or not words or is_proposed:
        return True
    votes = {source.hears_speech(words, margin) for source in sources_of(evidence)}
    if votes == {None}:
        return is_convincing(piece.lattice, margin)
    least = np.interp(evidence.frames, _LONG_FRAMES, (0, _LEAST_CONFIDENCE))
    return True in votes and (not least or any(_by_cues(evidence, one) >= least for one in words))
