"""The rain that is needed, in words and bars: what `outlook`, `recovery` and the explorer share."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.core.classes import out_of_reach
from drought_grid.outputs.palette import BROWNS
from drought_grid.plot import chart
from drought_grid.plot.chart import Axis, Mark, Panel
from drought_grid.plot.selection import Spot, at, by_cell
from drought_grid.plot.wording import aim, counted, odds, sentence

NAMES = ("precipitation_needed", "percent_of_normal", "probability")
MOST_GOALS = 3


class Need(NamedTuple):
    amount: Array
    percent: Array
    chance: Array

    @property
    def unreachable(self) -> Array:
        return np.asarray(out_of_reach(self.amount, self.percent))

    def phrase(self, step: int, within: str = "", joint: str = ", ") -> str:
        """Of one horizon."""
        if self.unreachable[step]:
            return "out of reach"
        share, chance = self.percent[step], self.chance[step]
        normal = f" ({share:,.0f}% of normal)" if np.isfinite(share) else ""
        return f"{self.amount[step]:,.0f} mm{within}{normal}" + (
            joint + odds(chance) if chance >= 0 else ""
        )

    def lines(self, horizons: Array) -> Iterator[str]:
        for step in np.flatnonzero(np.isfinite(self.amount)).tolist():
            yield f"Within {counted(horizons[step], 'month')}: {self.phrase(step)}"


def highest_goal(result: xr.Dataset) -> str:
    return str(result["goal"].values[result["goal_index"].values.argmax()])


def goal_title(result: xr.Dataset, goal: str) -> str:
    return sentence(f"to {aim(goal)} (index {float(result['goal_index'].sel(goal=goal)):g})")


def need_at(result: xr.Dataset, spot: Spot, *kept: str, **chosen: Any) -> Need:
    return Need(*(at(result[name], spot, "horizon", *kept, **chosen) for name in NAMES))


def need_by_cell(result: xr.Dataset, **chosen: Any) -> Need:
    """As (horizon, cell)."""
    return Need(*(by_cell(result[name], "horizon", **chosen) for name in NAMES))


def easiest(need: Need, horizons: Array, spelled_out: bool = False) -> str:
    """One place's need over the horizon that gives the best odds, or else the longest."""
    step = int(np.lexsort((horizons, np.nan_to_num(need.chance).round(2), ~need.unreachable))[-1])
    within = f" within {counted(horizons[step], 'month')}"
    if need.unreachable[step]:
        return "an amount of rain that is " * spelled_out + f"out of reach{within}"
    return need.phrase(
        step, " of rain" * spelled_out + within, ". So much is " if spelled_out else ", "
    )


def need_panels(
    title: str, needs: Mapping[str, Need], horizons: Array, if_empty: str
) -> list[Panel]:
    """Bars by horizon, in a colour for each of the `needs`. One out of reach has no bar."""
    width, places = 0.8 / len(needs), np.arange(horizons.size)
    beyond = np.any([need.unreachable for need in needs.values()], axis=0)
    x = chart.named_axis(
        "Within (months)", (f"{h}{'*' * bool(b)}" for h, b in zip(horizons, beyond, strict=True))
    )
    colours = chart.shades(BROWNS, len(needs)) if len(needs) > 1 else [BROWNS[6]]
    axes = (
        Axis("Rain needed (mm)", 0),
        Axis("Percent of normal", 0),
        chart.share_axis("Odds of getting it"),
    )
    panels = []
    for row, y in enumerate(axes):
        marks = [
            Mark(
                "bars",
                places - 0.4 + width * (i + 0.5),
                np.where(need.unreachable & (row < 2), np.nan, need[row]),
                colour,
                label,
                width=width,
            )
            for i, ((label, need), colour) in enumerate(zip(needs.items(), colours, strict=True))
        ]
        y = (
            y
            if np.isfinite([mark.y for mark in marks]).any()
            else y._replace(high=1, ticks={0: "0"})
        )
        own = x._replace(label=x.label + "; * out of reach" * bool(beyond.any()))
        panels.append(
            Panel(title * (row == 0), own, y, marks, "out of reach" if beyond.any() else if_empty)
        )
    return panels
