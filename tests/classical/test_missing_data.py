import numpy as np
from scipy import stats
from scipy.special import logsumexp

from nrem.classical.log_spectra import LOWEST
from nrem.classical.missing_data import marginal
from nrem.classical.missing_data.bayes_mask import BayesMask
from nrem.classical.missing_data.imputation import impute
from nrem.classical.missing_data.marginal import Marginaliser, with_slopes
from nrem.classical.missing_data.snr_mask import snr_mask, soft_mask
from nrem.gmm.mixtures import Mixtures
from tests.classical.cases import distance, drawn, mixture, states_at


def test_snr_masks_find_what_stands_above_steady_noise(rng):
    magnitudes = rng.uniform(0.9, 1.1, (100, 4))
    magnitudes[40:50, 2], magnitudes[60:70, 1] = 5, 1.65
    assert np.array_equal(snr_mask(magnitudes), magnitudes == 5)
    soft = soft_mask(magnitudes)
    assert soft[45, 2] > 0.98 and 0.3 < soft[65, 1] < 0.5 and soft[:40].max() < 0.02


def test_imputation_follows_the_reliable_cells_and_keeps_its_bound():
    noisy = np.array([[5.0, 9], [0, 9], [0, 2.9]])
    found = impute(noisy, np.tile([True, False], (3, 1)), mixture([[5, -2], [0, 3]]))
    assert np.allclose(found, [[5, -2], [0, 3], [0, 2.9]], atol=1e-3)


def test_a_soft_mask_survives_the_mistakes_of_a_hard_one(rng):
    prior = mixture(rng.uniform(-4, 2, (8, 10)))
    clean = drawn(prior, rng.integers(8, size=300), rng)
    noise = rng.normal(-1, 1, clean.shape)  # which the masks take to be steady
    noisy = np.maximum(clean, noise).astype(np.float32)
    chances = stats.norm.cdf(noisy + 1) * 0.9
    hard, soft = (distance(impute(noisy, mask, prior), clean) for mask in (chances > 0.5, chances))
    assert soft < hard / 3 and hard < distance(noisy, clean)


def test_the_learnt_mask_tells_speech_from_bursts_that_fool_the_snr_mask(rng):
    def pair():
        speech = np.zeros((400, 8))
        speech[np.arange(400) % 40 < 15] = np.tile([3, 0.02], 4)  # peaks and valleys
        bursts = np.where(rng.random((400, 1)) < 0.15, 1, 0.1)
        speech, noise = (part * rng.lognormal(0, 0.2, speech.shape) for part in (speech, bursts))
        return np.hypot(speech, noise).astype(np.float32), speech

    learnt, (noisy, speech) = BayesMask([pair() for _ in range(4)]), pair()
    truth = 2 * speech**2 > noisy**2
    assert np.mean((learnt(noisy) > 0.5) != truth) < np.mean(snr_mask(noisy) != truth) / 4


def test_marginalisation_recognises_states_that_noise_hides_in_part(rng):
    means = np.hstack([rng.uniform(-4, 2, (12, 10)), np.zeros((12, 10))])
    model = states_at(means, np.repeat([0.1, 1], 10))
    states = np.repeat(np.arange(12), 10)
    clean = drawn(model, states, rng)[:, :10]
    noisy = np.maximum(clean, np.tile(np.float32([-4, 2.5]), 5))
    plain = model.log_likelihoods(with_slopes(noisy)).argmax(axis=1)
    bounded = Marginaliser(model).log_likelihoods(noisy, noisy == clean).argmax(axis=1)
    assert np.mean(bounded == states) > 0.95 and np.mean(plain == states) < 0.6


def test_a_hidden_cell_still_rules_out_a_louder_state():
    scores = Marginaliser(states_at([[-3, 0], [2, 0]], 0.1)).log_likelihoods(
        np.zeros((1, 1), np.float32), np.zeros((1, 1), bool)
    )
    assert scores[0, 0] > scores[0, 1] + 15


def test_the_marginal_tables_match_the_formula(rng):
    means, variances = rng.uniform(-2, 1, (4, 6)), rng.uniform(0.5, 1, (4, 6))
    model = Mixtures(np.array([0, 0, 1, 1]), np.array([0.3, 0.7, 0.5, 0.5]), means, variances)
    logs = rng.uniform(-3, 2, (30, 3))
    reliable = np.repeat(rng.random((3, 3)) < 0.6, 10, axis=0)
    gaussians = stats.norm(means, np.sqrt(variances))
    features = with_slopes(logs)[:, None]
    bounded = gaussians.cdf(features)[..., :3] / (logs[:, None] - LOWEST)
    densities = gaussians.pdf(features)
    cells = np.where(reliable[:, None], densities[..., :3] + marginal._DOUBT * bounded, bounded)
    known = np.array([reliable[max(t - 2, 0) : t + 3].all(axis=0) for t in range(30)])
    joint = np.log(cells * np.where(known[:, None], densities[..., 3:], 1)).sum(axis=2)
    expected = logsumexp((joint + np.log(model.weights)).reshape(30, 2, 2), axis=2)
    assert distance(Marginaliser(model).log_likelihoods(logs, reliable), expected) < 0.08
