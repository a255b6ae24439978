"""A folder with a subfolder for each word: which level names the words, and what is no word."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from nrem.errors import InputError, log
from nrem.io.datadir.audio_folder import as_key, find_recordings, listed

Warn = Callable[..., None]

# As Warden's Speech Commands names them.
NOISE_FOLDER = re.compile(r"_(background|noise|background[_ -]noise|silence)_", re.IGNORECASE)
UNKNOWN_FOLDER = re.compile(r"_unknown_", re.IGNORECASE)

# Grammars take these for no word at all; and the rest is silence, or names half of a word.
_RESERVED = re.compile(r"<eps>|#0|</?s>|<sil>|.+#[12]")
_SPLITS = {"train", "test", "dev", "validation"}

# speaker/word/ and word/speaker/ have the same shape, so only the names can tell them apart.
_USUAL_WORD = re.compile(
    "zero|oh|one|two|three|four|five|six|seven|eight|nine|ten|yes|no|up|down|left|right|on|off"
    "|stop|go|start|back|backward|forward|open|close|play|pause|next|help|hello|cancel"
)
_USUAL_GROUP = re.compile(
    r"(speaker|spkr?|user|subject|session|day|take|mic|[smfp])[_-]?\d+|train|dev|test"
)


class NonWords(NamedTuple):
    """Subfolders of a folder of words."""

    noise: list[Path]
    unknown: list[Path]  # speech that is none of the words


def non_word_folders(folder: Path) -> NonWords:
    """_background_noise_ and _unknown_, at the top or one level down. A data dir has none."""
    if (folder / "wav.scp").exists():
        return NonWords([], [])
    tops = sorted(folder.glob("[!.]*"))
    inner = [path for top in tops if not is_non_word(top.name) for path in top.glob("_*_")]
    folders = [path for path in (*tops, *sorted(inner)) if path.is_dir() and any(path.iterdir())]
    return NonWords(
        [path for path in folders if NOISE_FOLDER.fullmatch(path.name)],
        [path for path in folders if UNKNOWN_FOLDER.fullmatch(path.name)],
    )


def holds_no_words(folder: Path) -> bool:
    """Whether all its recordings are of noise or of other speech."""
    if not folder.is_dir() or not any(non_word_folders(folder)):
        return False
    paths = find_recordings(folder)
    return all(_non_word_in(path.parent.relative_to(folder).parts) for path in paths)


def is_non_word(name: str) -> bool:
    return bool(NOISE_FOLDER.fullmatch(name) or UNKNOWN_FOLDER.fullmatch(name))


def _non_word_in(levels: Sequence[str]) -> str | None:
    return next(filter(is_non_word, levels[:2]), None)


def without_non_words(folder: Path, paths: Sequence[Path]) -> list[Path]:
    names = {path: _non_word_in(path.parent.relative_to(folder).parts) for path in paths}
    for name in sorted(set(filter(None, names.values()))):
        log.info("%s in %s is not taken for a word", name, folder)
    if all(names.values()):
        raise InputError(f"{folder} has no recordings of words")
    return [path for path in paths if not names[path]]


def plain_spelling(word: str) -> str:
    """What `Five`, `five` and `five!` have in common."""
    return as_key(word).lower().strip("_!?¡¿.,;:'\"“”") or word


@lru_cache(1 << 16)
def spelt_parts(phrase: str) -> tuple[str, ...]:
    """What `Hey, you!` and `hey_you` have in common."""
    return tuple(map(plain_spelling, filter(None, as_key(phrase).split("_")))) or (phrase,)


def word_for(phrase: str) -> str:
    """The word that a folder of that name would hold."""
    if not isinstance(phrase, str) or not (word := as_key(" ".join(phrase.split()))).strip("_"):
        raise InputError(f"{phrase!r} cannot name a word")
    if _RESERVED.fullmatch(word) or is_non_word(word):
        raise InputError(f"no word can be named {word}, which nrem uses for other things")
    return word


def _wordiness(names: Collection[str]) -> float:
    plain = [plain_spelling(name) for name in names]
    words = sum(bool(_USUAL_WORD.fullmatch(name)) for name in plain)
    groups = sum(bool(_USUAL_GROUP.fullmatch(name)) for name in plain)
    return (words - groups) / len(plain)


def _word_level(folder: Path, levels: Collection[tuple[str, ...]], warn: Warn) -> int:
    """The top one, unless the names show that the words are below it."""
    if all(len(names) == 1 for names in levels):
        return 0
    depth = min(map(len, levels))
    names_at = [sorted({names[level] for names in levels}) for level in range(depth)]
    level = max(range(depth), key=lambda level: _wordiness(names_at[level]))
    warn(
        "%s has folders within folders; the words are taken to be %s. "
        "If they are not, use the layout WORD/take.wav",
        folder,
        listed(names_at[level]),
    )
    return level


def _one_spelling(folder: Path, takes: Counter[str], warn: Warn) -> dict[str, str]:
    """Each subfolder's word. Of several spellings, the plain one wins, or else the commonest."""
    spellings = defaultdict(list)
    for name, _ in takes.most_common():
        spellings[plain_spelling(name)].append(name)
    words: dict[str, str] = {}
    for plain, names in spellings.items():
        word = plain if plain in map(as_key, names) else as_key(names[0])
        if len(names) > 1:
            warn("%s in %s are taken as one word, %s", listed(sorted(names)), folder, word)
        words |= dict.fromkeys(names, word)
    return words


def check_words(folder: Path, words: Collection[str]) -> None:
    if reserved := sorted(filter(_RESERVED.fullmatch, set(words))):
        raise InputError(
            f"{folder}: no word can be named {listed(reserved)}, which grammars and models "
            "use for other things; rename the folder"
        )
    if "train" in (names := set(map(str.lower, words))) and names <= _SPLITS:
        raise InputError(
            f"{folder}: its subfolders are splits, and not words, but it has no metadata.csv with "
            "a file_name and a transcription, and no labels"
        )


def words_of(folder: Path, paths: Sequence[Path], *, quiet: bool) -> dict[Path, tuple[str, ...]]:
    """The word of each recording that lies in a word's subfolder. Unless `quiet`, says what it assumed."""
    warn = log.debug if quiet else log.warning
    levels = {path: path.parent.relative_to(folder).parts for path in paths}
    levels = {path: names for path, names in levels.items() if names and not _non_word_in(names)}
    level = _word_level(folder, set(levels.values()), warn)
    words = _one_spelling(folder, Counter(names[level] for names in levels.values()), warn)
    return {path: (words[names[level]],) for path, names in levels.items()}
