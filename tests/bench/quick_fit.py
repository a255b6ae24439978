"""Fits the weights for words that no network has learnt, in nrem/sources/encoder_cues.py, on dev sets.

PHRASES is the work folder of egs/phrases/run.sh, and FEW any scratch folder. It takes half an hour.

Usage: python -m tests.bench.quick_fit PHRASES FEW OPEN-DATA
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import nrem
from nrem.corpora.material import DIGITS
from nrem.recognition.judge import SHARED
from nrem.recognition.recognizer import Recognizer
from nrem.sources.encoder_cues import ANYONE, AS_RECORDED, UNAIDED
from tests.bench.common import sized
from tests.bench.encoder_fit import (
    KNOWN_DIGITS,
    SETTINGS,
    dev_clips,
    digit_clips,
    noises_in,
    rows_of,
    share_of,
)
from tests.bench.few_takes import SPEAKERS, TAKES, FewTakes

FITTED = *UNAIDED, *ANYONE
SEEDS = sized((0, 1), (0,))
RIDGE = 0.01  # towards the weights for words that a network has learnt
TALK = 4  # times its share in the other fit, since people leave such a model listening


def trials(work, few):
    """Each as what to train on, and the clips to try it with."""
    takes, dev = work / "data/takes", work / "data/dev"
    phrases = [path.name for path in sorted(takes.glob("phrases/*/"))]
    noise = [("noise", "", (), audio) for audio in noises_in(few.data)]
    for seed in SEEDS:
        for source in ({"data": takes / "phrases"}, {"say": phrases}):
            yield source | {"seed": seed}, [*dev_clips(dev / "phrases", "phrases"), *noise]
    for data in sorted(set(dev.glob("*/")) - {dev / "phrases"}):
        yield {"data": takes / data.name}, [*dev_clips(data, "personal"), *noise]
    for number, speaker in enumerate(sized(SPEAKERS, ())):
        digits = [(number + n) % 10 for n in KNOWN_DIGITS]
        words = {DIGITS[n]: [few.path(n, speaker, take) for take in TAKES["train"]] for n in digits}
        yield {"data": words}, list(digit_clips(few, speaker))


def heard(source, clips):
    """The words that a quick model hears, and the number of clips of each kind."""
    model = nrem.train(quick=True, **source)
    recognizer, rows, counts = Recognizer(model.with_settings(SETTINGS), "encoder"), [], Counter()
    for corpus, condition, words, audio in clips:
        counts[kind := (corpus, condition, any(word in model.lexicon for word in words))] += 1
        rows += rows_of(recognizer, kind, words, audio)
    return rows, counts


def fit(rows, clips):
    """Logistic regression on the sum of both accounts' odds. Gives the weights of FITTED."""
    in_talk = np.array([row.kind[1] == "talk" for row in rows])
    shares = np.array([share_of(row, clips) for row in rows])
    shares *= np.where(in_talk, TALK / (2 * len(SEEDS)), 1)
    signs = np.array([1 if row.is_right else -1 for row in rows])
    values = np.array([row.values for row in rows])
    recorded = [row.others for row in rows] + values @ [c.weights[0] for c in AS_RECORDED]
    unaided = values[:, [0, 2]]  # a one, and the wide look
    spreads = np.maximum(np.hstack([unaided, values]).std(axis=0), 0.02)
    start = np.array([0] * len(UNAIDED) + [cue.weights[0] for cue in ANYONE]) * spreads
    biases = "unaided", "encoder"
    is_held = np.array([cue.name not in biases for cue in FITTED])

    def loss(scaled):
        own, anyones = np.split(scaled / spreads, [len(UNAIDED)])
        first = recorded + unaided @ own
        odds = np.logaddexp(first, SHARED * first + values @ anyones)
        return shares @ np.logaddexp(0, -signs * odds) + RIDGE * is_held @ (scaled - start) ** 2

    free = *biases, "quiet", "length"
    bounds = [(None if cue.name in free else 0, None) for cue in FITTED]
    return minimize(loss, start, bounds=bounds).x / spreads


def main(work, few, data):
    rows, clips = [], Counter()
    for trial in trials(Path(work), FewTakes(few, data)):
        found, counts = heard(*trial)
        rows, clips = rows + found, clips + counts
    for cue, weight in zip(FITTED, fit(rows, clips), strict=True):
        print(f'"{cue.name}": {weight:.2f},')


if __name__ == "__main__":
    main(*sys.argv[1:])
