from itertools import pairwise, product

import numpy as np
import pytest

from nrem.encoder.warping import STRAIN, Paths, shares


def total_of(scores, path):
    strains = sum(after - before != 1 for before, after in pairwise(path))
    return scores[np.arange(len(path)), path].sum() - STRAIN * strains


def best_by_trying_all(scores, end):
    moves = (
        one for one in product((0, 1, 2), repeat=len(scores) - 1) if (0, 0) not in pairwise(one)
    )
    paths = (end - sum(one) + np.cumsum([0, *one]) for one in moves)
    return max((total_of(scores, path) for path in paths if path[0] >= 0), default=None)


@pytest.mark.parametrize("seed", range(10))
def test_the_kernel_finds_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    lengths, frames = rng.integers(1, 7, 2), int(rng.integers(1, 9))
    scores = rng.uniform(-1, 1, (lengths.sum(), frames)).astype(np.float32)
    paths = Paths.through(scores, np.array([0, lengths[0]]))
    for rows, end in product((range(lengths[0]), range(lengths[0], len(scores))), range(frames)):
        best, found = best_by_trying_all(scores[rows], end), paths.totals[rows[-1], end]
        if best is None:
            assert found < -1e6
            continue
        path = paths.trace(rows, end)
        assert found == pytest.approx(best, abs=1e-5) == total_of(scores[rows], path)
        assert path[0] == paths.start(rows[-1], end)


def test_a_slower_take_is_shared_out_among_the_rows():
    quick, slow = np.eye(3), np.eye(3)[[0, 0, 1, 2, 2, 2]]
    assert np.allclose(shares(quick @ slow.T) @ slow, quick)
