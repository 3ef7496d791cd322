"""Units as people spell them, converted to mm per time step and °C.

UDUNITS and Pint take a month as 1/12 of a year and refuse most of these spellings.
"""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from drought_grid.core import notices
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.text import simplify
from drought_grid.core.timeline import Timeline
from drought_grid.inputs import names

# Pattern -> millimetres. One kilogram or litre on a square metre is one millimetre.
DEPTHS = {
    r"mm|millimet(er|re)s?|(kg|l)(m-2|/m2)": 1.0,
    r"cm|centimet(er|re)s?": 10.0,
    r"m|met(er|re)s?": 1000.0,
    r'in|inch|inches|"': 25.4,
}
FRACTIONS = {r"tenths?(of)?(an?)?|1/10": 0.1, r"hundredths?(of)?(an?)?|1/100": 0.01}
# Pattern -> how many fit in a day; 0 for a month.
DURATIONS = {
    r"s|sec|seconds?": 86400,
    r"h|hr|hours?": 24,
    r"d|days?|24h": 1,
    r"mo|mon|mth|months?": 0,
}
# Pattern -> (factor, offset) to °C.
DEGREES = {
    r"c|celsius|celcius|centigrade": (1.0, 0.0),
    r"k|kelvins?": (1.0, -273.15),
    r"f|fahrenheit": (5 / 9, -160 / 9),
}


class Unit(NamedTuple):
    factor: float = 1.0
    offset: float = 0.0
    per_day: int | None = None  # None for an amount per time step

    def factors(self, timeline: Timeline) -> Array:
        """What each step's values are multiplied by."""
        if self.per_day is None or (self.per_day == 0 and timeline.step == "monthly"):
            return np.full(timeline.size, self.factor)
        return np.asarray(self.factor * self.per_day * timeline.lengths, dtype=np.float64)


def parse(text: str, kind: str) -> Unit | None:
    """None if `text` is no unit of this kind of quantity."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("−", "-")
    text = re.sub(r"\bper\b", "/", text.replace("мм", "mm").replace("°с", "°c"))
    text = re.sub(r"of water( equivalent)?|[\s_*^{}()·]|(?<!\d)\.|\.(?!\d)", "", text)
    scale = 1.0
    for pattern, share in FRACTIONS.items():
        if match := re.match(f"({pattern})(?!\\d)", text):
            scale, text = share, text[match.end() :]
    if match := re.match(r"\d+([.,]\d+)?(e-?\d+)?", text):
        scale, text = float(match[0].replace(",", ".")), text[match.end() :]
    if QUANTITIES[kind].units == "degC":
        for pattern, (factor, offset) in DEGREES.items():
            if re.fullmatch(f"(°|o|deg|degrees?)?({pattern})", text):
                return Unit(scale * factor, offset)
        return None
    for depth, millimetres in DEPTHS.items():
        if re.fullmatch(depth, text):
            return Unit(scale * millimetres)
        for duration, per_day in DURATIONS.items():
            if re.fullmatch(f"({depth})(/({duration})|({duration})-1)", text):
                return Unit(scale * millimetres, per_day=per_day)
    return None


def unit_of(text: str, kind: str, variable: str, monthly: bool, origin: str) -> Unit | None:
    """The unit of a variable, with its provider's habits taken into account."""
    if kind == "index":
        return Unit()
    unit = parse(text, kind)
    if unit is None:
        return None
    name = simplify(variable)
    if name in names.ECMWF_ACCUMULATIONS and monthly and unit == Unit(1000.0):
        notices.note(
            f"{kind}: '{variable}' in m is read as metres a day, as in ERA5's monthly means."
            " For monthly totals, write `units: m/month`"
        )
        unit = unit._replace(per_day=1)
    if name in names.UPWARD_NEGATIVE and unit.factor == 1000.0:
        notices.note(f"{kind}: the sign of '{variable}' is reversed, as ERA5 counts it downward")
        unit = unit._replace(factor=-unit.factor)
    if unit.per_day == 0 and not monthly:
        raise InputError(
            f"{origin}: the units are '{text}', but the time step is daily."
            " Write `units: mm` if each value is one day's amount."
        )
    return unit
