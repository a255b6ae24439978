"""What the encoder's space is fitted on: the same sounds by other voices, in other rooms and noises.

A family is a word or a sentence. Each of its recordings is aligned with the first, so that every
frame has a place on one time axis, or -1 in a pause. A view is a distorted stretch of one recording.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from nrem.corpora.espeak import Delivery, speak
from nrem.corpora.material import audio_in, read_mono, read_noises, split_noises
from nrem.encoder.bands import band_powers, log_mel
from nrem.encoder.distortion import Distorter, at_unit_power
from nrem.encoder.space import STEP
from nrem.encoder.whisper import standardised
from nrem.features.mixing import excerpt, generated_noise, loudest_run
from nrem.features.spectrum import spectrogram
from nrem.io.audio.samples import Audio
from nrem.io.text import read_keyed
from nrem.settings.features import Features

RATE, BANDS = 16000, 80
FEATURES = Features().at_rate(RATE)
VARIANTS = ("m1", "m2", "m3", "m4", "m7", "f1", "f2", "f3", "f4", "f5", "klatt", "klatt3")
WINDOW = 1000  # frames
NARROW_BANDS = 62  # those below 4 kHz


class Recording(NamedTuple):
    powers: np.ndarray  # (frames, bands)
    places: np.ndarray  # of each frame, in frames of the family's first recording


def powers_of(samples):
    powers = band_powers(spectrogram(Audio.of(samples, RATE), FEATURES), FEATURES, BANDS)
    return at_unit_power(powers)


def alignment_frames(whisper, powers):
    """One for every two frames, from the last two layers, less the recording's mean."""
    windows = np.split(log_mel(powers), np.arange(WINDOW, len(powers), WINDOW))
    outputs = ([*whisper.layers(window[None])][-2:] for window in windows)
    frames = np.vstack([np.hstack([standardised(one[0]) for one in two]) for two in outputs])
    return standardised(frames - frames.mean(axis=0))


def warp(similarity):
    """For each row, its column on the best path from corner to corner."""
    rows, columns = similarity.shape
    best = np.full((rows, columns + 3), -np.inf)
    best[0, 3:6] = 0
    steps = np.zeros((rows, columns), int)
    for row in range(1, rows):
        ways = np.stack([best[row - 1, 3 - n : columns + 3 - n] for n in range(4)])
        ways -= np.array([0.15, 0, 0.05, 0.2])[:, None]
        steps[row] = ways.argmax(axis=0)
        best[row, 3:] = ways.max(axis=0) + similarity[row]
    path = [int(np.flatnonzero(np.isfinite(best[-1]))[-1]) - 3]
    for row in range(rows - 1, 0, -1):
        path.append(path[-1] - steps[row, path[-1]])
    return np.array(path[::-1])


def family(whisper, recordings, spoken=loudest_run):
    members, first = [], None
    for powers in recordings:
        power = powers.sum(axis=1)
        part = spoken(power)
        frames = alignment_frames(whisper, powers)[part.start // 2 : (part.stop + 1) // 2]
        first = frames if first is None else first
        path = 2 * warp(frames @ first.T / frames.shape[1])
        places = np.full(len(powers), -1)
        places[part] = np.repeat(path, 2)[: part.stop - part.start]
        places[maximum_filter1d(power, 11) < power.max() / 1000] = -1
        members.append(Recording(powers, places))
    return members


def word_families(whisper, data):
    by_word = {}
    for path in sorted(data.glob("keywords/train/*/*.*")):
        word = path.stem.split("_")[0] if path.parent.name == "_unknown_" else path.parent.name
        if (samples := read_mono(path, RATE)).any():
            by_word.setdefault(word, []).append(powers_of(samples))
    for clips in by_word.values():
        lengths = np.array([len(one[loudest_run(one.sum(axis=1))]) for one in clips])
        most_usual_first = np.argsort(np.abs(lengths - np.median(lengths)))
        yield family(whisper, [clips[n] for n in most_usual_first])


def all_speech(power):
    loud = np.flatnonzero(power > power.max() / 500)
    return slice(loud[0], loud[-1] + 1)


def sentence_families(whisper, data, rng):
    """Each as it was read, and twice by eSpeak."""
    folder, texts = data / "talk/train", {}
    for path in folder.glob("*.txt"):
        texts |= {key: line.text.lower() for key, line in read_keyed(path).items()}
    for path in audio_in(folder):
        voices = (f"{rng.choice(['en', 'en-us'])}+{rng.choice(VARIANTS)}" for _ in range(2))
        ways = [Delivery(one, rng.integers(130, 175), rng.integers(30, 70)) for one in voices]
        spoken = [read_mono(path, RATE), *(speak(texts[path.stem], one, RATE) for one in ways)]
        yield family(whisper, [powers_of(one) for one in spoken], all_speech)


class Viewer:
    def __init__(self, data, talk, rng):
        seen = split_noises(read_noises(audio_in(data / "noise/seen"), RATE))[0]
        household = read_noises(sorted(data.glob("noise/household/*")), RATE)
        made_up = np.concatenate([generated_noise(2 * RATE, RATE, rng) for _ in range(30)])
        noises = [*seen.values(), *seen.values(), *household.values(), *[made_up] * 4]
        self.noises, self.rng = [powers_of(one) for one in noises], rng
        self.talk, self.distort = np.concatenate(talk), Distorter(rng)

    def view(self, recording, middle, frames):
        """Band powers and places, at a random speed, around that frame of the recording."""
        rng, speed = self.rng, np.exp(self.rng.normal(0, 0.15))
        times = (middle + speed * (np.arange(frames) - frames / 2)).astype(int)
        is_inside = (times >= 0) & (times < len(recording.powers))
        times = times.clip(0, len(recording.powers) - 1)
        powers = recording.powers[times] * is_inside[:, None]
        places = np.where(is_inside, recording.places[times], -1)
        if rng.random() < 0.25:  # other words just before and after
            spoken = np.flatnonzero(recording.places >= 0)
            is_around = (times < spoken[0]) | (times > spoken[-1]) | ~is_inside
            powers = powers + excerpt(self.talk, frames, rng) * is_around[:, None]
        powers = self.distort.in_another_voice(powers)
        powers = self.distort.in_a_room(powers) if rng.random() < 0.4 else powers
        if rng.random() < 0.15:
            talker = excerpt(self.talk, frames, rng) * rng.uniform(0.05, 0.5)
            powers = self.distort.mixed(powers, talker)
        snr = rng.uniform(0, 20) if rng.random() < 0.6 else rng.uniform(20, 60)
        powers = self.distort.in_noise(powers, self.noises[rng.integers(len(self.noises))], snr)
        if rng.random() < 0.08:
            powers[:, NARROW_BANDS:] = 0
        return powers.astype(np.float32), places[STEP // 2 :: STEP]


def view_groups(whisper, data, rng, views):
    """Yields views of one stretch of a family, as (views, frames, bands), with their places."""
    words = list(word_families(whisper, data))
    sentences = list(sentence_families(whisper, data, rng))
    viewer = Viewer(data, [one[0].powers for one in sentences], rng)

    def group(members, place):
        frames, found = STEP * rng.integers(20, 36), []
        for member in members:
            middle = np.abs(np.where(member.places < 0, 1e9, member.places) - place).argmin()
            found.append(viewer.view(member, middle + rng.integers(-15, 16), frames))
        return tuple(map(np.stack, zip(*found)))

    for members in words:
        for _ in range(int(2.5 * len(members) ** 0.7)):
            chosen = [members[n] for n in rng.integers(len(members), size=views)]
            yield group(chosen, members[0].places.max() / 2)
    for read, *synthetic in sentences:
        for place in range(40, read.places.max(), 80):
            yield group([*synthetic, *[read] * (views - 2)], place)
