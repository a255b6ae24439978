"""Whole sentences among fragments, false starts and near misses: the table of docs/commands.md.

A speaker's takes are joined as in the recipe's strings, in unseen noise at 10 dB. `many` uses the
recipe's model. `few` trains one for each of three speakers, on three takes of seven digits.

Usage: python -m tests.bench.sentences WORK OPEN-DATA dev|test many|few
"""

import sys
from collections import defaultdict
from glob import glob
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

import nrem
from nrem.corpora.material import DIGITS, SPEECH_RMS, audio_in, read_noises
from nrem.features.mixing import excerpt, rms
from nrem.io.audio.samples import FULL_SCALE
from tests.bench.common import TINY_MODEL, dev_set, head, row, sized
from tests.bench.live import streamed
from tests.helpers import RATE

SNR = 10
ANY_THREE = f"#JSGF V1.0; public <code> = <d> <d> <d>; <d> = {' | '.join(DIGITS)};"
FEW_SPEAKERS = {"dev": ("jackson", "nicolas", "george"), "test": ("lucas", "theo", "yweweler")}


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
    for own in sized((), takes.values()):  # a tiny dev set lacks most digits
        own |= dict.fromkeys(DIGITS, next(iter(own.values())))
    return takes


def random_codes(words, count, rng):
    return [" ".join(rng.choice(words, 3)) for _ in range(count)]


def scene(speakers, noises, count, codes=None):
    """The samples, and the turns in them. A near miss is a code with one digit changed."""
    rng = np.random.default_rng(0)
    kinds = ["sentence", "false start", "sentence", "fragment"] + ["near miss"] * bool(codes)

    def pause(shortest, longest):
        return np.zeros((int(rng.uniform(shortest, longest) * RATE), 1), np.float32)

    def code():
        return rng.choice(codes or random_codes(DIGITS, 1, rng)).split()

    def near_miss(words):
        while " ".join(words) in codes:
            words[rng.integers(3)] = rng.choice(DIGITS)
        return words

    def spoken(words, takes):
        chosen = [takes[word][rng.integers(len(takes[word]))] for word in words]
        gaps = [pause(0.02, 0.15) if rng.random() < 0.5 else pause(0, 0) for _ in words]
        return np.concatenate([part for pair in zip(gaps, chosen) for part in pair][1:])

    parts, turns, length = [], [], 0
    for kind in islice(cycle(kinds), sized(count, 1) * len(kinds)):
        takes = speakers[rng.integers(len(speakers))]
        words, fragment = code(), code()[: rng.integers(1, 3)]
        words = near_miss(words) if kind == "near miss" else words
        said = [spoken(fragment if kind == "fragment" else words, takes)]
        if kind == "false start":
            said = [spoken(fragment, takes), pause(0.5, 1.2), *said]
        clean = np.concatenate([pause(1, 1.5), *said, pause(1, 1.5)])
        noise = excerpt(noises[rng.integers(len(noises))], len(clean), rng)
        parts.append(clean + noise * (SPEECH_RMS / rms(noise) / 10 ** (SNR / 20)))
        turns.append(Turn(kind, " ".join(words), length / RATE, (length + len(clean)) / RATE))
        length += len(clean)
    return np.concatenate(parts) / FULL_SCALE, turns


def tally(outcomes, model, grammar, samples, turns):
    sentences, delays = streamed(model, samples, grammar=grammar, sentences=True)
    outcomes["delay"] += delays
    for turn in turns:
        given = [one.text for one in sentences if turn.start <= one.end < turn.end]
        is_meant = turn.kind in ("sentence", "false start")
        outcomes[turn.kind].append(given == [turn.text] if is_meant else bool(given))
        if is_meant:
            outcomes["wrong"].append(given not in ([], [turn.text]))


def print_row(name, outcomes):
    outcomes["all"] = outcomes["sentence"] + outcomes["false start"]
    kinds = "all", "false start", "wrong", "fragment", "near miss"
    shares = (100 * float(np.mean(outcomes[kind])) if outcomes[kind] else "" for kind in kinds)
    row(name, len(outcomes["all"]), *shares, f"{np.median(outcomes['delay'] or [0]):.2f}")


def many(work, speakers, noises):
    model = nrem.load(work / "exp/nrem/model")
    codes = random_codes(DIGITS, 20, np.random.default_rng(0))
    for name, own in ("Any three digits", None), ("20 codes", codes):
        outcomes = defaultdict(list)
        tally(outcomes, model, own or ANY_THREE, *scene(speakers, noises, 100, own))
        print_row(name, outcomes)


def few(data, speakers, noises):
    outcomes, rng = defaultdict(list), np.random.default_rng(0)
    for name, takes in speakers.items():
        known = rng.permutation(DIGITS)[:7].tolist()
        pattern = str(data / f"fsdd/recordings/{{}}_{name}_1{sized('[012]', '0')}.wav")
        examples = {word: sorted(glob(pattern.format(DIGITS.index(word)))) for word in known}
        model, codes = nrem.train(examples, **sized({}, TINY_MODEL)), random_codes(known, 8, rng)
        tally(outcomes, model, codes, *scene([takes], noises, 25, codes))
    print_row("8 codes, three takes", outcomes)


def main(work, data, part, size):
    speakers = takes_by_speaker(Path(work), part)
    noises = list(read_noises(audio_in(Path(data, "noise/unseen")), RATE).values())
    shares = "Right, %", "After a false start", "Wrong", "Fragments that fire", "Near misses"
    head("Grammar", "Sentences", *shares, "Delay, s")
    if size == "many":
        return many(Path(work), list(speakers.values()), noises)
    chosen = sized(FEW_SPEAKERS[part], list(speakers)[:1])
    return few(Path(data), {name: speakers[name] for name in chosen}, noises)


if __name__ == "__main__":
    main(*sys.argv[1:])
