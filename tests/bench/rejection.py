"""The figures of docs/confidence.md, and the fit of the weights of the sources' cues.

KEYWORDS is the work folder of egs/keywords/run.sh, and WORK keeps the models of few takes.

Usage: python -m tests.bench.rejection keywords dev|test KEYWORDS OPEN-DATA
       python -m tests.bench.rejection few dev|test WORK OPEN-DATA
       python -m tests.bench.rejection fit WORK KEYWORDS OPEN-DATA
       python -m tests.bench.rejection fit_noise DIGITS KEYWORDS OPEN-DATA
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

import nrem
from nrem.corpora.material import audio_in, read_noises, split_noises
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import FULL_SCALE, Audio
from nrem.io.datadir.utterances import read_data_dir
from nrem.recognition.judge import confidences, cues_of
from nrem.recognition.recognizer import Recognizer
from tests.bench.common import dev_set, head, row, sized
from tests.bench.few_takes import SPEAKERS, FewTakes
from tests.helpers import RATE

TESTED = sized(SPEAKERS, SPEAKERS[:2])
FITTED_ON = TESTED[1::2]  # the other three are held out


class Heard(NamedTuple):
    word: str
    confidence: float
    cues: dict


class Trial(NamedTuple):
    said: tuple  # empty if it is none of the words
    heard: list


def trial(recognizer, said, audio):
    heard = []
    mel = mel_magnitudes(audio, recognizer.model.settings.features)
    for piece in recognizer.pieces(mel, audio=audio):
        judged = zip(piece.spans, confidences(piece, recognizer.method.temperature), strict=True)
        heard += [Heard(one.label, sure, cues_of(piece.evidence, one)) for one, sure in judged]
    return Trial(tuple(word for word in said if word in recognizer.model.lexicon), heard)


def few_trials(few, speaker, part, snr):
    """Five of the speaker's digits are known. Which five differs from speaker to speaker."""
    digits = sorted((SPEAKERS.index(speaker) + step) % 10 for step in (0, 2, 4, 7, 9))
    recognizer = Recognizer(few.model(speaker, digits))
    clips = few.clips(speaker, part, snr)
    return [trial(recognizer, [word], Audio.of(clip * FULL_SCALE, RATE)) for word, clip in clips]


def keyword_trials(work, part, condition):
    recognizer = Recognizer(nrem.load(work / "exp/nrem/model"))
    clips = read_data_dir(work / "data" / part, transcribed=True)
    return [
        trial(recognizer, one.words, one.audio()) for one in clips if one.key.endswith(condition)
    ]


def right(trials, least):
    known = [one for one in trials if one.said]
    words = (tuple(w.word for w in one.heard if w.confidence > least) for one in known)
    return 100 * float(
        np.mean([found == one.said for found, one in zip(words, known, strict=True)])
    )


def figures(trials):
    surest = [max((w.confidence for w in one.heard), default=0) for one in trials if not one.said]
    # Unknown clips are weighted up to an even mix.
    shares = {True: 1 / (len(trials) - len(surest)), False: 1 / len(surest)}
    sure = [
        ((w.word,) == one.said, shares[bool(one.said)])
        for one in trials
        for w in one.heard
        if w.confidence >= 0.9
    ]
    return (
        right(trials, np.percentile(surest, 95, method="higher")),
        right(trials, 0),
        right(trials, 0.5),
        100 * float(np.mean(np.array(surest) > 0.5)),
        100 * float(np.average([hit for hit, _ in sure], weights=[w for _, w in sure]))
        if sure
        else np.nan,
    )


COLUMNS = (
    "Right at 5%",
    "Right at 0",
    "Right at 0.5",
    "Unknown passed at 0.5",
    "Right of those at 0.9",
)


def false_keywords(model, folder):
    """A minute, less those that the transcripts have."""
    lines = [
        line.split() for path in folder.glob("*.txt") for line in path.read_text().splitlines()
    ]
    texts, false, seconds = {key: [w.lower() for w in words] for key, *words in lines}, 0, 0
    for path in audio_in(folder):
        found = [word.word for word in nrem.recognize(model, path, reject=0.5)]
        false += sum(
            max(found.count(word) - texts[path.stem].count(word), 0) for word in set(found)
        )
        seconds += (audio := open_audio(path)).length / audio.rate
    return 60 * false / seconds


def keywords(part, work, data):
    head("Condition", *COLUMNS)
    for condition in ("clean", "B_10"):
        row(condition, *figures(keyword_trials(Path(work), part, condition)))
    model = nrem.load(Path(work, "exp/nrem/model"))
    print(f"\nFalse keywords a minute: {false_keywords(model, Path(data, 'talk', part)):.1f}")


def few(part, work, data):
    head("Speakers", "SNR", *COLUMNS)
    for snr in (None, 10):
        by_speaker = {s: figures(few_trials(FewTakes(work, data), s, part, snr)) for s in TESTED}
        for name, chosen in (("all", TESTED), ("held out", TESTED[::2])):
            row(name, snr or "quiet", *np.mean([by_speaker[s] for s in chosen], axis=0).tolist())


def fitted(groups):
    """Logistic regression, in which every group counts alike and only clarity may count against."""
    rows = [
        (list(word.cues.values()), 1 if (word.word,) == one.said else -1, 1 / len(group))
        for group in groups
        for one in group
        for word in one.heard
    ]
    cues, signs, shares = map(np.array, zip(*rows, strict=True))

    def loss(weights):
        return (
            shares @ np.logaddexp(0, -signs * (cues @ weights)) / len(groups)
            + 1e-5 * weights @ weights
        )

    names = next(
        [cue.name for cue in w.cues] for group in groups for one in group for w in one.heard
    )
    limits = {"bias": (None, None), "clarity": (None, None), "salience": (0, 0)}
    bounds = [limits.get(name, (0, None)) for name in names]
    weights = minimize(loss, np.zeros(len(bounds)), bounds=bounds).x
    return dict(zip(names, weights.round(2).tolist(), strict=True))


def known_and_not(trials):
    return [one for one in trials if one.said], [one for one in trials if not one.said]


def fit(work, keywords, data):
    """KEYWORDS must have been run with --other false, as its other speech serves as unknown here."""
    takes, keywords = FewTakes(work, data), Path(keywords)
    trials = [
        one for s in FITTED_ON for snr in (None, 10) for one in few_trials(takes, s, "dev", snr)
    ]
    print("few", fitted(known_and_not(trials)))
    recognizer = Recognizer(nrem.load(keywords / "exp/nrem/model"))
    clean = keyword_trials(keywords, "dev", "clean")
    clean += [trial(recognizer, (), one.audio()) for one in read_data_dir(keywords / "data/other")]
    noisy = keyword_trials(keywords, "dev", "_10")
    print("many", fitted([*known_and_not(clean), *known_and_not(noisy)]))


def noise_trials(recognizer, data, seconds):
    """The first halves of the dev and household noises, less the talker, in pieces."""
    rate = recognizer.model.settings.features.sample_frequency
    _, noises = split_noises(read_noises(audio_in(data / "noise/seen"), rate))
    for kind in ("unseen", "household"):
        noises |= read_noises(audio_in(data / "noise" / kind), rate)
    noises.pop("talker", None)
    pieces = (
        noise[start : start + seconds * rate]
        for noise in noises.values()
        for start in range(0, len(noise) // 2, seconds * rate)
    )
    return [trial(recognizer, (), Audio.of(piece, rate)) for piece in pieces]


def fit_noise(digits, keywords, data):
    """The cues' weights against noise: the odds of an input's words add up to those of speech."""
    trials, data = [], Path(data)
    few_takes = FewTakes(Path(digits, "bench"), data).model("jackson")
    for work, model, conditions, speaker in (
        (Path(keywords), None, ["A_0", "B_0"], ""),
        (Path(digits), None, ["A_-5", "B_-5", "A_0", "B_0"], ""),
        (Path(digits), few_takes, ["A_0", "B_0", "A_5", "B_5"], "jackson"),
    ):
        model = model or nrem.load(work / "exp/nrem/model")
        recognizer = Recognizer(model.with_settings({"least_evidence": "0,0,0"}))
        spoken = [one for one in dev_set(work, conditions) if one.words and speaker in one.key]
        found = (trial(recognizer, one.words, one.audio()) for one in spoken)
        trials += [one for one in found if {word.word for word in one.heard} & set(one.said)]
        trials += [one for n in (1, 3, 8) for one in noise_trials(recognizer, data, n) if one.heard]
    cues = np.array([list(word.cues.values()) for one in trials for word in one.heard])
    firsts = np.cumsum([0, *(len(one.heard) for one in trials[:-1])])
    signs = np.array([1 if one.said else -1 for one in trials])

    def loss(weights):
        odds = np.logaddexp.reduceat(cues @ weights, firsts)
        return np.logaddexp(0, -signs * odds).sum() + 0.1 * weights @ weights

    weights = minimize(loss, np.zeros(cues.shape[1])).x.round(2).tolist()
    print(dict(zip((cue.name for cue in trials[0].heard[0].cues), weights, strict=True)))


if __name__ == "__main__":
    parts = {"keywords": keywords, "few": few, "fit": fit, "fit_noise": fit_noise}
    parts[sys.argv[1]](*sys.argv[2:])
