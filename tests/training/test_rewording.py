"""Taking words out of a model, and renaming them. All speech is synthetic."""

import shutil

import numpy as np
import pytest

import nrem
from nrem.io.audio.samples import FULL_SCALE
from tests.helpers import RATE, VERSION_1, run, sentence
from tests.training.test_slips import SMALL, record, spoken


def words_in(model, said, **options):
    samples = sentence(said, 50) / FULL_SCALE
    return [word.word for word in nrem.recognize(model, samples, RATE, **options)]


def reopened(model, folder):
    nrem.save(model, folder)
    return nrem.load(folder)


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three")
    for name in ("banana", "Turn on", "window"):
        record(folder / "words", name)
    nrem.save(nrem.train(folder / "words", **SMALL | {"dnn_steps": 2}), folder / "model")
    return folder / "model"


def test_no_file_keeps_a_removed_word(three, tmp_path):
    model = shutil.copytree(three, tmp_path / "model")
    assert "Training" not in run("nrem-extend", "--remove", "turn on", model).stderr
    assert [path for path in model.glob("*.*") if b"Turn_on" in path.read_bytes()] == []
    smaller = nrem.load(model)
    assert sorted(smaller.lexicon) == ["banana", "window"] and len(smaller.speech) == 6
    assert words_in(smaller, ["window", "banana"], method="nrem") == ["window", "banana"]


@pytest.mark.parametrize("method", ["fusion", "dnn", "nrem", "gmm", "sc"])
def test_a_word_leaves_the_sentences_of_a_corpus(network_model, tmp_path, method):
    smaller = reopened(nrem.extend(network_model, remove="right"), tmp_path / "m")
    said = ["über", "left", "stop"]
    assert words_in(smaller, said, method=method) == said
    assert "right" not in words_in(smaller, ["right"], method=method)
    assert "right" in network_model.lexicon


def test_its_frames_in_those_sentences_become_a_pause(network_model):
    smaller = nrem.extend(network_model, remove=["right"])
    places = [one for one in network_model.takes["right"] if one.utterance in smaller.speech]
    assert 0 < len(places) < len(network_model.takes["right"])
    for key, start, length in places:
        for kept in (smaller.speech[key], smaller.spectra["speech"][key]):
            assert not np.ptp(kept[start : start + length], axis=0).any()
    assert {word: len(takes) for word, takes in smaller.takes.items()} == {
        word: len(takes) for word, takes in network_model.takes.items() if word != "right"
    }


def test_each_speakers_voice_follows(corpus, tmp_path):
    model = nrem.train(corpus / "train", per_speaker=True, learn_mapping=True, **SMALL)
    changed = reopened(nrem.extend(model, remove="left", rename={"stop": "halt"}), tmp_path / "m")
    for speaker in "ab":
        assert words_in(changed, ["stop", "right"], speaker=speaker) == ["halt", "right"]


def test_a_renamed_model_recognises_just_as_it_did(network_model, tmp_path):
    names = {"left": "right", "right": "left", "stop": "windows"}
    renamed = reopened(nrem.extend(network_model, rename=names), tmp_path / "m")
    samples = sentence(["left", "stop", "über", "right"], 50) / FULL_SCALE
    before, after = (nrem.recognize(one, samples, RATE) for one in (network_model, renamed))
    assert [word.word for word in after] == ["right", "windows", "über", "left"]
    assert [word.confidence for word in after] == pytest.approx([w.confidence for w in before])


@pytest.mark.parametrize("version", ["version1", "version2"])
def test_a_released_model_can_be_reworded(version, tmp_path):
    model = shutil.copytree(VERSION_1.with_name(version) / "model", tmp_path / "model")
    run("nrem-extend", "--rename", "yes=a=b", model)
    assert run("nrem-recognize", model, VERSION_1 / "yes_no.wav").stdout == "yes_no a=b no\n"
    run("nrem-extend", "--rename=a=b=Of course", "--remove=no", model)
    assert list(nrem.load(model).lexicon) == ["Of_course"]


def test_a_grammar_loses_only_the_sentences_that_need_the_word(three):
    model = nrem.extend(nrem.load(three), grammar=["banana window", "turn on window"], quick=True)
    assert [arc.word for arc in nrem.extend(model, remove="banana").grammar.arcs] == [
        "Turn_on",
        "window",
    ]
    with pytest.raises(nrem.InputError, match="needs 'window'; give a new --grammar"):
        nrem.extend(model, remove="window")
    assert nrem.extend(model, remove="window", grammar=["banana"]).grammar.words == {"banana"}


def test_the_only_word_can_be_replaced_and_a_word_recorded_anew(tmp_path):
    takes = {word: [spoken(word, n) / FULL_SCALE for n in range(3)] for word in ("open", "close")}
    model = nrem.train({"open": takes["open"]}, rate=RATE, **SMALL)
    model = nrem.extend(model, {"close": takes["close"]}, rate=RATE, remove="open")
    model = reopened(model, tmp_path / "m")
    assert list(model.lexicon) == ["close"] == words_in(model, ["close"])
    model = nrem.extend(model, {"close": takes["close"][:2]}, rate=RATE, remove="close")
    assert nrem.vocabulary(model)["close"].recorded == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--remove=banan"], "no word 'banan'; is 'banana' meant?"),
        (["--remove=banana", "--remove=window", "--remove=turn_on"], "with no word"),
        (["--rename=banana=Window"], "there is a word 'window'"),
        (["--rename=banana=x", "--rename=window=x"], "there is a word 'x'"),
        (["--rename=banana=x", "--rename=banana=y"], "two names"),
        (["--rename=banana=<sil>"], "no word can be named <sil>"),
        (["--rename=banana= "], "cannot name a word"),
        (["--rename=banana"], "give OLD=NEW"),
        (["--quick"], "nothing to do"),
        (["--quick", "--dnn-steps=5"], "excludes --dnn-steps"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_the_model(three, flags, message):
    before = (three / "checksums.txt").stat().st_ino
    assert message in run("nrem-extend", *flags, three, ok=False).stderr
    assert (three / "checksums.txt").stat().st_ino == before


def test_a_renamed_word_does_not_come_back_with_its_old_folder(three, caplog):
    renamed = nrem.extend(nrem.load(three), rename={"banana": "fruit"})
    again = nrem.extend(renamed, three.with_name("words"), quick=True)
    assert sorted(again.lexicon) == ["Turn_on", "fruit", "window"]
    assert "skipped takes of banana, which the model holds as fruit" in caplog.text


def test_a_word_that_is_recorded_anew_keeps_its_sentences(model):
    ruled = nrem.extend(model, grammar=["left stop", "right stop", "über stop"], quick=True)
    takes = {"stop": [spoken("stop", n) / FULL_SCALE for n in range(2)]}
    options = {"remove": ["stop", "right"], "rename": {"left": "port"}, "dnn_steps": 0}
    anew = nrem.extend(ruled, takes, rate=RATE, **options)
    assert anew.grammar.words == {"port", "über", "stop"} and len(anew.takes["stop"]) == 2
    assert words_in(anew, ["left", "stop"]) == ["port", "stop"]
    assert "left" not in nrem.extend(model, remove="left", dnn_steps=0).lexicon


def test_a_take_that_is_then_called_other_speech_is_named(three, caplog):
    nrem.extend(nrem.load(three), other=three.with_name("words") / "banana/1.wav", quick=True)
    assert "is also the take banana-1; to drop that, add --remove banana" in caplog.text
