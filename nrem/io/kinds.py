"""What kind of file this is, from its name or from how it starts."""

import re
import zlib
from contextlib import suppress
from enum import Enum

# Where files differ only in their suffix, the earlier one here keeps the plain key.
SUFFIXES = (
    *(".wav", ".flac", ".sph", ".aif", ".aiff", ".au", ".ogg", ".opus", ".mp3"),
    *(".wave", ".w64", ".rf64", ".bwf", ".aifc", ".caf", ".snd", ".nist", ".oga", ".spx"),
    *(".m4a", ".m4b", ".aac", ".webm", ".weba", ".amr", ".awb", ".3gp", ".3gpp", ".3ga", ".mp2"),
    *(".wma", ".mka", ".wv", ".ape", ".ac3", ".mp4", ".mov", ".mkv"),
)
HEADERLESS_SUFFIXES = (".raw", ".pcm", ".ul", ".al", ".ulaw", ".alaw", ".sln")

_SIGNATURE = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff\x2e\x91|FORM....AIF|fLaC[\0\x80]|OggS\0|NIST_1A|caff\0"
    rb"|\.snd\0|ID3[\2-\4]|#!AMR|....ftyp(?!hei|avi|mif)|\x1aE\xdf\xa3|\x30\x26\xb2\x75|wvpk"
    rb"|MAC .[\x0e-\x10]|\x0b\x77...[\x30-\x47\x80-\x87]"  # Monkey's Audio, and AC-3
    rb"|\xff[\xe2\xe3\xf0-\xfd]",  # a frame of MPEG audio or AAC
    re.DOTALL,
)

HEAD_SIZE = 1 << 14


class Kind(Enum):
    AUDIO = "audio"
    ARCHIVE = "a Kaldi archive"
    INTEGERS = "a table of integers"
    NUMBERS = "a table of numbers"
    SCRIPT = "a script file for an archive"
    RECORDINGS = "a list of recordings"
    TRANSCRIPTS = "a table of words"
    CTM = "a CTM"
    NBEST = "an N-best list"
    JSON = "JSON"
    JSON_LINES = "recognised words as JSON lines"
    SUBTITLES = "subtitles"
    PAGE = "a web page"
    PICTURE = "a picture"
    TEXT = "other text"
    BINARY = "binary data"


TABLES = set(Kind) - {Kind.AUDIO, Kind.PAGE, Kind.PICTURE, Kind.TEXT, Kind.BINARY}

# The first that fits decides. An archive's value may also stand alone in a file, without its key.
_STARTS = {
    rb"(\S+ )?\0B\x04": {Kind.ARCHIVE, Kind.INTEGERS},
    rb"(\S+ )?\0B\x08": {Kind.ARCHIVE, Kind.NUMBERS},
    rb"(\S+ )?\0B[FDC][MV]|(\S+ )? ?\[\s": {Kind.ARCHIVE},
    rb"(\S+ )?\0...\0.....[\0\x20][\x06\x07\x46\x47]": {Kind.ARCHIVE},  # of HTK's features
    rb"\S+ RIFF....WAVE": {Kind.AUDIO},
    rb"\x89PNG": {Kind.PICTURE},
    rb"(?i)\s*<(!doctype html|html)": {Kind.PAGE},
    rb'\{"key": "[^\n]*", "text": "': {Kind.JSON_LINES},
    rb"1\r?\n\d+:\d\d:\d\d,\d{3} --> ": {Kind.SUBTITLES},
    rb'\{\s*"|\{\n': {Kind.JSON},
    rb"\xff\xfe|\xfe\xff|([\t-~]\0){2}|(\0[\t-~]){2}": {Kind.TEXT},  # in UTF-16
}
_LINES = {
    r"\S+": {Kind.ARCHIVE},  # of empty lists
    r"\S+( -?\d+)*": {Kind.TRANSCRIPTS, Kind.INTEGERS},
    r"\S+( (-?\d+(\.\d+)?(e[-+]\d+)?|nan|-?inf))+": {Kind.NUMBERS},
    r"\S+ \S+ \d+\.\d+ \d+\.\d+ \S+( \S+)?": {Kind.CTM},
    r"\S+-\d+ (-?\d+\.\d\d|inf)( \S+)*": {Kind.NBEST},
    r"\S+ (.* )?\S*[^\d\s]\S*:\d+(\[[\d:,]+\])?": {Kind.SCRIPT},
    rf"(?i)\S+\s.*(\||({'|'.join(map(re.escape, SUFFIXES))})\"?)\s*": {Kind.RECORDINGS},
}
_WORDS = r"\S+( \S+)*"
_NO_KEY = re.compile(r"#[#! ]|--\w")  # a comment, a script or an option


def is_audio(head: bytes) -> bool:
    return bool(_SIGNATURE.match(head))


def _unpacked(head: bytes) -> bytes:
    if head.startswith(b"\x1f\x8b"):
        with suppress(zlib.error):
            return zlib.decompressobj(wbits=31).decompress(head, HEAD_SIZE)
    return head


def _text_kinds(head: bytes) -> set[Kind]:
    lines = head.decode(errors="replace").split("\n")
    if len(lines) > 1 and (len(head) >= HEAD_SIZE or not lines[-1]):
        lines.pop()
    elif len(head) >= HEAD_SIZE:
        lines = [lines[0].rpartition(" ")[0]]
    lines = [line.removesuffix(" ") for line in lines]

    def fits(form: str) -> bool:
        return all(re.fullmatch(form, line) and not _NO_KEY.match(line) for line in lines)

    kinds = {kind for form, fitting in _LINES.items() if fits(form) for kind in fitting}
    kinds = kinds or {Kind.TRANSCRIPTS if fits(_WORDS) else Kind.TEXT}
    has_distinct_keys = len({line.partition(" ")[0] for line in lines}) == len(lines)
    return kinds if has_distinct_keys or Kind.CTM in kinds else {Kind.TEXT}


def kinds_of(head: bytes) -> set[Kind]:
    """All that a file with this start may be: `a 1 2` is words or integers. None if it is empty."""
    head = _unpacked(head)[:HEAD_SIZE]
    if not head.strip():
        return set()
    if is_audio(head):
        return {Kind.AUDIO}
    for start, kinds in _STARTS.items():
        if re.match(start, head, re.DOTALL):
            return kinds
    return {Kind.BINARY} if re.search(rb"[\0-\x08]", head) else _text_kinds(head)
