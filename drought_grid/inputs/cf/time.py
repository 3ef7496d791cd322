"""Time coordinates as files store them, and the regular axis that they imply."""

import datetime
import re

import cftime
import numpy as np
import xarray as xr

from drought_grid.core import notices
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.timeline import (
    CALENDARS,
    Step,
    Timeline,
    days_of,
    first_day,
    month_length,
    month_of_day,
)
from drought_grid.inputs.file_variable import Stamps
from drought_grid.inputs.options import Reading

DAYS_PER = {"day": 1, "d": 1, "hour": 1 / 24, "hr": 1 / 24, "h": 1 / 24, "minute": 1 / 1440}
DAYS_PER |= {"min": 1 / 1440, "second": 1 / 86400, "sec": 1 / 86400, "": 1 / 86400}
DAYS_PER |= {"millisecond": 1e-3 / 86400, "microsecond": 1e-6 / 86400, "nanosecond": 1e-9 / 86400}
SINCE = re.compile(
    r"\s*([a-z]+)\s+since\s+(\d{1,4})(?:-(\d{1,2}))?(?:-(\d{1,2}))?"
    r"(?:[ t]+(\d{1,2})(?::(\d{1,2}))?)?"
)
# A stamp this close before midnight is midnight with a rounding error.
SLACK = 10 / 1440
STEP_NAMES = {"mon": "monthly", "monthly": "monthly", "day": "daily", "daily": "daily"}


def day_counts(year: Array, month: Array, day: Array, calendar: str) -> Array:
    """NaN where the calendar has no such date."""
    months = 12 * year + month - 1
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= month_length(months, calendar))
    return np.where(real, first_day(months, calendar) + day - 1, np.nan)


def _since(values: Array, match: re.Match[str], calendar_name: str) -> Array | None:
    unit, calendar = match[1].removesuffix("s"), CALENDARS[calendar_name]
    year, month, day = (int(part or 1) for part in match.groups()[1:4])
    if unit in ("month", "year"):
        months = 12 * year + month - 1 + np.floor(values * (12 if unit == "year" else 1) + 1e-3)
        return first_day(months, calendar).astype(np.float64)
    if unit not in DAYS_PER:
        return None
    elapsed = values * DAYS_PER[unit] + int(match[5] or 0) / 24 + int(match[6] or 0) / 1440
    if calendar_name in ("standard", "gregorian") and year < 1583:  # Julian before the reform
        reference = f"days since {max(year, 1):04d}-{month:02d}-{day:02d}"
        elapsed = elapsed - 366 * (year == 0)
        return days_of(cftime.num2date(elapsed.ravel(), reference))[0].reshape(values.shape)
    return np.asarray(first_day(12 * year + month - 1, calendar) + day - 1 + elapsed)


def _written(values: Array, calendar: str) -> Array | None:
    """Dates written as 19610131, 196101 or 1961-01-31."""
    texts = values.astype(str) if values.dtype.kind in "OSU" else np.floor(values).astype(int)
    found = [
        re.fullmatch(r"(\d{4})-?(\d\d)-?(\d\d)?([ T_].*)?", str(t).strip()) for t in texts.ravel()
    ]
    parts = np.array([[int(match[i] or 1) for i in (1, 2, 3)] for match in found if match])
    if len(parts) < values.size:
        return None
    return day_counts(parts[:, 0], parts[:, 1], parts[:, 2], calendar).reshape(values.shape)


def _decode(values: Array, units: str, calendar_name: str) -> tuple[Array | None, str]:
    if values.dtype.kind == "M" and np.isnat(values).any():
        return None, ""
    if values.dtype.kind == "M" or isinstance(values.flat[0], cftime.datetime | datetime.date):
        days, calendar = days_of(values.ravel())
        return days.reshape(values.shape), calendar
    calendar = CALENDARS[calendar_name]
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        return None, ""
    if values.dtype.kind in "iuf" and (match := SINCE.match(units.lower())):
        return _since(values.astype(np.float64), match, calendar_name), calendar
    return _written(values, calendar), calendar


def stamps_of(time: xr.Variable, dataset: xr.Dataset | None, spec: Reading, origin: str) -> Stamps:
    """Decode a time coordinate. Its bounds, where it has them, outrank its stamps."""
    units = str(time.attrs.get("units", ""))
    calendar_name = spec.calendar or str(time.attrs.get("calendar", "standard")).strip().lower()
    if calendar_name not in CALENDARS:
        raise InputError(
            f"{origin}: the calendar '{calendar_name}' is not known."
            " Write `calendar: standard` (or noleap, 360_day, all_leap, julian)."
        )
    if time.size == 0:
        raise InputError(f"{origin} has no time steps.")
    days, calendar = _decode(np.atleast_1d(time.values), units, calendar_name)
    if days is None or not np.isfinite(days).all():
        raise InputError(
            f"{origin}: the times {np.atleast_1d(time.values)[:3]} with units '{units}' are not"
            " dates. They need units such as 'days since 1961-01-01'; if another axis is time,"
            " write `dimensions: {time: NAME}`."
        )
    step = time.attrs.get("step") or ("monthly" if units.lower().startswith("month") else None)
    step = step or STEP_NAMES.get(str((dataset.attrs if dataset else {}).get("frequency")))
    name = time.attrs.get("bounds", time.encoding.get("bounds"))
    known = [n for n in (name, "time_bnds", "time_bounds") if dataset and n in dataset.variables]
    if dataset is not None and known and dataset[known[0]].size == 2 * days.size:
        bounds = dataset.variables[known[0]].transpose(*time.dims, ...).values.reshape(-1, 2)
        limits = _decode(bounds, str(dataset[known[0]].attrs.get("units", units)), calendar_name)[0]
        if limits is not None:
            width, middle = limits[:, 1] - limits[:, 0], limits.mean(axis=1)
            if np.all(width > 0) and np.all(np.abs(middle - days) <= width + 1):
                by_width = (
                    "monthly"
                    if 27 <= width.min() < 32
                    else "daily"
                    if 0.9 < width.min() < 1.1
                    else None
                )
                return Stamps(middle + SLACK, calendar, by_width or step)
    days = days + SLACK
    months = month_of_day(days, calendar)
    on_firsts = np.all(days - first_day(months, calendar) < 2 * SLACK)
    if on_firsts and days.size > 1 and (months[0] % 12, months[-1] % 12) == (1, 0):
        doubt = f"{origin}: the stamps run from 1 February to 1 January"
        if name and dataset is None and not time.attrs.get("step") and calendar == "noleap":
            raise InputError(
                f"{doubt}, as when CESM stamps a month at its end, and a DataArray has no time"
                " bounds to tell. Pass the file or the whole Dataset to drought_grid.read."
            )
        if calendar == "noleap" and not time.attrs.get("step"):
            notices.warn(
                f"{doubt}. If these mark the ends of months, all results are a month late."
            )
    if spec.calendar and spec.calendar != calendar:  # the dates were decoded already
        within = days - first_day(months, calendar)
        days, calendar = first_day(months, spec.calendar) + within, spec.calendar
    return Stamps(days, calendar, step)


def _step_of(stamps: list[Stamps], origin: str) -> Step:
    calendar = stamps[0].calendar
    days = np.unique(np.concatenate([part.days for part in stamps]).round(3))
    gaps = np.concatenate([np.diff(np.unique(part.days.round(3))) for part in stamps])
    gaps = gaps if gaps.size else np.diff(days)
    if not gaps.size:
        if stamps[0].step:
            return "daily" if stamps[0].step == "daily" else "monthly"
        day = days[0] - first_day(month_of_day(days[0], calendar), calendar)
        if int(day) not in (0, 14, 15):
            raise InputError(f"{origin} has one time step. Write `step: daily` or `step: monthly`.")
        notices.warn(f"{origin} has one time step, taken as a month. If not, write `step: daily`.")
        return "monthly"
    usual = np.quantile(gaps, 0.25, method="lower")
    if usual < 0.9:
        raise InputError(
            f"{origin} is sub-daily, with a step of {24 * usual:.3g} hours. Sum precipitation and"
            " average temperature to days or months first (`cdo daysum`, `cdo daymean`)."
        )
    if usual < 1.5:
        return "daily"
    if 27 <= usual < 35:
        return "monthly"
    raise InputError(
        f"{origin} has a time step of {usual:.4g} days. Give daily or monthly data; if most steps"
        " are simply absent, write `step: daily` or `step: monthly`."
    )


def regular_axis(stamps: list[Stamps], spec: Reading, origin: str) -> tuple[Timeline, list[Array]]:
    """The axis that spans all parts, and where each part's steps lie on it."""
    calendars = sorted({part.calendar for part in stamps})
    if len(calendars) > 1:
        raise InputError(f"{origin}: the files mix the calendars {' and '.join(calendars)}.")
    step, calendar = spec.step or _step_of(stamps, origin), calendars[0]
    counts = [
        np.floor(part.days).astype(np.int64)
        if step == "daily"
        else month_of_day(part.days, calendar)
        for part in stamps
    ]
    first, last = min(int(c.min()) for c in counts), max(int(c.max()) for c in counts)
    return Timeline(step, calendar, first, last - first + 1), [c - first for c in counts]
