import numpy as np
import pytest

from nrem.arrays import SILENCE, Span
from nrem.dictionary import noise
from nrem.dictionary.basis import median_templates, template_takes
from nrem.dictionary.exemplars import Dictionary, build_dictionaries
from nrem.dictionary.halves import balanced_cuts, halve
from nrem.dictionary.selection import CRITERIA, select_exemplars
from nrem.dictionary.tape import Origin, Tape
from nrem.settings.training import CRITERIA as NAMES
from nrem.settings.training import Exemplars, Selection

TAPE = Tape.of(
    {
        "u": np.arange(40, dtype=np.float32)[:, None],
        "v": np.arange(100, 140, dtype=np.float32)[:, None],
    }
)
SPANS = {"u": [Span(SILENCE, 0, 5), Span("a", 5, 15)], "v": [Span("a", 0, 12)]}


def cut(**settings):
    return {
        (one.unit, one.length): one
        for one in build_dictionaries(
            TAPE, SPANS, Exemplars(hop=1, silence_lengths=(5, 6), **settings)
        )
    }


def test_exemplars_are_the_frames_of_their_sources():
    found = cut(stretch=0)
    assert list(found) == [(SILENCE, 5), ("a", 10), ("a", 12)]
    assert found["a", 10].exemplars.tolist() == [list(range(5, 15))] and found["a", 12].sources == [
        Origin("v", 0, 12)
    ]


def test_prewarping_keeps_both_ends_and_prefers_near_lengths():
    assert [length for unit, length in cut(stretch=0, shorten=1) if unit == "a"] == [9, 10, 11, 12]
    found = cut(stretch=0.25)
    assert [length for unit, length in found if unit == "a"] == list(range(8, 16))
    assert all(
        (row[0], row[-1]) in ((5, 14), (100, 111))
        for key, one in found.items()
        if key[0] == "a"
        for row in one.exemplars
    )
    assert cut(stretch=0.25, max_exemplars=1)["a", 12].sources == [Origin("v", 0, 12)]


def test_words_are_cut_where_the_halves_balance():
    cuts = balanced_cuts(
        [("w", [2, 2, 2, 7]), ("w", [1, 3, 3, 6]), ("tiny", [1, 1]), ("whole", [9])], shortest=2
    )
    assert cuts == {"w": 3}
    assert halve(Span("w", 10, 23), [2, 2, 2, 7], "w", cuts) == [
        Span("w#1", 10, 16),
        Span("w#2", 16, 23),
    ]


def test_sniffing_follows_the_thesis():
    edges = noise.sniffed_edges(100, 15)
    assert edges.shape == (150, 15) and set(edges.ravel()) <= {*range(20), *range(80, 100)}
    pauses = noise.sniffed_pauses(lead=24, tail=3, frames=100, length=30)
    assert pauses.shape == (60, 30) and set(pauses.ravel()) == {*range(24), *range(80, 100)}


def test_a_template_is_the_median_around_a_state():
    states = np.zeros(80, int)
    states[[10, 20, 60]] = 1
    assert median_templates(TAPE.frames, template_takes(TAPE, states, 3)).tolist() == [[19, 20, 21]]


X, Y, Z = np.eye(3) + 0.02
CLUSTER = [X + 0.1 * Y, X + 0.2 * Y, X + 0.3 * Y]


def kept(criterion, rows, keep, rivals=(Z,), seed=0):
    own, other = (
        Dictionary(
            unit, 1, np.array(atoms, np.float32), [Origin(unit, n, 1) for n in range(len(atoms))]
        )
        for unit, atoms in (("a", rows), ("b", rivals))
    )
    found = select_exemplars(
        [own, other],
        Selection(select=criterion, keep=keep / len(rows)),
        seed,
        np.ones(3, np.float32),
    )[0]
    numbers = [source.start for source in found.sources]
    assert np.array_equal(found.exemplars, own.exemplars[numbers])
    return numbers


@pytest.mark.parametrize(
    ("criterion", "rows", "keep", "expected"),
    [
        ("cr", [X, X + Y, Y, X + Y + Z, Z], 3, [0, 2, 4]),  # mixtures add nothing to the cone
        ("dd", [X, Y, Z], 2, [0, 1]),  # Z is just like the other unit
        ("sad", [*CLUSTER, Z], 1, [3]),
        ("lad", [*CLUSTER, Z], 3, [0, 1, 2]),
        ("ae", [*CLUSTER, Z], 1, [1]),  # both of its neighbours lean on the middle one
        ("kmed", [*CLUSTER, Z, Z + 0.1 * Y, Z + 0.2 * Y], 2, [1, 4]),
    ],
)
def test_criteria_make_the_known_choice(criterion, rows, keep, expected):
    assert kept(criterion, rows, keep) == expected


def test_criteria_that_draw_lots():
    assert {tuple(kept("ce", [Y, X, X + 0.01 * Y, Z], 3, seed=seed)) for seed in range(12)} == {
        (0, 1, 3),
        (0, 2, 3),
    }
    outlier = {
        name: np.mean([9 in kept(name, [X] * 9 + [Y], 2, seed=seed) for seed in range(150)])
        for name in ("cur", "random")
    }
    assert outlier["cur"] > 0.6 and 0.1 < outlier["random"] < 0.3


@pytest.mark.parametrize("criterion", NAMES)
def test_selection_is_seeded_and_never_empties(criterion):
    rows = np.random.default_rng(0).random((12, 3))
    assert set(CRITERIA) == set(NAMES) and len(kept(criterion, rows, 0)) == 1
    assert (
        kept(criterion, rows, 4) == kept(criterion, rows, 4)
        and len(set(kept(criterion, rows, 4))) == 4
    )
