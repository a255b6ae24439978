"""Fresh speech: recorded words in new orders, speeds and voices, with a label for each frame."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.dnn.nonwords import nonword
from nrem.dnn.variation import NEPERS, curves, decaying, gains, interpolated, joined, shifted

OTHER = -1  # the label of speech that is none of the words; the network's last class

_TEMPO = 0.1  # spread of the logarithm of a phrase's speed
_VOICE = 0.015  # spread of the formants' shift, as a share of the mel range
_COLOUR = 4.0  # dB; the most that a microphone tilts and bends the spectrum
_RESPLICED = 0.15  # of the phrases
_ROOMS = 0.08  # of the chunks


class Recorded(NamedTuple):
    mel: Floats  # (frames, channels * bands)
    labels: Ints  # the HMM state of each frame, where 0 is silence; or OTHER
    gain: float = 1.0  # that brings its speech to the power 1

    def part(self, frames: slice) -> "Recorded":
        return Recorded(self.mel[frames] * self.gain, self.labels[frames])


class Script(NamedTuple):
    speech: Floats  # (chunks, frames, channels, bands)
    labels: Ints  # (chunks, frames)


def other_speech(weighted: Floats, mel: Floats) -> Recorded:
    """A recording with no transcript. All that is near its louder frames counts as speech."""
    loudness = np.convolve(weighted.mean(axis=1), np.ones(9))[4:-4]
    quiet, loud = np.percentile(loudness, [5, 95])
    return Recorded(mel, np.where(loudness >= quiet + 0.1 * (loud - quiet), OTHER, 0))


def _word_bounds(labels: Ints, first_states: Collection[int]) -> Ints:
    """(words, 2): where each word starts and ends. A pause always ends one."""
    before = np.append(0, labels[:-1])
    opens = (labels != before) & (np.isin(labels, list(first_states)) | (before == 0))
    starts = np.flatnonzero(opens & (labels != 0))
    stops = np.append(np.flatnonzero(opens | (labels == 0)), len(labels))
    return np.stack([starts, stops[np.searchsorted(stops, starts, "right")]], axis=1)


class Speaker:
    """Says random phrases of recorded words, and now and then something else."""

    def __init__(
        self,
        speech: Sequence[Recorded],
        others: Sequence[Recorded],
        first_states: Collection[int],
        channels: int,
        other_share: float,
        chances: Floats | None = None,
    ) -> None:
        """`first_states` are those that open a word, and `chances` weigh the utterances' words."""
        self._speech, self._others, self._channels = speech, others, channels
        self._other_share = other_share
        self._bounds = [_word_bounds(one.labels, first_states) for one in speech]
        self._takes: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by the first state
        for number, bounds in enumerate(self._bounds):
            for place, start in enumerate(bounds[:, 0]):
                self._takes[speech[number].labels[start]].append((number, place))
        self._pauses = [np.flatnonzero(one.labels == 0) for one in speech]
        counts = np.array([len(bounds) for bounds in self._bounds])
        self._draws = np.cumsum(counts * (1 if chances is None else chances))
        self._other_draws = np.cumsum([len(one.mel) ** 0.5 for one in others])

    def _utterance(self, rng: np.random.Generator) -> int:
        return int(np.searchsorted(self._draws, rng.random() * self._draws[-1], "right"))

    def _words(self, number: int, most: int, rng: np.random.Generator) -> Recorded:
        """Some words in a row, and part of the pauses around them."""
        bounds, recorded = self._bounds[number], self._speech[number]
        count = int(rng.integers(1, most + 1))
        first = int(rng.integers(1 - count, len(bounds)))  # so that every word is as likely
        first, last = max(first, 0), min(first + count, len(bounds)) - 1
        start, end = bounds[first, 0], bounds[last, 1]
        earliest = bounds[first - 1, 1] if first else 0
        latest = bounds[last + 1, 0] if last + 1 < len(bounds) else len(recorded.mel)
        margin = rng.integers(20) if most > 1 else 0
        return recorded.part(slice(max(start - margin, earliest), min(end + margin, latest)))

    def _word(self, number: int, place: int) -> Recorded:
        return self._speech[number].part(slice(*self._bounds[number][place]))

    def _any_word(self, rng: np.random.Generator) -> Recorded:
        number = self._utterance(rng)
        return self._word(number, int(rng.integers(len(self._bounds[number]))))

    def _respliced(self, rng: np.random.Generator) -> Recorded:
        """One take's start and another's end: a new take, and proof that a join is no fault."""
        first = self._any_word(rng)
        takes = self._takes[first.labels[0]]
        second = self._word(*takes[rng.integers(len(takes))])
        cut = int(len(first.labels) * rng.uniform(0.25, 0.75))
        rest = np.flatnonzero(second.labels == first.labels[cut])
        if not len(rest):
            return first
        mel = joined(first.mel[: cut + 2], second.mel[max(rest[0] - 2, 0) :])
        labels = np.concatenate([first.labels[:cut], second.labels[rest[0] :]])
        return Recorded(mel, labels[np.minimum(np.arange(len(mel)), len(labels) - 1)])

    def _made_up(self, rng: np.random.Generator) -> Recorded:
        first, second = self._any_word(rng), self._any_word(rng)
        word, other = (one.mel.reshape(len(one.mel), self._channels, -1) for one in (first, second))
        mel = nonword(word, other if first.labels[0] != second.labels[0] else None, rng)
        return Recorded(mel.reshape(len(mel), -1), np.full(len(mel), OTHER))

    def _phrase(self, number: int, rng: np.random.Generator) -> Recorded:
        if rng.random() < self._other_share:
            return self._other(rng)
        if rng.random() < _RESPLICED:
            return self._respliced(rng)
        return self._words(number, (1, 2, 4)[rng.integers(3)], rng)

    def _other(self, rng: np.random.Generator) -> Recorded:
        if not self._others or rng.random() < 0.3:
            return self._made_up(rng)
        number = np.searchsorted(self._other_draws, rng.random() * self._other_draws[-1])
        spoken = np.flatnonzero(self._others[number].labels)
        if spoken[-1] - spoken[0] < 100:
            part = slice(spoken[0], spoken[-1] + 1)
        else:
            part = slice(
                start := rng.choice(spoken[spoken < spoken[-1] - 20]), start + rng.integers(25, 90)
            )
        return self._others[number].part(part)

    def _chunk(self, mel: Floats, labels: Ints, rng: np.random.Generator) -> None:
        """Fill one chunk with phrases, over the background of the first one's recording."""
        number, frames = self._utterance(rng), len(mel)
        if len(pauses := self._pauses[number]) > 8:
            there_and_back = np.abs(np.arange(frames) % (2 * len(pauses) - 2) - len(pauses) + 1)
            mel[:] = self._speech[number].mel[pauses[there_and_back]] * self._speech[number].gain
        time = start = int(rng.integers(-6, min(frames // 3, 45)))
        while time < frames:
            phrase = self._phrase(number, rng)
            positions = _paced(len(phrase.mel), rng)
            if time + len(positions) > frames and time > start and rng.random() < 0.4:
                break
            places = time + np.arange(len(positions))
            inside = (places >= 0) & (places < frames)
            gain = np.exp(rng.normal(0, 2.5 * NEPERS))
            mel[places[inside]] = interpolated(phrase.mel, positions[inside]) * gain
            labels[places[inside]] = phrase.labels[np.rint(positions[inside]).astype(int)]
            time += len(positions) + int(rng.integers((1, 1, 1, 12, 12, 12, 60)[rng.integers(7)]))
            number = self._utterance(rng)

    def say(self, chunks: int, frames: int, rng: np.random.Generator) -> Script:
        mel = np.zeros((chunks, frames, self._speech[0].mel.shape[1]), np.float32)
        labels = np.zeros((chunks, frames), int)
        for rows in zip(mel, labels, strict=True):
            self._chunk(*rows, rng)
        return Script(mel.reshape(chunks, frames, self._channels, -1), labels)


def _paced(frames: int, rng: np.random.Generator) -> Floats:
    """Positions that run through some frames at another speed, which also wavers."""
    speeds = rng.normal(0, _TEMPO) + rng.normal(0, _TEMPO, frames // 12 + 2)
    knots = np.linspace(0, frames - 1, len(speeds) + 1)
    times = np.append(0, np.cumsum(np.diff(knots) * np.exp(speeds)))
    return np.interp(np.arange(rng.random() * min(times[-1], 1), times[-1] + 0.01), times, knots)


def in_another_voice(speech: Floats, rng: np.random.Generator) -> Floats:
    """Another vocal tract, microphone and, now and then, room."""
    chunks, frames, _, bands = speech.shape
    stretch = rng.standard_normal((chunks, 1)) * np.sqrt(np.linspace(0.1, 1, bands))
    speech = shifted(speech, _VOICE * bands * (stretch + 0.4 * curves(chunks, 5, bands, rng)))
    speech *= gains(chunks, 6, bands, _COLOUR, rng)[:, None, None]
    speech *= gains(chunks, frames // 10 + 2, frames, 3, rng)[:, :, None, None]
    if rooms := rng.binomial(chunks, _ROOMS):
        times = rng.uniform(1, 5, rooms)
        wet = (rng.uniform(0.05, 0.6, rooms) / times).astype(np.float32)[:, None, None, None]
        dry = speech[:rooms] ** 2
        speech[:rooms] = np.sqrt(dry + wet * decaying(dry, times))
    return speech
