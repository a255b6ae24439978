"""Fusion: one search over N-REM's cell costs, and the other sources' frame costs and words."""

from collections.abc import Iterator

import numpy as np

from nrem.arrays import Floats, Span
from nrem.decomposition.analysis import Analysis
from nrem.errors import log
from nrem.recognition.judge import is_speech, log_odds
from nrem.recognition.pieces import Piece
from nrem.search.lattice import Lattice
from nrem.search.proposals import Proposal
from nrem.search.rejection import only_silence
from nrem.settings.decoding import Scoring
from nrem.sources.base import Source, Task, at_snr, by_frames
from nrem.sources.nrem import ExemplarMatching
from nrem.sources.registry import hearing_of, sources_of

_CELLS = 10  # for each step of time, that the frame costs leave open for N-REM
_CLIP_FRAMES, _SECOND_WORD = (100, 150), 20  # on the open keywords' dev set
_PLAUSIBLE, _TIPPING = -4.0, 0.8  # a proposal's log odds, and the share of a word's penalty


class GuidedExemplars(ExemplarMatching):
    """N-REM with another source's estimate of the noise, if there is one, in place of the first pass."""

    @property
    def analysis(self) -> Analysis:
        return (hearing_of(self.evidence) or self.evidence).analysis


class Fusion(Source):
    clears = True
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
        is_guided = "active" not in self.model.settings.matching.cell_noise
        return self.evidence.source(GuidedExemplars if is_guided else ExemplarMatching)

    def costs(self, scoring: Scoring) -> Floats:
        snr = self.exemplars.analysis.snr
        frames = np.zeros((self.evidence.frames, self.model.topology.size), np.float32)
        for source in sources_of(self.evidence):
            weight = at_snr(source.weight(scoring), snr)
            if weight and (costs := source.checked_costs(scoring)) is not None:
                frames += weight * costs
        frames[:, 0] += at_snr(scoring.silence_fusion, snr)
        return frames

    def _offers(self, scoring: Scoring) -> Iterator[tuple[Proposal, bool]]:
        """Each weighted proposal, and whether it vouches that its word is more than noise."""
        for source in sources_of(self.evidence):
            curve = source.weight(scoring)
            for one in source.proposals(scoring) if any(curve) else ():
                snr = self.exemplars.analysis.snr
                if not (weight := at_snr(curve, snr) * source.word_weight(one.word)):
                    continue
                gain, penalty = weight * one.gain, at_snr(scoring.penalty_fusion, snr)
                # A source with no cues is taken at its word, since the judge has not heard its side.
                vouches = not source.cues or (gain > penalty and self._is_plausible(one))
                yield one._replace(gain=gain if vouches else min(gain, _TIPPING * penalty)), vouches

    def proposals(self, scoring: Scoring) -> Iterator[Proposal]:
        return (proposal for proposal, _ in self._offers(scoring))

    def _is_plausible(self, proposal: Proposal) -> bool:
        """One that the judge thinks nothing of may still tip a balance, but makes no word alone."""
        word = Span(proposal.word, max(proposal.start, 0), min(proposal.end, self.frames))
        return word.end > word.start and log_odds(self.evidence, word) > _PLAUSIBLE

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

    def _best_piece(self, frames: Floats, task: Task, penalty: float) -> Piece:
        weight = at_snr(task.scoring.weight_nrem, self.exemplars.analysis.snr)
        lattice = self._with_exemplars(frames, task, penalty, weight) if weight else None
        lattice = lattice or by_frames(frames, self.model, task, penalty)
        return Piece.of(self.evidence, self._with_proposals(lattice, task.scoring))

    def _is_vouched_for(self, piece: Piece, scoring: Scoring) -> bool:
        sure = [proposal for proposal, vouches in self._offers(scoring) if vouches]
        return any(
            one.word == word.label and one.start < word.end and word.start < one.end
            for word in piece.spans
            for one in sure
        )

    def lattice(self, task: Task) -> Lattice:
        scoring, snr = task.scoring, self.exemplars.analysis.snr
        frames, penalty = self.costs(scoring), at_snr(scoring.penalty_fusion, snr)
        # A short clip most likely holds one word: a second must be clearer, and the first need not.
        crowding = float(np.interp(self.evidence.frames, _CLIP_FRAMES, (_SECOND_WORD, 0)))
        crowding *= self.evidence.is_clip
        piece = self._best_piece(frames, task, penalty + crowding)
        if crowding and not piece.spans:
            is_forced = not self.model.settings.search.reject
            piece = self._best_piece(frames, task, 0 if is_forced else penalty)
        lattice = piece.lattice
        margin = at_snr(scoring.least_evidence, snr)
        # With a context, someone has already said that this is speech.
        if self.evidence.is_segment or self._is_vouched_for(piece, scoring):
            return lattice
        if is_speech(piece, margin):
            return lattice
        log.debug("no word stands out from the noise; --least-evidence 0,0,0 keeps faint ones")
        return only_silence(lattice)
