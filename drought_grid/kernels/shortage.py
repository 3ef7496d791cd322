"""Precipitation shortage periods by the method of cumulative series (Sládek 2001)."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import jit

FIRST, LAST, DROP, WARMTH, RAIN, OPEN = range(6)
# ⌈log2(10R + 2)⌉ − 2 by tenths of a millimetre, up to more than any day has had.
SCORES = (np.ceil(np.log2(np.arange(20_001) + 2)) - 2).astype(np.int8)


@jit
def find_periods(
    rain: Array, temperature: Array, periods: Array, sums: Array
) -> tuple[int, int, int]:
    """Fill `periods`, latest first. Returns their number, the valid days and the total score.

    A period ends on a day whose sum is below all later ones, so one backward pass finds them all.
    `sums[t]` is the sum before day t; each stretch between gaps is searched on its own.
    """
    size, valid = rain.size, 0
    sums[0] = 0
    for t in range(size):
        present = not math.isnan(rain[t] + temperature[t])
        score = SCORES[min(int(10 * rain[t] + 0.5001), SCORES.size - 1)] if present else 0
        sums[t + 1], valid = sums[t] + score, valid + int(present)
    found, stretch_end, low, high = 0, size, size, size
    for t in range(size - 1, -2, -1):
        broken = t < 0 or math.isnan(rain[t] + temperature[t])
        if broken or sums[t] < sums[low]:
            if high < low:
                warmth, fallen = 0.0, 0.0
                for day in range(high, low):
                    warmth, fallen = warmth + max(temperature[day], 0.0), fallen + rain[day]
                periods[found, FIRST], periods[found, LAST] = high, low - 1
                periods[found, DROP] = sums[high] - sums[low]
                periods[found, WARMTH], periods[found, RAIN] = warmth, fallen
                periods[found, OPEN] = low == stretch_end or (broken and high == t + 1)
                found += 1
            low = high = t
            stretch_end = t if broken else stretch_end
        elif sums[t] > sums[high]:
            high = t
    return found, valid, sums[size]


@jit
def find_all_periods(rain: Array, temperature: Array) -> tuple[Array, Array, Array, Array]:
    """Periods as (cell, period, column), latest first; and each cell's count, days and score."""
    cells, size = rain.shape
    periods, sums = np.empty((cells, size // 2 + 1, 6)), np.empty(size + 1, np.int64)
    found, valid, score = (
        np.zeros(cells, np.int64),
        np.zeros(cells, np.int64),
        np.zeros(cells, np.int64),
    )
    for c in range(cells):
        found[c], valid[c], score[c] = find_periods(rain[c], temperature[c], periods[c], sums)
    return periods, found, valid, score


def shortage_periods(rain: Array, temperature: Array) -> tuple[Array, Array, Array, Array]:
    """Periods with NaN as padding, their severity S, and per cell the valid days and `too_dry`."""
    periods, found, valid, score = find_all_periods(rain, temperature)
    found[score <= 0] = 0
    periods = periods[:, : max(found.max(), 1)]
    periods[np.arange(periods.shape[1]) >= found[:, None]] = np.nan
    return periods, periods[..., DROP] * periods[..., WARMTH] / 1000, valid, score <= 0


def ranked_severity(descending: Array, years: Array, return_periods: Array) -> Array:
    """The (n/T)-th largest S, interpolated between ranks; NaN if T > n or periods run out."""
    place = years[:, None] / return_periods - 1
    inside = (place >= 0) & (place <= descending.shape[1] - 1)
    place = np.where(inside, place, 0)
    low = np.take_along_axis(descending, np.floor(place).astype(np.intp), axis=1)
    high = np.take_along_axis(descending, np.ceil(place).astype(np.intp), axis=1)
    return np.where(inside, low + (high - low) * (place % 1), np.nan)


@jit
def day_frequency(
    periods: Array, years: Array, rain: Array, temperature: Array, day_of_year: Array, days: int
) -> Array:
    """The share of years in which each day lies in one of the first n `periods`.

    A `day_of_year` equal to `days` (29 February) is left out.
    """
    inside, seen = np.zeros((len(periods), days + 1)), np.zeros((len(periods), days + 1))
    for c in range(len(periods)):
        for t in range(day_of_year.size):
            seen[c, day_of_year[t]] += int(not math.isnan(rain[c, t] + temperature[c, t]))
        for rank in range(min(int(years[c] + 0.5), periods.shape[1])):
            if not math.isnan(periods[c, rank, FIRST]):
                for t in range(int(periods[c, rank, FIRST]), int(periods[c, rank, LAST]) + 1):
                    inside[c, day_of_year[t]] += 1
    return inside[:, :days] / seen[:, :days]
