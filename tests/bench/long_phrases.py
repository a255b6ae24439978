"""The figures of docs/confidence.md for long phrases, and for near misses of them.

A model has two phrases of one FSDD speaker's digits, from three takes each. A near miss has one digit
changed, or lacks its first or its last. Dev and test have different speakers.

Usage: python -m tests.bench.long_phrases WORK OPEN-DATA dev|test
"""

import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import nrem
from nrem.corpora.material import audio_in, read_noises
from nrem.features.mixing import active_rms, add_noise, excerpt
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import FULL_SCALE
from tests.bench.common import TINY_MODEL, head, row, sized
from tests.helpers import RATE

SPEAKERS = {"dev": ("george", "lucas"), "test": ("theo", "nicolas", "yweweler")}
TAKES, TRIALS = sized((10, 11, 12), (5, 10)), sized(range(13, 33), (0,))
MODELS = ("Default", "`--quick`", "Without the encoder")


def said(data, speaker, digits, take):
    """With 0.3 s of faint hiss at each end."""
    paths = (data / f"fsdd/recordings/{digit}_{speaker}_{take}.wav" for digit in digits)
    words = [open_audio(path).read() for path in paths]
    speech = np.concatenate([3000 / active_rms(word, RATE) * word for word in words])
    padded = np.pad(speech, ((int(0.3 * RATE),) * 2, (0, 0)))
    return padded + np.random.default_rng(take).normal(0, 10, padded.shape)


def phrases_of(speaker):
    digits = np.random.default_rng(list(speaker.encode())).permutation(10).tolist()
    return {"long": digits[:4], "short": digits[4:7]}


def trained(work, data, speaker, kind):
    if not (folder := work / f"{speaker}-{MODELS.index(kind)}").exists():
        takes = {
            name: [said(data, speaker, digits, take) / FULL_SCALE for take in TAKES]
            for name, digits in phrases_of(speaker).items()
        }
        if kind == "Without the encoder":
            model = nrem.extend(trained(work, data, speaker, "Default"), encoder="none")
        else:
            quick = {"quick": True, "dnn_steps": 0} if kind == "`--quick`" else {}
            model = nrem.train(takes, rate=RATE, **sized({}, TINY_MODEL) | quick)
        nrem.save(model, folder)
    return nrem.load(folder)


def trials(data, speaker, others):
    """Each one's kind, condition, phrase and samples."""
    rng = np.random.default_rng(0)
    noises = list(read_noises(audio_in(data / "noise/unseen"), RATE).values())
    for take in TRIALS:
        for name, digits in phrases_of(speaker).items():
            changed = list(digits)
            changed[rng.integers(len(digits))] = rng.choice(sorted(set(range(10)) - set(digits)))
            for kind, (voice, spoken) in {
                "The phrase": (speaker, digits),
                "By another": (others[take % len(others)], digits),
                "A digit changed": (speaker, changed),
                "An end missing": (speaker, digits[1:] if take % 2 else digits[:-1]),
            }.items():
                clean = said(data, voice, spoken, take)
                noise = excerpt(noises[take % len(noises)], len(clean), rng)
                yield kind, "quiet", name, clean / FULL_SCALE
                for snr in (10, 0) if kind == "The phrase" else (10,):
                    yield kind, f"{snr} dB", name, add_noise(clean, 3000, noise, snr) / FULL_SCALE


def main(work, data, part):
    work, data, speakers = Path(work), Path(data), SPEAKERS[part][: sized(None, 1)]
    for number, kind in enumerate(MODELS):
        passed = defaultdict(list)
        for speaker in speakers:
            model = trained(work, data, speaker, kind)
            others = [one for one in SPEAKERS[part] if one != speaker]
            for trial, condition, name, samples in trials(data, speaker, others):
                words = nrem.recognize(model, samples, RATE, reject=0.5)
                passed[trial, condition].append(name in [word.word for word in words])
        if not number:
            head("Model", *(f"{trial}, {condition}" for trial, condition in passed))
        row(kind, *(100 * float(np.mean(outcomes)) for outcomes in passed.values()))


if __name__ == "__main__":
    main(*sys.argv[1:])
