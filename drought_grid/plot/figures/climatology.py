"""How often drought comes, and the widest droughts on record."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.outputs.palette import DRY_TO_WET
from drought_grid.plot import chart, wording
from drought_grid.plot.chart import Chart, Mark, Panel, Table, titled
from drought_grid.plot.drawing import Figure, draw_chart
from drought_grid.plot.map_set import maps_along
from drought_grid.plot.section import FOLD, Parts, Scene, Section
from drought_grid.plot.selection import Site, Spot, at, months_of, prepared, spot_of

__all__ = ["class_frequency"]
LONGEST_LULL = 3  # months
MOST_DROUGHTS = 24


def _chart(result: xr.Dataset, spot: Spot) -> Chart:
    shares = at(result["class_frequency"], spot, "drought_class")
    names = wording.step_names(result["class_frequency"], "drought_class")
    colours = [*DRY_TO_WET[:5], chart.PLAIN, *DRY_TO_WET[6:]][::-1]
    marks = [Mark("bars", [i], [shares[i]], colours[i], name) for i, name in enumerate(names)]
    x = chart.Axis("", -0.6, 10.6, {1: "wet", 5: "normal", 9: "dry"})
    y = chart.share_axis("Share of the months", 1.1 * float(np.nanmax([*shares, 0.1])))
    title = titled("How often it is wet or dry, by Sc-PDSI", spot)
    return Chart(title, [Panel("", x, y, marks)], height=2.8)


def class_frequency(result: xr.Dataset, site: Site = None) -> Figure:
    """The share of the months in each Palmer class.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.climatology`.
    site : (lat, lon) or str, optional
        A point or a station. By default, the median of all cells.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    Self-calibration aims at 2% of the months in each of the two extreme classes.

    Examples
    --------
    >>> palmer = dg.scpdsi(climate.precipitation, temperature=climate.temperature, awc=150)
    >>> dg.plot.class_frequency(dg.climatology(palmer, climate.precipitation)).axes[0].get_ylabel()
    'Share of the months'
    """
    result = prepared(result, "class_frequency")
    return draw_chart(_chart(result, spot_of(result, site)), result)


def distinct_droughts(share: Array, depth: Array) -> Iterator[tuple[int, int, int]]:
    """The first, widest and last month of each drought, from the widest or else the deepest on.

    A drought lasts while it covers half of its widest area, but for short lulls. A peak whose
    drought would run into a wider one is part of that one.
    """
    taken = np.zeros(share.size, bool)
    for peak in np.lexsort((-depth, -share.round(6))):
        if share[peak] > 0 and not taken[peak]:
            wide = np.flatnonzero(share >= share[peak] / 2)
            runs = np.split(wide, np.flatnonzero(np.diff(wide) > LONGEST_LULL + 1) + 1)
            first, last = next(run[[0, -1]] for run in runs if run[-1] >= peak)
            if not taken[first : last + 1].any():
                taken[first : last + 1] = True
                yield first, peak, last


def _widest(result: xr.Dataset, scene: Scene) -> Table:
    share, months = np.nan_to_num(result["area_in_drought"].values.ravel()), months_of(result)
    by_class = result["drought_area"].transpose("drought_class", ...).values
    severe, extreme = np.nan_to_num(by_class.reshape(len(by_class), -1)[-2:])
    droughts = list(distinct_droughts(share, severe + 2 * extreme))
    if scene.alone:  # all are as wide
        droughts.sort(key=lambda own: own[0] - own[2])
    rows = [
        [
            wording.month_name(months[first]),
            wording.month_name(months[last]) + ", and goes on" * bool(last == share.size - 1),
            str(last - first + 1),
            wording.month_name(months[peak]),
            *(wording.percent(own[peak]) for own in (share, severe + extreme, extreme)),
        ]
        for first, peak, last in droughts[: min(result.sizes["rank"], MOST_DROUGHTS)]
    ]
    header = ["From", "To", "Months", "Widest in", "In drought then", "Severe or worse", "Extreme"]
    if scene.alone:
        caption = f"Runs of a Sc-PDSI at or below -2, with lulls of up to {LONGEST_LULL} months."
        return Table("The longest droughts", header[:3], [row[:3] for row in rows], caption)
    caption = (
        f"Shares of {scene.whole}, by Sc-PDSI. A drought lasts while it covers half of what it did"
        f" at its widest, with lulls of up to {LONGEST_LULL} months."
    )
    return Table("The widest droughts on record", header, rows, caption)


def _parts(result: xr.Dataset, scene: Scene) -> Parts:
    yield _widest(result, scene)
    yield FOLD
    yield maps_along(
        "Months of drought a year, by Sc-PDSI", result["drought_months_per_year"], "threshold"
    )
    yield _chart(result, scene.spots(result["class_frequency"])[0])


SECTION = Section(
    "Past droughts", "The great droughts, and how often drought comes.", _parts, rank=2
)
