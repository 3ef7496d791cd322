"""Run theory on a monthly index (Yevjevich 1967; Çavuş 2019)."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import jit


def dry_periods(index: Array, threshold: float) -> tuple[Array, Array, Array, Array]:
    """Cell, first step, duration and severity of every run below the threshold."""
    cells, size = index.shape
    dry = np.zeros((cells, size + 1), dtype=bool)
    dry[:, :size] = index < threshold
    change = np.diff(dry.ravel().view(np.int8), prepend=np.int8(0))
    starts = np.flatnonzero(change == 1)
    duration = np.flatnonzero(change == -1) - starts
    owner = np.repeat(np.arange(starts.size), duration)
    severity = np.bincount(owner, np.abs(index[dry[:, :size]]), starts.size)
    return starts // (size + 1), starts % (size + 1), duration, severity


def by_cell(cell: Array, values: Array, cells: int) -> Array:
    """Events that are listed cell by cell, as rows padded with NaN."""
    counts = np.bincount(cell, minlength=cells)
    rows = np.full((cells, max(counts.max(), 1)), np.nan)
    rows[cell, np.arange(cell.size) - (counts.cumsum() - counts)[cell]] = values
    return rows


def at_largest(ranking: Array, values: Array) -> Array:
    """Per row, the value where `ranking` is largest; the earliest of equals."""
    column = np.nan_to_num(ranking, nan=-np.inf).argmax(axis=1)
    return np.asarray(values[np.arange(len(values)), column])


@jit
def critical_severity(
    index: Array, threshold: float, durations: Array, first_january: int, years: int
) -> Array:
    """Per (cell, duration, year), the largest sum of |index| over a dry window that ends in it.

    A year without such a window is 0, and a year with a missing month is NaN.
    """
    critical = np.zeros((index.shape[0], durations.size, years))
    running = np.zeros(index.shape[1] + 1)
    for c in range(index.shape[0]):
        length = 0
        for t in range(first_january + 12 * years):
            length = length + 1 if index[c, t] < threshold else 0
            if length:
                running[length] = running[length - 1] + abs(index[c, t])
            if t < first_january:
                continue
            year = (t - first_january) // 12
            for d in range(durations.size):
                if math.isnan(index[c, t]):
                    critical[c, d, year] = np.nan
                elif durations[d] <= length:
                    severity = running[length] - running[length - durations[d]]
                    if severity > critical[c, d, year]:
                        critical[c, d, year] = severity
    return critical
