import shutil
from dataclasses import replace

import numpy as np
import pytest

import nrem
from nrem.arrays import Span
from nrem.corpora.grid import grammar_lines
from nrem.errors import InputError
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.writing import write_wav
from nrem.io.datadir.utterances import find_utterances, read_data_dir, write_data_dir
from nrem.io.kaldi.matrix import read_ints
from nrem.recognition.recognizer import Recognizer
from nrem.recognition.survey import survey
from nrem.settings.features import Features
from nrem.sources.dnn import Hybrid
from nrem.sources.engine import Engine
from nrem.sources.evidence import Evidence
from nrem.training.corpus import working_rate
from nrem.training.given import Given
from nrem.training.tuning import coordinate_search
from tests.helpers import RATE, heard, in_noise, run, sentence, table

SMALL = {"basis_atoms": 400, "max_exemplars": 8, "gaussians": 2, "dnn_steps": 0}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in SMALL.items()]


def folder_of_words(path, words, takes=3):
    for word in words:
        for take in range(takes):
            write_wav(path / word / f"take {take}.wav", sentence([word], take, pause=0), RATE)
    return path


def test_three_bare_takes_a_word_are_enough(tmp_path):
    model = nrem.train(folder_of_words(tmp_path, ["open", "close", "lights"]), dnn_steps=0)
    samples = in_noise(sentence(["close", "lights", "open"], 9), 15)
    assert [heard(Recognizer(model, method), samples) for method in ("fusion", "nrem", "gmm")] == [
        ["close", "lights", "open"]
    ] * 3


def test_a_new_word_is_added_and_the_old_exemplars_stay(model, model_dir, tmp_path):
    run(
        "nrem-extend",
        model_dir,
        folder_of_words(tmp_path / "new", ["faster", "left"], 4),
        tmp_path / "m",
    )
    extended = nrem.load(tmp_path / "m")
    samples = in_noise(sentence(["right", "faster", "left"], 9), 15)
    assert [
        heard(Recognizer(extended, method), samples) for method in ("fusion", "nrem", "gmm")
    ] == [["right", "faster", "left"]] * 3
    now = {(one.unit, one.length): one.exemplars for one in extended.pooled.dictionaries}
    assert all(
        np.array_equal(now[one.unit, one.length][: len(one.exemplars)], one.exemplars)
        for one in model.pooled.dictionaries
    )
    assert nrem.enhance(extended, samples / 32768, RATE, method="nrem-coupled").any()


def test_a_speakers_voice_takes_only_their_own_new_recordings(corpus, tmp_path):
    nrem.save(
        nrem.train(corpus / "train", per_speaker=True, noisy_copies=0, **SMALL), tmp_path / "m"
    )
    run("nrem-extend", tmp_path / "m", corpus / "test")  # all by speaker a
    added = {
        name: {source.utterance for one in load().dictionaries for source in one.sources}
        & {"t0", "t1", "t2"}
        for name, load in nrem.load(tmp_path / "m").speakers.items()
    }
    assert added == {"a": {"t0", "t1", "t2"}, "b": set()}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cepstral_input": True}, "is for nrem-train-gmm"),
        ({"first_labels": "learnt"}, "needs --learn-mapping"),
        ({"back_end": "enhanced"}, "needs --retrain"),
    ],
)
def test_settings_that_would_give_an_unusable_model_are_refused(corpus, settings, message):
    with pytest.raises(InputError, match=message):
        nrem.train(corpus / "train", **settings)


def test_max_length_follows_long_phrases_unless_a_lower_one_was_chosen(tmp_path, caplog):
    phrases = {
        "lights": "please turn on all of the lights in the kitchen downstairs",
        "stop": "stop",
    }
    for word, phrase in phrases.items():
        for take in range(3):
            write_wav(tmp_path / word / f"{take}.wav", sentence([phrase], take), RATE)
    nrem.train(tmp_path, noisy_copies=0, max_length=60, **SMALL)
    assert "lights" in caplog.text and "raise --max-length" in caplog.text
    caplog.clear()
    model = nrem.train(tmp_path, noisy_copies=0, **SMALL)
    assert "misheard" not in caplog.text and model.settings.exemplars.max_length > 120
    samples = sentence([phrases["lights"], "stop"], 9)
    for method in ("fusion", "nrem", "gmm"):
        assert heard(Recognizer(model, method), samples) == ["lights", "stop"]


def test_the_recording_that_lowers_the_rate_is_named(tmp_path, caplog):
    write_wav(
        folder_of_words(tmp_path, ["open"]) / "open/dull.wav", sentence(["open"], rate=4000), 4000
    )
    assert working_rate(find_utterances([tmp_path]), Features()).sample_frequency == 4000
    assert "4000 Hz of open-dull" in caplog.text


def test_without_transcripts_a_model_enhances_but_does_not_recognise(corpus, tmp_path):
    shutil.copyfile(corpus / "train/wav.scp", tmp_path / "wav.scp")
    assert "no transcripts" in run("nrem-train", *FLAGS, tmp_path, tmp_path / "m").stderr
    model, clean = nrem.load(tmp_path / "m"), sentence(["left"]) / 32768
    noisy = in_noise(clean * 32768, 0) / 32768
    for settings in ({}, {"method": "fe"}, {"method": "fe-spec"}, {"method": "fe-coupled"}):
        assert np.std(nrem.enhance(model, noisy, RATE, **settings) - clean[:, 0]) < 0.7 * np.std(
            noisy - clean
        )
    assert (
        "knows no words" in run("nrem-recognize", tmp_path / "m", corpus / "test", ok=False).stderr
    )


def test_speakers_multi_condition_data_selection_and_a_grammar(corpus, tmp_path):
    run("nrem-add-noise", "--snr=20,5", corpus / "train", corpus / "noise", tmp_path / "multi")
    (tmp_path / "G.txt").write_text("0 1 left\n0 1 stop\n0 1 right\n1 0 <eps>\n1 2 über\n1\n2\n")
    options = (
        "--per-speaker",
        "--select=kmed",
        "--keep=0.5",
        "--multi",
        tmp_path / "multi",
        "--grammar",
        tmp_path / "G.txt",
    )
    assert run("nrem-train", *FLAGS, *options, corpus / "train", tmp_path / "m").stderr.endswith(
        "Done 48 of 48\n"
    )
    model = nrem.load(tmp_path / "m")
    assert max(len(one.exemplars) for one in model.pooled.dictionaries if one.unit != "<sil>") == 4
    assert {
        source.utterance[0] for one in model.speakers["b"]().dictionaries for source in one.sources
    } == {"b"}
    tests = read_data_dir(corpus / "test", transcribed=True)
    write_data_dir(
        tmp_path / "test",
        [replace(one, speaker=speaker) for one, speaker in zip(tests, "azz", strict=True)],
    )
    done = run("nrem-recognize", tmp_path / "m", tmp_path / "test")
    assert (
        done.stdout == (corpus / "test/text").read_text()
        and done.stderr.count("speaker z is not in the model") == 1
    )


def test_stereo_features(corpus):
    model = nrem.train(corpus / "train", stereo=True, **SMALL)
    samples = np.tile(in_noise(sentence(["stop", "left"]), 15), 2)
    assert len(model.band_weights) == 46 and heard(Recognizer(model), samples) == ["stop", "left"]
    assert nrem.enhance(model, samples / 32768, RATE).shape == samples.shape


def test_bad_utterances_are_named_and_the_rest_are_used(corpus, tmp_path):
    utterances = read_data_dir(corpus / "train", transcribed=True)
    utterances[0] = replace(utterances[0], location="exit 3 |")
    utterances[1] = replace(utterances[1], words=None)
    write_data_dir(tmp_path, utterances)
    done = run("nrem-train", *FLAGS, tmp_path, tmp_path / "m", ok=False)
    assert (
        "a-00: the command 'exit 3' exited with status 3" in done.stderr
        and "a-02: it has no transcript" in done.stderr
    )
    assert done.stderr.endswith("Done 22 of 24\n") and len(nrem.load(tmp_path / "m").speech) == 22
    (tmp_path / "G.txt").write_text("0 0 jump\n0\n")
    with pytest.raises(InputError, match="'jump' is not in the training data"):
        nrem.train(corpus / "train", grammar=tmp_path / "G.txt")


def test_alignments_may_differ_from_features_by_two_frames():
    given = Given({"u": [Span("a", 2, 30)]}, pdfs={"u": np.zeros(30, int)})
    assert given.fitted("u", 28)[-1] == Span("a", 2, 28) and given.fitted("u", 32)[-1] == Span(
        "<sil>", 30, 32
    )
    for frames, message in ((33, "30 frames but its features 33$"), (89, "a ratio of 3")):
        with pytest.raises(InputError, match=message):
            given.fitted("u", frames)


@pytest.mark.parametrize("unit", ["half-word", "phone"])
def test_training_from_kaldis_alignments(real_data, tmp_path, unit):
    grid = real_data / "kaldi/grid"
    utterances = read_data_dir(grid / "data", transcribed=True)
    # Phones can spell a word that was never recorded. Kaldi's alignments here give most of "again"
    # to the digit before it, so no digit that is spelt out can match there.
    held_out = (
        [one for one in utterances if one.words[4:] == ("nine", "soon")][:12]
        if unit == "phone"
        else utterances[::60]
    )
    rest = [
        one
        for one in utterances
        if one not in held_out and (unit != "phone" or "nine" not in one.words)
    ]
    write_data_dir(tmp_path / "train", rest[::2])
    (tmp_path / "G.txt").write_text("\n".join(grammar_lines()))
    options = (
        "--ali",
        grid / "tri1",
        "--lang",
        grid / "lang",
        "--unit",
        unit,
        "--grammar",
        tmp_path / "G.txt",
        "--noisy-copies=0",
        f"--dnn-steps={0 if unit == 'phone' else 100}",
    )
    run("nrem-train", *options, tmp_path / "train", tmp_path / "m")
    model = nrem.load(tmp_path / "m")
    right = np.array(
        [
            np.equal(
                [word.word for word in nrem.recognize(model, one.location, method="nrem")],
                one.words,
            )
            for one in held_out
        ]
    )
    assert right.mean() > 0.75 and right[:, 4].mean() > 0.7
    (tmp_path / "wav.scp").write_text(f"u {held_out[0].location}\n")
    run(
        "nrem-analyze",
        f"--write-loglikes=ark:{tmp_path}/scores",
        tmp_path / "m",
        f"ark:nrem-compute-feats scp:{tmp_path}/wav.scp ark:- |",
    )
    scores, pdfs = (
        table(f"ark:{tmp_path}/scores")["u"],
        table(f"ark:{grid}/tri1/expected.pdf.gz", read_ints)[held_out[0].key],
    )
    assert scores.shape == (len(pdfs), model.pdf_count)
    padded = np.pad(mel_magnitudes(held_out[0].audio(), model.settings.features), ((50, 0), (0, 0)))
    silent = survey(Engine(model, model.pooled), padded, ["loglikes"])[2]["loglikes"][0]
    assert silent[pdfs[0]] == 0 and np.median(silent) == -20
    if unit != "phone":  # there, no atom has the triphones of the word that was left out
        assert (scores[np.arange(len(pdfs)), pdfs, None] > scores).mean() > 0.9
        evidence = Evidence(
            Engine(model, model.pooled),
            mel_magnitudes(held_out[0].audio(), model.settings.features),
        )
        alone = evidence.source(Hybrid).pdf_chances[:, 1:]
        spoken = np.flatnonzero(~np.isin(pdfs, model.pdf_tape[model.state_tape == 0]))
        assert (alone[spoken, pdfs[spoken], None] > alone[spoken]).mean() > 0.8


def test_coordinate_search_ignores_a_gain_of_one():
    def errors(values):
        return round(20 * abs(np.log(values["a"][1] / 8))) + (values["b"] == 1)

    assert coordinate_search({"a": (3.0, 1.0), "b": 1.0}, errors) == (
        {"a": (3.0, 8.0), "b": 1.0},
        1,
    )


def test_coordinate_search_crosses_a_plateau():
    def errors(values):
        return 2 if 0.4 < values["silence"][0] < 0.8 and values["silence"][1] > 0.4 else 22

    assert coordinate_search({"silence": (0.05, 0.0, 0.0)}, errors)[1] == 2


def test_tuning_mends_a_bad_penalty(corpus, model_dir, tmp_path):
    folder = shutil.copytree(model_dir, tmp_path / "m")
    with (folder / "model.conf").open("a") as header:
        header.write("--penalty-nrem=150,150,150\n")
    run("nrem-add-noise", "--snr=5,10", corpus / "train", corpus / "noise", tmp_path / "dev")
    before, after = (
        run("nrem-tune", "--method=nrem", "--max-utterances=6", folder, tmp_path / "dev")
        .stderr.split(") ")[1]
        .split()[0:4:3]
    )
    assert int(after) < int(before) and min(nrem.load(folder).settings.scoring.penalty_nrem) < 150
