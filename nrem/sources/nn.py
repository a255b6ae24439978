"""The baseline of thesis 2.2.1: each cell costs its distance to the nearest exemplar.

The distance is the squared Euclidean one between MIDA features, or the generalised KL divergence
between mel magnitudes (thesis 2.3.4). There is no time warping, and no model of noise: the thesis
runs it on clean speech. So by default the first pass takes the noise out of its input.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from nrem.arrays import SILENCE, Floats, Ints
from nrem.dictionary.exemplars import Dictionary
from nrem.errors import InputError
from nrem.features.level import levelled
from nrem.features.windows import gather, window_frames
from nrem.gmm.features import filterbank_features
from nrem.grammar.acceptor import Arc, Grammar
from nrem.model.parts import Model, Voice
from nrem.search.graph import Graph, build_graph
from nrem.search.lattice import Lattice
from nrem.sources.base import Source, Task
from nrem.sources.engine import Engine

_FLOOR = np.float32(0.05)
_MIDA_SCALE = 0.03  # brings squared distances to about the size of the KL costs


def _tagged(name: str, gender: int) -> str:
    """A word or a unit as one gender says it. Genders count from 1."""
    return f"{name} {gender}"


def _gendered(grammar: Grammar, genders: int, cost: float) -> Grammar:
    """The grammar with the thesis's gender cost, which a change of gender between words pays.

    State s + n * size is state s after a word of gender n, and gender 0 is none so far.
    """
    size = grammar.size
    arcs = []
    for arc, old, new in product(grammar.arcs, range(genders + 1), range(1, genders + 1)):
        source = arc.source + old * size
        target = arc.target + new * size
        is_change = old not in (0, new)
        arcs.append(Arc(source, target, _tagged(arc.word, new), arc.cost + cost * is_change))
    finals = {
        state + gender * size: final_cost
        for state, final_cost in grammar.finals.items()
        for gender in range(genders + 1)
    }
    return Grammar(tuple(arcs), finals)


class _Group(NamedTuple):
    """The exemplars of one unit, gender and length, as their terms in the distance."""

    unit: int
    length: int
    slopes: Floats  # (exemplars, length * features)
    constants: Floats  # (exemplars,)


class _Neighbours:
    """Every speech unit exists once for each gender among the training speakers.

    Either distance from a window y to an exemplar e is own(y) + slope(e) . y + constant(e), so that
    one matrix product compares all windows with all exemplars:

        KL:        (y log y - y) - y log e + e
        Euclidean: y^2 - 2 y e + e^2
    """

    def __init__(self, model: Model, voice: Voice) -> None:
        self._model = model
        tape = model.speech_tape
        if not voice.dictionaries:
            raise InputError("this model has no exemplars")
        voice.require_sources("--method nn")
        is_mida = model.settings.search.nn_features == "mida"
        self._transform = model.discriminant_transform if is_mida else None
        genders = sorted({model.genders.get(key, "") for key in tape.extents})
        self._genders = {gender: number for number, gender in enumerate(genders, 1)}
        spoken = model.topology.units[1:]
        self._units = [SILENCE]
        self._units += [_tagged(unit, n) for n in self._genders.values() for unit in spoken]
        self.model_units = np.append(0, np.tile(np.arange(1, len(spoken) + 1), len(genders)))
        frames = np.concatenate([self._features(part) for part in tape.parts().values()])
        self._groups = [group for one in voice.dictionaries for group in self._split(one, frames)]

    def _unit_in(self, utterance: str, unit: str) -> str:
        gender = self._model.genders.get(utterance, "")
        return SILENCE if unit == SILENCE else _tagged(unit, self._genders[gender])

    def _split(self, dictionary: Dictionary, frames: Floats) -> Iterator[_Group]:
        """By gender. `frames` are the features of the speech tape."""
        sources, length = dictionary.sources, dictionary.length
        exemplars = gather(frames, self._model.speech_tape.locate(sources, length))
        units = [self._unit_in(source.utterance, dictionary.unit) for source in sources]
        for unit in set(units):
            slopes, constants = self._exemplar_terms(exemplars[np.array(units) == unit])
            yield _Group(self._units.index(unit), length, slopes, constants)

    def _features(self, weighted: Floats) -> Floats:
        if self._transform is None:
            return weighted + _FLOOR
        return filterbank_features(weighted) @ self._transform

    def _exemplar_terms(self, exemplars: Floats) -> tuple[Floats, Floats]:
        if self._transform is None:
            return -np.log(exemplars), exemplars.sum(axis=1)
        return -2 * _MIDA_SCALE * exemplars, _MIDA_SCALE * (exemplars**2).sum(axis=1)

    def _own_terms(self, frames: Floats) -> Floats:
        if self._transform is None:
            return (frames * np.log(frames) - frames).sum(axis=1)
        return (_MIDA_SCALE * frames**2).sum(axis=1)

    def costs(self, observed: Floats) -> Floats:
        """(starts, units, lengths), in steps of a hop: the distance to the nearest exemplar."""
        hop = self._model.settings.exemplars.hop
        frames = self._features(observed)
        own_so_far = np.append(0, np.cumsum(self._own_terms(frames), dtype=float))
        steps = len(frames) // hop
        longest = max(group.length for group in self._groups)
        costs = np.full((steps, len(self._units), longest // hop), np.inf, np.float32)
        for unit, length, slopes, constants in self._groups:
            starts = np.arange(0, steps * hop - length + 1, hop)
            windows = gather(frames, window_frames(starts, length))
            nearest = (windows @ slopes.T + constants).min(axis=1)
            distances = nearest + own_so_far[starts + length] - own_so_far[starts]
            costs[: len(starts), unit, length // hop - 1] = distances
        return costs

    @cached_property
    def graph(self) -> Graph:
        """Over the units of `costs`, but with the model's own word numbers."""
        model = self._model
        lexicon = {
            _tagged(word, n): [tuple(_tagged(unit, n) for unit in units) for units in spellings]
            for word, spellings in model.lexicon.items()
            for n in self._genders.values()
        }
        gender_cost = model.settings.scoring.gender_cost
        grammar = _gendered(model.require_words(), len(self._genders), gender_cost)
        graph = build_graph(grammar, lexicon, self._units)
        words = sorted(model.lexicon)
        numbers = [words.index(name.split()[0]) for name in sorted(lexicon)]
        with_silence = np.array([*numbers, -1])  # a pause has the word -1, and keeps it
        return graph._replace(word=with_silence[graph.word])


class NearestNeighbours(Source):
    """Each exemplar also pays the thesis's startup cost, which holds insertions down."""

    temperature = 3
    tuned = ("startup_cost", "penalty_nn")

    @classmethod
    def graph(cls, engine: Engine, graph: Graph) -> Graph:
        return engine.ready(_Neighbours).graph

    @property
    def model_units(self) -> Ints:
        return self.evidence.engine.ready(_Neighbours).model_units

    @cached_property
    def _cell_costs(self) -> Floats:
        observed = self.evidence.observed
        if self.model.settings.search.nn_input == "enhanced":
            observed = levelled(observed * self.evidence.analysis.mask)
        return self.evidence.engine.ready(_Neighbours).costs(observed)

    def lattice(self, task: Task) -> Lattice:
        costs = self._cell_costs + np.float32(task.scoring.startup_cost)
        return task.lattice(costs, task.scoring.penalty_nn, self.model.settings.exemplars.hop)
