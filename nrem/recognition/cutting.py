"""Decoding input of any length as it arrives. A file is a stream that arrives at once.

Each piece has its own estimate of the noise. The end of what was decoded is decoded again as the
start of the next piece, since its words had no future to be judged by.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nrem.arrays import Floats, runs
from nrem.dnn.graph import HISTORY
from nrem.recognition.pieces import Piece
from nrem.search.graph import Graph, Step, nodes_after, starting_from
from nrem.sources.base import Source, Task
from nrem.sources.dnn import Hybrid, has_network
from nrem.sources.engine import Engine
from nrem.sources.evidence import Evidence
from nrem.sources.gmm import Gmm

PIECE_FRAMES = 800  # decoded at a time
_LOOKAHEAD = 150  # frames at the end of a piece that the next one decodes again
# Of the speech's level. A piece that is all pause must not be raised to that of speech.
_LEAST_LEVEL = 0.1
_PAUSE_GUARD, _SHORTEST_PAUSE = 8, 25  # frames

_SETTLING = 28  # frames from a live word's end until it is final; over the graph's look-ahead
_PAUSE_TICK = 20  # frames between looks at a live pause. No word can begin and settle in them
_LEAD = 30  # frames of a live pause that stay, since a word may prove to have begun in them
_SHORTEST_CUT = 50  # frames of a live pause that are worth passing on
_PATIENCE = 200  # frames with no word, after which a live sentence may start afresh


def _settled(path: list[Step], graph: Graph, limit: int) -> list[Step]:
    """The path up to its last word boundary before `limit`, in a pause if one is near."""
    bounds = [
        n
        for n, step in enumerate(path)
        if 0 < step.start <= limit and (graph.opens[step.arc] or graph.word[step.arc] < 0)
    ]
    pauses = [
        n
        for n in bounds
        if max(graph.word[[path[n - 1].arc, path[n].arc]]) < 0 and path[n].start > 0.7 * limit
    ]
    return path[: max(pauses or bounds, default=0)]


def _pauses(piece: Piece) -> list[slice]:
    """Stretches with no word in or near them, nor any other speech that the graph hears."""
    is_pause = np.ones(piece.frames, bool)
    for _, start, end in piece.spans:
        is_pause[max(start - _PAUSE_GUARD, 0) : end + _PAUSE_GUARD] = False
    if has_network(piece.evidence.model):
        is_pause &= piece.evidence.source(Hybrid).outputs.chances[: piece.frames, 0] > 0.5
    return [slice(start, end) for start, end in runs(is_pause) if end - start >= _SHORTEST_PAUSE]


class Cutter:
    """Takes mel frames, and gives pieces of about 8 s. It carries the grammar's state, the recent
    past, and the noise of the pauses from one to the next."""

    is_live = False

    def __init__(
        self,
        engine: Engine,
        method: type[Source],
        graph: Graph,
        context: Sequence[Floats] = (),
        offset: int = 0,
        level: float = 0.0,
    ) -> None:
        """`offset` is the number of the first frame, and `level` the speech's if it is known."""
        self._engine, self._method, self._graph = engine, method, graph
        self._context, self._offset, self._level = context, offset, level
        self._origins = {0}
        self._pending = np.zeros((0, len(engine.model.band_weights)), np.float32)
        self._before = context[0] if context else self._pending
        self._noise = self._pending

    def _evidence(self, frames: int) -> Evidence:
        gathered = [self._noise, self._noise[:0]] if len(self._noise) else []
        return Evidence(
            self._engine,
            self._pending[:frames],
            self._context or gathered,
            _LEAST_LEVEL * self._level,
            before=self._before,
            is_segment=bool(self._context),
            is_live=self.is_live,
        )

    def _decoded(self, evidence: Evidence, method: type[Source], *, is_last: bool) -> Piece:
        """All of the evidence, as if it were final."""
        graph, origin = starting_from(self._graph, self._origins)
        task = Task(graph, evidence.model.settings.scoring, origin, is_last)
        lattice = evidence.source(method).lattice(task)
        return Piece(self._offset, evidence.frames, evidence, lattice, lattice.best_path())

    def _pass(self, piece: Piece) -> Piece:
        """Move on to the end of a piece. Its pauses become noise examples, in place of the oldest:
        the continuous method of Hurmalainen, Gemmeke and Virtanen."""
        settings, mel = self._engine.model.settings, self._pending[: piece.frames]
        most = round(settings.search.gathered_noise / settings.features.seconds)
        if most and not self._context and not settings.gmm.cepstral_input:
            pauses = [mel[pause] for pause in _pauses(piece) if mel[pause].any()]
            self._noise = np.concatenate([self._noise, *pauses])[-most:]
        self._before = np.concatenate([self._before, mel])[-HISTORY:]
        self._pending = self._pending[piece.frames :]
        self._offset += piece.frames
        return piece

    def _take(self, mel: Floats) -> None:
        self._pending = np.concatenate([self._pending, mel]) if len(self._pending) else mel

    def feed(self, mel: Floats) -> Iterator[Piece]:
        self._take(mel)
        limit = PIECE_FRAMES - _LOOKAHEAD
        while len(self._pending) > PIECE_FRAMES + _LOOKAHEAD:
            piece = self._decoded(self._evidence(PIECE_FRAMES), self._method, is_last=False)
            graph, hop = piece.lattice.graph, piece.lattice.hop
            path = _settled(piece.path, graph, limit // hop)
            if path:
                self._origins = {int(graph.target[path[-1].arc])}
            yield self._pass(
                replace(piece, frames=path[-1].end * hop if path else limit, path=path)
            )

    def close(self) -> Iterator[Piece]:
        """The rest, unless it is shorter than a word."""
        if len(self._pending) >= self._engine.model.shortest_word:
            evidence = self._evidence(len(self._pending))
            yield self._decoded(evidence, self._method, is_last=True)


class LiveCutter(Cutter):
    """Ends a piece as soon as a word has. A cheap source watches for that, and the method itself
    runs only then."""

    is_live = True

    def __init__(self, engine: Engine, method: type[Source], graph: Graph) -> None:
        super().__init__(engine, method, graph)
        self.watcher = Hybrid if has_network(engine.model) else Gmm
        self._idle = 0  # frames since the last word
        self._unseen = 0  # frames since the last look
        self.guess: Piece | None = None  # at what is not final yet

    def search(self, graph: Graph) -> None:
        """From now on, and from its start."""
        self._graph, self._origins = graph, {0}

    def follow(self, word: int, *, is_doubtful: bool) -> None:
        """Go on from wherever a final word may have led, and if it is doubtful also from before it."""
        after = nodes_after(self._graph, self._origins, word)
        self._origins = after | self._origins if is_doubtful or not after else after

    def _final_part(self, piece: Piece) -> Piece:
        """Up to the last word that has settled; or failing one, the pause before the first."""
        limit, spans = piece.frames - _SETTLING, piece.spans
        if ends := [span.end for span in spans if span.end <= limit]:
            path = [step for step in piece.path if step.end * piece.lattice.hop <= ends[-1]]
            return replace(piece, frames=ends[-1], path=path)
        pause = min([limit, *(span.start for span in spans)]) - _LEAD
        return replace(piece, frames=pause if pause >= _SHORTEST_CUT else 0, path=[])

    def feed(self, mel: Floats) -> Iterator[Piece]:
        self._take(mel)
        self._unseen += len(mel)
        is_pause = self.guess is not None and not self.guess.spans
        if len(self._pending) < _SETTLING or (is_pause and self._unseen < _PAUSE_TICK):
            return
        evidence = self._evidence(len(self._pending))
        self.guess = self._decoded(evidence, self.watcher, is_last=False)
        piece = self._final_part(self.guess)
        if piece.path:
            piece = self._final_part(self._decoded(evidence, self._method, is_last=False))
        if not piece.frames and evidence.frames > PIECE_FRAMES:
            piece = replace(piece, frames=PIECE_FRAMES - _LOOKAHEAD)
        self._idle = 0 if piece.path else self._idle + self._unseen
        self._unseen = 0
        if self._idle > _PATIENCE:
            self._origins.add(0)
        if piece.path:
            self._level = evidence.level
        if piece.frames:
            yield self._pass(piece)
