"""The recognition methods. Each turns the evidence about a piece into a lattice."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.matching import Match
from nrem.decomposition.path import separate_path
from nrem.decomposition.separation import Separation
from nrem.recognition.evidence import Evidence
from nrem.search.lattice import Lattice
from nrem.search.network import Network, Step
from nrem.search.refine import Refiner, cheapest
from nrem.search.viterbi import Topology, cell_costs
from nrem.settings.decoding import Pair, Scoring

HEAVY_NOISE, LITTLE_NOISE = 0.0, 25.0  # the estimated SNRs that the two ends of a pair are for
LONGEST_UNIT = 100  # frames, where no dictionary sets the limit
_LEAST_ACTIVATION = 1e-3
_START_OFFSETS = range(5, 25, 5)
_FUSED_CELLS = 40  # for each step of time, those that the other streams leave to N-REM


@dataclass(frozen=True)
class Task:
    """What to search: a network, and the node that the words so far have led to."""

    network: Network
    origin: int = 0

    def with_penalty(self, penalty: float) -> Network:
        return self.network._replace(cost=self.network.cost + penalty * self.network.opens)

    def lattice(self, costs: Floats, penalty: float, hop: int = 1) -> Lattice:
        return Lattice(costs, self.with_penalty(penalty), self.origin, hop)


def at_snr(pair: Pair, snr: float) -> float:
    return float(np.interp(snr, (HEAVY_NOISE, LITTLE_NOISE), pair))


def activation_costs(activations: Floats, silence: float, pauses: int | Floats = 0) -> Floats:
    """Silence needs a standing activation, since no atom has to be active to explain it."""
    scores = activations + np.float32(_LEAST_ACTIVATION)
    scores[:, pauses] += silence
    return np.asarray(-np.log(scores))


def silence_costs(shape: tuple[int, ...], hop: int, per_frame: float) -> Floats:
    costs = np.zeros(shape, np.float32)
    costs[:, 0] = per_frame * hop * np.arange(1, shape[2] + 1)
    return costs


def by_frames(costs: Floats, topology: Topology, task: Task, penalty: float) -> Lattice:
    """Viterbi decoding of (frames, states) costs."""
    return task.lattice(cell_costs(costs, topology, 1, LONGEST_UNIT), penalty)


def _gmm(evidence: Evidence, task: Task) -> Lattice:
    scoring = evidence.model.settings.scoring
    return by_frames(evidence.gmm_costs(), evidence.model.topology, task, scoring.penalty_gmm)


def _gmm_after(separation: Separation, evidence: Evidence, task: Task) -> Lattice:
    penalty = at_snr(evidence.model.settings.scoring.penalty_fe_gmm, evidence.analysis.snr)
    return by_frames(evidence.gmm_costs(separation), evidence.model.topology, task, penalty)


def _fe_gmm(evidence: Evidence, task: Task) -> Lattice:
    return _gmm_after(evidence.analysis, evidence, task)


def _nrem_gmm(evidence: Evidence, task: Task) -> Lattice:
    lattice = _nrem(evidence, task)
    return _gmm_after(path_separation(evidence, lattice, lattice.best_path()), evidence, task)


def _sc(evidence: Evidence, task: Task) -> Lattice:
    scoring, snr = evidence.model.settings.scoring, evidence.analysis.snr
    costs = activation_costs(evidence.activations("sc"), at_snr(scoring.silence_sc, snr))
    return by_frames(costs, evidence.model.topology, task, at_snr(scoring.penalty_sc, snr))


def _nmd(evidence: Evidence, task: Task) -> Lattice:
    scoring = evidence.model.settings.scoring
    costs = activation_costs(evidence.activations("nmd"), scoring.silence_nmd)
    return by_frames(costs, evidence.model.topology, task, scoring.penalty_nmd)


def _nn(evidence: Evidence, task: Task) -> Lattice:
    return task.lattice(evidence.engine.neighbours.costs(evidence.observed), 0, evidence.model.settings.exemplars.hop)


def refiner_of(evidence: Evidence, among: Floats | bool = True) -> Refiner:
    search = evidence.model.settings.search
    return Refiner(evidence.matcher.costs, evidence.matcher.grid & among, evidence.model.settings.exemplars.hop, search.beam if search.search == "fast" else None)


def _with_start_offsets(refiner: Refiner, network: Network, origin: int, hop: int) -> Lattice:
    """Thesis 5.4.2: leave out the first few frames, if that lowers the cost per frame.

    Charging the skipped frames at the best rate so far, until it stops falling, finds that offset.
    """
    rate, lengths = np.inf, [n // hop for n in _START_OFFSETS if n // hop <= refiner.costs.shape[2]]
    while True:
        refiner.costs[0, 0, [n - 1 for n in lengths]] = [n * min(rate, 1e6) for n in lengths]
        lattice = refiner.search(network, origin, 1, np.zeros_like(refiner.costs))
        skipped = sum(step.end for step in lattice.best_path()[:1] if network.word[step.arc] < 0)
        heard = lattice.best - skipped * min(rate, 1e6)
        if not heard < (len(refiner.costs) - skipped) * rate * 0.9999:
            return lattice
        rate = heard / (len(refiner.costs) - skipped)


def _nrem(evidence: Evidence, task: Task) -> Lattice:
    settings, snr, refiner = evidence.model.settings, evidence.analysis.snr, refiner_of(evidence)
    network, hop = task.with_penalty(at_snr(settings.scoring.penalty_nrem, snr)), settings.exemplars.hop
    if settings.matching.silence == "offsets":
        return _with_start_offsets(refiner, network, task.origin, hop)
    pauses = silence_costs(refiner.costs.shape, hop, at_snr(settings.scoring.silence_nrem, snr))
    return refiner.search(network, task.origin, 1, pauses)


def fuse_frames(activations: Floats, plain: Floats, enhanced: Floats, scoring: Scoring, snr: float) -> Floats:
    """The weighted sum of the streams that score each frame."""
    sparse = activation_costs(activations, at_snr(scoring.silence_sc, snr))
    streams = ((scoring.weight_sc, sparse), (scoring.weight_gmm, plain), (scoring.weight_fe_gmm, enhanced))
    costs = np.sum([at_snr(weight, snr) * stream for weight, stream in streams], axis=0)
    costs[:, 0] += at_snr(scoring.silence_fusion, snr)
    return np.asarray(costs - costs.min(axis=1, keepdims=True))


def frame_streams(evidence: Evidence) -> tuple[Floats, Floats, Floats]:
    return evidence.activations("sc"), evidence.gmm_costs(), evidence.gmm_costs(evidence.analysis)


def _fusion(evidence: Evidence, task: Task) -> Lattice:
    settings, snr, grid = evidence.model.settings, evidence.analysis.snr, evidence.matcher.grid
    frames, hop = fuse_frames(*frame_streams(evidence), settings.scoring, snr), settings.exemplars.hop
    others = np.where(grid, cell_costs(frames, evidence.model.topology, hop, grid.shape[2] * hop), np.inf)
    network = task.with_penalty(at_snr(settings.scoring.penalty_fusion, snr))
    among = np.isfinite(others)
    if settings.search.search == "fast":
        among = cheapest(Lattice(others, network, task.origin).slack(), int(_FUSED_CELLS * len(grid) * settings.search.beam))
        among[:, 0] = True
    weight = max(at_snr(settings.scoring.weight_nrem, snr), 1e-9)
    return refiner_of(evidence, among).search(network, task.origin, weight, others)


def path_matches(evidence: Evidence, lattice: Lattice, path: list[Step]) -> list[Match]:
    hop = lattice.hop
    found = (evidence.matcher.match(lattice.network.unit[arc], start * hop, end * hop) for arc, start, end in path)
    return [match for match in found if match]


def path_separation(evidence: Evidence, lattice: Lattice, path: list[Step]) -> Separation:
    model = evidence.model
    return separate_path(path_matches(evidence, lattice, path), evidence.analysis, model.speech_tape, model.settings.matching.norm)


@dataclass(frozen=True)
class Method:
    decode: Callable[[Evidence, Task], Lattice]
    temperature: float  # a rival that costs this much more is e times less likely
    has_first_pass: bool = True


METHODS = {
    "fusion": Method(_fusion, 6),
    "nrem": Method(_nrem, 1),
    "sc": Method(_sc, 4),
    "nmd": Method(_nmd, 4, has_first_pass=False),
    "gmm": Method(_gmm, 20, has_first_pass=False),
    "fe-gmm": Method(_fe_gmm, 20),
    "nrem-gmm": Method(_nrem_gmm, 20),
    "nn": Method(_nn, 3, has_first_pass=False),
}
