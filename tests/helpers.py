"""What the tests share."""

import os
import subprocess
from pathlib import Path

import numpy as np

from nrem.corpora.espeak import speak
from nrem.corpora.synthetic import VOICES, varied
from nrem.features.mixing import active_rms, add_noise, generated_noise
from nrem.io.audio.samples import Audio
from nrem.io.kaldi.matrix import read_array
from nrem.io.kaldi.table import read_table

ROOT = Path(__file__).parent.parent
VERSION_1 = ROOT / "tests/model/version1"
RATE = 8000
WORDS = ("left", "right", "stop", "über")
ENV = os.environ | {"PATH": f"{ROOT / 'bin'}:{ROOT / 'utils'}:{os.environ['PATH']}"}

# What undoes conftest.py's hiding of the model hub.
_HUB_HOME = Path(os.environ.get("HF_HOME", Path.home() / ".cache/huggingface"))
WITH_HUB = {
    "HF_HUB_CACHE": os.environ.get("NREM_TEST_HUB_CACHE") or str(_HUB_HOME / "hub"),
    "HF_HUB_OFFLINE": os.environ.get("NREM_TEST_HUB_OFFLINE", "0"),
}

# Ways in which editors save the same text.
SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16 without a mark": lambda text: text.encode("utf-16-le"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no final newline": lambda text: text.rstrip("\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
}


def run(*command, ok=True, env=None, **options):
    """Run a real process. Whatever happens, it must not show a traceback."""
    words = [str(word) for word in command]
    done = subprocess.run(
        words, capture_output=True, text=True, env=ENV | (env or {}), timeout=600, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == ok, done.stderr
    return done


def shell(line, **options):
    return run("bash", "-o", "pipefail", "-c", line, **options)


def table(rspecifier, read=read_array):
    return {key: load() for key, load in read_table(str(rspecifier), read)}


def sentence(words, seed=0, pause=0.25, rate=RATE):
    """Synthetic speech with a little hiss, as (samples, 1)."""
    rng, gap = np.random.default_rng(seed), np.zeros((int(pause * rate), 1), np.float32)
    parts = [gap]
    for word in words:
        parts += [speak(word, varied(VOICES["adam"], rng), rate), gap[: len(gap) // 3]]
    samples = np.concatenate([*parts, gap])
    return samples + 5 * rng.standard_normal(samples.shape, np.float32)


def in_noise(samples, snr, seed=0, margin=0):
    noise = generated_noise(len(samples) + 2 * margin, RATE, np.random.default_rng(seed))
    return add_noise(samples, active_rms(samples, RATE), noise, snr)


def heard(recognizer, samples, rate=RATE):
    return [word.word for word in recognizer.recognize_audio(Audio.of(samples, rate)).words]


def listen(stream, samples, size=RATE // 10):
    """Each word, with the samples that had been fed when it came."""
    found = [
        (word, start + size)
        for start in range(0, len(samples), size)
        for word in stream.feed(samples[start : start + size])
    ]
    return found + [(word, len(samples)) for word in stream.close()]
