"""Whether two systems differ by more than chance, on the same sentences."""

from collections import Counter

import numpy as np

from nrem.arrays import Floats, Ints

LEVEL = 0.05


def paired_p(first: Ints, second: Ints) -> float:
    """The exact, two-sided paired permutation test on each sentence's count of errors.

    If the systems are equally good, each difference is as likely to have had the other sign. p is
    the chance that random signs give a total at least as far from 0 as the one observed.
    """
    from scipy.stats import binom

    differences = np.asarray(first) - np.asarray(second)
    chances = np.ones(1)  # of each sum of the differences that come out positive
    for size, count in Counter(np.abs(differences[differences != 0]).tolist()).items():
        of_size = np.zeros(size * count + 1)
        of_size[::size] = binom.pmf(np.arange(count + 1), count, 0.5)
        chances = np.convolve(chances, of_size)
    totals = 2 * np.arange(len(chances)) - (len(chances) - 1)
    return min(float(chances[np.abs(totals) >= abs(differences.sum())].sum()), 1.0)


def paired_p_of_scores(first: Floats, second: Floats) -> float:
    """Wilcoxon's signed-rank test, over the sentences that both have a score for."""
    from scipy.stats import wilcoxon

    differences = np.asarray(first) - np.asarray(second)
    differences = differences[np.isfinite(differences) & (differences != 0)]
    return float(wilcoxon(differences).pvalue) if len(differences) else 1.0
