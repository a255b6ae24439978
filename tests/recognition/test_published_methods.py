"""Each method in the case that it is made for, where a broken one fails."""

import numpy as np
import pytest

import nrem
from nrem.corpora.material import DIGITS
from nrem.decomposition.cepstra import rebuilding
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import Audio
from nrem.io.datadir.utterance import Utterance
from nrem.io.datadir.utterances import write_data_dir
from nrem.recognition.recognizer import Recognizer
from nrem.search.edits import error_counts
from nrem.settings.presets import PRESETS
from nrem.sources.nmd import Templates
from nrem.sources.nrem import ExemplarMatching
from nrem.sources.sc import SparseClassification
from tests.helpers import RATE, WORDS, heard, in_noise, sentence

SENTENCES = [np.roll(WORDS, n)[:3].tolist() for n in range(8)]


def mel(samples, model):
    return mel_magnitudes(Audio.of(samples, RATE), model.settings.features)


def errors(model, method, snr, **settings):
    """Of 24 words."""
    recognizer = Recognizer(model.with_settings(settings), method)
    noisy = (in_noise(sentence(words, 60 + n), snr, n) for n, words in enumerate(SENTENCES))
    pairs = [(words, heard(recognizer, one)) for words, one in zip(SENTENCES, noisy)]
    return error_counts(pairs)[:, 0].sum()


def test_the_cepstral_cost_is_the_least_of_its_ridge_regression():
    rng = np.random.default_rng(0)
    exemplars, window = rng.normal(size=(6, 20)), rng.normal(size=20)
    mean, directions = rebuilding(exemplars, 0.5, 6)
    rows, wanted = exemplars - mean, window - mean
    weights = np.linalg.solve(rows @ rows.T + 3 * np.eye(6), rows @ wanted)
    least = np.square(wanted - weights @ rows).sum() + 3 * weights @ weights
    assert wanted @ wanted - np.square(directions @ wanted).sum() == pytest.approx(least)


def test_cepstra_help_with_speakers_that_training_never_heard(real_data, tmp_path):
    def takes(speakers, numbers):
        names = [
            (f"{n}_{who}_{take}", word)
            for n, word in enumerate(DIGITS)
            for who in speakers
            for take in numbers
        ]
        folder = (real_data / "fsdd/recordings").absolute()
        return [
            Utterance(name, folder / f"{name}.wav", name, words=(word,)) for name, word in names
        ]

    write_data_dir(tmp_path, takes(["lucas", "nicolas", "theo", "yweweler"], range(10, 18)))
    model = nrem.train(tmp_path, dnn_steps=0, noisy_copies=0, basis_atoms=1500)

    def wrong(**settings):
        recognizer = Recognizer(model.with_settings(settings), "nrem")
        strangers = takes(["george", "jackson"], range(5, 9))
        return sum(heard(recognizer, one.audio().read()) != list(one.words) for one in strangers)

    assert wrong() < 0.75 * wrong(cepstral_share="0,0,0")


@pytest.mark.parametrize("features", ["magnitude", "mida"])
def test_nearest_neighbours_need_the_noise_taken_out(model, features):
    enhanced, plain = (
        errors(model, "nn", 0, nn_features=features, nn_input=kind)
        for kind in ("enhanced", "plain")
    )
    assert enhanced <= 6 and plain >= enhanced + 4


@pytest.mark.parametrize("method", ["sc", "nmd"])
def test_activations_recognise_in_heavy_noise(model, method):
    assert errors(model, method, 0) <= 4


def test_deltas_and_unit_sums_do_no_harm(model):
    for settings in ({"first_deltas": True}, {"first_scaling": "unit-sum"}):
        assert errors(model, "sc", 0, **settings) <= 4


def test_learnt_labels_name_the_states_that_were_said(corpus):
    small = {"basis_atoms": 400, "max_exemplars": 8, "gaussians": 2, "noisy_copies": 0}
    model = nrem.train(corpus / "train", learn_mapping=True, dnn_steps=0, **small)
    model, speech = model.with_settings({"first_labels": "learnt"}), sentence(WORDS, 70)
    states = model.align(mel(speech, model), WORDS).states
    [piece] = Recognizer(model, "sc").pieces(mel(in_noise(speech, 10), model))
    for kind in (SparseClassification, Templates):
        activations = piece.evidence.source(kind).activations
        assert not activations[:, 0].any()
        assert np.mean(np.abs(activations.argmax(axis=1) - states)[states > 0] <= 2) > 0.7


@pytest.mark.parametrize("preset", [name for name in PRESETS if name != "default"])
def test_a_preset_recognises_by_exemplars_and_explains_the_noise_away(corpus, preset):
    model = nrem.train(
        corpus / "train", noise=corpus / "noise", preset=preset, gaussians=2, noisy_copies=0
    )
    model = model.with_settings({"drop": 0.004})
    speech = sentence(["right", "stop"], 5, pause=0.3 if "aurora" in preset else 0.02)
    before, noisy, after = np.split(in_noise(speech, 5, margin=RATE), [RATE, -RATE])
    context = [] if "aurora" in preset else [mel(before, model), mel(after, model)]

    recognizer = Recognizer(model)
    [piece] = recognizer.pieces(mel(noisy, model), context)
    assert recognizer.method is ExemplarMatching
    assert [span.label for span in piece.spans] == ["right", "stop"]

    found = piece.evidence.source(ExemplarMatching).separation(piece.lattice, piece.path)
    clean = piece.evidence.as_prepared(mel(speech, model))
    left, given = (
        np.abs(one - clean).mean() for one in (found.observed * found.mask, found.observed)
    )
    assert left < 0.7 * given
