"""The standardized precipitation evapotranspiration index."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array, Cells
from drought_grid.core.timeline import Timeline
from drought_grid.engine.analysis import Analysis, shared
from drought_grid.engine.baseline import Calibration
from drought_grid.engine.calls import Data, Latitude, call
from drought_grid.engine.fields import joined_status, parameter
from drought_grid.engine.product import Needs, Product, Question, Result
from drought_grid.engine.ufunc import Variables
from drought_grid.kernels import spei as kernel
from drought_grid.kernels.totals import rolling_totals
from drought_grid.products import spi
from drought_grid.products.pet import demand


class SpeiOptions(spi.StandardizedOptions):
    """The standardized precipitation evapotranspiration index."""


@shared
def _balance(analysis: Analysis) -> xr.Variable:
    return (
        analysis.weather.cube("precipitation").variable.astype(np.float64) - demand(analysis)["pet"]
    )


def _spei(balance: Array, fit: Array, scale: int, first_month: int, clip: float) -> Cells:
    return {f"spei_{scale}": kernel.spei(rolling_totals(balance, scale), first_month, fit, clip)}


@shared
def spei_at(analysis: Analysis, scale: int) -> Variables:
    clip, rain = analysis.options_of(SpeiOptions).clip, analysis.weather.cube("precipitation")
    analysis.calibration.setting("spei_clip", clip)
    totals = f"{scale}-month totals of P - PET that end in the month"
    rows = {
        "location": parameter("month", "mm", f"generalised logistic location of the {totals}"),
        "scale": parameter("month", "mm", f"generalised logistic scale of the {totals}"),
        "shape": parameter("month", "1", f"generalised logistic shape of the {totals}"),
    }
    table, fit = spi.fit_totals(
        analysis, _balance(analysis), scale, kernel.fit_logistic, "balance", rows
    )
    long_name = f"{scale}-month standardized precipitation evapotranspiration index"
    results = analysis.map(
        _spei,
        {"balance": _balance(analysis)},
        {"fit": table},
        {f"spei_{scale}": spi.standardized_field(analysis, long_name)},
        {"time": rain["time"]},
        scale=scale,
        first_month=Timeline.of(rain).first % 12,
        clip=clip or np.inf,
    )
    results["status"] = joined_status(results["status"], fit[f"balance_{scale}_status"])
    return results | fit | {n: v for n, v in demand(analysis).items() if n == "heat_index"}


def compute(analysis: Analysis) -> Result:
    parts = [spei_at(analysis, scale) for scale in analysis.options_of(SpeiOptions).scales]
    return spi.joined_scales(analysis, parts)


def spei(
    precipitation: Data,
    pet: Data | None = None,
    *,
    temperature: Data | None = None,
    temperature_min: Data | None = None,
    temperature_max: Data | None = None,
    scales: Sequence[int] | int = spi.SCALES,
    clip: float | None = spi.CLIP,
    latitude: Latitude = None,
    calibration: Calibration = None,
) -> xr.Dataset:
    """The standardized precipitation evapotranspiration index, as `spei_1`, `spei_3` and so on.

    SPEI = Φ⁻¹(F(total of P − PET)), where F is a generalised logistic fitted by L-moments to each
    calendar month (Vicente-Serrano et al. 2010). Give `pet`, or `temperature` for Thornthwaite's.
    """
    inputs = {
        "precipitation": precipitation,
        "pet": pet,
        "temperature": temperature,
        "temperature_min": temperature_min,
        "temperature_max": temperature_max,
    }
    return call(
        "spei", SpeiOptions.checked(scales=scales, clip=clip), inputs, calibration, latitude
    )


PRODUCT = Product(
    title="Standardized precipitation evapotranspiration index",
    references="Vicente-Serrano et al. (2010)",
    question=Question.HOW_DRY,
    options=SpeiOptions,
    needs=Needs(("precipitation", "calibration"), ("pet",)),
    compute=compute,
    indices=spi.by_scale("spei", spei_at),
)
