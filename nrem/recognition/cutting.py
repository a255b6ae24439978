"""Cutting input of any length into pieces, as it arrives. A file is a stream that arrives at once.

A piece is searched together with some frames after it, so that its last word has a future to be
judged by. It ends when the buffer is full or, if someone is waiting, as soon as a word has.

    | history | its own frames | overlap |
              ^ buffer.offset  ^ the next piece starts here
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nrem.arrays import Floats, runs
from nrem.features.bangs import without_bangs
from nrem.features.level import audible_part, level
from nrem.grammar.acceptor import Grammar
from nrem.recognition.buffer import Buffer
from nrem.recognition.clearing import calmed, without_known_noise
from nrem.recognition.pieces import Piece
from nrem.search.graph import Graph, build_graph, nodes_after, starting_from
from nrem.sources.base import Needs, Source, Task
from nrem.sources.engine import Engine
from nrem.sources.evidence import Evidence
from nrem.sources.registry import hearing_of, sources_in

# All are in frames.
PIECE_FRAMES = 650  # the most that a piece has the last word on, unless the input ends there
_PAUSE_GUARD, _SHORTEST_PAUSE = 8, 25
_SLOW_TICK = 20  # between live looks while no word has ended. None can end and settle in them
_UNENDED = 10  # a word that ends so near the input's end may well go on
_SHORTEST_CUT = 50  # of a live pause, that is worth passing on
_PATIENCE = 100  # with no word, after which a live sentence may start afresh at no cost
_MARGIN = 40  # decomposed on each side of a piece with no words, so its edges are like its middle
_AROUND_OTHER, _LONGEST_OTHER = (
    10,
    200,
)  # other speech: its margin, and how much is kept in one piece
_FALSE_START = 10  # the cost of starting afresh just after a word


def up_to_a_boundary(piece: Piece) -> Piece:
    """Up to its last word boundary within PIECE_FRAMES, in a pause if one is near."""
    path, graph, limit = piece.path, piece.lattice.graph, PIECE_FRAMES // piece.lattice.hop
    is_pause = [graph.word[step.arc] < 0 for step in path]
    bounds = [
        n
        for n, step in enumerate(path)
        if 0 < step.start <= limit and (is_pause[n] or graph.opens[step.arc])
    ]
    pauses = [n for n in bounds if is_pause[n - 1] and is_pause[n] and path[n].start > 0.7 * limit]
    path = path[: max(pauses or bounds, default=0)]
    frames = path[-1].end * piece.lattice.hop if path else PIECE_FRAMES
    return replace(piece, frames=frames, path=path)


def _outside_other_speech(piece: Piece, cut: int) -> int:
    """A cut inside it would make two <unk> of one word, and --keep would save its halves."""
    hearing = hearing_of(piece.evidence)
    if not (hearing and piece.evidence.model.settings.search.mark_unknown):
        return cut
    is_near = np.convolve(hearing.other > 0.5, np.ones(2 * _AROUND_OTHER + 1), "same") > 0
    starts = (start for start, end in runs(is_near) if cut - _LONGEST_OTHER < start < cut < end)
    return next(starts, cut)


def _up_to_a_settled_word(piece: Piece, limit: int, lead: int) -> Piece:
    """Up to the last word that ends by `limit`; or failing one, the pause before the first."""
    if ends := [word.end for word in piece.spans if word.end <= limit]:
        path = [step for step in piece.path if step.end * piece.lattice.hop <= ends[-1]]
        return replace(piece, frames=ends[-1], path=path)
    pause = min([limit, *(word.start for word in piece.spans)]) - lead
    pause = _outside_other_speech(piece, pause)
    return replace(piece, frames=pause if pause >= _SHORTEST_CUT else 0, path=[])


def _pauses(piece: Piece) -> list[slice]:
    """Stretches with no word in or near them, nor any other speech that a source hears."""
    is_pause = np.ones(piece.frames, bool)
    for _, start, end in piece.spans:
        is_pause[max(start - _PAUSE_GUARD, 0) : end + _PAUSE_GUARD] = False
    if hearing := hearing_of(piece.evidence):
        is_pause &= hearing.pause[: piece.frames] > 0.5
    return [slice(start, end) for start, end in runs(is_pause) if end - start >= _SHORTEST_PAUSE]


class Cutter:
    """Takes mel frames, gives final pieces, and carries the grammar's state from one to the next."""

    def __init__(self, buffer: Buffer, method: type[Source], graph: Graph) -> None:
        self._buffer, self._method, self._model = buffer, method, buffer.engine.model
        self.search(graph)
        self.guess: Piece | None = None  # live: the watcher's, at what is not final yet
        self.quiet_until = 0  # live: no word that is still to come starts before this frame
        self._idle = 0  # frames since the last word
        self._unseen = 0  # frames since the watcher's last look
        self._has_ended_word = True  # or may have: among what was not final at that look
        self._clears = method.clears and not self._model.settings.gmm.cepstral_input
        self._noise_recurs = False  # as far as was last seen

    @property
    def watcher(self) -> type[Source]:
        """A source that is cheap enough to search live input at every look."""
        return next(kind for kind in self._buffer.engine.ready(sources_in) if kind.watches)

    def search(self, graph: Graph) -> None:
        """From now on, and from its start."""
        self._graph, self._origins = graph, {0}

    def follow(self, word: int, *, is_doubtful: bool) -> None:
        """Live, go on from wherever a final word may have led; if it is doubtful, also from before it."""
        after = nodes_after(self._graph, self._origins | {0}, word)
        self._origins = after | self._origins if is_doubtful or not after else after

    def _origin_costs(self) -> dict[int, float]:
        """Live, a speaker may give up a sentence and begin another; the likelier, the longer the pause."""
        afresh = (
            {0: _FALSE_START * max(1 - self._idle / _PATIENCE, 0)} if self._buffer.is_live else {}
        )
        return afresh | dict.fromkeys(self._origins, 0.0)

    def _evidence(self, frames: int) -> Evidence:
        evidence = self._buffer.evidence(frames)
        cleared = without_known_noise(evidence) if self._clears else evidence
        self._noise_recurs = cleared is not evidence
        return cleared

    def _searched(self, evidence: Evidence, method: type[Source], is_last: bool = False) -> Piece:
        graph, origin = starting_from(self._graph, self._origin_costs())
        task = Task(graph, self._model.settings.scoring, origin, is_last)
        piece = Piece.of(evidence, evidence.source(method).lattice(task), self._buffer.offset)
        if self._clears and (calm := calmed(evidence, piece.spans)) is not evidence:
            return Piece.of(calm, calm.source(method).lattice(task), self._buffer.offset)
        return piece

    def _full_piece(self) -> Piece:
        evidence = self._evidence(PIECE_FRAMES + self._buffer.needs.overlap)
        piece = up_to_a_boundary(self._searched(evidence, self._method))
        if piece.path and not self._buffer.is_live:
            self._origins = {int(piece.lattice.graph.target[piece.path[-1].arc])}
        return piece

    def _is_time_to_look(self) -> bool:
        is_too_soon = not self._has_ended_word and self._unseen < _SLOW_TICK
        return len(self._buffer) >= self._buffer.needs.settling and not is_too_soon

    def _early_piece(self) -> Piece:
        """It may have no frames. The method runs only once a source has heard a word end."""
        needs, frames, recurred = self._buffer.needs, len(self._buffer), self._noise_recurs
        # Seeking known noise at every look would cost as much as the watcher does.
        evidence = self._evidence(frames) if recurred else self._buffer.evidence(frames)
        proposals = list(evidence.source(self._method).proposals(self._model.settings.scoring))
        limit = evidence.frames - needs.settling
        limit = min([limit, *(word.start for word in proposals if word.end > limit)])
        self.guess = self._searched(evidence, self.watcher)
        piece = _up_to_a_settled_word(self.guess, limit, needs.lead)
        if piece.frames and not recurred:
            self._evidence(frames)
            if self._noise_recurs:
                return self._early_piece()
        if piece.path or any(word.end <= limit for word in proposals):
            piece = _up_to_a_settled_word(self._searched(evidence, self._method), limit, needs.lead)

        self._idle = 0 if piece.path else self._idle + self._unseen
        self._unseen = 0
        ends = [word.end for word in self.guess.spans] + [word.end for word in proposals]
        self._has_ended_word = any(piece.frames < end < evidence.frames - _UNENDED for end in ends)
        coming = (word.start for word in self.guess.spans if word.end > limit)
        self.quiet_until = self._buffer.offset + min([limit, *coming])
        if piece.path:
            self._buffer.level = piece.evidence.level
        return piece

    def _made_final(self, piece: Piece) -> Piece:
        # A search for no words cannot tell where the pauses are.
        gathers = self._buffer.noise_frames and self._graph.opens.any()
        self._buffer.advance(piece.frames, _pauses(piece) if gathers else [])
        return piece

    def feed(self, mel: Floats) -> Iterator[Piece]:
        self._buffer.add(mel)
        self._unseen += len(mel)
        while len(self._buffer) > PIECE_FRAMES + 2 * self._buffer.needs.overlap:
            yield self._made_final(self._full_piece())
        if self._buffer.is_live and self._is_time_to_look():
            piece = self._early_piece()
            if piece.frames:
                yield self._made_final(piece)

    def flush(self) -> Iterator[Piece]:
        """The rest, unless it is shorter than a word. A live input may yet go on after it."""
        self.guess, self._has_ended_word, self._buffer.goes_on = None, True, False
        if len(self._buffer) >= (self._model.shortest_word if self._graph.opens.any() else 1):
            evidence = self._evidence(len(self._buffer))
            piece = self._searched(evidence, self._method, is_last=True)
            yield self._made_final(piece) if self._buffer.is_live else piece
        self._idle, self._buffer.goes_on = _PATIENCE, self._buffer.is_live

    def cut(self, mel: Floats) -> Iterator[Piece]:
        """A whole input, less the digital silence at its ends."""
        if not self._model.settings.gmm.cepstral_input:
            part = audible_part(mel)
            self._buffer.offset = part.start
            self._buffer.level = level(without_bangs(mel * self._model.band_weights))
            mel = mel[part]
        yield from self.feed(mel)
        yield from self.flush()


def wordless_pieces(
    engine: Engine, mel: Floats, context: Sequence[Floats] = ()
) -> Iterator[tuple[Piece, int]]:
    """For methods that need no words. Each piece is to be used up to the frame that comes with it."""
    only_pauses = build_graph(Grammar((), {0: 0.0}), {}, engine.model.topology.units)
    buffer = Buffer(engine, Needs(overlap=2 * _MARGIN), context)
    for piece in Cutter(buffer, Source, only_pauses).cut(mel):
        yield piece, piece.offset + min(piece.frames + _MARGIN, piece.evidence.frames)
