"""Speed, as ratios to scikit-learn and to this machine's matrix product. Run it on an idle machine.

Usage: python -m tests.bench.speed WORK [PART...]
"""

import sys
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numba
import numpy as np
from sklearn.decomposition import non_negative_factorization

import nrem
from nrem.features.spectrum import mel_magnitudes
from nrem.features.windows import gather, normalise, window_frames
from nrem.io.audio import write_wav
from nrem.settings.solver import Solver
from nrem.solver.reference import cost
from tests.bench.common import (
    CONDITIONS,
    as_dir,
    command,
    dev_set,
    duration,
    head,
    row,
    sentences,
    word_error,
)

PUBLISHED_SIZE = (
    "--hop=1 --min-length=8 --max-length=40 --silence-lengths=8,40"
    " --stretch=2 --max-exemplars=79 --basis-atoms=8800"
)


def fastest(function, repeats=5):
    times = []
    for _ in range(repeats):
        time.sleep(0.3)  # for the other library's threads to stop spinning
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def peer(windows, atoms, iterations):
    with warnings.catch_warnings(action="ignore"):
        options = {
            "solver": "mu",
            "beta_loss": "kullback-leibler",
            "max_iter": iterations,
            "tol": 0,
        }
        return non_negative_factorization(
            windows, H=atoms, n_components=len(atoms), update_H=False, **options
        )[0]


class Bench:
    def __init__(self, work):
        self.work, self.folder = work, work / "exp/nrem/model"
        self.model = nrem.load(self.folder)
        noisy = [
            mel_magnitudes(one.audio(), self.model.settings.features)
            for one in dev_set(work, ["A_5"])
        ]
        self.noisy = np.concatenate([self.model.prepared(mel)[0] for mel in noisy])

    def problem(self, length, atoms, windows):
        """Real noisy windows, and atoms of real speech and, for a quarter, of noise."""
        rng, tapes = (
            np.random.default_rng(0),
            (self.model.speech_tape.frames, np.concatenate(self.model.noise_sequences)),
        )
        cuts = [
            gather(tape, window_frames(rng.integers(len(tape) - length, size=n), length))
            for tape, n in zip(tapes, (atoms - atoms // 4, atoms // 4))
        ]
        return normalise(gather(self.noisy, window_frames(np.arange(windows), length)))[
            0
        ], normalise(np.vstack(cuts))[0]

    def kernels(self):
        square = np.ones((2000, 2000), np.float32)
        peak = 16 / fastest(lambda: square @ square)
        head("Work", "scikit-learn, ms", "nrem, ms", "Ratio", "Note")
        y, atoms = self.problem(24, 60, 150)
        theirs, ours = (
            fastest(lambda: peer(y, atoms, 100)),
            fastest(lambda: nrem.solve(y, atoms, iterations=100)),
        )
        share = 4e-9 * y.size * len(atoms) * 100 / ours / peak
        row(
            "552 cells, 60 atoms, 150 windows, 100 iterations",
            1e3 * theirs,
            1e3 * ours,
            theirs / ours,
            f"{share:.0%} of the matrix product's {peak:.0f} GFLOP/s",
        )
        y, atoms = self.problem(30, 8000, 150)
        target = cost(y, atoms, peer(y, atoms, 300), Solver()).mean()
        theirs = fastest(lambda: peer(y, atoms, 300), 2)
        for name, options, steps in (
            ("Newton", {"algorithm": "newton"}, range(2, 60)),
            ("multiplicative", {"relaxation": 1.75, "drop": 1e-5}, range(100, 400, 20)),
        ):
            count = next(
                n
                for n in steps
                if cost(y, atoms, nrem.solve(y, atoms, iterations=n, **options), Solver()).mean()
                <= target
            )
            ours = fastest(lambda: nrem.solve(y, atoms, iterations=count, **options), 3)  # noqa: B023
            row(
                f"690 cells, 8000 atoms, to the objective of 300 iterations: {name}",
                1e3 * theirs,
                1e3 * ours,
                theirs / ours,
                f"{count} steps",
            )

    def threads(self):
        head("Work", "Two threads against one")
        for name, problem, options in (
            ("Multiplicative", (24, 60, 1500), {}),
            ("Newton", (24, 5000, 512), {"algorithm": "newton", "iterations": 6}),
        ):
            arguments, times = self.problem(*problem), []
            for count in (1, 2):
                numba.set_num_threads(count)
                times.append(fastest(lambda: nrem.solve(*arguments, **options)))  # noqa: B023
            row(name, f"{times[0] / times[1]:.2f}")
        data = as_dir(self.work, "threads", dev_set(self.work, ["A_0", "B_0"]))
        one, two = (
            command(
                "nrem-recognize", "--method=nrem", f"--num-threads={n}", self.folder, data
            ).seconds
            for n in (1, 2)
        )
        row("nrem-recognize --method nrem, whole command", f"{one / two:.2f}")

    def commands(self):
        utterances = dev_set(self.work, ["A_0", "B_0"], 2)
        data, first = as_dir(self.work, "0dB", utterances), utterances[0].location
        head("Whole command, dev at 0 dB", "Real-time factor", "Peak MB")
        for words in (
            "recognize",
            "recognize --method=nrem",
            "recognize --method=nrem --warp=frame",
            "recognize --method=gmm",
            "enhance",
        ):
            run = command(
                "nrem",
                *words.split(),
                self.folder,
                data,
                *[self.work / "bench/enhanced"] * (words == "enhance"),
            )
            row(
                f"`nrem-{words}`", f"{run.seconds / duration(utterances):.3f}", round(run.megabytes)
            )
        head("Start-up", "Seconds")
        for name, arguments in (
            ("`nrem-recognize --help`", ["--help"]),
            ("`nrem-recognize` on one file", [self.folder, first]),
        ):
            row(name, f"{min(command('nrem-recognize', *arguments).seconds for _ in range(5)):.2f}")

    def _fast_and_exhaustive(self, name, folder, utterances):
        data = as_dir(self.work, "fidelity", utterances)
        runs = [
            command("nrem-recognize", "--method=nrem", f"--search={search}", folder, data)
            for search in ("fast", "exhaustive")
        ]
        fast, full = (sentences(run, utterances) for run in runs)
        same = 100 * float(np.mean([a == b for a, b in zip(fast, full)]))
        row(
            name,
            len(utterances),
            same,
            *(f"{word_error(utterances, heard):.2f}" for heard in (fast, full)),
            runs[1].seconds / runs[0].seconds,
        )
        return runs[0]

    def fidelity(self):
        head("Model", "Utterances", "Same words, %", "Fast WER", "Exhaustive WER", "Times faster")
        self._fast_and_exhaustive("Default", self.folder, dev_set(self.work, CONDITIONS, 10))

    def published(self):
        folder, data, utterances = (
            self.work / "bench/published",
            self.work / "data",
            dev_set(self.work, CONDITIONS, 50),
        )
        command(
            "nrem-train", *PUBLISHED_SIZE.split(), "--noise", data / "noise", data / "train", folder
        )
        head("Model", "Utterances", "Same words, %", "Fast WER", "Exhaustive WER", "Times faster")
        run, dictionaries = (
            self._fast_and_exhaustive("Published size", folder, utterances),
            nrem.load(folder).pooled.dictionaries,
        )
        # The peer is timed on one dictionary of every fourth length, for an utterance of mean length.
        frames, lengths = round(100 * duration(utterances) / len(utterances)), range(8, 41, 4)
        sample = [
            fastest(partial(peer, *self.problem(n, 430, frames - n + 1), 100), 2) for n in lengths
        ]
        theirs = np.interp([one.length for one in dictionaries], lengths, sample).sum() * len(
            utterances
        )
        head(
            "Exemplars",
            "Dictionaries",
            "scikit-learn's real-time factor",
            "nrem's",
            "Ratio",
            "Peak MB",
        )
        count, seconds = sum(len(one.exemplars) for one in dictionaries), duration(utterances)
        row(
            count,
            len(dictionaries),
            float(theirs / seconds),
            f"{run.seconds / seconds:.3f}",
            round(theirs / run.seconds),
            round(run.megabytes),
        )

    def selection(self):
        """Of the model that `published` trains."""
        exemplars = f"ark:{self.work}/bench/published/exemplars.ark"
        run = command(
            "nrem-select-exemplars", "--keep=0.3", exemplars, f"ark:{self.work}/bench/kept.ark"
        )
        print(f"\nCollinearity reduction to 30%: {run.seconds:.0f} s")

    def long_input(self):
        head("Minutes", "Seconds to recognise", "Peak MB", "Word error, %")
        for minutes in (3, 30):
            parts, seconds = [], 0
            for one in dev_set(self.work, ["A_10", "B_15", "B_5"]) * 4:
                parts += [one] * (seconds < 60 * minutes)
                seconds += duration([one])
            write_wav(
                path := self.work / "bench/long.wav",
                np.concatenate([one.audio().read() for one in parts]),
                8000,
            )
            run = command("nrem-recognize", self.folder, path)
            whole = replace(parts[0], words=[word for one in parts for word in one.words])
            row(
                minutes,
                run.seconds,
                round(run.megabytes),
                float(word_error([whole], [run.output.split()[1:]])),
            )


if __name__ == "__main__":
    bench = Bench(Path(sys.argv[1]).absolute())
    for part in sys.argv[2:] or (
        "kernels",
        "threads",
        "commands",
        "fidelity",
        "published",
        "selection",
        "long_input",
    ):
        getattr(bench, part)()
