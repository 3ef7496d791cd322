"""Precipitation against the climate of its place.

`world_precipitation.npy` is the mean yearly precipitation of 1981-2010 in mm, in cells of 2.5° from
90° N and 0° E, with 0 where it is unknown. It is summed from the monthly means of CMAP, by NOAA's
Climate Prediction Center (Xie and Arkin 1997).
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.core.timeline import Timeline
from drought_grid.inputs.prepare.sampling import steps_per_year

FAR = 4.0  # times the climate, or that part of it
CORRECTION = "If so, correct it with `units:`."
CELL = 2.5
DESERT = 25.0  # mm a year, below which no ratio means anything
# What makes values so many times too large.
SLIPS = {
    10: "tenths of a millimetre",
    100: "hundredths of a millimetre",
    1 / 10: "centimetres",
    1 / 25.4: "inches",
    1 / 1000: "metres",
}
SLIPS_BY_STEP = {
    "monthly": {30.4: "monthly totals taken as per day", 1 / 30.4: "amounts per day"},
    "daily": {24: "daily totals taken as per hour", 1 / 24: "amounts per hour"},
}


class Comparison(NamedTuple):
    ratio: float
    found: float  # mm a year
    usual: float

    def described(self, step: str) -> str:
        slips = SLIPS | SLIPS_BY_STEP[step]
        misfit = {slip: abs(np.log(self.ratio / times)) for times, slip in slips.items()}
        likely = [slip for slip in misfit if misfit[slip] < min(misfit.values()) + 0.4]
        return (
            f"{self.found:,.0f} mm a year, where the climate of the place has about"
            f" {self.usual:,.0f} mm. Are the values {' or '.join(likely)}?"
        )


@cache
def _world() -> Array:
    return np.asarray(np.load(Path(__file__).with_name("world_precipitation.npy")), np.float64)


def compared(values: Array, year: int, lat: Array, lon: Array) -> Comparison | None:
    """The median ratio of a (step, cell) sample to the map; of a sparse one, that of the means."""
    counts = np.isfinite(values).sum(axis=0)
    whole = counts >= 0.8 * min(year, len(values))
    totals = np.where(np.isfinite(values), values, 0).clip(0, 1e5).sum(axis=0)
    yearly = totals / np.where(whole, counts, np.nan) * year
    known = np.isfinite(yearly + lat + lon)
    rows = ((90 - lat[known]) // CELL).astype(int).clip(0, len(_world()) - 1)
    usual = _world()[rows, (lon[known] // CELL).astype(int) % _world().shape[1]]
    found, usual = yearly[known][usual > 0], usual[usual > 0]
    if not found.size:
        return None
    if len(values) < year:
        found, usual = found.mean(keepdims=True), usual.mean(keepdims=True)
    # So little rain in a wet place counts in full.
    floor = np.where(usual < 4 * DESERT, DESERT, 1e-3)
    ratio = np.median(np.maximum(found, floor) / np.maximum(usual, floor))
    return Comparison(float(ratio), float(np.median(found)), float(np.median(usual)))


def warn_if_far(cube: xr.DataArray) -> None:
    """For stations that are placed only after they have been read."""
    line, where = Timeline.of(cube), space.positions(cube)
    year = steps_per_year(line)
    if where is None or cube.ndim != 2 or cube.chunks or line.size < year:
        return
    found = compared(cube.variable.copy(deep=False).values, year, *where)
    if found and not 1 / FAR <= found.ratio <= FAR:
        notices.warn(f"{cube.name} comes to {found.described(line.step)} {CORRECTION}")
