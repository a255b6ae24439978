"""nrem-listen --keep."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from nrem.io.audio.samples import Audio
from nrem.io.audio.writing import write_wav
from nrem.io.live.kept_clips import KeptClips
from tests.helpers import RATE, run
from tests.live.test_listen import MODEL, PAUSE, SAID


def test_each_clip_is_its_words_audio_and_only_the_newest_stay(tmp_path):
    samples = np.rint(np.vstack([SAID, PAUSE, SAID, PAUSE, PAUSE, SAID]))
    write_wav(tmp_path / "in.wav", samples, RATE)
    flags = "--reject=0", MODEL, tmp_path / "in.wav"
    done = run("nrem-listen", "--keep", tmp_path / "kept", "--keep-most=4", *flags)
    words = [json.loads(line) for line in done.stdout.splitlines()]
    clips = [Path(word.pop("clip")) for word in words]
    assert words == [json.loads(line) for line in run("nrem-listen", *flags).stdout.splitlines()]
    assert len(clips) == 6 and sorted((tmp_path / "kept").iterdir()) == clips[2:]
    for word, path in zip(words[2:], clips[2:], strict=True):
        clip, _ = soundfile.read(path, dtype="int16", always_2d=True)
        assert np.array_equal(clip, samples[round((word["start"] - 0.25) * RATE) :][: len(clip)])
        assert len(clip) / RATE > word["end"] - word["start"] + 0.25 and word["word"] in path.name


def test_nothing_of_the_users_is_deleted_and_no_word_leaves_the_folder(tmp_path):
    clips, audio = KeptClips(tmp_path, 1), Audio.of(SAID, RATE)
    clips.add(audio, "yes", 0.9).rename(tmp_path / "renamed.wav")
    write_wav(tmp_path / "20200101T000000.000000Z_mine.wav", SAID, RATE)
    clips.add(audio, "no", 0.9)
    last = clips.add(audio, "../../<unk>" + "ü" * 300, 0.5)
    assert set(os.listdir(tmp_path)) == {
        "renamed.wav",
        "20200101T000000.000000Z_mine.wav",
        last.name,
    }


def test_a_folder_that_cannot_be_written_is_refused_at_the_start_and_warned_of_later(
    tmp_path, caplog
):
    clips = KeptClips(folder := tmp_path / "kept", 5)
    shutil.rmtree(folder)
    folder.touch()
    assert clips.add(Audio.of(SAID, RATE), "yes", 0.9) is None
    assert "a clip was not kept" in caplog.text
    with pytest.raises(ValueError, match="kept cannot be written"):
        KeptClips(folder, 5)
