"""The six-word commands of the GRID corpus, which CHiME-2 also uses."""

from string import ascii_lowercase

from nrem.corpora.material import DIGITS
from nrem.errors import InputError

# For each slot, its words by the character that stands for them in a file name.
SLOTS = (
    {"b": "bin", "l": "lay", "p": "place", "s": "set"},
    {"b": "blue", "g": "green", "r": "red", "w": "white"},
    {"a": "at", "b": "by", "i": "in", "w": "with"},
    {letter: letter for letter in ascii_lowercase if letter != "w"},
    dict(zip("z123456789", DIGITS, strict=True)),
    {"a": "again", "n": "now", "p": "please", "s": "soon"},
)
SNRS = (9, 6, 3, 0, -3, -6)


def command_words(code: str) -> tuple[str, ...]:
    try:
        return tuple(slot[character] for slot, character in zip(SLOTS, code.lower(), strict=True))
    except (KeyError, ValueError):
        raise InputError(f"'{code}' is not the code of a command") from None


def grammar_lines() -> list[str]:
    arcs = [f"{n} {n + 1} {word}" for n, slot in enumerate(SLOTS) for word in slot.values()]
    return [*arcs, str(len(SLOTS))]
