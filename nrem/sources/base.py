"""What every source of evidence is, and the search that most of them end in."""

import weakref
from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib import import_module
from typing import ClassVar

import numpy as np

from nrem.arrays import Floats
from nrem.model.parts import Archives, Model, Voice
from nrem.search.graph import Graph
from nrem.search.lattice import Lattice
from nrem.search.viterbi import cell_costs
from nrem.settings.decoding import CURVE_SNRS, Curve, Scoring
from nrem.settings.methods import SOURCES
from nrem.sources.engine import Engine
from nrem.sources.evidence import Evidence
from nrem.sources.lesson import Lesson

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

    def with_penalty(self, penalty: float) -> Graph:
        graph = self.graph
        final = graph.final if self.is_last else np.zeros_like(graph.final)
        return graph._replace(cost=graph.cost + penalty * graph.opens, final=final)

    def lattice(self, costs: Floats, penalty: float, hop: int = 1) -> Lattice:
        return Lattice(costs, self.with_penalty(penalty), self.origin, hop)


def at_snr(curve: Curve, snr: float) -> float:
    return float(np.interp(snr, CURVE_SNRS, curve))


def by_frames(costs: Floats, model: Model, task: Task, penalty: float) -> Lattice:
    """Viterbi decoding of (frames, states) costs."""
    longest = max(_LONGEST_UNIT, model.settings.exemplars.max_length)
    return task.lattice(cell_costs(costs, model.topology, 1, longest), penalty)


class Source:
    """One kind of evidence about one piece of an utterance. Alone, it is a recogniser.

    A source that scores frames needs only `costs`. `Evidence.source` makes each one once.
    """

    temperature: ClassVar[float] = 4  # a rival that costs this much more is e times less likely
    tuned: ClassVar[tuple[str, ...]] = ()  # the settings that nrem-tune fits for it

    def __init__(self, evidence: Evidence) -> None:
        # Weakly, since the evidence holds its sources, and a stream must free each piece at once.
        self.evidence: Evidence = weakref.proxy(evidence)
        self.model = evidence.model

    @classmethod
    def train(cls, lesson: Lesson) -> Learn | None:
        """Learn what the source keeps in the model folder, if it keeps anything."""
        return None

    @classmethod
    def extend(cls, lesson: Lesson, whole: Lesson) -> Learn | None:
        """Likewise, when the recordings of `lesson` join a model. `whole` has old and new."""
        return cls.train(whole)

    @classmethod
    def graph(cls, engine: Engine, graph: Graph) -> Graph:
        """The graph to search, given the one in the model's own units."""
        return graph

    def costs(self, scoring: Scoring) -> Floats:
        """(frames, states): the less, the likelier."""
        raise NotImplementedError

    def penalty(self, scoring: Scoring) -> float:
        """The cost of a word, when this source decodes alone."""
        return 10.0

    def weight(self, scoring: Scoring) -> Curve:
        """Of its frame costs in fusion, by SNR. They are never computed where this is 0."""
        return (0, 0, 0)

    def lattice(self, task: Task) -> Lattice:
        return by_frames(self.costs(task.scoring), self.model, task, self.penalty(task.scoring))


def source_named(name: str) -> type[Source]:
    module, _, kind = SOURCES[name].partition(".")
    return getattr(import_module(f"nrem.sources.{module}"), kind)


def all_sources() -> dict[str, type[Source]]:
    return {name: source_named(name) for name in SOURCES}
