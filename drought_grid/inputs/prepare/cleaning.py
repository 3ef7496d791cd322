"""Raw values to mm and °C, with markers and impossible values turned into gaps."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from drought_grid.core import notices
from drought_grid.core.arrays import Array
from drought_grid.inputs.names import TEMPERATURES

MARKER_BELOW = -90.0
MARKERS = (9999.0, 99999.0, 9999.9, 32767.0)
# Beyond the world records, in mm.
MOST_WATER = {"daily": 2000.0, "monthly": 9500.0}
TEMPERATURE_RANGE = (-95.0, 65.0)
LARGEST_INDEX = 90.0


@dataclass(frozen=True)
class Cleaning:
    kind: str
    step: str
    offset: float
    missing: tuple[float, ...]
    packing_step: float  # of the raw values; 0 if they are not packed
    dtype: np.dtype[Any]

    @property
    def limits(self) -> tuple[float, float]:
        if self.kind in TEMPERATURES:
            return TEMPERATURE_RANGE
        return (
            (-LARGEST_INDEX, LARGEST_INDEX) if self.kind == "index" else (0, MOST_WATER[self.step])
        )

    def converted(self, raw: Array, factors: Array) -> Array:
        """In our units, without markers, but otherwise unchecked."""
        marked = (raw <= MARKER_BELOW) | (np.abs(raw) > 1e19)
        for marker in MARKERS + self.missing:
            marked |= np.abs(raw - marker) <= 1e-6 * abs(marker)
        return np.where(marked, np.nan, raw * factors + self.offset)

    def __call__(self, raw: Array, factors: Array, tally: Counter[str] | None = None) -> Array:
        """Negative precipitation becomes -0.0: equal to 0, while its sign still flags the cell."""
        low, high = self.limits
        least, most = np.fmin.reduce(raw, axis=None), np.fmax.reduce(raw, axis=None)
        values = raw
        if self.missing or least <= MARKER_BELOW or most >= min(MARKERS):
            values = self.converted(raw, factors)
        elif self.offset or np.any(factors != 1):
            values = raw * factors + self.offset
        if values is not raw:
            if self.kind == "precipitation" and self.packing_step:
                values[np.abs(raw) < 0.501 * self.packing_step] = 0.0  # packing seldom keeps 0
            least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        elif self.kind == "precipitation" and self.packing_step:
            values = np.where(np.abs(raw) < 0.501 * self.packing_step, 0.0, raw)
        negatives = 0
        if least < low or most > high:
            if low == 0:
                negatives = int(np.count_nonzero(values < 0))
                values = np.where(values < 0, -0.0 if self.kind == "precipitation" else 0.0, values)
            values = np.where((values < low) | (values > high), np.nan, values)
        if tally is not None and values is not raw:
            tally["negative"] += negatives
            tally["marked"] += int(np.isnan(values).sum() - np.isnan(raw).sum())
        return values.astype(self.dtype, copy=False)


def was_negative(precipitation: Any) -> Any:
    """Where cleaning has set a negative value to 0."""
    return np.signbit(precipitation) & (precipitation == 0)


def warn_of(kind: str, tally: Counter[str], extent: str = "") -> None:
    if tally["marked"]:
        notices.warn(
            f"{kind}: {extent}{tally['marked']} values are missing-value markers (such as -99) or"
            " impossible, and count as gaps."
        )
    if tally["negative"]:
        notices.warn(f"{kind}: {extent}{tally['negative']} negative values were set to 0.")
    if tally["scaled"]:
        notices.warn(
            f"{kind}: {tally['scaled']} monthly values lack 1 to 3 days, and were scaled up from"
            " the other days."
        )
    if tally["incomplete"]:
        notices.warn(
            f"{kind}: {tally['incomplete']} monthly values lack over 3 days, and are missing."
        )
    if tally["filled"]:
        notices.warn(f"{kind}: {tally['filled']} missing values were filled with monthly means.")
