"""The standardized precipitation evapotranspiration index."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array, Cells
from drought_grid.core.timeline import Timeline
from drought_grid.engine.analysis import Study, shared
from drought_grid.engine.baseline import Calibration
from drought_grid.engine.calls import Data, Latitude, study_of
from drought_grid.engine.fields import joined_status, parameter
from drought_grid.engine.ufunc import Variables
from drought_grid.kernels import spei as kernel
from drought_grid.kernels.totals import rolling_totals
from drought_grid.products import spi
from drought_grid.products.pet import demand


class SpeiOptions(spi.StandardizedOptions):
    """The standardized precipitation evapotranspiration index."""


@shared
def _balance(study: Study) -> xr.Variable:
    balance = study.cube("precipitation").variable.astype(np.float64) - demand(study)["pet"]
    study.bytes_per_cell += 8 * balance.sizes["time"]
    return balance


def _spei(balance: Array, fit: Array, scale: int, first_month: int, clip: float) -> Cells:
    return {f"spei_{scale}": kernel.spei(rolling_totals(balance, scale), first_month, fit, clip)}


@shared
def spei_at(study: Study, scale: int) -> Variables:
    clip, rain = study.options_of(SpeiOptions).clip, study.cube("precipitation")
    study.setting("spei_clip", clip)
    totals = f"{scale}-month totals of P - PET that end in the month"
    rows = {
        "location": parameter("month", "mm", f"generalised logistic location of the {totals}"),
        "scale": parameter("month", "mm", f"generalised logistic scale of the {totals}"),
        "shape": parameter("month", "1", f"generalised logistic shape of the {totals}"),
    }
    table, fit = spi.fit_totals(study, _balance(study), scale, kernel.fit_logistic, "balance", rows)
    long_name = f"{scale}-month standardized precipitation evapotranspiration index"
    results = study.map(
        _spei,
        {"balance": _balance(study)},
        {"fit": table},
        {f"spei_{scale}": spi.standardized_field(study, long_name)},
        {"time": rain["time"]},
        scale=scale,
        first_month=Timeline.of(rain).first % 12,
        clip=clip or np.inf,
    )
    results["status"] = joined_status(results["status"], fit[f"balance_{scale}_status"])
    return results | fit | {n: v for n, v in demand(study).items() if n == "heat_index"}


def compute(study: Study) -> xr.Dataset:
    parts = [spei_at(study, scale) for scale in study.options_of(SpeiOptions).scales]
    title = "Standardized precipitation evapotranspiration index"
    return spi.joined_scales(study, parts, title, "Vicente-Serrano et al. (2010)")


def spei(
    precipitation: Data,
    pet: Data | None = None,
    *,
    temperature: Data | None = None,
    scales: Sequence[int] | int = spi.SCALES,
    clip: float | None = spi.CLIP,
    latitude: Latitude = None,
    calibration: Calibration = None,
) -> xr.Dataset:
    """The standardized precipitation evapotranspiration index, as `spei_1`, `spei_3` and so on.

    SPEI = Φ⁻¹(F(total of P − PET)), where F is a generalised logistic fitted by L-moments to each
    calendar month (Vicente-Serrano et al. 2010). Give `pet`, or `temperature` for Thornthwaite's.
    """
    inputs = {"precipitation": precipitation, "pet": pet, "temperature": temperature}
    options = [SpeiOptions.checked(scales=scales, clip=clip)]
    return compute(study_of(inputs, options, calibration=calibration, latitude=latitude))
