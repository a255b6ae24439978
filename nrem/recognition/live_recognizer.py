"""Recognition of audio as it arrives."""

from collections.abc import Iterator

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.live_mel import LiveMel
from nrem.grammar.acceptor import Arc, Grammar
from nrem.model.parts import Model
from nrem.recognition.buffer import Buffer
from nrem.recognition.cutting import Cutter
from nrem.recognition.pieces import Piece
from nrem.recognition.recognizer import Method, method_for, require_mel
from nrem.recognition.words import Word, accepted, words_of
from nrem.search.graph import Graph, build_graph
from nrem.sources.base import Needs
from nrem.sources.engine import Engines
from nrem.sources.nn import NearestNeighbours
from nrem.sources.registry import needs_of

_TICK = 10  # frames from one look at the input to the next


def _endless(grammar: Grammar) -> Grammar:
    """Sentence after sentence. The audio may also stop in the middle of one."""
    again = [
        Arc(arc.source, 0, arc.word, arc.cost + grammar.finals[arc.target])
        for arc in grammar.arcs
        if arc.target in grammar.finals and arc.target
    ]
    return Grammar((*grammar.arcs, *again), dict.fromkeys(range(grammar.size), 0.0))


class LiveRecognizer:
    """Samples are (samples, channels), on the 16-bit scale."""

    def __init__(
        self, model: Model, rate: int, method: Method, speaker: str | None = None, *more: Needs
    ) -> None:
        """`more` is what the caller needs of the buffer, besides what the sources do."""
        require_mel(model)
        self._model, self._method = model, method_for(model, method)
        if self._method is NearestNeighbours:
            raise InputError("nn has no model of noise, and cannot listen live")
        needs = needs_of(model, self._method.needs, *more)
        self.buffer = Buffer(Engines(model)(speaker), needs, is_live=True)
        self._mel, self._rate = LiveMel(model.settings.features, rate, _TICK), rate
        self._cutter = Cutter(self.buffer, self._method, self._graph(model.require_words()))
        self._numbers = {word: number for number, word in enumerate(sorted(model.lexicon))}
        self._final_until = 0.0

    def _graph(self, grammar: Grammar) -> Graph:
        return build_graph(_endless(grammar), self._model.lexicon, self._model.topology.units)

    def search(self, grammar: Grammar) -> None:
        """For all that is not final yet."""
        self._cutter.search(self._graph(grammar))

    def _settled(self, piece: Piece) -> tuple[Piece, list[Word]]:
        words, reject = words_of(piece, self._method), self._model.settings.search.reject
        for word in words:
            self._cutter.follow(self._numbers[word.word], is_doubtful=word.confidence < reject)
        self._final_until = (piece.offset + piece.frames) * self._model.settings.features.seconds
        return piece, accepted(piece, words)

    def feed(self, samples: Floats) -> Iterator[tuple[Piece, list[Word]]]:
        """The pieces that have become final, each with its words."""
        ticks = list(self._mel.feed(samples))
        self.buffer.add_samples(samples, self._rate)
        for mel in ticks:
            yield from map(self._settled, self._cutter.feed(mel))

    def close(self) -> Iterator[tuple[Piece, list[Word]]]:
        for mel in self._mel.close():
            yield from map(self._settled, self._cutter.feed(mel))
        yield from map(self._settled, self._cutter.close())

    @property
    def partial(self) -> list[Word]:
        guess = self._cutter.guess
        words = words_of(guess, self._cutter.watcher) if guess else []
        return [word for word in words if (word.start + word.end) / 2 > self._final_until]
