"""Noise robust exemplar matching: the cost of explaining each cell by one unit plus noise.

A cell is a unit over a window y of the input. With S the unit's exemplars of that length, N the noise
atoms of that length and n the noise track under the window, its cost is

    min over x, z, g >= 0 of d(y, x S + z N + g n),

where d is the alpha-beta divergence (thesis chapters 5 and 7). The thesis has no track; by default
the track stands in for all of N.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nrem.arrays import Flags, Floats, Ints, Span
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.cell_noise import no_noise, noise_bank
from nrem.decomposition.exemplar_bank import ExemplarBank
from nrem.dictionary.exemplars import Dictionary
from nrem.dictionary.summary import halved_length
from nrem.features.level import level
from nrem.model.parts import Model
from nrem.settings.decoding import Pair
from nrem.settings.solver import Solver
from nrem.solver.bank import Bank, Cells, Fits, Scene
from nrem.solver.cells import as_built, fit_cells

_ROUGH_ITERATIONS = 3  # of the fast search's first look at a cell
_NOISE_ATOMS_AS_CROWDED = 20  # that halve --drop and --tolerance
# A full fit beats the rough one by about its number of atoms to this power, on the digits' dev set.
_GAIN_FROM_SIZE = 0.04


class Match(NamedTuple):
    """One cell's fit, with everything at the level of the input."""

    span: Span
    dictionary: Dictionary
    weights: Floats  # of the dictionary's exemplars, each at unit norm
    speech: Floats
    noise: Floats


def _pair_means(spectrogram: Floats) -> Floats:
    """The mean of each frame and the next: first from the even frames, and then from the odd."""
    means = (spectrogram + np.vstack([spectrogram[1:], spectrogram[-1:]])) / 2
    return np.vstack([means[::2], means[1::2]])


class Matcher:
    """The cells of one utterance, as (start, unit, length) on the model's grid."""

    def __init__(self, model: Model, bank: ExemplarBank, analysis: Analysis) -> None:
        self.bank, self.analysis = bank, analysis
        self._settings = settings = model.settings.matching
        self._hop = model.settings.exemplars.hop

        steps = len(analysis.observed) // self._hop
        ends_in_time = np.arange(steps)[:, None, None] + np.arange(bank.numbers.shape[1]) < steps
        self.grid: Flags = ends_in_time & (bank.numbers >= 0)

        self._observed = self._as_matched(analysis.observed)
        self._track = self._as_matched(analysis.noise)
        frame_powers = (self._observed.astype(float) ** settings.norm).sum(axis=1)
        self._running_power = np.append(0, np.cumsum(frame_powers))
        self._speech_level = level(analysis.speech) ** settings.compression

        training = model.noise_sequences if "fixed" in settings.cell_noise else []
        self._noise = noise_bank(analysis, training, set(bank.lengths.tolist()), settings)

        # Atoms start with equal shares of the weight. Among hundreds each would be below --drop
        # from the start, and none would yet move enough for --tolerance.
        crowding = 1 + int(self._noise.counts.max()) / _NOISE_ATOMS_AS_CROWDED
        self._solver = Solver(
            alpha=self._scheduled(settings.alpha),
            beta=self._scheduled(settings.beta),
            iterations=settings.iterations,
            relaxation=settings.relaxation,
            projection=settings.projection,
            drop=settings.drop / crowding,
            tolerance=settings.tolerance / crowding,
            device=model.settings.search.device,
        )

    def _as_matched(self, magnitudes: Floats) -> Floats:
        return (magnitudes + np.float32(self._settings.floor)) ** self._settings.compression

    @cached_property
    def _indicator(self) -> float:
        analysis = self.analysis
        return (
            analysis.balanced_indicator if self._settings.balance_indicator else analysis.indicator
        )

    def _scheduled(self, ends: Pair) -> float:
        """A value between those for heavy and for little noise (thesis 7.6 to 7.8)."""
        return float(np.interp(self._indicator, self._settings.schedule, ends))

    @cached_property
    def _scene(self) -> Scene:
        settings = self._settings
        scene = Scene(
            self._observed,
            self._track if "estimate" in settings.cell_noise else np.zeros_like(self._track),
            speech_sparsity=self._scheduled(settings.speech_sparsity),
            noise_sparsity=self._scheduled(settings.noise_sparsity),
            warp_sparsity=settings.warp_sparsity,
            tied_warp=settings.warp == "frame",
        )
        return as_built(scene)

    @cached_property
    def _rough_problem(self) -> tuple[Scene, Bank, Solver]:
        """At half the frame rate, with the track as the only noise, and few updates."""
        sparsity = self._scene.speech_sparsity / 2  # against half the divergence
        scene = as_built(Scene(_pair_means(self._observed), _pair_means(self._track), sparsity))
        solver = replace(self._solver, iterations=_ROUGH_ITERATIONS)
        return scene, no_noise(self.bank.lengths.max()), solver

    def _cells(self, dictionaries: Ints, starts: Ints) -> Cells:
        """Each with the scale that brings its window to unit norm."""
        lengths = self.bank.lengths[dictionaries]
        powers = self._running_power[starts + lengths] - self._running_power[starts]
        scales = np.maximum(powers, 1e-30) ** (-1 / self._settings.norm)
        return Cells(dictionaries, starts, lengths, scales.astype(np.float32))

    def _needed(self, cells: Cells) -> Ints:
        """The dictionaries to have ready. A GPU is sent the whole bank, once."""
        is_on_gpu = self._solver.device == "cuda"
        return np.arange(len(self.bank.units)) if is_on_gpu else cells.dictionaries

    def _fit(self, cells: Cells, with_weights: bool = False) -> Fits:
        atoms = self.bank.atoms(self._needed(cells))
        return fit_cells(self._scene, atoms, self._noise, cells, self._solver, with_weights)

    def _fit_roughly(self, cells: Cells) -> Fits:
        scene, noise, solver = self._rough_problem
        even_frames = (len(self._observed) + 1) // 2
        starts = cells.starts // 2 + cells.starts % 2 * even_frames
        halves = cells._replace(starts=starts, lengths=halved_length(cells.lengths))
        fits = fit_cells(scene, self.bank.summaries(self._needed(cells)), noise, halves, solver)
        by_size = np.maximum(self.bank.counts, 1) ** -_GAIN_FROM_SIZE
        to_full = cells.lengths / halves.lengths * by_size[cells.dictionaries]
        return fits._replace(costs=fits.costs * to_full)

    def _costs_of(self, cells: Cells, fits: Fits) -> Floats:
        """The divergence at the input's own level, plus the cost of an unnatural loudness."""
        divergences = fits.costs
        if not self._settings.normalize_costs:  # d(s y, s f) = s^(alpha + beta) d(y, f)
            divergences = divergences / cells.scales ** (self._solver.alpha + self._solver.beta)
        # With a free gain, a word could fade away under the noise, or swell to cover a bang.
        loudness = fits.levels / cells.scales / self._speech_level
        mismatch = np.minimum(np.log(np.maximum(loudness, 1e-3)) ** 2, 1)
        is_speech = self.bank.units[cells.dictionaries] > 0
        return divergences + self._settings.level_cost * mismatch * is_speech

    def _full_costs(self, cells: Cells) -> Floats:
        """With warping, the least over the cell's own dictionary and the two next to it in length."""
        bank, costs = self.bank, self._costs_of(cells, self._fit(cells))
        for step in (-1, 1) if self._settings.warp != "none" else ():
            others = np.clip(cells.dictionaries + step, 0, len(bank.units) - 1)
            units, lengths = bank.units[others], bank.lengths[others]
            is_same_speech = (units == bank.units[cells.dictionaries]) & (units > 0)
            is_next = lengths == cells.lengths + step * self._hop
            usable = is_same_speech & is_next & (np.minimum(lengths, cells.lengths) > 1)
            warped = Cells(others[usable], *(column[usable] for column in cells[1:]))
            costs[usable] = np.minimum(costs[usable], self._costs_of(warped, self._fit(warped)))
        return costs

    def _silence_factors(self, cells: Cells) -> Floats:
        """Thesis A.6: silence is cheaper where the middle of its window is silent."""
        relief = np.clip(0.75 * self.analysis.balanced_indicator, 0.1, 0.55)
        is_silent = self.analysis.silent_frames()[cells.starts + cells.lengths // 2]
        return 1 - relief * (is_silent & (self.bank.units[cells.dictionaries] == 0))

    def costs(self, where: Flags, rough: bool = False) -> Floats:
        """Fit the cells that are flagged; the others cost infinity. Both are shaped as the grid.

        A rough fit is a few updates on a summary of each dictionary.
        """
        places = np.flatnonzero(where & self.grid)
        steps, in_step = np.divmod(places, self.bank.numbers.size)
        dictionaries = self.bank.numbers.ravel()[in_step]
        order = np.argsort(dictionaries, kind="stable")
        cells = self._cells(dictionaries[order], steps[order] * self._hop)

        values = (
            self._costs_of(cells, self._fit_roughly(cells)) if rough else self._full_costs(cells)
        )
        if self._settings.silence == "compensate":
            values = values * self._silence_factors(cells)

        costs = np.full(self.grid.shape, np.inf, np.float32)
        costs.ravel()[places[order]] = values
        return costs

    def nearest_match(self, unit: int, start: int, end: int) -> Match | None:
        """For a cell that another method found, which the unit may have no exemplars as long as."""
        frames, bank = len(self._observed), self.bank
        lengths = bank.lengths[(bank.units == unit) & (bank.lengths <= frames)]
        if not len(lengths):
            return None
        length = int(lengths[np.abs(lengths - (end - start)).argmin()])
        start = min(start, frames - length)
        return self.match(unit, start, start + length)

    def match(self, unit: int, start: int, end: int) -> Match | None:
        """The fit of a unit over some frames, if the grid has that cell."""
        length, bands = end - start, self._observed.shape[1]
        found = np.flatnonzero((self.bank.units == unit) & (self.bank.lengths == length))
        if not len(found):
            return None
        cell = self._cells(found, np.array([start]))
        [weights] = self._fit(cell, with_weights=True).weights

        exemplars = self.bank.atoms(found).atoms(found[0], bands)
        noise_atoms = self._noise.atoms(length, bands)
        held = len(exemplars) + len(noise_atoms)
        speech_weights, noise_weights = np.split(weights[:held] / cell.scales, [len(exemplars)])
        speech = (speech_weights @ exemplars).reshape(length, bands)
        noise = (noise_weights @ noise_atoms).reshape(length, bands)
        noise += weights[held] * self._scene.track[start:end]

        dictionary = self.bank.dictionaries[found[0]]
        speech, noise = (part ** (1 / self._settings.compression) for part in (speech, noise))
        without_floor = np.maximum(noise - self._settings.floor, 0)
        return Match(
            Span(dictionary.unit, start, end), dictionary, speech_weights, speech, without_floor
        )
