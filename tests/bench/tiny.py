"""Every benchmark once, on a little synthetic speech, so that none rots. Its figures mean nothing.

Usage, with the extra `bench` installed: tests/run.sh tests/bench/tiny.py
"""

import os
import shutil
import sys
from itertools import product
from unittest import mock

import numpy as np
import pytest

from nrem.corpora import synthetic
from nrem.corpora.espeak import speak
from nrem.corpora.keywords import KEYWORDS
from nrem.corpora.material import DIGITS
from nrem.io.audio.writing import write_wav
from nrem.io.output import locked, write_lines
from tests.bench.common import TINY_MODEL
from tests.bench.few_takes import SPEAKERS
from tests.corpora.trees import write_phrase_data
from tests.helpers import ROOT, WITH_HUB, run

RATE = 16000
FLAGS = " ".join(f"--{name.replace('_', '-')}={value}" for name, value in TINY_MODEL.items())

# The slowest come first, so that the workers end together.
BENCHMARKS = [
    "studies {digits} {commands} {data} matching warping selection atoms digit_presets mismatch",
    "speed {digits}",
    "real_size aurora2 {digits} {scratch}",
    "real_size chime2 {commands} {scratch} tree",
    "studies {digits} {commands} {data} templates command_presets preset_searches",
    "studies {digits} {commands} {data} stereo retraining",
    "classical {digits}/data {digits}/exp/nrem/model",
    "any_voice {digits} {data} {scratch}/any_voice.ark",
    "autodiff",
    "enhancement {digits} dev A_5 B_0",
    "few_takes {scratch} {data} dev theo",
    "live {digits} {data} dev",
    "live {digits} {data} memory",
    "pictures {digits} {scratch}",
    "read_speech {data} dev {digits}/exp/nrem/model",
    "sentences {digits} {data} dev many",
    "sentences {digits} {data} dev few",
    "server {digits} {data}",
    "refiner {digits} {data} {scratch}/refiner.ark",
    "rejection keywords dev {keywords} {data}",
    "rejection few dev {scratch} {data}",
    "rejection fit {scratch} {keywords} {data}",
    "rejection fit_noise {digits} {keywords} {data}",
]

# These need huggingface.co, or its cache.
WITH_THE_ENCODER = [
    "encoder live {phrases} dev",
    "encoder_fit {phrases} {encoded} {digits} {scratch} {data}",
    "encoder runtimes",
    "long_phrases {scratch} {data} dev",
    "quick mending {phrases} dev",
    "quick personal {phrases} dev",
    "quick_fit {phrases} {scratch} {data}",
    "encoder reference {scratch}/reference.npz",
    "space {data} tiny {scratch}/tiny.ark",
]


def write_open_data(root):
    """The layout of docs/corpora.md."""
    rng, voices = np.random.default_rng(0), list(synthetic.VOICES.values())

    def say(name, text, voice=0, rate=RATE):
        samples = speak(text, synthetic.varied(voices[voice % len(voices)], rng), rate)
        write_wav(root / name, samples, rate)

    for (n, speaker), digit, take in product(enumerate(SPEAKERS), range(10), (0, 5, 10)):
        say(f"fsdd/recordings/{digit}_{speaker}_{take}.wav", DIGITS[digit], n, 8000)
    for part in ("train", "dev", "test"):
        for word, n in product((*KEYWORDS, "_unknown_"), range(2)):
            say(f"keywords/{part}/{word}/{part}{n}_nohash_0.wav", word.strip("_"), n)
        say(f"talk/{part}/talk.wav", text := "where did we park, and who was that calling")
        write_lines(root / f"talk/{part}/talk.txt", [f"talk {text}"])
    write_phrase_data(root)
    with mock.patch.object(synthetic, "_COMMANDS", 90):
        synthetic.synthesize_commands(root)


def run_recipe(name, data, work, last_stage):
    """Its dev and test sets then shrink to two utterances a condition."""
    options = "--open", data, "--work", work, "--stop-stage", last_stage, "--train-flags", FLAGS
    run(ROOT / "egs" / name / "run.sh", *options, "--nj", 1)
    for part in () if name == "keywords" else ("dev", "test"):
        run("nrem-subset-data", "--count=2", work / "data" / part, work / part)
        shutil.copytree(work / part, work / "data" / part, dirs_exist_ok=True)


class Folders(dict):
    """Each is made when a benchmark first names it. Parallel workers share them."""

    def __missing__(self, name):
        folder, done = self["root"] / name, self["root"] / f"{name}.done"
        with locked(done):
            if not done.exists():
                self.make(name, folder)
                done.touch()
        return folder

    def make(self, name, folder):
        if name == "data":
            return write_open_data(folder)
        if name == "encoded":
            shutil.copytree(self["keywords"], folder)
            return run("nrem-extend", "--encoder=tiny", folder / "exp/nrem/model", env=WITH_HUB)
        if name == "phrases":
            options = "--open", self["data"], "--work", folder, "--train-flags", FLAGS
            stages = "--test-set", "dev", "--stop-stage", 4
            return run(ROOT / "egs/phrases/run.sh", *options, *stages, env=WITH_HUB)
        recipe = {"digits": "aurora2", "commands": "chime2"}.get(name, name)
        return run_recipe(recipe, self["data"], folder, 0 if name == "commands" else 4)


@pytest.fixture
def folders(tmp_path_factory, tmp_path):
    base = tmp_path_factory.getbasetemp()
    return Folders(
        root=base.parent if "PYTEST_XDIST_WORKER" in os.environ else base, scratch=tmp_path
    )


def printed_by(line, folders, **env):
    name, *arguments = (word.format_map(folders) for word in line.split())
    command = sys.executable, "-m", f"tests.bench.{name}", *arguments
    return run(*command, env=env | {"NREM_BENCH_TINY": "1"}, cwd=ROOT).stdout


@pytest.mark.parametrize("line", BENCHMARKS)
def test_it_runs_and_prints_figures(folders, line):
    assert any(character.isdigit() for character in printed_by(line, folders))


@pytest.mark.parametrize("line", WITH_THE_ENCODER)
def test_it_runs_with_the_encoder(folders, whisper_dir, line):
    assert any(character.isdigit() for character in printed_by(line, folders, **WITH_HUB))


def test_quick_models_are_timed_and_then_scored(folders, whisper_dir):
    assert "espeak" in printed_by("quick times {phrases}", folders, **WITH_HUB)
    assert "typed" in printed_by("quick phrases {phrases} dev typed", folders, **WITH_HUB)


def test_the_study_of_kaldis_alignments(folders, real_data):
    printed = printed_by(
        "studies {digits} {commands} {real} kaldi", Folders(folders, real=real_data)
    )
    assert "--unit=phone" in printed


def test_none_is_left_out():
    scripts = [
        path for path in ROOT.glob("tests/bench/*.py") if "\nif __name__" in path.read_text()
    ]
    assert {path.stem for path in scripts} == {
        line.split()[0] for line in BENCHMARKS + WITH_THE_ENCODER
    }
