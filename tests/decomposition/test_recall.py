from itertools import pairwise, product

import numpy as np
import pytest
from scipy import signal

from nrem.decomposition import recall as module
from nrem.decomposition.recall import NoiseTape, best_places, grain, recall
from nrem.features.level import levelled
from nrem.features.mixing import active_rms, add_noise, generated_noise
from nrem.features.spectrum import mel_magnitudes
from nrem.io.audio.samples import Audio
from nrem.settings.features import Features
from tests.helpers import RATE, sentence

BLOCK = module._BLOCK
SPEECH = sentence(["left", "stop", "right"], 3)
NOISES = [generated_noise(8 * RATE, RATE, np.random.default_rng(seed)) for seed in range(3)]


def mel(samples):
    return mel_magnitudes(Audio.of(samples, RATE), Features(sample_frequency=RATE))


def recalled_from(noise, tapes):
    """What is recalled under speech at -5 dB, and the true noise."""
    noisy = add_noise(SPEECH, active_rms(SPEECH, RATE), noise[: len(SPEECH)], -5)
    scale = mel(noisy).mean()
    found = list(recall(mel(noisy) / scale, [NoiseTape([levelled(mel(one))]) for one in tapes]))
    return found, mel(noisy - SPEECH) / scale


def test_scores_are_plain_correlations():
    rng = np.random.default_rng(0)
    recorded, heard = (rng.random((frames, 5), np.float32) for frames in (70, 40))
    padded = [np.pad(grain(one), ((0, 2 * BLOCK), (0, 0))) for one in (heard, recorded)]
    plain = [
        [np.vdot(padded[0][n * BLOCK :][:BLOCK], padded[1][place:][:BLOCK]) for place in range(80)]
        for n in range(3)
    ]
    assert np.allclose(NoiseTape([recorded]).scores(grain(heard)) * BLOCK, plain, atol=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_no_path_is_better_than_the_one_found(seed):
    scores = np.random.default_rng(seed).normal(0.1, 0.25, (3, BLOCK + 6)).astype(np.float32)

    def total(places):
        follows = [False, *(a >= 0 and b == a + BLOCK for a, b in pairwise(places))]
        return sum(
            scores[n, place] - module._UNHEARD - module._JUMP * (not follows[n])
            for n, place in enumerate(places)
            if place >= 0
        )

    best = max(map(total, product(range(-1, scores.shape[1]), repeat=len(scores))))
    assert total(best_places(scores).tolist()) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("offset", [8000, 8021, 8040])  # on a frame, and between two
def test_noise_is_found_at_any_offset_and_level(offset):
    found, true = recalled_from(NOISES[1][offset:], NOISES)
    assert sum(len(noise) for _, noise in found) > 0.9 * len(true)
    for frames, noise in found:
        assert np.median(np.abs(np.log(noise / true[frames]))) < 0.13


def test_noise_is_found_through_another_channel():
    found, true = recalled_from(signal.lfilter([1, 0.8], [1, -0.4], NOISES[1], axis=0), NOISES)
    [(frames, noise)] = found
    assert np.median(np.abs(np.log(noise / true[frames]))) < 0.13


def test_noise_that_swells_otherwise_is_left_alone():
    swell = np.exp(0.7 * np.sin(np.arange(8 * RATE) / 1500))[:, None]
    assert recalled_from(NOISES[1] * swell, NOISES)[0] == []


def test_it_follows_a_jump_to_another_recording():
    found, _true = recalled_from(np.vstack([NOISES[0][:RATE], NOISES[0][5 * RATE :]]), NOISES)
    assert len(found) == 2 and abs(found[0].frames.stop - 100) <= BLOCK


def test_noise_that_was_never_heard_is_not_recalled():
    assert recalled_from(NOISES[0][4 * RATE :], [NOISES[0][: 4 * RATE], *NOISES[1:]])[0] == []
