"""What recovery, outlook, hindcast and climatology share: the need and its odds."""

from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT
from pydantic import Field as Option

from drought_grid.core import space
from drought_grid.core.arrays import Array, Cells
from drought_grid.core.errors import InputError
from drought_grid.core.options import Options
from drought_grid.core.timeline import Timeline, days_of, month_label, month_of_day
from drought_grid.engine.analysis import Study, shared
from drought_grid.engine.baseline import (
    Calibration,
    baseline_behind,
    baseline_of,
    refuse_later_format,
)
from drought_grid.engine.calls import Data, rain_behind
from drought_grid.engine.fields import (
    MONTHS,
    Field,
    Fields,
    axes,
    joined_status,
    parameter,
    stacked,
    unstacked,
)
from drought_grid.engine.option_types import DEFAULT_GOALS, Goals, Horizons
from drought_grid.engine.ufunc import Variables
from drought_grid.kernels import recovery as kernel
from drought_grid.kernels.spi import MEAN, SCALE, SHAPE, ZERO_SHARE, exceedance
from drought_grid.kernels.water_balance import MM_PER_INCH, soil_history
from drought_grid.products.shared import palmer
from drought_grid.products.spi import gamma_fit

Method = Literal["water_balance", "regression"]
HORIZONS = (1, 3, 6)
IN_DROUGHT = -2.0
REFERENCES = "Antofie et al. (2014)"
CAVEAT = "The probabilities are climatological odds, not weather forecasts."


class NeedOptions(Options):
    horizons: Horizons = Option(
        list(HORIZONS), description="Months allowed for recovery, up to 24."
    )
    goals: Goals = Option(DEFAULT_GOALS, description="Names, and the index that each must reach.")

    def coords(self) -> Variables:
        coords = axes(goal=self.goals, horizon=self.horizons)
        values = np.array(list(self.goals.values()))
        described = {"long_name": "Palmer index that is to be reached", "units": "1"}
        return coords | {"goal_index": xr.Variable("goal", values, described)}


def need_fields(dims: str) -> Fields:
    return {
        "precipitation_needed": Field(dims, "mm", "precipitation needed over the horizon"),
        "percent_of_normal": Field(dims, "percent", "need as a percentage of normal precipitation"),
        "probability": Field(dims, "1", "probability of at least the need", {"comment": CAVEAT}),
    }


def odds(need: Array, gamma: Array, month: Array, horizon: int) -> Cells:
    """The need in mm, as a percentage and as a probability, for horizons that open in `month`."""
    fit = gamma[:, :, (month + horizon - 1) % 12]
    amount = need * MM_PER_INCH
    return {
        "precipitation_needed": amount,
        "percent_of_normal": 100 * amount / fit[:, MEAN],
        "probability": exceedance(amount, fit[:, SHAPE], fit[:, SCALE], fit[:, ZERO_SHARE]),
    }


def palmer_table(study: Study, table: str) -> xr.Variable:
    return stacked(palmer.indices(study, "scpdsi"), palmer.table_fields("scpdsi", table))


def balance_inputs(study: Study) -> tuple[Variables, Variables]:
    """The series and the parameters that rerun the water balance."""
    result = palmer.indices(study, "scpdsi")
    series = {
        "rain": study.cube("precipitation").variable,
        "pet": result["scpdsi_pet"],
        "phdi": result["scphdi"],
    }
    tables = {table: palmer_table(study, table) for table in ("climate", "start")}
    return series, tables | {"awc": result["scpdsi_awc"]}


def run_balance(
    rain: Array, pet: Array, awc: Array, climate: Array, start: Array, first_month: int
) -> tuple[Array, Array, Array]:
    inches = (values / MM_PER_INCH for values in (rain, pet, awc))
    return soil_history(next(inches), next(inches), next(inches), climate, start, first_month)


def _fit_lines(phdi: Array, lags: int, first_month: int, window: slice, **balance: Array) -> Cells:
    expected = run_balance(**balance, first_month=first_month)[2]
    lines = [
        kernel.fit_cafec_line(expected, phdi, first_month, window.start, window.stop, lag)
        for lag in range(1, lags + 1)
    ]
    return {"lines": np.concatenate(lines, axis=1)}


@shared
def cafec_lines(study: Study, lags: int) -> xr.Variable:
    """Intercept and slope of P̂ on the PHDI of 1 to `lags` months earlier, row after row."""
    fields = {
        f"cafec_lag_{lag}_{name}": parameter(
            "month", "inch", f"{name} of CAFEC precipitation on the PHDI {lag} months earlier"
        )
        for lag in range(1, lags + 1)
        for name in ("intercept", "slope")
    }

    def make() -> Variables:
        timeline = Timeline.of(study.cube("precipitation"))
        made = study.map(
            _fit_lines,
            *balance_inputs(study),
            {"lines": parameter("row month", "", "")},
            {"row": fields, **MONTHS},
            lags=lags,
            first_month=timeline.first % 12,
            window=study.window(timeline),
        )
        return unstacked(made["lines"], fields)

    return stacked(study.fit(fields, f"a horizon of {lags} months", make), fields)


def gamma_tables(study: Study, horizons: Iterable[int]) -> tuple[xr.Variable, xr.Variable]:
    """The fits as (horizon, row, month), and the status of all that recovery rests on."""
    fits = {horizon: gamma_fit(study, horizon) for horizon in horizons}
    status = joined_status(
        palmer.indices(study, "scpdsi")["status"],
        *(named[f"total_{horizon}_status"] for horizon, (_, named) in fits.items()),
    )
    return xr.Variable.concat([table for table, _ in fits.values()], "fitted_horizon"), status


def fit_for_later(study: Study, horizons: Iterable[int] = HORIZONS) -> None:
    """Fit what an outlook from this calibration will need."""
    gamma_tables(study, horizons)
    cafec_lines(study, max(horizons))


def _replay(
    phdi: Array,
    factors: Array,
    gamma: Array,
    first_month: int,
    since: int,
    highest: float,
    goals: Mapping[str, float],
    horizons: list[int],
    lines: Array | None = None,
    **balance: Array,
) -> Cells:
    month = (first_month + np.arange(since, phdi.shape[1]) + 1) % 12
    climate, awc = balance["climate"], balance["awc"] / MM_PER_INCH
    if lines is None:
        layers = run_balance(**balance, first_month=first_month)[:2]
        top, lower = (layer[:, since + 1 :].copy() for layer in layers)
    shape = (len(phdi), month.size, len(goals), len(horizons))
    results = {name: np.empty(shape, np.float32) for name in need_fields("")}
    for g, goal in enumerate(goals.values()):
        # Where the PHDI is at or below -0.5, it is X3.
        index = np.where(phdi[:, since:] <= min(goal, highest), phdi[:, since:], np.nan)
        for h, horizon in enumerate(horizons):
            if lines is None:
                need = kernel.balance_need(
                    index, top, lower, month, goal, horizon, awc, climate, factors
                )
            else:
                by_lag = lines.reshape(len(lines), -1, 2, 12)
                need = kernel.regression_need(index, month, goal, horizon, climate, factors, by_lag)
            for name, values in odds(need, gamma[:, h], month, horizon).items():
                results[name][:, :, g, h] = values
    return results


def replay(
    study: Study, options: NeedOptions, method: Method, since: int = 0, highest: float = -0.5
) -> Variables:
    """The outlook at the end of each month from step `since`, where X3 is at most `highest`."""
    rain = study.cube("precipitation")
    series, others = balance_inputs(study)
    others["factors"] = palmer_table(study, "factors")
    others["gamma"], status = gamma_tables(study, options.horizons)
    if method == "regression":
        others["lines"] = cafec_lines(study, max(options.horizons))
    results = study.map(
        _replay,
        series,
        others,
        need_fields("time goal horizon"),
        {"time": rain["time"][since:], **options.coords()},
        first_month=Timeline.of(rain).first % 12,
        since=since,
        highest=highest,
        goals=options.goals,
        horizons=options.horizons,
    )
    return results | {"status": status}


def regional_sum(values: xr.Variable, study: Study) -> xr.Variable:
    """A sum over space that is exact, and so the same however the cells are split."""
    exact = (values.astype(np.float64) * 2**20).round() / 2**20
    return exact.sum(space.space_dims(study.frame), skipna=True)


def _checked_result(result: xr.Dataset) -> Timeline:
    tables = (name for table in palmer.TABLES for name in palmer.table_fields("scpdsi", table))
    needed = ("scpdsi", "scphdi", "scpdsi_pet", "status", *tables)
    if not isinstance(result, xr.Dataset) or any(name not in result for name in needed):
        raise InputError(
            "The first argument must be the whole Dataset that scpdsi returned or wrote."
        )
    refuse_later_format(result, "The scpdsi result")
    months = month_of_day(*days_of(np.atleast_1d(result["time"].values)))
    start = result.attrs.get("record_start")
    if "time" not in result.dims or month_label(months[0]) != start or np.any(np.diff(months) != 1):
        raise InputError(
            f"The scpdsi result must run without a break from its first month ({start}), since the"
            " soil remembers. Select months from the outcome instead."
        )
    return Timeline.of(result)


def study_after(
    result: xr.Dataset, precipitation: Data, options: Iterable[Options], calibration: Calibration
) -> Study:
    """A study that starts from an earlier `scpdsi` result."""
    timeline = _checked_result(result)
    result = result.set_coords("crs") if "crs" in result else result
    last = [dim for dims in (("lat", "lon"), ("y", "x")) for dim in dims if dim in result.dims]
    frame = result["scphdi"].transpose("time", ..., *last)
    rain = rain_behind(frame, precipitation, "the scpdsi result")
    rain = rain.isel(time=Timeline.of(rain).between_months(timeline.first, timeline.last))
    own = calibration is None
    baseline = baseline_behind(result, frame) if own else baseline_of(calibration, frame, cut=True)
    if baseline.years != tuple(result.attrs["calibration_years"]):
        raise InputError(
            f"calibration: {baseline.years} is not the calibration of the scpdsi result,"
            f" {result.attrs['calibration_years'].tolist()}. Leave it out."
        )
    cubes = {("precipitation", timeline.step): rain}
    study = Study(frame, cubes, list(options), baseline, threads=CPU_COUNT)
    study.memo["indices", "scpdsi"] = {str(n): result[n].variable for n in result.data_vars}
    return study
