"""Files of every format, whole, joined, cut and damaged. Nothing may be lost in silence."""

import io
import logging
import os
import shutil
import signal
import struct
import sys
from functools import cache

import numpy as np
import pytest
import soundfile

from nrem.errors import InputError, log
from nrem.io.audio.reading import open_audio

RATE, SECONDS = 16000, 2
TIMES = np.arange(RATE * SECONDS) / RATE
SWEEP = 0.3 * np.sin(2 * np.pi * (300 + 200 * TIMES) * TIMES)
SWEEP += np.random.default_rng(0).normal(0, 0.003, len(SWEEP))
LEVEL = 0.3 / np.sqrt(2) * 32768

BY_SOUNDFILE = ("WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF", "AU", "NIST", "FLAC", "OGG", "MP3")
BY_FFMPEG = {  # the container, the codec, and the container's options
    "piped wav": ("wav", "pcm_s16le", {}),
    "piped flac": ("flac", "flac", {}),
    "piped mp3": ("mp3", "libmp3lame", {}),
    "mp2": ("mp2", "mp2", {}),
    "mp3 in wav": ("wav", "libmp3lame", {}),
    "opus": ("ogg", "libopus", {"page_duration": "200000"}),
    "flac in ogg": ("ogg", "flac", {"page_duration": "200000"}),
    "m4a": ("ipod", "aac", {}),
    "piped mp4": ("mp4", "aac", {"movflags": "empty_moov", "frag_duration": "400000"}),
    "aac": ("adts", "aac", {}),
    "webm": ("webm", "libopus", {}),
    "piped webm": ("webm", "libopus", {"live": "1"}),
}
FORMATS = [*BY_SOUNDFILE, *BY_FFMPEG]
# These state no length, so a cut between two frames makes a whole, shorter file.
OPEN_ENDED = ("piped flac", "piped mp3", "mp2", "aac", "piped webm", "piped mp4")
ID3V1 = b"TAG" + b"a title".ljust(125, b"\0")
ID3V2 = b"ID3\4\0\0\0\0\1\0" + bytes(128)


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@cache
def encoded(name):
    buffer = Pipe() if name.startswith("piped") else io.BytesIO()
    if name in BY_SOUNDFILE:
        soundfile.write(buffer, SWEEP, RATE, format=name)
        return buffer.getvalue()
    av = pytest.importorskip("av")
    kind, codec, options = BY_FFMPEG[name]
    with av.open(buffer, "w", kind, container_options=options) as container:
        track = container.add_stream(codec, RATE, layout="mono", bit_rate=32000)
        frame = av.AudioFrame.from_ndarray(SWEEP[None].astype(np.float32), "flt", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        container.mux([*track.encode(frame), *track.encode()])
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path, caplog, monkeypatch):
    """Gives the seconds of the sweep that were heard, and what was said about the file."""
    monkeypatch.setattr(log, "propagate", True)
    caplog.set_level(logging.WARNING, "nrem")

    def read(data):
        caplog.clear()
        (path := tmp_path / "take").write_bytes(data)
        try:
            audio = open_audio(path)
            samples = audio.read()[:, 0]
        except InputError as error:
            assert str(path) in str(error)
            return 0, str(error)
        assert len(samples) == audio.length and all(str(path) in said for said in caplog.messages)
        blocks = samples[: len(samples) // 160 * 160].reshape(-1, 160)
        return (blocks.std(axis=1) > LEVEL / 2).sum() * 160 / audio.rate, caplog.text

    return read


def all_of(count=1):
    return pytest.approx(count * SECONDS, abs=0.03 * count), ""


@pytest.mark.parametrize("name", FORMATS)
def test_whole_and_joined_files_are_read_whole(read, name):
    data = encoded(name)
    assert read(data) == read(ID3V2 + data + ID3V1) == all_of()
    assert read(data + data) == all_of(2)
    assert read(data + ID3V1 + ID3V2 + data + encoded("WAV")) == all_of(3)


@pytest.mark.parametrize("name", sorted(set(FORMATS) - {"piped wav"}))
def test_a_cut_is_named(read, name):
    data, rng = encoded(name), np.random.default_rng(1)
    sizes = [*rng.integers(1, 60, 4), *rng.integers(60, len(data), 15)]
    results = [read(data[:size]) for size in sizes]
    unnoticed = [seconds for seconds, said in results if not said and seconds < SECONDS - 0.03]
    assert len(unnoticed) <= (2 if name in OPEN_ENDED else 0)
    assert "truncated" in read(data[: len(data) * 7 // 10 | 1])[1]


@pytest.mark.parametrize("name", FORMATS)
def test_damage_loses_nothing_in_silence(read, name):
    data, rng = encoded(name), np.random.default_rng(2)
    for _ in range(6):
        at, junk = rng.integers(len(data)), rng.bytes(8)
        gap = data[:at] + data[at + len(data) // 5 :]
        for damaged in (data[:at] + junk + data[at + 8 :], data[:at] + junk * 50 + data[at:], gap):
            seconds, said = read(damaged)
            assert said or seconds > SECONDS - 0.15 or (damaged is gap and name.startswith("piped"))


@pytest.mark.parametrize("name", FORMATS)
def test_any_header_gives_audio_or_a_message(read, name):
    rng = np.random.default_rng(3)
    for at in rng.integers(64, size=12):
        data = bytearray(encoded(name))
        data[at] = rng.choice([0, 255, rng.integers(256)])
        seconds, said = read(bytes(data))
        assert said or seconds > 0


@pytest.mark.parametrize(
    ("name", "marker", "distance", "layout"),
    [
        ("WAV", b"data", 4, "<I"),
        ("RF64", b"ds64", 16, "<Q"),
        ("W64", b"data", 16, "<Q"),
        ("AIFF", b"SSND", 4, ">I"),
        ("CAF", b"data", 4, ">Q"),
        ("AU", b".snd", 8, ">I"),
        ("FLAC", b"fLaC", 22, ">I"),
    ],
)
def test_a_stale_length_is_named_and_all_is_read(read, name, marker, distance, layout):
    data = bytearray(encoded(name))
    struct.pack_into(layout, data, data.index(marker) + distance, 10000)
    seconds, said = read(bytes(data))
    assert seconds == SECONDS and "the header counts" in said


def test_chunks_and_padding_after_a_wav_are_not_audio(tmp_path):
    data, notes = encoded("WAV"), b"LIST\x20\0\0\0INFO" + b"x" * 28
    piped = data[:40] + b"\xff" * 4 + data[44:]
    for whole in (data + notes, data + notes[:30], data + bytes(500), data + b"\n", piped + notes):
        (tmp_path / "a").write_bytes(whole)
        assert open_audio(tmp_path / "a").length == len(SWEEP)


def test_an_mp3_whose_rate_varies_is_read_whole_without_its_count(read):
    data = encoded("MP3")
    assert read(data[data.index(data[:2], 100) :]) == all_of()


@pytest.mark.parametrize("name", ["WAV", "MP3", "OGG", "piped flac", "m4a"])
def test_stretches_of_joined_files_match_the_whole(tmp_path, name):
    (tmp_path / "a").write_bytes(2 * encoded(name))
    audio = open_audio(tmp_path / "a")
    assert np.allclose(audio.read(30000, 55000), audio.read()[30000:55000], atol=1)


def test_amr(read):
    pytest.importorskip("av")
    data = b"#!AMR\n" + 50 * (b"\x3c" + bytes(31))
    assert read(data)[1] == read(data + data)[1] == "" and "truncated" in read(data[:-5])[1]


def test_without_pyav(read, monkeypatch):
    m4a, common = encoded("m4a"), [encoded(f"piped {name}") for name in ("mp3", "flac")]
    monkeypatch.setitem(sys.modules, "av", None)
    if shutil.which("ffmpeg"):
        assert read(m4a + m4a) == all_of(2)
    monkeypatch.setenv("PATH", "")
    assert "pip install av" in read(m4a)[1]
    assert [read(data) for data in (*common, encoded("mp3 in wav"))] == 3 * [all_of()]


def test_bare_samples_are_said_to_have_no_header(tmp_path):
    (tmp_path / "a.raw").write_bytes(encoded("WAV")[44:])
    with pytest.raises(InputError, match=r"a\.raw: .* no header"):
        open_audio(tmp_path / "a.raw")


def test_a_signal_during_decoding_is_not_lost(tmp_path, monkeypatch):
    class Interrupted(io.FileIO):
        def readinto(self, buffer):
            os.kill(os.getpid(), signal.SIGINT)
            return super().readinto(buffer)

    (tmp_path / "a").write_bytes(encoded("FLAC"))
    audio = open_audio(tmp_path / "a")
    monkeypatch.setattr(io, "FileIO", Interrupted)
    with pytest.raises(KeyboardInterrupt):
        audio.read()


@pytest.mark.parametrize("name", ["piped wav", "FLAC", "MP3"])
def test_lyrics_and_ape_tags_are_no_audio(read, name):
    edge = b"APETAGEX" + struct.pack("<IIII", 2000, 32 + 800, 1, 1 << 31) + bytes(8)
    lyrics = b"LYRICSBEGIN" + b"la " * 300
    for tag in (edge + b"x" * 800 + edge, lyrics + b"%06dLYRICS200" % len(lyrics) + ID3V1):
        assert read(encoded(name) + tag) == all_of()


def test_a_flac_of_many_frames_is_counted_and_a_rarer_format_is_left_to_the_decoder(read):
    for kind, count in (("FLAC", 20), ("IRCAM", 1)):
        soundfile.write(file := io.BytesIO(), np.tile(SWEEP, count), RATE, format=kind)
        assert read(file.getvalue()) == all_of(count)


def test_an_ogg_that_lacks_a_whole_page_is_named(read):
    pages = encoded("opus").split(b"OggS")
    assert "pages are missing" in read(b"OggS".join(pages[:7] + pages[8:]))[1]


@pytest.mark.parametrize("size", [0, 7])
def test_an_mp4_box_that_is_smaller_than_its_head_is_named(read, size):
    box = struct.pack(">I4sQ", 1, b"free", size)
    assert f"its free box has a size of {size}" in read(b"\0\0\0\x0cftypM4A " + box)[1]
