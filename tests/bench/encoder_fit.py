"""Fits the weights of nrem/sources/encoder_cues.py, on dev sets. It takes about ten minutes of one core.

PHRASES and KEYWORDS are the work folders of those recipes, the second after nrem-extend --encoder tiny.
FEW keeps the models of three takes of FSDD's digits.

Usage: python -m tests.bench.encoder_fit PHRASES KEYWORDS FEW OPEN-DATA
"""

import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

import nrem
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import FULL_SCALE, Audio
from nrem.io.datadir.utterances import read_data_dir
from nrem.io.text import read_keyed
from nrem.recognition.judge import PRIOR, SHARED, weighed_cues
from nrem.recognition.recognizer import Recognizer
from nrem.sources.encoder import EncodedTakes
from nrem.sources.encoder_cues import ANYONE, AS_RECORDED
from tests.bench.common import sized
from tests.bench.few_takes import SPEAKERS, FewTakes
from tests.helpers import RATE

SETTINGS = {"reject": 0.01, "least_evidence": "0,0,0"}
# What all clips of a kind count for together. A false alarm in talk counts by itself.
KNOWN = {"phrases": 2, "personal": 0.5, "few": 0.2, "keywords": 0.12}
UNKNOWN = {"phrases": 1.5, "personal": 1, "few": 0.5, "keywords": 0.3}
HARD_PHRASES = {"half": 9, "wrong_end": 2, "talker_5": 4.5, "B_0": 2}
FALSE_ALARM, IN_QUIET, RIDGE = 0.25, 2, 3e-3
HOPELESS = 0.25  # a true word that scores less is missed whatever the weights


class Row(NamedTuple):
    """A word that was heard."""

    kind: tuple  # the corpus, the condition, and whether the clip has a word of the vocabulary
    is_right: bool
    others: float  # the log odds by the other sources' cues
    as_recorded: list
    anyone: list


def rows_of(recognizer, kind, said, audio):
    mel = mel_magnitudes(audio, recognizer.model.settings.features)
    for piece in recognizer.pieces(mel, audio=audio):
        source = piece.evidence.source(EncodedTakes)
        for word in piece.spans:
            weighed = weighed_cues(piece.evidence, word)
            others = sum(weight * value for cue, weight, value in weighed if cue not in AS_RECORDED)
            if anyone := list(source.other_account(word).values()):
                yield Row(kind, word.label in said, PRIOR + others, source.cue_values(word), anyone)


def clips_of(phrases, keywords, few):
    """Each as its model, its corpus, its condition, its words and its audio."""
    models = {path: phrases / "exp/nrem" / path.name for path in phrases.glob("data/dev/*/")}
    for data, folder in (models | {keywords / "data/dev": keywords / "exp/nrem"}).items():
        model, conditions = nrem.load(folder / "model"), read_keyed(data / "utt2cond")
        corpus = {"dev": "keywords", "phrases": "phrases"}.get(data.name, "personal")
        for one in read_data_dir(data, transcribed=True)[:: sized(1, 5)]:
            if corpus != "keywords" or conditions[one.key].text in ("clean", "B_0"):
                yield model, corpus, conditions[one.key].text, one.words, one.audio()
    for speaker in sized((SPEAKERS[0], *SPEAKERS[1::2]), ()):
        digits = sorted((SPEAKERS.index(speaker) + step) % 10 for step in (0, 2, 4, 7, 9))
        model = few.model(speaker, digits)
        for name, snr in (("clean", None), ("B_10", 10), ("B_0", 0)):
            for word, clip in list(few.clips(speaker, "dev", snr))[:70]:
                yield model, "few", name, (word,), Audio.of(clip * FULL_SCALE, RATE)


def share_of(row, clips):
    corpus, condition, is_known = row.kind
    if condition == "talk":
        return FALSE_ALARM
    share = (KNOWN if row.is_right else UNKNOWN)[corpus] / clips[row.kind]
    if corpus != "phrases":
        return share * (IN_QUIET if condition == "clean" else 1)
    is_hopeless = row.is_right and row.anyone[1] < HOPELESS
    return (
        share
        * (not is_hopeless)
        * (HARD_PHRASES.get(condition, 1) if row.is_right == is_known else 1)
    )


def fit(rows, clips):
    """Logistic regression on the sum of both accounts' odds. `clips` counts each kind."""
    shares = np.array([share_of(row, clips) for row in rows])
    signs = np.array([1 if row.is_right else -1 for row in rows])
    has_many = np.array([row.kind[0] == "keywords" for row in rows])[:, None]
    others, recorded, anyone = (np.array(column) for column in list(zip(*rows))[2:])
    recorded = recorded[:, :-1]  # the last cue is 0 beside a network
    columns = np.hstack([recorded * ~has_many, recorded * has_many, anyone])
    spreads, own = (
        np.where(columns.std(axis=0) > 0.2, 0.2, columns.std(axis=0) + 0.01),
        2 * recorded.shape[1],
    )
    spreads[np.all(np.isin(columns, (0, 1)), axis=0)] = 0.02  # a bias is free

    def loss(weights, others):
        first = others + columns[:, :own] @ weights[:own]
        second = SHARED * first + columns[:, own:] @ weights[own:]
        return shares @ np.logaddexp(0, -signs * np.logaddexp(first, second))

    def penalised(scaled):
        return loss(scaled / spreads, others) + RIDGE * scaled @ scaled

    start = [
        *(cue.weights[n] for n in (0, 1) for cue in AS_RECORDED[:-1]),
        *(cue.weights[0] for cue in ANYONE),
    ]
    weights = minimize(penalised, start * spreads).x / spreads
    unaided = minimize(lambda bias: loss(weights, PRIOR + bias[1 * has_many[:, 0]]), [0, 0]).x
    names = [f"{cue.name}, {takes}" for takes in ("few", "many") for cue in AS_RECORDED[:-1]]
    names += [*(cue.name for cue in ANYONE), "unaided, few", "unaided, many"]
    return dict(zip(names, [*weights, *unaided], strict=True))


def main(phrases, keywords, few, data):
    rows, clips, recognizers = [], Counter(), {}
    for model, corpus, condition, words, audio in clips_of(
        Path(phrases), Path(keywords), FewTakes(few, data)
    ):
        if model not in recognizers:
            recognizers = {model: Recognizer(model.with_settings(SETTINGS))}
        clips[kind := (corpus, condition, any(word in model.lexicon for word in words))] += 1
        rows += rows_of(recognizers[model], kind, words, audio)
    for name, weight in fit(rows, clips).items():
        print(f"{name}: {weight:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
