from itertools import islice

import numpy as np
import pytest

from nrem.arrays import SILENCE
from nrem.errors import InputError
from nrem.grammar.acceptor import Arc, Grammar, sentence, word_loop
from nrem.grammar.reading import read_grammar
from nrem.search.graph import build_graph, word_spans
from nrem.search.lattice import Lattice
from nrem.search.refine import Refiner
from nrem.search.viterbi import Topology, cell_costs, viterbi
from tests.helpers import SAVED_AS

LEXICON = {"a": [("x",), ("y", "x")], "b": [("y",)]}
TOPOLOGY = Topology({SILENCE: 1, "x": 2, "y": 1})
GRAMMARS = [
    word_loop("ab"),
    sentence("aba"),
    Grammar(
        (Arc(0, 1, "a", 0.5), Arc(0, 2, "a"), Arc(1, 2, "b", -0.3), Arc(2, 0, "b")),
        {1: 0.2, 2: 1.0},
    ),
]


def every_path(grammar, costs, state=0, time=0):
    """By brute force, without the graph: each path's cost, words and cells."""
    if time == len(costs) and state in grammar.finals:
        yield grammar.finals[state], (), ()
    moves = [(state, (), (SILENCE,), 0)]
    moves += [
        (arc.target, (arc.word,), units, arc.cost)
        for arc in grammar.arcs
        if arc.source == state
        for units in LEXICON[arc.word]
    ]
    for target, word, units, cost in moves:
        for steps in np.ndindex(*[costs.shape[2]] * len(units)):
            starts = time + np.cumsum([0, *np.add(steps, 1)])
            if starts[-1] <= len(costs):
                cells = tuple(zip(starts, map(TOPOLOGY.units.index, units), steps, strict=False))
                for rest, words, later in every_path(grammar, costs, target, starts[-1]):
                    yield (
                        cost + sum(costs[cell] for cell in cells) + rest,
                        word + words,
                        cells + later,
                    )


@pytest.mark.parametrize("grammar", GRAMMARS)
@pytest.mark.parametrize("seed", range(3))
def test_the_lattice_matches_brute_force(grammar, seed):
    costs = np.random.default_rng(seed).uniform(0, 3, (6, 3, 3)).astype(np.float32)
    paths = sorted(every_path(grammar, costs))
    lattice = Lattice(costs, graph := build_graph(grammar, LEXICON, TOPOLOGY.units))
    assert lattice.best == pytest.approx(paths[0][0], abs=1e-4)
    assert (
        tuple((start, graph.unit[arc], end - start - 1) for arc, start, end in lattice.best_path())
        == paths[0][2]
    )
    slack, sentences = np.full(costs.shape, np.inf), {}
    for cost, words, cells in paths:
        sentences.setdefault(words, cost)
        for cell in cells:
            slack[cell] = min(slack[cell], cost - paths[0][0])
    assert np.allclose(lattice.slack(), slack, atol=1e-4)
    found = list(islice(lattice.sentences(), 8))
    assert len({words for _, words in found}) == len(found)
    for cost, words in found:
        assert cost == pytest.approx(sentences[tuple("ab"[n] for n in words)], abs=1e-4)
    assert np.allclose([cost for cost, _ in found], list(sentences.values())[:8], atol=1e-4)
    pauses = [slack[start, 0, n] for start in range(3) for n in range(2 - start, 3)]
    assert lattice.rivals([2])[0][-1] == pytest.approx(min(pauses), abs=1e-4)


@pytest.mark.parametrize("grammar", GRAMMARS)
def test_viterbi_agrees_with_the_lattice_of_its_cells(grammar):
    costs = np.random.default_rng(0).uniform(0, 3, (14, 4)).astype(np.float32)
    graph = build_graph(grammar, LEXICON, TOPOLOGY.units)
    graph = graph._replace(cost=graph.cost + 0.4 * graph.opens)
    path, states = viterbi(costs, graph, TOPOLOGY)
    lattice = Lattice(cells := cell_costs(costs, TOPOLOGY, 1, 14), graph)
    total = (
        costs[np.arange(14), states].sum()
        + graph.cost[[step.arc for step in path]].sum()
        + graph.final[graph.target[path[-1].arc]]
    )
    assert total == pytest.approx(lattice.best, abs=1e-4)
    assert word_spans(path, graph, LEXICON) == word_spans(lattice.best_path(), graph, LEXICON)
    assert cells[3, 1, 2] == pytest.approx(costs[3, 1] + min(costs[4, 1:3]) + costs[5, 2])
    assert np.array_equal(cell_costs(costs, TOPOLOGY, 2, 14), cells[::2, :, 1::2])


def test_input_too_short_for_the_grammar_has_no_path():
    graph = build_graph(sentence("aba"), LEXICON, TOPOLOGY.units)
    assert viterbi(np.ones((3, 4)), graph, TOPOLOGY) is None
    assert Lattice(np.ones((2, 3, 3), np.float32), graph).best_path() == []


@pytest.mark.parametrize("seed", range(5))
def test_the_fast_search_finds_the_best_path_with_few_fits(seed):
    rng, fitted = np.random.default_rng(seed), []
    exact = (rng.uniform(1, 3, (60, 3, 12)) * np.arange(1, 13)).astype(np.float32)
    rough = exact * rng.uniform(1.5, 1.6, exact.shape).astype(np.float32)

    def fit(cells, roughly):
        fitted.append(0 if roughly else cells[:, 1:].sum())
        return rough if roughly else exact

    graph, grid = build_graph(GRAMMARS[0], LEXICON, TOPOLOGY.units), np.ones(exact.shape, bool)
    found = Refiner(fit, grid, 1, 0.5).search(graph, 0, 1, 0 * exact)
    assert found.best == pytest.approx(Lattice(exact, graph).best, rel=0.005)
    assert sum(fitted) < 0.6 * grid[:, 1:].sum()


@pytest.mark.parametrize("saved", SAVED_AS)
def test_grammar_files(tmp_path, saved):
    (tmp_path / "G").write_bytes(
        SAVED_AS[saved]("7 3 é\n7 3 2 2 1.5\n3 9 <eps> 0.25\n9 7 b 2\n9 1\n")
    )
    assert read_grammar(tmp_path / "G") == Grammar(
        (Arc(0, 1, "é"), Arc(0, 1, "2", 1.5), Arc(1, 0, "b", 2.25)), {1: 1.25}
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 a\n", "no sentence reaches"),
        ("0 1 a\nx\n", "G:2: 'x'"),
        ("0 1 a b 1\n1", "G:1: expected"),
        ("0 0 <eps> -1\n0 1 a\n1", "negative"),
    ],
)
def test_bad_grammars(tmp_path, text, message):
    (tmp_path / "G").write_text(text)
    with pytest.raises(InputError, match=message):
        read_grammar(tmp_path / "G")
