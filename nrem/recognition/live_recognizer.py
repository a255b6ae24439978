"""Recognition of audio as it arrives."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.live_mel import LiveMel
from nrem.grammar.acceptor import Grammar
from nrem.io.live.monitor import InputMonitor
from nrem.recognition.buffer import Buffer
from nrem.recognition.cutting import Cutter
from nrem.recognition.pieces import Piece
from nrem.recognition.recognizer import Method, method_for, require_mel
from nrem.recognition.words import Word, accepted, words_of
from nrem.search.graph import Graph, endless_graph
from nrem.sources.base import Needs
from nrem.sources.engine import Engine
from nrem.sources.nn import NearestNeighbours
from nrem.sources.registry import needs_of

_TICK = 10  # frames from one look at the input to the next


class Look(NamedTuple):
    """What one look at the input has made final."""

    pieces: list[Piece]
    found: list[Word]  # all their words
    words: list[Word]  # those that --reject lets through, and any that --mark-unknown adds
    quiet_until: float  # no later word starts before this time


class LiveRecognizer:
    """Samples are (samples, channels), on the 16-bit scale."""

    def __init__(
        self,
        engine: Engine,
        rate: int,
        method: Method,
        *more: Needs,
        grammar: Grammar | None = None,
    ) -> None:
        """`more` is what the caller needs of the buffer, besides what the sources do."""
        require_mel(model := engine.model)
        self._model, self._method = model, method_for(model, method)
        if self._method is NearestNeighbours:
            raise InputError("nn has no model of noise, and cannot listen live")
        needs = needs_of(model, self._method.needs, *more)
        self.buffer = Buffer(engine, needs, is_live=True)
        self._mel, self._rate = LiveMel(model.settings.features, rate, _TICK), rate
        graph = self._graph(grammar or model.require_words())
        self._cutter = Cutter(self.buffer, self._method, graph)
        self._monitor = InputMonitor(rate)
        self._numbers = {word: number for number, word in enumerate(sorted(model.lexicon))}
        self._final_until = 0.0

    def _graph(self, grammar: Grammar) -> Graph:
        return endless_graph(grammar, self._model.lexicon, self._model.topology.units)

    def search(self, grammar: Grammar) -> None:
        """For all that is not final yet."""
        self._cutter.search(self._graph(grammar))

    def _settled(self, piece: Piece) -> list[Word]:
        words, reject = words_of(piece, self._method), self._model.settings.search.reject
        for word in words:
            self._cutter.follow(self._numbers[word.word], is_doubtful=word.confidence < reject)
        self._final_until = (piece.offset + piece.frames) * self._model.settings.features.seconds
        return words

    def _look(self, coming: Iterable[Piece]) -> Look:
        pieces, found, words = [], [], []
        for piece in coming:  # the next is searched from where this one's words have led
            pieces.append(piece)
            found += (own := self._settled(piece))
            words += accepted(piece, own)
        quiet_until = self._cutter.quiet_until * self._model.settings.features.seconds
        return Look(pieces, found, words, max(quiet_until, self._final_until))

    def feed(self, samples: Floats, *, in_one_look: bool = False) -> Iterator[Look]:
        """One look costs far less than several, but then the words may depend on the chunking."""
        ticks = list(self._mel.feed(samples))
        if in_one_look and ticks:
            ticks = [np.concatenate(ticks)]
        self.buffer.add_samples(samples, self._rate)
        self._monitor.add(samples)
        for mel in ticks:
            yield self._look(self._cutter.feed(mel))

    def flush(self) -> Iterator[Look]:
        """Makes all so far final, since the input has ended or stalled."""
        self._monitor.flush()
        for mel in self._mel.flush():
            yield self._look(self._cutter.feed(mel))
        yield self._look(self._cutter.flush())

    @property
    def partial(self) -> list[Word]:
        guess = self._cutter.guess
        words = words_of(guess, self._cutter.watcher) if guess else []
        return [word for word in words if (word.start + word.end) / 2 > self._final_until]
