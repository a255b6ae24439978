"""The figures of docs/quick.md. WORK is the work folder of egs/phrases/run.sh, after its stage 0.

`times` builds the models that `phrases` then uses.

Usage: python -m tests.bench.quick times WORK
       python -m tests.bench.quick phrases WORK dev|test [MODEL...]
       python -m tests.bench.quick personal|mending WORK dev|test
"""

import shutil
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

import nrem
from nrem.evaluation.detection import Detections
from nrem.io.audio.samples import FULL_SCALE
from nrem.io.datadir.utterances import read_data_dir
from tests.bench.common import command, head, row, sized

NOISES, RATE, SURE = ("clean", "B_10", "B_0"), 16000, 0.5


def times(work):
    folder, words = work / "quick", sorted(work.glob("data/takes/phrases/*/"))
    for part in ("first", "last"):
        shutil.rmtree(folder / part, ignore_errors=True)
    for word in words:
        shutil.copytree(word, folder / ("last" if word == words[-1] else "first") / word.name)
    *first, last = (f"--say={word.name}" for word in words)
    espeak, piper = ["--voice=espeak"], sized([], ["--voice=en_US-john-medium"])
    head("Takes", "Training, core-seconds", "Adding the last word", "Peak MB")
    for name, training, adding in (
        ("recorded", [folder / "first"], [folder / "last"]),
        ("typed", [*piper, *first], [*piper, last]),
        ("espeak", [*espeak, *first], [*espeak, last]),
    ):
        trained = command("nrem-train", "--quick", *training, folder / name)
        grown = command("nrem-extend", "--quick", folder / name, *adding)
        row(name, trained.seconds, grown.seconds, f"{trained.megabytes:.0f}")


def decoded(model, data):
    ctm = model.with_name(f"{model.name}.{data.parent.name}.ctm")
    command("nrem-recognize", "--reject=0.001", f"--ctm={ctm}", model, data)
    return data, ctm


def phrases(work, part, *names):
    conditions = *NOISES, "inside", "talker_5"
    head("Takes", "Missed with no false alarm", "Missed at 0.5", "Halves", "False alarms an hour")
    for name in names or ("recorded", "typed", "espeak"):
        found = Detections.read([decoded(work / "quick" / name, work / "data" / part / "phrases")])
        oracle = "; ".join(f"{found.missed_with_no_alarm(one):.1f}" for one in conditions)
        missed = "; ".join(f"{found.missed(one, SURE):.1f}" for one in conditions)
        row(name, oracle, missed, found.passed("half", SURE), found.alarms_an_hour(SURE))


def people(work, part):
    """Each one's data dir, and a quick model of their words."""
    for data in sorted(work.glob(f"data/{part}/*/")):
        if data.name != "phrases":
            yield data, nrem.train(work / "data/takes" / data.name, quick=True)


def personal(work, part):
    pairs = []
    for data, model in people(work, part):
        nrem.save(model, folder := work / "quick" / data.name)
        pairs.append(decoded(folder, data))
    found = Detections.read(pairs)
    head("Noise", "Right at 5%", "Right at 0.5", "Unknown passed at 0.5")
    for name in NOISES:
        at_allowed = found.right(name, found.allowed_threshold(name))
        row(name, at_allowed, found.right(name, SURE), found.passed(name, SURE))


def mending(work, part):
    """Each word's first mistake is given to the model, as a take or as other speech."""
    tallies = defaultdict(list)

    def is_right(model, clip):
        samples = clip.audio().read() / FULL_SCALE
        words = nrem.recognize(model, samples, RATE, method="encoder", reject=SURE)
        return tuple(word.word for word in words) == clip.words

    for data, model in people(work, part):
        clips = read_data_dir(data, transcribed=True)
        before = {clip.key: is_right(model, clip) for clip in clips}
        said = {clip.key: clip.key.split("-")[1].rpartition("_")[0] for clip in clips}
        mistakes = (clip for clip in clips[::-1] if not before[clip.key])
        given = {said[clip.key]: clip for clip in mistakes if not clip.key.endswith("B_0")}
        takes = defaultdict(list)
        for clip in given.values():
            takes[(*clip.words, "_unknown_")[0]].append(clip.audio().read() / FULL_SCALE)
        mended = nrem.extend(model, takes, rate=RATE, quick=True) if takes else model
        takes_given = {clip.key.rpartition("-")[0] for clip in given.values()}
        for clip in clips:
            if clip in given.values():
                group = "given"
            elif clip.key.rpartition("-")[0] in takes_given:
                continue  # the same take in another noise
            else:
                group = "other takes of their words" if said[clip.key] in given else "the rest"
            kind = "known" if clip.words else "unknown"
            tallies[kind, group].append((before[clip.key], is_right(mended, clip)))
    head("Words", "Clips", "Count", "Right before, %", "After")
    for key, pairs in sorted(tallies.items()):
        row(*key, str(len(pairs)), *(100 * np.mean(pairs, axis=0)).tolist())


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
