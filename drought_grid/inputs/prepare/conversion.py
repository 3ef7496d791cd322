"""Stored values to our units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from drought_grid.core.arrays import Array

MARKER_BELOW = -90.0
MARKERS = (9999.0, 99999.0, 9999.9, 32767.0)


@dataclass(frozen=True)
class Conversion:
    offset: float
    missing: tuple[float, ...]
    packing_step: float  # of the stored values; 0 if they are not packed
    keeps_zero: bool  # packing seldom does, and a dry day must stay dry
    dtype: np.dtype[Any]

    def unmarked(self, raw: Array, factors: Array, blank: float = np.nan) -> Array:
        marked = (raw <= MARKER_BELOW) | (np.abs(raw) > 1e19)
        for marker in MARKERS + self.missing:
            marked |= np.abs(raw - marker) <= 1e-6 * abs(marker)
        return np.where(marked, blank, raw * factors + self.offset)

    def __call__(self, raw: Array, factors: Array) -> Array:
        """A marker has no value in any unit. It becomes infinite, which cleaning will not pass."""
        least, most = np.fmin.reduce(raw, axis=None), np.fmax.reduce(raw, axis=None)
        values = raw
        if self.missing or least <= MARKER_BELOW or most >= min(MARKERS):
            values = self.unmarked(raw, factors, np.inf)
        elif self.offset or np.any(factors != 1):
            values = raw * factors + self.offset
        if self.keeps_zero and self.packing_step:
            values = np.where(np.abs(raw) < 0.501 * self.packing_step, 0.0, values)
        return values.astype(self.dtype, copy=False)
