"""Kinds of option that several products share, with their limits."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from drought_grid.core.options import as_list


def _numbers(value: Any) -> list[Any]:
    """A list, one number, or a range written as 1-12."""
    numbers: list[Any] = []
    for item in as_list(value):
        if isinstance(item, bool):
            raise ValueError(f"found {item!r}. Write a list of numbers, as in [3, 6]")
        span = re.fullmatch(r"(\d{1,3})\s*(?:-|–|\.\.\.?|…|to)\s*(\d{1,3})", str(item))
        numbers += range(int(span[1]), int(span[2]) + 1) if span else [item]
    if not numbers:
        raise ValueError("the list is empty. Give at least one number, or leave the key out")
    return numbers


def _within(low: float, high: float, unit: str, above: bool = False) -> AfterValidator:
    def check(values: list[float]) -> list[float]:
        for value in values:
            if not low <= value <= high or (above and value == low):
                start = f"above {low:g} and up" if above else f"from {low:g}"
                raise ValueError(f"found {value:g}. Valid values: {start} to {high:,g}{unit}")
        return sorted(set(values), reverse=high <= 0)

    return AfterValidator(check)


LONGEST_SCALE = 120
Listed = BeforeValidator(_numbers)
Scales = Annotated[list[int], Listed, _within(1, LONGEST_SCALE, " months")]
Horizons = Annotated[list[int], Listed, _within(1, 24, " months")]
StartIndices = Annotated[list[float], Listed, _within(-20, 0, "")]
ReturnPeriods = Annotated[list[float], Listed, _within(1, 10_000, " years", above=True)]
Shares = Annotated[list[float], Listed, _within(0, 1, "")]
Percents = Annotated[list[float], Listed, _within(0, 1000, " percent")]
RankedPeriods = Annotated[list[float], Listed, _within(0, 10_000, " years", above=True)]

DEFAULT_GOALS = {"end": -0.5, "ameliorate": -2.0}


def goals_named(value: Any, usual: dict[str, float] = DEFAULT_GOALS) -> Any:
    """Names and values, or some names of the `usual` goals."""
    if not isinstance(value, dict) and all(str(name) in usual for name in as_list(value)):
        value = {name: usual[name] for name in as_list(value)}
    if not isinstance(value, dict) or not value:
        raise ValueError(f"found {value!r}. Write names and values, as in {{end: -0.5}}")
    for name in value:
        if not re.fullmatch(r"\w[\w .-]{0,39}", str(name)):
            raise ValueError(f"the goal {name!r} must be named with letters, digits and _ only")
    return {str(name): goal for name, goal in value.items()}


Goals = Annotated[
    dict[str, Annotated[float, Field(ge=-20, le=10)]], BeforeValidator(lambda own: goals_named(own))
]


def month_named(value: Any, of_year: int | None = None) -> str:
    """As `1961-01`, from such a text or a date. A year alone means its month `of_year`, if any."""
    match = re.fullmatch(r"(\d{4})(?:[-/](\d\d?)(?:[-/]\d\d?.*)?)?", str(value).strip())
    if not match or not 1 <= (month := int(match[2] or of_year or 0)) <= 12:
        raise ValueError(f"found {value!r}. Write a year and a month, as in 1961-01")
    return f"{match[1]}-{month:02d}"


def _none_if_off(value: Any) -> Any:
    if value is True:
        raise ValueError("found true. Write a value, or null for none")
    return None if value is False or str(value).lower() in ("none", "null") else value


OrNone = BeforeValidator(_none_if_off)
Clip = Annotated[Annotated[float, Field(gt=0)] | None, OrNone]
