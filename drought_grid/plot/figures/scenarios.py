"""Where the index may go from here, and the odds that the drought is over by each month."""

from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.outputs.palette import BLUES, DISTINCT, DRY_TO_WET
from drought_grid.plot import chart, needs, wording
from drought_grid.plot.any_result import index_bars
from drought_grid.plot.chart import GREY, Axis, Chart, Mark, Panel, titled
from drought_grid.plot.drawing import Figure, draw_chart
from drought_grid.plot.map_set import NO_DROUGHT, maps_along
from drought_grid.plot.section import FOLD, Answer, Parts, Scene, Section
from drought_grid.plot.selection import (
    Site,
    Spot,
    at,
    by_cell,
    dry_only,
    middle_spot,
    months_of,
    only,
    prepared,
    same_spot,
    some,
    spot_of,
)

__all__ = ["fan_chart", "recovery_odds"]
PAST_MONTHS = 24
BANDS = ("#cfdcec", "#a9c1de", "#87a7d0")  # from the outermost in
MIDDLE = DISTINCT[0]


def _start(result: xr.Dataset) -> str:
    return wording.month_name(months_of(result)[-1])


def _years_ahead(result: xr.Dataset) -> Array:
    return np.asarray((months_of(result)[-1] + result["lead"].values + 0.5) / 12)


def _fan_marks(years: Array, levels: Array, values: Array) -> list[Mark]:
    """A band for each pair of quantiles, and a curve for one that is left over."""
    levels, values = np.sort(levels), values[np.argsort(levels)]
    marks = []
    for low, colour in zip(range(levels.size // 2), BANDS, strict=False):
        label = f"{levels[-1 - low] - levels[low]:.0%} of outcomes"
        band = Mark("band", years, values[-1 - low], colour, label, values[low])
        marks.append(band if years.size > 1 else band._replace(kind="bars", width=1 / 24))
    if levels.size % 2:
        level = levels[levels.size // 2]
        label = "the middle outcome" if level == 0.5 else wording.STEPS["quantile"](level)
        marks.append(Mark("curve", years, values[levels.size // 2], MIDDLE, label))
    return marks


def _fan(result: xr.Dataset, spot: Spot, history: tuple[xr.DataArray, Spot] | None) -> Panel:
    start, years = months_of(result)[-1], _years_ahead(result)
    values, past = at(result["index_quantile"], spot, "quantile", "lead"), []
    first, last = start, start + result["lead"].values.max()
    if history:
        months = months_of(history[0])
        shown = (months > start - PAST_MONTHS) & (months <= last)
        months, seen = months[shown], at(history[0], history[1], "time")[shown]
        before, first = months <= start, months.min(initial=start)
        past = index_bars((months[before] + 0.5) / 12, seen[before]) if before.any() else []
        if not before.all():
            past.append(
                Mark(
                    "dots", (months[~before] + 0.5) / 12, seen[~before], "#000000", "what followed"
                )
            )
        if start in months:
            years = np.append((start + 0.5) / 12, years)
            values = np.insert(values, 0, seen[months == start], axis=1)
    x, goal = chart.time_axis((np.arange(first, last + 1) + 0.5) / 12), needs.highest_goal(result)
    level = float(result["goal_index"].sel(goal=goal))
    aim = Mark("dashes", [x.low, x.high], [level, level], GREY, f"to {wording.aim(goal)}")
    marks = [*_fan_marks(years, result["quantile"].values, values), *past, aim]
    return Panel(spot.name, x, Axis(wording.index_label(result.attrs["index"])), marks)


def _fans(result: xr.Dataset, panels: list[Panel]) -> Chart:
    caption = f"Each past year's weather, replayed from that month's state. {wording.CAVEAT}"
    return Chart(f"Where it may go after {_start(result)}", panels, 2, caption)


def _odds(result: xr.Dataset, spots: list[Spot]) -> Chart:
    years, goals = _years_ahead(result), result["goal"].values[: needs.MOST_GOALS]
    x, panels = chart.time_axis(np.arange(years.min(), years.max() + 0.01, 1 / 12)), []
    for spot in spots:
        marks = [
            Mark(
                "curve",
                years,
                at(result["recovery_within"], spot, "lead", goal=goal),
                colour,
                f"to {wording.aim(goal)}",
            )
            for goal, colour in zip(goals, (BLUES[7], BLUES[4], DISTINCT[6]), strict=False)
        ]
        panels.append(
            Panel(dry_only(spot).name, x, chart.share_axis("Odds by then"), marks, NO_DROUGHT.label)
        )
    return Chart(f"The odds of recovery after {_start(result)}", panels, 2, wording.CAVEAT)


def _if_it_rains(result: xr.Dataset, spot: Spot) -> Chart:
    leads, shares = result["lead"].values, result["percent"].values
    colours = [DRY_TO_WET[int(np.interp(p, [50, 99, 101, 150], [1, 3.9, 7, 9]))] for p in shares]
    colours = [GREY if p == 100 else colour for p, colour in zip(shares, colours, strict=True)]
    names = wording.step_names(result["index_if"], "percent")
    lines = zip(at(result["index_if"], spot, "percent", "lead"), colours, names, strict=True)
    x, y = chart.whole_axis("Months ahead", leads), Axis(wording.index_label(result.attrs["index"]))
    panels = [
        Panel(
            "If every month is dry or wet",
            x,
            y,
            [Mark("curve", leads, *line) for line in lines][::-1],
        ),
        chart.class_odds(leads, at(result["class_probability"], spot, "lead", "drought_class")),
    ]
    return Chart(titled(f"The months after {_start(result)}", spot), panels, 2, wording.CAVEAT, 3.0)


def _issued(result: xr.Dataset, as_of: Any) -> xr.Dataset:
    result = prepared(result, "index_quantile", "recovery_within")
    if as_of is None:
        return result
    return result.sel(time=only(result["recovery_within"], "time", time=as_of)["time"].values)


def fan_chart(
    result: xr.Dataset, site: Site = None, *, history: xr.DataArray | None = None, as_of: Any = None
) -> Figure:
    """The range of the index in the months ahead, joined to its past.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.scenarios`.
    site : (lat, lon) or str, optional
        A point or a station. By default, the middle cell.
    history : xarray.DataArray, optional
        The index that the scenarios carry on, such as ``palmer.scpmdi``. Its last two years are
        drawn, and what really followed if it is known.
    as_of : str, optional
        One of the result's months, as in "1988-07". By default, its last.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    These are climatological odds, not a weather forecast.

    Examples
    --------
    >>> spi = dg.spi(climate.precipitation, scales=6)
    >>> ahead = dg.scenarios(spi, climate.precipitation, leads=[1, 2, 3])
    >>> dg.plot.fan_chart(ahead, (44, 17), history=spi.spi_6).axes[0].get_ylabel()
    'SPI-6'
    """
    result, past = _issued(result, as_of), None
    spot = middle_spot(result["index_quantile"]) if site is None else spot_of(result, site)
    if history is not None:
        history = prepared(history)
        past = history, same_spot(spot, result, history)
    return draw_chart(_fans(result, [_fan(result, spot, past)])._replace(height=3.2), result)


def recovery_odds(result: xr.Dataset, site: Site = None, *, as_of: Any = None) -> Figure:
    """The odds of having reached each goal by each of the months ahead.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.scenarios`.
    site : (lat, lon) or str, optional
        A point or a station. By default, the median of the cells that are below each goal.
    as_of : str, optional
        One of the result's months, as in "1988-07". By default, its last.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    These are the odds of reaching the goal at any time up to a month. `outlook` asks another
    question: the rain that would be needed to stand at the goal in that month.

    Examples
    --------
    >>> spi = dg.spi(climate.precipitation, scales=6)
    >>> ahead = dg.scenarios(spi, climate.precipitation, leads=[1, 2, 3])
    >>> dg.plot.recovery_odds(ahead).axes[0].get_ylabel()
    'Odds by then'
    """
    result = _issued(result, as_of)
    return draw_chart(_odds(result, [spot_of(result, site)]), result)


def _answer(result: xr.Dataset, scene: Scene) -> Answer:
    goal, label = needs.highest_goal(result), wording.index_label(result.attrs["index"])
    result, start = result.sortby("lead"), months_of(result)[-1]
    chances, months = (
        by_cell(result["recovery_within"], "lead", goal=goal),
        start + result["lead"].values,
    )
    below, scored = np.isfinite(chances[0]), np.isfinite(by_cell(result["index_quantile"]))
    past = any(months_of(index)[-1] != start for index in scene.indices.values())

    def when(chance: Array) -> str:
        even, last = int(np.argmax(chance >= 0.5)), len(chance) - 1
        steps = dict.fromkeys([even if chance[max(last - 2, 0)] >= 0.5 else last // 2, last])
        return ", and ".join(
            f"{wording.percent(chance[i])} by {wording.month_name(months[i])}" for i in steps
        )

    def site(cell: int) -> str:
        if not below[cell]:
            return f"No drought to end by {label}" if scored[cell] else "No value"
        return f"{when(chances[:, cell])} ({label}{f' from {_start(result)}' * past})"

    if not below.any():
        return Answer(f"By {label}, there was no drought to end in {_start(result)}.", site)
    deep = scene.in_drought & below & (not past)
    typical = when(scene.typical(chances, deep if deep.any() else below))
    event = "it ends" if goal == "end" else f"it reaches the goal “{goal}”"
    where = "" if scene.alone else " in the typical place"
    dry = "this place" if scene.alone else scene.share(below, scored)
    lead = "" if deep.any() else f"By {label}, a dry spell covered {dry} in {_start(result)}. "
    odds = f"the odds that {event}{where}, at least for a time, are {typical}"
    return Answer(
        f"{lead}If past years' weather came again, {odds}{f' ({label})' * (not lead)}.", site
    )


def _parts(result: xr.Dataset, scene: Scene) -> Parts:
    goal, start = needs.highest_goal(result), _start(result)
    spots, index = (
        scene.spots(result["index_quantile"], median=False),
        scene.indices.get(result.attrs["index"]),
    )
    chance = some(result["recovery_within"].sel(goal=goal), "lead")
    scored = np.isfinite(by_cell(result["index_quantile"]))
    calm = {NO_DROUGHT: scored & np.isnan(by_cell(chance))}
    within = chance.rename(lead="horizon")
    yield maps_along(
        f"The odds that the weather after {start} will {wording.aim(goal)}", within, "horizon", calm
    )
    yield _fans(result, [_fan(result, s, None if index is None else (index, s)) for s in spots])
    yield _odds(result, scene.spots(result["index_quantile"]))
    yield FOLD
    middle = some(result["index_quantile"].sel(quantile=0.5, method="nearest"), "lead")
    yield maps_along(f"The middle outcome after {start}", middle, "lead")
    yield from (_if_it_rains(result, spot) for spot in spots)
    if "skill" in result:
        yield maps_along(
            "How well it did in the past (1 is perfect)", some(result["skill"], "lead"), "lead"
        )


SECTION = Section(
    "Scenarios from today's state",
    f"Each past year's weather, replayed from where every place stands now. {wording.CAVEAT} They"
    " are the odds of recovering at any time up to a month. The rain needed answers another"
    " question, which is what it would take to stand at the goal in that very month.",
    _parts,
    _answer,
    rank=1,
)
