"""The API in real programs."""

import io
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import nrem
from tests.helpers import RATE, ROOT, run

SAMPLES = np.random.default_rng(0).normal(0, 3000, RATE).astype(np.int16)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, SAMPLES.tolist(), RATE), "int64"),
        ((None, np.stack([SAMPLES, SAMPLES]), RATE), "transpose"),
        ((None, SAMPLES.tobytes(), RATE), "these are bytes"),
        ((None, io.BytesIO(), RATE), "not BytesIO"),
        ((None, RATE, SAMPLES), r"the order is \(model, samples, rate\)"),
        ((None, (SAMPLES, RATE)), "its rate apart"),
        ((None, SAMPLES), "need their rate"),
        ((None, SAMPLES, 16), "in Hz"),
        ((None, SAMPLES, "8000"), "not str"),
        ((None, "a.wav", SAMPLES), "its own rate"),
        ((SAMPLES, RATE), "the model comes first"),
        (("model", "a.wav"), "nrem.load"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(nrem.InputError, match=message):
        nrem.enhance(*arguments, method="wiener")


def test_paths_and_models_are_not_mixed_up():
    for call in (lambda: nrem.save("folder", None), lambda: nrem.load(3), lambda: nrem.train([])):
        with pytest.raises(nrem.InputError):
            call()


def test_threads_get_what_one_thread_gets(corpus, model):
    def words(path):
        return nrem.recognize(model, path)

    paths = 2 * sorted((corpus / "test").glob("*.wav"))
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(words, paths)) == [words(path) for path in paths]


def test_recognition_needs_no_posix(corpus, model_dir):
    code = """
import os, signal, sys, subprocess
sys.modules.update(dict.fromkeys(["fcntl", "termios", "pwd", "grp"]))
del signal.SIGPIPE, signal.SIGHUP, signal.SIGALRM
from nrem.cli import main
main(["recognize", "--ctm", *sys.argv[1:]])
"""
    paths = corpus / "no-posix.ctm", model_dir, corpus / "test/t1.wav"
    assert run(sys.executable, "-c", code, *paths, cwd=ROOT).stdout == "t1 stop\n"
