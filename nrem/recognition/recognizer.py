"""Recognition of whole utterances, of any length."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from nrem.arrays import Floats
from nrem.errors import InputError, blame
from nrem.features.level import check_features
from nrem.grammar.acceptor import Grammar
from nrem.io.audio.samples import Audio
from nrem.model.parts import Model
from nrem.recognition.buffer import Buffer
from nrem.recognition.context import in_mel
from nrem.recognition.cutting import Cutter
from nrem.recognition.fusion import Fusion
from nrem.recognition.pieces import Hypothesis, Piece
from nrem.recognition.provenance import Contribution, contributions, matches_by_word
from nrem.recognition.words import Word, accepted, unjudged_words, unless_a_fragment, words_of
from nrem.search.graph import Graph, build_graph
from nrem.sources.base import Source
from nrem.sources.engine import Engine, Engines
from nrem.sources.nn import NearestNeighbours
from nrem.sources.registry import method_named, needs_of

Method = str | type[Source] | None


@dataclass(frozen=True)
class Transcript:
    words: list[Word]
    sentences: list[Hypothesis]  # the N-best list
    is_heard: bool  # False if the input was silent, or too short for the grammar
    exemplars: Mapping[Word, list[Contribution]] = field(default_factory=dict)  # if asked for


def _joined(first: list[Hypothesis], second: list[Hypothesis], count: int) -> list[Hypothesis]:
    """The best ways to follow a sentence of one list by one of the other."""
    costs: dict[tuple[str, ...], float] = {}
    for cost, words in sorted((a + b, x + y) for a, x in first for b, y in second):
        costs.setdefault(words, cost)
    return [(cost, words) for words, cost in costs.items()][:count]


def transcript_of(
    pieces: Iterable[Piece],
    words_in: Callable[[Piece], Sequence[Word]],
    nbest: int,
    kept: Callable[[list[Word]], list[Word]] = list,
) -> Transcript:
    """`kept` has the last word on all the words together."""
    words: list[Word] = []
    sentences: list[Hypothesis] = [(0.0, ())]
    is_heard = False
    for piece in pieces:
        words += words_in(piece)
        is_heard |= bool(piece.path)
        if nbest > 1:
            sentences = _joined(sentences, piece.sentences(nbest), nbest)
    words = kept(words)
    if nbest == 1:
        sentences = [(0.0, tuple(word.word for word in words))]
    return Transcript(words, sentences, is_heard)


def method_for(model: Model, name: Method) -> type[Source]:
    """Fusion or one source alone: the named one, or the model's own."""
    name = model.settings.search.default_method if name is None else name
    method = Fusion if name == "fusion" else method_named(name)
    method.require(model)
    return method


def require_mel(model: Model) -> None:
    if model.settings.features.from_table:
        raise InputError(
            "this model was trained on a table of features; decode such with nrem-decode"
        )
    if model.settings.gmm.cepstral_input:
        raise InputError(
            "this GMM was trained on cepstra from a table; decode such features with nrem-decode"
        )


def _checked_noise(noise: Floats, features: Floats) -> Floats:
    if noise.shape != features.shape and (noise.size or features.size):
        raise InputError(
            f"the noise has the shape {noise.shape}, and the features {features.shape}"
        )
    with blame("the noise"):
        return check_features(noise, None, is_mel=False)


class Recognizer:
    def __init__(
        self,
        model: Model,
        method: Method = None,
        *,
        with_confidence: bool = True,
        with_exemplars: bool = False,
    ) -> None:
        """Judging words takes a fifth of the network's time, so a caller may do without."""
        self._is_judging = with_confidence or model.settings.search.reject > 0
        self._is_tracing = with_exemplars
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
        self,
        features: Floats,
        context: Sequence[Floats] = (),
        speaker: str | None = None,
        audio: Audio | None = None,
        noise: Floats | None = None,
    ) -> Iterator[Piece]:
        """Nothing, if the input is silent or shorter than a word. `noise` is an estimate of its noise."""
        if self.method.needs.audio and not audio:
            raise InputError("this method needs the audio itself; use nrem-recognize")
        features = self.model.checked(features)
        buffer = Buffer(self.engine(speaker), needs_of(self.model, self.method.needs), context)
        buffer.audio = audio
        buffer.given_noise = None if noise is None else _checked_noise(noise, features)
        cutter = Cutter(buffer, self.method, self.graph(buffer.engine))
        return cutter.cut(features)

    def recognize(
        self,
        features: Floats,
        context: Sequence[Floats] = (),
        speaker: str | None = None,
        nbest: int = 1,
        audio: Audio | None = None,
    ) -> Transcript:
        exemplars = {}

        def words_in(piece: Piece) -> list[Word]:
            found = words_of(piece, self.method) if self._is_judging else unjudged_words(piece)
            if self._is_tracing:
                for word, matches in zip(found, matches_by_word(piece, self.method), strict=True):
                    exemplars[word] = [part for one in matches for part in contributions(one)]
            return accepted(piece, found)

        pieces = self.pieces(features, context, speaker, audio)
        whole = partial(unless_a_fragment, model=self.model)
        return replace(transcript_of(pieces, words_in, nbest, whole), exemplars=exemplars)

    def recognize_audio(
        self,
        audio: Audio,
        context: Sequence[Audio] = (),
        speaker: str | None = None,
        nbest: int = 1,
    ) -> Transcript:
        require_mel(self.model)
        mel, around = in_mel(audio, context, self.model.settings.features)
        return self.recognize(mel, around, speaker, nbest, audio)
