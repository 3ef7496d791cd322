"""Monthly and daily time axes, in any CF calendar and any century.

Months are counted from January of year 0, and days from 1 January of year 0.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import cftime
import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array

Step = Literal["monthly", "daily"]

CALENDARS = {
    "standard": "standard",
    "gregorian": "standard",
    "proleptic_gregorian": "standard",
    "utc": "standard",
    "tai": "standard",
    "iso8601": "standard",
    "julian": "julian",
    "noleap": "noleap",
    "no_leap": "noleap",
    "365_day": "noleap",
    "365": "noleap",
    "all_leap": "all_leap",
    "366_day": "all_leap",
    "360_day": "360_day",
    "360": "360_day",
}
DAYS_BEFORE_MONTH = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334])
YEAR_LENGTH = {
    "standard": 365.2425,
    "julian": 365.25,
    "noleap": 365,
    "all_leap": 366,
    "360_day": 360,
}
_UNIX_DAY = 719_528


def first_day(months: Any, calendar: str) -> Array:
    """The day count on which each month begins."""
    year, month = np.divmod(np.asarray(months, dtype=np.int64), 12)
    if calendar == "360_day":
        return np.asarray(360 * year + 30 * month)
    februaries = year + (month >= 2)
    every_4, every_100, every_400 = (-(-februaries // n) for n in (4, 100, 400))
    leap_days = {
        "standard": every_4 - every_100 + every_400,
        "julian": every_4,
        "noleap": 0,
        "all_leap": februaries,
    }[calendar]
    return np.asarray(365 * year + DAYS_BEFORE_MONTH[month] + leap_days)


def month_length(months: Any, calendar: str) -> Array:
    return np.asarray(first_day(np.add(months, 1), calendar) - first_day(months, calendar))


def month_of_day(days: Any, calendar: str) -> Array:
    guess = (np.asarray(days) * 12 / YEAR_LENGTH[calendar]).astype(np.int64)
    guess = guess - (first_day(guess, calendar) > days)
    return np.asarray(guess + (first_day(guess + 1, calendar) <= days))


def days_of(stamps: Array) -> tuple[Array, str]:
    """Fractional day counts and the calendar of datetime64 or cftime values."""
    if stamps.dtype.kind == "M":
        return stamps.astype("datetime64[s]").astype(np.int64) / 86400 + _UNIX_DAY, "standard"
    calendar = CALENDARS[getattr(stamps[0], "calendar", "standard") or "standard"]
    months = [12 * stamp.year + stamp.month - 1 for stamp in stamps]
    within = [
        stamp.day - 1 + getattr(stamp, "hour", 0) / 24 + getattr(stamp, "minute", 0) / 1440
        for stamp in stamps
    ]
    return first_day(months, calendar) + np.array(within), calendar


def month_label(month: int) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


@dataclass(frozen=True)
class Timeline:
    step: Step
    calendar: str
    first: int
    size: int
    # Of each step from the first, where some are skipped. An input's never are, but a result's may.
    offsets: tuple[int, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, cube: xr.DataArray | xr.Dataset) -> Self:
        """The axis of a result, or of a cube from the input layer."""
        stamps, step = cube["time"].values, cube["time"].attrs.get("step", "monthly")

        def counted(some: Array) -> tuple[list[int], str]:
            days, calendar = days_of(some)
            counts = days if step == "daily" else month_of_day(days, calendar)
            return counts.astype(np.int64).tolist(), calendar

        (first, last), calendar = counted(stamps[[0, -1]])
        skipping = counted(stamps)[0] if last - first + 1 != stamps.size else []
        return cls(step, calendar, first, stamps.size, tuple(own - first for own in skipping))

    @property
    def last(self) -> int:
        return self.first + (self.offsets[-1] if self.offsets else self.size - 1)

    @property
    def _counts(self) -> Array:
        return self.first + (np.array(self.offsets) if self.offsets else np.arange(self.size))

    @cached_property
    def months(self) -> Array:
        counts = self._counts
        return counts if self.step == "monthly" else month_of_day(counts, self.calendar)

    @cached_property
    def days(self) -> Array:
        """The day on which each step begins."""
        return self._counts if self.step == "daily" else first_day(self._counts, self.calendar)

    @property
    def year(self) -> Array:
        return self.months // 12

    @property
    def month_of_year(self) -> Array:
        """0 for January."""
        return self.months % 12

    @property
    def day_of_month(self) -> Array:
        return np.asarray(self.days - first_day(self.months, self.calendar) + 1)

    @property
    def lengths(self) -> Array:
        """Days in each step."""
        if self.step == "daily":
            return np.ones(self.size, dtype=np.int64)
        return month_length(self.months, self.calendar)

    @property
    def fits_datetime64(self) -> bool:
        return self.calendar == "standard" and self.year[0] > 1677 and self.year[-1] < 2262

    def cut(self, start: int, stop: int) -> Self:
        kept = self.offsets[start:stop]
        first, offsets = self.first + (kept[0] if kept else start), (own - kept[0] for own in kept)
        return replace(self, first=first, size=stop - start, offsets=tuple(offsets))

    def between_months(self, first: int, last: int) -> slice:
        start, stop = np.searchsorted(self.months, [first, last + 1])
        return slice(int(start), int(stop))

    def between_years(self, first: int, last: int) -> slice:
        return self.between_months(12 * first, 12 * last + 11)

    def labels(self) -> list[str]:
        months = [month_label(month) for month in self.months]
        if self.step == "monthly":
            return months
        return [f"{month}-{day:02d}" for month, day in zip(months, self.day_of_month, strict=True)]

    def span(self) -> str:
        first, last = self.cut(0, 1), self.cut(self.size - 1, self.size)
        return f"{first.labels()[0]} to {last.labels()[0]}"

    @property
    def cf_calendar(self) -> str:
        return "proleptic_gregorian" if self.calendar == "standard" else self.calendar

    def stamps(self) -> Array:
        if self.fits_datetime64:
            return (self.days - _UNIX_DAY).astype("datetime64[D]").astype("datetime64[ns]")
        dates = zip(self.year, self.month_of_year + 1, self.day_of_month, strict=True)
        return np.array([cftime.datetime(*date, calendar=self.cf_calendar) for date in dates])

    def coordinate(self) -> xr.Variable:
        attrs = {"standard_name": "time", "long_name": "time", "axis": "T", "step": self.step}
        return xr.Variable("time", self.stamps(), attrs)
