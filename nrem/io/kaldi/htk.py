"""Tables of features in HTK's form, as Kaldi's --output-format=htk writes them."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from nrem.arrays import Floats
from nrem.errors import InputError
from nrem.io.kaldi.specifier import parse_wspecifier
from nrem.io.kaldi.table import write_table

# The parameter kinds and qualifiers that HTK defines.
_KINDS = {"mfcc": 6, "fbank": 7}
_HAS_ENERGY, _HAS_C0 = 0o100, 0o20000
_TICKS = 10**7  # in a second


@contextmanager
def write_htk(
    wspecifier: str, kind: str, has_energy: bool, seconds: float
) -> Iterator[Callable[[str, Floats], None]]:
    """Give a function that writes a key and its (frames, values), `seconds` apart."""
    if kind not in _KINDS or parse_wspecifier(wspecifier).text:
        raise InputError("HTK's format is binary, and for mfcc and fbank features only")
    code = _KINDS[kind] | (_HAS_ENERGY if has_energy else _HAS_C0)

    def encoded(values: Floats) -> bytes:
        frames, width = values.shape
        header = struct.pack(">iihh", frames, round(seconds * _TICKS), 4 * width, code)
        return header + values.astype(">f4").tobytes()

    with write_table(wspecifier) as write:
        yield lambda key, values: write(key, encoded(values))
