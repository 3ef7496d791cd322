"""The rain that would end the present drought."""

import numpy as np
import xarray as xr

from drought_grid.core import status
from drought_grid.core.arrays import Array
from drought_grid.core.classes import MOST_PERCENT_OF_NORMAL
from drought_grid.plot import needs, wording
from drought_grid.plot.chart import Chart, titled
from drought_grid.plot.drawing import Figure, draw_chart
from drought_grid.plot.map_set import NO_DROUGHT, OUT_OF_REACH, maps_along
from drought_grid.plot.section import FOLD, Answer, Parts, Scene, Section
from drought_grid.plot.selection import (
    Site,
    Spot,
    by_cell,
    dry_only,
    months_of,
    prepared,
    some,
    spot_of,
)

__all__ = ["outlook"]
UNSCORED = status.NO_DATA | status.SHORT_RECORD | status.FIT_FAILED


def _chart(result: xr.Dataset, spot: Spot) -> Chart:
    panels = []
    for goal in result["goal"].values[: needs.MOST_GOALS]:
        need, title = {"": needs.need_at(result, spot, goal=goal)}, needs.goal_title(result, goal)
        panels += needs.need_panels(title, need, result["horizon"].values, "none is needed")
    title = titled(
        f"The rain needed after {wording.month_name(months_of(result)[-1])}", dry_only(spot)
    )
    return Chart(title, panels, 3, wording.CAVEAT, 2.3)


def outlook(result: xr.Dataset, site: Site = None) -> Figure:
    """The rain needed and its odds by horizon, from the last month's drought.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.outlook`.
    site : (lat, lon) or str, optional
        A point or a station. By default, the median of the cells in a dry spell.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    The need is all the rain of the horizon. Its odds are no weather forecast.

    Examples
    --------
    >>> palmer = dg.scpdsi(climate.precipitation, temperature=climate.temperature, awc=150)
    >>> dg.plot.outlook(dg.outlook(palmer, climate.precipitation)).axes[0].get_ylabel()
    'Rain needed (mm)'
    """
    result = prepared(result, *needs.NAMES)
    return draw_chart(_chart(result, spot_of(result, site)), result)


def _scored(result: xr.Dataset, scene: Scene) -> Array:
    return np.asarray(scene.known & (by_cell(result["status"]) & UNSCORED == 0))


def _answer(result: xr.Dataset, scene: Scene) -> Answer:
    goal, horizons = needs.highest_goal(result), result["horizon"].values
    need, scored = needs.need_by_cell(result, goal=goal), _scored(result, scene)
    under_way = np.asarray(np.isfinite(need.amount).any(axis=0))

    def site(cell: int) -> str:
        if not under_way[cell]:
            return "None" if scored[cell] else "No value"
        return wording.sentence(
            needs.easiest(needs.Need(*(own[:, cell] for own in need)), horizons)
        )

    if not under_way.any():
        return Answer("No rain is needed, since no Palmer dry spell is under way.", site)
    deep = scene.in_drought & under_way
    cells, what = (deep, "drought") if deep.any() else (under_way, "dry spell")
    percent = np.where(need.unreachable, np.inf, need.percent)
    typical = needs.Need(*(scene.typical(own, cells) for own in need._replace(percent=percent)))
    aim = wording.aim(goal).replace("drought", what)
    place = "place in drought" if deep.any() else f"dry place ({scene.share(cells, scored)})"
    where = "" if scene.alone else f" in the typical {place}"
    return Answer(f"To {aim}{where} would take {needs.easiest(typical, horizons, True)}.", site)


def _parts(result: xr.Dataset, scene: Scene) -> Parts:
    shown = some(result, "horizon")
    scored, first = _scored(result, scene), needs.highest_goal(result)
    for goal in sorted(result["goal"].values, key=lambda goal: goal != first)[: needs.MOST_GOALS]:
        own, aim = shown.sel(goal=goal), wording.aim(goal)
        need = needs.need_by_cell(own)
        calm = {NO_DROUGHT: scored & np.isnan(need.amount)}
        special = calm | {OUT_OF_REACH: need.unreachable}
        if not np.isfinite(need.amount).any():
            continue
        yield maps_along(
            f"The rain needed to {aim}", own["precipitation_needed"], "horizon", special
        )
        chance = own["probability"].assign_attrs(colours="good_odds")
        yield maps_along(f"The odds of enough rain to {aim}", chance, "horizon", calm)
        if not scene.alone:
            yield FOLD
    charts = [_chart(result, spot) for spot in scene.spots(result["probability"])]
    yield from (chart for chart in charts if not all(panel.empty for panel in chart.panels))


SECTION = Section(
    "The rain needed now",
    "For each place in a dry spell, from its soil water and Palmer index. A need is out of reach"
    f" when it is over {MOST_PERCENT_OF_NORMAL / 100:g} times the normal rain. {wording.CAVEAT}",
    _parts,
    _answer,
    rank=1,
)
