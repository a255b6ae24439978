"""Ordinary slips in training and extending, none of which may cost the user a model."""

import os
import shutil
import subprocess
from functools import cache
from unittest import mock

import numpy as np
import pytest
import soundfile

import nrem
from nrem.errors import InputError, OutputError
from nrem.io.audio.samples import Audio
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.utterance import Utterance
from nrem.io.output import check_replaceable
from nrem.settings.features import Features
from nrem.training.corpus import raise_error, read_corpus
from nrem.training.extension import extend_model
from nrem.training.material import gather_material
from tests.helpers import ENV, RATE, run, sentence

SMALL = {"basis_atoms": 200, "max_exemplars": 4, "gaussians": 2, "dnn_steps": 0, "noisy_copies": 0}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in SMALL.items()]
# A folder's name, what is said in it, and the word that it should become.
ODD_NAMES = [
    ("\ufeffopen", "open", "open"),
    ("clo\x1bse\x7f", "close", "close"),
    ("\u200elights\u00ad", "lights", "lights"),
    ("turn on", "turn on", "turn_on"),
    ("RIFF", "music", "RIFF"),
    ("=1+1", "window", "=1+1"),
    ("#5", "five", "#5"),
    ("7", "seven", "7"),
    ("||", "slash", "||"),
    ("fa\u0308hre", "ferry", "f\u00e4hre"),
    ("a\ufffd", "garden", "a?"),
    ("usual", "usual", "usual"),
    ("<b>&%", "bold", "<b>&%"),
]


@cache
def spoken(text, take):
    """The synthesiser has a state, and would not give the same take twice."""
    return sentence([text], take)


def record(folder, name, said=None, takes=range(3)):
    for take in takes:
        write_wav(folder / name / f"{take}.wav", spoken(said or name, take), RATE)
    return folder


def extended(model, folder):
    return extend_model(model, gather_material(folder, model.settings), raise_error)


@pytest.fixture(scope="module")
def words(tmp_path_factory):
    return record(record(tmp_path_factory.mktemp("words"), "one"), "two")


@pytest.fixture(scope="module")
def small(words):
    return nrem.train(words, **SMALL)


def test_takes_that_the_model_holds_are_skipped_and_counted(words, small, tmp_path):
    nrem.save(small, tmp_path / "m")
    again = record(shutil.copytree(words, tmp_path / "again"), "three")
    samples, rate = soundfile.read(again / "one/0.wav")
    soundfile.write(again / "one/fainter.flac", samples / 2, rate)
    done = run("nrem-extend", tmp_path / "m", again)
    assert "Skipping 7 recordings that the model already holds" in done.stderr
    added = set(nrem.load(tmp_path / "m").speech) - set(small.speech)
    assert added == {"three-0", "three-1", "three-2"}


def test_extending_with_nothing_new_changes_nothing(words, small):
    assert extended(small, words).pooled is small.pooled


def test_a_copy_of_a_take_is_not_trained_on_twice(words, small, tmp_path, caplog):
    folder = shutil.copytree(words, tmp_path / "words")
    shutil.copy(folder / "one/0.wav", folder / "one/again.wav")
    assert list(nrem.train(folder, **SMALL).speech) == list(small.speech)
    assert "one-again (as one-0)" in caplog.text


def test_a_take_under_two_words_is_kept_and_named(words, small, tmp_path, caplog):
    shutil.copytree(words / "one", tmp_path / "uno")
    assert "uno" in extended(small, tmp_path).lexicon
    assert "uno-0 is the same recording as one-0, which has other words" in caplog.text


def test_another_spelling_gives_more_takes_of_the_word(small, tmp_path, caplog):
    model = extended(small, record(tmp_path, "Two", takes=(7, 8)))
    assert sorted(model.lexicon) == ["one", "two"]
    assert len(model.speech) == 8
    assert "Two is taken as the model's word two" in caplog.text


@pytest.mark.parametrize("name", ["<eps>", "#0", "<s>", "<sil>", "one#1"])
def test_a_name_that_could_never_be_heard_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=f"no word can be named {name}"):
        nrem.train(record(tmp_path, name, "one"), **SMALL)


def test_a_control_character_in_a_transcript_is_named(corpus, tmp_path):
    data = shutil.copytree(corpus / "train", tmp_path / "data")
    (data / "text").write_text((data / "text").read_text().replace("\n", "\x01\n", 1))
    with pytest.raises(InputError, match=r"a-00: .*\\x01' has a control character"):
        nrem.train(data, **SMALL)


def test_a_model_that_would_not_open_replaces_none(small, tmp_path):
    nrem.save(small, tmp_path / "m")
    with (
        mock.patch.dict(small.noise, {"a\x01": np.ones((5, 23), np.float32)}),
        pytest.raises(InputError, match="m was not saved, since the model would not open"),
    ):
        nrem.save(small, tmp_path / "m")
    assert list(nrem.load(tmp_path / "m").noise) == list(small.noise)
    assert os.listdir(tmp_path) == ["m"]


def test_training_again_leaves_only_the_new_model_and_the_users_files(words, small, tmp_path):
    other = record(tmp_path, "talk", "where did we park") / "talk"
    run("nrem-train", *FLAGS, "--dnn-steps=2", "--other", other, words, tmp_path / "m")
    assert {"other.ark", "dnn.ark", "takes.ark"} <= set(os.listdir(tmp_path / "m"))
    (tmp_path / "m/mine.ark").write_text("mine")
    nrem.save(small, tmp_path / "m")
    nrem.save(small, tmp_path / "fresh")
    assert set(os.listdir(tmp_path / "m")) == {*os.listdir(tmp_path / "fresh"), "mine.ark"}


def test_a_place_that_cannot_be_written_is_refused_before_the_work(words, tmp_path):
    (tmp_path / "file").touch()
    done = run("nrem-train", words, tmp_path / "file/m", ok=False)
    assert "file is not a folder" in done.stderr
    assert "Aligning" not in done.stderr
    # Root may write anywhere, so the answer of the system is stood in for.
    with mock.patch("os.access", return_value=False), pytest.raises(OutputError, match="read-only"):
        check_replaceable(tmp_path / "m", "model.conf")


def test_a_take_that_is_too_long_is_passed_over(words, tmp_path):
    folder = shutil.copytree(words, tmp_path / "words")
    write_wav(folder / "one/forgot to stop.wav", sentence(["one"], pause=55), RATE)
    done = run("nrem-train", *FLAGS, "--permissive", folder, tmp_path / "m")
    assert "one-forgot_to_stop: its" in done.stderr
    assert "Done 6 of 7" in done.stderr


def test_a_recording_of_hours_is_refused_before_it_is_decoded():
    unread = Utterance.in_memory("take", Audio(None, RATE, 5 * 3600 * RATE, 1), "one")
    with pytest.raises(InputError, match=r"take: its 1799998 frames are over the limit"):
        read_corpus([unread], Features(), raise_error, transcribed=True)


def test_a_listener_goes_on_with_the_model_that_it_opened(corpus, tmp_path):
    nrem.save(nrem.train(corpus / "train", per_speaker=True, **SMALL), tmp_path / "m")
    before = nrem.load(tmp_path / "m")
    write_wav(tmp_path / "said.wav", sentence(["left", "stop"], 50), RATE)
    os.mkfifo(pipe := tmp_path / "pipe")
    command = ["nrem-listen", "--reject=0", "--speaker=a", tmp_path / "m", pipe]
    listener = subprocess.Popen(command, stdout=subprocess.PIPE, env=ENV, text=True)
    with listener, pipe.open("wb") as sender:  # which waits until the model has been opened
        run("nrem-extend", tmp_path / "m", record(tmp_path / "new", "faster"))
        sender.write((tmp_path / "said.wav").read_bytes())
        sender.close()
        assert '"stop"' in listener.communicate(timeout=300)[0]
    with pytest.raises(InputError, match="was replaced or moved; load the model again"):
        nrem.recognize(before, tmp_path / "said.wav", speaker="a")


@pytest.mark.parametrize("seed", range(3))
def test_any_run_of_steps_leaves_a_model_that_opens_with_the_right_words(tmp_path, seed):
    rng, held, saying = np.random.default_rng(seed), set(), {}
    names = [ODD_NAMES[n] for n in rng.permutation(len(ODD_NAMES))]
    for step in range(5):
        folder, takes = tmp_path / str(step), set()
        for name, said, word in names[2 * step : 2 * step + 4]:
            numbers = rng.choice(4, 3, replace=False)
            record(folder, name, said, numbers)
            takes |= {(word, number) for number in numbers}
            saying[word] = spoken(said, numbers[0]) / 32768
        if step and rng.random() < 0.75:
            model, held = extended(nrem.load(tmp_path / "m"), folder), held | takes
        else:
            model, held = nrem.train(folder, **SMALL), takes
        if rng.random() < 0.5:
            gone = rng.choice(sorted(model.lexicon))
            model, held = nrem.extend(model, remove=gone), {one for one in held if one[0] != gone}
        nrem.save(model, tmp_path / "m")

        opened, vocabulary = nrem.load(tmp_path / "m"), {word for word, _ in held}
        assert set(opened.lexicon) == opened.grammar.words == vocabulary
        assert len(opened.speech) == len(held)
        for word in sorted(vocabulary):
            found = nrem.recognize(opened, saying[word], RATE, method="nrem")
            assert [one.word for one in found] == [word]


@pytest.mark.parametrize("damage", [lambda path: path.write_bytes(b"a [ 1"), os.unlink])
def test_a_damaged_network_is_made_again_and_the_settings_stay(words, tmp_path, damage):
    nrem.save(
        nrem.train(words, **SMALL | {"dnn_steps": 1, "penalty_fusion": "7,7,7"}), tmp_path / "m"
    )
    damage(tmp_path / "m/dnn.ark")
    with pytest.raises(InputError, match="nrem-extend MODEL makes it again"):
        nrem.load(tmp_path / "m")
    run("nrem-extend", "--dnn-steps=1", tmp_path / "m")
    model = nrem.load(tmp_path / "m")
    assert "dnn.ark" in model.pooled.archives and model.settings.scoring.penalty_fusion[0] == 7


def test_a_grammar_that_no_search_could_take_is_not_stored(small):
    with pytest.raises(InputError, match="the limit is 20000"):
        nrem.extend(small, grammar="public <a> = " + "[one] " * 150 + ";", quick=True)


def test_a_bad_noise_is_named_as_the_user_knows_it(words, tmp_path):
    (tmp_path / "hum.wav").write_text("notes")
    with pytest.raises(InputError, match=r"^noise hum: .*hum\.wav"):
        nrem.train(words, noise=tmp_path / "hum.wav", **SMALL)


def test_a_model_shows_itself_in_a_line(small):
    assert repr(small) == "<nrem.Model: 6 recordings of [one, two]>"
