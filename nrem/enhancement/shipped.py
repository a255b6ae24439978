"""The layers of the two networks whose weights ship with nrem. They know no words."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats
from nrem.dnn.layers import Window, affine, patches
from nrem.io.kaldi.matrix import read_matrix
from nrem.io.kaldi.table import read_archive

STEP = 2  # frames of the STFT from one that they see to the next

# Applies the named layer to (chunks, frames, bands, channels). Fitting passes PyTorch's own.
Apply = Callable[[str, Floats], Floats]


class Layer(NamedTuple):
    window: Window
    inputs: int
    outputs: int
    is_rectified: bool = True


@cache
def _weights(archive: Path) -> dict[str, Floats]:
    return dict(read_archive(archive, read_matrix))


def stored(archive: Path, layers: Mapping[str, Layer]) -> Apply:
    def apply(name: str, values: Floats) -> Floats:
        seen, _ = patches(values, layers[name].window)
        result = affine(seen, _weights(archive)[name])
        return np.maximum(result, 0) if layers[name].is_rectified else result

    return apply
