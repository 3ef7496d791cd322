"""Potential evapotranspiration."""

from collections.abc import Collection
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field as Option

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array, Cells
from drought_grid.core.errors import InputError
from drought_grid.core.options import Options, one_of
from drought_grid.core.status import FIT_FAILED, HAS_GAPS, SHORT_RECORD
from drought_grid.core.timeline import Timeline, first_day
from drought_grid.engine.analysis import Analysis, shared
from drought_grid.engine.baseline import Calibration
from drought_grid.engine.calls import Data, Latitude, call
from drought_grid.engine.fields import Field, parameter
from drought_grid.engine.product import Needs, Product, Question, Result
from drought_grid.engine.ufunc import Variables
from drought_grid.kernels import evapotranspiration as kernel

Method = Literal["thornthwaite", "hargreaves"]
PET = Field(
    "time",
    "mm",
    "potential evapotranspiration",
    {"cell_methods": "time: sum"},
)
HEAT_INDEX = {"heat_index": parameter("", "1", "Thornthwaite's heat index I")}


class PetOptions(Options):
    """Potential evapotranspiration. A `pet` among the inputs is used as it is."""

    method: Annotated[Method, one_of(Method)] = Option(
        "thornthwaite", description="`hargreaves` needs `temperature_min` and `temperature_max`."
    )


def _sun(quantity: str, latitude: Array, timeline: Timeline) -> Array:
    starts = timeline.days - first_day(12 * timeline.year, timeline.calendar)
    stretch = 365 / 360 if timeline.calendar == "360_day" else 1.0
    return kernel.monthly_sun(quantity, latitude, starts, timeline.lengths, stretch)


def _heat_index(temperature: Array, timeline: Timeline, window: slice) -> Cells:
    return {"heat_index": kernel.heat_index(temperature[:, window], timeline.month_of_year[window])}


def _thornthwaite(temperature: Array, latitude: Array, heat: Array, timeline: Timeline) -> Cells:
    pet = kernel.thornthwaite(temperature, heat, _sun("day_length", latitude, timeline))
    return {"pet": pet, "status": SHORT_RECORD * np.isnan(heat) | FIT_FAILED * np.isnan(latitude)}


def _hargreaves(low: Array, high: Array, latitude: Array, timeline: Timeline) -> Cells:
    pet = kernel.hargreaves(low, high, _sun("radiation", latitude, timeline))
    return {"pet": pet, "status": np.where(np.isnan(pet).any(axis=1), HAS_GAPS, 0)}


def _as_given(pet: Array) -> Cells:
    return {"pet": pet}


def _latitude(analysis: Analysis) -> xr.Variable:
    if "lat" not in analysis.weather.frame.coords:
        raise InputError(
            "PET needs the latitude, which the input does not give. Write `latitude: 47.5` for a"
            " station, or `crs: EPSG:3035` for a projected grid."
        )
    latitude = analysis.weather.frame["lat"]
    return xr.Variable(latitude.dims, space.decimal(latitude.values))


def _from_temperature(analysis: Analysis, temperature: xr.DataArray) -> Variables:
    series, timeline = {"temperature": temperature.variable}, Timeline.of(temperature)

    def fit() -> Variables:
        window = analysis.calibration.window(timeline, least_years=False)
        if window.stop - window.start < 12:
            raise InputError(
                "Thornthwaite's heat index needs all 12 months, but temperature covers"
                f" {timeline.span()}. Give a whole year, or a saved calibration.nc."
            )
        made = analysis.map(
            _heat_index, series, {}, HEAT_INDEX, {}, timeline=timeline, window=window
        )
        return {"heat_index": made["heat_index"]}

    others = {"latitude": _latitude(analysis)}
    heat = analysis.calibration.fit(HEAT_INDEX, "Thornthwaite's PET", fit)
    others["heat"] = heat["heat_index"]
    time = {"time": temperature["time"]}
    return analysis.map(_thornthwaite, series, others, {"pet": PET}, time, timeline=timeline) | heat


def _needs(options: PetOptions, given: Collection[str]) -> Needs:
    if "pet" in given:
        return Needs(("pet",))
    if options.method == "thornthwaite":
        return Needs(("temperature", "calibration"))
    return Needs(("temperature_min", "temperature_max"))


@shared
def demand(analysis: Analysis) -> Variables:
    """`pet`, as it is given or by the chosen method; and if it was computed, its status and fit."""
    options = analysis.options_of(PetOptions)
    if analysis.weather.has("pet"):
        if "method" in options.model_fields_set:
            notices.warn(f"pet is given, so it is used as it is and `{options.method}` is not.")
        given = analysis.weather.cube("pet")
        analysis.calibration.setting("pet_method", given.attrs.get("pet_method", "given"))
        return {"pet": given.variable}
    analysis.calibration.setting("pet_method", options.method)
    notices.note(f"pet: by the {options.method.title()} method")
    if options.method == "thornthwaite":
        return _from_temperature(analysis, analysis.weather.cube("temperature"))
    low, high = analysis.weather.cube("temperature_min"), analysis.weather.cube("temperature_max")
    series, others = {"low": low.variable, "high": high.variable}, {"latitude": _latitude(analysis)}
    time = {"time": low["time"]}
    return analysis.map(_hargreaves, series, others, {"pet": PET}, time, timeline=Timeline.of(low))


def compute(analysis: Analysis) -> Result:
    variables = dict(demand(analysis))
    assert analysis.weather.months is not None
    time = {"time": analysis.weather.months.coordinate()}
    if "status" not in variables:
        variables = analysis.map(_as_given, variables, {}, {"pet": PET}, time)
    variables["pet"].attrs["pet_method"] = analysis.calibration.settings["pet_method"]
    return Result(variables, time)


def pet(
    temperature: Data | None = None,
    *,
    method: str = "thornthwaite",
    temperature_min: Data | None = None,
    temperature_max: Data | None = None,
    latitude: Latitude = None,
    calibration: Calibration = None,
) -> xr.Dataset:
    """Potential evapotranspiration `pet`, in mm a month.

    Thornthwaite's is 16·(10T/I)^a, scaled by day length, with the heat index I from the
    `calibration` years. Hargreaves's is 0.0023·(T + 17.8)·√(Tmax − Tmin)·Ra (FAO-56 equation 52).
    `latitude` is for data that have no such coordinate.
    """
    inputs = {
        "temperature": temperature,
        "temperature_min": temperature_min,
        "temperature_max": temperature_max,
    }
    return call("pet", PetOptions.checked(method=method), inputs, calibration, latitude)


PRODUCT = Product(
    title="Potential evapotranspiration",
    references="Thornthwaite (1948); Willmott et al. (1985); Allen et al. (1998)",
    question=Question.HOW_DRY,
    options=PetOptions,
    needs=_needs,
    compute=compute,
)
