"""What the enhancer's two shipped networks learn from.

That is the training parts of the open digits, keywords, phrases and read speech, in the training and
household noises and in made-up ones. Dev and test, and the unseen noises, take no part.
"""

import numpy as np
import soxr
from scipy.ndimage import uniform_filter1d

from nrem.corpora.material import SPEECH_RMS, audio_in, read_mono, read_noises
from nrem.features.mixing import (
    active_rms,
    add_noise,
    audible_excerpt,
    excerpt,
    generated_noise,
    reverberate,
    rms,
)
from nrem.io.datadir.utterances import read_data_dir
from tests.bench.common import sized
from tests.helpers import RATE

SNRS = (-5, -3, 0, 0, 0, 3, 5, 5, 5, 10, 15, 25, 40)
NOISE_SHARES = {"recorded": 0.45, "hiss": 0.2, "buzz": 0.2, "babble": 0.15}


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


def room(rng):
    """A direct sound, and a tail that dies away in 0.1 to 0.5 s."""
    length = int(rng.uniform(0.1, 0.5) * RATE)
    tail = rng.normal(size=length) * np.geomspace(1, 1e-3, length)
    return np.append(1, rng.uniform(0.1, 0.8) * tail / np.linalg.norm(tail))[:, None]


def spoken_part(clip):
    """At the usual level, and without the pauses at its ends."""
    envelope = uniform_filter1d(clip[:, 0] ** 2, RATE // 50)
    loud = np.flatnonzero(envelope >= 0.01 * envelope.max())
    return clip[loud[0] : loud[-1] + 1] * np.float32(SPEECH_RMS / max(active_rms(clip, RATE), 1))


class Recordings:
    def __init__(self, work, data):
        """One talker is no noise here: a network would learn to know the training voices by it."""
        household = [path for path in audio_in(data / "noise/household") if path.stem != "talker"]
        self.noises = [one.audio().read() for one in read_data_dir(work / "data/noise")] * 2
        self.noises += read_noises(household, RATE).values()
        self.noises += [read_mono(path, RATE) for path in household[::2]]  # with rumble
        self.digits = [one.audio().read() for one in read_data_dir(work / "data/train")]
        self.talk = [read_mono(path, RATE) for path in audio_in(data / "talk/train")]
        clips = [*data.glob("keywords/train/*/*.*"), *data.glob("phrases/train/*/*.*")]
        self.words = [spoken_part(read_mono(path, RATE)) for path in sorted(clips)[:: sized(1, 20)]]

    def _words_in_a_row(self, length, rng):
        parts, longest_pause = [], rng.choice((1, 1, RATE // 10, RATE // 2))
        while sum(map(len, parts)) < 1.5 * length:
            word = self.words[rng.integers(len(self.words))]
            parts.append(np.pad(word, ((rng.integers(longest_pause), 0), (0, 0))))
        return np.concatenate(parts)

    def speech(self, shares, length, rng):
        """Digits, read speech or single words, by those shares, and often at another pitch."""
        corpus = (self.digits, self.talk, None)[rng.choice(3, p=shares)]
        speech = corpus[rng.integers(len(corpus))] if corpus else self._words_in_a_row(length, rng)
        speech = excerpt(speech, min(len(speech), 2 * length), rng)
        if corpus is not self.digits:
            speech = soxr.resample(speech, RATE, RATE * np.exp(rng.uniform(-0.35, 0.2)))
        elif rng.random() < 0.6:
            speech = soxr.resample(speech, RATE, RATE * np.exp(rng.normal(0, 0.06)))
        if rng.random() < 0.3:
            speech = reverberate(speech, room(rng))
        speech = np.pad(speech, ((0, max(length - len(speech), 0)), (0, 0)))
        return audible_excerpt([speech], length, 0, rng)

    def noise(self, length, rng):
        """Now and then two at once."""
        first = varied(self.noises, self.talk, length, rng)
        if rng.random() < 0.7:
            return first
        second = varied(self.noises, self.talk, length, rng)
        return add_noise(first, rms(first), second, rng.uniform(-8, 8))
