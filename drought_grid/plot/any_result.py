"""The figures that suit any result: maps, series over time, and the area in drought."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.core.classes import CLASSES, DEGREES
from drought_grid.core.errors import ConfigError
from drought_grid.outputs.palette import BLUES, DRY_TO_WET
from drought_grid.plot import chart, wording
from drought_grid.plot.basemap import Overlay, Places, basemap_of, overlay_beside
from drought_grid.plot.chart import Axis, Chart, Mark, Panel
from drought_grid.plot.drawing import Figure, draw_chart, draw_maps
from drought_grid.plot.map_set import maps_along
from drought_grid.plot.selection import (
    Site,
    Spot,
    at,
    drought_shares,
    is_grid,
    only,
    prepared,
    spot_of,
)

DRY, WET = DRY_TO_WET[2], DRY_TO_WET[8]
DEPTHS = (DRY_TO_WET[3], DRY_TO_WET[2], DRY_TO_WET[0])


def _over_time(variable: xr.DataArray, **selection: Any) -> xr.DataArray:
    variable = prepared(variable)
    if "time" not in variable.dims:
        raise ConfigError(f"{variable.name} does not change with time. Use plot.maps.")
    return prepared(only(variable, "time", **selection))


def index_bars(years: Array, values: Array) -> list[Mark]:
    width = chart.step_width(years)
    return [
        Mark("bars", years, np.minimum(values, 0), DRY, width=width),
        Mark("bars", years, np.maximum(values, 0), WET, width=width),
    ]


def series_chart(variable: xr.DataArray, spots: Sequence[Spot]) -> Chart:
    years, classes = chart.years_of(variable), CLASSES.get(variable.attrs.get("index_kind", ""))
    lines, x = [at(variable, spot, "time") for spot in spots], chart.time_axis(years)
    level = classes.drought_levels[0] if classes else 0
    name = wording.index_label(variable.name) if classes else ""
    y = chart.settled(Axis(wording.with_units(name, variable).strip(" ()")), [*lines, level, 0])
    panels = []
    for spot, values in zip(spots, lines, strict=True):
        marks = [Mark("curve" if years.size < 60 else "line", years, values, BLUES[6])]
        if classes:
            begins = Mark("dashes", [x.low, x.high], [level, level], "#444444")
            marks = [*index_bars(years, values), begins]
        panels.append(Panel(spot.name, x, y, marks))
    caption = "Brown is dry. Moderate drought begins at the dashed line." if classes else ""
    return Chart(wording.long_name(variable), panels, caption=caption, height=1.9)


def area_chart(index: xr.DataArray, shares: Array) -> Chart:
    years, levels = chart.years_of(index), CLASSES[index.attrs["index_kind"]].drought_levels
    width, whole = chart.step_width(years), "area" if is_grid(index) else "stations"
    marks = [
        Mark("bars", years, share, colour, f"{degree} or worse (≤ {level:g})", width=width)
        for share, degree, level, colour in zip(shares.T, DEGREES, levels, DEPTHS, strict=True)
    ]
    panel = Panel("", chart.time_axis(years), chart.share_axis(f"Share of the {whole}"), marks)
    return Chart(f"How widespread drought has been, by {wording.index_label(index.name)}", [panel])


def maps(
    variable: xr.DataArray,
    along: str | None = None,
    *,
    sites: Places | None = None,
    zones: str | os.PathLike[str] | None = None,
    **selection: Any,
) -> Figure:
    """A map of any result, or one for each of up to six steps along a dimension.

    Parameters
    ----------
    variable : xarray.DataArray
        A variable of a result, on a grid or at stations that have coordinates.
    along : str, optional
        The dimension whose steps get a panel each.
    sites : dict, optional
        Names, each with its (lat, lon). A result in a run's folder has that run's by default.
    zones : path, optional
        A file of polygons to outline. The default is as for `sites`.
    **selection
        Labels along other dimensions, as in ``time="2003-08"`` or ``horizon=3``. Without one,
        time is at its last step and any other dimension at its first.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    The classes are those of the QGIS styles. Coasts and borders are Natural Earth's, at 1:50m.

    Examples
    --------
    >>> spi = dg.spi(climate.precipitation, scales=3)
    >>> figure = dg.plot.maps(spi.spi_3, "time", time=slice("1970-06", "1970-07"))
    >>> [panel.get_title() for panel in figure.axes]
    ['June 1970', 'July 1970']
    """
    whole = prepared(variable)
    stack, beside = only(whole, along, **selection), overlay_beside(variable)
    overlay = Overlay(
        beside.sites if sites is None else sites, Path(zones) if zones else beside.zones
    )
    base = basemap_of(stack, overlay)
    if not is_grid(stack) and not base.crs:
        raise ConfigError(f"{variable.name} has no coordinates to map. Use plot.series.")
    chosen = wording.selected(stack, whole)
    drawn = maps_along(wording.with_units(wording.long_name(stack), stack), stack, along)
    if drawn.names == [""]:
        return draw_maps(drawn._replace(names=[wording.sentence(chosen)]), base, variable)
    title = f"{drawn.title}: {chosen}" if chosen else drawn.title
    return draw_maps(drawn._replace(title=title), base, variable)


def series(variable: xr.DataArray, *sites: Site, **selection: Any) -> Figure:
    """A result over time, with a panel for each site.

    Parameters
    ----------
    variable : xarray.DataArray
        A variable with `time`. Any selection of its months will do.
    *sites : (lat, lon) or str
        Points inside the grid, or names of stations. Without any, the median of all cells.
    **selection
        Labels along other dimensions, as for `maps`.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    A site shows its nearest cell. For a drought index, a dashed line marks moderate drought.

    Examples
    --------
    >>> spi = dg.spi(climate.precipitation, scales=3).spi_3
    >>> figure = dg.plot.series(spi[spi.time.dt.month == 8], (44, 17))
    >>> [round(year) for year in figure.axes[0].get_xlim()]
    [1961, 1991]
    """
    line = _over_time(variable, **selection)
    drawn = series_chart(line, [spot_of(line, site) for site in sites or [None]])
    title = ": ".join(filter(None, [drawn.title, wording.selected(line, variable)]))
    return draw_chart(drawn._replace(title=title), line)


def drought_area(index: xr.DataArray) -> Figure:
    """The share of the area in moderate, severe and extreme drought, month by month.

    Parameters
    ----------
    index : xarray.DataArray
        A monthly drought index.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    Cells count by their true area, and stations equally. Those without a value are left out.

    Examples
    --------
    >>> dg.plot.drought_area(dg.spi(climate.precipitation, scales=3).spi_3).get_suptitle()
    'SYNTHETIC data: How widespread drought has been, by SPI-3'
    """
    index = _over_time(index)
    return draw_chart(area_chart(index, drought_shares(index)), index)
