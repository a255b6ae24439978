"""JSGF's rules, expanded into arcs."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from nrem.errors import InputError
from nrem.grammar.acceptor import EMPTY, MAX_WRITTEN_ARCS, TOO_LARGE, Arc, Grammar, TagSource
from nrem.grammar.jsgf_syntax import Node, parse_rules

_START, _END = 0, 1
_MOST_WITH_TAGS = 5 * MAX_WRITTEN_ARCS  # a tag takes two arcs, and a word may have two
_STEPS_FOR_AN_ARC = 12  # brackets and <VOID> make work, but no arcs

_Part = tuple[Node, int, int]  # with the states that it lies between


class _Expansion:
    """Thompson's construction. No part adds an arc into its source, so parts can share one."""

    def __init__(self, bodies: dict[str, Node], name: str, *, keeps_tags: bool) -> None:
        self._bodies, self._name, self._keeps_tags = bodies, name, keeps_tags
        self._states = itertools.count(_END + 1)
        self._open: dict[str, tuple[int, int]] = {}  # the rules being expanded, with their two ends
        self.arcs: list[Arc] = []
        self.places: dict[str, str] = {}
        self.has_tags = False
        self.tags: dict[int, str] = {}  # by the state that gives one to each path through it
        self._tag_ahead: dict[int, tuple[Node, int]] = {}  # of a state whose only way on is a tag

    def _branch(self, source: int, cost: float = 0.0) -> int:
        self.arcs.append(Arc(source, state := next(self._states), EMPTY, cost))
        return state

    def _rule(self, rule: Node, source: int, target: int) -> Iterator[_Part]:
        if rule.name in self._open:
            entry, end = self._open[rule.name]
            while target != end and target in self._tag_ahead:  # it is given on the way back
                tag, target = self._tag_ahead[target]
                self.tags[source := self._branch(source)] = tag.name
            if target != end:
                raise InputError(
                    f"{rule.place}: <{rule.name}> may refer to itself only at its end; use + or *"
                )
            self.arcs.append(Arc(source, entry, EMPTY))
            return
        entry = self._branch(source)
        self._open[rule.name] = entry, target
        yield self._bodies[rule.name], entry, target
        del self._open[rule.name]

    def _sequence(self, parts: Sequence[Node], source: int, target: int) -> Iterator[_Part]:
        self.has_tags |= any(part.kind == "tag" for part in parts)
        parts = [part for part in parts if self._keeps_tags or part.kind != "tag"]
        if not parts:
            self.arcs.append(Arc(source, target, EMPTY))
        states = [source, *(next(self._states) for _ in parts[1:]), target]
        for part, before, after in zip(parts[1:], states[1:], states[2:]):
            if part.kind == "tag":
                self._tag_ahead[before] = part, after
        yield from zip(parts, states, states[1:])

    def _parts(self, node: Node, source: int, target: int) -> Iterator[_Part]:
        """Adds the node's own arcs. Each part that it gives is added before it goes on."""
        match node.kind:
            case "word":
                self.arcs.append(Arc(source, target, node.name))
                self.places.setdefault(node.name, node.place)
            case "rule":
                yield from self._rule(node, source, target)
            case "tag":
                self.tags[state := self._branch(source)] = node.name
                self.arcs.append(Arc(state, target, EMPTY))
            case "sequence":
                yield from self._sequence(node.parts, source, target)
            case "optional":
                self.arcs.append(Arc(source, target, EMPTY))
                yield node.parts[0], source, target
            case "choice":
                for part, cost in zip(node.parts, node.costs, strict=True):
                    if cost < math.inf:
                        yield part, self._branch(source, cost) if cost else source, target
            case "repeat":
                before, after = self._branch(source), next(self._states)
                yield node.parts[0], before, after
                self.arcs += [Arc(after, before, EMPTY), Arc(after, target, EMPTY)]

    def add(self, rules: Iterable[Node]) -> None:
        """With a stack of its own, since a chain of rules may be longer than Python's."""
        most = _MOST_WITH_TAGS if self._keeps_tags else MAX_WRITTEN_ARCS
        stack: list[Iterator[_Part]] = [((rule, _START, _END) for rule in rules)]
        steps = itertools.count()
        while stack:
            if part := next(stack[-1], None):
                stack.append(self._parts(*part))
            else:
                stack.pop()
            if len(self.arcs) > most or next(steps) > _STEPS_FOR_AN_ARC * most:
                raise InputError(f"{self._name}: {TOO_LARGE}")


def _expanded(text: str, name: str, *, keeps_tags: bool) -> _Expansion:
    """A sentence is any one of the public rules."""
    rules = parse_rules(text, name)
    expansion = _Expansion(rules.bodies, name, keeps_tags=keeps_tags)
    expansion.add(rules.public)
    return expansion


def parse_jsgf(text: str, name: str) -> Grammar:
    expansion = _expanded(text, name, keeps_tags=False)
    tags = TagSource(text, {}) if expansion.has_tags else None
    return Grammar(tuple(expansion.arcs), {_END: 0.0}, expansion.places, tags=tags)


def parse_with_tags(text: str) -> tuple[Grammar, dict[int, str]]:
    """The grammar as it was written, with empty arcs, and the tag of each state that has one."""
    expansion = _expanded(text, "the grammar's tags", keeps_tags=True)
    return Grammar(tuple(expansion.arcs), {_END: 0.0}), expansion.tags
