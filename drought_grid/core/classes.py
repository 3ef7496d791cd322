"""Drought classes, declared once for the products, the styles and the report."""

from typing import Any, Literal, NamedTuple

import numpy as np

IndexKind = Literal["palmer", "standardized"]

DEGREES = ("moderate", "severe", "extreme")
# The classes of forecasts, from the wettest to the driest.
SEVEN_CLASSES = (
    "extremely_wet", "very_wet", "moderately_wet", "normal",
    *(f"{degree}_drought" for degree in DEGREES),
)  # fmt: skip


class Classes(NamedTuple):
    degrees: dict[str, float]  # the size of the index at which each begins, wet or dry
    seven: tuple[float, ...]  # the same for SEVEN_CLASSES
    dry_below: float  # a dry period is a run of months below it
    named: str  # a pattern for the names of such indices

    @property
    def drought_levels(self) -> tuple[float, ...]:
        """The index at or below which a drought is of each of the DEGREES."""
        return tuple(-self.degrees[degree] for degree in DEGREES)


CLASSES = {
    "palmer": Classes(
        {"incipient": 0.5, "mild": 1.0, "moderate": 2.0, "severe": 3.0, "extreme": 4.0},
        seven=(1.5, 3.0, 4.0),
        dry_below=-1.0,
        named=r"p[dhm]di|pdsi|palmer",
    ),
    "standardized": Classes(
        {"moderate": 1.0, "severe": 1.5, "extreme": 2.0},
        seven=(1.0, 1.5, 2.0),
        dry_below=0.0,
        named=r"(?<![a-z])spe?i(?![a-z])",
    ),
}

# Real temperate grids stay below it, while a dry season's need can be hundreds of times the normal.
MOST_PERCENT_OF_NORMAL = 2000.0


def out_of_reach(precipitation_needed: Any, percent_of_normal: Any) -> Any:
    """Whether a need is over twenty times the normal rain, or falls in a season that has none.

    It takes numbers or arrays. Such a need keeps its value, but has no part in a mean or in the
    range of a colour scale.
    """
    return (precipitation_needed > 0) & np.logical_not(percent_of_normal <= MOST_PERCENT_OF_NORMAL)
