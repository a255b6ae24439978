"""Whole sentences among fragments and false starts, for a model of the open digits: docs/live.md.

A speaker's takes are joined as in the recipe's strings, in unseen noise at 10 dB. Of four turns, two
are sentences, one is a sentence after a false start, and one is a fragment.

Usage: python -m tests.bench.sentences WORK OPEN-DATA dev|test
"""

import sys
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

import nrem
from nrem.corpora.material import DIGITS, SPEECH_RMS, audio_in, read_noises
from nrem.features.mixing import excerpt, rms
from nrem.io.audio.samples import FULL_SCALE
from tests.bench.common import dev_set, head, row, sized
from tests.bench.live import CHUNK
from tests.helpers import RATE

TURNS, SNR = sized(400, 4), 10
KINDS = ("sentence", "false start", "sentence", "fragment")
ANY_THREE = f"#JSGF V1.0; public <code> = <d> <d> <d>; <d> = {' | '.join(DIGITS)};"
CODES = [list(np.random.default_rng(n).choice(DIGITS, 3)) for n in range(20)]
GRAMMARS = {"Any three digits": ANY_THREE, "20 such codes": [" ".join(code) for code in CODES]}


class Turn(NamedTuple):
    kind: str
    text: str
    start: float
    end: float


def takes_by_speaker(work, part):
    strings = {one.key: one for one in dev_set(work, ["clean"], part=part)}
    takes = defaultdict(lambda: defaultdict(list))
    for line in (work / "data" / part / "words.ctm").read_text().splitlines():
        key, _, start, duration, word = line.split()[:5]
        if one := strings.get(key):
            take = one.audio().segment(float(start), float(start) + float(duration))
            takes[one.speaker][word].append(take.read())
    return list(takes.values())


def scene(work, data, part, codes=None):
    """The samples, and the turns in them."""
    rng, speakers = np.random.default_rng(0), takes_by_speaker(work, part)
    noises = list(read_noises(audio_in(data / "noise/unseen"), RATE).values())

    def pause(shortest, longest):
        return np.zeros((int(rng.uniform(shortest, longest) * RATE), 1), np.float32)

    def code():
        return codes[rng.integers(len(codes))] if codes else list(rng.choice(DIGITS, 3))

    def spoken(words, takes):
        chosen = [takes[word][rng.integers(len(takes[word]))] for word in words]
        gaps = [pause(0.02, 0.15) if rng.random() < 0.5 else pause(0, 0) for _ in words]
        return np.concatenate([part for pair in zip(gaps, chosen) for part in pair][1:])

    parts, turns, length = [], [], 0
    for number in range(TURNS):
        kind, takes = KINDS[number % len(KINDS)], speakers[rng.integers(len(speakers))]
        words, fragment = code(), code()[: rng.integers(1, 3)]
        said = [spoken(fragment if kind == "fragment" else words, takes)]
        if kind == "false start":
            said = [spoken(fragment, takes), pause(0.5, 1.2), *said]
        clean = np.concatenate([pause(1, 1.5), *said, pause(1, 1.5)])
        noise = excerpt(noises[rng.integers(len(noises))], len(clean), rng)
        parts.append(clean + noise * (SPEECH_RMS / rms(noise) / 10 ** (SNR / 20)))
        turns.append(Turn(kind, " ".join(words), length / RATE, (length + len(clean)) / RATE))
        length += len(clean)
    return np.concatenate(parts) / FULL_SCALE, turns


def shares(turns, sentences):
    """In percent: right, and right after a false start; given wrongly; and fragments that fire."""
    right, wrong, fired = defaultdict(list), [], []
    for turn in turns:
        given = [one.text for one in sentences if turn.start <= one.end < turn.end]
        if turn.kind == "fragment":
            fired.append(bool(given))
        else:
            right[turn.kind].append(given == [turn.text])
            wrong.append(given not in ([], [turn.text]))
    every = right["sentence"] + right["false start"]
    return [100 * float(np.mean(one)) for one in (every, right["false start"], wrong, fired)]


def main(work, data, part):
    model = nrem.load(Path(work, "exp/nrem/model"))
    head("Grammar", "Right, %", "After a false start", "Wrong", "Fragments that fire", "Delay, s")
    for (name, grammar), codes in zip(GRAMMARS.items(), (None, CODES)):
        samples, turns = scene(Path(work), Path(data), part, codes)
        stream = nrem.Stream(model, RATE, grammar=grammar, sentences=True)
        sentences, delays = [], []
        for start in range(0, len(samples), CHUNK):
            sentences += (final := stream.feed(samples[start : start + CHUNK]))
            delays += [(start + CHUNK) / RATE - one.end for one in final]
        delay = f"{np.median(delays):.2f}" if delays else ""
        row(name, *shares(turns, sentences + stream.close()), delay)


if __name__ == "__main__":
    main(*sys.argv[1:])
