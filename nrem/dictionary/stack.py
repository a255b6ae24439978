"""Matrices from an archive, stacked into the one dictionary that nrem-solve fits with."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.features.level import check_features
from nrem.features.windows import gather, normalise, window_frames

MAX_WEIGHTS = 10**9


class AtomStack:
    def __init__(self, matrices: Sequence[Floats], length: int | None, unit_norm: bool) -> None:
        self._matrices = [check_features(matrix, None) for matrix in matrices if matrix.size]
        if not self._matrices:
            raise InputError("there are no atoms")
        self._length, self._unit_norm = length, unit_norm

    def problem(self, features: Floats) -> tuple[Floats, Floats]:
        """The sliding windows of the features, and the atoms of the same size."""
        features = check_features(features, None)
        bands, counts = features.shape[1] or 1, Counter[int]()
        for matrix in self._matrices:
            counts[matrix.shape[1]] += len(matrix)
        cells = (
            self._length * bands if self._length and len(features) else counts.most_common(1)[0][0]
        )
        if cells not in counts or cells % bands:
            wanted = f"{self._length} frames" if self._length else "whole frames"
            raise InputError(f"the atoms are not {wanted} of the features' dimension, {bands}")
        if len(features) * counts[cells] > MAX_WEIGHTS:
            raise InputError(
                f"its weights would pass the limit of {MAX_WEIGHTS:g} values; add segments"
            )
        atoms = np.vstack([matrix for matrix in self._matrices if matrix.shape[1] == cells])
        starts = np.arange(len(features) - cells // bands + 1)
        windows = (
            gather(features, window_frames(starts, cells // bands)) if len(starts) else atoms[:0]
        )
        return (normalise(windows)[0], normalise(atoms)[0]) if self._unit_norm else (windows, atoms)
