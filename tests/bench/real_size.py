"""Time and peak memory of the recipes' jobs at the size of the licensed corpora.

The trees are mocks: the open recordings at other speeds stand in for further speakers. So they say
nothing about accuracy. OPEN-WORK is where the same recipe ran with --open.

Usage: python -m tests.bench.real_size aurora2|chime2 OPEN-WORK WORK [tree|train|jobs]...
"""

import shutil
import sys
from collections import Counter
from itertools import cycle, product
from pathlib import Path
from string import ascii_uppercase

import numpy as np

from nrem.corpora.grid import SLOTS
from nrem.corpora.material import DIGITS
from nrem.features.mixing import excerpt, rms
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.utterances import read_data_dir
from tests.bench.common import command, head, row, sized
from tests.helpers import ROOT

NETWORK_STEPS = sized(300, 2)  # memory does not grow with them
JOB_UTTERANCES = sized(40, 1)
STRINGS, SPEAKERS, BACKGROUNDS = sized((8440, 34, 84), (20, 1, 1))
DIGIT_CODES = dict(zip(DIGITS, "Z123456789", strict=True))


def recordings(folder):
    return [(one, one.audio().read()) for one in read_data_dir(folder, transcribed=True)]


def at_speed(samples, speed):
    return samples[np.arange(0, len(samples) - 1, speed).astype(int)]


class Noise:
    def __init__(self, work):
        self.parts = [one.audio().read() for one in read_data_dir(work / "data/noise")]
        self.rng = np.random.default_rng(0)

    def of_length(self, length):
        return excerpt(self.parts[self.rng.integers(len(self.parts))], length, self.rng)

    def added_to(self, samples, snr):
        noise = self.of_length(len(samples))
        return samples + noise * (rms(samples) / (rms(noise) + 1) / 10 ** (snr / 20))


def aurora2_tree(work, root):
    """8,440 clean utterances of 110 speakers, the same in noise, and one test subset of 1,001."""
    strings, noise, takes = cycle(recordings(work / "data/train")), Noise(work), Counter()
    speakers = ["".join(code) for code in product("FM", "ABCDEFGHIJK", "ABCDE")]
    conditions = [f"N{n}_SNR{snr}" for n in range(1, 5) for snr in (5, 10, 15, 20)]
    conditions += [f"CLEAN{n}" for n in range(1, 5)]
    for n in range(STRINGS):
        speaker, (utterance, samples) = n * len(speakers) // STRINGS, next(strings)
        name = speakers[speaker] + "_" + "".join(DIGIT_CODES[word] for word in utterance.words)
        takes[name] += 1
        name += ascii_uppercase[takes[name]]
        clean, condition = at_speed(samples, 0.95 + speaker / 500), conditions[n % 20]
        snr = int(condition.partition("SNR")[2] or 100)
        files = {"TRAIN/CLEAN": clean, f"TRAIN/{condition}": noise.added_to(clean, snr)}
        if n % 8 == 0 and n < 8008:
            files["TESTA/N1_SNR5"] = noise.added_to(clean, 5)
        for folder, values in files.items():
            (path := root / "SPEECHDATA" / folder / f"{name}.08").parent.mkdir(
                parents=True, exist_ok=True
            )
            path.write_bytes(values.clip(-32768, 32767).astype(">i2").tobytes())


def chime2_tree(work, root):
    """17,000 commands of 34 speakers, the same in noise, 7 hours of background, and 600 to test."""
    commands, noise, root = recordings(work / "data/train"), Noise(work), root / "chime2-grid"
    codes = [{word: code for code, word in slot.items()} for slot in SLOTS]
    embedded = []
    for speaker, (n, (utterance, samples)) in product(range(1, SPEAKERS + 1), enumerate(commands)):
        code = "".join(slot[word] for slot, word in zip(codes, utterance.words, strict=True))
        clean = at_speed(samples, 0.75 + speaker / 250)  # GRID's first speaker is a quick one
        write_wav(root / f"train/reverberated/id{speaker}/{code}.wav", clean, 16000)
        noisy = np.rint(noise.added_to(clean, 3))
        write_wav(root / f"train/isolated/id{speaker}/{code}.wav", noisy, 16000)
        if (500 * (speaker - 1) + n) * 600 % 17000 < 600:
            write_wav(root / f"devel/isolated/3dB/s{speaker}_{code}.wav", noisy, 16000)
            embedded += [noise.of_length(4 * 16000), noisy]
    for n in range(-(-len(embedded) // 100)):
        write_wav(root / f"devel/embedded/{n}.wav", np.vstack(embedded[100 * n :][:100]), 16000)
    for n in range(BACKGROUNDS):
        write_wav(root / f"train/background/{n}.wav", noise.of_length(300 * 16000), 16000)


def measured(name, *words):
    run = command(*map(str, words))
    row(name, run.seconds / 60, f"{run.megabytes:.0f}")


def train(corpus, work):
    recipe = ROOT / "egs" / corpus / "run.sh", "--corpus", work / "tree", "--work", work, "--nj", 1
    flags = "--train-flags", f"--dnn-steps={NETWORK_STEPS}"
    for stage, name in enumerate(["Data", "Features", "GMM", "Dictionaries", "Model"]):
        measured(name, *recipe, *flags, "--stage", stage, "--stop-stage", stage)


def jobs(work):
    model, part, out = work / "exp/nrem/model", work / "job", work / "enhanced"
    shutil.rmtree(part, ignore_errors=True)
    command("nrem-subset-data", f"--count={JOB_UTTERANCES}", str(work / "data/dev"), str(part))
    for method in ("fusion", "nrem", "gmm"):
        measured(f"Decoding, `{method}`", "nrem-recognize", f"--method={method}", model, part)
    for method in ("guided", "fe-coupled", "fe-spec"):
        shutil.rmtree(out, ignore_errors=True)
        measured(f"Enhancing, `{method}`", "nrem-enhance", f"--method={method}", model, part, out)


def main(corpus, open_work, work, *parts):
    open_work, work = Path(open_work).absolute(), Path(work).absolute()
    parts = parts or ("tree", "train", "jobs")
    if "tree" in parts:
        {"aurora2": aurora2_tree, "chime2": chime2_tree}[corpus](open_work, work / "tree")
        print(f"The tree has {sum(path.is_file() for path in work.glob('tree/**/*'))} files")
    head("Job", "Core-minutes", "Peak MB")
    if "train" in parts:
        train(corpus, work)
    if "jobs" in parts:
        jobs(work)


if __name__ == "__main__":
    main(*sys.argv[1:])
