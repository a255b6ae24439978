"""The baseline of thesis chapter 2: each cell costs its distance to the nearest exemplar."""

from functools import cached_property

import numpy as np

from nrem.arrays import SILENCE, Floats
from nrem.errors import InputError
from nrem.features.windows import gather, window_frames
from nrem.gmm.features import filterbank_features
from nrem.model.parts import Model, Voice
from nrem.search.grammar import Arc, Grammar
from nrem.search.network import Network, build_network

_FLOOR = np.float32(0.05)
_MIDA_SCALE = 0.03  # brings squared distances to about the size of the KL costs


def _gendered(grammar: Grammar, genders: int, cost: float) -> Grammar:
    """State s + n * size is state s after a word of gender n, and gender 0 is none so far."""
    size = grammar.size
    arcs = [
        Arc(
            arc.source + old * size,
            arc.target + new * size,
            f"{arc.word} {new}",
            arc.cost + cost * (old not in (0, new)),
        )
        for arc in grammar.arcs
        for old in range(genders + 1)
        for new in range(1, genders + 1)
    ]
    return Grammar(
        tuple(arcs),
        {
            state + n * size: end
            for state, end in grammar.finals.items()
            for n in range(genders + 1)
        },
    )


class Neighbours:
    """Every speech unit exists once for each gender among the training speakers."""

    def __init__(self, model: Model, voice: Voice) -> None:
        self._model, tape = model, model.speech_tape
        if not voice.dictionaries:
            raise InputError("this model has no exemplars")
        self._transform = (
            model.discriminant_transform if model.settings.search.nn_features == "mida" else None
        )
        frames = np.concatenate([self._features(part) for part in tape.parts().values()])
        genders = sorted({model.genders.get(key, "") for key in tape.extents})
        self._genders = len(genders)
        self._units = [
            SILENCE,
            *(f"{unit} {n + 1}" for n in range(len(genders)) for unit in model.topology.units[1:]),
        ]
        self._groups: list[tuple[int, int, Floats, Floats]] = []
        for one in voice.dictionaries:
            names = [
                SILENCE
                if one.unit == SILENCE
                else f"{one.unit} {genders.index(model.genders.get(s.utterance, '')) + 1}"
                for s in one.sources
            ]
            exemplars = gather(frames, tape.locate(one.sources, one.length))
            for name in set(names):
                self._groups.append(
                    (
                        self._units.index(name),
                        one.length,
                        *self._linear_form(exemplars[np.array(names) == name]),
                    )
                )

    def _features(self, weighted: Floats) -> Floats:
        return (
            weighted + _FLOOR
            if self._transform is None
            else filterbank_features(weighted) @ self._transform
        )

    def _linear_form(self, exemplars: Floats) -> tuple[Floats, Floats]:
        """Either distance is a term of the window alone, plus a linear function of the window."""
        if self._transform is None:
            return -np.log(exemplars), exemplars.sum(axis=1)
        return -2 * _MIDA_SCALE * exemplars, _MIDA_SCALE * (exemplars**2).sum(axis=1)

    def costs(self, observed: Floats) -> Floats:
        hop, frames = self._model.settings.exemplars.hop, self._features(observed)
        own = (
            frames * np.log(frames) - frames if self._transform is None else _MIDA_SCALE * frames**2
        )
        so_far = np.append(0, np.cumsum(own.sum(axis=1), dtype=float))
        steps, longest = len(frames) // hop, max(group[1] for group in self._groups)
        costs = np.full((steps, len(self._units), longest // hop), np.inf, np.float32)
        for unit, length, slopes, constants in self._groups:
            starts = np.arange(0, steps * hop - length + 1, hop)
            nearest = (gather(frames, window_frames(starts, length)) @ slopes.T + constants).min(
                axis=1
            )
            costs[: len(starts), unit, length // hop - 1] = (
                nearest + so_far[starts + length] - so_far[starts]
            )
        return costs

    @cached_property
    def network(self) -> Network:
        """Over the units of `costs`, but with the model's own word numbers."""
        lexicon = {
            f"{word} {n}": [tuple(f"{unit} {n}" for unit in spelling) for spelling in spellings]
            for word, spellings in self._model.lexicon.items()
            for n in range(1, self._genders + 1)
        }
        network = build_network(
            _gendered(
                self._model.require_words(), self._genders, self._model.settings.scoring.gender_cost
            ),
            lexicon,
            self._units,
        )
        words = sorted(self._model.lexicon)
        numbers = np.array([*(words.index(name.split()[0]) for name in sorted(lexicon)), -1])
        return network._replace(word=numbers[network.word])
