"""The classic Palmer indices."""

from functools import partial
from typing import Any

import xarray as xr

from drought_grid.core.options import Options
from drought_grid.engine.baseline import Calibration
from drought_grid.engine.calls import Data, Latitude, call
from drought_grid.engine.product import Product, Question
from drought_grid.products.shared import palmer


class PdsiOptions(Options):
    """The classic Palmer indices."""


def pdsi(
    precipitation: Data,
    pet: Data | None = None,
    *,
    temperature: Data | None = None,
    temperature_min: Data | None = None,
    temperature_max: Data | None = None,
    awc: Any = None,
    latitude: Latitude = None,
    calibration: Calibration = None,
) -> xr.Dataset:
    """Palmer's (1965) indices `pdsi`, `phdi`, `pmdi` and `z_index`: X = 0.897·X + Z/3.

    The arguments are those of `scpdsi`.
    """
    inputs = {
        "precipitation": precipitation,
        "pet": pet,
        "temperature": temperature,
        "temperature_min": temperature_min,
        "temperature_max": temperature_max,
        "awc": awc,
    }
    return call("pdsi", PdsiOptions(), inputs, calibration, latitude)


PRODUCT = Product(
    title="Palmer drought indices",
    references=palmer.REFERENCES,
    question=Question.HOW_DRY,
    options=PdsiOptions,
    needs=palmer.NEEDS,
    compute=partial(palmer.compute, "pdsi"),
    indices=palmer.offered("pdsi"),
)
