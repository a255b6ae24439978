"""Recognition of whole utterances, of any length."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from nrem.arrays import Floats, Span
from nrem.errors import InputError
from nrem.features.level import audible_part, level
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio import Audio
from nrem.model.parts import Model
from nrem.recognition.engine import Engine, Engines
from nrem.recognition.evidence import Evidence
from nrem.recognition.methods import METHODS, Task
from nrem.search.lattice import Lattice
from nrem.search.network import Network, Step, build_network, word_spans

# Longer input is decoded in pieces, each with its own noise model. The end of a piece is decoded
# again as the start of the next, since its words had no future to be judged by.
PIECE_FRAMES = 800
_LOOKAHEAD = 150
# Of the whole utterance's level. A piece that is all pause must not be raised to that of speech.
_LEAST_LEVEL = 0.1


@dataclass(frozen=True)
class Word:
    """A recognised word. Times are in seconds, and the confidence is between 0 and 1."""

    word: str
    start: float
    end: float
    confidence: float


Sentence = tuple[float, tuple[str, ...]]  # what it costs over the best, and its words


@dataclass(frozen=True)
class Transcript:
    words: list[Word]
    sentences: list[Sentence]  # the N-best list
    is_heard: bool  # False if the input was silent, or too short for the grammar


@dataclass(frozen=True)
class Piece:
    offset: int  # frames before it
    frames: int  # that it has the last word on
    evidence: Evidence
    lattice: Lattice
    path: list[Step]

    @property
    def spans(self) -> list[Span]:
        """Its words, in frames of the piece."""
        hop = self.lattice.hop
        found = word_spans(self.path, self.lattice.network, self.evidence.model.lexicon)
        return [
            Span(word, start * hop, min(end * hop, self.evidence.frames))
            for word, start, end in found
        ]

    def rivals(self) -> list[dict[str, float]]:
        """For each word, how much more each word would cost in its place; "" is silence."""
        names = [*sorted(self.evidence.model.lexicon), ""]
        middles = [(span.start + span.end) // 2 // self.lattice.hop for span in self.spans]
        return [
            {names[word]: slack for word, slack in found.items()}
            for found in self.lattice.rivals(middles)
        ]


def _settled(path: list[Step], network: Network, limit: int) -> list[Step]:
    """The path up to its last word boundary before `limit`, in a pause if one is near."""
    bounds = [
        n
        for n, step in enumerate(path)
        if 0 < step.start <= limit and (network.opens[step.arc] or network.word[step.arc] < 0)
    ]
    pauses = [
        n
        for n in bounds
        if max(network.word[[path[n - 1].arc, path[n].arc]]) < 0 and path[n].start > 0.7 * limit
    ]
    return path[: max(pauses or bounds, default=0)]


class Recognizer:
    def __init__(self, model: Model, method: str = "fusion") -> None:
        if method not in METHODS:
            raise InputError(f"there is no method {method}; there are " + ", ".join(METHODS))
        self.model, self.method = model, METHODS[method]
        self.engine = Engines(model)
        self._is_nn = method == "nn"
        self._network = build_network(model.require_words(), model.lexicon, model.topology.units)
        sizes = model.topology.sizes
        self._shortest = min(
            sum(sizes[unit] for unit in units)
            for spellings in model.lexicon.values()
            for units in spellings
        )

    def network(self, engine: Engine) -> Network:
        return engine.neighbours.network if self._is_nn else self._network

    def pieces(
        self, features: Floats, context: Sequence[Floats] = (), speaker: str | None = None
    ) -> Iterator[Piece]:
        """Nothing, if the input is silent or shorter than a word."""
        is_mel = not self.model.settings.gmm.cepstral_input
        features = self.model.checked(features)
        part = audible_part(features) if is_mel else slice(0, len(features))
        engine, offset, origin = self.engine(speaker), part.start, 0
        network, scoring = self.network(engine), self.model.settings.scoring
        least_level = _LEAST_LEVEL * level(features * self.model.band_weights) if is_mel else 0
        while part.stop - offset >= self._shortest:
            is_last = part.stop - offset <= PIECE_FRAMES + _LOOKAHEAD
            evidence = Evidence(
                engine,
                features[offset : part.stop if is_last else offset + PIECE_FRAMES],
                context,
                least_level,
            )
            lattice = self.method.decode(evidence, Task(network, scoring, origin, is_last))
            path, frames = lattice.best_path(), evidence.frames
            if not is_last:
                path = _settled(path, network, (PIECE_FRAMES - _LOOKAHEAD) // lattice.hop)
                frames = path[-1].end * lattice.hop if path else PIECE_FRAMES - _LOOKAHEAD
                origin = int(network.target[path[-1].arc]) if path else origin
            yield Piece(offset, frames, evidence, lattice, path)
            offset += frames

    def words(self, piece: Piece) -> Iterator[Word]:
        seconds = self.model.settings.features.seconds
        for (word, start, end), rivals in zip(piece.spans, piece.rivals(), strict=True):
            odds = np.exp(-np.maximum(list(rivals.values()), 0) / self.method.temperature)
            first, last = (round((piece.offset + frame) * seconds, 6) for frame in (start, end))
            yield Word(word, first, last, float(1 / max(odds.sum(), 1)))

    def _sentences(self, piece: Piece, count: int) -> list[Sentence]:
        """Of a piece that is not the last, only the settled part has alternatives."""
        names, lattice = sorted(self.model.lexicon), piece.lattice
        if not piece.path:
            return [(0.0, ())]
        if piece.path[-1].end < len(lattice.costs):
            final = np.where(
                np.arange(len(lattice.network.final)) == lattice.network.target[piece.path[-1].arc],
                0,
                np.inf,
            )
            lattice = Lattice(
                lattice.costs[: piece.path[-1].end],
                lattice.network._replace(final=final),
                lattice.origin,
            )
        best = tuple(span.label for span in piece.spans)
        found = (
            (max(cost - lattice.best, 0), tuple(names[n] for n in words))
            for cost, words in lattice.sentences()
        )
        return [
            (0.0, best),
            *islice((sentence for sentence in found if sentence[1] != best), count - 1),
        ]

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
            words += self.words(piece)
            is_heard |= bool(piece.path)
            if nbest > 1:
                joined = sorted(
                    (a + b, first + second)
                    for b, second in self._sentences(piece, nbest)
                    for a, first in sentences
                )
                sentences = sorted(
                    {sentence[1]: sentence for sentence in reversed(joined)}.values()
                )[:nbest]
        return Transcript(
            words, sentences if nbest > 1 else [(0.0, tuple(word.word for word in words))], is_heard
        )

    def recognize_audio(
        self,
        audio: Audio,
        context: Sequence[Audio] = (),
        speaker: str | None = None,
        nbest: int = 1,
    ) -> Transcript:
        if self.model.settings.gmm.cepstral_input:
            raise InputError(
                "this GMM was trained on cepstra from a table; decode such features with nrem-decode"
            )
        mel, *around = (
            mel_magnitudes(part, self.model.settings.features) for part in (audio, *context)
        )
        return self.recognize(mel, around, speaker, nbest)
