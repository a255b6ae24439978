"""Time warping of a template's rows onto input frames, at half to twice its speed.

From one row to the next, a path moves on by one frame, skips one, or stays; it never stays twice
running. Its total is the sum of its scores, less STRAIN for each skip and stay.
"""

from typing import NamedTuple

import numpy as np

from nrem.arrays import Floats, Ints
from nrem.jit import kernel, plain

STRAIN = 0.05
_NONE = np.float32(-1e9)


@kernel
def _fill(scores: Floats, is_first: Ints, moved: Floats, stayed: Floats, starts: Ints) -> None:
    """The best totals of paths that reach each cell by moving and by staying, and where each began."""
    rows, frames = scores.shape
    for row in range(rows):
        for frame in range(frames):
            if is_first[row]:
                moved[row, frame] = scores[row, frame]
                starts[0, row, frame] = frame
                continue
            stayed[row, frame] = moved[row - 1, frame] + scores[row, frame] - STRAIN
            starts[1, row, frame] = starts[0, row - 1, frame]
            for jump in range(1, min(frame, 2) + 1):
                before = frame - jump
                has_stayed = int(stayed[row - 1, before] > moved[row - 1, before])
                total = max(moved[row - 1, before], stayed[row - 1, before])
                total += scores[row, frame] - STRAIN * (jump - 1)
                if total > moved[row, frame]:
                    moved[row, frame] = total
                    starts[0, row, frame] = starts[has_stayed, row - 1, before]


class Paths(NamedTuple):
    """The best path to every cell of (rows, frames), from any frame of its template's first row."""

    moved: Floats
    stayed: Floats
    totals: Floats  # the better of those two; far below zero where no path ends
    starts: Ints  # (moved or stayed, rows, frames)

    @staticmethod
    def through(scores: Floats, first_rows: Ints) -> "Paths":
        """The rows may be of several templates, one after another."""
        is_first = np.isin(np.arange(len(scores)), first_rows).astype(np.int64)
        moved, stayed = np.full((2, *scores.shape), _NONE)
        starts = np.zeros((2, *scores.shape), np.int64)
        _fill(plain(scores.astype(np.float32)), is_first, moved, stayed, starts)
        return Paths(moved, stayed, np.maximum(moved, stayed), starts)

    def start(self, row: int, frame: int) -> int:
        return int(self.starts[int(self.stayed[row, frame] > self.moved[row, frame]), row, frame])

    def trace(self, rows: range, frame: int) -> Ints:
        """The frame of each of a template's rows, on the path that ends at that one."""
        totals, path, may_stay = self.totals, [frame], True
        for row in rows[:0:-1]:
            if may_stay and self.stayed[row, frame] > self.moved[row, frame]:
                may_stay = False
            else:
                skips = (
                    frame > 1 and totals[row - 1, frame - 2] - STRAIN > totals[row - 1, frame - 1]
                )
                frame, may_stay = frame - 1 - int(skips), True
            path.append(frame)
        return np.array(path[::-1])


def within(rows: Floats, frames: Floats) -> float:
    """The mean cosine of the rows with the stretch of the frames that they fit best."""
    return float(Paths.through(rows @ frames.T, np.zeros(1, int)).totals[-1].max() / len(rows))


def shares(likeness: Floats) -> Floats:
    """Two whole takes, end to end: for each row of one, the share that each frame of the other has in it.

    This is symmetric warping, with no limit on the speed (Sakoe and Chiba, 1978).
    """
    costs = 1 - likeness
    totals = np.full(np.add(costs.shape, 1), np.inf)
    totals[0, 0] = 0

    def ways_to(row: int, frame: int) -> list[tuple[float, int, int]]:
        diagonal = totals[row - 1, frame - 1] + costs[row - 1, frame - 1], row - 1, frame - 1
        return [
            diagonal,
            (totals[row - 1, frame], row - 1, frame),
            (totals[row, frame - 1], row, frame - 1),
        ]

    for row, frame in np.ndindex(costs.shape):
        totals[row + 1, frame + 1] = min(ways_to(row + 1, frame + 1))[0] + costs[row, frame]
    on_path, (row, frame) = np.zeros_like(likeness), costs.shape
    while row and frame:
        on_path[row - 1, frame - 1] = 1
        _, row, frame = min(ways_to(row, frame))
    return on_path / on_path.sum(axis=1, keepdims=True)
