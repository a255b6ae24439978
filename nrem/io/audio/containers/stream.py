"""What each format's reader of structure gives back, and what they share."""

import re
from mmap import mmap
from typing import NamedTuple

from nrem.errors import InputError

Data = bytes | mmap

SLACK = 16  # stray bytes that are too few to be lost sound

# Starts of streams that are too long to turn up by chance inside audio.
STREAM_START = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91\xcf\x11|FORM....AIF[FC]|caff\0\x01\0\0|NIST_1A\n"
    rb"|\.snd\0\0.{6}\0\0\0[\x01-\x1b]|fLaC[\0\x80]\0\0\x22|OggS\0\x02|#!AMR(-WB)?\n"
    rb"|ID3[\x02-\x04]\0[\0\x10\x40\x80][\0-\x7f]{4}|\0\0\0.ftyp|\x1aE\xdf\xa3.{1,8}B\x86",
    re.DOTALL,
)


class Measured(NamedTuple):
    """One whole recording within a file."""

    end: int
    mended: bytes | None = None  # what to decode, if not the bytes as they are
    doubt: str | None = None  # what the user should be told
    most_samples: int | None = None  # where the decoder can only estimate the length


def next_start(data: Data, offset: int) -> int:
    """Where another stream starts, or else the end of the data."""
    found = STREAM_START.search(data, offset)
    return found.start() if found else len(data)


def number(data: Data, offset: int, size: int, *, little: bool = False) -> int:
    if offset + size > len(data):
        raise cut_short("a header")
    return int.from_bytes(data[offset : offset + size], "little" if little else "big")


def cut_short(part: str) -> InputError:
    return InputError(f"truncated: it ends in the middle of {part}")
