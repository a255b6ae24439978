"""The space in which takes are matched: an encoder's last layers, less what depends on voice and noise.

    frame = unit length((layers - mean) @ projection)
    score = take's frame . frame  -  0.6 (ordinary - 0.4),     ordinary = max over sounds of sound . frame

The `sounds` are a codebook of any speech. A clear frame is near one of them whatever was said, and one
in noise is near none, so `ordinary` says how much a likeness is worth. `python -m tests.bench.space`
fits a space for each release.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats
from nrem.encoder.bands import log_mel
from nrem.encoder.whisper import STRIDE, Whisper, standardised
from nrem.errors import InputError
from nrem.io.kaldi.matrix import read_matrix
from nrem.io.kaldi.table import read_archive

STEP = 2 * STRIDE  # frames of 10 ms in one of the space: pairs of the encoder's are averaged
_LAYERS = 2
_ORDINARY, _DISCOUNT = 0.4, 0.6  # on the open phrases' dev set


class Space(NamedTuple):
    mean: Floats  # (1, layers x width)
    projection: Floats  # (layers x width, dimensions)
    sounds: Floats  # (sounds, dimensions), of unit length


class Frames(NamedTuple):
    """Of some input, one for every STEP."""

    vectors: Floats  # (frames, dimensions), of unit length
    ordinary: Floats  # (frames,)

    def scores(self, rows: Floats) -> Floats:
        """(rows, frames)."""
        return rows @ self.vectors.T - np.float32(_DISCOUNT) * (self.ordinary - _ORDINARY)


def at_unit_length(rows: Floats) -> Floats:
    return rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + np.float32(1e-10))


def last_layers(whisper: Whisper, powers: Floats) -> Floats:
    """From band powers of (clips, frames, bands) to (clips, frames / STEP, layers x width)."""
    whole = powers[:, : powers.shape[1] // STEP * STEP]
    outputs = list(whisper.layers(log_mel(whole)))[-_LAYERS:]
    joined = np.concatenate([standardised(output) for output in outputs], axis=-1)
    return (joined[:, ::2] + joined[:, 1::2]) / 2


def archive_of(release: str) -> Path:
    return Path(__file__).with_name(f"{release}.ark")


def fitted_space(release: str) -> Space:
    return Space(**dict(read_archive(archive_of(release), read_matrix)))


def improvised_space(layers: Floats) -> Space:
    """For an encoder with no fitted space: (frames, layers x width) of speech, whitened half way."""
    mean = layers.mean(axis=0, keepdims=True)
    spreads, axes = np.linalg.eigh((layers - mean).T @ (layers - mean) / len(layers))
    projection = axes * (spreads + 0.1 * spreads.mean()) ** -0.25
    no_sounds = np.zeros((1, len(axes)), np.float32)  # the takes' own would discount the words
    return Space(mean, projection.astype(np.float32), no_sounds)


@dataclass(frozen=True)
class Encoder:
    whisper: Whisper
    space: Space

    def vectors(self, powers: Floats) -> Floats:
        """Of clips, as (clips, frames / STEP, dimensions)."""
        centred = last_layers(self.whisper, powers) - self.space.mean
        return at_unit_length(centred @ self.space.projection)

    def frames(self, powers: Floats) -> Frames:
        """Of band powers as (frames, bands)."""
        vectors = self.vectors(powers[None])[0]
        if len(self.space.sounds) == 1:
            return Frames(vectors, np.full(len(vectors), _ORDINARY, np.float32))
        return Frames(vectors, (vectors @ self.space.sounds.T).max(axis=1))

    def as_archive(self) -> dict[str, Floats]:
        """A key of 4n letters leaves its values aligned in the file, so that they can be mapped."""
        entries = {**self.whisper.tensors, **self.space._asdict()}
        return {name + "_" * (-len(name) % 4): values for name, values in entries.items()}

    @staticmethod
    def from_archive(entries: Mapping[str, Floats]) -> "Encoder":
        tensors = {name.rstrip("_"): values for name, values in entries.items()}
        space = Space._make(tensors.pop(name, np.zeros((0, 0))) for name in Space._fields)
        (whisper := Whisper(tensors)).check()
        inputs, dimensions = min(_LAYERS, whisper.depth) * whisper.width, space.sounds.shape[1]
        if (space.mean.shape, space.projection.shape) != ((1, inputs), (inputs, dimensions)):
            raise InputError("its space does not fit its encoder")
        return Encoder(whisper, space)
