"""Which training exemplars built each word."""

from typing import NamedTuple

import numpy as np

from nrem.decomposition.matching import Match
from nrem.dictionary.tape import Origin
from nrem.recognition.fusion import Fusion
from nrem.recognition.pieces import Piece
from nrem.sources.base import Source
from nrem.sources.nrem import ExemplarMatching

_LEAST_SHARE = 0.005


class Contribution(NamedTuple):
    unit: str
    length: int  # of its dictionary, in frames
    row: int  # in that dictionary
    origin: Origin | None  # None for an atom that was not cut from the model's speech
    share: float  # of the weight of the unit's exemplars


def exemplars_of(piece: Piece, method: type[Source]) -> ExemplarMatching:
    """The source that fitted the piece's cells; or N-REM, for a method that fits none."""
    source = piece.evidence.source(method)
    if isinstance(source, Fusion):
        return source.exemplars
    if isinstance(source, ExemplarMatching):
        return source
    return piece.evidence.source(ExemplarMatching)


def contributions(match: Match) -> list[Contribution]:
    """The strongest first."""
    shares, one = match.weights / max(match.weights.sum(), 1e-30), match.dictionary
    rows = [int(row) for row in np.argsort(-shares) if shares[row] > _LEAST_SHARE]
    origins = {row: one.sources[row] for row in rows} if one.sources else {}
    return [Contribution(one.unit, one.length, n, origins.get(n), float(shares[n])) for n in rows]


def matches_by_word(piece: Piece, method: type[Source]) -> list[list[Match]]:
    """For each word, the fit of each of its units, at the nearest length that has exemplars."""
    matcher, lattice = exemplars_of(piece, method).matcher, piece.lattice
    units, graph, hop = piece.evidence.source(method).model_units, lattice.graph, lattice.hop
    words: list[list[Match]] = []
    for arc, start, end in piece.path:
        if graph.opens[arc]:
            words.append([])
        if graph.word[arc] >= 0 and graph.unit[arc] < len(units):
            match = matcher.nearest_match(units[graph.unit[arc]], start * hop, end * hop)
            words[-1] += [match] if match else []
    return words
