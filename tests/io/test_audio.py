import struct

import numpy as np
import pytest
import soundfile
import soxr

from nrem.errors import InputError
from nrem.io.audio.reading import open_audio
from nrem.io.audio.samples import Audio
from nrem.io.audio.writing import encode_wav
from nrem.io.datadir.audio_table import read_audio_table
from nrem.io.output import file_name

TONE = np.rint(8000 * np.sin(np.arange(16000) / 5))[:, None]
WAV = encode_wav(TONE, 8000)


@pytest.mark.parametrize(
    ("kind", "subtype", "error"),
    [("WAV", s, 0) for s in ("PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
    + [("WAV", s, 260) for s in ("PCM_U8", "ULAW", "ALAW")]
    + [
        ("WAVEX", "PCM_16", 0),
        ("FLAC", None, 0),
        ("NIST", None, 0),
        ("AIFF", None, 0),
        ("OGG", None, 900),
        ("MP3", None, 900),
    ],
)
def test_formats_give_the_same_samples(tmp_path, kind, subtype, error):
    soundfile.write(tmp_path / "a", TONE / 32768, 8000, subtype, format=kind)
    audio = open_audio(tmp_path / "a")
    assert (audio.rate, audio.length) == (8000, len(TONE))
    assert np.abs(audio.read(9000, 12000) - TONE[9000:12000]).max() <= error + 0.5


@pytest.mark.parametrize("size", [0, 0x7FFF0000, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_of_unknown_size_is_read_to_the_end(tmp_path, size):
    field = struct.pack("<I", size)
    (tmp_path / "a").write_bytes(WAV[:4] + field + WAV[8:40] + field + WAV[44:])
    for location in (tmp_path / "a", f"cat {tmp_path}/a |"):
        assert np.array_equal(open_audio(location).read(), TONE)


@pytest.mark.parametrize("kind", ["WAV", "FLAC", "NIST", "AIFF"])
def test_truncated_audio_is_an_error(tmp_path, kind):
    soundfile.write(tmp_path / "a", TONE / 32768, 8000, format=kind)
    data = (tmp_path / "a").read_bytes()
    (tmp_path / "a").write_bytes(data[: len(data) * 2 // 3])
    with pytest.raises(InputError, match=r"/a: .*truncated"):
        open_audio(tmp_path / "a").read()


def test_messages(tmp_path):
    (tmp_path / "s").write_bytes(
        b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\n".ljust(2000)
    )
    (tmp_path / "t").write_text("words")
    for location, message in {
        f"{tmp_path}/s": "sph2pipe",
        f"{tmp_path}/t": "cannot be read as audio",
        f"{tmp_path}/u": "No such file",
        "exit 7 |": "'exit 7' exited with status 7",
    }.items():
        with pytest.raises(InputError, match=message):
            open_audio(location)


def test_resampling_in_stretches_has_no_seams():
    noise = np.random.default_rng(0).standard_normal((60000, 2)).astype(np.float32)
    audio = Audio.of(noise, 44100).resampled(16000)
    joined = np.vstack([audio.read(start, start + 5001) for start in range(0, audio.length, 5001)])
    assert np.allclose(joined, soxr.resample(noise, 44100, 16000)[: audio.length], atol=1e-4)


def test_segments_follow_kaldi():
    audio = Audio.of(TONE, 8000)
    assert np.array_equal(audio.segment(0.00007, 1.00007).read(), TONE[1:8001])
    assert audio.segment(1, -1).length == audio.segment(1, 2.5).length == 8000
    with pytest.raises(InputError, match="overruns"):
        audio.segment(1, 2.51)


def test_wav_archives(tmp_path):
    (tmp_path / "a").write_bytes(b"r1 " + WAV + b"r2 " + WAV)
    (tmp_path / "s").write_text(f"r2 {tmp_path}/a:{6 + len(WAV)}\n")
    (tmp_path / "segments").write_text("u r2 0.5 1\n")
    for specifier in (f"ark:{tmp_path}/a", f"scp:{tmp_path}/s"):
        [(key, load)] = read_audio_table(specifier, f"{tmp_path}/segments")
        assert key == "u" and np.array_equal(load().read(), TONE[4000:8000])


def test_loud_audio_is_turned_down_not_clipped(tmp_path):
    (tmp_path / "a").write_bytes(encode_wav(10 * TONE, 8000))
    samples = open_audio(tmp_path / "a").read()
    assert np.abs(samples - TONE * samples.max() / TONE.max()).max() <= 1


def test_keys_stay_inside_their_folder():
    names = [file_name(key) for key in ("../x", "..", "/etc/x", "a/b", "a%2Fb", "a;b", "é")]
    assert len(set(names)) == 7 and not any("/" in name or name.startswith(".") for name in names)
    assert names[-2:] == ["a;b", "é"]
