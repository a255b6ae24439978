import numpy as np
import pytest

from nrem.evaluation.signals import pesq
from tests.helpers import RATE, sentence


def test_pesq_scores_more_bursts_than_its_reference_code_has_room_for():
    pytest.importorskip("pesq")
    clean = np.tile(sentence(["left"], pause=0.2)[:, 0], 70)
    noisy = clean + np.random.default_rng(0).normal(0, 100, len(clean))
    tenth = len(clean) // 10
    assert pesq(clean, noisy, RATE) == pytest.approx(
        pesq(clean[:tenth], noisy[:tenth], RATE), abs=0.2
    )
