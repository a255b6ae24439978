"""The encoder in a model. All speech is synthetic; the takes are one voice's, and the rest others'."""

import json
import os
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import nrem
from nrem.corpora.espeak import Delivery, speak
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import FULL_SCALE, Audio
from nrem.io.audio.writing import write_wav
from nrem.io.output import locked
from nrem.model.folder import format_version
from nrem.recognition.judge import confidences
from nrem.recognition.recognizer import Recognizer
from tests.conftest import SMALL
from tests.encoder.reference import write_small_whisper
from tests.helpers import VERSION_1, WITH_HUB, listen, run, sentence

RATE = 16000
LONG = "please_turn_on_all_of_the_lights_downstairs"
PHRASES = ("computer", "magic_mirror", "good_morning", LONG)
QUICK = *SMALL, "--noisy-copies=0"


def write_takes(folder, words, rate=RATE):
    for word in words:
        for take in range(3):
            said = sentence([word.replace("_", " ")], take, rate=rate)
            write_wav(folder / word / f"{word} {take}.wav", said, rate)
    return folder


@pytest.fixture(scope="module")
def phrase_dir(whisper_dir, tmp_path_factory):
    """With the default encoder. Parallel workers share one."""
    base = tmp_path_factory.getbasetemp()
    root = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "phrases"
    with locked(root.with_name("training phrases")):
        if not (root / "model").exists():
            takes = write_takes(root / "takes", PHRASES)
            done = run("nrem-train", *QUICK, "--dnn-steps=300", takes, root / "made", env=WITH_HUB)
            assert "WARNING" not in done.stderr
            (root / "made").rename(root / "model")
    return root / "model"


@pytest.fixture(scope="module")
def phrases(phrase_dir):
    return nrem.load(phrase_dir)


@cache
def by_another(*texts, pause=0.6):
    gap = np.zeros((int(pause * RATE), 1), np.float32)
    spoken = (speak(text.replace("_", " "), Delivery("en-us+f4", 165, 60), RATE) for text in texts)
    samples = np.concatenate([gap, *(part for one in spoken for part in (one, gap))])
    hiss = np.random.default_rng(0).normal(0, 20, samples.shape)
    return ((samples + hiss) / FULL_SCALE).astype(np.float32)


def sure_words(model, samples, **settings):
    return [word.word for word in nrem.recognize(model, samples, RATE, reject=0.5, **settings)]


@pytest.mark.parametrize("method", ["fusion", "encoder"])
def test_another_voice_is_heard_among_other_speech_across_the_pieces_of_a_file(phrases, method):
    said = "pass the bread", *PHRASES, "it may rain later", *PHRASES[::-1]
    assert len(samples := by_another(*said)) > 12 * RATE
    assert sure_words(phrases, samples, method=method) == [*PHRASES, *PHRASES[::-1]]


def test_a_long_phrase_is_one_word_with_its_true_times(phrases):
    samples = by_another(LONG)
    [word] = nrem.recognize(phrases, samples, RATE, reject=0.5)
    assert word.end - word.start > 2
    assert (word.start, word.end) == pytest.approx((0.6, len(samples) / RATE - 0.6), abs=0.2)


@pytest.mark.parametrize(
    "text", ["magic", "mirror", "magic carpet", "good evening", "please turn on"]
)
def test_a_part_of_a_phrase_or_a_wrong_end_is_not_the_phrase(phrases, text):
    assert sure_words(phrases, by_another(text)) == []


def test_the_grammar_still_applies(phrases):
    samples = by_another("computer", "good_morning")
    assert sure_words(phrases, samples, grammar=["computer", "magic_mirror"]) == ["computer"]
    both = sure_words(phrases, samples, grammar=["computer good_morning", "magic_mirror"])
    assert both == ["computer", "good_morning"]


@pytest.mark.parametrize("method", ["fusion", "encoder"])
def test_a_stream_gives_each_phrase_soon_however_it_is_chunked(phrases, method):
    samples = by_another("who was that calling", *PHRASES, pause=0.8)
    found = listen(nrem.Stream(phrases, RATE, method=method), samples, RATE // 10)
    assert [word.word for word, _ in found] == list(PHRASES)
    assert np.median([fed / RATE - word.end for word, fed in found]) < 0.5
    again = listen(nrem.Stream(phrases, RATE, method=method), samples, 7777)
    assert [word for word, _ in again] == [word for word, _ in found]


def test_a_stream_that_ends_with_the_phrase_still_gives_it(phrases):
    samples = by_another("magic_mirror")[: -int(0.55 * RATE)]
    assert [word.word for word, _ in listen(nrem.Stream(phrases, RATE), samples)] == [
        "magic_mirror"
    ]


@pytest.mark.parametrize("samples", [0, 200, 700, 3000, 40000])
def test_silence_and_scraps_give_nothing(phrases, samples):
    hiss = np.random.default_rng(0).normal(0, 0.01, samples)
    for quiet in (hiss, 0 * hiss):
        assert sure_words(phrases, quiet) == [] == listen(nrem.Stream(phrases, RATE), quiet)


def test_with_no_weight_it_has_no_say(phrase_dir, phrases, tmp_path):
    plain = shutil.copytree(phrase_dir, tmp_path / "plain")
    run("nrem-extend", "--encoder", "none", plain)
    assert not (plain / "encoder.ark").exists() and (plain / "dnn.ark").exists()
    samples = by_another("computer", "good_morning")
    without = nrem.recognize(nrem.load(plain), samples, RATE)
    assert without == nrem.recognize(phrases, samples, RATE, weight_encoder="0,0,0")
    assert without != nrem.recognize(phrases, samples, RATE)


def test_its_weights_are_mapped_and_not_copied(phrases):
    large = [one for one in phrases.pooled.archives["encoder.ark"].values() if one.size > 10**5]
    assert len(large) > 20 and not any(one.flags.owndata or not one.flags.aligned for one in large)


def test_an_extension_needs_no_hub_and_keeps_the_old_templates(phrase_dir, phrases, tmp_path):
    takes = write_takes(tmp_path / "more", ["open_sesame"])
    run("nrem-extend", "--dnn-steps=30", phrase_dir, takes, tmp_path / "bigger")
    bigger = nrem.load(tmp_path / "bigger")
    assert sure_words(bigger, by_another("open_sesame", "computer")) == ["open_sesame", "computer"]
    old, new = (one.pooled.archives["templates.ark"] for one in (phrases, bigger))
    assert all(np.array_equal(old[key], new[key]) for key in old)


def test_explain_names_the_nearest_take_and_where_none_matched(phrase_dir, tmp_path):
    shutil.copy(phrase_dir.with_name("takes") / "computer/computer 1.wav", tmp_path / "own.wav")
    write_wav(tmp_path / "wrong.wav", FULL_SCALE * by_another("magic carpet"), RATE)
    for name in ("own", "wrong"):
        flags = "--method=encoder", "--least-evidence=0,0,0"
        run("nrem-explain", *flags, phrase_dir, f"{name}.wav", f"{name}.html", cwd=tmp_path)
    nearest = (tmp_path / "own.html").read_text().partition(", the nearest take")[0][-60:]
    assert (
        "computer_1 at" in nearest and "matches throughout" in (tmp_path / "own.html").read_text()
    )
    assert "No match at" in (tmp_path / "wrong.html").read_text()


@pytest.mark.parametrize("version", ["version1", "version2"])
def test_a_released_model_can_be_given_an_encoder(whisper_dir, tmp_path, version):
    old = VERSION_1.with_name(version) / "model"
    model = shutil.copytree(old, tmp_path / "model")
    refused = run("nrem-recognize", "--method=encoder", model, VERSION_1 / "yes_no.wav", ok=False)
    assert "nrem-extend --encoder tiny" in refused.stderr
    run("nrem-extend", "--encoder", whisper_dir, model)
    assert format_version(model) == 3 and (model / "dnn.ark").exists() == (old / "dnn.ark").exists()
    for method in ("fusion", "encoder"):
        done = run(
            "nrem-recognize", "--json=-", "--method", method, model, VERSION_1 / "yes_no.wav"
        )
        assert [word["word"] for word in json.loads(done.stdout)["words"]] == ["yes", "no"]


@pytest.fixture(scope="module")
def takes(tmp_path_factory):
    return write_takes(tmp_path_factory.mktemp("takes"), ["computer", "stop"], 8000)


def test_with_no_hub_training_warns_and_goes_on(takes, tmp_path):
    done = run("nrem-train", *QUICK, "--dnn-steps=0", takes, tmp_path / "model")
    assert "WARNING (nrem-train) the encoder openai/whisper-tiny could not" in done.stderr
    assert not (tmp_path / "model/encoder.ark").exists()
    assert (
        "whisper-base" in run("nrem-extend", "--encoder=base", tmp_path / "model", ok=False).stderr
    )


def test_only_a_folder_of_takes_with_no_preset_gets_one_unasked(takes, corpus, caplog):
    quick = {"dnn_steps": 0, "noisy_copies": 0, "basis_atoms": 200}
    nrem.train(corpus / "train", **quick)
    nrem.train(takes, preset="aurora2-ch5", **quick)
    nrem.train(takes, encoder="none", **quick)
    nrem.train(takes, frame_shift=8, **quick)
    assert "encoder" not in caplog.text
    with pytest.raises(nrem.InputError, match="needs --frame-shift 10"):
        nrem.train(takes, encoder="tiny", frame_shift=8, **quick)


def test_any_whisper_in_a_folder_works_with_a_warning_and_damage_shows(takes, tmp_path, caplog):
    model = nrem.train(takes, encoder=write_small_whisper(tmp_path), dnn_steps=0, noisy_copies=0)
    assert "improvised" in caplog.text
    found = nrem.recognize(model, takes / "computer/computer 0.wav", method="encoder")
    assert [word.word for word in found] == ["computer"]
    for name in ("encoder.ark", "templates.ark"):
        nrem.save(model, folder := tmp_path / name)
        (folder / name).write_bytes((folder / name).read_bytes()[:-8] + b"spoilt!!")
        with pytest.raises(nrem.InputError, match=f"{name}: damaged"):
            nrem.load(folder)


def test_the_pieces_of_a_long_file_can_be_judged_in_any_order(phrases):
    audio = Audio.of(FULL_SCALE * by_another(*PHRASES, "pass the bread", *PHRASES[::-1]), RATE)
    recognizer, mel = Recognizer(phrases), mel_magnitudes(audio, phrases.settings.features)
    at_once = [word.confidence for word in recognizer.recognize_audio(audio).words]
    pieces = list(recognizer.pieces(mel, audio=audio))
    later = [confidences(piece, 1) for piece in pieces[::-1]][::-1]
    assert len(pieces) > 1 and np.concatenate(later) == pytest.approx(at_once, abs=0.01)
    anew = [replace(one, evidence=one.evidence.with_model(phrases)) for one in pieces]
    assert np.concatenate([confidences(one, 1) for one in anew]) == pytest.approx(at_once, abs=0.1)
