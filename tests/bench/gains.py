"""Fits nrem/enhancement/gains.ark, which moves the network's mask by each bin's finer cues.

It learns from the open digits' training strings and from read speech, in the training and household
noises. Dev and test, and the unseen noises, take no part.

Usage: python -m tests.bench.gains MODEL DIGITS-DATA OPEN-DATA
"""

import sys
from pathlib import Path

import numpy as np
import soxr

import nrem
from nrem.corpora.material import audio_in, read_mono, read_noises
from nrem.dnn.layers import affine, affine_gradient
from nrem.dnn.optimiser import Optimiser
from nrem.enhancement.enhancer import LONG_WINDOW
from nrem.enhancement.estimates import fused_estimate
from nrem.enhancement.gains import network_cues, refined
from nrem.features.mixing import active_rms, add_noise, audible_excerpt, excerpt, generated_noise
from nrem.features.spectrum import mel_magnitudes
from nrem.features.stft import Stft
from nrem.io.audio import Audio
from nrem.io.datadir import read_data_dir
from nrem.io.table import write_arrays
from nrem.recognition.recognizer import Recognizer
from tests.helpers import RATE, ROOT

SNRS = (-3, 0, 0, 3, 5, 5, 10, 15, 25, 50)
CELLS = 5000  # kept of each mixture
HIDDEN, STEPS, BATCH = 32, 6000, 4096


def cells_of(recognizer, clean, noisy, rng):
    """Some cells' cues and best gains. They are drawn by their power, as the error counts them."""
    features, audio = recognizer.model.settings.features, Audio.of(noisy, RATE)
    estimate = fused_estimate(next(recognizer.pieces(mel_magnitudes(audio, features))))
    stft = Stft(audio, LONG_WINDOW)
    heard = stft.analyse(stft.frames)[:, 0]
    speech = Stft(Audio.of(clean, RATE), LONG_WINDOW).analyse(stft.frames)[:, 0]
    magnitudes = np.abs(heard) / np.linalg.norm(stft.window)
    cues = network_cues(magnitudes, stft.hertz, *estimate.on(stft, stft.frames, features))
    best = (speech * heard.conj()).real / (np.abs(heard) ** 2 + 1e-20)
    # A power below 2 gives the faint cells a say, which intelligibility needs.
    chances = magnitudes.ravel().astype(float) ** 1.7
    drawn = rng.choice(best.size, CELLS, p=chances / chances.sum())
    return cues.reshape(best.size, -1)[drawn], best.ravel()[drawn].clip(-0.5, 1.5)


def fit(cues, best, rng):
    sizes = (cues.shape[1] + 1, HIDDEN), (HIDDEN + 1, 1)
    layers = [0.2 * rng.standard_normal(size, np.float32) for size in sizes]
    optimisers = [Optimiser(layer, is_hidden=False) for layer in layers]
    for step in range(STEPS):
        rows = rng.integers(len(best), size=BATCH)
        gains = refined(seen := cues[rows], layers)
        at_output = ((gains - best[rows]) * gains * (1 - gains))[:, None]
        hidden = np.maximum(affine(seen, layers[0]), 0)
        at_hidden = at_output * layers[1][:-1].T * (hidden > 0)
        gradients = affine_gradient(seen, at_hidden), affine_gradient(hidden, at_output)
        for optimiser, gradient in zip(optimisers, gradients, strict=True):
            optimiser.step(gradient, 0.01 * (1 - step / STEPS))
    return layers


def varied(noises, length, rng):
    """A few recordings would be learnt by heart, so each gets a new speed and colour."""
    if rng.random() < 0.25:
        return generated_noise(length, RATE, rng)
    noise = soxr.resample(
        audible_excerpt(noises, 2 * length, 0, rng), RATE, RATE * rng.uniform(0.7, 1.8)
    )
    hertz, knots = np.fft.rfftfreq(length, 1 / RATE), np.geomspace(50, RATE / 2, 8)
    decibels = rng.normal(0, 4, 8) + np.linspace(rng.uniform(-5, 20), 0, 8)
    colour = 10 ** (np.interp(hertz, knots, decibels) / 20)
    return np.fft.irfft(np.fft.rfft(noise[:length, 0]) * colour, length)[:, None].astype(np.float32)


def main(model, digits, data):
    rng, recognizer = np.random.default_rng(0), Recognizer(nrem.load(model))
    noises = [one.audio().read() for one in read_data_dir(digits / "noise")] * 2
    noises += read_noises(audio_in(data / "noise/household"), RATE).values()
    noises += [
        read_mono(path, RATE) for path in audio_in(data / "noise/household")[::2]
    ]  # with rumble
    speech = [one.audio().read() for one in read_data_dir(digits / "train")]
    speech += [
        excerpt(read_mono(path, RATE), 3 * RATE, rng) for path in audio_in(data / "talk/train")
    ]
    parts = []
    for clean in speech:
        noise = varied(noises, len(clean), rng)
        noisy = add_noise(clean, active_rms(clean, RATE), noise, rng.choice(SNRS))
        parts.append(cells_of(recognizer, clean, noisy, rng))
    layers = fit(*map(np.concatenate, zip(*parts, strict=True)), rng)
    with write_arrays(f"ark,t:{ROOT / 'nrem/enhancement/gains.ark'}") as write:
        for name, layer in zip(("hidden", "output"), layers, strict=True):
            write(name, layer.round(3))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
