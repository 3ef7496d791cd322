"""Runs of dry days in the growing season."""

import numpy as np
import xarray as xr

from drought_grid.outputs.palette import DISTINCT
from drought_grid.plot import chart, wording
from drought_grid.plot.any_result import DRY
from drought_grid.plot.chart import Axis, Chart, Mark, Panel, titled
from drought_grid.plot.drawing import Figure, draw_chart
from drought_grid.plot.map_set import maps_along
from drought_grid.plot.section import FOLD, Parts, Scene, Section
from drought_grid.plot.selection import Site, Spot, at, middle_spot, prepared, some, spot_of

__all__ = ["dry_spells"]
MEASURES = {"duration": "Length", "temperature": "Mean temperature", "magnitude": "Length × warmth"}


def _chart(result: xr.Dataset, spot: Spot) -> Chart:
    seasons, fitted = (
        np.nan_to_num(at(result["season_count"], spot)),
        result["return_period"].values,
    )
    panels = []
    for name, label in MEASURES.items():
        largest = at(result[f"{name}_yearly_maximum"], spot, "year")
        largest = np.sort(largest[np.isfinite(largest)])[::-1]
        periods = (seasons + 1) / np.arange(1, largest.size + 1)
        marks = [
            Mark("dots", periods, largest, DRY, "each season's worst"),
            Mark("curve", fitted, at(result[name], spot, "return_period"), DISTINCT[0], "fitted"),
        ]
        x, y = (
            chart.return_period_axis([*periods, *fitted]),
            Axis(wording.with_units(label, result[name])),
        )
        panels.append(Panel("", x, y, marks, "no dry spell"))
    caption = "There is no fitted curve where the spells are too few."
    return Chart(titled("Dry spells, and how often they come", spot), panels, 3, caption, 3.0)


def dry_spells(result: xr.Dataset, site: Site = None) -> Figure:
    """Each season's largest dry spell, and the fitted return levels.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.dry_spells`.
    site : (lat, lon) or str, optional
        A point or a station. By default, the middle cell.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    Trust a fitted curve as far as it follows the seasons. With under 10 peaks there is none.

    Examples
    --------
    >>> from drought_grid.cli.demo import synthetic_climate
    >>> days = synthetic_climate(2, 2, 30, daily=True)
    >>> spells = dg.dry_spells(days.precipitation, days.temperature, return_periods=[10, 20])
    >>> dg.plot.dry_spells(spells).axes[0].get_ylabel()
    'Length (days)'
    """
    result = prepared(result, "season_count")
    spot = middle_spot(result["event_count"]) if site is None else spot_of(result, site)
    return draw_chart(_chart(result, spot), result)


def _parts(result: xr.Dataset, scene: Scene) -> Parts:
    first, *others = scene.spots(result["event_count"], median=False)
    days, warmth = (
        some(result[f"design_{n}"], "return_period") for n in ("duration", "temperature")
    )
    yield maps_along("The length of the dry spell to design for", days, "return_period")
    yield _chart(result, first)
    yield FOLD
    yield maps_along("The temperature of the dry spell to design for", warmth, "return_period")
    yield from (_chart(result, spot) for spot in others)


SECTION = Section(
    "Dry spells of the growing season",
    "Runs of days without useful rain, and the spell to design irrigation for.",
    _parts,
)
