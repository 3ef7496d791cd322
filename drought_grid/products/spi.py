"""The standardized precipitation index, and the gamma fits that recovery shares with it."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field as Option

from drought_grid.core import notices
from drought_grid.core.arrays import Array, Cells
from drought_grid.core.options import Options, one_of
from drought_grid.core.status import MIN_SAMPLE, SHORT_RECORD
from drought_grid.core.timeline import Timeline
from drought_grid.engine.analysis import Analysis, rain_status, shared
from drought_grid.engine.baseline import Calibration
from drought_grid.engine.calls import (
    Data,
    call,
)
from drought_grid.engine.fields import (
    MONTHS,
    Field,
    Fields,
    fit_status,
    joined_status,
    parameter,
    stacked,
    unstacked,
)
from drought_grid.engine.option_types import LONGEST_SCALE, Clip, Scales
from drought_grid.engine.product import Needs, Product, Question, Result
from drought_grid.engine.ufunc import Variables
from drought_grid.kernels import spi as kernel
from drought_grid.kernels.totals import fewest_years, rolling_totals, totals_required

Zeros = Literal["classic", "centre"]
SCALES = (1, 3, 6, 9, 12, 24)
CLIP = 3.09
Fitter = Callable[[Array, int, int, int, int], tuple[Array, Array]]


class StandardizedOptions(Options):
    scales: Scales = Option(list(SCALES), description="Months over which to sum, up to 120.")
    clip: Clip = Option(CLIP, description="The largest size of the index; `null` for no limit.")


class SpiOptions(StandardizedOptions):
    """The standardized precipitation index."""

    zeros: Annotated[Zeros, one_of(Zeros, {"center": "centre"})] = Option(
        "classic", description="Score a zero total at the top of its mass, or at its `centre`."
    )


def _fit(amount: Array, fitter: Fitter, scale: int, first_month: int, window: slice) -> Cells:
    required = totals_required(scale, window.start)
    fit, status = fitter(
        rolling_totals(amount, scale), first_month, window.start, window.stop, required
    )
    short = fewest_years(amount, window.start, window.stop) < MIN_SAMPLE
    fit[short] = np.nan
    return {"fit": fit, "status": np.where(short, SHORT_RECORD, status)}


def fit_totals(
    analysis: Analysis, amount: xr.Variable, scale: int, fitter: Fitter, prefix: str, rows: Fields
) -> tuple[xr.Variable, Variables]:
    """A distribution of `scale`-month totals per calendar month: as one table, and by name."""
    timeline = Timeline.of(analysis.weather.cube("precipitation"))
    fields = {f"{prefix}_{scale}_{name}": field for name, field in rows.items()}
    status = f"{prefix}_{scale}_status"

    def make() -> Variables:
        window = analysis.calibration.window(timeline)
        if window.stop - max(window.start, scale - 1) < 12 * totals_required(scale, window.start):
            notices.warn(
                f"The calibration holds too few {scale}-month totals, so their fit is NaN."
            )
        made = analysis.map(
            _fit,
            {"amount": amount},
            {},
            {"fit": parameter("row month", "", "")},
            {"row": rows, **MONTHS},
            fitter=fitter,
            scale=scale,
            first_month=timeline.first % 12,
            window=window,
        )
        return unstacked(made["fit"], fields) | {status: fit_status(made["status"])}

    what = f"{scale}-month totals of {'precipitation' if prefix == 'total' else 'P - PET'}"
    fit = analysis.calibration.fit([*fields, status], what, make)
    return stacked(fit, fields), fit


@shared
def gamma_fit(analysis: Analysis, scale: int) -> tuple[xr.Variable, Variables]:
    totals = f"{scale}-month precipitation totals that end in the month"
    rows = {
        "shape": parameter("month", "1", f"gamma shape of the {totals}"),
        "scale": parameter("month", "mm", f"gamma scale of the {totals}"),
        "zero_share": parameter("month", "1", f"share of zeros among the {totals}"),
        "mean": parameter("month", "mm", f"mean of the {totals}"),
    }
    rain = analysis.weather.cube("precipitation").variable
    return fit_totals(analysis, rain, scale, kernel.fit_gamma, "total", rows)


def standardized_field(analysis: Analysis, long_name: str, **attrs: Any) -> Field:
    """An index names its baseline, so that it can be turned back into millimetres."""
    keys = ("calibration_years", "calibration_source")
    baseline = {
        key: analysis.calibration.settings[key]
        for key in keys
        if key in analysis.calibration.settings
    }
    return Field("time", "1", long_name, {"index_kind": "standardized", **attrs, **baseline})


def _spi(rain: Array, fit: Array, scale: int, first_month: int, centre: bool, clip: float) -> Cells:
    return {f"spi_{scale}": kernel.spi(rolling_totals(rain, scale), first_month, fit, centre, clip)}


@shared
def spi_at(analysis: Analysis, scale: int) -> Variables:
    options, rain = analysis.options_of(SpiOptions), analysis.weather.cube("precipitation")
    analysis.calibration.setting("spi_zeros", options.zeros)
    analysis.calibration.setting("spi_clip", options.clip)
    table, fit = gamma_fit(analysis, scale)
    long_name = f"{scale}-month standardized precipitation index"
    results = analysis.map(
        _spi,
        {"rain": rain.variable},
        {"fit": table},
        {f"spi_{scale}": standardized_field(analysis, long_name, spi_scale=np.int32(scale))},
        {"time": rain["time"]},
        scale=scale,
        first_month=Timeline.of(rain).first % 12,
        centre=options.zeros == "centre",
        clip=float(options.clip or np.inf),
    )
    results["status"] = joined_status(results["status"], fit[f"total_{scale}_status"])
    return results | fit


def joined_scales(analysis: Analysis, parts: list[Variables]) -> Result:
    indices = {n: v for part in parts for n, v in part.items() if "index_kind" in v.attrs}
    status = joined_status(*(part["status"] for part in parts), rain_status(analysis))
    variables = indices | {"status": status}
    variables |= {n: v for part in parts for n, v in part.items() if n not in variables}
    time = {"time": analysis.weather.cube("precipitation")["time"].variable}
    return Result(variables, time | MONTHS)


def by_scale(family: str, step: Callable[[Analysis, int], Variables]) -> dict[str, Any]:
    """The indices that a family offers, as `spi_1` and so on."""
    scales = range(1, LONGEST_SCALE + 1)
    return {f"{family}_{k}": lambda analysis, k=k: step(analysis, k) for k in scales}


def compute(analysis: Analysis) -> Result:
    parts = [spi_at(analysis, scale) for scale in analysis.options_of(SpiOptions).scales]
    return joined_scales(analysis, parts)


def spi(
    precipitation: Data,
    *,
    scales: Sequence[int] | int = SCALES,
    zeros: str = "classic",
    clip: float | None = CLIP,
    calibration: Calibration = None,
) -> xr.Dataset:
    """The standardized precipitation index, as `spi_1`, `spi_3` and so on.

    SPI = Φ⁻¹(z + (1 − z)·G(total)), where G is a gamma fitted by Thom's formula to each calendar
    month's totals and z is their share of zeros (McKee et al. 1993). `calibration` is a pair of
    years, a calibration.nc or an earlier result.
    """
    options = SpiOptions.checked(scales=scales, zeros=zeros, clip=clip)
    return call("spi", options, {"precipitation": precipitation}, calibration)


PRODUCT = Product(
    title="Standardized precipitation index",
    references="McKee et al. (1993)",
    question=Question.HOW_DRY,
    options=SpiOptions,
    needs=Needs(("precipitation", "calibration")),
    compute=compute,
    indices=by_scale("spi", spi_at),
    starter={"scales": [1, 3, 6, 12]},
)
