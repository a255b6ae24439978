"""A grammar spelt out in units, which is what every search runs on."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nrem.arrays import SILENCE, Flags, Floats, Ints, Span
from nrem.errors import InputError
from nrem.grammar.acceptor import MAX_ARCS, Arc, Grammar

Lexicon = dict[str, list[tuple[str, ...]]]  # each word's spellings in units


class Graph(NamedTuple):
    """Arcs, one unit each. A word's arcs are adjacent, and the grammar's states keep their numbers."""

    source: Ints
    target: Ints
    unit: Ints
    word: Ints  # -1 for silence
    opens: Flags  # the arc is the first of its word
    cost: Floats
    final: Floats  # for each node, the cost of ending there


class Step(NamedTuple):
    """An arc taken from frame `start` up to frame `end`."""

    arc: int
    start: int
    end: int


def check_graph(grammar: Grammar, lexicon: Lexicon) -> None:
    """Whether a search can take it."""
    if missing := grammar.words - set(lexicon):
        raise InputError(f"the word '{min(missing)}' is not in the model's vocabulary")
    count = grammar.size + sum(len(units) for arc in grammar.arcs for units in lexicon[arc.word])
    if count > MAX_ARCS:
        raise InputError(f"the grammar has {count} arcs when spelt out; the limit is {MAX_ARCS}")


def build_graph(grammar: Grammar, lexicon: Lexicon, units: Sequence[str]) -> Graph:
    check_graph(grammar, lexicon)
    return _spelt_out(grammar, lexicon, units)


def endless_graph(grammar: Grammar, lexicon: Lexicon, units: Sequence[str]) -> Graph:
    """Sentence after sentence. The audio may also stop in the middle of one."""
    check_graph(grammar, lexicon)
    again = [
        Arc(arc.source, 0, arc.word, arc.cost + grammar.finals[arc.target])
        for arc in grammar.arcs
        if arc.target in grammar.finals and arc.target
    ]
    endless = Grammar((*grammar.arcs, *again), dict.fromkeys(range(grammar.size), 0.0))
    return _spelt_out(endless, lexicon, units)


def _spelt_out(grammar: Grammar, lexicon: Lexicon, units: Sequence[str]) -> Graph:
    """Words are numbered in sorted order of the lexicon."""
    unit_number = {unit: n for n, unit in enumerate(units)}
    word_number = {word: n for n, word in enumerate(sorted(lexicon))}
    nodes = grammar.size
    rows = [(state, state, unit_number[SILENCE], -1, False, 0.0) for state in range(nodes)]
    for arc in grammar.arcs:
        for spelling in lexicon[arc.word]:
            chain = [arc.source, *range(nodes, nodes + len(spelling) - 1), arc.target]
            nodes += len(spelling) - 1
            for n, unit in enumerate(spelling):
                cost = 0.0 if n else arc.cost
                rows.append(
                    (chain[n], chain[n + 1], unit_number[unit], word_number[arc.word], not n, cost)
                )
    final = np.array([grammar.finals.get(node, np.inf) for node in range(nodes)])
    source, target, unit_ids, words, opens, costs = map(np.array, zip(*rows, strict=True))
    return Graph(source, target, unit_ids, words, opens, costs, final)


def unit_spans(path: Iterable[Step], graph: Graph, units: Sequence[str]) -> list[Span]:
    return [Span(units[graph.unit[step.arc]], step.start, step.end) for step in path]


def word_spans(path: Iterable[Step], graph: Graph, lexicon: Lexicon) -> list[Span]:
    words, spans = sorted(lexicon), []
    for arc, start, end in path:
        if graph.opens[arc]:
            spans.append(Span(words[graph.word[arc]], start, end))
        elif graph.word[arc] >= 0:
            spans[-1] = spans[-1]._replace(end=end)
    return spans


def nodes_after(graph: Graph, nodes: Collection[int], word: int) -> set[int]:
    """Where a word leads, from any of some nodes."""
    firsts = np.flatnonzero(graph.opens)
    lasts = np.append(firsts[1:], len(graph.opens)) - 1
    taken = (graph.word[firsts] == word) & np.isin(graph.source[firsts], list(nodes))
    return set(graph.target[lasts[taken]].tolist())


def starting_from(graph: Graph, costs: Mapping[int, float]) -> tuple[Graph, int]:
    """A graph and a node of it that stands for several, each with the cost of a word from there.

    Unless there is only one, it gives no N-best.
    """
    nodes = list(costs)
    if len(nodes) == 1:
        return graph, nodes[0]
    origin, leaving = len(graph.final), np.isin(graph.source, nodes)
    tolls = np.zeros_like(graph.final)
    tolls[nodes] = list(costs.values())
    copies = Graph(
        source=np.full(leaving.sum(), origin),
        target=np.where(graph.word < 0, origin, graph.target)[leaving],
        unit=graph.unit[leaving],
        word=graph.word[leaving],
        opens=graph.opens[leaving],
        cost=(graph.cost + graph.opens * tolls[graph.source])[leaving],
        final=graph.final[nodes].min(keepdims=True),
    )
    return Graph(*map(np.concatenate, zip(graph, copies, strict=True))), origin
