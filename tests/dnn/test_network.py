from dataclasses import replace

import numpy as np
import pytest

from nrem.dnn.inputs import MEMORY, past_sums
from nrem.dnn.layers import Window, patches
from nrem.dnn.mixer import Ingredients, Minibatch, Mixer
from nrem.dnn.network import Dnn, untrained
from nrem.dnn.optimiser import orthogonalised
from nrem.dnn.speech import OTHER, Recorded, other_speech
from nrem.dnn.training import loss_and_gradient, train
from nrem.errors import InputError
from nrem.settings.features import Features

FEATURES = Features(num_mel_bins=9).at_rate(8000)
NONE = np.zeros((0, 9), np.float32)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    "window", [Window(2, 2, 1, 2, 5, 1), Window(1, 1, 1, 2, 3, 2), Window(2, 0, 4), Window(1, 1, 2)]
)
def test_patches_are_what_plain_loops_gather(window, rng):
    values = rng.standard_normal((2, 11, 7, 3))
    rows = values if window.bands else values.reshape(2, 11, 1, 21)
    half = window.bands // 2

    def at(time, band):
        inside = 0 <= time < 11 and 0 <= band < rows.shape[2]
        return rows[:, time, band] if inside else 0 * rows[:, 0, 0]

    found = patches(values, window)[0]
    for t, b in np.ndindex(found.shape[1:3]):
        expected = [
            at(t * window.stride + tap * window.dilation, b * window.band_stride + side)
            for tap in range(-window.past, window.future + 1)
            for side in range(-half, half + 1)
        ]
        assert np.array_equal(found[:, t, b], np.hstack(expected))


def test_gradients_match_finite_differences(rng):
    dnn = untrained(FEATURES, 5, rng)
    dnn = replace(dnn, weights=[w + 0.05 * rng.standard_normal(w.shape) for w in dnn.weights])
    labels = rng.integers(-1, 5, (2, 48))
    batch = Minibatch(rng.standard_normal((2, 48, 9, 2)), labels, *rng.random((2, 2, 48, 9)))

    def loss():
        return loss_and_gradient(dnn.forward(batch.planes)[0], batch)[0]

    outputs, gradients = dnn.forward(batch.planes)
    for weights, gradient in zip(
        dnn.weights, gradients(loss_and_gradient(outputs, batch)[1]), strict=True
    ):
        nudge = 1e-8 * rng.standard_normal(weights.shape)
        weights += nudge
        higher = loss()
        weights -= 2 * nudge
        assert (higher - loss()) / 2 == pytest.approx(np.vdot(gradient, nudge), rel=1e-3, abs=1e-14)
        weights += nudge


def test_the_running_mean_is_the_plain_recursion(rng):
    mel, total, expected = rng.random((2500, 3), np.float32), 0, []
    for frame in mel:
        expected.append(total := total * np.exp(-1 / MEMORY) + frame)
    assert np.allclose(past_sums(mel).total, expected, rtol=1e-3)


def test_live_outputs_look_a_quarter_second_ahead_at_most_and_files_further(rng):
    dnn, mel = untrained(FEATURES, 5, rng), rng.random((200, 9), np.float32)
    changed = np.concatenate([mel[:100], 30 * mel[100:]])

    def first_change(is_live):
        one, other = (dnn.run(x, NONE, NONE, is_live=is_live).shares for x in (mel, changed))
        return np.flatnonzero(np.abs(one - other).max(axis=1) > 1e-6)[0]

    assert 75 <= first_change(True) < 100 and first_change(False) == 0


def test_outputs_do_not_depend_on_the_level_or_on_where_a_stream_is_cut(rng):
    dnn, mel = untrained(FEATURES, 5, rng), rng.random((250, 9), np.float32) ** 3
    whole = dnn.run(mel, NONE, NONE, is_live=True).chances
    assert np.allclose(dnn.run(mel * 1e-4, NONE, NONE, is_live=True).chances, whole, atol=1e-5)
    middle = dnn.run(mel[133:200], mel[:133], mel[200:], is_live=True).chances
    assert np.allclose(middle, whole[133:200], atol=1e-5)


def test_a_stored_network_is_checked_and_new_classes_keep_the_old(rng):
    dnn = untrained(FEATURES, 5, rng)
    entries, seen = dnn.as_archive(), rng.standard_normal((1, 20, 9, 2), np.float32)
    grown = Dnn.from_archive(entries, FEATURES).with_classes(8, kept=5).forward(seen)[0]
    assert np.allclose(np.delete(grown, [5, 6, 7], axis=2), dnn.forward(seen)[0], atol=1e-6)
    with pytest.raises(InputError, match="do not fit"):
        Dnn.from_archive(entries | {"layer4": entries["layer4"][1:]}, FEATURES)


def test_orthogonalising_evens_out_the_singular_values(rng):
    matrix = rng.standard_normal((60, 20)) * np.linspace(0.2, 1, 20)
    for one in (matrix, matrix.T):
        values = np.linalg.svd(orthogonalised(one), compute_uv=False)
        assert 0.6 < values.min() < values.max() < 1.3


def tones(stereo=False):
    """Two words of two states. Each state is a band of its own."""
    labels = np.repeat([0, 1, 2, 0, 3, 4, 0], 12)
    mel = np.tile(
        np.eye(9, dtype=np.float32)[2 * labels] * (labels > 0)[:, None] + 1e-3, 1 + stereo
    )
    features, noise = replace(FEATURES, stereo=stereo), 1 + 0 * mel
    others, noisy = [other_speech(mel, mel[:, ::-1])], [Recorded(mel + 0.1, labels)]
    return Ingredients(features, noise[0], [Recorded(mel, labels)], {1, 3}, [noise], others, noisy)


@pytest.mark.parametrize("stereo", [False, True])
def test_mixtures_have_their_speech_where_their_labels_say(stereo, rng):
    batches = Mixer(tones(stereo), rng).batches(rng)
    found = [next(batches) for _ in range(20)]
    labels = np.concatenate([one.labels.ravel() for one in found])
    shares = np.concatenate([one.shares.reshape(one.labels.size, -1) for one in found])
    assert set(labels) == {OTHER, 0, 1, 2, 3, 4} and all(np.isfinite(b.planes).all() for b in found)
    assert [shares[labels == n, :9].mean(axis=0).argmax() for n in (1, 2, 3, 4)] == [2, 4, 6, 8]
    assert shares[labels == 0].max(axis=1).mean() < 0.3 * shares[labels > 0].max(axis=1).mean()


def test_training_lowers_the_loss_and_is_seeded():
    def losses(seed, steps):
        rng = np.random.default_rng(seed)
        return list(train(untrained(FEATURES, 5, rng), Mixer(tones(), rng), steps, rng))

    assert losses(0, 3) == losses(0, 3) != losses(1, 3)
    first, *_, last = losses(0, 25)
    assert last < 0.75 * first
