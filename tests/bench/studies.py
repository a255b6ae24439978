"""The accuracy studies of docs/studies.md, on open digits.

Usage: python -m tests.bench.studies WORK OPEN-DATA [PART...]
"""

import os
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

import nrem
from nrem.corpora.grid import grammar_lines
from nrem.corpora.material import DIGITS
from nrem.dictionary.selection import select_exemplars
from nrem.evaluation.words import bootstrap_interval, error_counts
from nrem.features.spectrum import mel_magnitudes
from nrem.io.atomic import write_lines
from nrem.io.audio import open_audio, write_wav
from nrem.io.datadir import Utterance, read_data_dir
from nrem.recognition.engine import Engine
from nrem.recognition.evidence import Evidence
from nrem.recognition.methods import METHODS, Task
from nrem.recognition.recognizer import Recognizer
from nrem.search.network import build_network, word_spans
from nrem.settings.training import CRITERIA, Selection
from tests.bench.common import as_dir, dev_set, duration, head, row, word_error

NOISY = ["A_10", "A_0", "B_10", "B_0"]


def heard(model, utterances, method, **settings):
    recognizer = Recognizer(model.with_settings(settings), method)
    return [
        [word.word for word in recognizer.recognize_audio(one.audio()).words] for one in utterances
    ]


def error(model, utterances, method, **settings):
    return float(word_error(utterances, heard(model, utterances, method, **settings)))


def with_interval(utterances, found):
    counts = error_counts(
        [(one.words, words) for one, words in zip(utterances, found, strict=True)]
    )
    return "{:.1f} [{:.1f}, {:.1f}]".format(
        word_error(utterances, found), *bootstrap_interval(*counts.T)
    )


class Studies:
    def __init__(self, work, data):
        self.work, self.data, self.model = work, data, nrem.load(work / "exp/nrem/model")
        self.clean, self.noisy = dev_set(work, ["clean"]), dev_set(work, NOISY, 3)
        self.train, self.noise = (
            read_data_dir(work / "data/train", transcribed=True),
            work / "data/noise",
        )
        self.test = read_data_dir(work / "data/test", transcribed=True)

    def takes(self, numbers):
        paths = sorted(
            path
            for path in (self.data / "fsdd/recordings").glob("*.wav")
            if int(path.stem.split("_")[2]) in numbers
        )
        return [
            Utterance(
                path.stem,
                path.absolute(),
                path.stem,
                speaker=path.stem.split("_")[1],
                words=(DIGITS[int(path.name[0])],),
            )
            for path in paths
        ]

    def selection(self):
        """The first pass does not depend on the selection, so it is run once."""
        model, utterances = self.model, dev_set(self.work, ["clean", "A_10", "B_5"], 2)
        engine, task = (
            Engine(model, model.pooled),
            Task(
                build_network(model.grammar, model.lexicon, model.topology.units),
                model.settings.scoring,
            ),
        )
        evidence = [
            Evidence(engine, mel_magnitudes(one.audio(), model.settings.features))
            for one in utterances
        ]
        for one in evidence:
            _ = one.activations

        def measure(criterion, share):
            kept = select_exemplars(
                model.pooled.dictionaries,
                Selection(select=criterion, keep=share),
                0,
                model.band_weights,
            )
            smaller, found, started = (
                Engine(model, replace(model.pooled, dictionaries=kept)),
                [],
                time.process_time(),
            )
            for one in evidence:
                (trial := one.with_model(model)).engine = smaller
                lattice = METHODS["nrem"].decode(trial, task)
                found.append(
                    [
                        span.label
                        for span in word_spans(lattice.best_path(), lattice.network, model.lexicon)
                    ]
                )
            return (
                float(word_error(utterances, found)),
                sum(one.exemplars.nbytes for one in kept) / 1e6,
                (time.process_time() - started) / duration(utterances),
            )

        shares, whole = (0.1, 0.3, 0.6), measure("cr", 1)
        figure = Figure((10, 3.2), layout="constrained")
        panels = figure.subplots(1, 3)
        head("Criterion", *(f"{share:.0%} kept" for share in (*shares, 1)))
        for criterion in CRITERIA:
            results = np.array([*(measure(criterion, share) for share in shares), whole])
            row(
                f"`{criterion}`",
                *("{:.1f}%, {:.0f} MB, {:.3f}".format(*result) for result in results),
            )
            for axes, values, name in zip(
                panels,
                results.T,
                ("Word error, %", "Exemplars, MB", "Matching, core-seconds a second"),
            ):
                axes.plot([*shares, 1], values, marker="o", markersize=3, label=criterion)
                axes.set(xlabel="Share kept", ylabel=name)
        panels[1].legend(ncols=2, fontsize=8)
        figure.savefig(self.work / "bench/selection.png", dpi=90)

    def warping(self):
        head("Exemplars", "Warping", "Clean", "In noise")
        sets = self.clean[::4], self.noisy[::3]
        natural = nrem.train(self.work / "data/train", stretch=0, noise=self.noise, noisy_copies=0)
        for name, model in (("Prewarped (default)", self.model), ("Natural lengths", natural)):
            for warp in ("none", "cell", "frame"):
                row(
                    name,
                    f"`{warp}`",
                    *(error(model, part, "nrem", warp=warp) for part in sets),
                )

    def recordings(self):
        """Of one speaker, as a user's own vocabulary would be; then of all six."""
        head(
            "Recordings a word",
            *(
                f"{method}, {name}"
                for name in ("clean", "in noise")
                for method in ("N-REM", "GMM", "fusion")
            ),
        )
        takes, sets = self.takes(range(10, 40)), (self.clean, self.noisy)
        for count in (3, 10, 30):
            errors = Counter()
            for speaker in sorted({one.speaker for one in takes}):
                own = [
                    one
                    for one in takes
                    if one.speaker == speaker and int(one.key.split("_")[2]) < 10 + count
                ]
                model = nrem.train(as_dir(self.work, "few", own), noise=self.noise)
                for n, utterances in enumerate(sets):
                    part = [one for one in utterances if one.speaker == speaker]
                    for method in ("nrem", "gmm", "fusion"):
                        errors[n, method] += (
                            error(model, part, method)
                            * sum(len(one.words) for one in part)
                            / sum(len(one.words) for one in utterances)
                        )
            row(f"{count}, own speaker", *map(float, errors.values()))
        row(
            "180, six speakers",
            *(
                error(self.model, part, method)
                for part in sets
                for method in ("nrem", "gmm", "fusion")
            ),
        )

    def presets(self):
        head("Settings", "Clean", "In noise", "Core-seconds a second")
        sets = dev_set(self.work, ["clean"], 19), dev_set(self.work, NOISY, 19)
        for preset in ("default", "aurora2-ch5", "aurora2-ch7"):
            model, started = (
                nrem.train(
                    self.work / "data/train", preset=preset, noise=self.noise, noisy_copies=0
                ),
                time.process_time(),
            )
            row(
                f"`{preset}`",
                *(error(model, part, "nrem") for part in sets),
                f"{(time.process_time() - started) / sum(map(duration, sets)):.2f}",
            )

    def atoms(self):
        head("Sparse classification with", "Set A", "Set B")
        sets = [dev_set(self.work, [f"{group}_10", f"{group}_0"], 2) for group in "AB"]
        learnt = nrem.train(
            self.work / "data/train", noise=self.noise, noisy_copies=0, learn_mapping=True
        )
        for kinds in (
            "sampled",
            "artificial",
            "sampled,artificial",
            "sampled,start",
            "sampled,learnt",
        ):
            row(
                f"`--first-noise={kinds}`",
                *(error(learnt, part, "sc", first_noise=kinds) for part in sets),
            )
        row("`--first-deltas`", *(error(learnt, part, "sc", first_deltas=True) for part in sets))
        for method, labels in (("sc", "learnt"), ("nmd", "aligned"), ("nmd", "learnt")):
            row(
                f"`--method={method} --first-labels={labels}`",
                *(error(learnt, part, method, first_labels=labels) for part in sets),
            )

    def mismatch(self):
        methods = (
            {"method": "gmm", "back_end": "clean"},
            {"method": "gmm"},
            {"method": "nrem"},
            {"method": "fusion"},
        )
        head("Test set", "GMM, clean", "GMM, multi-condition", "N-REM", "Fusion")
        clean, speakers = (
            [one for one in self.test if one.key.endswith("clean")],
            sorted({one.speaker for one in self.train}),
        )
        tested, found = [], [[] for _ in methods]
        for left_out in (speakers[0:2], speakers[2:4], speakers[4:6]):
            model = nrem.train(
                as_dir(
                    self.work, "others", [one for one in self.train if one.speaker not in left_out]
                )
            )
            tested += (part := [one for one in clean if one.speaker in left_out])
            found = [
                before + heard(model, part, **options) for before, options in zip(found, methods)
            ]
        row("Unheard speakers, clean", *(with_interval(tested, words) for words in found))
        band = signal.butter(4, [300, 3400], "bandpass", fs=8000, output="sos")
        for name in ("clean", "B_10"):
            phoned = [
                replace(one, location=self.work / f"bench/phone/{one.key}.wav")
                for one in self.test
                if one.key.endswith(name)
            ]
            for one in phoned:
                write_wav(
                    one.location,
                    signal.sosfilt(
                        band, open_audio(self.work / f"data/test/{one.key}.wav").read(), axis=0
                    ),
                    8000,
                )
            row(
                f"Telephone band, {name}",
                *(
                    with_interval(phoned, heard(self.model, phoned, **options))
                    for options in methods
                ),
            )
        bare = self.takes(range(5))
        row(
            "Bare takes",
            *(with_interval(bare, heard(self.model, bare, **options)) for options in methods),
        )
        noises = [
            Utterance(path.stem, path, path.stem)
            for path in sorted((self.data / "noise/unseen").iterdir())
        ]
        row(
            "Unseen noise alone, words a minute",
            *(
                60 * sum(map(len, heard(self.model, noises, **options))) / duration(noises)
                for options in methods
            ),
        )

    def kaldi(self):
        grid = self.data / "kaldi/grid"
        utterances = read_data_dir(grid / "data", transcribed=True)
        held_out, rest = utterances[::6], [one for n, one in enumerate(utterances) if n % 6]
        write_lines(grammar := self.work / "bench/G.txt", grammar_lines())
        head("Unit", "N-REM, words", "N-REM, keywords", "Fusion, words", "Fusion, keywords")
        for unit in ("half-word", "phone"):
            model = nrem.train(
                as_dir(self.work, "grid", rest),
                ali=grid / "tri1",
                lang=grid / "lang",
                grammar=grammar,
                unit=unit,
            )
            pairs = [
                list(zip((one.words for one in held_out), heard(model, held_out, method)))
                for method in ("nrem", "fusion")
            ]
            totals = [
                error_counts(found, places).sum(axis=0)
                for found in pairs
                for places in ((), (4, 5))
            ]
            row(unit, *(float(100 - 100 * errors / words) for errors, words in totals))


if __name__ == "__main__":
    studies = Studies(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute())
    (studies.work / "bench").mkdir(exist_ok=True)
    for part in sys.argv[3:] or (
        "selection",
        "warping",
        "recordings",
        "presets",
        "atoms",
        "mismatch",
        "kaldi",
    ):
        getattr(studies, part)()
