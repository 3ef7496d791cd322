"""The odds of each drought class in the coming months, from how classes follow each other."""

import xarray as xr

from drought_grid.outputs.palette import DISTINCT
from drought_grid.plot import chart, wording
from drought_grid.plot.chart import Axis, Chart, Mark, Panel, titled
from drought_grid.plot.drawing import Figure, draw_chart
from drought_grid.plot.map_set import maps_along
from drought_grid.plot.section import FOLD, Parts, Scene, Section
from drought_grid.plot.selection import Site, Spot, at, middle_spot, prepared, some, spot_of

__all__ = ["forecast"]


def _chart(result: xr.Dataset, spot: Spot) -> Chart:
    leads = result["lead"].values
    chances = at(result["forecast_probability"], spot, "lead", "drought_class")
    x = chart.whole_axis("Months ahead", leads)
    skills = [
        Mark("curve", leads, at(result["skill"], spot, "lead"), DISTINCT[0], "this forecast"),
        Mark(
            "curve", leads, at(result["skill_no_change"], spot, "lead"), DISTINCT[6], "“no change”"
        ),
        Mark("dashes", [x.low, x.high], [0, 0], chart.GREY),
    ]
    panels = [
        chart.class_odds(leads, chances),
        Panel("How well it did in the past", x, Axis("Skill (1 is perfect)", high=1), skills),
    ]
    year, _, month = result.attrs.get("forecast_from", "").partition("-")
    start = wording.month_name(12 * int(year) + int(month) - 1) if month else "the last month"
    caption = "A skill above 0 beats guessing from how common each class is."
    return Chart(titled(f"What is likely to follow {start}", spot), panels, 2, caption, 3.0)


def forecast(result: xr.Dataset, site: Site = None) -> Figure:
    """The odds of each class by lead, and their skill beside that of forecasting no change.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.markov`.
    site : (lat, lon) or str, optional
        A point or a station. By default, the middle cell.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    The chain knows only the last month's class. `fan_chart` starts from the whole state.

    Examples
    --------
    >>> chain = dg.markov(dg.spi(climate.precipitation, scales=3).spi_3)
    >>> dg.plot.forecast(chain, (44, 17)).axes[0].get_xlabel()
    'Months ahead'
    """
    result = prepared(result, "forecast_probability")
    spot = middle_spot(result["current_class"]) if site is None else spot_of(result, site)
    return draw_chart(_chart(result, spot), result)


def _parts(result: xr.Dataset, scene: Scene) -> Parts:
    chance = some(result["drought_probability"], "lead").assign_attrs(colours="bad_odds")
    yield maps_along("The odds of drought in the coming months", chance, "lead")
    if not scene.alone:
        yield FOLD
    yield maps_along("The likeliest class", some(result["forecast_class"], "lead"), "lead")
    yield maps_along(
        "How well it did in the past (1 is perfect)", some(result["skill"], "lead"), "lead"
    )
    yield from (_chart(result, spot) for spot in scene.spots(result["current_class"], median=False))


SECTION = Section(
    "From class to class",
    f"A Markov chain: how today's class has gone on in the past. {wording.CAVEAT}",
    _parts,
)
