"""Choosing which exemplars to keep (thesis chapters 4 and 8).

A criterion gets one dictionary's normalised atoms and returns the rows that stay.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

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
_KMED_DIVERGENCE = (1, 0.25)
_FLOOR = 1e-4  # of a unit-norm atom; keeps every divergence finite
_USED = 0.01  # a fit that gave a removed exemplar less than this share is not redone
_MOST_RIVALS = 300


@dataclass(frozen=True)
class Candidates:
    atoms: Floats
    rivals: Callable[[], Floats]  # atoms of the same length from the other units
    rng: np.random.Generator


def _fit(targets: Floats, atoms: Floats, allowed: Floats) -> tuple[Floats, Floats]:
    start = allowed / np.maximum(allowed.sum(axis=1, keepdims=True), 1)
    return fit_dense(targets, atoms, np.zeros(len(atoms), np.float32), _SOLVER, start)


def _remove_one_by_one(atoms: Floats, keep: int, merit: Callable[[Floats], Floats]) -> Ints:
    """Drop the exemplar of least merit, a function of how badly the others explain each."""
    alive, everyone = np.ones(len(atoms), bool), ~np.eye(len(atoms), dtype=bool)
    weights, errors = _fit(atoms, atoms, everyone)
    while alive.sum() > keep:
        worst = np.flatnonzero(alive)[merit(errors)[alive].argmin()]
        alive[worst] = False
        stale = alive & (weights[:, worst] > _USED * weights.sum(axis=1))
        if alive.sum() > keep and stale.any():
            weights[stale], errors[stale] = _fit(atoms[stale], atoms, everyone[stale] & alive)
    return np.flatnonzero(alive)


def _collinearity_reduction(given: Candidates, keep: int) -> Ints:
    return _remove_one_by_one(given.atoms, keep, lambda errors: errors)


def _discriminative(given: Candidates, keep: int) -> Ints:
    atoms, rivals = given.atoms, given.rivals()
    confusion = _fit(atoms, rivals, np.ones((len(atoms), len(rivals))))[1] if len(rivals) else 1.0
    return _remove_one_by_one(atoms, keep, lambda errors: confusion / np.maximum(errors, 1e-9))


def _distances(atoms: Floats, alpha: float = 1, beta: float = 0) -> Floats:
    """The symmetric divergence between every two exemplars (thesis 4.5)."""
    one_way = np.array([divergence(atom[None], atoms, alpha, beta) for atom in atoms])
    return (one_way + one_way.T) / 2


def _without_smallest_average(given: Candidates, keep: int) -> Ints:
    return np.argsort(-_distances(given.atoms).sum(axis=1), kind="stable")[:keep]


def _without_largest_average(given: Candidates, keep: int) -> Ints:
    return np.argsort(_distances(given.atoms).sum(axis=1), kind="stable")[:keep]


def _without_closest(given: Candidates, keep: int) -> Ints:
    distances, alive = _distances(given.atoms), list(range(len(given.atoms)))
    np.fill_diagonal(distances, np.inf)
    while len(alive) > keep:
        nearest = distances[np.ix_(alive, alive)].min(axis=1)
        del alive[given.rng.choice(np.flatnonzero(nearest == nearest.min()))]
    return np.array(alive)


def _most_active(given: Candidates, keep: int) -> Ints:
    """The training segments are the exemplars themselves, each fitted without itself."""
    weights = _fit(given.atoms, given.atoms, ~np.eye(len(given.atoms), dtype=bool))[0]
    return np.argsort(-weights.sum(axis=0), kind="stable")[:keep]


def _leverage_sample(given: Candidates, keep: int) -> Ints:
    leverage = (
        np.linalg.svd(given.atoms.astype(float), full_matrices=False)[0][:, :keep] ** 2
    ).sum(axis=1) + 1e-12
    return given.rng.choice(len(leverage), keep, replace=False, p=leverage / leverage.sum())


def _medoids(given: Candidates, keep: int) -> Ints:
    """Partitioning around medoids: build greedily, then swap while that helps."""
    distances = _distances(given.atoms, *_KMED_DIVERGENCE)
    chosen: list[int] = []

    def best_addition(others: list[int]) -> tuple[float, int]:
        totals = np.minimum(distances, distances[others].min(axis=0, initial=np.inf)).sum(axis=1)
        totals[others] = np.inf
        return float(totals.min()), int(totals.argmin())

    for _ in range(keep):
        total, medoid = best_addition(chosen)
        chosen.append(medoid)
    while True:
        (better, medoid), slot = min(
            (best_addition(chosen[:n] + chosen[n + 1 :]), n) for n in range(keep)
        )
        if better >= total - 1e-9:
            return np.array(chosen)
        total, chosen[slot] = better, medoid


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


def select_exemplars(
    dictionaries: Sequence[Dictionary],
    settings: Selection,
    seed: int = 0,
    weights: Floats | None = None,
) -> list[Dictionary]:
    """Keep a share of each dictionary, and never less than one exemplar."""
    if settings.keep == 1 or not dictionaries:
        return list(dictionaries)
    if weights is None:
        spoken = [one for one in dictionaries if one.unit != SILENCE] or dictionaries
        weights = band_weights(
            one.exemplars.reshape(len(one.exemplars) * one.length, -1) for one in spoken
        )
    rng = np.random.default_rng(seed)

    def atoms(one: Dictionary) -> Floats:
        return np.maximum(
            normalise(one.exemplars * np.tile(weights, one.length))[0], np.float32(_FLOOR)
        )

    def select(one: Dictionary) -> Dictionary:
        def rivals() -> Floats:
            others = [
                atoms(other)
                for other in dictionaries
                if other.length == one.length and other is not one
            ]
            return rng.permutation(np.vstack([one.exemplars[:0], *others]))[:_MOST_RIVALS]

        keep = max(1, round(settings.keep * len(one.exemplars)))
        if keep == len(one.exemplars):
            return one
        return one.subset(
            np.sort(CRITERIA[settings.select](Candidates(atoms(one), rivals, rng), keep))
        )

    return [select(one) for one in dictionaries]
