"""One variable of one file, recognised but not yet read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import xarray as xr

from drought_grid.core.arrays import Array


class Stamps(NamedTuple):
    days: Array  # fractional day counts
    calendar: str
    step: str | None = None  # what the file says, for when there is one stamp only
    widths: Array | None = None  # in days, where time bounds give them


@dataclass
class FileVariable:
    origin: str
    variable: str
    units: str
    data: xr.Variable  # in the file's own order, under our dimension names
    frame: xr.DataArray  # the dimensions after time, in order, with their coordinates
    stamps: Stamps | None = None
    provisional: bool = False  # other variables win where they have a value
    close: Callable[[], None] | None = None
