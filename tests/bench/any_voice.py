"""Fits nrem/enhancement/any_voice.ark. It needs PyTorch, and about twenty minutes of one core.

The refiner learns from its output, so fit that again afterwards.

Usage: python -m tests.bench.any_voice DIGITS-WORK OPEN-DATA [ARCHIVE]
"""

import sys
from pathlib import Path

import numpy as np
import torch

from nrem.dnn.variation import gains
from nrem.enhancement import any_voice
from nrem.enhancement.resolution import resample
from nrem.enhancement.shipped import stored
from tests.bench.common import sized
from tests.bench.fitting import GRID, Network, fit, loss, spectra_of
from tests.bench.mixtures import SNRS, Recordings
from tests.helpers import RATE

SPEECH_SHARES = (0.12, 0.3, 0.58)
EXCERPTS, STEPS, BATCH, FRAMES = sized(10000, 4), sized(15000, 2), 8, 128
LENGTH = int(2.3 * RATE)
LEARNING_RATE = 0.003
TRIANGLES = torch.tensor(any_voice.triangles(GRID.hertz))
SYLLABLE_BANDS = resample(np.eye(9, dtype=np.float32), 8 * np.sqrt(GRID.hertz / GRID.hertz[-1]), 1)


def powers_of(batch):
    """Of a frame of each example, as (examples, 1, 1)."""
    return np.square(batch.view(np.float32)).sum(axis=(1, 2), keepdims=True) / FRAMES + 1e-10


def coloured(excerpts, decibels, rng):
    """A batch of them in random colours, each at unit power."""
    starts = rng.integers(len(excerpts[0]) - FRAMES, size=BATCH)
    chosen = rng.integers(len(excerpts), size=BATCH)
    batch = np.array([excerpts[n][start : start + FRAMES] for n, start in zip(chosen, starts)])
    by_band = gains(BATCH, int(rng.integers(3, 12)), len(TRIANGLES), decibels, rng)
    batch *= (by_band @ TRIANGLES.numpy())[:, None]
    return batch / np.sqrt(powers_of(batch))


def mixed(speech, noise, rng):
    clean, noises = coloured(speech, 7, rng), coloured(noise, 5, rng)
    # Colours that change from one syllable to the next, so that no sentence is learnt by heart.
    patches = gains(BATCH * 9, 9, FRAMES, 4, rng).reshape(BATCH, 9, FRAMES).swapaxes(1, 2)
    clean *= patches @ SYLLABLE_BANDS
    clean /= np.sqrt(powers_of(clean))
    noises[:2] *= gains(2, int(rng.integers(2, 12)), FRAMES, 5, rng)[:, :, None]  # they swell
    levels = 10 ** (-rng.choice(SNRS, BATCH).astype(np.float32) / 20)
    noisy = clean + levels[:, None, None] * noises
    return any_voice.planes(np.abs(noisy), GRID.hertz), noisy, clean


def main(work, data, archive=any_voice.ARCHIVE):
    rng, recordings = np.random.default_rng(0), Recordings(work, data)
    speech = [spectra_of(recordings.speech(SPEECH_SHARES, LENGTH, rng)) for _ in range(EXCERPTS)]
    noise = [spectra_of(recordings.noise(LENGTH, rng)) for _ in range(EXCERPTS)]
    network = Network(any_voice.LAYERS)

    def next_loss():
        planes, noisy, clean = map(torch.tensor, mixed(speech, noise, rng))
        with torch.autocast("cpu", torch.bfloat16):
            odds = any_voice.log_odds(planes, network.layer)
        return loss(odds.float().sigmoid() @ TRIANGLES, noisy, clean, torch.ones(BATCH))

    fit(network, next_loss, STEPS, LEARNING_RATE)
    network.write(archive)

    planes = mixed(speech, noise, rng)[0]
    fitted = any_voice.log_odds(torch.tensor(planes), network.layer).detach()
    assert np.allclose(
        any_voice.log_odds(planes, stored(archive, any_voice.LAYERS)), fitted, atol=0.01
    )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
