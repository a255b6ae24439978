"""Enhanced audio is written as it is made."""

import select
import subprocess
import tracemalloc

import numpy as np
import pytest
import soundfile

import nrem
from nrem.enhancement.live_enhancer import LiveEnhancer
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import as_16_bit, limited
from nrem.io.audio.spool import spooled
from nrem.io.audio.writing import wav_header, write_audio_file
from tests.helpers import ENV, RATE, VERSION_1, run, shell

MODEL = VERSION_1 / "model"
SAID = open_audio(VERSION_1 / "yes_no.wav").read()
PADDED = np.pad(SAID, ((0, 2 * RATE), (0, 0)))
NOISY = as_16_bit(PADDED + np.random.default_rng(0).normal(0, 300, PADDED.shape))


@pytest.fixture(scope="module")
def expected():
    enhancer = LiveEnhancer(nrem.load(MODEL), RATE)
    return np.vstack([enhancer.feed(NOISY.astype(np.float32)), enhancer.close()])[:, 0]


def test_bare_samples_come_out_while_the_pipe_is_open(expected):
    command = ["nrem-enhance", f"--rate={RATE}", MODEL, "-", "-"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, bufsize=0, env=ENV, **pipes) as process:
        process.stdin.write(NOISY.tobytes())
        assert select.select([process.stdout], [], [], 300)[0]
        enhanced = np.frombuffer(process.communicate()[0], "<i2")
    assert process.returncode == 0 and np.abs(enhanced - expected).max() <= 1
    assert np.std(enhanced - PADDED[:, 0]) < np.std(NOISY - PADDED)


def test_sigterm_gives_the_tail(tmp_path):
    command = ["nrem-enhance", f"--rate={RATE}", MODEL, "-", "-"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, bufsize=0, env=ENV, **pipes) as process:
        process.stdin.write(NOISY[: len(SAID)].tobytes())
        assert select.select([process.stdout], [], [], 300)[0]
        process.terminate()
        assert len(process.stdout.read()) == 2 * len(SAID) and process.wait() == 0


@pytest.mark.parametrize(("redirect", "length"), [(">", len(NOISY)), (">>", None)])
def test_a_wav_gets_its_true_length_where_it_can(expected, tmp_path, redirect, length):
    (tmp_path / "in").write_bytes(wav_header(RATE, 1) + NOISY.tobytes())
    shell(f"cat in | nrem-enhance {MODEL} - - {redirect} out", cwd=tmp_path)
    assert (tmp_path / "out").read_bytes().startswith(wav_header(RATE, 1, length))
    assert np.abs(open_audio(tmp_path / "out").read()[:, 0] - expected).max() <= 1


def test_a_rate_is_refused_where_nothing_streams():
    done = run("nrem-enhance", "--rate=8000", "--method=wiener", "-", "-", "-", input="", ok=False)
    assert "--rate is for streaming" in done.stderr


@pytest.mark.parametrize("name", ["long.wav", "long.flac"])
def test_long_audio_is_written_in_flat_memory_and_turned_down_as_a_whole(tmp_path, name):
    """In one array it would be 19 MB. Only its last block would clip."""
    block = np.random.default_rng(0).uniform(-1, 1, (10 * RATE, 2)).astype(np.float32)
    levels = [1000] * 29 + [50000]
    tracemalloc.start()
    audio = spooled((level * block for level in levels), RATE)
    write_audio_file(str(tmp_path / name), audio, RATE)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    plain = np.rint(limited(np.vstack([level * block for level in levels])))
    assert peak < 8e6 and np.array_equal(soundfile.read(tmp_path / name, dtype="int16")[0], plain)
