"""Fits nrem/enhancement/refiner.ark. It needs PyTorch, and about twenty minutes of one core.

It must learn when to trust a model, so its examples come from a good one, from one of three takes a
word, and from one with no network.

Usage: python -m tests.bench.refiner DIGITS-WORK OPEN-DATA [ARCHIVE]
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

import nrem
from nrem.dnn.network import softmax
from nrem.enhancement import refiner
from nrem.enhancement.any_voice import voice_gains
from nrem.enhancement.enhancer import LONG_WINDOW
from nrem.enhancement.estimates import guided_estimate
from nrem.enhancement.shipped import STEP, stored
from nrem.features.mixing import active_rms, add_noise
from nrem.features.spectrum import mel_magnitudes
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.recognition.recognizer import Recognizer
from tests.bench.common import TINY_MODEL, sized
from tests.bench.few_takes import FewTakes
from tests.bench.fitting import GRID, Network, fit, loss, spectra_of
from tests.bench.mixtures import SNRS, Recordings
from tests.helpers import RATE

MIXTURES, STEPS, BATCH, FRAMES = sized(4500, 20), sized(9000, 2), 8, 64
LENGTH = int(2.5 * RATE)
LEARNING_RATE = 0.005
TEETH = refiner.combs(GRID.hertz[: refiner.BINS])


class Mixture(NamedTuple):
    cues: np.ndarray
    noisy: np.ndarray  # complex, as (frames, bins)
    clean: np.ndarray
    power: np.ndarray  # of a frame of the clean speech


def mixture(recognizer, clean, noisy):
    features, audio = recognizer.model.settings.features, Audio.of(noisy, RATE)
    estimate = guided_estimate(next(recognizer.pieces(mel_magnitudes(audio, features))))
    stft, spectra = Stft(audio, LONG_WINDOW), spectra_of(noisy)
    heard = np.abs(spectra) / np.linalg.norm(stft.window)
    parts = (part[::STEP] for part in estimate.on(stft, stft.frames, features))
    whole = heard, voice_gains(heard, stft.hertz), *parts, spectra, spectra_of(clean)
    heard, *masks, spectra, speech = (one[:, : refiner.BINS].copy() for one in whole)
    cues = refiner.cues_of(heard, stft.hertz[: refiner.BINS], *masks)
    return Mixture(cues.astype(np.float16), spectra, speech, (np.abs(speech) ** 2).sum(1).mean())


def mixtures(work, data, rng):
    small = sized({}, TINY_MODEL) | {"dnn_steps": 0, "noisy_copies": 1}
    plain = nrem.train(work / "data/train", noise=work / "data/noise", **small)
    # Each with its share of the mixtures, and the shares of digits, talk and words in those.
    models = (
        (nrem.load(work / "exp/nrem/model"), 0.5, (0.65, 0.15, 0.2)),
        (FewTakes(work / "bench", data).model("jackson", range(10)), 0.35, (0.35, 0.3, 0.35)),
        (plain, 0.15, (0.6, 0.2, 0.2)),
    )
    recordings = Recordings(work, data)
    for model, share, shares in models:
        recognizer = Recognizer(model, "fusion")
        for _ in range(int(share * MIXTURES)):
            clean, noise = recordings.speech(shares, LENGTH, rng), recordings.noise(LENGTH, rng)
            noisy = add_noise(clean, active_rms(clean, RATE), noise, rng.choice(SNRS))
            yield mixture(recognizer, clean, noisy)


def batch_of(examples, rng):
    rows = []
    for number in rng.integers(len(examples), size=BATCH):
        *spectra, power = examples[number]
        start = rng.integers(len(spectra[0]) - FRAMES)
        rows.append([*(part[start : start + FRAMES] for part in spectra), power])
    return Mixture(*(torch.tensor(np.array(column)) for column in zip(*rows)))


def main(work, data, archive=refiner.ARCHIVE):
    rng = np.random.default_rng(0)
    examples, network = list(mixtures(work, data, rng)), Network(refiner.LAYERS)

    def log_odds(cues):
        return refiner.log_odds(cues, torch.tensor(TEETH), network.layer, lambda x: x.softmax(-1))[
            0
        ]

    def next_loss():
        cues, *rest = batch_of(examples, rng)
        with torch.autocast("cpu", torch.bfloat16):
            odds = log_odds(cues.float())
        return loss(odds.float().sigmoid(), *rest)

    fit(network, next_loss, STEPS, LEARNING_RATE)
    network.write(archive)

    cues = examples[0].cues[None].astype(np.float32)
    found, _ = refiner.log_odds(cues, TEETH, stored(archive, refiner.LAYERS), softmax)
    assert np.allclose(found, log_odds(torch.tensor(cues)).detach(), atol=0.01)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
