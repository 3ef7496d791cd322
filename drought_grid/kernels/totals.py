"""Totals over k months, and their grouping by calendar month."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.core.status import MIN_SAMPLE
from drought_grid.kernels.jit import jit


@jit
def rolling_totals(values: Array, months: int) -> Array:
    """Sums of the windows that end at each step; NaN where a month is missing.

    Each is summed afresh, so that a dry window is exactly 0 whatever came before it.
    """
    cells, size = values.shape
    totals = np.zeros((cells, size))
    for c in range(cells):
        for t in range(min(months - 1, size)):
            totals[c, t] = np.nan
        complete = totals[c][months - 1 :]
        for lag in range(min(months, size)):
            shifted = values[c][lag:]
            for t in range(complete.size):
                complete[t] += shifted[t]
    return totals


def by_calendar_month(values: Array, first_month: int) -> Array:
    """(cell, time) as (cell, calendar month, year), padded with NaN."""
    cells, size = values.shape
    years = -(-(first_month + size) // 12)
    padded = np.full((cells, 12 * years), np.nan)
    padded[:, first_month : first_month + size] = values
    return np.ascontiguousarray(padded.reshape(cells, years, 12).transpose(0, 2, 1))


@jit
def fewest_years(values: Array, start: int, stop: int) -> Array:
    """Per cell, the fewest valid values that any calendar month has in `start:stop`."""
    fewest = np.full(values.shape[0], stop, np.int64)
    for c in range(values.shape[0]):
        for offset in range(12):
            count = 0
            for t in range(start + offset, stop, 12):
                count += int(not math.isnan(values[c, t]))
            fewest[c] = min(fewest[c], count)
    return fewest


def totals_required(months: int, start: int) -> int:
    """Windows that a fit needs. Up to two may be lost to the start of the record itself."""
    return MIN_SAMPLE - min(2, max(0, -(-(months - 1 - start) // 12)))
