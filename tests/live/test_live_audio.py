"""Audio from a pipe has the samples that the file has, whatever its header claims."""

import io
import itertools
import os
import shutil
import struct
import subprocess
import threading

import numpy as np
import pytest
import soundfile

from nrem.errors import InputError
from nrem.io.audio.reading import audio_of_bytes
from nrem.io.audio.writing import encode_wav
from nrem.io.live.inbox import Inbox
from nrem.io.live.pace import paced
from nrem.io.live.pipes import LiveAudio, open_live
from nrem.io.live.stalls import patience

SAMPLES = np.random.default_rng(0).integers(-9000, 9000, (2501, 2)).astype(np.float32)
WAV = encode_wav(SAMPLES, 8000)
TAGS = b"LIST\5\0\0\0INFOx\0"


@pytest.fixture
def piped(tmp_path):
    def read(data, rate=None):
        os.mkfifo(pipe := tmp_path / "pipe")

        def write():
            with pipe.open("wb", buffering=0) as file:
                for start in range(0, len(data), 777):  # cuts through samples
                    file.write(data[start : start + 777])

        threading.Thread(target=write, daemon=True).start()
        return np.concatenate(list(open_live(pipe, rate, threading.Event()).blocks))

    return read


@pytest.mark.parametrize("size", [0, 1001, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF])
def test_the_claimed_length_does_not_matter(piped, size, caplog):
    assert np.array_equal(piped(WAV[:40] + size.to_bytes(4, "little") + WAV[44:]), SAMPLES)
    assert not caplog.text


@pytest.mark.parametrize(
    ("kind", "coding"),
    [
        *(
            ("WAV", one)
            for one in ("PCM_U8", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
        ),
        *(("WAVEX", "PCM_24"), ("RF64", "PCM_16"), ("WAV", "IMA_ADPCM"), ("FLAC", "PCM_16")),
    ],
)
def test_every_coding_is_read_as_from_a_file(piped, kind, coding):
    soundfile.write(file := io.BytesIO(), SAMPLES[:, 0] / 32768, 8000, coding, format=kind)
    assert np.array_equal(piped(file.getvalue()), audio_of_bytes("", file.getvalue()).read())


@pytest.mark.parametrize("top", [0xFFFFFFFF, 0xFFFFFF])
def test_24_bits_in_four_bytes_whatever_the_top_one_holds(piped, top):
    data = ((SAMPLES.astype(np.int64) << 8) & top).astype("<u4").tobytes()
    layout = struct.pack("<IHHIIHH", 16, 1, 2, 8000, 64000, 8, 24)
    header = b"RIFF\0\0\0\0WAVEfmt " + layout + b"data" + struct.pack("<I", len(data))
    assert np.array_equal(piped(header + data), SAMPLES)


def test_a_sender_is_waited_for_as_long_as_its_last_burst():
    assert 0.5 < patience(0.1) < 1 and patience(2) > 2.5 and patience(60) < 3


def test_tags_are_no_audio_and_a_second_wav_is_joined_on(piped):
    assert np.array_equal(piped(WAV + TAGS + WAV + TAGS), np.vstack([SAMPLES, SAMPLES]))


def test_a_wav_that_is_cut_short_is_read_with_a_warning(piped, caplog):
    assert np.array_equal(piped(WAV[:4045]), SAMPLES[:1000])
    assert "counts 10004 bytes of audio, but 4001 came" in caplog.text


def test_bare_samples_may_start_like_an_mp3(piped):
    samples = np.array([-1025, 5, 7, -3], "<i2")
    assert piped(samples.tobytes(), 8000)[:, 0].tolist() == samples.tolist()


@pytest.mark.parametrize(
    ("data", "rate", "message"),
    [
        (b"", None, "it is empty"),
        (bytes(100), None, "give --rate"),
        (WAV[:30], None, "truncated"),
        (WAV[:100], 16000, "a WAV at 8000 Hz"),
        (WAV + encode_wav(SAMPLES[:9], 16000), None, "another rate"),
    ],
    ids=["empty", "bare", "half a header", "two rates", "a change of rate"],
)
def test_mistakes_are_named(piped, data, rate, message):
    with pytest.raises(InputError, match=message):
        piped(data, rate)


@pytest.mark.parametrize(
    "line",
    [
        "sox -V1 -t raw -r 8000 -e signed -b 16 -c 2 - -b 24 -t wav -",
        "ffmpeg -v error -f s16le -ar 8000 -ac 2 -i - -f wav -",
    ],
)
def test_what_other_programs_pipe(piped, line):
    if not shutil.which(line.split()[0]):
        pytest.skip(f"{line.split()[0]} is not installed")
    done = subprocess.run(line.split(), input=WAV[44:], capture_output=True, check=True)
    assert np.array_equal(piped(done.stdout), SAMPLES)


def test_a_pipe_that_is_stopped_before_its_header_is_no_mistake(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    (stop := threading.Event()).set()
    with pipe.open("r+b", buffering=0):
        assert list(open_live(pipe, None, stop).blocks) == []


def test_an_inbox_is_bounded_and_gives_what_came_before_the_stop(caplog):
    inbox = Inbox(stop := threading.Event())
    for byte in b"abc":
        inbox.offer(bytes([byte]) * 600_000)
    assert inbox.read(600_000) == b"a" * 600_000 and "some audio was lost" in caplog.text
    stop.set()
    inbox.offer(b"late")
    assert inbox.readall() == b"b" * 600_000


@pytest.mark.parametrize(
    ("spent", "can_wait", "said"),
    [
        ([0.1, 3.9, 0.1, 0.1], False, []),
        ([2] * 9, False, ["4.0 s late", "9.0 s late"]),
        ([5] + [0] * 4 + [5], False, ["4.0 s late", "caught up", "4.0 s late"]),
        ([2] * 9, True, []),
    ],
)
def test_falling_behind_is_told(caplog, spent, can_wait, said):
    """Each block lasts a second, and the source pauses for a minute before it."""
    caplog.set_level("INFO", "nrem")
    ticks = itertools.accumulate(time for work in spent for time in (60, work))
    audio = LiveAudio(iter([np.zeros((1000, 1))] * len(spent)), 1000, 1, can_wait)
    assert len(list(paced(audio, lambda: next(ticks)))) == len(spent)
    assert [line.rpartition(" is ")[2] for line in caplog.messages] == said
