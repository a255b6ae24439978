"""Fusion: one search over N-REM's cell costs and the weighted frame costs of the other sources."""

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import Analysis
from nrem.errors import log
from nrem.recognition.pieces import Piece
from nrem.search.lattice import Lattice
from nrem.search.rejection import is_convincing, only_silence
from nrem.settings.decoding import Scoring
from nrem.sources.base import Source, Task, all_sources, at_snr, by_frames
from nrem.sources.dnn import Hybrid, has_network
from nrem.sources.nrem import ExemplarMatching

_CELLS = 20  # for each step of time, that the frame costs leave open for N-REM


class GuidedExemplars(ExemplarMatching):
    """N-REM with the network's estimate of the noise, which spares it the first pass."""

    @property
    def analysis(self) -> Analysis:
        return self.evidence.source(Hybrid).analysis


class Fusion(Source):
    temperature = 6
    tuned = (
        "penalty_fusion",
        "silence_fusion",
        "weight_nrem",
        "weight_sc",
        "weight_gmm",
        "weight_fe_gmm",
        "weight_clean_gmm",
    )

    @property
    def exemplars(self) -> ExemplarMatching:
        # Only the first pass can say which noise sequences are active.
        is_guided = (
            has_network(self.model) and "active" not in self.model.settings.matching.cell_noise
        )
        return self.evidence.source(GuidedExemplars if is_guided else ExemplarMatching)

    def costs(self, scoring: Scoring) -> Floats:
        snr = self.exemplars.analysis.snr
        frames = np.zeros((self.evidence.frames, self.model.topology.size), np.float32)
        for kind in all_sources().values():
            source = self.evidence.source(kind)
            if weight := at_snr(source.weight(scoring), snr):
                frames += weight * source.costs(scoring)
        frames[:, 0] += at_snr(scoring.silence_fusion, snr)
        return frames

    def _with_exemplars(
        self, frames: Floats, task: Task, penalty: float, weight: float
    ) -> Lattice | None:
        """The frame costs choose a few cells, and N-REM fits those. None if its cells make no path."""
        exemplars, hop = self.exemplars, self.model.settings.exemplars.hop
        guide = task.lattice(exemplars.on_grid(frames), penalty, hop)
        if not np.isfinite(guide.best):
            return None
        others = guide.costs + exemplars.barred(guide, _CELLS)
        return exemplars.refiner.search(guide.graph, task.origin, weight, others)

    def _is_speech(self, lattice: Lattice, margin: float) -> bool:
        if not has_network(self.model):
            return is_convincing(lattice, margin)
        words = Piece(0, self.evidence.frames, self.evidence, lattice, lattice.best_path()).spans
        return self.evidence.source(Hybrid).hears_speech(words, margin)

    def lattice(self, task: Task) -> Lattice:
        scoring, snr = task.scoring, self.exemplars.analysis.snr
        frames = self.costs(scoring)
        penalty, weight = at_snr(scoring.penalty_fusion, snr), at_snr(scoring.weight_nrem, snr)
        lattice = self._with_exemplars(frames, task, penalty, weight) if weight else None
        lattice = lattice or by_frames(frames, self.model, task, penalty)
        # With a context, someone has already said that this is speech.
        if self.evidence.is_segment or self._is_speech(
            lattice, at_snr(scoring.least_evidence, snr)
        ):
            return lattice
        log.debug("no word stands out from the noise; --least-evidence 0,0,0 keeps faint ones")
        return only_silence(lattice)
