"""What a model is made of."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from nrem.arrays import Floats, Ints, Span
from nrem.dictionary.exemplars import Dictionary
from nrem.dictionary.tape import Origin, Tape
from nrem.errors import InputError
from nrem.features.discriminant import estimate_mida
from nrem.features.level import check_features, level
from nrem.features.spectrum import as_mono
from nrem.gmm.features import filterbank_features, from_cepstra, from_magnitudes
from nrem.gmm.mixtures import Mixtures
from nrem.gmm.training import Alignment, Hmm, sure_pauses
from nrem.grammar.acceptor import Grammar
from nrem.grammar.vocabulary import fit_grammar
from nrem.io.datadir.utterance import is_synthetic
from nrem.io.kaldi.mapped import let_go
from nrem.search.cost_table import CostLayout
from nrem.search.graph import Lexicon, check_graph
from nrem.search.viterbi import Topology
from nrem.settings import DECODING, Settings, check_names

Value = TypeVar("Value")
Spectra = Mapping[str, Mapping[str, Floats]]  # of "speech" and of "noise", each by key
Archives = dict[str, dict[str, Floats]]  # by file name, then by key

GMM_ARCHIVE = "gmm.ark"  # named here, since every model aligns with its clean GMM
_WORDS_SHOWN = 10


def gmm_archive(back_ends: Mapping[str, Mixtures]) -> Archives:
    return {GMM_ARCHIVE: {name: mixtures.as_matrix() for name, mixtures in back_ends.items()}}


class Placement(NamedTuple):
    """Where a training utterance's frames lie in the user's audio. Times are in seconds."""

    lead: float  # of hiss that was put before it
    duration: float  # without any hiss
    recording: str
    offset: float  # of the utterance in that


@dataclass(frozen=True)
class Voice:
    """The parts that can belong to one speaker. Every model has a pooled voice."""

    archives: Archives = field(default_factory=dict)  # what the sources of evidence have learnt
    dictionaries: list[Dictionary] = field(default_factory=list)
    basis: list[Origin] = field(default_factory=list)  # the speech atoms of the first pass

    @cached_property
    def back_ends(self) -> dict[str, Mixtures]:
        """The GMMs, by what they were trained on: clean, multi and enhanced."""
        matrices = self.archives.get(GMM_ARCHIVE, {})
        return {name: Mixtures.from_matrix(matrix) for name, matrix in matrices.items()}

    def archive(self, name: str) -> dict[str, Floats]:
        if name not in self.archives:
            raise InputError(f"this model has no {name}; train it again")
        return self.archives[name]

    def require_sources(self, user: str) -> None:
        if not all(one.sources for one in self.dictionaries):
            raise InputError(f"{user} needs exemplars that were cut from the model's own speech")

    def back_end(self, name: str, *, enhanced: bool = False) -> Mixtures:
        ranking = ["enhanced"] * enhanced + ["multi", "clean"] if name == "best" else [name]
        for choice in ranking:
            if choice in self.back_ends:
                return self.back_ends[choice]
        hint = "; train it with --retrain" if name == "enhanced" else ""
        raise InputError(f"this model has no {ranking[-1]} GMM{hint}")


def _held(value: Value) -> Value:
    return value


@dataclass(frozen=True, eq=False)
class Model:
    """Without transcripts it has no words, and from nrem-train-gmm no recordings."""

    settings: Settings
    band_weights: Floats
    lexicon: Lexicon
    topology: Topology
    grammar: Grammar | None
    pooled: Voice
    speakers: dict[str, Callable[[], Voice]] = field(default_factory=dict)  # each read on demand
    speech: dict[str, Floats] = field(default_factory=dict)  # mel magnitudes, by utterance
    states: dict[str, Ints] = field(default_factory=dict)  # of each frame; 0 is silence
    pdfs: dict[str, Ints] = field(default_factory=dict)  # likewise, from Kaldi's alignments
    pdf_count: int = 0
    genders: dict[str, str] = field(default_factory=dict)  # by utterance
    noise: dict[str, Floats] = field(default_factory=dict)  # mel magnitudes, by sequence
    spectra: Spectra = field(default_factory=dict)  # STFT magnitudes, each made on demand
    # By utterance. A plain default, so that a model that was pickled without the field has it too.
    placements: Mapping[str, Placement] | None = None

    def __repr__(self) -> str:
        words = ", ".join(sorted(self.lexicon)[:_WORDS_SHOWN])
        more = ", ..." * (len(self.lexicon) > _WORDS_SHOWN)
        return f"<nrem.Model: {len(self.speech)} recordings of [{words}{more}]>"

    def __getstate__(self) -> dict[str, object]:
        """For pickling. What is read on demand is read now, as the copy may have no way to."""
        return {item.name: getattr(self, item.name) for item in fields(self)} | {
            "speakers": {name: partial(_held, load()) for name, load in self.speakers.items()},
            "spectra": {name: dict(parts) for name, parts in self.spectra.items()},
        }

    @cached_property
    def speech_tape(self) -> Tape:
        """Weighted, and each utterance at level 1."""
        if not self.speech:
            raise InputError("this folder holds a GMM alone; other methods need nrem-train")
        tape = Tape.of(self.speech, lambda mel: self.prepared(mel)[0])
        let_go(next(iter(self.speech.values())))
        return tape

    @cached_property
    def state_tape(self) -> Ints:
        return np.concatenate([self.states[key] for key in self.speech])

    def require_pdfs(self) -> None:
        if not self.pdf_count:
            raise InputError("this model has no Kaldi pdfs; train it with --ali and --lang")

    @cached_property
    def pdf_tape(self) -> Ints:
        """Recordings added without alignments have the label `pdf_count`."""
        self.require_pdfs()
        labels = [
            self.pdfs[key] if key in self.pdfs else np.full(len(mel), self.pdf_count)
            for key, mel in self.speech.items()
        ]
        return np.concatenate(labels)

    @cached_property
    def noise_sequences(self) -> list[Floats]:
        return [self.prepared(mel)[0] for mel in self.noise.values()]

    @cached_property
    def discriminant_transform(self) -> Floats:
        """MIDA, learnt from the aligned training speech."""
        features = [filterbank_features(part) for part in self.speech_tape.parts().values()]
        return estimate_mida(np.concatenate(features), self.state_tape)

    @cached_property
    def shortest_word(self) -> int:
        """In frames."""
        sizes, owner = self.topology.sizes, self.topology.owner
        spellings = (units for spellings in self.lexicon.values() for units in spellings)
        return min(sum(sizes[owner(unit)] for unit in units) for units in spellings)

    @property
    def cost_layout(self) -> CostLayout:
        cut = self.settings.exemplars
        return CostLayout(self.topology, cut.hop, int(max(cut.max_length, *cut.silence_lengths)))

    @property
    def hmm(self) -> Hmm:
        self.require_words()
        return Hmm(self.lexicon, self.topology, self.pooled.back_end("clean"))

    def with_hmm(self, hmm: Hmm, grammar: Grammar) -> "Model":
        """With those words, and only their aligner for a voice."""
        voice = Voice(gmm_archive({"clean": hmm.mixtures}))
        return replace(
            self, lexicon=hmm.lexicon, topology=hmm.topology, grammar=grammar, pooled=voice
        )

    def with_settings(self, values: Mapping[str, object]) -> "Model":
        """The same model with other decoding settings."""
        check_names(values, DECODING)
        return replace(self, settings=self.settings.updated(values)) if values else self

    def with_grammar(self, grammar: Grammar) -> "Model":
        self.require_words()
        check_graph(fitted := fit_grammar(grammar, self.lexicon), self.lexicon)
        return replace(self, grammar=fitted)

    def require_words(self) -> Grammar:
        if self.grammar is None:
            raise InputError("this model was trained without transcripts, so it knows no words")
        return self.grammar

    def prepared(self, mel: Floats, least_level: float = 0.0) -> tuple[Floats, float]:
        """Mel magnitudes weighted and brought to level 1, and the level that they had."""
        weighted = mel * self.band_weights
        return weighted / np.float32(scale := max(level(weighted), least_level)), scale

    def checked(self, features: Floats) -> Floats:
        magnitudes, is_mel = (
            not self.settings.gmm.cepstral_input,
            not self.settings.features.from_table,
        )
        return check_features(
            features, len(self.band_weights), magnitudes=magnitudes, is_mel=is_mel
        )

    def align(
        self, features: Floats, words: Sequence[str] | None, *, is_clean: bool = False
    ) -> Alignment:
        if words is None:
            raise InputError("it has no transcript")
        frames = self.gmm_features(self.checked(features) * self.band_weights)
        pauses = sure_pauses(frames, words) if is_clean else []
        if not (alignment := self.hmm.align(frames, words, pauses)):
            raise InputError(f"its {len(features)} frames are too few for its words")
        return alignment

    def words_in(self, key: str) -> Iterator[Span]:
        """Wherever the units of a training utterance spell a word."""
        states = self.states[key]
        units = np.searchsorted(self.topology.bounds, states, "right") - 1
        starts = np.flatnonzero(
            (np.diff(units, prepend=-1) != 0) | (np.diff(states, prepend=0) < 0)
        )
        names = tuple(self.topology.units[unit] for unit in units[starts])
        edges = [*starts.tolist(), len(states)]
        for word, spellings in self.lexicon.items():
            heard_as = (tuple(map(self.topology.owner, one)) for one in spellings)
            for spelling in (one for one in heard_as if one[0] in names):
                for n in range(len(names)):
                    if names[n : n + len(spelling)] == spelling:
                        yield Span(word, edges[n], edges[n + len(spelling)])

    @cached_property
    def takes(self) -> dict[str, list[Origin]]:
        """Wherever each word is said in the training speech."""
        takes: dict[str, list[Origin]] = {}
        for key in self.speech:
            for word, start, end in self.words_in(key):
                takes.setdefault(word, []).append(Origin(key, start, end - start))
        return takes

    def take_counts(self, word: str) -> tuple[int, int]:
        """How many of its takes were recorded, and how many are synthetic."""
        takes = self.takes.get(word, [])
        synthetic = sum(is_synthetic(take.utterance) for take in takes)
        return len(takes) - synthetic, synthetic

    def gmm_features(self, weighted: Floats) -> Floats:
        if self.settings.gmm.cepstral_input:
            return from_cepstra(weighted)
        return from_magnitudes(as_mono(weighted, self.settings.features))
