"""The habit of CESM: it stamps a month at its end, so that January says 1 February."""

import numpy as np
import xarray as xr

from drought_grid.core import notices
from drought_grid.core.errors import InputError
from drought_grid.core.timeline import first_day, month_of_day
from drought_grid.inputs.file_variable import Stamps


def doubt_stamps(stamps: Stamps, time: xr.Variable, bare_array: bool, origin: str) -> None:
    """Where no time bounds tell, ask about whole years that run from February to January."""
    if stamps.calendar != "noleap" or stamps.widths is not None or "step" in time.attrs:
        return
    months = month_of_day(stamps.days, stamps.calendar)
    on_firsts = np.all(stamps.days - first_day(months, stamps.calendar) < 1 / 48)
    if not on_firsts or (months[0] % 12, months[-1] % 12) != (1, 0):
        return
    doubt = f"{origin}: the stamps run from 1 February to 1 January"
    if bare_array and ("bounds" in time.attrs or "bounds" in time.encoding):
        raise InputError(
            f"{doubt}, as when CESM stamps a month at its end, and a DataArray has no time bounds"
            " to tell. Pass the file or the whole Dataset to drought_grid.read, or `stamps='end'`."
        )
    notices.warn(
        f"{doubt}. If these mark the ends of months, write `stamps: end`; otherwise all results"
        " are a month late."
    )
