"""Providers of rasters, whose files say only in their names what they hold, and in which unit."""

import re
from typing import NamedTuple


class Habit(NamedTuple):
    name: str  # a pattern for the file's name in lower case; its group is the variable
    units: dict[str, str]  # per variable
    date_order: str | None = None
    other_steps: str = r"$^"  # a pattern for files of neither a day nor a month


_WARMTH = dict.fromkeys(["tmean", "tavg", "tmin", "tmax", "tdmean"], "degC")
HABITS = (
    Habit(
        r"prism_(ppt|td?mean|tmin|tmax|vpdmin|vpdmax)_",
        {"ppt": "mm", **_WARMTH},
        other_steps=r"_\d{4}(_bil|_asc)?$",
    ),
    # CHIRPS numbers its pentads and dekads within the month, and lists the months of a season.
    Habit(r"(chirp)", {"chirp": "mm"}, other_steps=r"\d{4}\.(\d\d\.\d|\d{4}|\d{6})$"),
    Habit(r"wc2\..*_(prec|tavg|tmin|tmax)_", {"prec": "mm", **_WARMTH}),  # WorldClim
    Habit(
        r"chelsa.*?_(pr|prec|pet|tas|tasmin|tasmax|tmean|tmin|tmax)_", {}, "dmy"
    ),  # its scales differ between versions
)
ALIASES = {"chirp": "precipitation", "tdmean": "dewpoint"}


class Named(NamedTuple):
    variable: str = ""
    units: str = ""
    date_order: str | None = None
    other_step: bool = False


def by_file_name(stem: str) -> Named:
    for habit in HABITS:
        if match := re.search(habit.name, stem.lower()):
            variable, units = ALIASES.get(match[1], match[1]), habit.units.get(match[1], "")
            other_step = bool(re.search(habit.other_steps, stem.lower()))
            return Named(variable, units, habit.date_order, other_step)
    return Named()
