"""Totals over k months, and their grouping by calendar month."""

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.core.status import MIN_SAMPLE
from drought_grid.kernels.jit import loop


@loop
def _add_windows(values: Array, months: int, totals: Array) -> None:
    for c in range(len(values)):
        for lag in range(months):
            for t in range(values.shape[1] - months + 1):
                totals[c, np.uintp(t + months - 1)] += values[c, np.uintp(t + lag)]


def rolling_totals(values: Array, months: int) -> Array:
    """Sums of the windows that end at each step; NaN where a month is missing.

    Each is summed afresh, so that a dry window is exactly 0 whatever came before it.
    """
    totals = np.zeros(values.shape)
    totals[:, : months - 1] = np.nan
    _add_windows(values, months, totals)
    return totals


def by_calendar_month(values: Array, first_month: int) -> Array:
    """(cell, time) as (cell, calendar month, year), padded with NaN."""
    cells, size = values.shape
    years = -(-(first_month + size) // 12)
    padded = np.full((cells, 12 * years), np.nan)
    padded[:, first_month : first_month + size] = values
    return np.ascontiguousarray(padded.reshape(cells, years, 12).transpose(0, 2, 1))


def fewest_years(values: Array, start: int, stop: int) -> Array:
    """Per cell, the fewest valid values that any calendar month has in `start:stop`."""
    missing = np.isnan(values[:, start:stop])
    fewest, gappy = np.full(len(values), missing.shape[1] // 12), missing.any(axis=1)
    valid = ~np.isnan(by_calendar_month(values[gappy, start:stop], 0))
    fewest[gappy] = valid.sum(axis=2).min(axis=1)
    return fewest


def totals_required(months: int, start: int) -> int:
    """Windows that a fit needs. Up to two may be lost to the start of the record itself."""
    return MIN_SAMPLE - min(2, max(0, -(-(months - 1 - start) // 12)))
