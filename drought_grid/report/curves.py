"""Figures over time, horizon, duration or return period, for one place or a region's median."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from drought_grid.outputs.palette import BLUES, BROWNS, DISTINCT, DRY_TO_WET, SEVEN
from drought_grid.products.recovery import MONTH_NAMES
from drought_grid.report.canvas import panels, plain, quantity, return_period_axis, years_of
from drought_grid.report.digest import (
    DEGREES,
    DROUGHT_LEVELS,
    Site,
    Spot,
    at,
    drought_shares,
    is_grid,
    median,
    middle_spot,
    spot_of,
)

NEED = {
    "precipitation_needed": "need",
    "percent_of_normal": "share of normal",
    "probability": "probability",
}
DRY, WET = DRY_TO_WET[2], DRY_TO_WET[8]
DEPTHS = (DRY_TO_WET[3], DRY_TO_WET[2], DRY_TO_WET[0])
MOST_GOALS = 3


def _shades(colours: Sequence[str], count: int) -> list[str]:
    return [colours[round(i)] for i in np.linspace(len(colours) - 1, 3, count)][::-1]


def _titled(title: str, spot: Spot) -> str:
    return f"{title}: {spot.name}" if spot.name else title


def _say_if_empty(panel: Any, values: Any, text: str = "no value") -> None:
    if not np.isfinite(values).any():
        panel.text(0.5, 0.5, text, ha="center", transform=panel.transAxes, color="#666")


def _legend(figure: Figure, panel: Any, title: str | None = None) -> None:
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right center", frameon=False, title=title)


def series(variable: xr.DataArray, *sites: Site, **selection: Any) -> Figure:
    """A monthly result over time, at each site: (lat, lon), or a station's name."""
    spots = [spot_of(variable, site) for site in sites or [None]]
    title = variable.attrs.get("long_name", str(variable.name))
    figure, axes = panels(variable, title, len(spots), 1, 1.9, sharex=True, sharey=True)
    years, levels = years_of(variable), DROUGHT_LEVELS.get(variable.attrs.get("index_kind", ""))
    for panel, spot in zip(axes.flat, spots, strict=True):
        values = at(variable, spot, "time", **selection)
        if levels:
            panel.fill_between(years, np.minimum(values, 0), color=DRY, step="mid", linewidth=0)
            panel.fill_between(years, np.maximum(values, 0), color=WET, step="mid", linewidth=0)
            panel.axhline(levels[0], color="#444", linewidth=0.6, linestyle=":")
        else:
            panel.plot(
                years, values, color=BLUES[6], linewidth=0.8, marker="." if years.size < 40 else ""
            )
        panel.set_title(plain(spot.name), loc="left", fontsize=10)
        panel.set(ylabel=plain(quantity(str(variable.name), variable)), xlabel="year", xmargin=0)
        panel.label_outer()
        _say_if_empty(panel, values)
    return figure


def area_figure(index: xr.DataArray, shares: Any) -> Figure:
    whole = "area" if is_grid(index) else "stations"
    figure, ((panel,),) = panels(index, f"{whole} in drought, by {index.name}", 1, 1, 2.6)
    levels = DROUGHT_LEVELS[index.attrs["index_kind"]]
    for share, degree, level, colour in zip(shares.T, DEGREES, levels, DEPTHS, strict=True):
        panel.fill_between(
            years_of(index),
            share,
            color=colour,
            step="mid",
            linewidth=0,
            label=f"{degree} (≤ {level:g})",
        )
    panel.set(ylim=(0, 1), xmargin=0, xlabel="year", ylabel=f"share of the {whole}")
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, panel)
    return figure


def drought_area(index: xr.DataArray) -> Figure:
    """The share of the area in moderate, severe and extreme drought, month by month."""
    return area_figure(index, drought_shares(index))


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
        result, _titled("rain needed, in a typical month", spot), len(goals), 3, 2.5
    )
    width = 0.8 / starts.size
    for row, goal in zip(axes, goals, strict=True):
        for panel, name in zip(row, NEED, strict=True):
            values = median(at(result[name], spot, "horizon", "start_index", "month", goal=goal))
            for i, colour in enumerate(_shades(BROWNS, starts.size)):
                places = np.arange(len(values)) - 0.4 + width * (i + 0.5)
                panel.bar(places, values[:, i], width, color=colour, label=f"{starts[i]:g}")
            _need_axes(panel, result, name, goal)
            _say_if_empty(panel, values)
    _legend(figure, axes[0, 0], "from index")
    return figure


def recovery_by_month(result: xr.Dataset, site: Site = None) -> Figure:
    """The odds of recovery from the mildest starting index, by the horizon's first month."""
    spot, goals, horizons = (
        spot_of(result, site),
        result["goal"].values[:MOST_GOALS],
        result["horizon"].values,
    )
    title = _titled(f"odds from an index of {result['start_index'].values[0]:g}", spot)
    figure, axes = panels(result, title, 1, len(goals), 2.8)
    for panel, goal in zip(axes.flat, goals, strict=True):
        chances = at(result["probability"], spot, "horizon", "month", goal=goal)
        for horizon, chance, colour in zip(
            horizons, chances, _shades(BLUES, horizons.size), strict=True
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
    _legend(figure, axes[0, 0], "months")
    return figure


def outlook(result: xr.Dataset, site: Site = None) -> Figure:
    """The need and its odds by horizon, from the last month's drought."""
    spot, goals = spot_of(result, site), result["goal"].values[:MOST_GOALS]
    figure, axes = panels(result, _titled("rain needed now", spot), len(goals), 3, 2.3)
    for row, goal in zip(axes, goals, strict=True):
        for panel, name in zip(row, NEED, strict=True):
            values = at(result[name], spot, "horizon", goal=goal)
            panel.bar(np.arange(values.size), np.nan_to_num(values), 0.6, color=BLUES[5])
            _need_axes(panel, result, name, goal)
            _say_if_empty(panel, values, "not below this goal")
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
        for horizon, colour in zip(horizons, _shades(BLUES, horizons.size), strict=True):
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
    _legend(figure, axes[0, 0])
    return figure


def class_frequency(result: xr.Dataset, site: Site = None) -> Figure:
    """A climatology's share of the months in each Palmer class."""
    spot = spot_of(result, site)
    figure, ((panel,),) = panels(result, _titled("months in each class", spot), 1, 1, 2.8)
    names = [name.replace("_", "\n") for name in result["drought_class"].values]
    shares = at(result["class_frequency"], spot, "drought_class")
    panel.bar(names, shares, color=DRY_TO_WET[::-1], edgecolor="#888", linewidth=0.4)
    panel.tick_params(labelsize=9)
    panel.set_ylabel("share of the months")
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def severity_curves(result: xr.Dataset, site: Site = None) -> Figure:
    """Severity-duration-frequency curves, with their confidence bands if there are any."""
    spot, durations, periods = (
        spot_of(result, site),
        result["duration"].values,
        result["return_period"].values,
    )
    names = [name for name in ("severity", "intensity", "precipitation_deficit") if name in result]
    figure, axes = panels(result, _titled("droughts by return period", spot), 1, len(names), 3.2)
    curves = {
        name: at(result[name], spot, "duration", "month", "return_period")
        for name in [*names, "severity_lower", "severity_upper"]
        if name in result
    }
    for panel, name in zip(axes.flat, names, strict=True):
        values = median(curves[name], axis=1) if curves[name].ndim == 3 else curves[name]
        values = np.where(values > 0, values, np.nan)  # 0: no drought this long comes so often
        for i, colour in enumerate(_shades(BROWNS, periods.size)):
            panel.plot(
                durations, values[:, i], "o-", color=colour, markersize=3, label=f"{periods[i]:g}"
            )
            if name == "severity" and "severity_lower" in curves and i in (0, periods.size - 1):
                band = (curves[f"severity_{side}"][:, i] for side in ("lower", "upper"))
                panel.fill_between(
                    durations, *band, where=values[:, i] > 0, color=colour, alpha=0.2, linewidth=0
                )
        label = "deficit in a typical month" if name == "precipitation_deficit" else name
        panel.set(xlabel="duration (months)", ylabel=quantity(label, result[name]), ylim=(0, None))
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        _say_if_empty(panel, values, "too few drought years")
    _legend(figure, axes[0, 0], "years")
    return figure


def forecast(result: xr.Dataset, site: Site = None) -> Figure:
    """The Markov class probabilities by lead, and the skill beside that of no change."""
    spot, leads = spot_of(result, site), [str(lead) for lead in result["lead"].values]
    spot = spot if spot.cell is not None else middle_spot(result["current_class"])
    title = _titled(f"forecast from {result.attrs.get('forecast_from', 'the last month')}", spot)
    figure, ((skill, classes),) = panels(result, title, 1, 2, 3.0)
    chances, below = at(result["forecast_probability"], spot, "lead", "drought_class"), 0
    for chance, name, colour in zip(
        chances.T[::-1], result["class_name"].values[::-1], SEVEN, strict=True
    ):
        classes.bar(
            leads,
            np.nan_to_num(chance),
            bottom=below,
            color=colour,
            edgecolor="#888",
            linewidth=0.4,
            label=name.replace("_", " "),
        )
        below += np.nan_to_num(chance)
    classes.set(xlabel="lead (months)", ylabel="probability", ylim=(0, 1))
    classes.yaxis.set_major_formatter(PercentFormatter(1))
    _say_if_empty(classes, chances)
    figure.legend(
        *classes.get_legend_handles_labels(),
        loc="outside right center",
        frameon=False,
        reverse=True,
    )
    for name, label, style, colour in (
        ("skill", "Markov chain", "o-", DISTINCT[0]),
        ("skill_no_change", "no change", "s:", DISTINCT[6]),
    ):
        skill.plot(leads, at(result[name], spot, "lead"), style, color=colour, label=label)
    skill.axhline(0, color="#999", linewidth=0.8)
    skill.set(xlabel="lead (months)", ylabel="skill over the class shares", ylim=(None, 1))
    skill.legend(frameon=False)
    return figure


def shortage_periods(result: xr.Dataset, site: Site = None) -> Figure:
    """The largest periods against their return period, and their frequency through the year."""
    spot = spot_of(result, site)
    figure, ((ranks, days),) = panels(result, _titled("shortage periods", spot), 1, 2, 3.0)
    severity = at(result["ranked_severity"], spot, "rank")
    periods = (
        np.nan_to_num(at(result["record_years"], spot), nan=severity.size) / result["rank"].values
    )
    ranks.plot(periods, severity, "o", color=DRY, markersize=4)
    return_period_axis(ranks, periods)
    ranks.set(ylabel="severity S", ylim=(0, None))
    _say_if_empty(ranks, severity)
    frequency = at(result["frequency"], spot, "day_of_year")
    days.fill_between(np.linspace(0, 12, frequency.size), frequency, color=DRY, linewidth=0)
    days.set_xticks(np.arange(12) + 0.5, [name[0] for name in MONTH_NAMES])
    days.set(
        xlabel="day of the year", ylabel="years in a severe period", xlim=(0, 12), ylim=(0, None)
    )
    days.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def dry_spells(result: xr.Dataset, site: Site = None) -> Figure:
    """Probability plots: each season's largest spell, and the fitted return levels."""
    spot = spot_of(result, site)
    spot = spot if spot.cell is not None else middle_spot(result["event_count"])
    figure, axes = panels(result, _titled("dry spells", spot), 1, 3, 3.0)
    seasons, fitted = (
        np.nan_to_num(at(result["season_count"], spot)),
        result["return_period"].values,
    )
    for panel, name in zip(axes.flat, ("magnitude", "duration", "temperature"), strict=True):
        largest = at(result[f"{name}_yearly_maximum"], spot, "year")
        largest = np.sort(largest[np.isfinite(largest)])[::-1]
        periods, levels = (
            (seasons + 1) / np.arange(1, largest.size + 1),
            at(result[name], spot, "return_period"),
        )
        panel.plot(periods, largest, "o", color=DRY, markersize=3, label="observed")
        panel.plot(fitted, levels, "s-", color=DISTINCT[0], markersize=4, label="fitted")
        return_period_axis(panel, [*periods, *fitted])
        panel.set_ylabel(quantity(name, result[name]))
        _say_if_empty(panel, levels, "too few spells to fit")
    axes[0, 0].legend(frameon=False)
    return figure
