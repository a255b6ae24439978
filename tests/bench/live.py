"""The figures of docs/live.md, and of noise alone, for a model of the open digits.

The clean strings are joined with pauses of 0.5 to 3 s, in unseen noise that changes in kind and
level every 10 to 30 s.

Usage: python -m tests.bench.live WORK OPEN-DATA dev|test|memory
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np

import nrem
from nrem.corpora.material import SPEECH_RMS, audio_in, read_noises
from nrem.features.mixing import excerpt, rms
from nrem.io.audio.samples import FULL_SCALE
from nrem.io.datadir.utterances import read_data_dir
from nrem.search.edits import error_counts
from tests.bench.common import core_speed, head, row, sized
from tests.helpers import RATE

CHUNK = RATE // 10
ROUNDS = sized(2, 1)  # through the strings
TURN = sized(600, 1) * RATE  # samples of speech, or of noise alone, in the test of memory


def changing(noises, length, rng):
    parts = []
    while sum(map(len, parts)) < length:
        part = excerpt(noises[rng.integers(len(noises))], int(rng.uniform(10, 30) * RATE), rng)
        parts.append(part * (SPEECH_RMS / rms(part) / 10 ** (rng.uniform(0, 20) / 20)))
    return np.concatenate(parts)[:length]


def scene(work, noises, part):
    rng = np.random.default_rng(0)
    clean = [
        one
        for one in read_data_dir(work / "data" / part, transcribed=True)
        if one.key.endswith("clean")
    ]
    strings = [clean[n] for _ in range(ROUNDS) for n in rng.permutation(len(clean))]
    pauses = (((0, int(rng.uniform(0.5, 3) * RATE)), (0, 0)) for _ in strings)
    speech = np.concatenate(
        [np.pad(one.audio().read(), pause) for one, pause in zip(strings, pauses)]
    )
    said = [word for one in strings for word in one.words]
    return (speech + changing(noises, len(speech), rng)) / FULL_SCALE, said


def streamed(model, samples, **settings):
    """The words, and how long after its end each one came."""
    stream, words, delays = nrem.Stream(model, RATE, **settings), [], []
    for start in range(0, len(samples), CHUNK):
        words += (final := stream.feed(samples[start : start + CHUNK]))
        delays += [(start + CHUNK) / RATE - word.end for word in final]
    return words + stream.close(), delays


def main(work, data, part):
    work, data = Path(work), Path(data)
    model = nrem.load(work / "exp/nrem/model")
    unseen = list(read_noises(audio_in(data / "noise/unseen"), RATE).values())
    samples, said = scene(work, unseen, part)
    seconds = len(samples) / RATE

    def error(words):
        return 100 * float(error_counts([(said, [word.word for word in words])])[0, 0]) / len(said)

    print(f"{len(said)} words in {seconds:.0f} s")
    head("Input", "--reject", "Word error, %", "Median delay", "95th percentile", "CPU")
    for reject in (0, 0.5):
        row(
            "file",
            str(reject),
            error(nrem.recognize(model, samples, RATE, reject=reject)),
            "",
            "",
            "",
        )
        speed, started = core_speed(), time.process_time()
        words, delays = streamed(model, samples, reject=reject)
        spent = (time.process_time() - started) * (speed + core_speed()) / 2
        figures = *np.percentile(delays, [50, 95]), spent / seconds
        row("stream", str(reject), error(words), *(f"{figure:.3f}" for figure in figures))

    head("As a file", "No gathered noise", "5 s of it")
    found = (nrem.recognize(model, samples, RATE, method="sc", gathered_noise=n) for n in (0, 5))
    row("sc", *map(error, found))

    head("Noise alone", "Words a minute", "With --reject 0.5")
    for name, noise in read_noises(audio_in(data / "noise/household"), RATE).items():
        noise = noise[: sized(None, RATE)]
        found = (nrem.recognize(model, noise / FULL_SCALE, RATE, reject=p) for p in (0, 0.5))
        row(name, *(60 * RATE * len(words) / len(noise) for words in found))


def memory(work, data):
    """Two hours: ten minutes of the scene and ten of noise alone, in turn."""
    unseen = list(read_noises(audio_in(Path(data, "noise/unseen")), RATE).values())
    talk = scene(Path(work), unseen, "dev")[0][:TURN]
    pause = changing(unseen, TURN, np.random.default_rng(1)) / FULL_SCALE
    stream = nrem.Stream(nrem.load(Path(work, "exp/nrem/model")), RATE)
    for n, samples in enumerate([talk, pause] * 6, 1):
        for start in range(0, len(samples), CHUNK):
            stream.feed(samples[start : start + CHUNK])
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
        print(f"{10 * n} minutes: {resident / 1e6:.0f} MB", flush=True)


if __name__ == "__main__":
    memory(*sys.argv[1:3]) if sys.argv[3] == "memory" else main(*sys.argv[1:])
