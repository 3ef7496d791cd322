"""Classes and colours, the same in QGIS, the report and the explorer.

The colours are ColorBrewer's and Paul Tol's schemes that are safe for colour blindness.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from drought_grid.core import status
from drought_grid.core.arrays import Array
from drought_grid.core.classes import CLASSES, MOST_PERCENT_OF_NORMAL


def _hex(text: str) -> list[str]:
    return [f"#{colour}" for colour in text.split()]


DRY_TO_WET = _hex("543005 8c510a bf812d dfc27d f6e8c3 f5f5f5 c7eae5 80cdc1 35978f 01665e 003c30")
SEVEN = [DRY_TO_WET[i] for i in (0, 2, 3, 5, 7, 8, 10)]
BROWNS = _hex("ffffe5 fff7bc fee391 fec44f fe9929 ec7014 cc4c02 993404 662506")
BLUES = _hex("ffffd9 edf8b1 c7e9b4 7fcdbb 41b6c4 1d91c0 225ea8 253494 081d58")
DISTINCT = _hex("332288 88ccee 44aa99 117733 999933 ddcc77 cc6677 882255 aa4499")
MONTH_COLOURS = _hex(
    "364b9a 4a7bb7 6ea6cd 98cae1 c2e4ef eaeccc feda8b fdb366 f67e4b dd3d2d a50026 6a2c70"
)
# The IPCC's (2007) words, and the probability at which each gives way to the next.
LIKELIHOOD = {
    "exceptionally unlikely": 0.01,
    "very unlikely": 0.10,
    "unlikely": 0.33,
    "about as likely as not": 0.66,
    "likely": 0.90,
    "very likely": 0.99,
    "virtually certain": 1.0,
}
SPOKEN_UNITS = {"1": "", "degC": "°C", "degC day": "°C·days", "percent": "%"}
SPOKEN_UNITS |= {"day": "days", "month": "months", "year": "years"}
# Amounts of water above either limit share the top class of a scale.
MOST_WATER, TIMES_THE_MEDIAN = {"mm": 5000.0, "percent": MOST_PERCENT_OF_NORMAL}, 6


class Scale(NamedTuple):
    bounds: list[float]  # between the classes, so one fewer than the colours
    colours: list[str]
    labels: list[str]
    codes: list[int] | None = None  # the stored value of each class, for a map of categories


def likelihood(probability: float) -> str:
    return next(word for word, top in LIKELIHOOD.items() if probability < top or top == 1)


def flag_names(bits: int) -> list[str]:
    return [name for name, bit in status.BITS.items() if bits & bit]


def spoken_units(variable: xr.DataArray) -> str:
    units = str(variable.attrs.get("units", ""))
    return SPOKEN_UNITS.get(units, units)


def _picked(colours: Sequence[str], count: int) -> list[str]:
    return [colours[round(i)] for i in np.linspace(0, len(colours) - 1, count)]


def _ranges(bounds: Sequence[float], units: str = "") -> list[str]:
    between = [f"{low:g} to {high:g}" for low, high in pairwise(bounds)]
    return [f"{text}{units}" for text in (f"≤ {bounds[0]:g}", *between, f"> {bounds[-1]:g}")]


def _index_scale(kind: str) -> Scale:
    sizes, degrees = list(CLASSES[kind].degrees.values()), list(CLASSES[kind].degrees)
    bounds = [-size for size in sizes[::-1]] + sizes
    words = [f"{d} drought" for d in degrees[::-1]] + ["near normal"]
    words += [f"{d} wet spell" for d in degrees]
    labels = [f"{word} ({span})" for word, span in zip(words, _ranges(bounds), strict=True)]
    return Scale(bounds, DRY_TO_WET if kind == "palmer" else SEVEN, labels)


def _categories(codes: list[int], labels: list[str], colours: Sequence[str]) -> Scale:
    bounds = [(low + high) / 2 for low, high in pairwise(codes)]
    return Scale(bounds, [colours[i % len(colours)] for i in range(len(codes))], labels, codes)


def _round_bounds(values: Array) -> list[float]:
    """Up to eight round numbers that divide the bulk of the values."""
    low, high = np.quantile(values, [0.01, 0.99]) if values.size else (0, 1)
    if high - low <= 1e-5 * abs(high):
        return [float(f"{high:.3g}")]
    power = 10 ** np.floor(np.log10((high - low) / 8))
    step = next(n * power for n in (1, 2, 2.5, 5, 10) if (high - low) / (n * power) < 8)
    multiples = np.arange(np.floor(low / step) + 1, np.ceil(high / step))
    return [float(f"{multiple * step:.8g}") for multiple in multiples]


def _bulk(values: Array, variable: xr.DataArray) -> Array:
    """Water, without the amounts beyond all reach that a need can have in a dry season."""
    most = MOST_WATER.get(variable.attrs.get("units", ""))
    if most is None or not np.any((values > 0) & (values <= most)):
        return values
    values = values[values <= most]
    return np.asarray(values[values <= TIMES_THE_MEDIAN * np.median(values[values > 0])])


def scale_of(variable: xr.DataArray, values: Array) -> Scale:
    """The classes of a result's variable. Its `values` set them where no custom does."""
    attrs, scheme = variable.attrs, variable.attrs.get("colours")
    values = np.asarray(values[np.isfinite(values)])
    if (kind := attrs.get("index_kind", scheme)) in CLASSES:
        return _index_scale(kind)
    if "flag_masks" in attrs:
        codes = [int(code) for code in np.union1d(values, [0, status.NO_DATA])]
        labels = [", ".join(flag_names(code)) or "no flag" for code in codes]
        return _categories(codes, labels, ["#f5f5f5", "#bbbbbb", *DISTINCT * len(codes)])
    if "flag_values" in attrs:
        labels = [word.replace("_", " ") for word in attrs["flag_meanings"].split()]
        colours = SEVEN[::-1] if "normal" in labels else DISTINCT
        codes = [int(code) for code in attrs["flag_values"]]
        return _categories(codes, labels, MONTH_COLOURS if len(codes) == 12 else colours)
    if scheme in ("good_odds", "bad_odds"):
        bounds = list(LIKELIHOOD.values())[:-1]
        spans = _ranges([100 * bound for bound in bounds], "%")
        labels = [f"{word} ({span})" for word, span in zip(LIKELIHOOD, spans, strict=True)]
        return Scale(bounds, _picked(BLUES if scheme == "good_odds" else BROWNS, 7), labels)
    if variable.dtype.kind == "M" or "date_format" in attrs:
        years = sorted({int(year) for year in _round_bounds(values // 10_000)})
        labels = [f"before {years[0]}", *(f"from {year}" for year in years)]
        return Scale([year * 1e4 for year in years], _picked(BLUES, len(labels)), labels)
    bounds = [0.01, 0.05, 0.1] if scheme == "p_value" else _round_bounds(_bulk(values, variable))
    units = f" {spoken_units(variable)}".rstrip()
    colours = BLUES if scheme in ("blues", "p_value") else BROWNS
    return Scale(bounds, _picked(colours, len(bounds) + 1), _ranges(bounds, units))
