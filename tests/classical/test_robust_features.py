import numpy as np
import pytest
from scipy import linalg, signal

from nrem.classical.extractors import extractor
from nrem.classical.features.bands import band_centres
from nrem.classical.features.hfcc import ear_filters
from nrem.classical.features.mvdr import bark_factor, mvdr_spectrum, warping
from nrem.classical.features.normalisation import normalise_noise, varying_gain
from nrem.classical.features.plp import rasta_filter
from nrem.classical.features.prediction import levinson, lpc_cepstra
from nrem.classical.features.swlp import weighted_prediction
from nrem.features.spectrum import spectrogram
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features
from tests.helpers import RATE, sentence

LAGS = np.array([2.0, 1.2, 0.3, -0.4, -0.3])
CEPSTRAL = ["hfcc", "plp", "rasta", "swlp", "mvdr", "pmcc", "pmvdr"]
AH, EE = (730, 1090, 2440), (270, 2290, 3010)


def features(kind, samples, rate=RATE):
    return extractor(kind, Features())(Audio.of(samples, rate))


def vowel(formants, period):
    """Pulses through resonators, as (samples,)."""
    poles = 0.95 * np.exp(2j * np.pi * np.array(formants) / RATE)
    samples = signal.lfilter(
        [1], np.poly([*poles, *poles.conj()]).real, np.arange(2400) % period == 0
    )
    return 3000 * samples / samples.std()


def shape(kind, samples):
    return features(kind, samples)[3:, 1:].mean(axis=0)


def confusability(kind):
    """How far a high pitch moves a vowel, over how far another vowel lies."""
    low, high, other = (shape(kind, vowel(*case)) for case in [(AH, 80), (AH, 27), (EE, 80)])
    return np.linalg.norm(high - low) / np.linalg.norm(other - low)


@pytest.mark.parametrize("kind", ["mvdr", "pmcc", "pmvdr", "hfcc", "swlp"])
def test_envelopes_depend_less_on_pitch_than_mfccs_do(kind):
    assert confusability(kind) < 0.6 * confusability("mfcc")


def test_linear_prediction_and_its_cepstra():
    filters, error = levinson(LAGS[None])
    assert np.allclose(filters[0, 1:], -linalg.solve_toeplitz(LAGS[:-1], LAGS[1:]), atol=1e-5)
    cepstra = np.fft.irfft(np.log(error / np.abs(np.fft.rfft(filters[0], 1024)) ** 2))[:5]
    assert np.allclose(lpc_cepstra(filters, error)[0], cepstra, atol=1e-6)


def test_mvdr_is_the_power_out_of_the_distortionless_filter():
    steering = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(16), np.arange(5)))
    expected = (
        1
        / np.einsum(
            "fi,ij,fj->f", steering.conj(), np.linalg.inv(linalg.toeplitz(LAGS)), steering
        ).real
    )
    assert np.allclose(mvdr_spectrum(LAGS[None], 16)[0], expected, rtol=1e-4)


def test_warping_spreads_the_low_frequencies_as_an_all_pass_filter_does():
    turn = np.exp(-1j * np.pi * 20 / 128)
    phase = -np.angle((turn - 0.4) / (1 - 0.4 * turn))
    assert warping(129, 0.4)[20].argmax() == round(phase / np.pi * 128) > 40
    assert np.allclose(warping(129, 0), np.eye(129))
    assert bark_factor(8000) == pytest.approx(0.40, abs=0.01)


@pytest.mark.parametrize("kind", ["pmcc", "pmvdr"])
def test_perceptual_envelopes_give_low_frequencies_more_room(kind, rng):
    tone = 3000 * np.sin(2 * np.pi * 1000 * np.arange(2400) / RATE) + rng.normal(0, 30, 2400)
    angles = np.linspace(0, np.pi, 101)
    envelope = shape(kind, tone) @ np.cos(np.outer(np.arange(1, 13), angles))
    assert 42 < envelope.argmax() < 55  # it would be 25 on a linear axis


def test_ear_filters_have_the_ears_bandwidth_however_many_they_are():
    for count in (15, 40):
        settings = Features(frame_length=200, num_mel_bins=count).at_rate(RATE)
        khz = band_centres(settings) / 1000
        widths = ear_filters(settings, 2).sum(axis=0) * RATE / settings.fft_size
        assert np.allclose(widths[2:-4], 2 * (6.23 * khz**2 + 93.39 * khz + 28.52)[2:-4], rtol=0.02)


def test_weighted_prediction_is_stable_and_less_moved_by_noise(rng):
    bursts = rng.standard_normal((50, 200)) * np.exp(rng.normal(0, 3, (50, 200)))
    assert all(np.abs(np.roots(one)).max() < 1 for one in weighted_prediction(bursts, 10, 8))

    def plain(frames):
        lags = np.fft.irfft(np.abs(np.fft.rfft(frames, 1024)) ** 2)
        return levinson(lags[:, :11])[0]

    def moved(predict):
        clean, noisy = (
            np.log(np.abs(np.fft.rfft(predict(x), 256))) for x in (frames, frames + noise)
        )
        return np.std(clean - noisy)

    frames = vowel(AH, 100).reshape(-1, 240)
    noise = rng.normal(0, 500, frames.shape)
    assert moved(lambda x: weighted_prediction(x, 10, 8)) < 0.8 * moved(plain)


def test_rasta_passes_syllable_rates_and_removes_a_channel():
    wave = np.sin(2 * np.pi * 4 * np.arange(400) / 100)[:, None]
    assert np.allclose(rasta_filter(wave + 5), rasta_filter(wave))
    assert rasta_filter(wave)[200:].max() > 0.85
    speech = sentence(["left"])
    muffled = signal.lfilter([1, 0.9], 1, speech, axis=0)
    plp, rasta = (
        np.abs(features(kind, speech) - features(kind, muffled))[:, 1:].mean()
        for kind in ("plp", "rasta")
    )
    assert rasta < plp / 4


@pytest.mark.parametrize("kind", [kind for kind in CEPSTRAL if kind != "rasta"])
def test_level_moves_only_the_first_cepstrum(kind):
    speech = sentence(["stop"])
    quiet, loud = (features(kind, gain * speech) for gain in (1, 8))
    assert np.allclose(quiet[:, 1:], loud[:, 1:], atol=0.02)
    assert np.all(loud[:, 0] > quiet[:, 0] + 1)


@pytest.mark.parametrize("kind", CEPSTRAL)
def test_silence_stereo_and_less_than_a_frame(kind):
    speech = sentence(["stop"], rate=16000)
    stereo, mono = (features(kind, np.tile(speech, count), 16000) for count in (2, 1))
    assert np.allclose(stereo, mono, atol=0.01)
    assert features(kind, speech[:50]).shape == (0, 13)
    assert np.isfinite(features(kind, 0 * speech)).all()


def test_masking_and_normalisation_bring_snrs_together(rng):
    speech = sentence(["left", "stop"], pause=0.5)
    spectra = [
        spectrogram(Audio.of(speech + size * rng.standard_normal(speech.shape), RATE), Features())
        for size in (1, 300)
    ]

    def gap(gain, suppress):
        found = [normalise_noise(one, gain, suppress=suppress) for one in spectra]
        return abs(np.subtract(*(np.log(one[:40].mean() / one.max()) for one in found)))

    assert gap(0.1, True) < gap(0.1, False) < gap(0, False) - 1
    means = [varying_gain((100, 64), rng).mean() for _ in range(30)]
    assert (
        min(means) < 0.03 and max(means) > 0.15 and np.mean(means) == pytest.approx(0.1, abs=0.04)
    )
