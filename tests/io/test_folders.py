"""Folders of recordings, as people keep them."""

import logging

import pytest

from nrem.errors import InputError, log
from nrem.io.datadir.utterances import find_utterances
from nrem.io.datadir.word_folder import non_word_folders


@pytest.fixture(autouse=True)
def heard_log(caplog, monkeypatch):
    monkeypatch.setattr(log, "propagate", True)
    caplog.set_level(logging.INFO, "nrem")


def make(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return root


def words(folder):
    return [" ".join(one.words) for one in find_utterances([folder], transcribed=True)]


def keys(*paths):
    return [one.key for one in find_utterances(paths)]


def test_noise_and_unknown_speech_are_no_words(tmp_path):
    make(tmp_path, "go/1.wav", "_background_noise_/a.wav", "_unknown_/cat/1.wav", "_silence_/1.wav")
    assert words(tmp_path) == ["go"] and len(keys(tmp_path)) == 4
    assert non_word_folders(tmp_path) == (
        [tmp_path / "_background_noise_", tmp_path / "_silence_"],
        [tmp_path / "_unknown_"],
    )


def test_spellings_of_a_word_are_one_word(tmp_path, caplog):
    make(tmp_path, "Five/0.wav", "five/1.wav", "five!/2.wav", "Bob/0.wav", "C/0.wav", "C#/0.wav")
    assert words(tmp_path) == ["Bob", "C", "C#", "five", "five", "five"]
    assert "Five, five, five! in" in caplog.text


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["ann/five/0.wav", "ann/six/0.wav"], ["five", "six"]),
        (["five/ann/0.wav", "five/bob/0.wav"], ["five", "five"]),
        (["spk1/lumos/0.wav", "spk2/nox/0.wav"], ["lumos", "nox"]),
        (["lumos/ann/0.wav", "nox/ann/0.wav"], ["lumos", "nox"]),
    ],
)
def test_a_level_of_speakers(tmp_path, caplog, names, expected):
    assert words(make(tmp_path, *names)) == expected
    assert f"the words are taken to be {expected[0]}" in caplog.text


def test_every_recording_is_read_or_named(tmp_path, caplog):
    folder = make(tmp_path / "f", "a.wav", "a.m4a", "b.OGA", ".c.wav", "._a.wav", "d.raw", "e.txt")
    (folder / "unnamed").write_bytes(b"OggS\0")
    (folder / "linked").symlink_to(make(tmp_path / "other", "1.wav"))
    (folder / "loop").symlink_to(folder)
    (folder / "gone").symlink_to(tmp_path / "nothing")
    assert keys(folder) == ["a-m4a", "a", "b", "linked-1", "unnamed"]
    assert all(f"skipped {folder / name}:" in caplog.text for name in (".c.wav", "d.raw", "loop"))
    assert "gone: a link to nothing" in caplog.text
    assert "e.txt" not in caplog.text and "._a" not in caplog.text


def test_namesakes_get_distinct_keys(tmp_path):
    make(tmp_path, "mon/take.wav", "mon/b.wav", "tue/take.wav", "x/mon/take.wav", "x/mon/take.mp3")
    assert keys(tmp_path / "mon", tmp_path / "tue") == ["b", "mon-take", "tue-take"]
    assert keys(tmp_path / "mon/take.wav", tmp_path / "tue/take.wav") == ["mon-take", "tue-take"]
    assert keys(*sorted((tmp_path / "x/mon").iterdir())) == ["take-mp3", "take-wav"]
    with pytest.raises(InputError, match="share the key take"):
        keys(tmp_path / "tue", tmp_path / "tue")
