"""Figures of the rain that is needed, its odds, and how they were borne out."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from drought_grid.outputs.palette import BLUES, BROWNS
from drought_grid.plot.canvas import (
    panels,
    plain,
    quantity,
    say_if_empty,
    shades,
    side_legend,
    titled,
)
from drought_grid.plot.selection import (
    Site,
    at,
    median,
    spot_of,
)
from drought_grid.products.recovery import MONTH_NAMES

NEED = {
    "precipitation_needed": "need",
    "percent_of_normal": "share of normal",
    "probability": "probability",
}


MOST_GOALS = 3


def _need_axes(panel: Any, result: xr.Dataset, name: str, goal: str) -> None:
    horizons = result["horizon"].values
    panel.set_xticks(np.arange(horizons.size), horizons)
    panel.set(xlabel="horizon (months)", ylabel=quantity(NEED[name], result[name]), ylim=(0, None))
    panel.set_title(
        plain(f"{goal}: reach {float(result['goal_index'].sel(goal=goal)):g}"), fontsize=10
    )
    if name == "probability":
        panel.yaxis.set_major_formatter(PercentFormatter(1))


def recovery(result: xr.Dataset, site: Site = None) -> Figure:
    """The need and its odds by severity and horizon, as the median of the twelve months."""
    spot, goals, starts = (
        spot_of(result, site),
        result["goal"].values[:MOST_GOALS],
        result["start_index"].values,
    )
    figure, axes = panels(
        result, titled("rain needed, in a typical month", spot), len(goals), 3, 2.5
    )
    width = 0.8 / starts.size
    for row, goal in zip(axes, goals, strict=True):
        for panel, name in zip(row, NEED, strict=True):
            values = median(at(result[name], spot, "horizon", "start_index", "month", goal=goal))
            for i, colour in enumerate(shades(BROWNS, starts.size)):
                places = np.arange(len(values)) - 0.4 + width * (i + 0.5)
                panel.bar(places, values[:, i], width, color=colour, label=f"{starts[i]:g}")
            _need_axes(panel, result, name, goal)
            say_if_empty(panel, values)
    side_legend(figure, axes[0, 0], "from index")
    return figure


def recovery_by_month(result: xr.Dataset, site: Site = None) -> Figure:
    """The odds of recovery from the mildest starting index, by the horizon's first month."""
    spot, goals, horizons = (
        spot_of(result, site),
        result["goal"].values[:MOST_GOALS],
        result["horizon"].values,
    )
    title = titled(f"odds from an index of {result['start_index'].values[0]:g}", spot)
    figure, axes = panels(result, title, 1, len(goals), 2.8)
    for panel, goal in zip(axes.flat, goals, strict=True):
        chances = at(result["probability"], spot, "horizon", "month", goal=goal)
        for horizon, chance, colour in zip(
            horizons, chances, shades(BLUES, horizons.size), strict=True
        ):
            panel.plot(range(12), chance, "o-", color=colour, label=str(horizon), markersize=3)
        panel.set_xticks(range(12), [name[0] for name in MONTH_NAMES])
        panel.set(
            xlabel="first month of the horizon",
            ylabel="probability",
            ylim=(0, None),
            title=plain(goal),
        )
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    side_legend(figure, axes[0, 0], "months")
    return figure


def outlook(result: xr.Dataset, site: Site = None) -> Figure:
    """The need and its odds by horizon, from the last month's drought."""
    spot, goals = spot_of(result, site), result["goal"].values[:MOST_GOALS]
    figure, axes = panels(result, titled("rain needed now", spot), len(goals), 3, 2.3)
    for row, goal in zip(axes, goals, strict=True):
        for panel, name in zip(row, NEED, strict=True):
            values = at(result[name], spot, "horizon", goal=goal)
            panel.bar(np.arange(values.size), np.nan_to_num(values), 0.6, color=BLUES[5])
            _need_axes(panel, result, name, goal)
            say_if_empty(panel, values, "not below this goal")
    return figure


def reliability(result: xr.Dataset) -> Figure:
    """A hindcast's observed against its predicted recovery, in bins of at least 30 cases."""
    result = result.isel(
        {dim: 0 for dim in result["cases"].dims if dim not in ("method", "goal", "horizon")}
    )
    goals, horizons = result["goal"].values[:MOST_GOALS], result["horizon"].values
    figure, axes = panels(result, "were the odds borne out?", 1, len(goals), 3.8)
    for panel, goal in zip(axes.flat, goals, strict=True):
        panel.plot([0, 1], [0, 1], color="#999", linewidth=0.8)
        for horizon, colour in zip(horizons, shades(BLUES, horizons.size), strict=True):
            for method, style in zip(result["method"].values, ("o-", "s:"), strict=True):
                bins = result.sel({"goal": goal, "horizon": horizon, "method": method})
                x, y = (
                    bins[f"reliability_{n}"].values[bins["reliability_cases"].values >= 30]
                    for n in ("predicted", "observed")
                )
                label = f"{horizon}-month, {method.replace('_', ' ')}"
                panel.plot(x, y, style, color=colour, markersize=4, label=label)
        panel.set(
            xlabel="predicted probability",
            ylabel="share that recovered",
            title=plain(goal),
            aspect=1,
        )
    side_legend(figure, axes[0, 0])
    return figure
