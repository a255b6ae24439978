import numpy as np
import pytest
from scipy import signal

from nrem.decomposition.cell_noise import active_count, noise_bank
from nrem.features.spectrum import mel_magnitudes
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
