"""Fits the weights of nrem/sources/encoder_cues.py, on dev sets. It takes about ten minutes of one core.

PHRASES, KEYWORDS and DIGITS are the recipes' work folders; give the keywords' model an encoder first.
FEW keeps the models of three takes of FSDD's digits.

Usage: python -m tests.bench.encoder_fit PHRASES KEYWORDS DIGITS FEW OPEN-DATA
"""

import sys
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

import nrem
from nrem.corpora.material import audio_in, read_noises, split_noises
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
# What all clips of a kind count for together.
KNOWN = {"phrases": 2, "personal": 0.5, "few": 0.2, "keywords": 0.12}
UNKNOWN = {"phrases": 1.5, "personal": 1, "few": 0.5, "keywords": 0.3}
HARD_PHRASES = {"half": 10, "wrong_end": 2, "talker_5": 5, "B_0": 4}
ALONE = {"talk": 0.4, "noise": 0.07, "strings": 0.004}  # what one word counts for
IN_QUIET, RIDGE = 2, 3e-3
WIDE, KNOWN_DIGITS = 16000, (0, 2, 4, 7, 9)
DIGIT_SNRS = {"clean": None, "B_10": 10, "B_0": 0}
HOPELESS = 0.25  # a true word that scores less is missed whatever the weights


class Row(NamedTuple):
    """A word that was heard."""

    kind: tuple  # the corpus, the condition, and whether the clip has a word of the vocabulary
    is_right: bool
    others: float  # the log odds by the other sources' cues
    values: list  # of the encoder's cues


def rows_of(recognizer, kind, said, audio):
    mel = mel_magnitudes(audio, recognizer.model.settings.features)
    for piece in recognizer.pieces(mel, audio=audio):
        source = piece.evidence.source(EncodedTakes)
        for word in piece.spans:
            weighed = weighed_cues(piece.evidence, word)
            others = sum(weight * value for cue, weight, value in weighed if cue not in source.cues)
            if values := list(source.other_account(word).values()):
                yield Row(kind, word.label in said, PRIOR + others, values)


def noises_in(data):
    _, held_out = split_noises(read_noises(audio_in(data / "noise/seen"), WIDE))
    paths = *data.glob("noise/household/*"), *audio_in(data / "noise/unseen")
    noises = held_out | read_noises((path for path in paths if path.stem != "talker"), WIDE)
    return [Audio.of(noise[: sized(20, 1) * WIDE], WIDE) for noise in noises.values()]


def dev_clips(data, corpus):
    """Each as its corpus, its condition, its words and its audio."""
    conditions = read_keyed(data / "utt2cond")
    for one in read_data_dir(data, transcribed=True)[:: sized(1, 5)]:
        if corpus != "keywords" or conditions[one.key].text in ("clean", "B_0"):
            yield corpus, conditions[one.key].text, one.words, one.audio()


def digit_clips(few, speaker):
    for name, snr in DIGIT_SNRS.items():
        for word, clip in list(few.clips(speaker, "dev", snr))[:70]:
            yield "few", name, (word,), Audio.of(clip * FULL_SCALE, RATE)


def clips_of(phrases, keywords, digits, few):
    """Each as its model, its corpus, its condition, its words and its audio."""
    noises = noises_in(few.data)
    models = {path: phrases / "exp/nrem" / path.name for path in phrases.glob("data/dev/*/")}
    for data, folder in (models | {keywords / "data/dev": keywords / "exp/nrem"}).items():
        model = nrem.load(folder / "model")
        corpus = {"dev": "keywords", "phrases": "phrases"}.get(data.name, "personal")
        yield from ((model, *clip) for clip in dev_clips(data, corpus))
        if data.name in ("phrases", "s01"):
            yield from ((model, "noise", "", (), noise) for noise in noises)
    strings = read_data_dir(digits / "data/dev", transcribed=True)
    for speaker in sized((SPEAKERS[0], *SPEAKERS[1::2]), ()):
        model = few.model(speaker, sorted((SPEAKERS.index(speaker) + n) % 10 for n in KNOWN_DIGITS))
        yield from ((model, *clip) for clip in digit_clips(few, speaker))
        for name in DIGIT_SNRS:
            own = (one for one in strings if speaker in one.key and one.key.endswith(name))
            yield from ((model, "strings", name, one.words, one.audio()) for one in own)
        if speaker == SPEAKERS[1]:
            yield from ((model, "noise", "", (), noise) for noise in noises)


def share_of(row, clips):
    corpus, condition, is_known = row.kind
    if corpus in ALONE or condition in ALONE:
        return ALONE.get(corpus) or ALONE[condition]
    share = (KNOWN if row.is_right else UNKNOWN)[corpus] / clips[row.kind]
    if corpus != "phrases":
        return share * (IN_QUIET if condition == "clean" else 1)
    if row.is_right and row.values[1] < HOPELESS:
        return 0
    return share * (HARD_PHRASES.get(condition, 1) if row.is_right == is_known else 1)


def fit(rows, clips):
    """Logistic regression on the sum of both accounts' odds. `clips` counts each kind.

    Gives the three weights of each cue, and that of UNAIDED for a word with many takes.
    """
    shares = np.array([share_of(row, clips) for row in rows])
    signs = np.array([1 if row.is_right else -1 for row in rows])
    has_many = np.array([int(row.kind[0] == "keywords") for row in rows])
    others, values = np.array([row.others for row in rows]), np.array([row.values for row in rows])
    spreads = np.maximum(values.std(axis=0), 0.02)[:, None]

    def loss(weights, others):
        sums = values @ weights
        recorded = others + sums[np.arange(len(rows)), has_many]
        odds = np.logaddexp(recorded, SHARED * recorded + sums[:, 2])
        return shares @ np.logaddexp(0, -signs * odds)

    def penalised(scaled):
        return loss(scaled.reshape(-1, 3) / spreads, others) + RIDGE * scaled @ scaled

    start = np.array([(*a.weights, b.weights[0]) for a, b in zip(AS_RECORDED, ANYONE)]) * spreads
    is_free = np.repeat([cue.name in ("encoder", "quiet", "length") for cue in ANYONE], 3)
    bounds = [(None if free else 0, None) for free in is_free]
    weights = minimize(penalised, start.ravel(), bounds=bounds).x.reshape(-1, 3) / spreads
    return weights, minimize(lambda bias: loss(weights, PRIOR + bias[has_many]), [0, 0]).x[1]


def main(phrases, keywords, digits, few, data):
    rows, clips, recognizers = [], Counter(), {}
    folders = Path(phrases), Path(keywords), Path(digits), FewTakes(few, data, "tiny")
    for model, corpus, condition, words, audio in clips_of(*folders):
        if model not in recognizers:
            recognizers = {model: Recognizer(model.with_settings(SETTINGS))}
        clips[kind := (corpus, condition, any(word in model.lexicon for word in words))] += 1
        rows += rows_of(recognizers[model], kind, words, audio)
    weights, unaided = fit(rows, clips)
    for cue, own in zip(ANYONE, weights.round(2).tolist(), strict=True):
        print(f'"{cue.name}": {tuple(own)},')
    print("unaided:", unaided.round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
