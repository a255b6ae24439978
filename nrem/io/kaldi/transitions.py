"""Kaldi's transition model, which heads `final.mdl` and gives transition ids their meaning."""

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nrem.arrays import Flags, Ints
from nrem.errors import InputError, blame
from nrem.io.kaldi.matrix import BINARY, read_int, read_size
from nrem.io.streams import Reader, open_input
from nrem.io.text import as_utf8, parse_count

Topology = list[list[int]]  # for each state of a phone, where its transitions lead


class Phone(NamedTuple):
    """A phone of an alignment: its id, its first frame, and the frame after its last."""

    id: int
    start: int
    end: int


@dataclass(frozen=True)
class TransitionModel:
    """Each array is indexed by transition id. Ids start at 1."""

    phone: Ints
    state: Ints
    pdf: Ints
    group: Ints  # the (phone, state, pdf) tuple that an id leaves from
    is_self_loop: Flags
    is_final: Flags
    state_counts: dict[int, int]  # by phone

    def _is_reordered(self, ids: Ints) -> bool:
        # No file says so. Reordered, a state is left by a self-loop; otherwise entered by one.
        loops = self.is_self_loop[ids]
        changes = self.group[ids[1:]] != self.group[ids[:-1]]
        return bool(loops[-1] or np.any(changes & loops[:-1]))

    def split_phones(self, ids: Ints) -> list[Phone]:
        if not len(ids):
            return []
        if ids.min() < 1 or ids.max() >= len(self.phone):
            raise InputError(f"transition ids outside 1-{len(self.phone) - 1}: wrong final.mdl?")
        ends = np.flatnonzero(self.is_final[ids]) + 1
        if self._is_reordered(ids):
            forward = np.append(np.flatnonzero(~self.is_self_loop[ids]), len(ids))
            ends = forward[np.searchsorted(forward, ends)]
        bounds = np.union1d(ends, [0, len(ids)]).astype(int).tolist()
        phones = [Phone(int(self.phone[ids[a]]), a, b) for a, b in itertools.pairwise(bounds)]
        if any(np.any(self.phone[ids[p.start : p.end]] != p.id) for p in phones):
            raise InputError("a phone changes before it has ended: wrong final.mdl?")
        return phones


def _expect(reader: Reader, *tokens: str) -> str:
    found = reader.token(limit=40).decode(errors="replace")
    if found not in tokens:
        raise InputError(f"expected {tokens[0]} at offset {reader.offset}, found {found!r}")
    reader.read(1)
    return found


def _int_list(reader: Reader) -> list[int]:
    return list(np.frombuffer(reader.read(4 * read_size(reader)), "<i4").tolist())


def _binary_topologies(reader: Reader) -> dict[int, Topology]:
    phones, entry_of = _int_list(reader), _int_list(reader)
    count = read_int(reader)
    classes = 1
    if count == -1:  # a chain model, whose self-loops have a pdf class of their own
        classes, count = 2, read_size(reader)
    entries = []
    for _ in range(count):
        entry = []
        for _ in range(read_size(reader)):
            reader.read(5 * classes)
            entry.append([reader.unpack("<xi5x")[0] for _ in range(read_size(reader))])
        entries.append(entry)
    _expect(reader, "</Topology>")
    return {phone: entries[entry_of[phone]] for phone in phones}


def _text_int(reader: Reader) -> int:
    return parse_count(reader.token().decode(errors="replace"))


def _text_topologies(reader: Reader) -> dict[int, Topology]:
    topologies: dict[int, Topology] = {}
    entry: Topology = []
    while (token := reader.token()) != b"</Topology>":
        if token == b"<ForPhones>":
            entry = []
            while (word := reader.token()) != b"</ForPhones>":
                topologies[parse_count(word.decode(errors="replace"))] = entry
        elif token == b"<State>":
            entry.append([])
        elif token == b"<Transition>":
            entry[-1].append(_text_int(reader))
        elif not token:
            raise InputError("truncated inside <Topology>")
    return topologies


def _parse(reader: Reader) -> TransitionModel:
    if binary := reader.peek(2) == BINARY:
        reader.read(2)
    else:
        reader = as_utf8(reader)
    _expect(reader, "<TransitionModel>")
    _expect(reader, "<Topology>")
    topologies = (_binary_topologies if binary else _text_topologies)(reader)
    number = read_size if binary else _text_int
    width = 3 if _expect(reader, "<Triples>", "<Tuples>") == "<Triples>" else 4
    rows = [(0, 0, 0, -1, 0, 0)]
    for group in range(number(reader)):
        phone, state, *pdfs = (number(reader) for _ in range(width))
        for target in topologies[phone][state]:
            loop, final = target == state, target == len(topologies[phone]) - 1
            rows.append((phone, state, pdfs[-1] if loop else pdfs[0], group, loop, final))
    _expect(reader, "</Triples>", "</Tuples>")
    phones, states, pdf, groups, loops, finals = np.array(rows).T
    counts = {phone: len(topology) - 1 for phone, topology in topologies.items()}
    return TransitionModel(phones, states, pdf, groups, loops > 0, finals > 0, counts)


def read_transition_model(name: str | Path) -> TransitionModel:
    with open_input(name) as reader, blame(name):
        try:
            return _parse(reader)
        except (IndexError, KeyError):
            raise InputError("corrupted: a phone or state is missing from the topology") from None
