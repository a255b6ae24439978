from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, sparse
from scipy.optimize import brentq

from nrem.decomposition.analysis import Analysis
from nrem.decomposition.cell_noise import active_count, noise_bank
from nrem.decomposition.voices import VoicePrior
from nrem.features.spectrum import mel_magnitudes
from nrem.features.windows import normalise
from nrem.io.audio.samples import Audio
from nrem.settings.decoding import NOISE_ATOMS
from nrem.sources.engine import Engine
from nrem.sources.evidence import Evidence
from nrem.sources.nmd import Templates
from tests.helpers import RATE, in_noise, sentence

SPEECH = sentence(["left", "stop"], 7, pause=0.5)


def mel(samples, model):
    return mel_magnitudes(Audio.of(samples, RATE), model.settings.features)


def evidence(model, samples, context=(), **settings):
    model = model.with_settings(settings)
    return Evidence(
        Engine(model, model.pooled), mel(samples, model), [mel(part, model) for part in context]
    )


def test_snr_and_indicators_follow_the_noise(model):
    found = [evidence(model, in_noise(SPEECH, snr)).analysis for snr in (0, 10, 20)]
    assert np.allclose([one.snr for one in found], [0, 10, 20], atol=8)
    assert found[0].balanced_indicator < found[2].balanced_indicator
    assert np.all(np.diff([[one.snr, one.indicator] for one in found], axis=0) > 0)


def test_voice_activity(model):
    analysis = evidence(model, in_noise(SPEECH, 10)).analysis
    loud = (level := mel(SPEECH, model).sum(axis=1)) > 0.3 * level.max()
    for speaking in (analysis.speech_frames(), ~analysis.silent_frames()):
        assert speaking[loud].mean() > 0.75 and speaking[:40].mean() < 0.1


@pytest.mark.parametrize(
    "settings",
    [{"first_noise": kind} for kind in NOISE_ATOMS]
    + [{"first_deltas": True}, {"first_algorithm": "multiplicative", "first_iterations": 60}],
)
def test_every_kind_of_noise_atom_takes_noise_out(model, settings):
    whole = in_noise(SPEECH, 0, margin=2 * RATE)
    noisy, context = whole[2 * RATE : -2 * RATE], (whole[: 2 * RATE], whole[-2 * RATE :])
    found = evidence(model, noisy, context, first_leak=0, **settings)
    clean = mel(SPEECH, model) * model.band_weights / found.level
    separations = [found.analysis, found.source(Templates).deconvolution]
    assert all(
        np.abs(found.observed * one.mask - clean).mean()
        < 0.8 * np.abs(found.observed - clean).mean()
        for one in separations
    )


def test_active_selection_finds_the_matching_sequence(model):
    sequence = model.noise_sequences[2]
    engine = Engine(model := model.with_settings({"first_noise": "sampled"}), model.pooled)
    speech = model.prepared(mel(SPEECH, model))[0]
    analysis = engine.first_pass.analyze(speech + sequence[50 : 50 + len(speech)])
    assert np.array_equal(analysis.ranked_sequences[0][1], sequence)
    assert [active_count(s) for s in (0.2, 0.35, 0.5, 0.65)] == [3, 2, 1, 0]
    settings = model.settings.matching.updated({"cell_noise": "active", "active_sequences": 1})
    assert noise_bank(analysis, [], {10}, settings).counts.tolist() == [0] * 10 + [
        (len(sequence) - 10) // 3 + 1
    ]


def test_a_channel_is_found_and_undone(model):
    phone = signal.sosfilt(signal.butter(6, 500, "highpass", fs=RATE, output="sos"), SPEECH, axis=0)
    gains = evidence(model, phone).analysis.gains
    assert gains[:3].max() < 0.2 * gains[8:].min()
    assert np.allclose(evidence(model, SPEECH).analysis.gains, 1, atol=0.3)


def test_the_balanced_indicator_is_equation_a2(model):
    analysis = evidence(model, in_noise(SPEECH, 5), first_noise="sampled,edges").analysis
    speech, sampled, _sniffed = (part.toarray().sum(axis=0) for part in analysis.weights)
    by_sequence = sampled.reshape(len(model.noise), -1).sum(axis=1)
    focus = by_sequence.max() / by_sequence.sum()  # a tenth of four sequences is one
    wanted = speech.sum() / (speech.sum() + sampled.sum()) * focus
    assert analysis.balanced_indicator == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("indicator", [0.02, 0.2, 0.9])
def test_silence_is_where_the_logistic_whose_mean_is_zeta_says(model, monkeypatch, indicator):
    """Equations A.3 to A.5, with A.4's beta found by search."""
    monkeypatch.setattr(Analysis, "balanced_indicator", indicator)
    activity = np.linspace(0, 1, 2001)
    analysis = replace(evidence(model, SPEECH).analysis, speech=3 + 5 * activity[:, None])

    def vad(log_beta):
        return 1 / (1 + np.exp(10 * activity + log_beta))

    zeta = min(1.5 * indicator, 0.55)
    wanted = vad(brentq(lambda one: 1 - vad(one).mean() - zeta, -30, 30)) > 0.95
    assert wanted.any() and np.count_nonzero(analysis.silent_frames() != wanted) <= 2


def test_selected_noise_atoms_are_three_frames_apart_at_every_length(model):
    settings = model.settings.matching.updated({"cell_noise": "active", "active_sequences": 1})
    bank = noise_bank(evidence(model, in_noise(SPEECH, 0)).analysis, [], {9, 31}, settings)
    short, long = (bank.atoms(length, 23)[:, : 9 * 23] for length in (9, 31))
    assert len(long) == len(range(0, len(model.noise_sequences[0]) - 30, 3))
    assert np.allclose(normalise(long)[0], short[: len(long)], atol=1e-5)


def test_only_ends_with_no_speech_become_noise_atoms(model):
    def atoms(samples):
        blocks = evidence(model, in_noise(samples, 10)).analysis.blocks
        return sum(len(block.atoms) for block in blocks if block.name == "input")

    start = np.flatnonzero(np.abs(SPEECH) > 0.2 * SPEECH.max())[0]
    length = model.settings.training.basis_length
    assert [atoms(SPEECH), atoms(SPEECH[start:])] == [2 * length, length]


def test_atoms_of_another_voice_are_dearer_and_those_of_a_lone_voice_are_not(model):
    def factors(model):
        is_a = np.array([atom.utterance.startswith("a") for atom in model.pooled.basis])
        weights = sparse.csr_array((is_a & (np.arange(len(is_a)) % 3 == 0))[None] * 1.0)
        found = VoicePrior(model, model.pooled).factors(weights, 0.3)
        return np.median(found[is_a]), np.median(found[~is_a])

    tilt = np.geomspace(0.4, 2.5, len(model.band_weights), dtype=np.float32)
    two = {key: mel * tilt if key.startswith("b") else mel for key, mel in model.speech.items()}
    own, other = factors(replace(model, speech=two))
    assert own < 1.2 and other > 1.6 and max(factors(model)) < 1.2
