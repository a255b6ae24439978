"""Fits nrem/enhancement/refiner.ark. It needs PyTorch, and about twenty minutes of one core.

It learns from the training parts of the open digits, keywords and read speech, in the training and
household noises and in made-up ones. Dev and test, and the unseen noises, take no part.

Usage: python -m tests.bench.refiner DIGITS-WORK OPEN-DATA [ARCHIVE]
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
import torch
from torch.nn import functional

import nrem
from nrem.corpora.material import SPEECH_RMS, audio_in, read_mono, read_noises
from nrem.dnn.network import softmax
from nrem.enhancement import refiner
from nrem.enhancement.enhancer import LONG_WINDOW
from nrem.enhancement.estimates import fused_estimate
from nrem.features.mixing import (
    active_rms,
    add_noise,
    audible_excerpt,
    excerpt,
    generated_noise,
    rms,
)
from nrem.features.spectrum import mel_magnitudes
from nrem.features.stft import Stft
from nrem.io.audio.samples import Audio
from nrem.io.datadir.utterances import read_data_dir
from nrem.io.kaldi.table import write_arrays
from nrem.recognition.recognizer import Recognizer
from tests.bench.common import sized
from tests.helpers import RATE

SNRS = (-5, -3, 0, 0, 0, 3, 5, 5, 10, 15, 25, 40)
SPEECH_SHARES = (0.7, 0.15, 0.15)  # digits, read speech, keywords
NOISE_SHARES = {"recorded": 0.45, "hiss": 0.2, "buzz": 0.2, "babble": 0.15}
MIXTURES, STEPS, BATCH, FRAMES = sized(6000, 8), sized(9000, 2), 8, 64
LEARNING_RATE = 0.005
FAINT_WEIGHT = 0.1  # of the error in compressed magnitudes, which intelligibility needs

GRID = Stft(Audio.of(np.zeros(RATE), RATE), LONG_WINDOW)
TEETH = refiner.combs(GRID.hertz[: refiner.BINS])


class Mixture(NamedTuple):
    cues: np.ndarray
    noisy: np.ndarray  # complex, as (frames, bins)
    clean: np.ndarray
    power: np.ndarray  # of a frame of the clean speech
    least_error: np.ndarray  # against that power; below it nothing more is asked for


def wandering(length, knots, rng):
    return np.interp(np.linspace(0, knots - 1, length), np.arange(knots), rng.normal(size=knots))


def buzz(length, rng):
    """An engine, a hum or a whine: harmonics that are no voice, over some hiss."""
    wander = 0.2 * rng.random() ** 2 * wandering(length, rng.integers(2, 12), rng)
    jitter = 0.03 * rng.random() * wandering(length, length // 80, rng)
    pitch = np.exp(rng.uniform(np.log(35), np.log(500)) + wander + jitter)
    numbers = np.arange(1, RATE / 2 / pitch.max())
    strengths = np.exp(rng.normal(0, 0.7, len(numbers))) * numbers ** -rng.uniform(0, 1.2)
    turns = np.outer(np.cumsum(pitch / RATE), numbers) + rng.random(len(numbers))
    tone = (np.sin(2 * np.pi * turns) @ strengths)[:, None]
    tone *= np.exp(0.5 * rng.random() * wandering(length, rng.integers(2, 12), rng))[:, None]
    return add_noise(tone, rms(tone), generated_noise(length, RATE, rng), rng.uniform(-5, 20))


def babble(voices, length, rng):
    talkers = [audible_excerpt(voices, length, 0, rng) for _ in range(rng.integers(4, 16))]
    return sum(talker / rms(talker) for talker in talkers)


def varied(noises, voices, length, rng):
    """A few recordings would be learnt by heart, so each gets a new speed and colour."""
    kind = rng.choice(list(NOISE_SHARES), p=list(NOISE_SHARES.values()))
    if kind == "hiss":
        return generated_noise(length, RATE, rng)
    if kind == "buzz":
        noise = buzz(length, rng)
    else:
        source = [babble(voices, 2 * length, rng)] if kind == "babble" else noises
        noise = audible_excerpt(source, 2 * length, 0, rng)
        noise = soxr.resample(
            noise, RATE, RATE * rng.uniform(0.7, 1.5 if kind == "babble" else 1.8)
        )
    hertz, knots = np.fft.rfftfreq(length, 1 / RATE), np.geomspace(50, RATE / 2, 8)
    decibels = rng.normal(0, 4, 8) + np.linspace(rng.uniform(-10, 15), 0, 8)
    colour = 10 ** (np.interp(hertz, knots, decibels) / 20)
    return np.fft.irfft(np.fft.rfft(noise[:length, 0]) * colour, length)[:, None].astype(np.float32)


def some_speech(corpora, rng):
    """Two to three seconds, often at another pitch."""
    corpus = corpora[rng.choice(len(corpora), p=SPEECH_SHARES)]
    speech = corpus[rng.integers(len(corpus))]
    if rng.random() < 0.6:
        speech = soxr.resample(speech, RATE, RATE * np.exp(rng.normal(0, 0.06)))
    speech = np.pad(speech, ((0, max(2 * RATE - len(speech), 0)), (0, 0)))
    return excerpt(speech, min(len(speech), 3 * RATE), rng)


def mixture(recognizer, clean, noisy):
    features, audio = recognizer.model.settings.features, Audio.of(noisy, RATE)
    estimate = fused_estimate(next(recognizer.pieces(mel_magnitudes(audio, features))))
    stft, low = Stft(audio, LONG_WINDOW), np.s_[:: refiner.STEP, : refiner.BINS]
    heard, speech = (
        Stft(Audio.of(samples, RATE), LONG_WINDOW).analyse(stft.frames)[:, 0][low]
        for samples in (noisy, clean)
    )
    magnitudes = np.abs(heard) / np.linalg.norm(stft.window)
    parts = [part[low] for part in estimate.on(stft, stft.frames, features)]
    cues = refiner.cues_of(magnitudes, stft.hertz[: refiner.BINS], *parts)
    power, noise = ((np.abs(part) ** 2).sum(axis=1).mean() for part in (speech, heard - speech))
    return Mixture(
        cues.astype(np.float16), heard, speech, power, 0.003 + 0.02 * min(noise / power, 1)
    )


def mixtures(work, data, rng):
    recognizer, household = Recognizer(nrem.load(work / "exp/nrem/model")), data / "noise/household"
    noises = [one.audio().read() for one in read_data_dir(work / "data/noise")] * 2
    noises += read_noises(audio_in(household), RATE).values()
    noises += [read_mono(path, RATE) for path in audio_in(household)[::2]]  # with rumble
    clips = [read_mono(path, RATE) for path in sorted(data.glob("keywords/train/*/*.*"))]
    clips = [
        clips[n] * SPEECH_RMS / active_rms(clips[n], RATE) for n in rng.permutation(len(clips))
    ]
    corpora = (
        [one.audio().read() for one in read_data_dir(work / "data/train")],
        [read_mono(path, RATE) for path in audio_in(data / "talk/train")],
        [np.concatenate(pair) for pair in zip(clips[::2], clips[1::2])],
    )
    for _ in range(MIXTURES):
        clean = some_speech(corpora, rng)
        noise = varied(noises, corpora[1] + corpora[2], len(clean), rng)
        noisy = add_noise(clean, active_rms(clean, RATE), noise, rng.choice(SNRS))
        yield mixture(recognizer, clean, noisy)


class Network(torch.nn.ModuleDict):
    def __init__(self):
        super().__init__()
        for name, (window, inputs, outputs, _) in refiner.LAYERS.items():
            size, dilation = (window.taps, window.bands), (window.dilation, 1)
            padding = window.past * window.dilation, window.bands // 2
            self[name] = torch.nn.Conv2d(inputs, outputs, size, 1, padding, dilation)
        self["odds"].weight.data *= 0.1
        self.to(memory_format=torch.channels_last)

    def layer(self, name, values):
        result = self[name](values.contiguous().permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        return result.relu() if refiner.LAYERS[name].is_rectified else result

    def forward(self, cues):
        return refiner.log_odds(cues, torch.tensor(TEETH), self.layer, lambda x: x.softmax(-1))

    def matrices(self):
        for name, layer in self.items():
            weights = layer.weight.permute(2, 3, 1, 0).flatten(0, 2)
            yield name, torch.vstack([weights, layer.bias]).detach().numpy()


def frame_power(spectra):
    """Of the samples that some spectra add up to. Errors that cancel there do not count."""
    hop, frames = refiner.STEP * GRID.hop, spectra.shape[1]
    parts = torch.fft.irfft(spectra, GRID.size) * torch.tensor(GRID.window) * (2 * hop / GRID.size)
    length = (frames - 1) * hop + GRID.size
    samples = functional.fold(parts.swapaxes(1, 2), (1, length), (1, GRID.size), stride=(1, hop))
    return samples.square().sum((1, 2, 3)) * GRID.size / frames


def loss(gains, batch):
    """The logarithm of the error, as in SDR."""

    def compressed(spectra):
        powers = spectra.real**2 + spectra.imag**2
        return (powers * refiner.BINS / batch.power[:, None, None] + 1e-3) ** 0.2

    enhanced = gains * batch.noisy
    error = frame_power(enhanced - batch.clean) / batch.power
    faint_error = (compressed(enhanced) - compressed(batch.clean)).square().mean((1, 2))
    return ((error + batch.least_error).log() + FAINT_WEIGHT * (faint_error + 1e-3).log()).mean()


def batch_of(examples, rng):
    rows = []
    for number in rng.integers(len(examples), size=BATCH):
        *spectra, power, least_error = examples[number]
        start = rng.integers(len(spectra[0]) - FRAMES)
        rows.append([*(part[start : start + FRAMES] for part in spectra), power, least_error])
    return Mixture(*(torch.tensor(np.array(column)) for column in zip(*rows)))


def fit(examples, rng):
    network, losses = Network(), []
    optimiser = torch.optim.AdamW(network.parameters(), betas=(0.9, 0.98), weight_decay=0.02)
    for step in range(STEPS):
        share = min((step + 1) / 50, 1, (1 - step / STEPS) / 0.7)
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * share
        batch = batch_of(examples, rng)
        with torch.autocast("cpu", torch.bfloat16):
            odds = network(batch.cues.float())
        optimiser.zero_grad()
        (error := loss(odds.sigmoid(), batch)).backward()
        losses.append(error.item())
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 1).isfinite():
            optimiser.step()
        if len(losses) == min(500, STEPS):
            print(f"{step + 1} steps: loss {np.mean(losses):.3f}", flush=True)
            losses.clear()
    return network


def main(work, data, archive=refiner.ARCHIVE):
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(0)
    examples = list(mixtures(work, data, rng))
    network = fit(examples, rng)
    refiner.ARCHIVE = archive  # which `stored_layer` reads, below
    with write_arrays(f"ark:{archive}") as write:
        for name, matrix in network.matrices():
            write(name, matrix)

    cues = examples[0].cues[None].astype(np.float32)
    stored = refiner.log_odds(cues, TEETH, refiner.stored_layer, softmax)
    assert np.allclose(stored, network(torch.tensor(cues)).detach(), atol=0.01)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
