"""Speed, in CPU time on one core, scaled to a core whose matrix product runs at 80 GFLOP/s.

Usage: python -m tests.bench.speed WORK [PART...]

`threads`, `two_cores`, and `cuda` on a real GPU, go by the clock and need an idle machine.
"""

import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import nrem
from nrem.decomposition import first_pass, matching
from nrem.features.spectrum import mel_magnitudes
from nrem.features.windows import gather, normalise, window_frames
from nrem.io.audio.writing import write_wav
from nrem.settings.solver import Solver
from nrem.solver.cells import fit_cells
from nrem.solver.coding import check_device, encode
from nrem.solver.reference import cost
from tests.bench.common import (
    CONDITIONS,
    STANDARD_GFLOPS,
    as_dir,
    command,
    cpu_time,
    dev_set,
    duration,
    head,
    row,
    scaled_times,
    sentences,
    sized,
    speed_of_two,
    word_error,
)
from tests.bench.peers import PEERS, scikit_learn
from tests.solver.mock_gpu import mock_gpu

PARTS = (
    "kernels",
    "commands",
    "start_up",
    "pipe",
    "fidelity",
    "published",
    "selection",
    "cuda",
    "threads",
    "two_cores",
    "long_input",
)
PUBLISHED_SIZE = (
    "--hop=1 --min-length=8 --max-length=40 --silence-lengths=8,40"
    " --dnn-steps=0 --noisy-copies=0 "
    + sized(
        "--stretch=2 --max-exemplars=79 --basis-atoms=8800", "--max-exemplars=2 --basis-atoms=200"
    )
)


def solve(windows, atoms, iterations):
    return nrem.solve(windows, atoms, iterations=iterations)


@contextmanager
def recorded(module, name):
    """The arguments of each call of a module's function."""
    with mock.patch.object(module, name, wraps=getattr(module, name)) as spy:
        calls = []
        yield calls
        calls += [call.args for call in spy.call_args_list]


def changed(calls, **settings):
    """The calls, with other settings of the solver."""
    return [
        [replace(a, **settings) if isinstance(a, Solver) else a for a in call] for call in calls
    ]


def replay(function, calls):
    for arguments in calls:
        function(*arguments)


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
        observed = gather(self.noisy, window_frames(np.arange(windows), length))
        return normalise(observed)[0], normalise(np.vstack(cuts))[0]

    def kernels(self):
        head("Cells, atoms, iterations", *PEERS, "nrem, ms", "Against the faster", "Share of peak")
        for length, count, iterations, repeats in (
            (24, 60, 100, 25),
            (24, 430, 100, 5),
            (30, sized(8000, 100), 10, 3),
        ):
            y, atoms = self.problem(length, count, 150)
            solvers = [partial(one, y, atoms, iterations) for one in (*PEERS.values(), solve)]
            left = [cost(y, atoms, solver(), Solver()).mean() for solver in solvers]
            assert np.allclose(left, left[-1], rtol=0.01), "they do not solve the same problem"
            *theirs, ours = (1e3 * seconds for seconds in scaled_times(solvers, repeats))
            share = 4e-6 * y.size * count * iterations / ours / STANDARD_GFLOPS
            row(
                f"{y.shape[1]}, {count}, {iterations}",
                *theirs,
                ours,
                min(theirs) / ours,
                f"{share:.0%}",
            )

        found = []
        [theirs] = scaled_times([lambda: found.append(scikit_learn(y, atoms, 300))], 1)
        target = cost(y, atoms, found[0], Solver()).mean()
        newton = partial(nrem.solve, y, atoms, algorithm="newton")
        rounds = next(
            n
            for n in range(2, 60)
            if cost(y, atoms, newton(iterations=n), Solver()).mean() <= target
        )
        [ours] = scaled_times([partial(newton, iterations=rounds)], 3)
        head("scikit-learn's 300 iterations, s", "Newton's rounds to match them", "s", "Ratio")
        row(theirs, rounds, f"{ours:.2f}", round(theirs / ours))

    def commands(self):
        utterances = dev_set(self.work, ["A_0", "B_0"], 3)
        data, seconds = as_dir(self.work, "0dB", utterances), duration(utterances)
        head(f"Whole command, {seconds:.0f} s of dev at 0 dB", "Core-seconds a second", "Peak MB")
        for words in (
            "recognize",
            "recognize --method=nrem",
            "recognize --method=dnn",
            "recognize --method=gmm",
            "enhance",
        ):
            output = [self.work / "bench/enhanced"] if words == "enhance" else []
            run = command("nrem", *words.split(), self.folder, data, *output)
            row(f"`nrem-{words}`", f"{run.seconds / seconds:.3f}", round(run.megabytes))

    def pipe(self):
        """Memory is that of the largest process."""
        head("Utterances", "Same words, %", "Time over nrem-decode's", "Its MB", "The pipe's MB")
        for every in sized((10, 2), (1,)):
            utterances = dev_set(self.work, CONDITIONS, every)
            script = as_dir(self.work, "piped", utterances) / "wav.scp"
            features = 'nrem-compute-feats "scp:$0" ark:- |'
            halves = 'nrem-compute-costs "$1" ark:- ark:- | nrem-search "$1" ark:- ark,t:-'
            whole, piped = (
                command("bash", "-o", "pipefail", "-c", f"{features} {rest}", script, self.folder)
                for rest in ('nrem-decode "$1" ark:- ark,t:-', halves)
            )
            pairs = zip(sentences(whole, utterances), sentences(piped, utterances), strict=True)
            same = 100 * np.mean([first == second for first, second in pairs])
            ratio = f"{piped.seconds / whole.seconds:.2f}"
            row(len(utterances), same, ratio, round(whole.megabytes), round(piped.megabytes))

    def start_up(self):
        one_file = "nrem-recognize", self.folder, dev_set(self.work, ["A_0"])[0].location
        head("Start-up", "Core-seconds")
        for name, words in (
            ("`nrem-recognize --help`", ("nrem-recognize", "--help")),
            ("One file", one_file),
        ):
            row(name, f"{min(command(*words).seconds for _ in range(sized(3, 1))):.2f}")
        for name, words in (("The first file", one_file), ("`nrem-compile`", ("nrem-compile",))):
            with tempfile.TemporaryDirectory() as empty:
                row(name, command(*words, **sized({"NUMBA_CACHE_DIR": empty}, {})).seconds)

    def _fast_and_exhaustive(self, name, folder, utterances):
        data = as_dir(self.work, "fidelity", utterances)
        runs = [
            command("nrem-recognize", "--method=nrem", f"--search={search}", folder, data)
            for search in ("fast", "exhaustive")
        ]
        fast, full = (sentences(run, utterances) for run in runs)
        same = 100 * float(np.mean([a == b for a, b in zip(fast, full)]))
        errors = [f"{word_error(utterances, heard):.2f}" for heard in (fast, full)]
        head("Model", "Utterances", "Same words, %", "Fast WER", "Exhaustive WER", "Times faster")
        row(name, len(utterances), same, *errors, runs[1].seconds / runs[0].seconds)
        return runs

    def fidelity(self):
        """On test, since the search was tuned on dev."""
        utterances = dev_set(self.work, CONDITIONS, sized(4, 50), part="test")
        self._fast_and_exhaustive("Default", self.folder, utterances)

    def _every_cell(self, solvers, dictionaries, frames):
        """Each solver's published fit of one utterance, from a dictionary of every eighth length."""
        lengths, wanted = range(8, 41, 8), [one.length for one in dictionaries]
        problems = [self.problem(n, sized(430, 8), frames - n + 1) for n in lengths]
        times = [scaled_times([partial(one, *p, 100) for one in solvers], 3) for p in problems]
        return [np.interp(wanted, lengths, sample).sum() for sample in np.transpose(times)]

    def published(self):
        folder, data = self.work / "bench/published", self.work / "data"
        if not folder.exists():
            command(
                "nrem-train",
                *PUBLISHED_SIZE.split(),
                "--noise",
                data / "noise",
                data / "train",
                folder,
            )
        utterances = dev_set(self.work, CONDITIONS, 50)
        fast, exhaustive = self._fast_and_exhaustive("Published size", folder, utterances)

        dictionaries, seconds = nrem.load(folder).pooled.dictionaries, duration(utterances)
        frames = round(100 * seconds / len(utterances))
        count = sum(len(one.exemplars) for one in dictionaries)
        head(
            f"{count} exemplars in {len(dictionaries)} dictionaries", "Core-seconds a second", "MB"
        )
        solvers = PEERS | {"nrem": solve}
        for name, each in zip(solvers, self._every_cell(solvers.values(), dictionaries, frames)):
            row(f"As published, by {name}", float(each * len(utterances) / seconds), "")
        for name, run in (("Exhaustive search", exhaustive), ("Fast search", fast)):
            row(name, f"{run.seconds / seconds:.2f}", round(run.megabytes))

    def _solver_calls(self, utterances):
        with recorded(matching, "fit_cells") as cells, recorded(first_pass, "encode") as windows:
            for one in utterances:
                nrem.recognize(self.model, one.location, method="nrem")
        return cells, windows

    def cuda(self):
        """The solver's calls in `--method nrem`, made again for each device."""
        first, *utterances = dev_set(self.work, ["A_0", "B_0"], sized(25, 2))
        warm_ups, calls = self._solver_calls([first]), self._solver_calls(utterances)
        updates = {"algorithm": "multiplicative", "iterations": 10}
        jobs = ("Cells", fit_cells, {}), ("First pass, 10 updates", encode, updates)
        head(
            "Work", "Host time, mock GPU / CPU solver", "MB sent a second", "Real GPU, times faster"
        )
        for (name, function, settings), warm_up, work in zip(jobs, warm_ups, calls, strict=True):
            on_gpu = partial(replay, function)
            replay(function, changed(warm_up, **settings))
            on_cpu = cpu_time(partial(replay, function, changed(work, **settings)))
            warm_up, work = (changed(one, device="cuda", **settings) for one in (warm_up, work))
            with mock_gpu() as gpu:
                on_gpu(warm_up)  # which sends the model
                gpu.uploaded = 0
                on_host = cpu_time(partial(on_gpu, work))
            try:
                check_device("cuda")
            except nrem.InputError:
                gain = "no GPU"
            else:
                on_gpu(warm_up)
                started = time.perf_counter()
                on_gpu(work)
                gain = on_cpu / (time.perf_counter() - started)
            sent = gpu.uploaded / 1e6 / duration(utterances)
            row(name, f"{on_host / on_cpu:.3f}", f"{sent:.2f}", gain)

    def threads(self):
        data = as_dir(self.work, "threads", dev_set(self.work, ["A_0", "B_0"]))
        words = "nrem-recognize", "--method=nrem", self.folder, data
        one, two = (command(*words, threads=count).elapsed for count in (1, 2))
        head("Work", "Two threads against one")
        row("`nrem-recognize --method=nrem`", f"{one / two:.2f}")

    def two_cores(self):
        """Of the model that `published` trains, by the clock."""
        utterances = dev_set(self.work, CONDITIONS, 16)
        folder, data = self.work / "bench/published", as_dir(self.work, "two", utterances)
        before = speed_of_two()
        run = command("nrem-recognize", "--method=nrem", folder, data, threads=2)
        seconds, speed = duration(utterances), (before + speed_of_two()) / 2
        head("Published size", "Real-time factor", "Scaled", "Core-seconds a second", "MB")
        row(
            f"{seconds:.0f} s",
            f"{run.elapsed / seconds:.3f}",
            f"{run.elapsed * speed / seconds:.3f}",
            f"{run.seconds / seconds:.3f}",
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
        head("Minutes", "Core-seconds", "Peak MB", "Word error, %")
        for minutes in sized((3, 30), (0.2,)):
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
    numba.config.NUMBA_NUM_THREADS = 1
    bench = Bench(Path(sys.argv[1]).absolute())
    with threadpool_limits(1):
        for part in sys.argv[2:] or PARTS:
            getattr(bench, part)()
