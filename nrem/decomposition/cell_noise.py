"""N-REM's noise dictionaries, one for each length (thesis 5.3.2, chapter 6 and A.2)."""

from collections.abc import Collection, Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.decomposition.analysis import Analysis
from nrem.dictionary import noise
from nrem.features.windows import gather, normalise, window_frames
from nrem.settings.decoding import Matching
from nrem.solver.bank import Bank, bank_of, empty_bank

_ACTIVE_HOP = 3  # frames between the atoms of a selected sequence
_FIXED_SEQUENCES, _FIXED_ATOMS, _FIXED_HOP = 16, 36, 4  # about the 570 atoms of thesis 5.4.2
_NEIGHBOURHOOD = 500  # frames on each side of a segment that are sniffed


def active_count(indicator: float) -> int:
    """Thesis A.2: the noisier the utterance, the more sequences are selected."""
    return sum(indicator < bound for bound in (0.35, 0.5, 0.65))


def _cut(sequences: Sequence[Floats], length: int, each: int, hop: int) -> list[Floats]:
    return [gather(one, noise.sampled([range(len(one))], length, each, hop)) for one in sequences]


def _at_every_hop(sequences: Sequence[Floats], length: int) -> list[Floats]:
    """The starts are the same for all lengths, so a path of cells can stay in step with a noise."""
    starts = (np.arange(0, len(one) - length + 1, _ACTIVE_HOP) for one in sequences)
    return [gather(one, window_frames(own, length)) for one, own in zip(sequences, starts)]


def _sniffed(analysis: Analysis, length: int, count: int) -> list[Floats]:
    if analysis.context:
        before, after = analysis.context[:2]
        sides = [
            side
            for side in (before[-_NEIGHBOURHOOD:], after[:_NEIGHBOURHOOD])
            if len(side) >= length
        ]
        if sides:
            return _cut(sides, length, count // len(sides), 1)
    speaking, frames = ~analysis.silent_frames(), len(analysis.observed)
    lead, tail = int(speaking.argmax()), int(speaking[::-1].argmax())
    return [gather(analysis.observed, noise.sniffed_pauses(lead, tail, frames, length))]


def no_noise(longest: int) -> Bank:
    return empty_bank(np.zeros(longest + 1, int), np.arange(longest + 1), 0)


def noise_bank(
    analysis: Analysis, training: Sequence[Floats], lengths: Collection[int], settings: Matching
) -> Bank:
    """Dictionary l holds the noise atoms of l frames, at unit norm, if l is among the `lengths`."""
    kinds, bands = settings.cell_noise, analysis.observed.shape[1]
    if set(kinds) <= {"estimate"}:
        return no_noise(max(lengths))
    active: Sequence[Floats] = []
    if "active" in kinds:
        count = settings.active_sequences or active_count(analysis.balanced_indicator)
        active = [sequence for _, sequence in analysis.ranked_sequences[:count]]
    fixed: Sequence[Floats] = []
    if "fixed" in kinds and training:
        fixed = training[:: -(-len(training) // _FIXED_SEQUENCES)]
    dictionaries = []
    for length in range(max(lengths) + 1):
        parts = [np.zeros((0, length * bands), np.float32)]
        if length in lengths:
            parts += _at_every_hop(active, length)
            parts += _cut(fixed, length, _FIXED_ATOMS, _FIXED_HOP)
            if "sniffed" in kinds:
                parts += _sniffed(analysis, length, settings.sniffed_atoms)
        as_the_input = (np.vstack(parts) + np.float32(settings.floor)) ** settings.compression
        dictionaries.append(normalise(as_the_input, settings.norm)[0])
    return bank_of(dictionaries, bands)
