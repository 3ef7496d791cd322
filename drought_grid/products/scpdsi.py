"""The self-calibrating Palmer indices."""

from functools import partial
from typing import Any

import xarray as xr

from drought_grid.engine.baseline import Calibration
from drought_grid.engine.calls import Data, Latitude, call
from drought_grid.engine.product import Product, Question
from drought_grid.products.shared import palmer, rain_needed


def scpdsi(
    precipitation: Data,
    pet: Data | None = None,
    *,
    temperature: Data | None = None,
    temperature_min: Data | None = None,
    temperature_max: Data | None = None,
    awc: Any = None,
    latitude: Latitude = None,
    calibration: Calibration = None,
    repair: bool = True,
) -> xr.Dataset:
    """The self-calibrating Palmer indices `scpdsi`, `scphdi`, `scpmdi` and `sc_z_index`.

    X = p·X + q·Z, with p, q and the scale of Z fitted per cell (Wells et al. 2004). Give `pet`, or
    `temperature` for Thornthwaite's. `awc` is the soil's water capacity: mm, a text such as
    "6 in", or a map. `calibration` is a pair of years, a calibration.nc or an earlier result.
    """
    inputs = {
        "precipitation": precipitation,
        "pet": pet,
        "temperature": temperature,
        "temperature_min": temperature_min,
        "temperature_max": temperature_max,
        "awc": awc,
    }
    options = palmer.ScpdsiOptions.checked(repair=repair)
    return call("scpdsi", options, inputs, calibration, latitude)


PRODUCT = Product(
    title="Self-calibrating Palmer drought indices",
    references=palmer.REFERENCES,
    question=Question.HOW_DRY,
    options=palmer.ScpdsiOptions,
    needs=palmer.NEEDS,
    compute=partial(palmer.compute, "scpdsi"),
    indices=palmer.offered("scpdsi"),
    fit_ahead=rain_needed.fit_for_later,
    starter={},
)
