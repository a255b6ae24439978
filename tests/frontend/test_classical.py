import numpy as np
import pytest
from scipy import linalg, signal

from nrem.features.cepstrum import dct_matrix
from nrem.features.spectrum import spectrogram
from nrem.features.stft import Stft
from nrem.frontend import compensation
from nrem.frontend.activity import detect
from nrem.frontend.adaptation import combine_with_noise, constrained_mllr
from nrem.frontend.beamforming import delay_and_sum, estimate_delays
from nrem.frontend.normalisation import normalise_noise, varying_gain
from nrem.frontend.prediction import levinson, lpc_cepstra, mvdr, mvdr_spectrum, plp, rasta_filter
from nrem.frontend.suppression import RULES, omlsa
from nrem.gmm.mixtures import Mixtures
from nrem.io.audio import Audio
from nrem.settings.features import Features
from tests.helpers import RATE, sentence

LAGS = np.array([2.0, 1.2, 0.3, -0.4, -0.3])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def mixture(means, variances=0.05):
    means = np.array(means, np.float32)
    return Mixtures(
        np.zeros(len(means), int),
        np.full(len(means), 1 / len(means)),
        means,
        np.full(means.shape, variances, np.float32),
    )


@pytest.mark.parametrize(("rule", "left"), [("specsub", 0.31), ("wiener", 0.2), ("omlsa", 0.2)])
def test_suppression_keeps_a_burst_and_lowers_the_noise(rng, rule, left):
    power = rng.exponential(size=(400, 65))
    power[200:230, 20:30] += 300
    gains = RULES[rule](power)
    assert gains[203:230, 20:30].min() > 0.9 and np.median(gains[:190]) < left and gains.max() <= 1


def test_subtraction_leaves_no_bursts_in_steady_noise(rng):
    gains = RULES["specsub"](rng.exponential(size=(400, 65)))
    assert np.mean(gains > 0.31) < 0.002


def test_imcra_follows_a_rise_in_the_noise(rng):
    power = rng.exponential(size=(1200, 65)) * np.repeat([1, 30], 600)[:, None]
    gains = omlsa(power)
    assert np.median(gains[605:630]) > 0.6 and np.median(gains[1000:]) < 0.2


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


def test_rasta_passes_syllable_rates_and_removes_a_channel():
    wave = np.sin(2 * np.pi * 4 * np.arange(400) / 100)[:, None]
    assert (
        np.allclose(rasta_filter(wave + 5), rasta_filter(wave))
        and rasta_filter(wave)[200:].max() > 0.85
    )
    speech = sentence(["left"])
    pair = speech, signal.lfilter([1, 0.9], 1, speech, axis=0)
    moved = [
        np.abs(
            np.subtract(*(plp(Audio.of(x, RATE), Features(), rasta=on)[:, 1:] for x in pair))
        ).mean()
        for on in (False, True)
    ]
    assert moved[1] < moved[0] / 4


@pytest.mark.parametrize("compute", [plp, mvdr])
def test_level_moves_only_the_first_cepstrum(compute):
    speech = sentence(["stop"])
    quiet, loud = (compute(Audio.of(gain * speech, RATE), Features()) for gain in (1, 8))
    assert np.allclose(quiet[:, 1:], loud[:, 1:], atol=0.02) and np.all(
        loud[:, 0] > quiet[:, 0] + 1
    )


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


def test_vts_recovers_speech_that_noise_has_raised(rng):
    prior = mixture([[-6, -6, -6], [2, 0, -3], [-3, 0, 2]], 0.02)
    clean = prior.means[np.repeat([0, 1, 2, 0], 50)] + 0.1 * rng.standard_normal((200, 3))
    noisy = compensation.add_logs(clean, np.zeros(3))
    assert (
        np.abs(compensation.vector_taylor_series(noisy.astype(np.float32), prior) - clean).mean()
        < 0.25
        < np.abs(noisy - clean).mean() / 10
    )


def test_splice_learns_a_correction_for_each_region(rng):
    noisy = (rng.standard_normal((400, 2)) + np.repeat([-8, 8], 200)[:, None]).astype(np.float32)
    splice = compensation.Splice.train(
        noisy, noisy + np.repeat([1, -3], 200)[:, None], np.eye(2), gaussians=4
    )
    assert np.allclose(splice(np.array([[-8.0, -7], [9, 8]])), [[-7, -6], [6, 5]], atol=0.01)


def test_imputation_follows_the_reliable_cells_and_keeps_its_bound(rng):
    found = compensation.impute(
        np.array([[5.0, 9], [0, 9], [0, 2.9]]),
        np.tile([True, False], (3, 1)),
        mixture([[5, -2], [0, 3]]),
    )
    assert np.allclose(found, [[5, -2], [0, 3], [0, 2.9]], atol=1e-3)
    magnitudes = rng.uniform(0.9, 1.1, (100, 4))
    magnitudes[40:50, 2] = 3
    assert np.array_equal(compensation.snr_mask(magnitudes), magnitudes == 3)


def test_model_combination_matches_sampling(rng):
    transform = dct_matrix(4)
    clean = mixture([np.tile(np.array([1, 0, -1, -3.0]) @ transform, 3)], 0.02)
    speech, noise = (
        means + np.sqrt(0.02) * rng.standard_normal((20000, 12)) for means in (clean.means, 0)
    )
    mixed = (
        compensation.add_logs(speech[:, :4] @ transform.T, noise[:, :4] @ transform.T) @ transform
    )
    combined = combine_with_noise(clean, noise, transform)
    assert np.allclose(combined.means[0, :4], mixed.mean(axis=0), atol=0.02) and np.allclose(
        combined.variances[0, :4], mixed.var(axis=0), rtol=0.15
    )
    # Derivatives survive where speech is far above the noise, and vanish where it is far below.
    assert np.allclose((combined.means[0, 4:8] @ transform.T)[[0, 3]], [0.88, 0], atol=0.03)


def test_constrained_mllr_undoes_an_affine_map(rng):
    model = Mixtures(np.arange(4), np.ones(4), rng.normal(0, 5, (4, 2)), np.ones((4, 2)))
    states = rng.integers(4, size=4000)
    clean = model.means[states] + rng.standard_normal((4000, 2))
    transform = constrained_mllr(model, distorted := clean @ [[0.5, 0.2], [-0.1, 2]] + 3, states)
    assert np.abs(distorted @ transform[:-1] + transform[-1] - clean).max() < 0.3


@pytest.mark.parametrize("method", ["lrt", "ltsd"])
def test_detectors_find_a_burst_and_hang_over(rng, method):
    power = rng.exponential(size=(300, 65))
    power[100:150] *= 30
    flags = detect(method, np.sqrt(power))
    assert flags[100:153].all() and not flags[:90].any() and not flags[175:].any()


def test_delay_and_sum_finds_the_delay_and_gains_3_db(rng):
    speech = sentence(["right", "stop"])[:, 0]
    noise = 300 * rng.standard_normal((len(speech), 2))
    stft, out = (
        Stft(Audio.of(np.column_stack([speech, np.roll(speech, 3)]) + noise, RATE), 0.032),
        np.zeros((len(speech), 1)),
    )
    spectra = stft.analyse(stft.frames)
    assert np.allclose(estimate_delays(spectra, stft.hertz) * RATE, [0, 3], atol=0.15)
    stft.overlap_add(delay_and_sum(spectra, stft.hertz), stft.frames, out)
    assert np.var(out[:, 0] - speech) == pytest.approx(300**2 / 2, rel=0.1)
