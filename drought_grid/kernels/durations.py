"""The duration lines of the self-calibrating index (Wells et al. 2004).

Z is (group, time, lane), with NaN for a missing month, and `factors` is (group, row, lane).
"""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels import lanes
from drought_grid.kernels.jit import loop
from drought_grid.kernels.lanes import every, larger, rows, smaller, where
from drought_grid.kernels.ranks import kth_largest, rank_from_top

WINDOWS = np.array([3, 6, 9, 12, 18, 24, 30, 36, 42, 48])
PALMER_M, PALMER_B = 0.309, 2.691
EXTREME = 4.0


@loop
def _extreme_sums(
    z: Array, start: int, stop: int, ranks: Array, work: Array, top: Array, points: Array
) -> None:
    """The sizes of the driest and the wettest sum of Z, as (group, window, side, lane)."""
    running, sums, wettest = rows(work)[0], rows(work)[1], rows(top)
    for g in range(len(z)):
        for lane in range(z.shape[2]):  # windows close over gaps, so each cell has its own length
            size, total = 0, 0.0
            for t in range(start, stop):
                work[0, size, lane] = total
                if not math.isnan(z[g, t, lane]):
                    size, total = size + 1, total + z[g, t, lane]
            for t in range(size, len(running)):
                work[0, t, lane], total = total, np.nan
        for w in range(len(WINDOWS)):
            size, driest, wet = len(running) - WINDOWS[w], every(np.inf), every(0.0)
            for t in range(size):
                sums[t] = running[t + WINDOWS[w]] - running[t]
                driest = smaller(driest, sums[t])
            usual = kth_largest(sums, size, rows(ranks)[g, w], wettest)
            for rank in range(len(wettest)):  # a sum far beyond the 98% value is a freak
                wet = larger(wet, where(wettest[rank] / usual < 1.25, wettest[rank], 0.0))
            point = rows(points)[g, w]
            point[0], point[1] = -driest, wet


@loop
def _fit_lines(points: Array, factors: Array) -> None:
    """m and b of both sides. The longest windows go, down to four, until r reaches 0.85."""
    for i in range(2 * len(points)):
        y, side, line = rows(points)[i // 2], i % 2, rows(factors)[i // 2]
        for kept in range(4, len(WINDOWS) + 1):
            x_mean, xx, farthest = 0.0, 0.0, every(-np.inf)
            y_mean = xy = yy = every(0.0)
            for w in range(kept):
                x_mean, y_mean = x_mean + WINDOWS[w] / kept, y_mean + y[w, side] / kept
            for w in range(kept):
                dx, dy = WINDOWS[w] - x_mean, y[w, side] - y_mean
                xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
            for w in range(kept):
                farthest = larger(farthest, y[w, side] - xy / xx * WINDOWS[w])
            poor = xy < (0.85 * np.sqrt(xx * yy) if kept > 4 else every(-np.inf))
            line[2 * side] = where(poor, line[2 * side], xy / xx / EXTREME)
            line[2 * side + 1] = where(poor, line[2 * side + 1], farthest / EXTREME)


def fit_durations(z: Array, window: slice, months: Array, factors: Array) -> Array:
    """Fill in m and b of both lines. Returns where Palmer's had to stand in.

    `months` is the number of values that each cell has in the `window`.
    """
    ranks = rank_from_top(months[:, None] - WINDOWS[:, None] + 1)
    work, top = lanes.empty(2, window.stop - window.start + 1), lanes.empty(int(ranks.max()))
    points = lanes.empty(len(z), len(WINDOWS), 2)
    _extreme_sums(z, window.start, window.stop, ranks, work, top, points)
    _fit_lines(points, factors)
    m, b = factors[:, 0:4:2], factors[:, 1:4:2]
    unusable = ~((m > 0) & (b > 0))
    m[unusable], b[unusable] = PALMER_M, PALMER_B
    return np.asarray(unusable.any(axis=1))
