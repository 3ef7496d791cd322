"""Stretches of days in which the rain falls behind."""

import numpy as np
import xarray as xr

from drought_grid.plot import chart
from drought_grid.plot.any_result import DRY
from drought_grid.plot.chart import Axis, Chart, Mark, Panel, titled
from drought_grid.plot.drawing import Figure, draw_chart
from drought_grid.plot.map_set import maps_along
from drought_grid.plot.section import FOLD, Parts, Scene, Section, at_sites
from drought_grid.plot.selection import Site, Spot, at, prepared, some, spot_of

__all__ = ["shortage_periods"]
WORST = {"Began on": "worst_start", "Lasted": "worst_duration", "Severity": "worst_severity"}


def _chart(result: xr.Dataset, spot: Spot) -> Chart:
    severity = at(result["ranked_severity"], spot, "rank")
    years = np.nan_to_num(at(result["record_years"], spot), nan=severity.size)
    periods, share = years / result["rank"].values, at(result["frequency"], spot, "day_of_year")
    days = Mark("band", np.linspace(-0.5, 11.5, share.size), share, DRY)
    panels = [
        Panel(
            "The worst on record",
            chart.return_period_axis(periods),
            Axis("Severity", 0),
            [Mark("dots", periods, severity, DRY)],
        ),
        Panel(
            "When they come",
            chart.calendar_axis(),
            chart.share_axis("Years with one on this day"),
            [days],
        ),
    ]
    caption = "The second panel counts shortages so severe that they come once a year or less."
    return Chart(titled("Shortages of rain", spot), panels, 2, caption, 3.0)


def shortage_periods(result: xr.Dataset, site: Site = None) -> Figure:
    """The largest periods against their return period, and their frequency through the year.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.shortage_periods`.
    site : (lat, lon) or str, optional
        A point or a station. By default, the median of all cells.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    Nothing is fitted: in n years, the k-th largest period comes once in n/k years.

    Examples
    --------
    >>> from drought_grid.cli.demo import synthetic_climate
    >>> days = synthetic_climate(2, 2, 20, daily=True)
    >>> periods = dg.shortage_periods(days.precipitation, days.temperature)
    >>> dg.plot.shortage_periods(periods).axes[0].get_xlabel()
    'Comes once in (years)'
    """
    result = prepared(result, "ranked_severity")
    return draw_chart(_chart(result, spot_of(result, site)), result)


def _parts(result: xr.Dataset, scene: Scene) -> Parts:
    first, *others = scene.spots(result["ranked_severity"])
    yield _chart(result, first)
    yield at_sites("The worst shortage on record", result, scene, WORST)
    yield FOLD
    severity = some(result["severity"], "return_period")
    yield maps_along("The severity of shortages to expect", severity, "return_period")
    yield from (_chart(result, spot) for spot in others)


SECTION = Section(
    "Shortage periods",
    "Stretches of days in which the rain falls behind. The longer and the warmer, the more severe.",
    _parts,
)
