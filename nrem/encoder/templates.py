"""A word's takes in the encoder's frames, warped onto one time axis.

Each take is the mean of copies of itself in other voices, rooms and noises, and the word's template is
the mean of its takes. A path through that mean must suit all takes at once, which other speech seldom does.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, islice

import numpy as np

from nrem.arrays import Floats
from nrem.encoder.distortion import Distorter, at_unit_power
from nrem.encoder.space import STEP, Encoder, at_unit_length
from nrem.encoder.warping import shares
from nrem.errors import InputError
from nrem.features.mixing import excerpt, loudest_run

LEAD = TAIL = 6 * STEP  # frames that the encoder hears before and after a take
_COPIES, _FEWEST_COPIES, _MOST_COPIES = 36, 3, 12  # of a word, and of each take
_TALKER = 0.3  # its power, against the word's
_BABBLERS = 6

Way = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Take:
    name: str
    powers: Floats  # (frames, bands), at unit power, with the LEAD and the TAIL
    weight: float = 1.0  # in its word's template

    @staticmethod
    def of(name: str, recording: Floats, start: int, end: int) -> "Take":
        """An aligner leaves some pause on a word, which is cut off here."""
        quiet = np.percentile(recording, 5, axis=0).astype(np.float32)
        padded = np.vstack([[quiet] * LEAD, recording, [quiet] * (TAIL + STEP)])
        # The recording's quietest frames stand around the word, to show what a pause is.
        power = np.pad(recording[start:end].sum(axis=1), TAIL, constant_values=quiet.sum())
        loud = loudest_run(power, longest_pause=len(power))
        first, last = np.clip([loud.start - TAIL, loud.stop - TAIL], (0, 1), end - start)
        frames = LEAD + STEP * max(-(-(last - first) // STEP), 1) + TAIL
        return Take(name, at_unit_power(padded[start + first :][:frames]))

    @property
    def spoken(self) -> Floats:
        return self.powers[LEAD:-TAIL]


def loudness(powers: Floats) -> Floats:
    """In bels, for each STEP of frames."""
    power = powers[: len(powers) // STEP * STEP].sum(axis=1)
    return np.log10(power.reshape(-1, STEP).mean(axis=1) + np.float32(1e-20))


@dataclass(frozen=True)
class Template:
    takes: dict[str, Floats]  # each (rows, dimensions), by name
    loudness: Floats  # (rows,): in bels, against the word's level
    count: int  # of all the word's takes, of which only some may be here

    @cached_property
    def rows(self) -> Floats:
        return at_unit_length(np.sum(list(self.takes.values()), axis=0))


def _ways(noises: Sequence[Floats], talk: Floats, rng: np.random.Generator) -> Iterator[Way]:
    """How to distort one copy after another. Any few in a row are a fair mix."""
    distort, noise_in_turn = Distorter(rng), cycle(noises)
    voice = distort.in_another_voice

    def talker(take: Floats) -> Floats:
        return at_unit_power(distort.warped(excerpt(talk, len(take), rng), 0.1))

    def in_noise(snr: float) -> Way:
        return lambda take: distort.in_noise(voice(take), next(noise_in_turn), snr)

    def in_a_room(take: Floats) -> Floats:
        return distort.in_noise(distort.in_a_room(voice(take)), next(noise_in_turn), 30)

    def in_babble(take: Floats) -> Floats:
        babble = np.sum([talker(take) for _ in range(_BABBLERS)], axis=0)
        return distort.in_noise(voice(take), babble, 3)

    def under_a_talker(take: Floats) -> Floats:
        return distort.mixed(voice(take), _TALKER * talker(take))

    def inside_talk(take: Floats) -> Floats:
        around = talker(take)
        around[LEAD:-TAIL] = 0
        return voice(take) + around

    return cycle(
        [
            *(np.asarray, in_noise(5), under_a_talker, in_noise(15), in_noise(0), inside_talk),
            *(in_babble, under_a_talker, in_a_room, in_noise(10), under_a_talker, in_noise(0)),
        ]
    )


def make_template(
    encoder: Encoder,
    takes: Sequence[Take],
    count: int,
    noises: Sequence[Floats],
    talk: Floats,
    rng: np.random.Generator,
) -> Template:
    """`noises` and `talk` are band powers, and `count` is of all the word's takes."""
    ways = _ways(noises, talk, rng)
    weights = np.array([take.weight for take in takes], np.float32)
    spoken, means = slice(LEAD // STEP, 1 - TAIL // STEP), []
    for take in takes:
        copies = int(np.clip(_COPIES * take.weight / weights.sum(), _FEWEST_COPIES, _MOST_COPIES))
        distorted = np.stack([way(take.powers) for way in islice(ways, copies)], dtype=np.float32)
        means.append(encoder.vectors(distorted)[:, spoken].mean(axis=0))
    usual = at_unit_length(sorted(means, key=len)[len(means) // 2])
    warps = [shares(usual @ at_unit_length(mean).T) for mean in means]
    warped = {
        take.name: take.weight * warp @ mean
        for take, warp, mean in zip(takes, warps, means, strict=True)
    }
    bels = [warp @ loudness(take.powers)[spoken] for take, warp in zip(takes, warps, strict=True)]
    return Template(warped, np.average(bels, axis=0, weights=weights), count)


def as_archive(templates: Mapping[str, Template]) -> dict[str, Floats]:
    """A word has no spaces, and a take's name no slash."""
    entries = {}
    for word, template in templates.items():
        entries[f"count/{word}"] = np.array([[template.count]], np.float32)
        entries[f"loudness/{word}"] = template.loudness[None]
        entries |= {f"{name}/{word}": rows for name, rows in template.takes.items()}
    return entries


def from_archive(entries: Mapping[str, Floats], dimensions: int) -> dict[str, Template]:
    by_word: dict[str, dict[str, Floats]] = defaultdict(dict)
    for key, values in entries.items():
        name, _, word = key.partition("/")
        by_word[word][name] = values
    templates = {}
    for word, takes in by_word.items():
        count, bels = (takes.pop(name, np.zeros((1, 1)))[0] for name in ("count", "loudness"))
        if {rows.shape for rows in takes.values()} != {(len(bels), dimensions)} or count[0] < 1:
            raise InputError(f"the takes of {word} are damaged")
        templates[word] = Template(takes, bels, int(count[0]))
    return templates
