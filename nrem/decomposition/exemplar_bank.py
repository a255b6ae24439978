"""A voice's dictionaries, weighted and normalised for the solver."""

import numpy as np

from nrem.arrays import SILENCE, Floats, Ints
from nrem.dictionary.exemplars import Dictionary, merge_dictionaries
from nrem.dictionary.summary import averaging, halved, halved_length
from nrem.errors import InputError
from nrem.features.level import level
from nrem.features.windows import normalise
from nrem.model.parts import Model, Voice
from nrem.solver.bank import Bank, empty_bank

_SUMMARY_ATOMS = 6  # cluster means that stand for a dictionary in a rough fit


class ExemplarBank:
    """A dictionary is made ready when it is first asked for, since a short job needs few of them.

    The gain of an atom is the level of the speech in which it would be at home with the weight 1.
    Two threads may prepare the same dictionary at once: both write the same values.
    """

    def __init__(self, model: Model, voice: Voice) -> None:
        model.require_words()
        if not voice.dictionaries:
            raise InputError("this folder holds a GMM alone; other methods need nrem-train")
        self._model, self._bands = model, len(model.band_weights)
        self.dictionaries = merge_dictionaries([*voice.dictionaries, *self._empty_silences()])
        self.counts = np.array([len(one.exemplars) for one in self.dictionaries])
        self.lengths = np.array([one.length for one in self.dictionaries])

        # A dictionary's place on the grid of cells, and the way back.
        units = {unit: number for number, unit in enumerate(model.topology.units)}
        self.units = np.array([units[one.unit] for one in self.dictionaries])
        self.columns = self.lengths // model.settings.exemplars.hop - 1
        self.numbers = np.full((len(units), self.columns.max() + 1), -1)
        self.numbers[self.units, self.columns] = np.arange(len(self.dictionaries))

        self._atoms = empty_bank(self.counts, self.lengths, self._bands)
        summary_counts = np.minimum(self.counts, _SUMMARY_ATOMS)
        self._summaries = empty_bank(summary_counts, halved_length(self.lengths), self._bands)
        self._has_atoms, self._has_summary = np.zeros((2, len(self.dictionaries)), bool)
        self._levels: dict[str, float] = {}

    def _empty_silences(self) -> list[Dictionary]:
        """Noise alone must be able to fill a pause, even if training had none of that length."""
        cut = self._model.settings.exemplars
        lengths = cut.lengths(*cut.silence_lengths) if cut.silence_exemplars else []
        return [
            Dictionary(SILENCE, n, np.zeros((0, n * self._bands), np.float32), []) for n in lengths
        ]

    def _level_of(self, utterance: str) -> float:
        if utterance not in self._levels:
            self._levels[utterance] = level(
                self._model.speech[utterance] * self._model.band_weights
            )
        return self._levels[utterance]

    def _levels_of(self, dictionary: Dictionary, weighted: Floats) -> Floats:
        """Of the speech that each exemplar was cut from. An atom from elsewhere has only its own."""
        if dictionary.sources:
            levels = [self._level_of(source.utterance) for source in dictionary.sources]
        else:
            levels = [level(atom.reshape(dictionary.length, -1)) for atom in weighted]
        return np.array(levels, np.float32)

    def _prepare_atoms(self, number: int) -> None:
        dictionary, model = self.dictionaries[number], self._model
        weighted = dictionary.exemplars * np.tile(model.band_weights, dictionary.length)
        levels = self._levels_of(dictionary, weighted)
        # Digital silence becomes a flat atom. As zeros, it could be given any weight at all.
        weighted += np.float32(1e-9) * levels[:, None]
        power = model.settings.matching.compression
        atoms, norms = normalise(weighted**power, model.settings.matching.norm)
        levels = levels**power
        self._atoms.atoms(number, self._bands)[:] = atoms
        self._atoms.gains[number, : len(atoms)] = levels / np.maximum(norms, 1e-6 * levels)
        self._has_atoms[number] = True

    def _prepare_summary(self, number: int) -> None:
        atoms = halved(self._atoms.atoms(number, self._bands), self._bands)
        means = averaging(atoms, _SUMMARY_ATOMS)
        self._summaries.atoms(number, self._bands)[: len(means)] = means @ atoms
        self._summaries.gains[number, : len(means)] = (
            means @ self._atoms.gains[number, : len(atoms)]
        )
        self._has_summary[number] = True

    def atoms(self, wanted: Ints) -> Bank:
        """The exemplars at unit norm, with at least the `wanted` dictionaries filled in."""
        for number in set(wanted[~self._has_atoms[wanted]].tolist()):
            self._prepare_atoms(number)
        return self._atoms

    def summaries(self, wanted: Ints) -> Bank:
        """Likewise, a few cluster means for each dictionary, at half the frame rate."""
        self.atoms(wanted)
        for number in set(wanted[~self._has_summary[wanted]].tolist()):
            self._prepare_summary(number)
        return self._summaries
