import numpy as np
import pytest

from nrem.arrays import SILENCE, Span
from nrem.grammar.reading import parse_grammar
from nrem.search.graph import build_graph, starting_from, word_spans
from nrem.search.lattice import Lattice
from nrem.search.proposals import Proposal, with_proposals

LEXICON = {"ab": [("a", "b"), ("a",)], "ba": [("b", "a")], "bb": [("b", "b")]}
WORDS = sorted(LEXICON)
GRAPH = build_graph(parse_grammar("0 1 ab\n1 2 ba\n0\n1\n2\n"), LEXICON, [SILENCE, "a", "b"])


def lattice_with(*proposals, graph=GRAPH, origin=0, speech=3):
    """Ten steps of two frames. A step of pause costs 1, and a step of speech `speech`."""
    costs = np.array([[1.0, 2], [speech, 2 * speech], [speech, 2 * speech]]) * np.ones((10, 1, 1))
    return with_proposals(Lattice(costs, graph, origin, hop=2), proposals, WORDS)


def words_on(lattice):
    return word_spans(lattice.best_path(), lattice.graph, LEXICON)


def test_a_proposal_is_one_cell_that_costs_its_gain_less_than_the_pause():
    lattice = lattice_with(Proposal("ab", 2, 13, 4))
    assert words_on(lattice) == [Span("ab", 1, 7)] and lattice.best == 10 - 4


def test_it_adds_to_what_the_spelling_has_earned():
    assert lattice_with(Proposal("ab", 0, 8, 4), speech=0.5).best == 2 - 4 + 2 + 2


@pytest.mark.parametrize(
    "proposal",
    [("ba", 2, 8, 1), ("bb", 2, 8, 9), ("ab", 2, 8, -1), ("ab", 30, 40, 9), ("ab", 4, 4, 9)],
)
def test_one_that_the_grammar_forbids_or_that_gains_nothing_changes_nothing(proposal):
    lattice = lattice_with(Proposal(*proposal))
    assert words_on(lattice) == [] and lattice.best == 10


def test_proposals_follow_each_other_and_are_in_the_n_best_list_and_among_the_rivals():
    lattice = lattice_with(
        Proposal("ab", 0, 8, 4), Proposal("ab", 0, 8, 1), Proposal("ba", 8, 99, 2)
    )
    assert words_on(lattice) == [Span("ab", 0, 4), Span("ba", 4, 10)]
    assert list(lattice.sentences()) == [(4, (0, 1)), (6, (0,)), (10, ())]
    assert lattice.rivals([9])[0].items() >= {(1, 0), (-1, 2)}


def test_a_search_from_several_nodes_reaches_the_words_own_end():
    graph, origin = starting_from(GRAPH, {0: 0, 1: 0})
    both = Proposal("ab", 0, 8, 4), Proposal("ba", 8, 20, 2)
    assert lattice_with(*both, graph=graph, origin=origin).best == 4
    assert lattice_with(both[1], graph=graph, origin=origin).best == 8
