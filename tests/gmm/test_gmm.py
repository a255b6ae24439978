import numpy as np
from scipy.stats import norm

from nrem.arrays import SILENCE, Span
from nrem.gmm.mixtures import adapt_means, estimate
from nrem.gmm.training import flat_start, train_from_spans


def test_splitting_finds_the_modes_and_likelihoods_are_right():
    rng = np.random.default_rng(0)
    frames = (rng.standard_normal((1500, 1)) + np.repeat([-4, 4, 4, 4, 20], 300)[:, None]).astype(
        np.float32
    )
    mixtures = estimate(frames, np.repeat([0, 1], [1200, 300]), np.array([2, 1]), iterations=20)
    order = np.argsort(mixtures.means[:, 0])
    assert np.allclose(mixtures.means[order, 0], [-4, 4, 20], atol=0.2) and np.allclose(
        mixtures.weights[order], [0.25, 0.75, 1], atol=0.02
    )
    densities = mixtures.weights * norm.pdf(
        frames[:1200], mixtures.means[:, 0], np.sqrt(mixtures.variances[:, 0])
    )
    assert np.allclose(
        mixtures.log_likelihoods(frames[:1200])[:, 0],
        np.log(densities[:, :2].sum(axis=1)),
        atol=1e-3,
    )
    moved = adapt_means(mixtures, np.full((10, 1), 30, np.float32), np.ones(10, int), prior=10)
    assert np.allclose(moved.means[:, 0], [*mixtures.means[:2, 0], (mixtures.means[2, 0] + 30) / 2])


def test_a_flat_start_finds_the_word_times():
    rng, features, transcripts, truth = np.random.default_rng(0), {}, {}, {}
    tracks = {SILENCE: [(0, 0), (0, 0)], "up": [(8, -4), (8, 4)], "down": [(8, 10), (8, 5)]}
    for key in map(str, range(30)):
        labels = [SILENCE, *rng.permutation(["up", "down"])[: rng.integers(1, 3)], SILENCE]
        ends = np.cumsum([0, *rng.integers(12, 25, len(labels))])
        truth[key] = [Span(*span) for span in zip(labels, ends, ends[1:], strict=False)]
        clean = np.vstack(
            [np.linspace(*tracks[label], end - start) for label, start, end in truth[key]]
        )
        features[key], transcripts[key] = (
            (clean + 0.2 * rng.standard_normal(clean.shape)).astype(np.float32),
            labels[1:-1],
        )
    lexicon = {word: [(word,)] for word in ("up", "down")}
    _, alignments = train_from_spans(
        lexicon,
        features,
        transcripts,
        flat_start(features, transcripts),
        max_states=6,
        gaussians=2,
        keep_times=False,
    )
    assert sum(alignments[key].units == truth[key] for key in truth) >= 28
