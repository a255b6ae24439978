"""The recognition methods. Each turns the evidence about a piece into a lattice."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.matching import Match
from nrem.decomposition.path import separate_path
from nrem.decomposition.separation import Separation
from nrem.model.parts import Model
from nrem.recognition.evidence import Evidence
from nrem.search.lattice import Lattice
from nrem.search.network import Network, Step
from nrem.search.refine import Refiner, cheapest
from nrem.search.rejection import is_convincing, only_silence
from nrem.search.viterbi import cell_costs
from nrem.settings.decoding import CURVE_SNRS, Curve, Scoring

_LONGEST_UNIT = 100  # frames that Viterbi decoding allows, unless exemplars may be longer
_LEAST_ACTIVATION = 1e-3
_START_OFFSETS = range(5, 25, 5)
# Cells for each step of time that the fast search looks at. Alone, N-REM needs more of them in
# heavy noise and among phones, where the first pass is a poor guide.
_FUSED_CELLS = 20
_NREM_SNRS, _NREM_CELLS = (-6, 2), (400, 60)


@dataclass(frozen=True)
class Task:
    """What to search: a network, from the node that the words so far have led to."""

    network: Network
    scoring: Scoring
    origin: int = 0
    is_last: bool = True  # else more is to come, and the piece may end anywhere

    def with_penalty(self, penalty: float) -> Network:
        network = self.network
        final = network.final if self.is_last else np.zeros_like(network.final)
        return network._replace(cost=network.cost + penalty * network.opens, final=final)

    def lattice(self, costs: Floats, penalty: float, hop: int = 1) -> Lattice:
        return Lattice(costs, self.with_penalty(penalty), self.origin, hop)


def at_snr(curve: Curve, snr: float) -> float:
    return float(np.interp(snr, CURVE_SNRS, curve))


def activation_costs(activations: Floats, silence: float, pauses: int | Floats = 0) -> Floats:
    """Silence needs a standing activation, since no atom has to be active to explain it."""
    scores = activations + np.float32(_LEAST_ACTIVATION)
    scores[:, pauses] += silence
    return -np.log(scores)


def by_frames(costs: Floats, model: Model, task: Task, penalty: float) -> Lattice:
    """Viterbi decoding of (frames, states) costs."""
    longest = max(_LONGEST_UNIT, model.settings.exemplars.max_length)
    return task.lattice(cell_costs(costs, model.topology, 1, longest), penalty)


def _gmm(evidence: Evidence, task: Task) -> Lattice:
    return by_frames(evidence.plain_costs, evidence.model, task, task.scoring.penalty_gmm)


def _fe_gmm(evidence: Evidence, task: Task) -> Lattice:
    penalty = at_snr(task.scoring.penalty_fe_gmm, evidence.analysis.snr)
    return by_frames(evidence.enhanced_costs, evidence.model, task, penalty)


def _nrem_gmm(evidence: Evidence, task: Task) -> Lattice:
    lattice, penalty = (
        _nrem(evidence, task),
        at_snr(task.scoring.penalty_nrem_gmm, evidence.analysis.snr),
    )
    costs = evidence.costs_after(path_separation(evidence, lattice, lattice.best_path()))
    return by_frames(costs, evidence.model, task, penalty)


def _sc_costs(evidence: Evidence, task: Task) -> Floats:
    return activation_costs(
        evidence.activations, at_snr(task.scoring.silence_activation_sc, evidence.analysis.snr)
    )


def _sc(evidence: Evidence, task: Task) -> Lattice:
    penalty = at_snr(task.scoring.penalty_sc, evidence.analysis.snr)
    return by_frames(_sc_costs(evidence, task), evidence.model, task, penalty)


def _nmd(evidence: Evidence, task: Task) -> Lattice:
    costs = activation_costs(evidence.template_activations, task.scoring.silence_activation_nmd)
    return by_frames(costs, evidence.model, task, task.scoring.penalty_nmd)


def _nn(evidence: Evidence, task: Task) -> Lattice:
    costs = evidence.neighbour_costs + np.float32(task.scoring.startup_cost)
    return task.lattice(costs, 0, evidence.model.settings.exemplars.hop)


def _on_grid(frame_costs: Floats, evidence: Evidence, *, brief: bool = False) -> Floats:
    """Frame costs as costs of N-REM's cells. If `brief`, a cell may be shorter than its unit's states."""
    grid, hop, topology = (
        evidence.matcher.grid,
        evidence.model.settings.exemplars.hop,
        evidence.model.topology,
    )
    costs = cell_costs(
        frame_costs - frame_costs.min(axis=1, keepdims=True), topology, hop, grid.shape[2] * hop
    )
    if brief:
        shortest = np.take_along_axis(
            costs, np.isfinite(costs).argmax(axis=2, keepdims=True), axis=2
        )
        costs = np.where(np.isfinite(costs), costs, shortest)
    return np.where(grid, costs, np.float32(np.inf))


def _barred(guide: Lattice, evidence: Evidence, cells: float) -> Floats:
    """Infinity for the cells that cheaper evidence leaves no chance, and 0 for the rest."""
    barred, search = np.zeros_like(guide.costs), evidence.model.settings.search
    if search.search == "fast" and np.isfinite(guide.best):
        barred[~cheapest(guide.slack(), int(cells * len(barred) * search.beam))] = np.inf
        barred[:, 0] = 0
    return barred


def _with_start_offsets(refiner: Refiner, network: Network, origin: int, hop: int) -> Lattice:
    """Thesis 5.4.2: leave out the first few frames, if that lowers the cost per frame.

    Charging the skipped frames at the best rate so far, until it stops falling, finds that offset.
    """
    steps, longest = len(refiner.costs), refiner.costs.shape[2]
    offsets = [n // hop for n in _START_OFFSETS if 0 < n // hop <= min(longest, steps - 1)]
    rate, skips = 1e3, np.array(offsets, int)
    while True:
        refiner.costs[0, 0, skips - 1] = skips * rate
        lattice = refiner.search(network, origin, 1, np.zeros_like(refiner.costs))
        skipped = sum(step.end for step in lattice.best_path()[:1] if network.word[step.arc] < 0)
        lower = (lattice.best - skipped * rate) / max(steps - skipped, 1)
        if not lower < rate - 1e-4 * abs(rate):
            return lattice
        rate = lower


def _nrem(evidence: Evidence, task: Task) -> Lattice:
    settings, snr = evidence.model.settings, evidence.analysis.snr
    network, hop = task.with_penalty(at_snr(task.scoring.penalty_nrem, snr)), settings.exemplars.hop
    if settings.matching.silence == "offsets":
        return _with_start_offsets(evidence.refiner, network, task.origin, hop)
    guide = task.lattice(
        _on_grid(activation_costs(evidence.activations, 0), evidence, brief=True), 0
    )
    cells = float(np.interp(snr, _NREM_SNRS, _NREM_CELLS))
    others = _barred(guide, evidence, max(_NREM_CELLS) if settings.gmm.unit == "phone" else cells)
    others[:, 0] += at_snr(task.scoring.silence_nrem, snr) * hop * np.arange(1, others.shape[2] + 1)
    is_pause = (
        (network.word < 0) & (network.source > 0) & np.isinf(task.network.final[network.source])
    )
    network = network._replace(cost=network.cost + task.scoring.pause_nrem * is_pause)
    return evidence.refiner.search(network, task.origin, 1, others)


def _fusion(evidence: Evidence, task: Task) -> Lattice:
    scoring, snr = task.scoring, evidence.analysis.snr
    frames = at_snr(scoring.weight_sc, snr) * _sc_costs(evidence, task)
    for curve, stream in (
        (scoring.weight_gmm, "plain"),
        (scoring.weight_fe_gmm, "enhanced"),
        (scoring.weight_clean_gmm, "clean"),
    ):
        if weight := at_snr(curve, snr):  # a stream with no weight is never computed
            frames += weight * getattr(evidence, f"{stream}_costs")
    frames[:, 0] += at_snr(scoring.silence_fusion, snr)
    penalty, weight = at_snr(scoring.penalty_fusion, snr), at_snr(scoring.weight_nrem, snr)
    guide = task.lattice(_on_grid(frames, evidence), penalty, evidence.model.settings.exemplars.hop)
    if not weight or not np.isfinite(guide.best):
        lattice = by_frames(frames, evidence.model, task, penalty)
    else:
        others = guide.costs + _barred(guide, evidence, _FUSED_CELLS)
        lattice = evidence.refiner.search(guide.network, task.origin, weight, others)
    # With a context, someone has already said that this is speech.
    if evidence.analysis.context or is_convincing(lattice, at_snr(scoring.least_evidence, snr)):
        return lattice
    return only_silence(lattice)


def path_matches(evidence: Evidence, lattice: Lattice, path: list[Step]) -> list[Match]:
    hop = lattice.hop
    found = (
        evidence.matcher.match(lattice.network.unit[arc], start * hop, end * hop)
        for arc, start, end in path
    )
    return [match for match in found if match]


def path_separation(evidence: Evidence, lattice: Lattice, path: list[Step]) -> Separation:
    model = evidence.model
    return separate_path(
        path_matches(evidence, lattice, path),
        evidence.analysis,
        model.speech_tape,
        model.settings.matching.norm,
    )


@dataclass(frozen=True)
class Method:
    decode: Callable[[Evidence, Task], Lattice]
    temperature: float  # a rival that costs this much more is e times less likely
    tuned: tuple[str, ...]  # the settings that nrem-tune fits for it


_FUSION = (
    "penalty_fusion",
    "silence_fusion",
    "weight_nrem",
    "weight_sc",
    "weight_gmm",
    "weight_fe_gmm",
    "weight_clean_gmm",
)
METHODS = {
    "fusion": Method(_fusion, 6, _FUSION),
    "nrem": Method(_nrem, 1, ("penalty_nrem", "silence_nrem")),
    "sc": Method(_sc, 4, ("penalty_sc", "silence_activation_sc")),
    "nmd": Method(_nmd, 4, ("penalty_nmd", "silence_activation_nmd")),
    "gmm": Method(_gmm, 20, ("penalty_gmm",)),
    "fe-gmm": Method(_fe_gmm, 20, ("penalty_fe_gmm",)),
    "nrem-gmm": Method(_nrem_gmm, 20, ("penalty_nrem_gmm",)),
    "nn": Method(_nn, 3, ("startup_cost",)),
}
