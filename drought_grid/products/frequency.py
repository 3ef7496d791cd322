"""Severity-duration-frequency curves, and what they mean in millimetres."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import Field as Option

from drought_grid.core import notices
from drought_grid.core.arrays import Array, Cells
from drought_grid.core.errors import InputError
from drought_grid.core.options import one_of
from drought_grid.core.timeline import Timeline
from drought_grid.engine.analysis import Analysis
from drought_grid.engine.baseline import Calibration, baseline_behind, baseline_of
from drought_grid.engine.calibration import Calibrator, require_years
from drought_grid.engine.calls import (
    Data,
    result_of,
    weather_behind,
)
from drought_grid.engine.fields import (
    MONTHS,
    Field,
    Fields,
    axes,
    categories,
    detail,
    joined_status,
)
from drought_grid.engine.indices import (
    Index,
    Indices,
    all_indices,
    analysis_of_indices,
    needs_of_indices,
    over_indices,
)
from drought_grid.engine.metadata import described
from drought_grid.engine.option_types import OrNone, ReturnPeriods, Scales
from drought_grid.engine.product import Needs, Product, Question, Result
from drought_grid.engine.ufunc import Variables
from drought_grid.inputs.prepare.weather import Weather, frame_of
from drought_grid.kernels import deficit as deficits
from drought_grid.kernels import severity as kernel
from drought_grid.kernels.runs import critical_severity
from drought_grid.kernels.totals import rolling_totals
from drought_grid.products.events import REFERENCES, RunOptions
from drought_grid.products.spi import gamma_fit

Distribution = Literal[
    "best", "gev", "lognormal2", "lognormal3", "gamma2", "gamma3",
    "log_pearson3", "weibull2", "weibull3",
]  # fmt: skip
Deficit = Literal["cumulative", "logistic"]
DURATIONS = tuple(range(1, 13))
RETURN_PERIODS = (2.0, 5.0, 10.0, 25.0, 50.0, 100.0)
DEFICIT_FIELDS = {
    "precipitation_deficit": Field(
        "duration month return_period",
        "mm",
        "precipitation deficit of a drought that ends in the month",
    ),
    "class_precipitation": Field(
        "spi_level month", "mm", "precipitation total at the bound of an SPI class"
    ),
}


class FrequencyOptions(RunOptions):
    """Drought severity by duration and return period."""

    durations: Scales = Option(list(DURATIONS), description="In months, up to 120.")
    return_periods: ReturnPeriods = Option(
        list(RETURN_PERIODS), description="In years, above 1 and up to 10,000."
    )
    distribution: Annotated[Distribution, one_of(Distribution)] = Option(
        "best", description="`best` takes the smallest Anderson-Darling statistic."
    )
    monotone: bool = Option(True, description="Keep severity from falling as the duration grows.")
    deficit: Annotated[Annotated[Deficit, one_of(Deficit)] | None, OrNone] = Option(
        "cumulative", description="How an SPI drought is put in mm; `null` leaves it out."
    )
    confidence: Annotated[Annotated[float, Option(gt=0, lt=1)] | None, OrNone] = Option(
        None, description="The level of bootstrap intervals, as in 0.9."
    )
    seed: int = Option(0, ge=0, description="The seed of the bootstrap.")


def _fit_fields(dims: str, confidence: float | None) -> Fields:
    curve = f"{dims} return_period"
    fields = {"severity": Field(curve, "1", "drought severity, as the sum of |index|")}
    for side in ("lower", "upper") if confidence else ():
        fields[f"severity_{side}"] = Field(
            curve, "1", f"{side} {confidence:.0%} limit of the severity"
        )
    return fields | {
        "distribution": categories(dims, "distribution of the yearly severities", kernel.NAMES),
        "anderson_darling": Field(dims, "1", "Anderson-Darling statistic of the fit"),
        "fit_accepted": categories(dims, "whether the fit passes the test at 5%", ("no", "yes"), 0),
        "zero_share": Field(dims, "1", "share of the years without such a drought"),
    }


def _fit(yearly: Array, options: FrequencyOptions) -> Cells:
    periods = np.array(options.return_periods, np.float64)
    return kernel.fit_severities(
        yearly, periods, options.distribution, options.confidence, options.seed
    )


def _curves(
    index: Array, threshold: float, january: int, years: int, options: FrequencyOptions
) -> Cells:
    durations = np.array(options.durations)
    critical = critical_severity(index, threshold, durations, january, years)
    fit = _fit(critical.reshape(-1, years), options)
    results = {name: v.reshape(len(index), durations.size, *v.shape[1:]) for name, v in fit.items()}
    for name in ("severity", "severity_lower", "severity_upper") if options.monotone else ():
        results[name] = kernel.rising_with_duration(results[name])
    return results | {
        "intensity": results["severity"] / durations[:, None],
        "critical_severity": critical,
        "status": np.bitwise_or.reduce(results["status"], axis=1),
    }


def _cumulative(severity: Array, gamma: Array, durations: Array, scale: int) -> Cells:
    results = deficits.cumulative_deficit(severity, durations, scale, gamma)
    return dict(zip(DEFICIT_FIELDS, results, strict=True))


def _logistic(
    index: Array, rain: Array, severity: Array, own: slice, first_month: int, scale: int
) -> Cells:
    totals = rolling_totals(rain, scale)[:, own]
    results = deficits.logistic_deficit(severity, index, totals, first_month, scale)
    return dict(zip(DEFICIT_FIELDS, results, strict=True))


def _spi_scale(index: Index) -> int | None:
    named = re.fullmatch(r"spi[-_]?(\d+)", index.name.lower())
    scale = index.values.attrs.get("spi_scale", named and named[1])
    return None if scale is None else int(scale)


def _deficit(
    analysis: Analysis, index: Index, scale: int, severity: xr.Variable, coords: Variables
) -> Variables:
    options = analysis.options_of(FrequencyOptions)
    if options.deficit == "cumulative":
        gamma, fit = gamma_fit(analysis, scale)
        others, durations = {"severity": severity, "gamma": gamma}, np.array(options.durations)
        results = analysis.map(
            _cumulative, {}, others, DEFICIT_FIELDS, coords, durations=durations, scale=scale
        )
        return results | {"status": fit[f"total_{scale}_status"]}
    rain, first = analysis.weather.cube("precipitation"), index.timeline.first
    return analysis.map(
        _logistic,
        {"index": index.values, "rain": rain.variable},
        {"severity": severity},
        DEFICIT_FIELDS,
        coords,
        own=Timeline.of(rain).between_months(first, index.timeline.last),
        first_month=first % 12,
        scale=scale,
    )


def warn_of_extrapolation(return_periods: Sequence[float], years: int, product: str) -> None:
    if beyond := [f"{period:g}" for period in return_periods if period > 2 * years]:
        notices.warn(
            f"{product}: a return period of {', '.join(beyond)} years is over twice the record's"
            f" {years} years, so its value is an extrapolation."
        )


def compute(analysis: Analysis) -> Result:
    options = analysis.options_of(FrequencyOptions)

    def analyse(index: Index) -> Result:
        january = -index.timeline.first % 12
        years, first = (index.timeline.size - january) // 12, -(-index.timeline.first // 12)
        require_years(max(years, 0), "frequency")
        warn_of_extrapolation(options.return_periods, years, "frequency")
        coords = axes(
            duration=options.durations,
            return_period=options.return_periods,
            year=range(first, first + years),
            spi_level=deficits.CLASS_BOUNDS,
        )
        fields = _fit_fields("duration", options.confidence) | {
            "intensity": Field(
                "duration return_period", "1", "drought intensity, as the mean of |index|"
            ),
            "critical_severity": detail("duration year", "1", "largest severity of the year"),
        }
        results = analysis.map(
            _curves,
            {"index": index.values},
            {},
            fields,
            coords,
            threshold=float(index.threshold(options.threshold)),
            january=january,
            years=years,
            options=options,
        )
        scale = _spi_scale(index)
        if options.deficit and scale and analysis.weather.has("precipitation"):
            extra = _deficit(analysis, index, scale, results["severity"], coords | MONTHS)
            results |= extra | {"status": joined_status(results["status"], extra["status"])}
        elif (
            options.deficit
            and "deficit" in options.model_fields_set
            and analysis.weather.has("precipitation")
        ):
            notices.warn(
                f"frequency: '{index.name}' is not an SPI of known scale, so it has no deficit."
            )
        return Result(results, coords | MONTHS)

    return over_indices(analysis, options.index, analyse)


def _needs(options: FrequencyOptions, given: Collection[str]) -> Needs:
    needs = needs_of_indices(options)
    if needs.inputs and options.deficit and "precipitation" in given:  # `input` may be an SPI
        return needs._replace(inputs=(*needs.inputs, "precipitation", "calibration"))
    return needs


def _with_precipitation(
    analysis: Analysis, precipitation: Data, calibration: Calibration
) -> Analysis:
    widest = max(analysis.indices.values(), key=np.ndim)
    weather = weather_behind(widest, {"precipitation": precipitation}, "the index")
    indices = all_indices(analysis, analysis.options_of(FrequencyOptions).index)
    if calibration is not None:
        baselines = [baseline_of(calibration, weather.frame, cut=True)]
    else:
        baselines = [baseline_behind(i.values, weather.frame) for i in indices if _spi_scale(i)]
    if len({(baseline.years, baseline.source) for baseline in baselines}) > 1:
        raise InputError(
            "The SPIs have different calibrations. Pass one at a time for the deficit."
        )
    return replace(analysis, weather=weather, calibration=Calibrator(*baselines[:1]))


def frequency(
    data: Indices | None = None,
    /,
    *,
    index: Any = None,
    threshold: float | None = None,
    durations: Sequence[int] | int = DURATIONS,
    return_periods: Sequence[float] | float = RETURN_PERIODS,
    distribution: str = "best",
    monotone: bool = True,
    deficit: str | None = "cumulative",
    confidence: float | None = None,
    seed: int = 0,
    precipitation: Data | None = None,
    kind: str | None = None,
    calibration: Calibration = None,
) -> xr.Dataset:
    """The `severity` and `intensity` of the T-year drought of each duration (Çavuş 2019).

    The yearly largest Σ|index| of D dry months is fitted and read at F* = (1 − 1/T − z)/(1 − z),
    where z is the share of years without one. With `precipitation`, an SPI also gets its
    `precipitation_deficit` in mm; `calibration` is for an SPI that does not name its own.
    `data`, `index` and `kind` are as for `events`.
    """
    options = FrequencyOptions.checked(
        threshold=threshold,
        durations=durations,
        return_periods=return_periods,
        distribution=distribution,
        monotone=monotone,
        deficit=deficit,
        confidence=confidence,
        seed=seed,
    )
    analysis = analysis_of_indices("frequency", options, data, index, kind)
    if precipitation is not None:
        analysis = _with_precipitation(analysis, precipitation, calibration)
    return result_of("frequency", analysis)


def fit_severities(
    yearly: ArrayLike,
    *,
    return_periods: Sequence[float] | float = RETURN_PERIODS,
    distribution: str = "best",
    confidence: float | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """The `severity` by return period, from a ready-made series of yearly critical severities.

    Give 0 for a year without drought, and NaN for one that is missing. A DataArray with several
    dimensions is fitted along `year`, or `time`.
    """
    options = FrequencyOptions.checked(
        return_periods=return_periods, distribution=distribution, confidence=confidence, seed=seed
    )
    series = yearly if isinstance(yearly, xr.DataArray) else xr.DataArray(np.asarray(yearly, float))
    along = [dim for dim in series.dims if dim in ("year", "time") or series.ndim == 1]
    if len(along) != 1:
        raise InputError("Give one series of years, or a DataArray with a `year` dimension.")
    if series.chunks is None and (series < 0).any():
        raise InputError("Severities are sums of |index|, so none can be negative.")
    series = series.drop_vars([n for n in series.coords if along[0] in series[n].dims])
    series = series.rename({along[0]: "time"}) if along[0] != "time" else series
    warn_of_extrapolation(options.return_periods, series.sizes["time"], "fit_severities")
    weather = Weather(frame_of([series.transpose("time", ...)]), {}, None)
    analysis, coords = Analysis(weather, {}), axes(return_period=options.return_periods)
    fields = _fit_fields("", options.confidence)
    results = analysis.map(_fit, {"yearly": series.variable}, {}, fields, coords, options=options)
    title, made = "Drought severity by return period", "drought_grid.fit_severities()"
    return described(analysis, Result(results, coords), title, history=made, references=REFERENCES)


PRODUCT = Product(
    title="Drought severity by duration and return period",
    references=REFERENCES,
    question=Question.HOW_RARE,
    options=FrequencyOptions,
    needs=_needs,
    compute=compute,
)
