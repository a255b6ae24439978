"""Turning a grammar as it was written, with empty arcs, into one that a search can run on."""

import math
from collections import Counter, defaultdict, deque
from dataclasses import replace

from nrem.errors import InputError
from nrem.grammar.acceptor import EMPTY, MAX_WRITTEN_ARCS, Arc, Grammar, by_source, check_size

_MAX_VISITS = 5 * MAX_WRITTEN_ARCS  # to states along empty arcs; about a second's work


def _without_dead_ends(grammar: Grammar) -> list[Arc]:
    sources = defaultdict(set)
    for arc in grammar.arcs:
        sources[arc.target].add(arc.source)
    alive, waiting = set(grammar.finals), list(grammar.finals)
    while waiting:
        found = sources[waiting.pop()] - alive
        alive |= found
        waiting += found
    return [arc for arc in grammar.arcs if arc.target in alive]


def _closure(start: int, empty: dict[int, list[Arc]]) -> dict[int, float]:
    """The cheapest cost of each state that empty arcs lead to. Back-off costs may be negative."""
    costs, steps, waiting = {start: 0.0}, Counter[int](), deque([start])
    while waiting:
        state = waiting.popleft()
        for arc in empty.get(state, ()):
            if (cost := costs[state] + arc.cost) < costs.get(arc.target, math.inf):
                costs[arc.target], steps[arc.target] = cost, steps[state] + 1
                if steps[arc.target] >= len(costs):
                    raise InputError("a loop of <eps> arcs has a negative cost")
                waiting.append(arc.target)
    return costs


def _renumbered(grammar: Grammar, start: int = 0) -> Grammar:
    """The states in their order, but from `start` and without gaps."""
    others = {arc.target for arc in grammar.arcs} - {start}
    number = {state: n for n, state in enumerate([start, *sorted(others)])}
    return replace(
        grammar,
        arcs=tuple(Arc(number[a], number[b], word, cost) for a, b, word, cost in grammar.arcs),
        finals={number[state]: cost for state, cost in grammar.finals.items()},
    )


def without_empty_arcs(grammar: Grammar) -> Grammar:
    """The same sentences at the same best costs. Stops as soon as the result is past the limit."""
    useful = _without_dead_ends(grammar)
    empty = by_source(arc for arc in useful if arc.word == EMPTY)
    spoken = by_source(arc for arc in useful if arc.word != EMPTY)
    costs: dict[tuple[int, int, str], float] = {}
    finals: dict[int, float] = {}
    states, seen, visits = [0], {0}, 0
    for state in states:  # grows as states are reached
        for via, detour in _closure(state, empty).items():
            for _, target, word, cost in spoken[via]:
                key = state, target, word
                costs[key] = min(costs.get(key, math.inf), detour + cost)
                if target not in seen:
                    seen.add(target)
                    states.append(target)
            if via in grammar.finals:
                finals[state] = min(finals.get(state, math.inf), detour + grammar.finals[via])
            visits += 1 + len(spoken[via])
        check_size(len(costs))
        check_size(visits, _MAX_VISITS)
    if not costs:
        raise InputError("no sentence reaches an end of the grammar with a word in it")
    arcs = tuple(Arc(*key, cost) for key, cost in costs.items())
    return _renumbered(replace(grammar, arcs=arcs, finals=finals))


def with_shared_beginnings(grammar: Grammar) -> Grammar:
    """Merge states that one and the same arc alone leads to. That makes a tree of a list of phrases."""
    leaving, ways_in = by_source(grammar.arcs), Counter(arc.target for arc in grammar.arcs)
    arcs, groups, seen = [], [[0]], {0}
    for group in groups:  # of states that become its first; it grows as states are reached
        alike: dict[object, list[int]] = {}
        for arc in (arc for state in group for arc in leaving[state]):
            is_private = (
                ways_in[arc.target] == 1 and arc.target != 0 and arc.target not in grammar.finals
            )
            if is_private and (twins := alike.get((arc.word, arc.cost))):
                twins.append(arc.target)
                continue
            arcs.append(arc._replace(source=group[0]))
            if arc.target not in seen:
                seen.add(arc.target)
                groups.append([arc.target])
            if is_private:
                alike[arc.word, arc.cost] = groups[-1]
    finals = {state: cost for state, cost in grammar.finals.items() if state in seen}
    return replace(grammar, arcs=tuple(arcs), finals=finals)


def with_shared_endings(grammar: Grammar) -> Grammar:
    """Merge states that go on alike. One pass from the last state makes a tree minimal."""
    leaving = by_source(grammar.arcs)
    kept: dict[object, int] = {}
    merged = list(range(grammar.size))
    for state in reversed(range(grammar.size)):
        onward = frozenset((merged[arc.target], arc.word, arc.cost) for arc in leaving[state])
        merged[state] = kept.setdefault((grammar.finals.get(state), onward), state)
    arcs = dict.fromkeys(
        arc._replace(target=merged[arc.target])
        for arc in grammar.arcs
        if merged[arc.source] == arc.source
    )
    finals = {merged[state]: cost for state, cost in grammar.finals.items()}
    return _renumbered(replace(grammar, arcs=tuple(arcs), finals=finals), merged[0])
