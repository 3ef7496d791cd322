"""Which of a run's many GeoTIFFs to open first, at which band, and what to call them."""

import calendar
import itertools
import re
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import xarray as xr

from drought_grid.core import space
from drought_grid.engine.product import product
from drought_grid.engine.review import main_variables
from drought_grid.outputs.geotiff import Layer, labels_along, layers_of

# Spans of time, of which the shortest, the middle and the longest are shown.
SPANS = ("horizon", "lead", "return_period")
# Where the map along another dimension is not the middle one.
SHOWN = {"time": -1, "goal": 0, "drought_class": -1, "threshold": 0}
PHRASES = {
    "day_of_year": "on day {} of the year",
    "duration": "lasting {} months",
    "goal": "to {} the drought",
    "horizon": "within {} months",
    "index": "by {}",
    "lead": "{} months ahead",
    "return_period": "that comes once in {} years",
    "start_index": "from an index of {}",
    "threshold": "of {}",
}
# Plainer than a variable's long name, which serves for the rest.
TITLES = {
    r"(spe?i)_(\d+)": r"Drought over \2 months",
    r"(sc)?pdsi": "Long-term drought",
    r"(sc)?phdi": "Drought of rivers and reservoirs",
    r"(sc)?pmdi": "Long-term drought, as known at the time",
    r"(sc_)?z_index": "Dryness of the month alone",
    "precipitation_needed": "Rain needed",
    "probability": "Chance of enough rain",
    "recovery_within": "Chance of enough rain",
    "index_quantile": "Index to expect",
    "(class|forecast)_probability": "Chance of",
    "drought_probability": "Chance of drought",
    "class_frequency": "Share of months that were",
    "current_class": "Drought class now",
    "current_duration": "Length of the present drought",
    "current_return_period": "Return period of the present drought",
    "severity": "Severity of a drought",
    "(duration|temperature)": r"\1 of a dry spell",
    "status": "Flags",
}
UNITS = {"mm": "mm", "day": "days", "month": "months", "year": "years", "degC": "°C"}


class Map(NamedTuple):
    title: str
    layer: Layer
    band: int  # from 0


def month_name(label: str) -> str:
    """August 2003, for 2003-08."""
    year, month = label.split("-")[:2]
    return f"{calendar.month_name[int(month)]} {int(year)}"


def index_name(name: str) -> str:
    """Sc-PDSI for `scpdsi`, and SPI-3 for `spi_3`."""
    return re.sub("^SC-?", "Sc-", name.upper().replace("_", "-")).replace("INDEX", "index")


def _chosen_variables(name: str, result: xr.Dataset) -> list[str]:
    """A product's indices; or its first variable, its odds, and simple maps in plain units."""
    main, simple = main_variables(result), {"index", "return_period", *space.space_dims(result)}
    return [own for own in main if own in product(name).indices] or [
        own
        for own in main
        if own == main[0]
        or result[own].attrs.get("colours") in ("good_odds", "bad_odds")
        or (set(result[own].dims) <= simple and result[own].attrs.get("units") in UNITS)
    ]


def _positions(dim: Hashable, size: int, next_month: int) -> list[int]:
    if dim in (*SPANS, "index"):
        return list(range(size)) if dim == "index" else sorted({0, (size - 1) // 2, size - 1})
    return [next_month if dim == "month" else SHOWN.get(str(dim), size // 2) % size]


def _phrase(variable: xr.DataArray, dim: Hashable, at: int) -> str:
    label = labels_along(variable, dim)[at]
    if dim == "time":
        return ""
    if dim == "month":
        return f"for {calendar.month_name[int(label)]}"
    if dim == "quantile":
        return "" if label == "0.5" else f"at the {float(label):.0%} quantile"
    if dim == "drought_class":
        names = variable.coords.get("class_name", variable[dim])
        return str(names.values[at]).replace("_", " ")
    label = index_name(label) if dim == "index" else label.replace("ameliorate", "ease")
    dim = "horizon" if dim == "lead" and "goal" in variable.dims else dim
    return PHRASES.get(str(dim), f"{dim} {{}}").format(label)


def _title(variable: xr.DataArray, place: dict[Hashable, int]) -> str:
    name, attrs = str(variable.name), variable.attrs
    plain = (match.expand(t) for own, t in TITLES.items() if (match := re.fullmatch(own, name)))
    order: Any = sorted(place, key=lambda dim: (dim != "drought_class", dim == "index"))
    words = [
        next(plain, attrs.get("long_name", name)),
        *(_phrase(variable, d, place[d]) for d in order),
    ]
    title = re.sub(r"\b(1 month|1 year)s", r"\1", " ".join(filter(None, words)))
    remark = index_name(name) if "index_kind" in attrs else UNITS.get(attrs.get("units", ""))
    title += f" ({remark})" if remark else ""
    title += f", {month_name(labels_along(variable, 'time')[-1])}" if "time" in place else ""
    return title[0].upper() + title[1:]


def main_maps(
    name: str, result: xr.Dataset, exported: Sequence[str], asked_for: bool, next_month: int
) -> Iterator[Map]:
    """Of a product's `exported` variables; of each of them if they were `asked_for` by name.

    `next_month` is the calendar month after the record, with 0 for January.
    """
    chosen = exported if asked_for else _chosen_variables(name, result)
    for variable in (result[own] for own in chosen if own in exported):
        layers = {tuple(own.chosen.values()): own for own in layers_of(result, str(variable.name))}
        dims = [dim for dim in variable.dims if dim not in space.space_dims(result)]
        band = next(iter(layers.values())).band
        for choice in itertools.product(
            *(_positions(d, variable.sizes[d], next_month) for d in dims)
        ):
            place = dict(zip(dims, choice, strict=True))
            layer = layers[tuple(at for dim, at in place.items() if dim != band)]
            yield Map(_title(variable, place), layer, place.get(band, 0))
