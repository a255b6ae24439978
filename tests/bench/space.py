"""Fits nrem/encoder/tiny.ark or base.ark, in about five or ten minutes of one core.

The projection is a linear discriminant. Two views of one place in a word or sentence give the scatter
W, and all frames the scatter T. W is whitened; then a direction in which T - W is l gets the weight
(l / (1 + l)) ** 0.4 / (1 + l) ** 0.4, so that neither noise nor a few loud directions rule.

Usage: python -m tests.bench.space OPEN-DATA tiny|base [ARCHIVE]
"""

import sys
from pathlib import Path

import numpy as np

from nrem.encoder.space import Space, archive_of, at_unit_length, last_layers
from nrem.encoder.weights import load_encoder
from nrem.io.kaldi.table import write_arrays
from tests.bench.common import sized
from tests.bench.space_views import view_groups

VIEWS, PAIRS = 6, ((0, 2), (1, 3), (2, 4), (3, 5), (4, 5))
DIMENSIONS, SOUNDS, ROUNDS = 384, sized(512, 8), 12
RIDGE, POWER = 0.1, 0.4


def paired(groups):
    """Frames of two views that have the same place, as two arrays."""
    firsts, seconds = [], []
    for layers, places in groups:
        for one, other in PAIRS:
            apart = np.abs(places[one][:, None] - np.where(places[other] < 0, -99, places[other]))
            has_twin = (places[one] >= 0) & (apart.min(axis=1) <= 1)
            firsts.append(layers[one][has_twin])
            seconds.append(layers[other][apart.argmin(axis=1)[has_twin]])
    return np.concatenate(firsts, dtype=np.float32), np.concatenate(seconds, dtype=np.float32)


def discriminant(firsts, seconds):
    """Both are centred."""
    total = (firsts.T @ firsts + seconds.T @ seconds) / (2 * len(firsts))
    within = (firsts - seconds).T @ (firsts - seconds) / (2 * len(firsts))
    spreads, axes = np.linalg.eigh(within)
    whitening = axes * (spreads + RIDGE * spreads.mean()) ** -0.5
    ratios, axes = np.linalg.eigh(whitening.T @ (total - within) @ whitening)
    ratios, axes = ratios[-DIMENSIONS:].clip(1e-4), axes[:, -DIMENSIONS:]
    return whitening @ axes * (ratios / (1 + ratios) ** 2) ** POWER


def codebook(vectors, rng):
    """Spherical k-means."""
    sounds = rng.choice(vectors, SOUNDS, replace=False)
    for _ in range(ROUNDS):
        nearest = (vectors @ sounds.T).argmax(axis=1)
        sums = [vectors[nearest == n].sum(axis=0) + sounds[n] for n in range(SOUNDS)]
        sounds = at_unit_length(np.array(sums))
    return sounds


def fit(groups, path, rng):
    firsts, seconds = paired(groups)
    mean = (firsts.mean(axis=0, keepdims=True) + seconds.mean(axis=0)) / 2
    projection = discriminant(firsts - mean, seconds - mean)
    spoken = np.concatenate([layers[2:4][places[2:4] >= 0] for layers, places in groups])
    space = Space(mean, projection, codebook(at_unit_length((spoken - mean) @ projection), rng))
    with write_arrays(f"ark:{path}", compress=True) as write:
        for name, values in space._asdict().items():
            write(name, values)
    print(f"{len(firsts)} pairs of frames, and {len(spoken)} frames for the sounds")


def main(data, release, path=None):
    whisper, rng = load_encoder(release), np.random.default_rng(0)
    views = view_groups(load_encoder("tiny"), Path(data), rng, VIEWS)
    groups = [(last_layers(whisper, one).astype(np.float16), places) for one, places in views]
    fit(groups, path or archive_of(release), rng)


if __name__ == "__main__":
    main(*sys.argv[1:])
