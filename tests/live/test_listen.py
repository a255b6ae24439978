"""nrem-listen, as a process."""

import json
import os
import pty
import select
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest
import soxr

import nrem
from nrem.io.audio.reading import open_audio
from nrem.io.audio.writing import encode_wav, wav_header, write_wav
from nrem.io.live.microphone import _named, open_microphone
from tests.helpers import ENV, RATE, ROOT, VERSION_1, run, sentence, shell

MODEL, RECORDING = VERSION_1 / "model", VERSION_1 / "yes_no.wav"
SAID = open_audio(RECORDING).read()
PAUSE = np.random.default_rng(0).normal(0, 30, (2 * RATE, 1))


def bare(*parts):
    return np.vstack(parts).astype("<i2").tobytes()


def words(output):
    return [json.loads(line)["word"] for line in output.splitlines()]


@contextmanager
def listening(*arguments, env=None, stderr=subprocess.PIPE):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": stderr}
    command = ["nrem-listen", *arguments]
    with subprocess.Popen(command, bufsize=0, env=ENV | (env or {}), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def next_word(process):
    assert select.select([process.stdout], [], [], 300)[0]
    return json.loads(process.stdout.readline())["word"]


def test_a_file_and_bare_samples_give_the_words_of_a_stream():
    stream = nrem.Stream(nrem.load(MODEL), RATE)
    expected = stream.feed(SAID.astype(np.int16)) + stream.close()
    printed = run("nrem-listen", MODEL, RECORDING).stdout
    assert words(printed) == ["yes", "no"]
    assert [json.loads(line) for line in printed.splitlines()] == [
        pytest.approx(vars(word), abs=1e-6) for word in expected
    ]
    piped = shell(f"tail -c {2 * len(SAID)} {RECORDING} | nrem-listen --rate {RATE} {MODEL} -")
    assert piped.stdout == printed and "\x1b" not in piped.stderr


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_words_come_while_the_pipe_is_open_and_a_signal_gives_the_last(ending):
    with listening(MODEL, "-") as process:
        process.stdin.write(wav_header(RATE, 1) + bare(SAID, PAUSE, SAID[: -RATE // 10]))
        assert [next_word(process), next_word(process)] == ["yes", "no"]
        process.send_signal(ending)
        assert words(process.stdout.read()) == ["yes", "no"] and process.wait() == 0


def test_a_sender_that_stalls_gets_its_last_word_and_may_go_on():
    tight = bare(soxr.resample(SAID[: -RATE // 10], RATE, 22050))
    with listening("--rate=22050", MODEL, "-") as process:
        for _ in range(2):
            process.stdin.write(tight)
            assert [next_word(process), next_word(process)] == ["yes", "no"]
        assert process.communicate()[0] == b""


def test_words_before_a_fault_of_the_input_are_given(tmp_path):
    tight = encode_wav(SAID[: -RATE // 10], RATE)
    (tmp_path / "two").write_bytes(tight + encode_wav(SAID, 2 * RATE))
    done = shell(f"cat {tmp_path}/two | nrem-listen {MODEL} -", ok=False)
    assert words(done.stdout) == ["yes", "no"] and "another rate" in done.stderr


def test_muted_input_is_warned_of():
    done = shell(f"head -c 320000 /dev/zero | nrem-listen --rate {RATE} {MODEL} -")
    assert "looks muted" in done.stderr and not done.stdout


def test_a_terminal_shows_the_level_and_the_guess_within_the_grammar(tmp_path):
    (tmp_path / "phrases").write_text("no\n")
    screen, terminal = pty.openpty()
    flags = "--reject=0", f"--grammar={tmp_path}/phrases"
    with listening(*flags, MODEL, RECORDING, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError), open(screen, "rb", buffering=0) as file:
            while part := file.read(4096):
                shown += part
        assert set(words(process.stdout.read())) == {"no"}
    assert b"[####" in shown and b" dB  no" in shown and shown.endswith(b"\x1b[K\r")


def test_the_microphone(sound_card):
    card = sound_card(soxr.resample(np.vstack([SAID, PAUSE]), RATE, 48000))
    with listening("--rate=48000", MODEL, env=card) as process:
        assert [next_word(process), next_word(process)] == ["yes", "no"]
        process.send_signal(signal.SIGINT)
        rest, log = process.communicate(timeout=300)
    assert (process.returncode, rest) == (0, b"") and b"listening at 48000 Hz" in log
    done = run("nrem-listen", "--microphone=absent", MODEL, env=card, ok=False)
    assert "--microphone may be 0 (default)" in done.stderr


def test_any_channel_of_the_microphone(sound_card):
    second = np.pad(np.vstack([SAID, PAUSE]), ((0, 0), (1, 0)))
    with listening(
        f"--rate={RATE}", "--channel=1", MODEL, env=(card := sound_card(second))
    ) as process:
        assert [next_word(process), next_word(process)] == ["yes", "no"]
    assert (
        "no channel 999: 'default' has"
        in run("nrem-listen", "--channel=999", MODEL, env=card, ok=False).stderr
    )


@pytest.mark.parametrize("says_so", [True, False])
def test_a_microphone_that_goes_away_is_named(monkeypatch, says_so):
    """No virtual device can be unplugged, so a stand-in takes the library's place."""

    def stream(callback, finished_callback, samplerate, channels, **_):
        callback(bytes(800), 400, None, SimpleNamespace(input_overflow=False))
        start = finished_callback if says_so else lambda: None
        return SimpleNamespace(
            samplerate=samplerate, channels=channels, start=start, close=lambda: None
        )

    device = {"index": 3, "name": "USB Audio", "max_input_channels": 1}
    library = SimpleNamespace(query_devices=lambda *_: device, RawInputStream=stream)
    monkeypatch.setitem(sys.modules, "sounddevice", library)
    monkeypatch.setattr("nrem.io.live.microphone._GONE", 0.1)
    with open_microphone(threading.Event(), None, RATE, 0) as audio:
        assert len(next(audio.blocks)) == 400
        with pytest.raises(OSError, match=r"unplugged.*the microphone 'USB Audio'"):
            next(audio.blocks)


def test_a_device_that_each_sound_system_lists_is_no_puzzle(monkeypatch):
    """As on Windows."""
    try:
        import sounddevice
    except OSError:
        pytest.skip("PortAudio is not installed")
    systems = [{"name": "Windows WASAPI"}, {"name": "MME"}]
    devices = [{"name": "USB Audio", "hostapi": n, "max_input_channels": 1} for n in range(2)]

    def listed(device=None, kind=None):
        if isinstance(device, str):
            device = sounddevice._get_device_id(device, kind, raise_on_error=True)
        return devices if device is None else devices[device]

    monkeypatch.setattr(sounddevice, "query_devices", listed)
    monkeypatch.setattr(sounddevice, "query_hostapis", systems.__getitem__)
    monkeypatch.setattr(sounddevice, "default", SimpleNamespace(hostapi=1))
    assert _named(sounddevice, "USB") is devices[1]
    with pytest.raises(ValueError, match=r"matching 'Bluetooth'$"):
        _named(sounddevice, "Bluetooth")


def test_arecord(sound_card):
    if not shutil.which("arecord"):
        pytest.skip("arecord is not installed")
    line = f"(arecord -q -f S16_LE -r {RATE} || true) | head -c 40000 | nrem-listen {MODEL} -"
    assert words(shell(line, env=sound_card(np.vstack([SAID, PAUSE]))).stdout) == ["yes", "no"]


def test_without_sounddevice_it_says_what_to_install():
    code = "import sys; sys.modules['sounddevice'] = None; import nrem.__main__"
    done = run(sys.executable, "-c", code, "listen", MODEL, ok=False)
    assert "pip install sounddevice" in done.stderr


def test_the_example_robot_obeys(model_dir, tmp_path):
    spoken = sentence(["left", "left", "right", "stop", "left"], seed=200, pause=0.9)
    write_wav(tmp_path / "orders.wav", spoken, RATE)
    done = run(sys.executable, ROOT / "egs/commands/robot.py", model_dir, tmp_path / "orders.wav")
    assert done.stdout.splitlines() == [
        "left: now at -1, 0",
        "left: now at -2, 0",
        "right: now at -1, 0",
        "stopped at -1, 0",
    ]
