"""Endless noisy speech to train on: sums of speech and noise examples, as in N-REM's own model."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.dnn.inputs import MEMORY, Sums, future_sums, past_sums, planes
from nrem.dnn.noise import NoiseMaker
from nrem.dnn.speech import Recorded, Script, Speaker, in_another_voice
from nrem.dnn.variation import NEPERS
from nrem.features.spectrum import frame_powers, mel_filters, mel_magnitudes
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features

_BATCH_FRAMES = 1920  # these were chosen on the open dev sets
_CHUNK_FRAMES = (60, 96, 120, 160, 240, 240, 320)
_SCRIPTS, _READINGS = 12, 3
_SNRS = (-12, -4, 24)  # dB: the least, the commonest and the most
_QUIET_SHARE, _QUIET_SNRS = 0.1, (25, 60)
_NOISE_ALONE = 0.03
_RECORDED_SHARE = 0.05
_GRAIN_SECONDS = 40  # of white noise, whose spectra give made-up noise its grain
_MASKED = 0.3  # of the chunks, those with some bands and frames blanked


@dataclass(frozen=True)
class Ingredients:
    """What the network learns from. Spectrograms are mel magnitudes, at any level."""

    features: Features
    band_weights: Floats
    speech: Sequence[Recorded]
    first_states: Collection[int]  # those that open a word
    noise: Sequence[Floats]
    others: Sequence[Recorded] = ()  # speech that is none of the words
    noisy: Sequence[Recorded] = ()  # speech that was recorded in noise
    other_share: float = 0.25  # of the phrases, those that are none of the words
    chances: Floats | None = None  # how often each utterance of `speech` is drawn; else equally


class Minibatch(NamedTuple):
    planes: Floats  # (chunks, frames, bands, planes)
    labels: Ints  # (chunks, frames)
    shares: Floats  # (chunks, frames, channels * bands): of speech
    loudness: Floats  # likewise: each cell's magnitude against its chunk's speech


class Mixer:
    def __init__(self, examples: Ingredients, rng: np.random.Generator) -> None:
        features = self._features = examples.features
        self._weights, self._channels = examples.band_weights, 1 + features.stereo
        self._shape = self._channels, features.num_mel_bins
        speech, others = (
            [self._levelled(one) for one in part] for part in (examples.speech, examples.others)
        )
        self._speaker = Speaker(
            speech,
            others,
            examples.first_states,
            self._channels,
            examples.other_share,
            examples.chances,
        )
        rate = features.sample_frequency
        hiss = rng.standard_normal((_GRAIN_SECONDS * rate, self._channels), np.float32)
        white = mel_magnitudes(Audio.of(hiss, rate), features)
        drawn = [speech[n] for n in rng.permutation(len(speech))[:500]]
        recorded = [self._by_channel(mel / self._rms(mel)) for mel in examples.noise]
        voices = np.concatenate([one.mel[one.labels != 0] * one.gain for one in drawn])
        self._noise = NoiseMaker(recorded, self._by_channel(voices), self._by_channel(white), rng)
        self._noisy = [self._levelled(one) for one in examples.noisy]
        self._cosines = self._phase_factors(len(white), rng)

    def _by_channel(self, mel: Floats) -> Floats:
        return mel.reshape(-1, *self._shape)

    def _rms(self, mel: Floats) -> np.float32:
        return np.float32(np.sqrt(frame_powers(mel, self._features).mean()) + 1e-20)

    def _levelled(self, one: Recorded) -> Recorded:
        spoken = one.mel[one.labels != 0]
        return one._replace(gain=float(1 / self._rms(spoken if len(spoken) else one.mel)))

    def _phase_factors(self, frames: int, rng: np.random.Generator) -> Floats:
        """Draws of c in |S + N|^2 = |S|^2 + |N|^2 + 2 c |S| |N|, for whole mel bands.

        A wider band averages more bins' phases. The spread and its ties to the next band and frame
        were measured on the open digits in noise.
        """
        draws = rng.standard_normal((frames + 1, self._channels, self._shape[1] + 1), np.float32)
        draws = draws[:, :, 1:] + 0.5 * draws[:, :, :-1]
        draws = draws[1:] + 0.17 * draws[:-1]
        spreads = 0.76 * mel_filters(self._features).sum(axis=0) ** -0.4
        return np.clip(0.04 + spreads * draws / draws.std(), -0.95, 1).astype(np.float32)

    def _unit_noise(self, chunks: int, frames: int, rng: np.random.Generator) -> Floats:
        noise = self._noise.make(chunks, frames, rng)
        powers = frame_powers(noise.reshape(chunks * frames, -1), self._features)
        levels = np.sqrt(powers.reshape(chunks, frames).mean(axis=1)) + np.float32(1e-20)
        return noise / levels[:, None, None, None]

    def _noise_for(self, chunks: int, frames: int, rng: np.random.Generator) -> Floats:
        noise = self._unit_noise(chunks, frames, rng)
        if doubled := rng.binomial(chunks, 0.35):
            second = self._unit_noise(doubled, frames, rng) ** 2
            share = rng.uniform(0.05, 0.5, (doubled, 1, 1, 1)).astype(np.float32)
            noise[:doubled] = np.sqrt((1 - share) * noise[:doubled] ** 2 + share * second)
        is_quiet = rng.random(chunks) < _QUIET_SHARE
        snrs = np.where(is_quiet, rng.uniform(*_QUIET_SNRS, chunks), rng.triangular(*_SNRS, chunks))
        noise *= np.exp(-NEPERS * snrs).astype(np.float32)[:, None, None, None]
        return noise[rng.permutation(chunks)]

    def _recorded_in_noise(self, frames: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        parts: list[Recorded] = []
        while (missing := frames - sum(len(part.mel) for part in parts)) > 0:
            one = self._noisy[rng.integers(len(self._noisy))]
            start = rng.integers(max(len(one.mel) - missing, 0) + 1)
            parts.append(one.part(slice(start, start + missing)))
        mel = np.concatenate([part.mel for part in parts])
        return self._by_channel(mel), np.concatenate([part.labels for part in parts])

    def _sums(self, noisy: Floats, noise: Floats, rng: np.random.Generator) -> Sums:
        """The running mean as a file or a stream would have it, with or without noise before."""
        chunks = len(noisy)
        earlier = (rng.random((chunks, 1, 1)) < 0.35) * rng.uniform(0.2, 1, (chunks, 1, 1)) * MEMORY
        count = earlier.astype(np.float32)
        past = past_sums(noisy, Sums(count * noise.mean(axis=1, keepdims=True), count))
        is_file = (rng.random((chunks, 1, 1)) < 0.65).astype(np.float32)
        future = future_sums(noisy)
        return past.plus(Sums(is_file * future.total, is_file * future.frames))

    def batches(self, rng: np.random.Generator) -> Iterator[Minibatch]:
        """Splicing words is the slow part, so each script serves in a few voices and noises."""
        while True:
            lengths = rng.choice(_CHUNK_FRAMES, _SCRIPTS).tolist()
            scripts = [
                self._speaker.say(_BATCH_FRAMES // frames, frames, rng) for frames in lengths
            ]
            for script in scripts * _READINGS:
                yield self._mixed(script, rng)

    def _mixed(self, script: Script, rng: np.random.Generator) -> Minibatch:
        chunks, frames = script.labels.shape
        order = rng.permutation(chunks)
        speech, labels = in_another_voice(script.speech[order], rng), script.labels[order]
        is_silent = rng.random(chunks) < _NOISE_ALONE
        speech[is_silent], labels[is_silent] = 0, 0
        noise = self._noise_for(chunks, frames, rng)
        starts = rng.integers(len(self._cosines) - frames, size=(chunks, 1))
        cross = 2 * self._cosines[starts + np.arange(frames)] * speech * noise
        noisy = np.sqrt(speech**2 + noise**2 + cross)
        recorded = rng.binomial(chunks, _RECORDED_SHARE) if self._noisy else 0
        for n in range(recorded):
            noisy[n], labels[n] = self._recorded_in_noise(frames, rng)
        speech, noise, noisy = (
            part.reshape(chunks, frames, -1) * self._weights for part in (speech, noise, noisy)
        )
        seen = planes(noisy, self._sums(noisy, noise, rng), self._channels)
        bands = self._shape[1]
        for n in range(rng.binomial(chunks, _MASKED)):
            band, frame = rng.integers(bands), rng.integers(frames)
            seen[n, :, band : band + rng.integers(bands // 6 + 1)] = 0
            seen[n, frame : frame + rng.integers(8)] = 0
        shares = speech / (speech + noise + np.float32(1e-20))
        loudness = noisy / (noisy.mean(axis=(1, 2), keepdims=True) + np.float32(1e-20))
        loudness[:recorded] = 0  # their shares are unknown
        return Minibatch(seen, labels, shares, loudness)
