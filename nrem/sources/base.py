"""What every source of evidence is, and the search that most of them end in."""

import weakref
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints, Span
from nrem.confidence.cues import Cue
from nrem.decomposition.analysis import Analysis
from nrem.errors import InputError
from nrem.io.audio.samples import FULL_SCALE
from nrem.model.parts import Archives, Model, Voice
from nrem.search.graph import Graph
from nrem.search.lattice import Lattice
from nrem.search.proposals import Proposal, with_proposals
from nrem.search.viterbi import cell_costs
from nrem.settings.decoding import CURVE_SNRS, Curve, Scoring
from nrem.sources.engine import Engine
from nrem.sources.evidence import Evidence
from nrem.sources.lesson import Lesson, Rewording

_LONGEST_UNIT = 100  # frames that Viterbi decoding allows, unless exemplars may be longer

# Gives a source's files for one voice. The keys are a speaker's utterances, or None for everyone's.
Learn = Callable[[Voice, Collection[str] | None], Archives]


@dataclass(frozen=True)
class Task:
    """What to search: a graph, from the node that the words so far have led to."""

    graph: Graph
    scoring: Scoring
    origin: int = 0
    is_last: bool = True  # else more is to come, and the piece may end anywhere

    def with_penalty(self, penalty: float, pause: float = 0.0) -> Graph:
        """With those costs for a word, and for a silence where the grammar cannot end."""
        graph = self.graph
        final = graph.final if self.is_last else np.zeros_like(graph.final)
        cannot_end = np.isinf(graph.final[graph.source])
        is_pause = (graph.word < 0) & (graph.source > 0) & cannot_end
        cost = graph.cost + penalty * graph.opens + pause * is_pause
        return graph._replace(cost=cost, final=final)

    def lattice(self, costs: Floats, penalty: float, hop: int = 1) -> Lattice:
        return Lattice(costs, self.with_penalty(penalty), self.origin, hop)


def at_snr(curve: Curve, snr: float) -> float:
    return float(np.interp(snr, CURVE_SNRS, curve))


def longest_unit(model: Model) -> int:
    return max(_LONGEST_UNIT, model.settings.exemplars.max_length)


def by_frames(costs: Floats, model: Model, task: Task, penalty: float) -> Lattice:
    """Viterbi decoding of (frames, states) costs."""
    cells = cell_costs(costs, model.topology, 1, longest_unit(model))
    return Lattice(cells, task.with_penalty(penalty), task.origin, frame_costs=costs)


def for_all_voices(archives: Archives) -> Learn:
    return lambda _, keys: archives if keys is None else {}


class Needs(NamedTuple):
    """What a source must be given. An input gets the most that any asks for. Lengths are in frames."""

    audio: bool = False  # the waveform, besides the mel frames
    history: int = 0  # from before a piece
    overlap: int = 150  # after a full piece, for its last word to be judged by
    settling: int = 28  # live, from a word's end until it is final; over the network's look-ahead
    lead: int = 30  # of a live pause that stay, since a word may prove to have begun in them


class Hearing(NamedTuple):
    """A quick account of a piece, which spares others the first pass."""

    analysis: Analysis
    pause: Floats  # for each frame, the chance that nobody speaks
    other: Floats  # and that someone says none of the words
    words: Collection[str]  # those that it has learnt


class Source:
    """One kind of evidence about one piece of an utterance. Alone, it is a recogniser.

    It gives any of: `costs` of frames, `proposals` of whole words, and `cues` to the confidence.
    `Evidence.source` makes each one once.
    """

    archive: ClassVar[str] = ""  # a file without which a model lacks this source
    needs: ClassVar[Needs] = Needs()
    watches: ClassVar[bool] = False  # it is cheap enough to search live input ten times a second
    clears: ClassVar[bool] = False  # as the method, it is given pieces with known noise taken out
    cues: ClassVar[tuple[Cue, ...]] = ()
    temperature: ClassVar[float] = 4  # a rival that costs this much more is e times less likely
    tuned: ClassVar[tuple[str, ...]] = ()  # the settings that nrem-tune fits for it

    def __init__(self, evidence: Evidence) -> None:
        # Weakly, since the evidence holds its sources, and a stream must free each piece at once.
        self.evidence: Evidence = weakref.proxy(evidence)
        self.model = evidence.model

    @property
    def frames(self) -> int:
        return self.evidence.frames

    @property
    def states(self) -> int:
        return self.model.topology.size

    @property
    def features(self) -> Floats:
        return self.evidence.as_mel(self.evidence.observed)

    def samples(self, rate: int) -> Floats:
        if not self.evidence.audio:
            raise InputError(
                f"{type(self).__name__} has no audio; give it needs = Needs(audio=True)"
            )
        return self.evidence.audio.resampled(rate).read().mean(axis=1) / np.float32(FULL_SCALE)

    @classmethod
    def is_in(cls, model: Model) -> bool:
        return not cls.archive or cls.archive in model.pooled.archives

    @classmethod
    def require(cls, model: Model) -> None:
        """Raise now if it cannot run, and not for every utterance."""
        if not cls.is_in(model):
            raise InputError(f"this model has no {cls.archive}; train it again")

    @classmethod
    def train(cls, lesson: Lesson) -> Learn | None:
        """Learn what the source keeps in the model folder, if it keeps anything."""
        return None

    @classmethod
    def extend(cls, lesson: Lesson, whole: Lesson) -> Learn | None:
        """Likewise, when the recordings of `lesson` join a model. `whole` has old and new.

        A model keeps no waveform, so what is learnt from one joins the entries that were there.
        """
        if not cls.needs.audio:
            return cls.train(whole)
        if not cls.is_in(whole.model) or not (learn := cls.train(lesson)):
            return None
        return lambda voice, keys: {
            name: voice.archives.get(name, {}) | new for name, new in learn(voice, keys).items()
        }

    @classmethod
    def reworded(cls, archives: Archives, rewording: Rewording) -> Archives:
        """A voice's files, with this source's own following words that were renamed or taken out."""
        return archives

    @classmethod
    def suited_settings(cls, model: Model) -> Mapping[str, object]:
        """What should differ from the defaults, given all that a new model has learnt."""
        return {}

    @classmethod
    def graph(cls, engine: Engine, graph: Graph) -> Graph:
        """The graph to search, given the one in the model's own units."""
        return graph

    @property
    def model_units(self) -> Ints:
        """For each unit of that graph, the number of the model's unit that it stands for."""
        return np.arange(len(self.model.topology.units))

    def costs(self, scoring: Scoring) -> Floats | None:
        """(frames, states): the less, the likelier."""
        return None

    def proposals(self, scoring: Scoring) -> Iterable[Proposal]:
        """Live, one that runs to the last frame keeps its stretch from becoming final."""
        return ()

    def penalty(self, scoring: Scoring) -> float:
        """The cost of a word, when this source decodes alone."""
        return 10.0

    def weight(self, scoring: Scoring) -> Curve:
        """Of its costs and proposals in fusion, by SNR. At 0, it is not asked."""
        return (0, 0, 0)

    def word_weight(self, word: str) -> float:
        """A factor on that weight, for its proposals of one word."""
        return 1.0

    def cue_values(self, word: Span) -> Sequence[float]:
        """One for each of `cues`, about a word that any source may have found."""
        return ()

    def other_account(self, word: Span) -> Mapping[Cue, float]:
        """Cues of a way to be right in which the other sources would not know it. The odds of both add."""
        return {}

    def weakness(self, word: Span) -> float | None:
        """Of a long phrase's worst part, if it can tell. At 1, the phrase is as likely wrong as right."""
        return None

    def takes(self, word: str) -> int | None:
        """How many the word was trained on, if it knows."""
        return None

    @property
    def is_silenced(self) -> bool:
        """By a setting, so that it has no say in the confidence either."""
        return False

    def hearing(self) -> Hearing | None:
        return None

    def _with_proposals(self, lattice: Lattice, scoring: Scoring) -> Lattice:
        return with_proposals(lattice, list(self.proposals(scoring)), sorted(self.model.lexicon))

    def checked_costs(self, scoring: Scoring) -> Floats | None:
        """The kernels trust them, and a source may be anyone's."""
        if (costs := self.costs(scoring)) is None:
            return None
        name, shape = type(self).__name__, (self.evidence.frames, self.model.topology.size)
        if np.shape(costs) != shape:
            raise InputError(
                f"{name} gave costs of {np.shape(costs)}, not (frames, states): {shape}"
            )
        if np.isnan(costs).any():
            raise InputError(f"{name} gave costs that hold NaN")
        return np.asarray(costs, np.float32)

    def lattice(self, task: Task) -> Lattice:
        costs, penalty = self.checked_costs(task.scoring), self.penalty(task.scoring)
        if costs is not None:
            return self._with_proposals(by_frames(costs, self.model, task, penalty), task.scoring)
        if type(self) is not Source and type(self).proposals is Source.proposals:
            raise InputError(f"{type(self).__name__} gave no costs, and it has no proposals")
        only_pauses = np.full((self.evidence.frames, len(self.model.topology.units), 1), np.inf)
        only_pauses[:, 0] = 0
        return self._with_proposals(task.lattice(only_pauses, penalty), task.scoring)
