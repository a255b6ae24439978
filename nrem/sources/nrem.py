"""Noise robust exemplar matching (thesis 5.3): a unit costs how badly its exemplars, with noise,
rebuild a stretch of the input. It scores such cells, where most sources score frames."""

from functools import cached_property

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import Analysis
from nrem.decomposition.cepstra import CepstralBank
from nrem.decomposition.exemplar_bank import ExemplarBank
from nrem.decomposition.matching import Match, Matcher
from nrem.decomposition.path import separate_path
from nrem.decomposition.separation import Separation
from nrem.search.graph import Graph, Step
from nrem.search.lattice import Lattice
from nrem.search.refine import Refiner, cheapest
from nrem.search.viterbi import cell_costs
from nrem.sources.activations import activation_costs
from nrem.sources.base import Source, Task, at_snr
from nrem.sources.sc import SparseClassification

_START_OFFSETS = range(5, 25, 5)  # frames; thesis 5.4.2
# Cells for each step of time that the fast search looks at. It needs more of them in heavy noise,
# unless the votes that guide it also count in the costs; and always among phones and the thesis's cells.
_SNRS, _FEW_CELLS, _CELLS_WITH_VOTES, _MOST_CELLS = (-6, 2), 40, 120, 250
_SHORT_PAUSE = 12  # frames
_CLIP_FRAMES, _CLIP_COSTS = (30, 60, 120), (2.0, 0.5, 0.0)  # on tightly cut dev takes of FSDD
_WITHOUT_CEPSTRA = 1.6  # times as many
_CEPSTRAL_GUIDANCE = 1.2  # the weight of those costs, against the activations', in choosing cells


def _with_start_offsets(refiner: Refiner, graph: Graph, origin: int, hop: int) -> Lattice:
    """Thesis 5.4.2: leave out the first few frames, if that lowers the cost per frame.

    Charging the skipped frames at the best rate so far, until it stops falling, finds that offset.
    """
    steps, longest = len(refiner.costs), refiner.costs.shape[2]
    offsets = [n // hop for n in _START_OFFSETS if 0 < n // hop <= min(longest, steps - 1)]
    rate, skips = 1e3, np.array(offsets, int)
    while True:
        refiner.costs[0, 0, skips - 1] = skips * rate
        lattice = refiner.search(graph, origin, 1, np.zeros_like(refiner.costs))
        skipped = sum(step.end for step in lattice.best_path()[:1] if graph.word[step.arc] < 0)
        lower = (lattice.best - skipped * rate) / max(steps - skipped, 1)
        if not lower < rate - 1e-4 * abs(rate):
            return lattice
        rate = lower


class ExemplarMatching(Source):
    clears = True
    temperature = 1
    tuned = ("silence_nrem", "penalty_nrem", "votes_nrem")

    @property
    def analysis(self) -> Analysis:
        """Where the estimate of the noise comes from."""
        return self.evidence.analysis

    @cached_property
    def matcher(self) -> Matcher:
        return Matcher(self.model, self.evidence.engine.ready(ExemplarBank), self.analysis)

    @cached_property
    def refiner(self) -> Refiner:
        search, hop = self.model.settings.search, self.model.settings.exemplars.hop
        beam = search.beam if search.search == "fast" else None
        is_uneven = self.model.settings.matching.normalize_costs
        return Refiner(self.matcher.costs, self.matcher.grid, hop, beam, is_uneven=is_uneven)

    def on_grid(self, frame_costs: Floats, *, brief: bool = False) -> Floats:
        """Frame costs as costs of cells. If `brief`, a cell may be shorter than its unit's states."""
        grid, hop = self.matcher.grid, self.model.settings.exemplars.hop
        relative = frame_costs - frame_costs.min(axis=1, keepdims=True)
        costs = cell_costs(relative, self.model.topology, hop, grid.shape[2] * hop)
        if brief:
            first_finite = np.isfinite(costs).argmax(axis=2, keepdims=True)
            shortest = np.take_along_axis(costs, first_finite, axis=2)
            costs = np.where(np.isfinite(costs), costs, shortest)
        return np.where(grid, costs, np.float32(np.inf))

    def barred(self, guide: Lattice, cells: float) -> Floats:
        """Infinity for the cells that cheaper evidence leaves no chance, and 0 for the rest."""
        barred, settings = np.zeros_like(guide.costs), self.model.settings
        if settings.search.search == "exhaustive" or not np.isfinite(guide.best):
            return barred
        barred[~cheapest(guide.slack(), int(cells * len(barred) * settings.search.beam))] = np.inf
        # Short cells of silence can fill any pause. They also fit better, unless costs are normalised.
        short = int(max(2 * settings.exemplars.silence_lengths[0] - 1, _SHORT_PAUSE))
        columns = short // settings.exemplars.hop
        barred[:, 0] = 0
        if not settings.matching.normalize_costs:
            barred[:, 0, columns:] = np.inf
        return barred

    @cached_property
    def _cepstral_costs(self) -> Floats:
        """A pause that has no exemplars of its length is left to those that have."""
        bank, grid = self.evidence.engine.ready(CepstralBank), self.matcher.grid
        costs = bank.costs(self.analysis, grid.shape)
        if np.isinf(costs[:, 0]).all():  # training had no pauses, so charge as the best unit would
            costs[:, 0] = costs[:, 1:].min(axis=1)
        return costs

    @property
    def _tightness(self) -> float:
        """A further cost for a frame of silence, in a clip that is no longer than a word.

        Such a clip has no pause to show its noise, so the noise atoms take much of the word.
        """
        if not self.evidence.is_clip or self.model.settings.matching.normalize_costs:
            return 0.0
        return float(np.interp(self.evidence.frames, _CLIP_FRAMES, _CLIP_COSTS))

    def _activation_costs(self, silence: float) -> Floats:
        activations = self.evidence.source(SparseClassification).activations
        return self.on_grid(activation_costs(activations, silence), brief=True)

    def _guide(self, task: Task, share: float) -> Lattice:
        """From the evidence that costs little: sparse classification, and the cepstra."""
        costs = self._activation_costs(0)
        return task.lattice(
            costs + _CEPSTRAL_GUIDANCE * self._cepstral_costs if share else costs, 0
        )

    def _cells(self, share: float, votes: float) -> float:
        settings, in_noise = self.model.settings, _CELLS_WITH_VOTES if votes else _MOST_CELLS
        cells = float(np.interp(self.analysis.snr, _SNRS, (in_noise, _FEW_CELLS)))
        if settings.gmm.unit == "phone" or settings.matching.normalize_costs:
            cells = _MOST_CELLS
        return cells if share else cells * _WITHOUT_CEPSTRA

    def lattice(self, task: Task) -> Lattice:
        settings, scoring, snr = self.model.settings, task.scoring, self.analysis.snr
        hop, share = settings.exemplars.hop, at_snr(scoring.cepstral_share, snr)
        if settings.matching.silence == "offsets":
            graph = task.with_penalty(at_snr(scoring.penalty_nrem, snr))
            return _with_start_offsets(self.refiner, graph, task.origin, hop)
        votes = at_snr(scoring.votes_nrem, snr)
        others = self.barred(self._guide(task, share), self._cells(share, votes))
        lengths = hop * np.arange(1, others.shape[2] + 1)
        others[:, 0] += (at_snr(scoring.silence_nrem, snr) + self._tightness) * lengths
        if share:
            others += share * self._cepstral_costs
        if votes:
            others += votes * self._activation_costs(at_snr(scoring.silence_activation_sc, snr))
        graph = task.with_penalty(at_snr(scoring.penalty_nrem, snr), scoring.pause_nrem)
        return self.refiner.search(graph, task.origin, 1 - share, others)

    def matches(self, lattice: Lattice, path: list[Step]) -> list[Match]:
        """The fit of each cell on a path. A proposed word has none."""
        hop, units = lattice.hop, lattice.graph.unit
        path = [step for step in path if units[step.arc] < len(self.model.topology.units)]
        found = (self.matcher.match(units[arc], start * hop, end * hop) for arc, start, end in path)
        return [match for match in found if match]

    def separation(self, lattice: Lattice, path: list[Step]) -> Separation:
        tape, norm = self.model.speech_tape, self.model.settings.matching.norm
        return separate_path(self.matches(lattice, path), self.analysis, tape, norm)
