"""Read and write specifiers, such as `scp,p:wav.scp` and `ark,scp:a.ark,a.scp`."""

import re
from dataclasses import dataclass

from nrem.errors import InputError

_READ_OPTIONS = {"o", "s", "cs", "p", "no", "ns", "ncs", "np", "bg", "b", "t"}
_WRITE_OPTIONS = {"b", "t", "f", "nf", "p"}


@dataclass(frozen=True)
class Specifier:
    """Where a table is: in an archive, listed in a script file, or (when written) both."""

    archive: str | None
    script: str | None
    permissive: bool
    text: bool


def is_specifier(text: str) -> bool:
    return bool(re.match(r"([a-z]+,)*(ark|scp)(,[a-z]+)*:", text))


def _parse(text: str, allowed: set[str], forms: list[list[str]]) -> Specifier:
    head, colon, target = text.partition(":")
    options = [option.strip() for option in head.split(",")]
    kinds = [option for option in options if option in ("ark", "scp")]
    if not colon or kinds not in forms or not target.strip():
        raise InputError(f"'{text}' is not a table specifier; write ark:FILE, ark:- or scp:FILE")
    if unknown := set(options) - allowed - {"ark", "scp"}:
        raise InputError(f"unknown option '{min(unknown)}' in the specifier '{text}'")
    names = [name.strip() for name in target.split(",", len(kinds) - 1)]
    if len(names) != len(kinds) or not all(names):
        raise InputError(f"'{text}' needs two files: ark,scp:ARCHIVE,SCRIPT")
    places = dict(zip(kinds, names, strict=True))

    def is_on(option: str, opposite: str) -> bool:
        return [given for given in options if given in (option, opposite)][-1:] == [option]

    return Specifier(places.get("ark"), places.get("scp"), is_on("p", "np"), is_on("t", "b"))


def parse_rspecifier(text: str) -> Specifier:
    return _parse(text, _READ_OPTIONS, [["ark"], ["scp"]])


def parse_wspecifier(text: str) -> Specifier:
    specifier = _parse(text, _WRITE_OPTIONS, [["ark"], ["scp"], ["ark", "scp"]])
    if specifier.script and (specifier.archive or "").endswith(".gz"):
        raise InputError(f"'{text}': a script cannot point into a packed archive")
    return specifier
