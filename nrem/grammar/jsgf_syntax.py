"""The text of a JSGF grammar, as a tree for each rule. W3C note "JSpeech Grammar Format", 2000."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from nrem.errors import InputError, blame
from nrem.io.text import parse_number, split_words

_TOKEN = re.compile(
    r"""(?P<skip>\s+ | //[^\n]* | /\*.*?\*/ | \#JSGF[^;\n]*;?)
      | (?P<tag>\{(?:\\.|[^\\}])*\})
      | (?P<rule><[^<>\s]+>)
      | (?P<weight>/[^/*\n]+/)
      | (?P<quoted>"(?:\\.|[^\\"\n])*")
      | (?P<sign>[;=|*+()\[\]])
      | (?P<word>[^\s;=|*+()\[\]<>{}/"]+)""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_CLOSERS = {"(": ")", "[": "]"}
_DEEPEST = 100
_MOST_TOKENS = 500_000


class Node(NamedTuple):
    """A word, tag or rule has a `name`; a sequence, choice, optional or repeat has `parts`."""

    kind: str
    parts: tuple["Node", ...] = ()
    name: str = ""
    place: str = ""
    costs: tuple[float, ...] = ()  # of a choice's parts


class Rules(NamedTuple):
    bodies: dict[str, Node]
    public: list[Node]  # references to the public rules


class _Token(NamedTuple):
    kind: str  # a group of _TOKEN, or a sign itself, or "end"
    text: str
    place: str
    tags: tuple[Node, ...] = ()  # that follow it


def is_jsgf(text: str) -> bool:
    start = r"^[ \t]*+(#JSGF|grammar\s+\S+\s*+;|(public\s*+)?<[^<>\s]++>\s*+=)"
    return bool(re.search(start, text, re.MULTILINE | re.IGNORECASE))


def _tokens(text: str, name: str) -> Iterator[_Token]:
    position, line, place, count = 0, 1, f"{name}:1", 0
    while position < len(text):
        if not (match := _TOKEN.match(text, position)):
            raise InputError(f"{name}:{line}: a stray or unclosed '{text[position]}'")
        if match.lastgroup != "skip":
            place, count = f"{name}:{line}", count + 1
            if count > _MOST_TOKENS:
                raise InputError(f"{name}: too large; the limit is {_MOST_TOKENS} words and signs")
            kind = match[0] if match.lastgroup == "sign" else str(match.lastgroup)
            yield _Token(kind, match[0], place)
        position, line = match.end(), line + match[0].count("\n")
    yield _Token("end", "the end of the grammar", place)


def _unquoted(token: _Token) -> str:
    return re.sub(r"\\(.)", r"\1", token.text[1:-1])


def _with_their_tags(tokens: Iterator[_Token]) -> Iterator[_Token]:
    """A tag joins the token before it, so that it may stand anywhere."""
    last, tags = None, []
    for token in tokens:
        if token.kind == "tag":
            tags.append(Node("tag", name=_unquoted(token).strip()))
            continue
        if last:
            yield last._replace(tags=tuple(tags))
        last, tags = token, []
    yield from [last] if last else []


def _weight(token: _Token) -> float:
    with blame(token.place):
        weight = parse_number(token.text[1:-1].strip().rstrip("fF"))
        if weight < 0:
            raise InputError("a weight cannot be negative")
    return weight


class _Parser:
    """Recursive descent, with a method for each level of precedence."""

    def __init__(self, text: str, name: str) -> None:
        self._tokens = _with_their_tags(_tokens(text, name))
        self._next = self._last = next(self._tokens)
        self._grammar_name = ""
        self._depth = 0  # of brackets
        self.references: list[Node] = []

    def _take(self) -> _Token:
        self._last, self._next = self._next, next(self._tokens, self._next)
        return self._last

    def _accept(self, text: str) -> bool:
        return self._next.text == text and bool(self._take())

    def _mistake(self, wanted: str, place: str) -> InputError:
        found = self._next.text if self._next.kind == "end" else f"'{self._next.text}'"
        return InputError(f"{place}: expected {wanted}, found {found}")

    def _expect(self, kind: str, wanted: str = "") -> _Token:
        if self._next.kind != kind:
            raise self._mistake(wanted or f"'{kind}'", (self._next if wanted else self._last).place)
        return self._take()

    def _reference(self, token: _Token) -> Node:
        owner, _, name = token.text[1:-1].rpartition(".")
        is_own = owner in (self._grammar_name, self._grammar_name.rpartition(".")[2])
        return Node("rule", name=name if is_own else token.text[1:-1], place=token.place)

    def _item(self) -> Node:
        token = self._take()
        if token.kind in _CLOSERS:
            self._depth += 1
            if self._depth > _DEEPEST:
                raise InputError(
                    f"{token.place}: brackets are nested too deeply; the limit is {_DEEPEST}"
                )
            inner = self._choice()
            self._depth -= 1
            self._expect(_CLOSERS[token.kind])
            return Node("optional", (inner,)) if token.kind == "[" else inner
        if token.kind == "rule":
            self.references.append(self._reference(token))
            return self.references[-1]
        text = _unquoted(token) if token.kind == "quoted" else token.text
        words = (Node("word", name=word, place=token.place) for word in split_words(text))
        return Node("sequence", tuple(words))

    def _tagged(self, part: Node) -> Node:
        return Node("sequence", (part, *self._last.tags)) if self._last.tags else part

    def _sequence(self) -> Node:
        leading, parts = self._last.tags, []
        places: list[str] = []  # of the items, to show where a ';' is missing
        while self._next.kind in ("word", "quoted", "rule", *_CLOSERS):
            if self._next.text != "public" or not places:
                places.append(self._next.place)
            part = self._tagged(self._item())
            while self._next.kind in ("*", "+"):
                part = Node("repeat", (part,))
                part = Node("optional", (part,)) if self._take().kind == "*" else part
                part = self._tagged(part)
            parts.append(part)
        if not parts:
            raise self._mistake("a word, a <rule> or a bracket", self._next.place)
        if self._next.kind == "=":  # the last item was the name of the next rule
            raise InputError(f"{places[max(len(places) - 2, 0)]}: expected ';' to end the rule")
        return Node("sequence", (*leading, *parts))

    def _choice(self) -> Node:
        """An alternative of weight w costs log(greatest weight / w), so equal weights are as none."""
        place, weights = self._next.place, []
        parts: list[Node] = []
        while not parts or self._accept("|"):
            if self._next.kind == "weight":
                weights.append(_weight(self._take()))
            parts.append(self._sequence())
        if weights and (len(weights) != len(parts) or not any(weights)):
            raise InputError(f"{place}: give every alternative a weight, and one above 0, or none")
        greatest = max(weights, default=1)
        costs = (math.log(greatest / w) if w else math.inf for w in weights or [1] * len(parts))
        return Node("choice", tuple(parts), costs=tuple(costs))

    def rules(self) -> Rules:
        if self._accept("grammar"):
            self._grammar_name = self._expect("word", "the grammar's name").text
            self._expect(";")
        rules = Rules({}, [])
        while self._next.kind != "end":
            if self._accept("import"):
                raise InputError(f"{self._last.place}: import is not supported; copy the rules in")
            is_public = self._accept("public")
            rule = self._reference(self._expect("rule", "a rule, as in <name> = words;"))
            if rule.name in rules.bodies or rule.name in ("NULL", "VOID"):
                raise InputError(f"{rule.place}: <{rule.name}> is defined already")
            self._expect("=")
            rules.bodies[rule.name] = self._choice()
            self._expect(";")
            if is_public:
                rules.public.append(rule)
        return rules


def parse_rules(text: str, name: str) -> Rules:
    """Every rule that is referred to is among the result's, with JSGF's own <NULL> and <VOID>."""
    parser = _Parser(text, name)
    rules = parser.rules()
    rules.bodies.update(NULL=Node("sequence"), VOID=Node("choice"))
    for reference in parser.references:
        if reference.name not in rules.bodies:
            raise InputError(f"{reference.place}: there is no rule <{reference.name}>")
    if not rules.public:
        raise InputError(f"{name}: no rule is public; write 'public' before those that may be said")
    return rules
