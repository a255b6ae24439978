"""Long recordings, seeking, and a disk that is full."""

import io
import os
import resource
import shutil
import signal
import sys
import tracemalloc
from unittest import mock

import numpy as np
import pytest
import soundfile

from nrem.errors import InputError
from nrem.io.audio import media, samples
from nrem.io.audio.chatter import without_chatter
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import Audio
from nrem.io.audio.writing import wav_header, write_wav
from nrem.io.datadir.audio_dir import write_audio_dir
from nrem.io.datadir.utterance import Utterance
from nrem.io.output import locked
from tests.helpers import RATE, VERSION_1, run
from tests.io.test_damage import encoded

NOISE = np.random.default_rng(0).normal(0, 0.1, 35000)
COPY = "nrem-enhance", "--method=none", "-"


@pytest.mark.parametrize("name", ["m4a", "piped mp4", "aac", "piped webm"])
def test_media_that_is_too_long_is_refused_before_it_is_decoded(tmp_path, monkeypatch, name):
    (tmp_path / "a").write_bytes(encoded(name))
    monkeypatch.setattr(samples, "MAX_HOURS", 1 / 3600)
    monkeypatch.delattr(media, "spooled")
    for hidden in ({}, {"av": None})[: 1 + bool(shutil.which("ffmpeg"))]:
        with mock.patch.dict(sys.modules, hidden), pytest.raises(InputError, match="the limit"):
            open_audio(tmp_path / "a")


def test_long_media_is_not_held_in_memory(tmp_path):
    """In one array it would be 23 MB."""
    av = pytest.importorskip("av")
    with av.open(tmp_path / "a.mka", "w", "matroska") as container:
        track = container.add_stream("flac", 48000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.full((1, 120 * 48000), 7, np.int16), "s16", "mono")
        frame.sample_rate, frame.pts = 48000, 0
        container.mux([*track.encode(frame), *track.encode()])
    tracemalloc.start()
    audio = open_audio(tmp_path / "a.mka")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6 and audio.read(audio.length - 2).tolist() == [[7], [7]]


def test_a_wav_that_is_too_long_is_refused_though_memory_could_not_map_it(tmp_path):
    length = 7 * 3600 * 48000
    (tmp_path / "a.wav").write_bytes(wav_header(48000, 1, length))
    os.truncate(tmp_path / "a.wav", 44 + 2 * length)

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    done = run(*COPY, "a.wav", "b.wav", cwd=tmp_path, ok=False, preexec_fn=cap)
    assert "limit of 6 hours" in done.stderr


@pytest.mark.parametrize("kind", ["OGG", "MP3", "FLAC"])
def test_any_stretch_has_the_samples_of_a_whole_decode(tmp_path, capfd, kind):
    soundfile.write(file := io.BytesIO(), NOISE, RATE, format=kind)
    (tmp_path / "a").write_bytes(file.getvalue())
    audio = open_audio(tmp_path / "a")
    whole = audio.read()
    for start in range(0, len(whole), 1111):
        assert np.allclose(audio.read(start, start + 500), whole[start : start + 500], atol=0.1)
    assert capfd.readouterr().err == ""


def test_only_the_decoders_chatter_is_dropped(capfd):
    with without_chatter():
        os.write(2, b"[src/libmpg123/layer3.c:1774] error: part2_3_length (640) too large\nmine\n")
    assert capfd.readouterr().err == "mine\n"


def test_a_rate_that_the_format_cannot_hold_is_named(tmp_path):
    write_wav(tmp_path / "a.wav", 1000 * NOISE[:, None], 384000)
    done = run(*COPY, "a.wav", "b.ogg", cwd=tmp_path, ok=False)
    assert "b.ogg: this format holds up to 200000 Hz, not 384000" in done.stderr
    run(*COPY, "a.wav", "b.flac", cwd=tmp_path)


def no_room():
    """Past this size a write fails as on a full disk, with no name in the error."""
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000))


@pytest.mark.parametrize(
    ("command", "blamed"),
    [
        ((*COPY, "a.wav", "out"), " out/a.wav: "),
        ((*COPY, "a.wav", "out.wav"), "($TMPDIR): "),
        ((*COPY, "a.wav", "out.ogg"), "($TMPDIR): "),
        ((*COPY, "long.wav", "out"), "($TMPDIR): "),
        (("nrem-compute-feats", "scp:list", "ark,scp:out.ark,out.scp"), " out.ark: "),
        (("nrem-extend", "--rename=yes=ja", VERSION_1 / "model", "more", "out"), " out/"),
    ],
)
def test_a_full_disk_is_named_and_leaves_nothing(tmp_path, command, blamed):
    write_wav(tmp_path / "a.wav", 1000 * np.tile(NOISE, 3)[:, None], RATE)
    write_wav(tmp_path / "long.wav", 1000 * np.tile(NOISE, 32)[:, None], RATE)
    (tmp_path / "list").write_text("a a.wav\n")
    write_wav(tmp_path / "more/_noise_/n.wav", 1000 * NOISE[:, None], RATE)
    flags = ["--quick", "--encoder=none"] * (command[0] == "nrem-extend")
    before = set(os.listdir(tmp_path))
    done = run(*command, *flags, cwd=tmp_path, ok=False, preexec_fn=no_room)
    assert blamed in done.stderr.splitlines()[-1] and set(os.listdir(tmp_path)) == before


def test_a_recording_that_fails_leaves_no_file(tmp_path):
    with write_audio_dir(tmp_path / "out") as folder:
        folder.add(Utterance("good", "", ""), NOISE, RATE)
        with pytest.raises(InputError):
            folder.add(Utterance("bad", "", ""), Audio.of(NOISE * np.nan, RATE), RATE)
    assert [path.name for path in tmp_path.glob("out/*.wav")] == ["good.wav"]


def test_a_lock_is_removed_where_an_open_file_cannot_be(tmp_path, monkeypatch):
    """As on Windows."""
    unlink, opened = os.unlink, len(os.listdir("/dev/fd"))

    def unless_open(path):
        if len(os.listdir("/dev/fd")) > opened:
            raise PermissionError
        unlink(path)

    monkeypatch.setattr(os, "unlink", unless_open)
    with locked(tmp_path / "a"):
        assert os.listdir(tmp_path)
    assert not os.listdir(tmp_path)
