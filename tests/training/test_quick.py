"""Models from exemplars alone: typed phrases, takes in memory, advice, and mending. Speech is synthetic."""

import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import nrem
from nrem.corpora.espeak import Delivery, speak
from nrem.io.audio.samples import FULL_SCALE
from nrem.io.audio.writing import write_wav
from tests.encoder.test_source import RATE, by_another, sure_words, write_takes
from tests.helpers import ROOT, WITH_HUB, run, sentence

SMALL = {"basis_atoms": 300, "noisy_copies": 0}
FLAGS = "--quick", "--basis-atoms=300", "--noisy-copies=0"


def takes_of(*texts):
    return [sentence([text], n, rate=RATE) / FULL_SCALE for n, text in enumerate(texts)]


def thrice(*phrases):
    return {phrase: takes_of(*[phrase] * 3) for phrase in phrases}


@pytest.fixture(scope="module")
def quick(whisper_dir):
    takes = thrice("computer", "Magic Mirror")
    return nrem.train(takes, rate=RATE, quick=True, encoder=whisper_dir, **SMALL)


def test_takes_in_memory_make_a_model_with_no_network(quick, tmp_path):
    assert "dnn.ark" not in quick.pooled.archives
    nrem.save(quick, tmp_path / "m")
    samples = by_another("computer", "pass the bread", "magic mirror")
    for model in (nrem.load(tmp_path / "m"), pickle.loads(pickle.dumps(quick))):
        assert sure_words(model, samples) == ["computer", "Magic_Mirror"]
    assert sure_words(quick, samples, grammar=["magic mirror"]) == ["Magic_Mirror"]


def test_takes_may_be_given_in_any_form(tmp_path):
    a, b, c = takes_of("open", "open", "open")
    write_wav(tmp_path / "c.wav", c * FULL_SCALE, RATE)
    noise = np.random.default_rng(0).normal(0, 0.01, 3 * RATE)
    data = {"open": [a, ((b * FULL_SCALE).astype(np.int16), RATE)], "Open": tmp_path / "c.wav"}
    model = nrem.train(data | {"_noise_": noise}, rate=RATE, quick=True, encoder="none", **SMALL)
    assert list(model.speech) == ["open-0", "open-1", "open-2"] and len(model.noise) == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "no recordings of words"),
        ({"data": {"go": [np.ones(9000)]}}, "go-0: samples need their rate"),
        ({"data": {"go": []}}, "go has no takes"),
        ({"data": {7: [np.ones(9000)]}}, "7 cannot name a word"),
        ({"data": [np.ones(9000)]}, "a mapping from words to takes, not list"),
        ({"say": "?!"}, "nothing to say"),
        ({"say": "привет"}, "give its --language"),
        ({"say": "電気", "language": "ja"}, "write it in kana"),
        ({"say": "hello", "language": "xx"}, "no language 'xx'; there are: af "),
        ({"say": "hello", "voice": "bob"}, "--voice bob: give espeak"),
        ({"say": "so on and " * 9}, "takes over 4 s"),
        ({"say": "_unknown_"}, "no word can be named"),
        ({"say": 5}, "say must be text"),
        ({"language": "de"}, "given by --say"),
        ({"say": "hello", "quick": True, "dnn_steps": 9}, "excludes --dnn-steps"),
    ],
)
def test_what_cannot_be_used_is_named(given, message):
    with pytest.raises(nrem.InputError, match=message):
        nrem.train(**given)


def test_typed_and_recorded_takes_mix_and_are_told_apart(whisper_dir, tmp_path):
    model, takes = tmp_path / "model", write_takes(tmp_path / "takes", ["good_morning"])
    says = "--say", "Good  morning", "--say", "open sesame"
    done = run("nrem-train", *FLAGS, "--encoder", whisper_dir, *says, takes, model)
    assert "could not be downloaded" in done.stderr and "eSpeak speaks instead" in done.stderr
    done = run("nrem-extend", "--voice=espeak", "--say=open sesame", "--say=computer", model)
    assert "Skipping 12 synthetic takes" in done.stderr
    rows = [line.split() for line in run("nrem-info", model).stdout.splitlines()]
    assert ["good_morning", "3", "12"] in rows and ["open_sesame", "0", "12"] in rows
    samples = by_another("open sesame", "it may rain later", "computer", "good morning")
    assert sure_words(nrem.load(model), samples) == ["open_sesame", "computer", "good_morning"]


def test_a_phrase_is_said_in_its_language(quick, caplog):
    caplog.set_level("INFO", "nrem")
    model = nrem.extend(quick, say="Küche öffnen", language="de_DE", quick=True)
    assert "çə ˈœfnən/" in caplog.text  # noqa: RUF001
    said = np.pad(speak("Küche öffnen", Delivery("de+m4", 150, 45), RATE), ((RATE, RATE), (0, 0)))
    assert sure_words(model, said / FULL_SCALE) == ["Küche_öffnen"]


def test_pipers_voice_says_a_phrase_with_no_folder_of_takes(whisper_dir, tmp_path):
    script = "from nrem.corpora.neural_voice import _files; _files('en_US-john-medium')"
    fetch = "import contextlib, nrem\nwith contextlib.suppress(nrem.InputError):\n " + script
    if not run(sys.executable, "-c", fetch + "; print(1)", env=WITH_HUB, cwd=ROOT).stdout:
        pytest.skip("huggingface.co cannot be reached, and the voice is not in its cache")
    flags = "--voice=en_US-john-medium", "--say=hey toaster"
    assert "WARNING" not in run("nrem-train", *FLAGS, *flags, tmp_path / "m", env=WITH_HUB).stderr
    model = nrem.load(tmp_path / "m")
    assert len(model.speech) == 16 and sum("john" in key for key in model.speech) == 12
    assert sure_words(model, by_another("pass the bread", "hey toaster")) == ["hey_toaster"]


def test_a_network_comes_later_and_a_quick_word_leaves_it_alone(quick, tmp_path, caplog):
    taught = nrem.extend(quick, dnn_steps=150)
    nrem.save(nrem.extend(taught, thrice("good morning"), rate=RATE, quick=True), tmp_path / "m")
    grown = nrem.load(tmp_path / "m")
    old, new = (one.pooled.archives["dnn.ark"] for one in (taught, grown))
    assert all(np.array_equal(old[name], new[name]) for name in old)
    samples = by_another("good morning", "computer")
    assert sure_words(grown, samples) == ["good_morning", "computer"]
    reworded = nrem.extend(grown, remove="computer", rename={"good morning": "hello"})
    assert sure_words(reworded, samples) == ["hello"]
    assert "Not in network    good_morning" in run("nrem-info", tmp_path / "m").stdout
    nrem.extend(reworded, encoder="none")
    assert "hello will not be heard until" in caplog.text


def test_with_no_encoder_to_be_had_the_network_learns_a_quick_word(caplog):
    model = nrem.train({"go": sentence(["go"]) / FULL_SCALE}, rate=8000, dnn_steps=2, **SMALL)
    takes = {"faster": sentence(["faster"]) / FULL_SCALE}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("nrem.sources.dnn_training._EXTENSION_STEPS", 2)
        grown = nrem.extend(model, takes, rate=8000, quick=True)
    assert "heard only once the network has learnt it" in caplog.text
    assert "faster" in [w.word for w in nrem.recognize(grown, takes["faster"], 8000, method="nrem")]


@pytest.mark.parametrize("has_encoder", [True, False])
def test_advice_names_a_rival_a_short_word_and_an_odd_take(quick, caplog, has_encoder):
    caplog.set_level("INFO", "nrem")
    model = quick if has_encoder else nrem.extend(quick, encoder="none")
    twin = "commuter" if has_encoder else "computer"
    takes = {
        "commuter": takes_of(*[twin] * 6)[3:],
        "up": takes_of("up", "up", "up"),
        "open sesame": takes_of("open sesame", "where did we park", "open sesame"),
    }
    words = nrem.vocabulary(nrem.extend(model, takes, rate=RATE, quick=True))
    advice = {word: " ".join(info.advice) for word, info in words.items()}
    assert advice["Magic_Mirror"] == "" and len(words["open_sesame"].advice) == 1
    for word, remark in {
        "commuter": "commuter is so like computer",
        "up": "too short to be safe as a wake word",
        "open_sesame": "the take open_sesame-1 is unlike the rest",
    }.items():
        assert remark in advice[word] and remark in caplog.text


def test_a_kept_clip_mends_its_mistake(quick, tmp_path):
    nrem.save(quick, model := tmp_path / "model")
    write_wav(tmp_path / "in.wav", FULL_SCALE * by_another("commuter", "computer"), RATE)

    def listen():
        done = run("nrem-listen", "--keep", tmp_path / "kept", model, tmp_path / "in.wav")
        return [json.loads(line) for line in done.stdout.splitlines()]

    def move(clip, word):
        (folder := tmp_path / "words" / word).mkdir(parents=True)
        moved = shutil.move(clip, folder)
        run("nrem-extend", "--quick", model, tmp_path / "words")
        return Path(moved)

    wrong, right = listen()
    assert wrong["word"] == right["word"] == "computer"
    clip = move(wrong["clip"], "_unknown_")
    assert [word["start"] for word in listen()] == [right["start"]]
    assert len(nrem.load(model).pooled.archives["other.ark"]) == 1  # for a later network
    move(clip, "computer")  # the user thinks better of it
    assert [word["word"] for word in listen()] == ["computer", "computer"]
    assert "other.ark" not in nrem.load(model).pooled.archives
