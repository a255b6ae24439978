"""A Kaldi lang folder: the phones, and how they make words."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from nrem.errors import InputError, blame
from nrem.io.text import parse_count, read_keyed, read_lines, split_words

Pronunciation = tuple[str, ...]


@dataclass(frozen=True)
class Lang:
    """Phone names here have no position marks."""

    phones: dict[int, str]
    positions: dict[int, str]  # begin, end, internal, singleton or nonword; empty without marks
    silences: set[str]
    lexicon: dict[str, list[Pronunciation]]
    unknown: str | None = None  # the word, such as <UNK>, that stands for any outside the lexicon

    @cached_property
    def fillers(self) -> set[str]:
        """The unknown word, and those that sound like it."""
        sounds = self.lexicon.get(self.unknown or "")
        alike = {word for word, spellings in self.lexicon.items() if spellings == sounds}
        return {word for word in alike if not word.isalpha()}  # a recipe may name a real word

    def as_aligned(self, transcript: Sequence[str]) -> list[str]:
        """The words as Kaldi aligns them."""
        return [word if word in self.lexicon else self.unknown or word for word in transcript]

    @cached_property
    def _spellings(self) -> dict[Pronunciation, list[str]]:
        words = defaultdict(list)
        for word, pronunciations in sorted(self.lexicon.items()):
            for pronunciation in pronunciations:
                words[pronunciation].append(word)
        return words

    def name(self, phone: int) -> str:
        if phone not in self.phones:
            raise InputError(f"phone {phone} is not in phones.txt: wrong lang folder?")
        return self.phones[phone]

    def is_silence(self, word: str) -> bool:
        return word in self.lexicon and all(set(p) <= self.silences for p in self.lexicon[word])

    def _fits_marks(self, phones: Sequence[int]) -> bool:
        marks = [self.positions.get(phone) for phone in phones]
        inner = ["begin", *["internal"] * (len(phones) - 2), "end"]
        return not self.positions or marks == (inner if len(phones) > 1 else ["singleton"])

    def find_words(
        self, phones: Sequence[int], transcript: Sequence[str] | None
    ) -> list[tuple[str, int, int]]:
        """Group phones into (word, first phone, phone after the last), leaving out silence.

        Without a transcript, the fewest words win, and of words that sound alike the first.
        """
        names = tuple(map(self.name, phones))
        longest = max(map(len, self._spellings), default=0)
        if transcript is not None:
            transcript = self.as_aligned(transcript)
            if missing := [word for word in transcript if word not in self.lexicon]:
                raise InputError(f"the word {missing[0]} is not in the lexicon")
            transcript = [word for word in transcript if not self.is_silence(word)]
        # For each phone, the best parse up to it for each number of words found.
        parses: list[dict[int, list[tuple[str, int, int]]]] = [{} for _ in range(len(names) + 1)]
        parses[0][0] = []
        for start, name in enumerate(names):
            for count, parse in parses[start].items():
                if name in self.silences:
                    parses[start + 1].setdefault(count, parse)
                    continue
                for end in range(start + 1, min(start + longest, len(names)) + 1):
                    words = self._spellings.get(names[start:end], [])
                    if transcript is not None:
                        words = [word for word in transcript[count : count + 1] if word in words]
                    elif self.unknown in words:
                        words = [str(self.unknown)]
                    if words and self._fits_marks(phones[start:end]):
                        parses[end].setdefault(count + 1, [*parse, (words[0], start, end)])
        wanted = min(parses[-1], default=-1) if transcript is None else len(transcript)
        if wanted not in parses[-1]:
            source = "words of the lexicon" if transcript is None else "the transcript"
            raise InputError(f"the aligned phones do not spell {source}")
        return parses[-1][wanted]


def read_symbols(path: Path) -> dict[int, str]:
    symbols = {}
    for symbol, line in read_keyed(path).items():
        with blame(line.place):
            symbols[parse_count(line.text)] = split_words(symbol)[0]
    return symbols


def _read_pronunciations(folder: Path, phones: dict[int, str]) -> list[tuple[str, ...]]:
    """Rows of a word and its phones, from whichever form of the lexicon the folder has."""
    if (path := folder / "phones/align_lexicon.int").exists():
        words, rows = read_symbols(folder / "words.txt"), []
        for place, text in read_lines(path):
            try:
                word, _, *ids = map(int, text.split())
                rows.append((words[word], *(phones[phone] for phone in ids)))
            except (ValueError, KeyError):
                raise InputError(f"{place}: not ids from words.txt and phones.txt") from None
        return rows
    if (path := folder / "phones/align_lexicon.txt").exists():
        return [split_words(line.text)[1:] for line in read_lines(path)]
    if (path := folder / "lexicon.txt").exists():
        return [split_words(line.text) for line in read_lines(path)]
    raise InputError(f"{folder} has no phones/align_lexicon.int and no lexicon.txt")


def _read_listed(folder: Path, name: str, table: str) -> list[str] | None:
    """The symbols in NAME.txt, or failing that those whose ids are in NAME.int."""
    if (path := folder / f"{name}.txt").exists():
        return [split_words(line.text)[0] for line in read_lines(path)]
    if (path := folder / f"{name}.int").exists():
        symbols = read_symbols(folder / table)
        with blame(path):
            return [symbols.get(parse_count(line.text), "") for line in read_lines(path)]
    return None


def read_lang(folder: Path) -> Lang:
    phones = read_symbols(folder / "phones.txt")
    marks = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
    positions = {n: marks.get(name[-2:], "nonword") for n, name in phones.items()}
    if (path := folder / "phones/word_boundary.int").exists():
        with blame(path):
            positions = {parse_count(n): line.text for n, line in read_keyed(path).items()}
    elif not {"begin", "end"} <= set(positions.values()):
        positions = {}

    def plain(name: str) -> str:
        return re.sub("_[BEIS]$", "", name) if positions else name

    def listed_phones(name: str) -> set[str]:
        listed = _read_listed(folder, f"phones/{name}", "phones.txt")
        return {"sil", "SIL"} if listed is None else set(map(plain, listed))

    lexicon: dict[str, list[Pronunciation]] = {}
    for word, *spoken in filter(None, _read_pronunciations(folder, phones)):
        if spoken and word != "<eps>":
            lexicon.setdefault(word, []).append(tuple(map(plain, spoken)))
    listed = _read_listed(folder, "oov", "words.txt") or ()
    unknown = next((word for word in listed if word in lexicon), None)
    # Kaldi lists the unknown word's phone among the silences, but what it covers is speech.
    spoken_noise = {phone for spelling in lexicon.get(unknown or "", ()) for phone in spelling}
    silences = listed_phones("silence") - (spoken_noise - listed_phones("optional_silence"))
    return Lang(
        {n: plain(name) for n, name in phones.items()}, positions, silences, lexicon, unknown
    )
