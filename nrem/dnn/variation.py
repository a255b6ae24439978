"""Random changes to spectrograms, which make few recordings stand for many."""

import numpy as np

from nrem.arrays import Floats

NEPERS = np.log(10) / 20  # in a decibel


def interpolated(values: Floats, positions: Floats) -> Floats:
    """Rows of `values` at fractional positions, level beyond its ends."""
    positions = np.clip(positions, 0, len(values) - 1)
    below = positions.astype(int)
    share = (positions - below).astype(np.float32)[..., None]
    lower, upper = values[below], values[np.minimum(below + 1, len(values) - 1)]
    return lower + share * (upper - lower)


def curves(rows: int, knots: int, length: int, rng: np.random.Generator) -> Floats:
    """(rows, length): straight lines between normal values at evenly spaced knots."""
    heights = rng.standard_normal((knots, rows), np.float32)
    return interpolated(heights, np.linspace(0, knots - 1, length)).T


def gains(rows: int, knots: int, length: int, decibels: float, rng: np.random.Generator) -> Floats:
    """(rows, length): smooth gains. Each row has its own spread, of up to `decibels`."""
    spreads = rng.uniform(0, decibels * NEPERS, (rows, 1)).astype(np.float32)
    return np.exp(spreads * curves(rows, knots, length, rng))


def shifted(chunks: Floats, shifts: Floats) -> Floats:
    """Each band b of (chunks, frames, channels, bands) takes the value at b + shifts[chunk, b]."""
    bands = np.arange(chunks.shape[-1], dtype=np.float32)
    sources = np.clip(bands + shifts, 0, bands[-1]).astype(np.float32)
    matrices = np.maximum(1 - np.abs(bands[:, None] - sources[:, None]), 0)
    return (chunks.reshape(len(chunks), -1, len(bands)) @ matrices).reshape(chunks.shape)


def decaying(powers: Floats, times: Floats) -> Floats:
    """Each chunk of (chunks, frames, ...) with a tail that falls by 1/e in `times` frames."""
    frames = np.arange(powers.shape[1], dtype=np.float32)
    ages = frames[:, None] - frames
    tails = np.exp(np.maximum(-np.abs(ages) / times.astype(np.float32)[:, None, None], -20))
    return ((tails * (ages >= 0)) @ powers.reshape(*powers.shape[:2], -1)).reshape(powers.shape)


def joined(first: Floats, second: Floats) -> Floats:
    """One fades into the other, so that the join gives nothing away."""
    overlap = min(4, len(first), len(second))
    end = len(first) - overlap
    fade = np.arange(1, overlap + 1, dtype=np.float32) / (overlap + 1)
    between = (first[end:].T ** (1 - fade) * second[:overlap].T ** fade).T
    return np.concatenate([first[:end], between, second[overlap:]])
