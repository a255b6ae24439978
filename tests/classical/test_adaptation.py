import numpy as np
import pytest

from nrem.classical.adaptation.cmllr import constrained_mllr
from nrem.classical.adaptation.dpmc import SampledCombination
from nrem.classical.adaptation.eigenvoice import Eigenvoices, cluster_voices
from nrem.classical.adaptation.mllr import mllr
from nrem.classical.adaptation.pmc import ModelCombination
from nrem.features.cepstrum import dct_matrix
from nrem.gmm.mixtures import Mixtures, adapt_means
from tests.classical.cases import added, distance, drawn, mixture, states_at

DCT = dct_matrix(4)


def true_mixture(speech, noise):
    """Cepstra and their derivatives, by mixing two parabolas at three close times."""

    def at(time, features):
        static, slope, bend = np.hsplit(features.astype(float), 3)
        return (static + slope * time + bend * time**2 / 2) @ DCT.T

    step = 1e-3
    before, now, after = (
        np.logaddexp(2 * at(time, speech), 2 * at(time, noise)) / 2 @ DCT
        for time in (-step, 0, step)
    )
    return np.hstack([now, (after - before) / (2 * step), (after - 2 * now + before) / step**2])


@pytest.mark.parametrize("kind", [ModelCombination, SampledCombination])
def test_model_combination_matches_mixed_frames(rng, kind):
    clean = mixture([np.tile(np.array([1, 0, -1, -3.0]) @ DCT, 3)], 0.02)
    speech, noise = drawn(clean, np.zeros(20000, int), rng), rng.normal(0, 0.14, (20000, 12))
    mixed = added(speech[:, :4] @ DCT.T + np.log(2), noise[:, :4] @ DCT.T) @ DCT
    combined = kind(clean, DCT)(noise, 2)
    assert np.allclose(combined.means[0, :4], mixed.mean(axis=0), atol=0.02)
    assert np.allclose(combined.variances[0, :4], mixed.var(axis=0), rtol=0.15)
    # Derivatives survive where speech is far above the noise, and vanish where it is far below.
    assert np.allclose((combined.means[0, 4:8] @ DCT.T)[[0, 3]], [0.97, 0], atol=0.04)


def test_sampling_is_right_for_wide_gaussians_and_for_derivatives(rng):
    clean = mixture([np.tile(np.array([1, 0, -1, -0.5]) @ DCT, 3)], 0.7)
    noise = rng.normal(0, 0.3, (20000, 12))
    mixed = true_mixture(drawn(clean, np.zeros(20000, int), rng), noise)
    closed, sampled = (kind(clean, DCT)(noise) for kind in (ModelCombination, SampledCombination))
    assert distance(sampled.means, mixed.mean(0)) < distance(closed.means, mixed.mean(0)) / 4
    assert distance(sampled.variances, mixed.var(0)) < distance(closed.variances, mixed.var(0)) / 2


def test_constrained_mllr_undoes_an_affine_map(rng):
    model = Mixtures(np.arange(4), np.ones(4), rng.normal(0, 5, (4, 2)), np.ones((4, 2)))
    states = rng.integers(4, size=4000)
    clean = model.means[states] + rng.standard_normal((4000, 2))
    transform = constrained_mllr(model, distorted := clean @ [[0.5, 0.2], [-0.1, 2]] + 3, states)
    assert np.abs(distorted @ transform[:-1] + transform[-1] - clean).max() < 0.3


def test_mllr_moves_the_states_that_it_never_heard_and_silence_apart(rng):
    model = states_at(rng.normal(0, 5, (40, 3)))
    moved = model.means @ [[0.7, 0.2, 0], [0, 1.2, 0], [0.3, 0, 1]] + 2
    moved[0] = model.means[0] - 4
    states = rng.integers(20, size=4000)
    features = drawn(states_at(moved), states, rng)
    by_mllr, by_map = (adapt(model, features, states).means for adapt in (mllr, adapt_means))
    assert distance(by_mllr[20:], moved[20:]) < 0.1 < distance(by_map[20:], moved[20:]) / 10
    assert distance(by_mllr[0], moved[0]) < 0.3


def test_eigenvoices_find_a_new_speaker_from_a_few_frames(rng):
    model, traits = states_at(rng.normal(0, 5, (30, 6))), rng.normal(size=(2, 30, 6))

    def speaker(mix, states):
        voice = states_at(model.means + np.tensordot(mix, traits, 1))
        return voice.means, (drawn(voice, states, rng), states)

    known = [speaker(rng.normal(size=2), np.arange(6000) % 30)[1] for _ in range(8)]
    truth, heard = speaker([1.5, -1], np.arange(20) % 5)
    found = Eigenvoices.train(model, known).adapted(*heard)
    assert distance(found.means, truth) < 0.3 < distance(mllr(model, *heard).means, truth) / 3


def test_utterances_cluster_by_their_spectra(rng):
    groups = cluster_voices(rng.normal(np.repeat([0, 5, 9], 6)[:, None], 0.3, (18, 4)), 3)
    assert sorted(map(tuple, groups.reshape(3, 6))) == [(1,) * 6, (2,) * 6, (3,) * 6]
