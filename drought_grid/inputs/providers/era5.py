"""The habits of ERA5 and ERA5-Land, whose attributes do not say what the values mean."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import notices
from drought_grid.core.text import simplify, words
from drought_grid.core.timeline import Step
from drought_grid.inputs.cf.units import Unit
from drought_grid.inputs.file_variable import FileVariable

ACCUMULATED = words("""tp pev ssrd sund total_precipitation potential_evaporation
    surface_solar_radiation_downwards cp lsp cp_and_lsp""")
MEAN_RATES = words("mtpr avg_tprate mper avg_pevr msdwswrf avg_sdswrf")
SI_FACTORS = (1000, 1 / 86400, 1 / 3600)  # of m, J m-2 and s


def leaves_period_open(name: str, unit: Unit) -> bool:
    """Whether this is an accumulation in ERA5's own units, which do not say over what time."""
    return simplify(name) in ACCUMULATED and unit.per == "step" and abs(unit.factor) in SI_FACTORS


def with_period(
    unit: Unit, text: str, attrs: Mapping[Any, Any], step: Step, kind: str, summed: bool
) -> tuple[Unit, str]:
    """The likeliest meaning of an accumulation, and what to write for the others."""
    if step == "daily":
        return unit, (
            f"For means of hourly values write `units: {text}/h`, and for daily totals `units:"
            f" {text}/day`. Sums of ERA5-Land's hours are wrong: give the hourly files."
        )
    advice = f"Write `units: {text}/month` for monthly totals, or `units: {text}/day`."
    if summed or "sum" in simplify(str(attrs.get("long_name")).replace("(", "")):
        return unit, advice
    notices.note(
        f"{kind}: '{text}' is read as {text} a day, as in ERA5's monthly means. For monthly totals,"
        f" write `units: {text}/month`"
    )
    return unit._replace(per="day"), advice


def with_sign(unit: Unit, name: str, kind: str) -> Unit:
    in_metres = simplify(name) in words("pev potential_evaporation") and unit.factor >= 1000
    if not in_metres and simplify(name) not in words("mper avg_pevr"):
        return unit
    notices.note(f"{kind}: the sign of '{name}' is reversed, as ERA5 counts it downward")
    return unit._replace(factor=-unit.factor)


def stamped_at_end(variable: FileVariable) -> bool:
    """Whether an hourly value is that of the time before its stamp."""
    over_time = variable.data.attrs.get("GRIB_stepType") in ("accum", "avg", "max", "min")
    return over_time or simplify(variable.variable) in ACCUMULATED | MEAN_RATES


def warn_of_midnight(variable: FileVariable, kind: str) -> None:
    """Daily totals at 00:00 are ERA5-Land's of the day before, or else sums by the user."""
    stamps = variable.stamps
    at_midnight = stamps and stamps.widths is None and np.all(stamps.days % 1 < 1 / 48)
    if at_midnight and simplify(variable.variable) in ACCUMULATED:
        notices.warn(
            f"{kind}: '{variable.variable}' is stamped 00:00, and read as the total of the day that"
            " then begins. ERA5-Land's values at 00:00 are those of the day before: for them write"
            " `stamps: end`. Otherwise write `stamps: start`."
        )


def versions(data: xr.DataArray, kind: str) -> list[xr.DataArray]:
    """Older files keep final and provisional data apart along `expver`. The final come first."""
    if "expver" not in data.dims:
        return [data]
    notices.note(f"{kind}: the `expver` layers are merged, final data first")
    order = np.argsort(data["expver"].values.astype(int))
    return [data.isel(expver=int(position), drop=True) for position in order]
