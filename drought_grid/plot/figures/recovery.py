"""The rain that would end a drought of a given depth, and the months in which it is likeliest."""

import numpy as np
import xarray as xr

from drought_grid.outputs.palette import BLUES
from drought_grid.plot import chart, needs, wording
from drought_grid.plot.chart import Chart, Mark, Panel, titled
from drought_grid.plot.drawing import Figure, draw_chart
from drought_grid.plot.map_set import maps_along
from drought_grid.plot.section import FOLD, Parts, Scene, Section
from drought_grid.plot.selection import (
    Site,
    Spot,
    at,
    median,
    prepared,
    some,
    spot_of,
)

__all__ = ["recovery", "recovery_by_month"]


def _by_depth(result: xr.Dataset, spot: Spot) -> Chart:
    panels, starts = [], wording.step_names(result["probability"], "start_index")
    for goal in result["goal"].values[: needs.MOST_GOALS]:
        need = needs.need_at(result, spot, "start_index", "month", goal=goal)
        typical = np.array([median(own) for own in need])
        bars = {start: needs.Need(*typical[..., i]) for i, start in enumerate(starts)}
        title = needs.goal_title(result, goal)
        panels += needs.need_panels(title, bars, result["horizon"].values, "no value")
    caption = f"The median of the twelve months in which recovery could start. {wording.CAVEAT}"
    return Chart(titled("The deeper the drought, the more rain it takes", spot), panels, 3, caption)


def _by_month(result: xr.Dataset, spot: Spot) -> Chart:
    goals, names = (
        result["goal"].values[: needs.MOST_GOALS],
        wording.step_names(result["probability"], "horizon"),
    )
    x, y = chart.calendar_axis("Starting in"), chart.share_axis("Odds of enough rain")
    panels = []
    for goal in goals:
        chances = at(result["probability"], spot, "horizon", "month", goal=goal)
        lines = zip(chances, chart.shades(BLUES, len(names)), names, strict=True)
        marks = [Mark("curve", result["month"].values - 1, *line) for line in lines]
        panels.append(Panel(needs.goal_title(result, goal), x, y, marks))
    title = f"The best months to recover from an index of {result['start_index'].values[0]:g}"
    return Chart(titled(title, spot), panels, len(goals), wording.CAVEAT)


def recovery(result: xr.Dataset, site: Site = None) -> Figure:
    """The rain needed and its odds by depth of drought and horizon, in a typical month.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.recovery`.
    site : (lat, lon) or str, optional
        A point or a station. By default, the median of all cells.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    Each bar is the median over the twelve months in which recovery could start.

    Examples
    --------
    >>> palmer = dg.scpdsi(climate.precipitation, temperature=climate.temperature, awc=150)
    >>> dg.plot.recovery(dg.recovery(palmer, climate.precipitation), (44, 17)).axes[2].get_ylabel()
    'Odds of getting it'
    """
    result = prepared(result, *needs.NAMES, "best_month")
    return draw_chart(_by_depth(result, spot_of(result, site)), result)


def recovery_by_month(result: xr.Dataset, site: Site = None) -> Figure:
    """The odds of recovery from the first starting index, by the month in which it starts.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.recovery`.
    site : (lat, lon) or str, optional
        A point or a station. By default, the median of all cells.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    The month is the first of the horizon. The odds are no weather forecast.

    Examples
    --------
    >>> palmer = dg.scpdsi(climate.precipitation, temperature=climate.temperature, awc=150)
    >>> dg.plot.recovery_by_month(dg.recovery(palmer, climate.precipitation)).axes[0].get_xlabel()
    'Starting in'
    """
    result = prepared(result, *needs.NAMES, "best_month")
    return draw_chart(_by_month(result, spot_of(result, site)), result)


def _parts(result: xr.Dataset, scene: Scene) -> Parts:
    first, *others = scene.spots(result["probability"])
    goal, start = needs.highest_goal(result), result["start_index"].values[0]
    yield _by_month(result, first)
    yield FOLD
    yield _by_depth(result, first)
    title = f"The best first month for rain to {wording.aim(goal)}, from an index of {start:g}"
    yield maps_along(title, some(result["best_month"].sel(goal=goal), "horizon"), "horizon")
    yield from (_by_month(result, spot) for spot in others)


SECTION = Section(
    "Recovery from any drought",
    "For planning: what it would take to recover from a given Palmer index, in each season.",
    _parts,
    rank=2,
)
