"""Reading a grammar in any of its forms, which are told apart by their content."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from nrem.errors import InputError, blame
from nrem.grammar import openfst
from nrem.grammar.acceptor import MAX_WRITTEN_ARCS, Grammar, check_size
from nrem.grammar.jsgf import parse_jsgf
from nrem.grammar.jsgf_syntax import is_jsgf
from nrem.grammar.phrases import is_json, json_phrases, phrase_tree
from nrem.grammar.simplify import with_shared_beginnings, with_shared_endings, without_empty_arcs
from nrem.io.kaldi.lang import read_symbols
from nrem.io.streams import open_input
from nrem.io.text import Line, decode

_MOST_BYTES = 20_000_000
_CODE_FENCE = re.compile(r"^[ \t]*+(```|~~~)[^`\n]*$", re.MULTILINE)  # as when copied from a page


def _symbols_for(lines: Sequence[Line], table: Path | None) -> openfst.Symbols | None:
    """The table's words, if the labels are its ids. Numerals that are words in it stay words."""
    labels = openfst.labels_of(lines)
    if table is None or not all(label.isdecimal() for label in labels):
        return None
    symbols = read_symbols(table)
    return None if labels <= set(symbols.values()) else symbols


def _parse(text: str, name: str, table: Path | None) -> Grammar:
    text = _CODE_FENCE.sub("", text)
    rows = enumerate(text.split("\n"), 1)
    lines = [Line(f"{name}:{number}", row.strip()) for number, row in rows if row.strip()]
    with blame(name):
        check_size(len(lines), MAX_WRITTEN_ARCS)
    if is_jsgf(text):
        written = parse_jsgf(text, name)
        with blame(name):
            compact = with_shared_endings(with_shared_beginnings(written))
            return with_shared_endings(without_empty_arcs(compact))
    if "\\data\\" in (line.text for line in lines):
        raise InputError(f"{name}: an ARPA model; make a G.fst of it with Kaldi's arpa2fst")
    if openfst.is_openfst_text(lines):
        written = openfst.parse_openfst_text(lines, _symbols_for(lines, table))
        with blame(name):
            return without_empty_arcs(written)
    tree = phrase_tree(json_phrases(text, name) if is_json(text) else lines)
    with blame(name):
        if not tree.arcs:
            raise InputError("no sentence is in the grammar: it is empty")
        check_size(len(tree.arcs), MAX_WRITTEN_ARCS)
        return without_empty_arcs(with_shared_endings(tree))


def parse_grammar(text: str, name: str = "grammar") -> Grammar:
    """A grammar held in a string: JSGF, phrases, or OpenFst text. Messages call it `name`."""
    with blame(name):
        text = decode(text.encode(errors="replace"))
    return _parse(text, name, None)


def _from_binary(data: bytes, name: str, table: Path | None) -> Grammar:
    with blame(name):
        rows, symbols = openfst.print_binary(data)
        if not (symbols or table):
            raise InputError("its labels are ids, and there is no words.txt beside it")
    if table and not symbols:
        symbols = read_symbols(table)
    written = openfst.parse_openfst_text([Line(name, row) for row in rows], symbols)
    with blame(name):
        return without_empty_arcs(written)


def _in_declared_encoding(data: bytes) -> str:
    """JSGF may name its encoding, though editors save UTF-8 whatever it says."""
    try:
        return decode(data)
    except InputError:
        if header := re.match(rb"#JSGF\s+\S+\s+([\w-]+)", data):
            with suppress(LookupError, UnicodeError):
                return decode(data.decode(header[1].decode()).encode())
        raise


def _is_symbol_table(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return bool(re.match(rb"\W*<eps>\s+0\s", file.read(100)))
    return False


def read_grammar(name: str | Path, lang: Path | None = None) -> Grammar:
    """A grammar from a file, a `command |`, or a Kaldi lang folder with a G.fst.

    Ids are looked up in the words.txt beside the file, or beside a file that the command names,
    and failing that in `lang`. The result may hold words that a model lacks: see `fit_grammar`.
    """
    if os.path.isdir(name):
        if not (Path(name) / "G.fst").exists():
            raise InputError(f"{name} is a folder, but not a lang folder with a G.fst")
        name = Path(name) / "G.fst"
    is_command = str(name).rstrip().endswith("|") and not os.path.exists(name)
    files = re.findall(r"[^\s'\"=<|]+\.fst\b", str(name)) if is_command else [name]
    beside = (Path(file).parent / "words.txt" for file in files)
    table = next(filter(_is_symbol_table, beside), lang / "words.txt" if lang else None)
    with open_input(str(name).rstrip() if is_command else name) as reader:
        data = reader.rest(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise InputError(
                f"{name}: too large for a grammar; the limit is {_MOST_BYTES // 10**6} MB"
            )
    if data.startswith(openfst.MAGIC):
        return _from_binary(data, str(name), table)
    with blame(name):
        text = _in_declared_encoding(data)
    return _parse(text, str(name), table)
