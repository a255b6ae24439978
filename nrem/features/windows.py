"""Windows of several frames, each flattened to one row, and the way back."""

import numpy as np

from nrem.arrays import Floats, Ints


def window_starts(frames: int, length: int, hop: int) -> Ints:
    """Starts a hop apart, with a last window that ends on the last frame."""
    if frames < length:
        return np.zeros(0, int)
    return np.append(np.arange(0, frames - length, hop), frames - length)


def window_frames(starts: Ints, length: int) -> Ints:
    """The frame numbers of each window, as (windows, length)."""
    return np.asarray(starts, int)[:, None] + np.arange(length)


def gather(spectrogram: Floats, frames: Ints) -> Floats:
    """(windows, length) frame numbers to (windows, length * bands) values."""
    windows, length = frames.shape
    return np.take(spectrogram, frames, axis=0).reshape(windows, length * spectrogram.shape[1])


def normalise(rows: Floats, order: float = 2) -> tuple[Floats, Floats]:
    """Rows of unit lp norm, and their norms. A row of zeros stays as it is."""
    powers = np.einsum("ij,ij->i", rows, rows) if order == 2 else (rows**order).sum(axis=1)
    norms = powers ** (1 / order)
    return rows / np.maximum(norms, 1e-30)[:, None], norms


def overlap_add(windows: Floats, starts: Ints, length: int, frames: int) -> Floats:
    """Lay flattened windows out in time and add them up."""
    parts = windows.reshape(len(starts), length, windows.shape[1] // length)
    result = np.zeros((frames, parts.shape[2]), np.float32)
    for offset in range(length):
        result[starts + offset] += parts[:, offset]
    return result


def overlap_average(windows: Floats, starts: Ints, length: int, frames: int) -> Floats:
    counts = np.bincount(window_frames(starts, length).ravel(), minlength=frames)
    return (
        overlap_add(windows, starts, length, frames)
        / np.maximum(counts, 1, dtype=np.float32)[:, None]
    )


def with_pauses(spectrogram: Floats, length: int) -> tuple[Floats, int]:
    """The spectrogram between two pauses of its own quietest values, and the frames in each.

    Windows can then straddle its ends, as they do a word's, and even the shortest input fills one.
    """
    margin = (length + 1) // 2
    pause = np.tile(np.percentile(spectrogram, 5, axis=0), (margin, 1))
    return np.vstack([pause, spectrogram, pause], dtype=np.float32), margin
