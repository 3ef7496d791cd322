"""How rare a drought is: the one under way, and those to design for."""

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.outputs.palette import BROWNS, DISTINCT, Scale
from drought_grid.plot import chart, wording
from drought_grid.plot.chart import Axis, Chart, Mark, Panel, titled
from drought_grid.plot.drawing import Figure, draw_chart
from drought_grid.plot.map_set import NO_DROUGHT, Key, maps_along
from drought_grid.plot.section import FOLD, Answer, Parts, Scene, Section
from drought_grid.plot.selection import Site, Spot, at, by_cell, median, prepared, some, spot_of

__all__ = ["severity_curves"]
CURVES = {
    "severity": "Severity (sum of the index)",
    "intensity": "Intensity (mean of the index)",
    "precipitation_deficit": "Rain missing (mm)",
}
NOT_DRY = Key(NO_DROUGHT.colour, "no dry period")


def rarity(years: float, record: int) -> str:
    """A record says little about what comes less than once in twice its length."""
    if years > 2 * record:
        return f"rarer than once in {2 * record} years"
    return "about once a year" if years < 1.5 else f"about once in {years:.0f} years"


def rarity_scale(record: int) -> Scale:
    bounds = [*(years for years in (2, 5, 10, 25, 50) if years < 2 * record), 2 * record]
    spans = [
        f"once in {low} to {high} years" for low, high in zip([1, *bounds], bounds, strict=False)
    ]
    colours = [*BROWNS[1:3], *BROWNS[4:8]][: len(spans)] + BROWNS[8:]
    return Scale(list(map(float, bounds)), colours, [*spans, rarity(np.inf, record)])


def _under_way(result: xr.Dataset, spot: Spot, name: str) -> list[Mark]:
    if (
        "current_duration" not in result
        or spot.cell is None
        or name not in ("severity", "intensity")
    ):
        return []
    months, severity = (at(result[f"current_{n}"], spot) for n in ("duration", "severity"))
    if not months <= result["duration"].values.max():
        return []
    value = severity if name == "severity" else severity / months
    return [Mark("dots", [months], [value], DISTINCT[0], "the dry period under way")]


def _chart(result: xr.Dataset, spot: Spot) -> Chart:
    durations, names = (
        result["duration"].values,
        wording.step_names(result["severity"], "return_period"),
    )
    x, panels = chart.whole_axis("Lasting (months)", durations), []
    for name in filter(result.__contains__, CURVES):
        values = at(result[name], spot, "duration", "month", "return_period")
        values = median(values, axis=1) if values.ndim == 3 else values
        values = np.where(values > 0, values, np.nan)  # 0: no drought this long comes so often
        lines = zip(values.T, chart.shades(BROWNS, len(names)), names, strict=True)
        marks = [Mark("curve", durations, *line) for line in lines][::-1]
        if name == "severity" and "severity_lower" in result:
            low, high = (
                at(result[f"severity_{side}"], spot, "duration", "return_period")[:, -1]
                for side in ("lower", "upper")
            )
            marks.insert(
                0, Mark("band", durations, high, "#eadfd6", "confidence band of the rarest", low)
            )
        marks += _under_way(result, spot, name)
        panels.append(Panel("", x, Axis(CURVES[name], 0), marks, "too few drought years"))
    caption = "A curve ends where droughts so long are too few to fit."
    caption += " The rain missing is the median of the twelve months." * (len(panels) == 3)
    return Chart(titled("The droughts to design for", spot), panels, 3, caption, 3.0)


def severity_curves(result: xr.Dataset, site: Site = None) -> Figure:
    """Severity-duration-frequency curves, with the drought under way marked at a site.

    Parameters
    ----------
    result : xarray.Dataset
        From `drought_grid.frequency`. With `confidence`, the rarest curve gets its band.
    site : (lat, lon) or str, optional
        A point or a station. By default, the median of all cells.

    Returns
    -------
    matplotlib.figure.Figure

    Notes
    -----
    A curve ends where droughts so long are too few to fit.

    Examples
    --------
    >>> spi = dg.spi(climate.precipitation, scales=3)
    >>> curves = dg.frequency(spi.spi_3, durations=[1, 2], return_periods=10, distribution="gamma2")
    >>> dg.plot.severity_curves(curves, (44, 17)).axes[0].get_xlabel()
    'Lasting (months)'
    """
    result = prepared(result, "severity")
    return draw_chart(_chart(result, spot_of(result, site)), result)


def _fitted(result: xr.Dataset, scene: Scene) -> Array:
    return np.asarray(scene.known & np.isfinite(by_cell(result["zero_share"])))


def _answer(result: xr.Dataset, scene: Scene) -> Answer | None:
    if "current_duration" not in result:
        return None
    months, years = (by_cell(result[f"current_{name}"]) for name in ("duration", "return_period"))
    record, label = result.sizes["year"], wording.index_label(result.attrs["index"])
    dry, fitted = np.isfinite(months), _fitted(result, scene)

    def lasted(length: float, period: float) -> str:
        if not period > 0:
            return (
                f"{wording.counted(length, 'month')}, with too few like it to say how rare that is"
            )
        verb = "is" if period > 2 * record else "comes"
        return f"{wording.counted(length, 'month')}, and one as bad {verb} {rarity(period, record)}"

    def site(cell: int) -> str:
        if not dry[cell]:
            return f"No dry period by {label}" if fitted[cell] else "No value"
        rare = f": {rarity(years[cell], record)}" if years[cell] > 0 else ""
        return f"Dry by {label} for {wording.counted(months[cell], 'month')}{rare}"

    region = (
        "no dry period is under way"
        if fitted.any()
        else "the record is too short to say how rare it is"
    )
    if dry.any():
        typical = lasted(*(float(scene.typical(own, dry)) for own in (months, years)))
        which = (
            "the dry period"
            if scene.alone
            else f"a dry period covers {scene.share(dry, fitted)}. The typical one"
        )
        region = f"{which} has lasted {typical}"
    return Answer(f"By {label}, {region}.", site, result.attrs["index"])


def _parts(result: xr.Dataset, scene: Scene) -> Parts:
    first, *others = scene.spots(result["severity"])
    if "current_duration" in result:
        months = result["current_duration"]
        calm = {NOT_DRY: _fitted(result, scene) & np.isnan(by_cell(months))}
        years, scale = result["current_return_period"], rarity_scale(result.sizes["year"])
        yield maps_along("How rare the dry period under way is", years, None, calm, scale)
    yield _chart(result, first)
    yield FOLD
    if "current_duration" in result:
        yield maps_along("How long the dry period under way has lasted", months, None, calm)
    durations = result["duration"].values
    duration = durations[np.abs(durations - 3).argmin()]
    for name, title in (
        ("severity", "The severity of a {}-month drought"),
        ("precipitation_deficit", "The rain missing in a {}-month drought that ends in January"),
    ):
        if name in result:
            rare = some(result[name].sel(duration=duration), "return_period")
            yield maps_along(title.format(duration), rare, "return_period")
    yield from (_chart(result, spot) for spot in others)


SECTION = Section(
    "Return periods",
    "A drought that comes once in 10 years has odds of 10% in every year, however recent the last"
    " one was.",
    _parts,
    _answer,
    rank=1,
)
