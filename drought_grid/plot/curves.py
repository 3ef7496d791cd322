"""Figures over time, class, duration or return period, for one place or a region's median."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from drought_grid.core.classes import CLASSES, DEGREES
from drought_grid.outputs.palette import BLUES, BROWNS, DISTINCT, DRY_TO_WET, SEVEN
from drought_grid.plot.canvas import (
    panels,
    plain,
    quantity,
    return_period_axis,
    say_if_empty,
    shades,
    side_legend,
    titled,
    years_of,
)
from drought_grid.plot.selection import (
    Site,
    at,
    drought_shares,
    is_grid,
    median,
    middle_spot,
    spot_of,
)
from drought_grid.products.recovery import MONTH_NAMES

DRY, WET = DRY_TO_WET[2], DRY_TO_WET[8]
DEPTHS = (DRY_TO_WET[3], DRY_TO_WET[2], DRY_TO_WET[0])


def series(variable: xr.DataArray, *sites: Site, **selection: Any) -> Figure:
    """A monthly result over time, at each site: (lat, lon), or a station's name."""
    spots = [spot_of(variable, site) for site in sites or [None]]
    title = variable.attrs.get("long_name", str(variable.name))
    figure, axes = panels(variable, title, len(spots), 1, 1.9, sharex=True, sharey=True)
    years, classes = years_of(variable), CLASSES.get(variable.attrs.get("index_kind", ""))
    levels = classes and classes.drought_levels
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
        say_if_empty(panel, values)
    return figure


def area_figure(index: xr.DataArray, shares: Any) -> Figure:
    whole = "area" if is_grid(index) else "stations"
    figure, ((panel,),) = panels(index, f"{whole} in drought, by {index.name}", 1, 1, 2.6)
    levels = CLASSES[index.attrs["index_kind"]].drought_levels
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
    side_legend(figure, panel)
    return figure


def drought_area(index: xr.DataArray) -> Figure:
    """The share of the area in moderate, severe and extreme drought, month by month."""
    return area_figure(index, drought_shares(index))


def class_frequency(result: xr.Dataset, site: Site = None) -> Figure:
    """A climatology's share of the months in each Palmer class."""
    spot = spot_of(result, site)
    figure, ((panel,),) = panels(result, titled("months in each class", spot), 1, 1, 2.8)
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
    figure, axes = panels(result, titled("droughts by return period", spot), 1, len(names), 3.2)
    curves = {
        name: at(result[name], spot, "duration", "month", "return_period")
        for name in [*names, "severity_lower", "severity_upper"]
        if name in result
    }
    for panel, name in zip(axes.flat, names, strict=True):
        values = median(curves[name], axis=1) if curves[name].ndim == 3 else curves[name]
        values = np.where(values > 0, values, np.nan)  # 0: no drought this long comes so often
        for i, colour in enumerate(shades(BROWNS, periods.size)):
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
        say_if_empty(panel, values, "too few drought years")
    side_legend(figure, axes[0, 0], "years")
    return figure


def forecast(result: xr.Dataset, site: Site = None) -> Figure:
    """The Markov class probabilities by lead, and the skill beside that of no change."""
    spot, leads = spot_of(result, site), [str(lead) for lead in result["lead"].values]
    spot = spot if spot.cell is not None else middle_spot(result["current_class"])
    title = titled(f"forecast from {result.attrs.get('forecast_from', 'the last month')}", spot)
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
    say_if_empty(classes, chances)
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
    figure, ((ranks, days),) = panels(result, titled("shortage periods", spot), 1, 2, 3.0)
    severity = at(result["ranked_severity"], spot, "rank")
    periods = (
        np.nan_to_num(at(result["record_years"], spot), nan=severity.size) / result["rank"].values
    )
    ranks.plot(periods, severity, "o", color=DRY, markersize=4)
    return_period_axis(ranks, periods)
    ranks.set(ylabel="severity S", ylim=(0, None))
    say_if_empty(ranks, severity)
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
    figure, axes = panels(result, titled("dry spells", spot), 1, 3, 3.0)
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
        say_if_empty(panel, levels, "too few spells to fit")
    axes[0, 0].legend(frameon=False)
    return figure
