"""A voice's dictionaries, weighted and normalised for the solver."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nrem.arrays import SILENCE, Floats, Ints
from nrem.dictionary.exemplars import Dictionary, merge_dictionaries
from nrem.dictionary.summary import summarise
from nrem.errors import InputError
from nrem.features.windows import normalise
from nrem.model.parts import Model, Voice
from nrem.solver.bank import Bank, bank_of

_SUMMARY_ATOMS = 6


class ExemplarBank:
    def __init__(self, model: Model, voice: Voice) -> None:
        model.require_words()
        if not voice.dictionaries:
            raise InputError("this folder holds a GMM alone; other methods need nrem-train")
        cut, bands, units = model.settings.exemplars, len(model.band_weights), model.topology.units
        # Noise alone must be able to fill a pause, even if training had none of that length.
        lengths = cut.lengths(*cut.silence_lengths) if cut.silence_exemplars else []
        empty = [Dictionary(SILENCE, n, np.zeros((0, n * bands), np.float32), []) for n in lengths]
        self.dictionaries = merge_dictionaries([*voice.dictionaries, *empty])
        weighted = (
            one.exemplars * np.tile(model.band_weights, one.length) for one in self.dictionaries
        )
        atoms, norms = zip(*(normalise(rows, model.settings.matching.norm) for rows in weighted))
        self.atoms = bank_of(atoms, bands)
        self._gains = self._gains_of(model, norms)
        self.units = np.array([units.index(one.unit) for one in self.dictionaries])
        self.columns = self.atoms.lengths // cut.hop - 1
        self.numbers = np.full((len(units), self.columns.max() + 1), -1)  # by unit and column
        self.numbers[self.units, self.columns] = np.arange(len(self.dictionaries))
        self._bands = bands

    def _gains_of(self, model: Model, norms: Sequence[Floats]) -> Floats:
        """For each dictionary and exemplar, the level of its recording if it has weight 1."""
        levels = {key: model.prepared(mel)[1] for key, mel in model.speech.items()}
        gains = np.zeros((len(norms), self.atoms.counts.max()), np.float32)
        for row, one, norm in zip(gains, self.dictionaries, norms, strict=True):
            own = np.array([levels[source.utterance] for source in one.sources])
            row[: len(own)] = own / np.maximum(norm, 1e-6 * own)
        return gains

    def implied_levels(self, dictionaries: Ints, weights: Floats) -> Floats:
        """The level of the speech in which exemplars with these weights would be at home."""
        gains = self._gains[dictionaries]
        return np.einsum("ij,ij->i", gains, weights[:, : gains.shape[1]])

    @cached_property
    def summaries(self) -> Bank:
        return bank_of(
            [
                summarise(self.atoms.atoms(n, self._bands), _SUMMARY_ATOMS)
                for n in range(len(self.units))
            ],
            self._bands,
        )
