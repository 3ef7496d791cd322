"""Growing-season dry spells (Gabrić and Plavšić 2019)."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import jit


@jit
def find_spells(
    rain: Array, temperature: Array, seasons: Array, dry_below: float, min_days: int
) -> tuple[Array, Array]:
    """Rows of (cell, season, first day, duration, mean temperature), and the complete seasons.

    `seasons` holds the first day of each, and the day after its last.
    """
    cells = rain.shape[0]
    most = 0
    for s in range(len(seasons)):
        most += (seasons[s, 1] - seasons[s, 0] + 1) // (min_days + 1)
    spells, complete = np.empty((cells * most, 5)), np.ones((cells, len(seasons)), np.bool_)
    found = 0
    for c in range(cells):
        for s in range(len(seasons)):
            before, length, warmth, stop = found, 0, 0.0, seasons[s, 1]
            for day in range(seasons[s, 0], stop + 1):
                if day < stop and math.isnan(rain[c, day] + temperature[c, day]):
                    complete[c, s], found = False, before
                    break
                dry = day < stop and rain[c, day] < dry_below
                if dry:
                    length, warmth = length + 1, warmth + temperature[c, day]
                    continue
                if length >= min_days:
                    spells[found, 0], spells[found, 1], spells[found, 2] = c, s, day - length
                    spells[found, 3], spells[found, 4] = length, warmth / length
                    found += 1
                length, warmth = 0, 0.0
    return spells[:found], complete


def row_quantile(values: Array, share: float) -> Array:
    """The linearly interpolated quantile of rows that are padded with NaN."""
    ordered = np.sort(values)
    place = share * np.maximum(np.isfinite(values).sum(axis=1) - 1, 0)
    rows = np.arange(len(values))
    low, high = (
        ordered[rows, np.floor(place).astype(int)],
        ordered[rows, np.ceil(place).astype(int)],
    )
    return np.asarray(low + (high - low) * (place % 1))


def design_drought(magnitude: Array, duration: Array, temperature: Array) -> tuple[Array, Array]:
    """D_d and T_d, whose product is the magnitude. They have no meaning in frost."""
    magnitude = np.where((magnitude > 0) & (temperature > 0), magnitude, np.nan)
    return np.sqrt(duration * magnitude / temperature), np.sqrt(temperature * magnitude / duration)
