"""Choosing which exemplars to keep (thesis chapters 4 and 8).

A criterion gets one dictionary's normalised atoms and returns the rows that stay.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from nrem.arrays import SILENCE, Floats, Ints
from nrem.dictionary.exemplars import Dictionary
from nrem.features.level import band_weights
from nrem.features.windows import normalise
from nrem.settings.solver import Solver
from nrem.settings.training import Selection
from nrem.solver.coding import fit_dense
from nrem.solver.reference import divergence

_SOLVER = Solver(iterations=50, relaxation=1.75, drop=1e-3, tolerance=1e-3)
_KMED_DIVERGENCE = (1, 0.25)  # alpha and beta, as thesis 8.4.2 has them for AURORA-2
_FLOOR = 1e-4  # of a unit-norm atom; keeps every divergence finite
_USED = 0.01  # a fit that gave a removed exemplar less than this share is not redone
_MOST_RIVALS = 300


@dataclass(frozen=True)
class Candidates:
    atoms: Floats  # (exemplars, cells)
    rivals: Callable[[], Floats]  # atoms of the same length from the other units
    rng: np.random.Generator


def _fit(targets: Floats, atoms: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    """Rebuild each target from the atoms that its row of `allowed` marks.

    Gives the weights, as (targets, atoms), and each target's reconstruction error.
    """
    start = allowed / np.maximum(allowed.sum(axis=1, keepdims=True), 1)
    return fit_dense(targets, atoms, np.zeros(len(atoms), np.float32), _SOLVER, start)


def _fit_by_the_others(atoms: Floats) -> tuple[Floats, Floats]:
    return _fit(atoms, atoms, ~np.eye(len(atoms), dtype=bool))


def _remove_one_by_one(atoms: Floats, keep: int, merit: Callable[[Floats], Floats]) -> Ints:
    """Drop the exemplar of least merit, a function of how badly the others explain each."""
    is_kept = np.ones(len(atoms), bool)
    is_other = ~np.eye(len(atoms), dtype=bool)
    weights, errors = _fit_by_the_others(atoms)
    while is_kept.sum() > keep:
        worst = np.flatnonzero(is_kept)[merit(errors)[is_kept].argmin()]
        is_kept[worst] = False
        used_worst = weights[:, worst] > _USED * weights.sum(axis=1)
        stale = is_kept & used_worst
        if is_kept.sum() > keep and stale.any():
            weights[stale], errors[stale] = _fit(atoms[stale], atoms, is_other[stale] & is_kept)
    return np.flatnonzero(is_kept)


def _collinearity_reduction(given: Candidates, keep: int) -> Ints:
    """CR (thesis 4.3.1): drop the exemplar that the others rebuild best, as it adds the least."""
    return _remove_one_by_one(given.atoms, keep, lambda errors: errors)


def _discriminative(given: Candidates, keep: int) -> Ints:
    """DD (thesis 4.3.1): drop the least ratio of the error by other units to that by its own."""
    atoms = given.atoms
    rivals = given.rivals()
    by_rivals: Floats | float = 1.0
    if len(rivals):
        _, by_rivals = _fit(atoms, rivals, np.ones((len(atoms), len(rivals))))
    return _remove_one_by_one(atoms, keep, lambda errors: by_rivals / np.maximum(errors, 1e-9))


def _distances(atoms: Floats, alpha: float = 1, beta: float = 0) -> Floats:
    """(d(x, y) + d(y, x)) / 2 for every two exemplars: thesis equation 4.5, in which d is KL."""
    one_way = np.array([divergence(atom[None], atoms, alpha, beta) for atom in atoms])
    return (one_way + one_way.T) / 2


def _without_smallest_average(given: Candidates, keep: int) -> Ints:
    """SAD (thesis 4.3.2): thin out where exemplars are dense."""
    totals = _distances(given.atoms).sum(axis=1)
    return np.argsort(-totals, kind="stable")[:keep]


def _without_largest_average(given: Candidates, keep: int) -> Ints:
    """LAD (thesis 4.3.2): drop the outliers."""
    totals = _distances(given.atoms).sum(axis=1)
    return np.argsort(totals, kind="stable")[:keep]


def _without_closest(given: Candidates, keep: int) -> Ints:
    """CE (thesis 4.3.2): of the two closest exemplars drop either, and so on."""
    distances = _distances(given.atoms)
    np.fill_diagonal(distances, np.inf)
    kept = list(range(len(given.atoms)))
    while len(kept) > keep:
        to_nearest = distances[np.ix_(kept, kept)].min(axis=1)
        closest = np.flatnonzero(to_nearest == to_nearest.min())
        del kept[given.rng.choice(closest)]
    return np.array(kept)


def _most_active(given: Candidates, keep: int) -> Ints:
    """AE (thesis 4.3.3): keep those that get the most weight on the training segments.

    Here the segments are the exemplars themselves, each fitted without itself.
    """
    weights, _ = _fit_by_the_others(given.atoms)
    return np.argsort(-weights.sum(axis=0), kind="stable")[:keep]


def _leverage_sample(given: Candidates, keep: int) -> Ints:
    """CUR (thesis 4.3): draw exemplar i by its leverage, the sum of U[i, k]^2 over k < keep.

    U is from the singular value decomposition, atoms = U S V'.
    """
    left_vectors, _, _ = np.linalg.svd(given.atoms.astype(float), full_matrices=False)
    leverage = (left_vectors[:, :keep] ** 2).sum(axis=1) + 1e-12
    return given.rng.choice(len(leverage), keep, replace=False, p=leverage / leverage.sum())


def _medoids(given: Candidates, keep: int) -> Ints:
    """KMED (thesis 8.3.2): minimise the sum of each exemplar's distance to the nearest one kept.

    It is partitioning around medoids: build greedily, then swap while that helps.
    """
    distances = _distances(given.atoms, *_KMED_DIVERGENCE)
    chosen: list[int] = []

    def best_addition(others: list[int]) -> tuple[float, int]:
        """The least sum that one more medoid can bring, and that medoid."""
        to_others = distances[others].min(axis=0, initial=np.inf)
        totals = np.minimum(distances, to_others).sum(axis=1)
        totals[others] = np.inf
        return float(totals.min()), int(totals.argmin())

    for _ in range(keep):
        total, medoid = best_addition(chosen)
        chosen.append(medoid)
    while True:
        swaps = [best_addition(chosen[:slot] + chosen[slot + 1 :]) for slot in range(keep)]
        slot = swaps.index(min(swaps))
        swapped_total, medoid = swaps[slot]
        if swapped_total >= total - 1e-9:
            return np.array(chosen)
        total = swapped_total
        chosen[slot] = medoid


CRITERIA: dict[str, Callable[[Candidates, int], Ints]] = {
    "cr": _collinearity_reduction,
    "dd": _discriminative,
    "sad": _without_smallest_average,
    "lad": _without_largest_average,
    "ce": _without_closest,
    "ae": _most_active,
    "cur": _leverage_sample,
    "kmed": _medoids,
    "random": lambda given, keep: given.rng.permutation(len(given.atoms))[:keep],
}


def _own_band_weights(dictionaries: Sequence[Dictionary]) -> Floats:
    spoken = [one for one in dictionaries if one.unit != SILENCE] or dictionaries
    frames = (one.exemplars.reshape(len(one.exemplars) * one.length, -1) for one in spoken)
    return band_weights(frames)


def _atoms(dictionary: Dictionary, weights: Floats) -> Floats:
    weighted = dictionary.exemplars * np.tile(weights, dictionary.length)
    atoms, _ = normalise(weighted)
    return np.maximum(atoms, np.float32(_FLOOR))


def _rivals(
    own: Dictionary, dictionaries: Sequence[Dictionary], weights: Floats, rng: np.random.Generator
) -> Floats:
    others = [one for one in dictionaries if one.length == own.length and one is not own]
    atoms = np.vstack([own.exemplars[:0], *(_atoms(one, weights) for one in others)])
    return rng.permutation(atoms)[:_MOST_RIVALS]


def select_exemplars(
    dictionaries: Sequence[Dictionary],
    settings: Selection,
    seed: int = 0,
    weights: Floats | None = None,
) -> list[Dictionary]:
    """Keep a share of each dictionary, and never less than one exemplar. `weights` are by band."""
    if settings.keep == 1 or not dictionaries:
        return list(dictionaries)
    if weights is None:
        weights = _own_band_weights(dictionaries)
    criterion = CRITERIA[settings.select]
    rng = np.random.default_rng(seed)

    def select(one: Dictionary) -> Dictionary:
        keep = max(1, round(settings.keep * len(one.exemplars)))
        if keep == len(one.exemplars):
            return one
        rivals = partial(_rivals, one, dictionaries, weights, rng)
        rows = criterion(Candidates(_atoms(one, weights), rivals, rng), keep)
        return one.subset(np.sort(rows))

    return [select(one) for one in dictionaries]
