"""Recognition of whole utterances, of any length."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.level import audible_part, level
from nrem.grammar.acceptor import Grammar
from nrem.io.audio.samples import Audio
from nrem.model.parts import Model
from nrem.recognition.context import in_mel
from nrem.recognition.cutting import Cutter
from nrem.recognition.methods import method_for
from nrem.recognition.pieces import Piece, Sentence
from nrem.recognition.words import Word, accepted, unjudged_words, words_of
from nrem.search.graph import Graph, build_graph
from nrem.sources.engine import Engine, Engines
from nrem.sources.nn import NearestNeighbours

__all__ = ["Recognizer", "Transcript", "Word"]


@dataclass(frozen=True)
class Transcript:
    words: list[Word]
    sentences: list[Sentence]  # the N-best list
    is_heard: bool  # False if the input was silent, or too short for the grammar


def _joined(first: list[Sentence], second: list[Sentence], count: int) -> list[Sentence]:
    """The best ways to follow a sentence of one list by one of the other."""
    costs: dict[tuple[str, ...], float] = {}
    for cost, words in sorted((a + b, x + y) for a, x in first for b, y in second):
        costs.setdefault(words, cost)
    return [(cost, words) for words, cost in costs.items()][:count]


def require_mel(model: Model) -> None:
    if model.settings.gmm.cepstral_input:
        raise InputError(
            "this GMM was trained on cepstra from a table; decode such features with nrem-decode"
        )


class Recognizer:
    def __init__(
        self, model: Model, method: str | None = None, *, with_confidence: bool = True
    ) -> None:
        """Judging words takes a fifth of the network's time, so a caller may do without."""
        self._is_judging = with_confidence or model.settings.search.reject > 0
        grammar = model.require_words()
        self.model, self.method = model, method_for(model, method)
        self.engine, self._name = Engines(model), method
        self._graph = build_graph(grammar, model.lexicon, model.topology.units)

    def with_grammar(self, grammar: Grammar) -> "Recognizer":
        other = Recognizer(self.model.with_grammar(grammar), self._name)
        if self.method is not NearestNeighbours:  # whose engine holds a graph of its own
            other.engine = self.engine
        return other

    def graph(self, engine: Engine) -> Graph:
        return self.method.graph(engine, self._graph)

    def pieces(
        self, features: Floats, context: Sequence[Floats] = (), speaker: str | None = None
    ) -> Iterator[Piece]:
        """Nothing, if the input is silent or shorter than a word."""
        features = self.model.checked(features)
        part, loudness = slice(0, len(features)), 0.0
        if not self.model.settings.gmm.cepstral_input:
            part, loudness = audible_part(features), level(features * self.model.band_weights)
        engine = self.engine(speaker)
        cutter = Cutter(engine, self.method, self.graph(engine), context, part.start, loudness)
        yield from cutter.feed(features[part])
        yield from cutter.close()

    def recognize(
        self,
        features: Floats,
        context: Sequence[Floats] = (),
        speaker: str | None = None,
        nbest: int = 1,
    ) -> Transcript:
        words: list[Word] = []
        sentences: list[Sentence] = [(0.0, ())]
        is_heard = False
        for piece in self.pieces(features, context, speaker):
            found = words_of(piece, self.method) if self._is_judging else unjudged_words(piece)
            words += accepted(piece, found)
            is_heard |= bool(piece.path)
            if nbest > 1:
                sentences = _joined(sentences, piece.sentences(nbest), nbest)
        if nbest == 1:
            sentences = [(0.0, tuple(word.word for word in words))]
        return Transcript(words, sentences, is_heard)

    def recognize_audio(
        self,
        audio: Audio,
        context: Sequence[Audio] = (),
        speaker: str | None = None,
        nbest: int = 1,
    ) -> Transcript:
        require_mel(self.model)
        mel, around = in_mel(audio, context, self.model.settings.features)
        return self.recognize(mel, around, speaker, nbest)
