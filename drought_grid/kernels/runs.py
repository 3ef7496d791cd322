"""Run theory on a monthly index (Yevjevich 1967; Çavuş 2019)."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import jit


def rainless_months(index: Array, first_month: int) -> Array:
    """Per (cell, calendar month), whether it has no index in any year, while others have one."""
    never = np.zeros((len(index), 12), bool)
    for offset in range(min(12, index.shape[1])):
        never[:, (first_month + offset) % 12] = np.isnan(index[:, offset::12]).all(axis=1)
    return np.asarray(never & (never.sum(axis=1, keepdims=True) < min(12, index.shape[1])))


def with_rainless_seasons(index: Array, first_month: int) -> Array:
    """A rainless season counts as 0, unless it lies within a real gap in the record."""
    step, size = np.arange(index.shape[1]), index.shape[1]
    rainless = rainless_months(index, first_month)[:, (first_month + step) % 12]
    before = np.maximum.accumulate(np.where(rainless, -1, step), axis=1)
    after = np.minimum.accumulate(np.where(rainless, size, step)[:, ::-1], axis=1)[:, ::-1]
    known = np.pad(np.isfinite(index), [(0, 0), (0, 1)])  # position -1 and `size` are unknown
    beside = np.take_along_axis(known, before, axis=1) | np.take_along_axis(known, after, axis=1)
    return np.where(rainless & beside, 0, index)


def under_way(index: Array, threshold: float, durations: Array) -> tuple[Array, Array, Array]:
    """The length and the severity of the last month's dry period; NaN if there is none.

    Also, as (cell, duration), the sum of |index| over its last months, where it has that many.
    """
    backward = index[:, ::-1]
    dry = np.logical_and.accumulate(backward < threshold, axis=1)
    length = dry.sum(axis=1)
    reach = min(max(length.max(), durations.max()), index.shape[1])
    sums = np.where(dry[:, :reach], np.abs(backward[:, :reach]), 0).cumsum(axis=1)
    recent = np.where(
        durations <= length[:, None], sums[:, np.minimum(durations, reach) - 1], np.nan
    )
    blank = np.where(length > 0, 0, np.nan)
    return length + blank, sums[:, -1] + blank, recent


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
