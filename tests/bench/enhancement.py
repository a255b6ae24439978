"""What the default enhancer gains in some conditions of a recipe's dev or test set.

Usage: python -m tests.bench.enhancement WORK dev|test CONDITION...
"""

import sys
from pathlib import Path

import numpy as np

import nrem
from nrem.enhancers import make_enhancer
from nrem.evaluation.signals import si_sdr, stoi
from nrem.io.audio.reading import open_audio
from nrem.io.text import read_keyed
from tests.bench.common import dev_set, head, row


def scores(enhancer, utterance, clean_path):
    """The gain in SI-SDR, and STOI before and after."""
    audio = utterance.audio()
    versions = open_audio(clean_path).read(), audio.read(), enhancer.enhance(audio)
    clean, *others = (samples.mean(axis=1, dtype=float) for samples in versions)
    before, after = (si_sdr(clean, samples) for samples in others)
    return after - before, *(stoi(clean, samples, audio.rate) for samples in others)


def main(work, part, *conditions):
    work = Path(work)
    enhancer = make_enhancer(nrem.load(work / "exp/nrem/model"))
    clean = read_keyed(work / "data" / part / "clean.scp")
    found = {
        name: [scores(enhancer, u, clean[u.key].text) for u in dev_set(work, [name], part=part)]
        for name in conditions
    }
    head("Condition", "Utterances", "SI-SDR gain, dB", "STOI before", "STOI after")
    for name, rows in (found | {"all": np.concatenate(list(found.values()))}).items():
        gain, *intelligibility = np.nanmean(rows, axis=0)
        row(name, len(rows), f"{gain:.2f}", *(f"{value:.3f}" for value in intelligibility))


if __name__ == "__main__":
    main(*sys.argv[1:])
