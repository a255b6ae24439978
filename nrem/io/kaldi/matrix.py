"""Kaldi's matrices, vectors and integer vectors, in text and binary.

kaldiio is the binary codec. It unpickles some entries and trusts sizes, so it is imported only
here, and given only bytes whose type and size have been checked.
"""

import io
import struct

import numpy as np
from kaldiio import matio

from nrem.arrays import Floats, Ints
from nrem.errors import InputError
from nrem.io.streams import Reader

BINARY = b"\0B"
_PLAIN = {b"FM": (2, 4), b"DM": (2, 8), b"FV": (1, 4), b"DV": (1, 8)}  # dimensions, bytes a value
COMPRESSED = {b"CM": (8, 1), b"CM2": (0, 2), b"CM3": (0, 1)}  # bytes a column, bytes a value
SIZED_INT = np.dtype([("size", "u1"), ("value", "<i4")])
_AUTOMATIC_COMPRESSION = 1


def read_int(reader: Reader) -> int:
    size, value = reader.unpack("<bi")
    if size != 4:
        raise InputError("corrupted: expected a 4-byte integer")
    return int(value)


def read_size(reader: Reader) -> int:
    if (size := read_int(reader)) < 0:
        raise InputError(f"corrupted: a size of {size}")
    return size


def _read_binary(reader: Reader) -> Floats:
    kind = reader.token(limit=4)
    if kind not in _PLAIN | COMPRESSED or reader.read(1) != b" ":
        raise InputError(f"expected a matrix or vector, found the type {kind!r}")
    if kind in _PLAIN:
        dimensions, width = _PLAIN[kind]
        shape = [read_size(reader) for _ in range(dimensions)]
        header, size = b"".join(struct.pack("<bi", 4, n) for n in shape), 0
    else:
        header = reader.read(16)
        shape = list(struct.unpack("<ii", header[8:]))
        per_column, width = COMPRESSED[kind]
        size = per_column * shape[1]
    if min(shape) < 0 or shape[-1] == 0 < shape[0]:
        raise InputError(f"corrupted: a shape of {shape}")
    if 0 in shape:  # Kaldi writes no rows as 0 by 0, but a script may keep the columns
        reader.read(size)
        return np.zeros(shape, np.float32)
    data = reader.read(size + width * int(np.prod(shape, dtype=np.int64)))
    with np.errstate(all="ignore"):
        values = matio.read_matrix_or_vector(io.BytesIO(BINARY + kind + b" " + header + data))
    return np.array(values, np.float64 if width == 8 else np.float32, order="C")


def _read_text(reader: Reader) -> Floats:
    while reader.peek().isspace():
        reader.read(1)
    if reader.peek(4) in (b"RIFF", b"fLaC", b"OggS", b"NIST"):
        raise InputError("audio where features are expected; run nrem-compute-feats first")
    if reader.peek() != b"[":
        raise InputError(f"expected a matrix or vector, found {reader.peek(8)!r}")
    lines = [reader.line()[1:]]
    while b"]" not in lines[-1]:
        lines.append(reader.line())
        if not lines[-1]:
            raise InputError("truncated: the closing ] is missing")
    lines[-1], after = lines[-1].split(b"]", 1)
    if after.strip():
        raise InputError("expected a new line after ]")
    rows = [row for line in lines if (row := line.split())]
    if len({len(row) for row in rows}) > 1:
        raise InputError("the rows of the matrix differ in length")
    try:
        with np.errstate(over="ignore"):
            values = np.array([[float(value) for value in row] for row in rows], np.float32)
    except ValueError as error:
        raise InputError(f"the matrix holds something that is no number ({error})") from None
    return values.ravel() if len(lines) == 1 else values


def read_array(reader: Reader) -> Floats:
    """A matrix or a vector, in any of Kaldi's forms."""
    if reader.peek(2) == BINARY:
        reader.read(2)
        return _read_binary(reader)
    return _read_text(reader)


def read_matrix(reader: Reader) -> Floats:
    """A float32 matrix. On one line of text, a matrix of one row looks like a vector."""
    values = read_array(reader)
    with np.errstate(over="ignore"):
        matrix = np.atleast_2d(values).astype(np.float32, copy=False)
    return matrix if matrix.size else np.zeros((0, 0), np.float32)


def read_ints(reader: Reader) -> Ints:
    if reader.peek() != BINARY[:1]:
        try:
            return np.array([int(word) for word in reader.line().split()], np.int32)
        except (ValueError, OverflowError):
            raise InputError("expected a list of integers") from None
    reader.read(2)
    items = np.frombuffer(reader.read(read_size(reader) * SIZED_INT.itemsize), SIZED_INT)
    if np.any(items["size"] != 4):
        raise InputError("corrupted: expected 4-byte integers")
    return items["value"].astype(np.int32)


def encode(values: Floats, *, text: bool = False, compress: bool = False) -> bytes:
    """A matrix, vector or integer vector as Kaldi writes it."""
    if values.ndim == 2 and not values.size:
        values = np.zeros((0, 0), np.float32)
    is_integer = values.dtype.kind in "iub"
    if is_integer:
        values = values.astype(np.int32)
    if not text:
        buffer = io.BytesIO()
        # A constant matrix has no range to quantise.
        compress = compress and values.ndim == 2 and values.size > 0 and bool(np.ptp(values) > 0)
        with np.errstate(all="ignore"):
            method = _AUTOMATIC_COMPRESSION if compress else None
            matio.write_array(buffer, values, compression_method=method)
        return buffer.getvalue()
    if is_integer:
        return ("".join(f"{value} " for value in values) + "\n").encode()
    # str() gives the shortest digits that read back as the same number.
    rows = ["".join(str(value) + " " for value in row) for row in np.atleast_2d(values)]
    body = "".join("\n  " + row for row in rows) if values.ndim == 2 else " " + rows[0]
    return f" [{body or ' '}]\n".encode()
