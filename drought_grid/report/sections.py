"""Which figures and tables the report shows for each product."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from drought_grid.core import status
from drought_grid.core.timeline import Timeline
from drought_grid.engine.product import product as declared
from drought_grid.plot import curves, need_curves
from drought_grid.plot.canvas import quantity
from drought_grid.plot.map_panels import draw_maps, maps, maps_of
from drought_grid.plot.selection import Spot, at, drought_shares, is_grid, only, spot_of
from drought_grid.report.summary import index_variables, month_name, usual_index

Item: TypeAlias = Figure | pd.DataFrame
Items = Iterator[Item]
MOST_CURVES = 2  # places with a whole figure each
MOST_ROWS = 24
UNSCORED = status.NO_DATA | status.SHORT_RECORD | status.FIT_FAILED


class Section(NamedTuple):
    heading: str
    introduction: str
    items: Callable[[xr.Dataset, list[Spot]], Items]


def _places(result: xr.Dataset, spots: list[Spot]) -> list[Spot]:
    return spots[:MOST_CURVES] or [spot_of(result, None)]


def _some(variable: xr.DataArray, dim: str) -> xr.DataArray:
    """The first, middle and last steps."""
    return variable.isel({dim: sorted({0, variable.sizes[dim] // 2, variable.sizes[dim] - 1})})


def _at_spots(result: xr.Dataset, spots: list[Spot], names: list[str]) -> pd.DataFrame:
    spots = spots or [spot_of(result, None)]
    columns = {
        quantity(name, result[name]): [float(at(result[name], s)) for s in spots] for name in names
    }
    return pd.DataFrame({"place": [spot.name for spot in spots], **columns})


def _pet(result: xr.Dataset, spots: list[Spot]) -> Items:
    if is_grid(result):
        yield maps(result["pet"].isel(time=slice(-12, None, 3)), "time")
    yield curves.series(result["pet"], *spots)


def _index(result: xr.Dataset, spots: list[Spot]) -> Items:
    index, timeline = usual_index(result), Timeline.of(result)
    shares, last = drought_shares(index), month_name(timeline.last)
    if is_grid(result):
        widest = int(np.nan_to_num(shares).sum(axis=1).argmax())
        layers = {f"last month: {last}": only(index)}
        layers[f"worst drought: {month_name(timeline.first + widest)}"] = only(index, "time").isel(
            time=widest
        )
        yield draw_maps(layers, index.attrs["long_name"])
        scales = index_variables(result)
        if index.attrs["index_kind"] == "standardized" and len(scales) > 1:
            yield draw_maps({str(scale.name): only(scale) for scale in scales}, f"by scale, {last}")
    if only(index).size > 1:
        yield curves.area_figure(index, shares)
    if spots:
        yield curves.series(index, *spots)


def _recovery(result: xr.Dataset, spots: list[Spot]) -> Items:
    yield need_curves.recovery(result)
    if is_grid(result):
        yield maps(_some(result["best_month"], "horizon"), "horizon")
    for spot in _places(result, spots):
        yield need_curves.recovery_by_month(result, spot)


def _outlook(result: xr.Dataset, spots: list[Spot]) -> Items:
    if is_grid(result):
        for name in ("precipitation_needed", "probability"):
            yield maps_of(
                _some(result[name], "horizon"),
                "horizon",
                {},
                only(result["status"]) & UNSCORED == 0,
            )
    dry = [spot for spot in spots if np.isfinite(at(result["precipitation_needed"], spot))]
    for spot in dry[:MOST_CURVES] or ([] if is_grid(result) else [spot_of(result, None)]):
        yield need_curves.outlook(result, spot)


def _regional(product: str, result: xr.Dataset, title: str) -> pd.DataFrame:
    tables = declared(product).tables
    assert tables is not None
    return tables(result)[title]


def _hindcast(result: xr.Dataset, _: list[Spot]) -> Items:
    yield need_curves.reliability(result)
    yield _regional("hindcast", result, "hindcast").head(MOST_ROWS)


def _climatology(result: xr.Dataset, _: list[Spot]) -> Items:
    yield curves.class_frequency(result)
    if is_grid(result):
        yield maps(result["drought_months_per_year"], "threshold")
    table = _regional("climatology", result, "widest_droughts")
    horizon = result["horizon"].values[result.sizes["horizon"] // 2]
    shown = table[(table["goal"] == result["goal"].values[0]) & (table["horizon"] == horizon)]
    yield shown.rename(columns={"precipitation_needed": "need (mm)"}).head(MOST_ROWS)


def _events(result: xr.Dataset, spots: list[Spot]) -> Items:
    for name in ("max_duration", "max_severity") if is_grid(result) else ():
        yield maps(result[name])
    yield _at_spots(
        result,
        spots,
        ["event_count", "mean_duration", "max_duration", "mean_severity", "max_severity"],
    )


def _frequency(result: xr.Dataset, spots: list[Spot]) -> Items:
    for spot in _places(result, spots):
        yield curves.severity_curves(result, spot)
    durations = result["duration"].values
    for name in ("severity", "precipitation_deficit") if is_grid(result) else ():
        if name in result:
            duration = durations[np.abs(durations - 3).argmin()]
            yield maps(_some(result[name], "return_period"), "return_period", duration=duration)


def _markov(result: xr.Dataset, spots: list[Spot]) -> Items:
    for name in ("forecast_class", "drought_probability", "skill") if is_grid(result) else ():
        yield maps(_some(result[name], "lead"), "lead")
    for spot in _places(result, spots):
        yield curves.forecast(result, spot)


def _shortage_periods(result: xr.Dataset, spots: list[Spot]) -> Items:
    if is_grid(result):
        yield maps(_some(result["severity"], "return_period"), "return_period")
    for spot in _places(result, spots):
        yield curves.shortage_periods(result, spot)


def _dry_spells(result: xr.Dataset, spots: list[Spot]) -> Items:
    for name in ("design_duration", "design_temperature") if is_grid(result) else ():
        yield maps(_some(result[name], "return_period"), "return_period")
    for spot in _places(result, spots):
        yield curves.dry_spells(result, spot)


SECTIONS = {
    "scpdsi": Section(
        "Self-calibrating Palmer index",
        "The soil's water balance, scaled so that each place is at or below -4 in about"
        " 2% of months.",
        _index,
    ),
    "outlook": Section(
        "Rain needed now",
        "From each place's real soil water and index.",
        _outlook,
    ),
    "recovery": Section(
        "Recovery from any drought",
        "What it takes to reach each goal from a given index, and the months in which that"
        " is likeliest.",
        _recovery,
    ),
    "hindcast": Section(
        "Can the odds be trusted?",
        "The outlook, replayed for every past month of drought. Honest odds lie on the diagonal.",
        _hindcast,
    ),
    "climatology": Section(
        "Drought climatology", "How often drought comes, and the widest on record.", _climatology
    ),
    "pdsi": Section("Palmer index", "The classic index, with Palmer's own constants.", _index),
    "spi": Section(
        "Standardized precipitation index",
        "Precipitation, in standard deviations from normal.",
        _index,
    ),
    "spei": Section(
        "Standardized precipitation evapotranspiration index",
        "Precipitation less PET, in standard deviations from normal.",
        _index,
    ),
    "events": Section("Drought events", "Unbroken runs of months below the threshold.", _events),
    "frequency": Section(
        "How rare is a drought?",
        "The drought of each duration that is exceeded once in so many years, on average.",
        _frequency,
    ),
    "markov": Section(
        "What comes next?",
        "Forecasts from how classes have followed each other. A skill above 0 beats the usual"
        " class shares.",
        _markov,
    ),
    "shortage_periods": Section(
        "Shortage periods",
        "Stretches of days in which rain falls behind, weighted by their warmth.",
        _shortage_periods,
    ),
    "dry_spells": Section(
        "Dry spells of the growing season",
        "Runs of dry days, and the design drought for each return period.",
        _dry_spells,
    ),
    "pet": Section("Potential evapotranspiration", "The water that the air could take up.", _pet),
}
