"""Matrices from an archive, stacked into the one dictionary that nrem-solve fits with."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from nrem.arrays import NOISE, SILENCE, Floats
from nrem.dictionary.tape import Origin
from nrem.errors import InputError
from nrem.features.level import check_features
from nrem.features.windows import gather, normalise, overlap_average, window_frames

MAX_WEIGHTS = 10**9


class AtomStack:
    def __init__(self, matrices: Mapping[str, Floats], length: int | None, unit_norm: bool) -> None:
        self._matrices = {
            key: check_features(matrix, None) for key, matrix in matrices.items() if matrix.size
        }
        if not self._matrices:
            raise InputError("there are no atoms")
        self._length, self._unit_norm = length, unit_norm

    def _chosen(self, bands: int) -> dict[str, Floats]:
        """The matrices of the length that was asked for, or else of the commonest."""
        counts = Counter[int]()
        for matrix in self._matrices.values():
            counts[matrix.shape[1]] += len(matrix)
        cells = self._length * bands if self._length else counts.most_common(1)[0][0]
        if cells not in counts or cells % bands:
            wanted = f"{self._length} frames" if self._length else "whole frames"
            raise InputError(f"the atoms are not {wanted} of the features' dimension, {bands}")
        return {key: matrix for key, matrix in self._matrices.items() if matrix.shape[1] == cells}

    def _as_given(self, features: Floats) -> tuple[Floats, Floats]:
        atoms = np.vstack(list(self._chosen(features.shape[1]).values()))
        if len(features) * len(atoms) > MAX_WEIGHTS:
            raise InputError(
                f"its weights would pass the limit of {MAX_WEIGHTS:g} values; add segments"
            )
        length = atoms.shape[1] // features.shape[1]
        return gather(features, window_frames(np.arange(len(features) - length + 1), length)), atoms

    def is_too_short(self, features: Floats) -> bool:
        """Whether it fills no window."""
        if not features.size:
            return True
        return features.size < next(iter(self._chosen(features.shape[1]).values())).shape[1]

    def problem(self, features: Floats) -> tuple[Floats, Floats]:
        """The sliding windows of the features, and the atoms of the same size."""
        windows, atoms = self._as_given(check_features(features, None))
        return (normalise(windows)[0], normalise(atoms)[0]) if self._unit_norm else (windows, atoms)

    def column_lines(self, bands: int, sources: Mapping[str, Sequence[Origin]]) -> Iterator[str]:
        """For each column of the weights: its number, key and row, and where it was cut, if known."""
        atoms = (
            (key, n) for key, matrix in self._chosen(bands).items() for n in range(len(matrix))
        )
        for column, (key, row) in enumerate(atoms):
            is_traced = len(sources.get(key, ())) == len(self._matrices[key])
            yield " ".join(map(str, (column, key, row, *(sources[key][row] if is_traced else ()))))

    def reconstruct(self, features: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Speech and noise, as (frames, bands): X A of each kind, averaged over the windows.

        The atoms of noise and of silence are noise, and all others speech (thesis 9.2.4).
        """
        features = check_features(features, None)
        windows, atoms = self._as_given(features)
        if weights.shape != (len(windows), len(atoms)):
            raise InputError(
                f"the weights have the shape {weights.shape}, but there are {len(windows)} windows "
                f"and {len(atoms)} atoms; give the dictionaries and --length that nrem-solve had"
            )
        if not np.isfinite(weights).all() or weights.min() < -1e-4 * weights.max():
            raise InputError("the weights hold NaN, infinite or negative values")
        if self._unit_norm:
            weights, atoms = weights * normalise(windows)[1][:, None], normalise(atoms)[0]
        chosen = self._chosen(features.shape[1])
        kinds = [key.startswith((NOISE, SILENCE)) for key in chosen]
        is_noise = np.repeat(kinds, [len(matrix) for matrix in chosen.values()])
        starts, length = np.arange(len(windows)), atoms.shape[1] // features.shape[1]
        speech, noise = (
            overlap_average(weights[:, own] @ atoms[own], starts, length, len(features))
            for own in (~is_noise, is_noise)
        )
        return speech, noise
