"""OpenFst's forms: text with words or their ids for labels, and binary files such as Kaldi's G.fst."""

import math
import re
import struct
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from nrem.errors import InputError, blame
from nrem.grammar.acceptor import EMPTY, MAX_WRITTEN_ARCS, Arc, Grammar, check_size
from nrem.io.text import Line, parse_count, parse_number, split_words

Symbols = Mapping[int, str]

MAGIC = b"\xd6\xfd\xb2\x7e"
_SYMBOLS_MAGIC = b"\x74\xfb\xb2\x7e"
_EMPTY_LABELS = {EMPTY, "#0", "<s>", "</s>"}  # #0 marks a language model's back-off arcs
_NEVER = ("infinity", "inf")  # the cost of an arc that is barred, or of a state that is not final


def is_openfst_text(lines: Sequence[Line]) -> bool:
    """Most lines start with a state, and one is an arc. Phrases of numerals have no final state."""
    rows = [line.text.split() for line in lines]
    numbered = [row for row in rows if row[0].isdecimal()]
    has_arc = any(len(row) > 2 and row[1].isdecimal() for row in numbered)
    are_numerals = all(len(row) > 2 and "".join(row).isdecimal() for row in rows)
    return has_arc and 2 * len(numbered) >= len(rows) and not are_numerals


def labels_of(lines: Sequence[Line]) -> set[str]:
    return {fields[2] for line in lines if len(fields := line.text.split()) > 2}


def _word(label: str, symbols: Symbols | None) -> str:
    if symbols is None:
        return label
    if (number := parse_count(label)) and number not in symbols:
        raise InputError(f"words.txt has no word with the id {label}: wrong lang folder?")
    return symbols[number] if number else EMPTY


def _is_acceptor(rows: Sequence[Sequence[str]]) -> bool:
    """Whether each arc has one label, as from `fstprint --acceptor`. Then `5 5` is a label and its cost."""
    rests = [row[2:] for row in rows if len(row) > 2]
    has_one = any(len(rest) == 1 or rest[1] not in (rest[0], "0", *_EMPTY_LABELS) for rest in rests)
    return has_one and all(len(rest) < 3 for rest in rests)


def _cost(fields: Sequence[str]) -> float:
    if not fields:
        return 0.0
    return math.inf if fields[0].lower() in _NEVER else parse_number(fields[0])


def _word_and_cost(
    fields: Sequence[str], symbols: Symbols | None, is_acceptor: bool
) -> tuple[str, float]:
    """From `label [label] [cost]`."""
    label, *rest = fields
    outputs = _EMPTY_LABELS if symbols is None else {"0"}
    is_cost = is_acceptor and label.isdecimal() and rest == [label]
    if rest and not is_cost and (rest[0] == label or rest[0] in outputs):
        rest = rest[1:]
    if len(rest) > 1:
        raise InputError("expected: from to word [word] [cost], with the same word twice")
    word = _word(label, symbols)
    return EMPTY if word in _EMPTY_LABELS else word, _cost(rest)


def parse_openfst_text(lines: Sequence[Line], symbols: Symbols | None = None) -> Grammar:
    """Lines are `from to label [label] [cost]` or `final [cost]`. The first arc leaves the start."""
    arcs, finals = [], {}
    numbers: dict[int, int] = {}
    places: dict[str, str] = {}
    is_acceptor = _is_acceptor([line.text.split() for line in lines])

    def state(text: str) -> int:
        return numbers.setdefault(parse_count(text), len(numbers))

    for place, text in sorted(lines, key=lambda line: len(line.text.split()) <= 2):
        with blame(place):
            fields = split_words(text)
            if len(fields) > 2:
                word, cost = _word_and_cost(fields[2:], symbols, is_acceptor)
                arcs.append(Arc(state(fields[0]), state(fields[1]), word, cost))
                places.setdefault(word, place)
            elif (cost := _cost(fields[1:])) < math.inf:
                finals[state(fields[0])] = cost
    if not finals:
        raise InputError(
            f"{lines[-1].place}: no sentence reaches a final state; put each alone on a line"
        )
    passable = tuple(arc for arc in arcs if arc.cost < math.inf)
    return Grammar(passable, finals, places, is_compiled=symbols is not None)


def _has_sound_header(data: bytes) -> bool:
    """OpenFst allocates whatever a header claims."""
    header = re.match(
        rb".{4}(\x06\0{3}vector|\x05\0{3}const)\x08\0{3}standard(.{44})", data, re.DOTALL
    )
    if not header:
        return False
    flags, states, arcs, following = struct.unpack("<4xi16xqq4s", header[2])
    has_symbols = flags & 3
    return max(states, arcs) < len(data) and (not has_symbols or following == _SYMBOLS_MAGIC)


def print_binary(data: bytes) -> tuple[list[str], Symbols | None]:
    """The lines of a binary FST's text form, with ids for labels, and its own symbols if it has any."""
    try:
        import kaldifst
    except ImportError:
        raise InputError(
            "a binary FST needs nrem's fst extra: pip install kaldifst; or give 'fstprint G.fst |'"
        ) from None
    with tempfile.TemporaryDirectory() as folder:  # the library reads only files
        (path := Path(folder) / "G.fst").write_bytes(data)
        try:
            fst = kaldifst.StdFst.read(str(path)) if _has_sound_header(data) else None
        except (MemoryError, RuntimeError, ValueError):
            fst = None
    if fst is None:
        raise InputError("truncated or corrupted, or not an FST with standard arcs")
    fst = kaldifst.StdVectorFst(fst)
    states = range(fst.num_states)
    check_size(sum(map(fst.num_arcs, states)), MAX_WRITTEN_ARCS)
    if fst.start not in states or not fst.num_arcs(fst.start):
        raise InputError("no sentence is in the FST: no arc leaves its start")
    lines = []
    for state in sorted(states, key=lambda state: state != fst.start):
        for arc in kaldifst.ArcIterator(fst, state):
            if arc.olabel not in (0, arc.ilabel):
                raise InputError("its input and output labels differ; give G.fst, not L or HCLG")
            lines.append(f"{state} {arc.nextstate} {arc.ilabel} {arc.ilabel} {arc.weight.value}")
        if (cost := fst.final(state).value) != math.inf:
            lines.append(f"{state} {cost}")
    if fst.input_symbols is None:
        return lines, None
    rows = re.findall(r"(\S+)\s+(\d+)", str(fst.input_symbols))
    return lines, {int(number): split_words(word)[0] for word, number in rows}
