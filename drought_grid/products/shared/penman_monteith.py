"""Penman-Monteith's PET from the weather that is given, with FAO-56's stand-ins for the rest."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from drought_grid.core import notices
from drought_grid.core.arrays import Array, Cells
from drought_grid.core.errors import InputError
from drought_grid.core.status import HAS_GAPS
from drought_grid.core.timeline import Timeline, first_day, month_label
from drought_grid.engine.analysis import Analysis
from drought_grid.engine.fields import Field, parameter
from drought_grid.engine.ufunc import Variables
from drought_grid.kernels import evapotranspiration as sun
from drought_grid.kernels import penman_monteith as kernel

EXTREMES = ("temperature_min", "temperature_max")
# Inputs that tell the same thing, the preferred one first; and what stands in if none is given.
STAND_INS = {
    ("dewpoint", "humidity"): "the dew point is taken to be the minimum temperature, which gives"
    " too little PET in dry climates",
    ("wind",): f"it is taken to be {kernel.USUAL_WIND:g} m/s",
    ("radiation", "sunshine"): "radiation is estimated from the daily range of temperature",
    ("elevation",): "every cell is taken to lie at sea level",
}
LAST = "pet_last_temperature"


def inputs_among(given: Collection[str]) -> tuple[str, ...]:
    """The mean temperature serves for the extremes only where no stand-in needs them."""
    used = [next((kind for kind in kinds if kind in given), None) for kinds in STAND_INS]
    vapour, _, solar, _ = used
    only_mean = "temperature" in given and not all(kind in given for kind in EXTREMES)
    warmth = ("temperature",) if only_mean and vapour and solar else EXTREMES
    return (*warmth, *filter(None, used))


def _sun_on_the_15th(latitude: Array, timeline: Timeline) -> tuple[Array, Array, Array, Array]:
    """The distinct latitudes and days of the year, and the position of each cell and month."""
    day = timeline.days - first_day(12 * timeline.year, timeline.calendar) + 15
    day = day * 365 / 360 if timeline.calendar == "360_day" else day
    return (*np.unique(latitude, return_inverse=True), *np.unique(day, return_inverse=True))


def _pet(
    latitude: Array, elevation: Array, before: Array, timeline: Timeline, relative: bool,
    height: float, **weather: Array,
) -> Cells:  # fmt: skip
    low, high = (weather[kind if kind in weather else "temperature"] for kind in EXTREMES)
    humidity = weather.get("dewpoint", weather.get("humidity", low))
    form = kernel.RELATIVE if relative else kernel.PRESSURE
    form = form if "humidity" in weather else kernel.DEWPOINT

    latitudes, row, days, column = _sun_on_the_15th(latitude, timeline)
    top = np.maximum(sun.radiation(latitudes, days), 0).take(column, axis=1)[row]
    if "radiation" in weather:
        solar = kernel.MEGAJOULES_PER_WATT_DAY * weather["radiation"]
    elif "sunshine" in weather:
        day_length = sun.day_length(latitudes, days).take(column, axis=1)[row]
        solar = kernel.radiation_from_sunshine(weather["sunshine"], day_length, top)
    else:
        solar = kernel.radiation_from_range(low, high, top)

    wind = weather["wind"] if "wind" in weather else np.full(low.shape, kernel.USUAL_WIND)
    wind, soil = wind * kernel.to_two_metres(height), kernel.soil_heat_flux(low, high, before)
    pet = kernel.daily_rate(low, high, humidity, form, wind, solar, top, soil, elevation)
    pet *= timeline.lengths
    last = (low[:, -1] + high[:, -1]) / 2
    return {"pet": pet, LAST: last, "status": HAS_GAPS * np.isnan(pet).any(axis=1)}


def _wind_height(wind: xr.DataArray) -> float:
    if not wind.attrs.get("height"):
        raise InputError(
            "wind: the height at which it was measured is not stated. Give it in metres, as in"
            " `wind: {path: FILE, height: 10}`, or as the array's attribute `height`."
        )
    return float(wind.attrs["height"])


def _warn_of_stand_ins(analysis: Analysis, used: Collection[str]) -> None:
    lacking = [kinds for kinds in STAND_INS if not set(kinds) & set(used)]
    for kinds in lacking:
        notices.warn(f"pet: no {' or '.join(kinds)} is given, so {STAND_INS[kinds]}.")
    if "temperature" in used:
        notices.warn(
            "pet: temperature_min and temperature_max are not given, so the mean stands for both."
            " That gives somewhat too little PET."
        )
    now, saved = ", ".join(used), analysis.calibration.baseline.saved
    if saved is not None and (then := saved.attrs.get("pet_inputs", now)) != now:
        notices.warn(
            f"pet: the calibration's came from {then}, and this comes from {now}. Indices will"
            " read the difference as a change of climate."
        )
    analysis.calibration.settings["pet_inputs"] = now


def _month_before(analysis: Analysis, timeline: Timeline) -> xr.Variable:
    """Its temperature, if the record follows on that of a saved calibration."""
    saved = analysis.calibration.baseline.saved
    if saved is None or LAST not in saved:
        return xr.Variable((), np.nan)
    follows = saved[LAST].attrs.get("last_month") == month_label(timeline.first - 1)
    return saved.variables[LAST] if follows else xr.Variable((), np.nan)


def from_weather(analysis: Analysis, latitude: xr.Variable, field: Field) -> Variables:
    """`pet` and its status, and the temperature from which an update's soil heat flux starts."""
    weather = analysis.weather
    used = inputs_among({*weather.series, *weather.maps})
    cubes = {kind: weather.cube(kind) for kind in used if kind != "elevation"}
    height = _wind_height(cubes["wind"]) if "wind" in cubes else 2.0
    _warn_of_stand_ins(analysis, used)
    timeline = Timeline.of(cubes[used[0]])
    last = parameter("", "degC", "mean temperature of the last month")
    results = analysis.map(
        _pet,
        {kind: cube.variable for kind, cube in cubes.items()},
        {
            "latitude": latitude,
            "elevation": weather.maps.get("elevation", xr.Variable((), 0.0)),
            "before": _month_before(analysis, timeline),
        },
        {"pet": field, LAST: last},
        {"time": cubes[used[0]]["time"]},
        timeline=timeline,
        relative="humidity" in cubes and cubes["humidity"].attrs["units"] == "%",
        height=height,
    )
    results[LAST].attrs["last_month"] = month_label(timeline.last)

    def to_save() -> Variables:
        analysis.calibration.window(timeline, least_years=False)
        return {LAST: results[LAST]}

    analysis.calibration.fit((), "PET", to_save)
    return results
