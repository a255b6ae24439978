"""The accuracy studies of docs/studies.md, on the open corpora's test sets.

DIGITS and COMMANDS are where the recipes ran with --open and --train-flags --dnn-steps=0.

Usage: python -m tests.bench.studies DIGITS COMMANDS OPEN-DATA [PART...]
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import signal

import nrem
from nrem.corpora.grid import SNRS, grammar_lines
from nrem.decomposition.first_pass import FirstPass
from nrem.dictionary.selection import select_exemplars
from nrem.evaluation.words import bootstrap_interval
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.utterances import read_data_dir
from nrem.io.output import write_lines
from nrem.model.parts import gmm_archive
from nrem.recognition.context import in_mel, noise_context
from nrem.recognition.cutting import PIECE_FRAMES
from nrem.recognition.recognizer import Recognizer
from nrem.search.edits import error_counts
from nrem.settings.presets import PRESETS
from nrem.settings.training import CRITERIA, Selection
from nrem.sources import gmm
from nrem.sources.noisy_copies import noisy_copies
from nrem.sources.nrem import ExemplarMatching
from tests.bench.common import TINY_MODEL, as_dir, dev_set, duration, head, row, sized

PLAIN = {
    "recall": False,
    "first_one_voice": 0,
    "first_noise": "sampled,artificial,context",
    "votes_nrem": "0,0,0",
    "alpha": "0,0.5",
    "beta": "-1.2,0",
    "penalty_nrem": "8.5,8,5",
    "silence_nrem": "0.05,0,0",
    "cepstral_share": "0.2,0.55,0.95",
}
NOISY = sized(["A_10", "A_0", "B_10", "B_0"], ["A_10"])
ROOMS = [f"room_{snr}" for snr in sized(SNRS, SNRS[:1])]
KEYWORDS = (4, 5)
QUICK = sized({}, {"drop": 0.004, "beam": 0.4, "first_iterations": 2, "iterations": 2})
SEARCHES = ("fast", "exhaustive")


class Search(NamedTuple):
    words: list
    cost: float
    seconds: float


def train(data, **settings):
    small = sized({}, TINY_MODEL) | {"dnn_steps": 0, "noisy_copies": 0}
    return nrem.train(data, **small | ({} if "preset" in settings else PLAIN) | settings)


def heard(model, utterances, method, **settings):
    recognizer = Recognizer(model.with_settings(settings), method)
    found = (recognizer.recognize_audio(one.audio(), noise_context(one)) for one in utterances)
    return [[word.word for word in transcript.words] for transcript in found]


def searched(model, utterance, search):
    recognizer = Recognizer(model.with_settings({"search": search}), "nrem")
    mel, context = in_mel(utterance.audio(), noise_context(utterance), model.settings.features)
    started = time.process_time()
    pieces = list(recognizer.pieces(mel, context))
    words = [span.label for piece in pieces for span in piece.spans]
    return Search(words, sum(one.lattice.best for one in pieces), time.process_time() - started)


def first_pass_run_once():
    """For models that differ only in what follows the first pass."""
    analyses, analyze = {}, FirstPass.analyze

    def remembered(first_pass, observed, context):
        if (key := observed.tobytes()) not in analyses:
            analyses[key] = analyze(first_pass, observed, context)
        return analyses[key]

    return mock.patch.object(FirstPass, "analyze", remembered)


def with_interval(utterances, found, places=()):
    pairs = [(one.words, words) for one, words in zip(utterances, found, strict=True)]
    errors, words = error_counts(pairs, places).T
    low, high = bootstrap_interval(errors, words)
    return f"{100 * errors.sum() / words.sum():.1f} [{low:.1f}, {high:.1f}]"


def measured(name, model, utterances, method, places=(), **settings):
    started = time.process_time()
    found = heard(model, utterances, method, **settings)
    cpu = (time.process_time() - started) / duration(utterances)
    row(name, with_interval(utterances, found, places), f"{cpu:.2f}")


def flags(settings):
    words = (f"--{name.replace('_', '-')}={value}" for name, value in settings.items())
    return f"`{' '.join(words)}`" if settings else "The defaults"


def table(title, utterances, *columns):
    words = sum(len(one.words) for one in utterances)
    head(f"{title} ({words} words)", *columns or ("Errors, %", "CPU"))


class Studies:
    def __init__(self, digits, commands, data):
        self.digits, self.commands, self.data = digits, commands, data
        self.model = nrem.load(digits / "exp/nrem/model")
        self.noisy = dev_set(digits, NOISY, part="test")

    def train_digits(self, **settings):
        return train(self.digits / "data/train", noise=self.digits / "data/noise", **settings)

    def train_commands(self, **settings):
        data = self.commands / "data"
        return train(data / "train", noise=data / "noise", grammar=data / "G.txt", **settings)

    def matching(self):
        table("N-REM with", self.noisy)
        plain = {"cepstral_share": "0,0,0", "silence_nrem": "0.17,0.05,0"}
        for settings in ({}, plain, {"compression": 0.66}, {"cell_noise": "estimate,sniffed"}):
            measured(flags(settings), self.model, self.noisy, "nrem", **settings)

    def warping(self):
        table("Natural lengths, with", self.noisy)
        natural = self.train_digits(stretch=0)
        for warp in ("none", "cell", "frame"):
            measured(f"`--warp={warp}`", natural, self.noisy, "nrem", warp=warp)

    def selection(self):
        model = self.model
        head("30% kept by", "Errors, %")
        with first_pass_run_once():
            for criterion in CRITERIA:
                chosen = Selection(select=criterion, keep=0.3)
                kept = select_exemplars(model.pooled.dictionaries, chosen, 0, model.band_weights)
                smaller = replace(model, pooled=replace(model.pooled, dictionaries=kept))
                row(f"`{criterion}`", with_interval(self.noisy, heard(smaller, self.noisy, "nrem")))

    def atoms(self):
        head("Sparse classification with", "Set A", "Set B")
        sets = [dev_set(self.digits, [f"{n}_10", f"{n}_0"], part="test") for n in "AB"]
        kinds = "sampled", "artificial", "sampled,start", "sampled,edges"
        for settings in (
            {},
            *({"first_noise": kind} for kind in kinds),
            *({"first_noise": kind, "first_sparsity": "0.15,0.055"} for kind in kinds[:2]),
            {"first_deltas": "true"},
            {"first_scaling": "unit-sum", "silence_activation_sc": "0.005,0.005,0.005"},
        ):
            found = (heard(self.model, part, "sc", **settings) for part in sets)
            row(flags(settings), *map(with_interval, sets, found))

    def templates(self):
        utterances = dev_set(self.commands, ROOMS, 4, part="test")
        table("Commands' keywords", utterances)
        model = self.train_commands(learn_mapping=True)
        kinds = "learnt", "learnt-context", "learnt-recording"
        for method, settings in (
            ("sc", {}),
            ("sc", {"first_labels": "learnt"}),
            ("nmd", {}),
            ("nmd", {"first_labels": "learnt"}),
            *(("nmd", {"first_noise": kind}) for kind in kinds),
            ("nmd-gmm", {}),
            ("nmd-gmm", {"first_noise": "learnt"}),
            ("gmm", {}),
        ):
            name = flags({"method": method} | settings)
            measured(name, model, utterances, method, KEYWORDS, **settings)

    def stereo(self):
        utterances = dev_set(self.commands, ROOMS, 4, part="test")
        table("Sparse classification of the commands' keywords", utterances)
        for settings in ({}, {"stereo": "true"}):
            measured(flags(settings), self.train_commands(**settings), utterances, "sc", KEYWORDS)

    def retraining(self):
        """Thesis chapter 10. Each GMM learns from the same noisy copy of the training speech."""
        model, exemplars = self.model, Recognizer(self.model, "nrem")
        copies = [one for one, _ in noisy_copies(model, np.random.default_rng(0), 1)]
        examples = [one for one in copies if len(one.mel) < PIECE_FRAMES]

        def after_nrem(mel):
            [piece] = exemplars.pieces(mel + 1e-3 * mel.mean())
            found = piece.evidence.source(ExemplarMatching).separation(piece.lattice, piece.path)
            return gmm.enhanced_features(model, found)

        table("N-REM, then a GMM that was trained on", self.noisy)
        for name, frames in {
            "Noisy speech": gmm.training_frames(model, examples, enhanced=False),
            "The first pass's enhancement": gmm.training_frames(model, examples, enhanced=True),
            "N-REM's enhancement": [after_nrem(one.mel) for one in examples],
        }.items():
            back_ends = model.pooled.back_ends | {"multi": gmm.fitted(model, frames, examples)}
            voice = replace(model.pooled, archives=model.pooled.archives | gmm_archive(back_ends))
            measured(name, replace(model, pooled=voice), self.noisy, "nrem-gmm", back_end="multi")

    def digit_presets(self):
        """With no shortcuts, which takes over 20 core-seconds for a second of audio."""
        utterances = dev_set(self.digits, ["H_-5"], sized(4, 100), part="dev_hrn")
        table("Set H of dev at -5 dB", utterances)
        measured("GMM, multi-condition", self.model, utterances, "gmm")
        for preset in ("aurora2-ch7", "aurora2-ch5"):
            measured(f"`{preset}`", self.train_digits(preset=preset, **QUICK), utterances, "nrem")

    def command_presets(self):
        utterances = dev_set(self.commands, ROOMS, 14, part="test")
        table("Commands' keywords", utterances)
        measured("`default`", self.train_commands(), utterances, "nrem", KEYWORDS)
        for preset in ("chime2-ch5", "chime2-ch6", "chime2-ch7"):
            model = self.train_commands(preset=preset, per_speaker=False, **QUICK)
            measured(f"`{preset}`", model, utterances, "nrem", KEYWORDS)

    def preset_searches(self):
        """The fast search against the exhaustive one, on a short utterance of each condition."""
        head("Preset", "Utterances", "Same words", "Worst cost over the best, %", "Times faster")
        digits = [dev_set(self.digits, [f"H_{snr}"], part="test_hrn") for snr in (10, 20)]
        commands = [dev_set(self.commands, [room], part="test") for room in ROOMS[::2]]
        for preset in sized(sorted(set(PRESETS) - {"default"}), ["chime2-ch5"]):
            if preset.startswith("aurora2"):
                model, sets = self.train_digits(preset=preset, **QUICK), digits
            else:
                model = self.train_commands(preset=preset, per_speaker=False, **QUICK)
                sets = commands
            shortest = [
                sorted(some, key=lambda one: duration([one]))[n] for n, some in enumerate(sets, 1)
            ]
            with first_pass_run_once():
                pairs = [[searched(model, one, way) for way in SEARCHES] for one in shortest]
            same = sum(fast.words == full.words for fast, full in pairs)
            excess = max(100 * (fast.cost / full.cost - 1) for fast, full in pairs)
            fast_time, full_time = (sum(one.seconds for one in way) for way in zip(*pairs))
            row(f"`{preset}`", len(pairs), same, f"{excess:.2f}", full_time / fast_time)

    def _by_telephone(self, utterance):
        band = signal.butter(4, [300, 3400], "bandpass", fs=8000, output="sos")
        path = self.digits / f"bench/phone/{utterance.key}.wav"
        write_wav(path, signal.sosfilt(band, utterance.audio().read(), axis=0), 8000)
        return replace(utterance, location=path)

    def mismatch(self):
        methods = [
            {"method": "gmm", "back_end": "clean"},
            {"method": "nrem", "cepstral_share": "0,0,0"},
            {"method": "nrem"},
        ]
        head("Test set", "GMM, clean training", "N-REM, magnitudes alone", "N-REM")
        clean = dev_set(self.digits, ["clean"], part="test")
        training = read_data_dir(self.digits / "data/train", transcribed=True)
        speakers = sorted({one.speaker for one in training})
        tested, found = [], [[] for _ in methods]
        for left_out in (speakers[0:2], speakers[2:4], speakers[4:6]):
            others = [one for one in training if one.speaker not in left_out]
            model = train(as_dir(self.digits, "others", others))
            tested += (part := [one for one in clean if one.speaker in left_out])
            for words, options in zip(found, methods, strict=True):
                words += heard(model, part, **options)
        row("Unheard speakers", *(with_interval(tested, words) for words in found))
        phoned = [self._by_telephone(one) for one in clean]
        found = (heard(self.model, phoned, **options) for options in methods)
        row("Telephone band", *(with_interval(phoned, words) for words in found))

    def kaldi(self):
        grid = self.data / "kaldi/grid"
        utterances = read_data_dir(grid / "data", transcribed=True)[:: sized(1, 5)]
        held_out, rest = (
            utterances[:: sized(6, 150)],
            [one for n, one in enumerate(utterances) if n % 6],
        )
        write_lines(grammar := self.commands / "bench/G.txt", grammar_lines())
        given = {"ali": grid / "tri1", "lang": grid / "lang", "grammar": grammar}
        table("GRID's keywords", held_out)
        for settings in ({}, {"unit": "phone"}, {"unit": "phone", "phone_context": "false"}):
            model = train(as_dir(self.commands, "grid", rest), **given, **settings)
            measured(flags(settings), model, held_out, "nrem", KEYWORDS)


PARTS = """matching warping selection atoms templates stereo retraining mismatch kaldi
digit_presets command_presets preset_searches"""

if __name__ == "__main__":
    studies = Studies(*(Path(path).absolute() for path in sys.argv[1:4]))
    for part in sys.argv[4:] or PARTS.split():
        getattr(studies, part)()
