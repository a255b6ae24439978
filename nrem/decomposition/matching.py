"""Noise robust exemplar matching: the cost of explaining each cell by one unit plus noise."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nrem.arrays import SILENCE, Flags, Floats, Ints, Span
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.cell_noise import noise_bank
from nrem.dictionary.exemplars import Dictionary, merge_dictionaries
from nrem.dictionary.summary import summarise
from nrem.errors import InputError
from nrem.features.windows import normalise
from nrem.model.parts import Model, Voice
from nrem.settings.decoding import Pair
from nrem.settings.solver import Solver
from nrem.solver.bank import Bank, Cells, Scene, bank_of
from nrem.solver.cells import fit_cells

_SUMMARY_ATOMS = 6
_ROUGH_ITERATIONS = 3


class ExemplarBank:
    """A voice's dictionaries, weighted and normalised for the solver."""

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
        self.atoms = bank_of(
            [normalise(rows, model.settings.matching.norm)[0] for rows in weighted], bands
        )
        self.units = np.array([units.index(one.unit) for one in self.dictionaries])
        self.columns = self.atoms.lengths // cut.hop - 1
        self.numbers = np.full((len(units), self.columns.max() + 1), -1)  # by unit and column
        self.numbers[self.units, self.columns] = np.arange(len(self.dictionaries))
        self._bands = bands

    @cached_property
    def summaries(self) -> Bank:
        return bank_of(
            [
                summarise(self.atoms.atoms(n, self._bands), _SUMMARY_ATOMS)
                for n in range(len(self.units))
            ],
            self._bands,
        )


class Match(NamedTuple):
    """One cell's fit, with everything at the level of the input."""

    span: Span
    dictionary: Dictionary
    weights: Floats  # of the dictionary's exemplars, each at unit norm
    speech: Floats
    noise: Floats


class Matcher:
    """The cells of one utterance, as (start, unit, length) on the model's grid."""

    def __init__(self, model: Model, bank: ExemplarBank, analysis: Analysis) -> None:
        self.bank, self.analysis = bank, analysis
        self._settings = settings = model.settings.matching
        self._hop = model.settings.exemplars.hop
        steps = len(analysis.observed) // self._hop
        room = np.arange(steps)[:, None, None] + np.arange(bank.numbers.shape[1]) < steps
        self.grid: Flags = room & (bank.numbers >= 0)
        self._solver = Solver(
            alpha=self._scheduled(settings.alpha),
            beta=self._scheduled(settings.beta),
            iterations=settings.iterations,
            relaxation=settings.relaxation,
            projection=settings.projection,
            drop=settings.drop,
            tolerance=settings.tolerance,
            device=model.settings.search.device,
        )
        observed, noise = (
            part + np.float32(settings.floor) for part in (analysis.observed, analysis.noise)
        )
        self._powers = np.append(
            0, np.cumsum((observed.astype(float) ** settings.norm).sum(axis=1))
        )
        sparsity = (
            self._scheduled(settings.speech_sparsity),
            self._scheduled(settings.noise_sparsity),
        )
        warp = settings.warp_sparsity, settings.warp == "frame"
        self._rough_scene = self._scene = Scene(observed, noise, *sparsity, *warp)
        if "estimate" not in settings.cell_noise:
            self._scene = self._scene._replace(track=0 * noise)
        self._noise = noise_bank(
            analysis, model.noise_sequences, set(bank.atoms.lengths.tolist()), settings
        )
        self._no_noise = self._noise._replace(counts=0 * self._noise.counts)

    def _scheduled(self, ends: Pair) -> float:
        indicator = (
            self.analysis.balanced_indicator
            if self._settings.balance_indicator
            else self.analysis.indicator
        )
        return float(np.interp(indicator, self._settings.schedule, ends))

    def _cells(self, dictionaries: Ints, starts: Ints, lengths: Ints) -> Cells:
        powers = np.maximum(self._powers[starts + lengths] - self._powers[starts], 1e-30)
        return Cells(
            dictionaries, starts, lengths, (powers ** (-1 / self._settings.norm)).astype(np.float32)
        )

    def _silence_factors(self, cells: Cells) -> Floats:
        """Thesis A.6: silence is cheaper where the middle of its window is silent."""
        relief = np.clip(0.75 * self.analysis.balanced_indicator, 0.1, 0.55)
        is_silent = self.analysis.silent_frames()[cells.starts + cells.lengths // 2]
        return 1 - relief * (is_silent & (self.bank.units[cells.dictionaries] == 0))

    def _fit(self, cells: Cells) -> Floats:
        """Each cell's cost; with warping, the least of its own length and the two next to it."""
        bank = self.bank
        costs = fit_cells(self._scene, bank.atoms, self._noise, cells, self._solver)[0]
        for step in (-1, 1) if self._settings.warp != "none" else ():
            others = np.clip(cells.dictionaries + step, 0, len(bank.units) - 1)
            lengths = bank.atoms.lengths[others]
            usable = (bank.units[others] == bank.units[cells.dictionaries]) & (
                bank.units[others] > 0
            )
            usable &= (lengths == cells.lengths + step * self._hop) & (
                np.minimum(lengths, cells.lengths) > 1
            )
            warped = Cells(others[usable], *(column[usable] for column in cells[1:]))
            costs[usable] = np.minimum(
                costs[usable],
                fit_cells(self._scene, bank.atoms, self._noise, warped, self._solver)[0],
            )
        return costs

    def costs(self, where: Flags, rough: bool = False) -> Floats:
        """Fit the cells that are flagged; the others cost infinity.

        A rough fit is a few updates on a summary of each dictionary.
        """
        bank, solver = self.bank, self._solver
        dictionaries, steps = np.nonzero(where[:, bank.units, bank.columns].T)
        cells = self._cells(
            dictionaries.copy(), steps * self._hop, bank.atoms.lengths[dictionaries]
        )
        if rough:
            brief = solver.updated({"iterations": _ROUGH_ITERATIONS})
            values = fit_cells(self._rough_scene, bank.summaries, self._no_noise, cells, brief)[0]
        else:
            values = self._fit(cells)
        if not self._settings.normalize_costs:
            values = values / cells.scales ** (solver.alpha + solver.beta)
        if self._settings.silence == "compensate":
            values = values * self._silence_factors(cells)
        costs = np.full(where.shape, np.inf, np.float32)
        costs[steps, bank.units[dictionaries], bank.columns[dictionaries]] = values
        return costs

    def match(self, unit: int, start: int, end: int) -> Match | None:
        """The fit of a unit over some frames, if the grid has that cell."""
        bank, scene, bands, length = (
            self.bank,
            self._scene,
            self._scene.observed.shape[1],
            end - start,
        )
        found = np.flatnonzero((bank.units == unit) & (bank.atoms.lengths == length))
        if not len(found):
            return None
        cell = self._cells(found, np.array([start]), np.array([length]))
        weights = fit_cells(scene, bank.atoms, self._noise, cell, self._solver, keep_weights=True)[
            1
        ][0]
        atoms, noise_atoms = bank.atoms.atoms(found[0], bands), self._noise.atoms(length, bands)
        own, rest = np.split(weights / cell.scales, [len(atoms)])
        noise = (rest[: len(noise_atoms)] @ noise_atoms).reshape(length, bands)
        noise += weights[len(atoms) + len(noise_atoms)] * scene.track[start:end]
        dictionary = bank.dictionaries[found[0]]
        speech = (own @ atoms).reshape(length, bands)
        return Match(
            Span(dictionary.unit, start, end),
            dictionary,
            own,
            speech,
            np.maximum(noise - self._settings.floor, 0),
        )
