"""Noise robust exemplar matching: the cost of explaining each cell by one unit plus noise."""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Flags, Floats, Ints, Span
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.cell_noise import noise_bank
from nrem.decomposition.exemplar_bank import ExemplarBank
from nrem.dictionary.exemplars import Dictionary
from nrem.features.level import level
from nrem.model.parts import Model
from nrem.settings.decoding import Pair
from nrem.settings.solver import Solver
from nrem.solver.bank import Cells, Scene
from nrem.solver.cells import fit_cells

_ROUGH_ITERATIONS = 3
_BATCH = 20_000  # cells whose weights are held at one time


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
        self._speech_level = level(analysis.speech)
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

    def _rescaled(self, costs: Floats, cells: Cells) -> Floats:
        if self._settings.normalize_costs:
            return costs
        return costs / cells.scales ** (self._solver.alpha + self._solver.beta)

    def _level_costs(self, cells: Cells, weights: Floats) -> Floats:
        """With a free gain, a word could fade away under the noise, or swell to cover a bang."""
        levels = self.bank.implied_levels(cells.dictionaries, weights) / cells.scales
        mismatch = np.log(np.maximum(levels / self._speech_level, 1e-3)) ** 2
        is_speech = self.bank.units[cells.dictionaries] > 0
        return self._settings.level_cost * np.minimum(mismatch, 1) * is_speech

    def _fit(self, cells: Cells) -> Floats:
        costs = np.zeros(len(cells.starts), np.float32)
        for first in range(0, len(costs), _BATCH):
            batch = Cells(*(column[first : first + _BATCH] for column in cells))
            divergences, weights = fit_cells(
                self._scene, self.bank.atoms, self._noise, batch, self._solver
            )
            costs[first : first + _BATCH] = self._rescaled(divergences, batch) + self._level_costs(
                batch, weights
            )
        return costs

    def _fit_warped(self, cells: Cells) -> Floats:
        """Each cell's cost; with warping, the least of its own length and the two next to it."""
        bank, costs = self.bank, self._fit(cells)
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
            costs[usable] = np.minimum(costs[usable], self._fit(warped))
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
            values = self._rescaled(values, cells)
        else:
            values = self._fit_warped(cells)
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
        [weights] = fit_cells(scene, bank.atoms, self._noise, cell, self._solver)[1]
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
