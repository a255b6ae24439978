"""JSGF's rules, expanded into arcs."""

import itertools
import math

from nrem.errors import InputError, blame
from nrem.grammar.acceptor import EMPTY, MAX_WRITTEN_ARCS, Arc, Grammar, check_size
from nrem.grammar.jsgf_syntax import Node, parse_rules

_START, _END = 0, 1


class _Expansion:
    """Thompson's construction. No part adds an arc into its source, so parts can share one."""

    def __init__(self, bodies: dict[str, Node], name: str) -> None:
        self._bodies, self._name = bodies, name
        self._states = itertools.count(_END + 1)
        self._open: dict[str, tuple[int, int]] = {}  # the rules being expanded, with their two ends
        self.arcs: list[Arc] = []
        self.places: dict[str, str] = {}

    def _branch(self, source: int, cost: float = 0.0) -> int:
        self.arcs.append(Arc(source, state := next(self._states), EMPTY, cost))
        return state

    def _add_rule(self, rule: Node, source: int, target: int) -> None:
        if rule.name in self._open:
            entry, end = self._open[rule.name]
            if target != end:
                raise InputError(
                    f"{rule.place}: <{rule.name}> may refer to itself only at its end; use + or *"
                )
            self.arcs.append(Arc(source, entry, EMPTY))
            return
        with blame(self._name):
            check_size(len(self.arcs), MAX_WRITTEN_ARCS)
        entry = self._branch(source)
        self._open[rule.name] = entry, target
        self.add(self._bodies[rule.name], entry, target)
        del self._open[rule.name]

    def add(self, node: Node, source: int, target: int) -> None:
        match node.kind:
            case "word":
                self.arcs.append(Arc(source, target, node.name))
                self.places.setdefault(node.name, node.place)
            case "rule":
                self._add_rule(node, source, target)
            case "sequence" if node.parts:
                states = [source, *(next(self._states) for _ in node.parts[1:]), target]
                for part, before, after in zip(node.parts, states, states[1:]):
                    self.add(part, before, after)
            case "sequence" | "optional":
                self.arcs.append(Arc(source, target, EMPTY))
                for part in node.parts:
                    self.add(part, source, target)
            case "choice":
                for part, cost in zip(node.parts, node.costs, strict=True):
                    if cost < math.inf:
                        self.add(part, self._branch(source, cost) if cost else source, target)
            case "repeat":
                before, after = self._branch(source), next(self._states)
                self.add(node.parts[0], before, after)
                self.arcs += [Arc(after, before, EMPTY), Arc(after, target, EMPTY)]


def parse_jsgf(text: str, name: str) -> Grammar:
    """A sentence is any one of the public rules."""
    try:
        rules = parse_rules(text, name)
        expansion = _Expansion(rules.bodies, name)
        for rule in rules.public:
            expansion.add(rule, _START, _END)
    except RecursionError:
        raise InputError(f"{name}: its rules or brackets are nested too deeply") from None
    return Grammar(tuple(expansion.arcs), {_END: 0.0}, expansion.places)
