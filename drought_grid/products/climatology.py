"""How often and how widely a region has been in drought."""

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field as Option

from drought_grid.core.arrays import Array, Cells
from drought_grid.core.options import Options
from drought_grid.core.timeline import Timeline
from drought_grid.engine.analysis import Study
from drought_grid.engine.baseline import Calibration
from drought_grid.engine.calls import Data
from drought_grid.engine.fields import Field, axes, dates
from drought_grid.products.outlook import OutlookOptions
from drought_grid.products.shared import palmer
from drought_grid.products.shared import rain_needed as need

BOUNDS = (0.5, 1.0, 2.0, 3.0, 4.0)
DEGREES = ("incipient", "slightly", "moderately", "severely", "extremely")
CLASSES = (*(f"{d}_wet" for d in DEGREES[::-1]), "near_normal", *(f"{d}_dry" for d in DEGREES))
DROUGHT_CLASSES = list(CLASSES[-3:])
THRESHOLDS = (-2, -3, -4)
TIE_BREAK = 1e-12  # of two equally wide droughts, the deeper comes first
FIELDS = {
    "class_frequency": Field("drought_class", "1", "share of the months in each class"),
    "drought_months_per_year": Field("threshold", "1", "months a year at or below the threshold"),
    "classes": Field("time", "1", "position of each month's class"),
}


class ClimatologyOptions(Options):
    """Class frequencies, the area in drought, and the widest droughts with their need."""

    top: int = Option(10, ge=1, le=10_000, description="How many of the widest droughts to list.")


def _frequencies(scpdsi: Array) -> Cells:
    distance = np.searchsorted(BOUNDS, np.abs(scpdsi), side="right")
    classes = len(BOUNDS) - np.sign(scpdsi) * distance
    months = np.isfinite(scpdsi).sum(axis=1, keepdims=True)
    shares = np.stack([(classes == k).sum(axis=1) for k in range(len(CLASSES))], axis=1) / months
    dry = np.stack([(scpdsi <= threshold).sum(axis=1) for threshold in THRESHOLDS], axis=1)
    return {
        "class_frequency": shares,
        "drought_months_per_year": 12 * dry / months,
        "classes": classes,
    }


def compute(study: Study) -> xr.Dataset:
    """The maps, and sums over the study's cells. Those of several tiles add up to the region's."""
    outlook, result = study.options_of(OutlookOptions), palmer.indices(study, "scpdsi")
    coords = outlook.coords() | axes(drought_class=CLASSES, threshold=THRESHOLDS)
    coords["time"] = study.cube("precipitation")["time"].variable
    variables = study.map(_frequencies, {"scpdsi": result["scpdsi"]}, {}, FIELDS, coords)
    classes, area = variables.pop("classes"), study.area()
    areas = [need.regional_sum((classes == k) * area, study) for k in range(len(CLASSES))]
    variables |= {
        "status": result["status"],
        "sum_area": xr.Variable.concat(areas, "drought_class"),
    }
    needs = need.replay(study, outlook, outlook.method, highest=need.IN_DROUGHT)
    study.bytes_per_cell += 32 * len(coords["time"]) * len(outlook.goals) * len(outlook.horizons)
    for name in need.need_fields(""):
        variables[f"sum_{name}"] = need.regional_sum(needs[name] * area, study)
        variables[f"sum_area_{name}"] = need.regional_sum(needs[name].notnull() * area, study)
    top = np.int32(study.options_of(ClimatologyOptions).top)
    return study.result(variables, coords, "Drought climatology", need.REFERENCES, top=top)


def _widest_first(share: Array, values: Array, top: int) -> Array:
    """`values` in the months of largest `share`; blank once no drought is left."""
    order = np.argsort(-np.nan_to_num(share), axis=-1, kind="stable")[..., :top]
    share, values = np.broadcast_arrays(share, values)
    order = np.broadcast_to(order, (*values.shape[:-1], order.shape[-1]))
    blank = np.array("NaT" if values.dtype.kind == "M" else np.nan, values.dtype)
    in_drought = np.take_along_axis(share, order, -1) > 0
    return np.where(in_drought, np.take_along_axis(values, order, -1), blank)


def finish(parts: xr.Dataset) -> xr.Dataset:
    sums = [name for name in parts.data_vars if str(name).startswith("sum_")]
    result, timeline = parts.drop_vars(sums), Timeline.of(parts)
    top = min(int(parts.attrs["top"]), timeline.size)
    result = result.assign_coords(axes(rank=range(1, top + 1)))

    def add(name: str, values: xr.DataArray, field: Field) -> None:
        values = values.astype(field.dtype)
        result[name] = xr.Variable(values.dims, values.data, field.described)

    def ranked(values: xr.DataArray) -> xr.DataArray:
        picked: xr.DataArray = xr.apply_ufunc(
            _widest_first,
            share + TIE_BREAK * depth,
            values,
            kwargs={"top": top},
            input_core_dims=[["time"], ["time"]],
            output_core_dims=[["rank"]],
            dask="parallelized",
            output_dtypes=[values.dtype],
            dask_gufunc_kwargs={"output_sizes": {"rank": top}},
        )
        return picked.transpose(..., "rank", "goal", "horizon", missing_dims="ignore")

    covered = parts["sum_area"].sum("drought_class")
    covered = covered.where(covered > 0)
    share = parts["sum_area"].sel(drought_class=DROUGHT_CLASSES).sum("drought_class") / covered
    depth = (
        sum(
            parts["sum_area"].sel(drought_class=name, drop=True) * k
            for k, name in enumerate(DROUGHT_CLASSES)
        )
        / covered
    )
    add(
        "drought_area",
        parts["sum_area"] / covered,
        Field("", "1", "share of the region in each class"),
    )
    in_drought = Field("", "1", "share of the region with a Sc-PDSI at or below -2")
    add("area_in_drought", share, in_drought)
    field, stamps = dates(timeline, "month of the drought")
    add("widest_month", ranked(xr.DataArray(stamps[:-1], dims="time")), field)
    add("widest_area", ranked(share), in_drought)
    for name, field in need.need_fields("").items():
        area = parts[f"sum_area_{name}"]
        mean = field._replace(long_name=f"{field.long_name}, as a mean over the area in drought")
        add(f"widest_{name}", ranked(parts[f"sum_{name}"] / area.where(area > 0)), mean)
    return result


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    labelled = result.assign_coords(time=Timeline.of(result).labels())
    area = labelled["drought_area"].to_dataset("drought_class").reset_coords(drop=True)
    area["in_drought"] = labelled["area_in_drought"].variable
    names = [str(name) for name in result.data_vars if str(name).startswith("widest_")]
    widest = result[names].reset_coords(drop=True)
    table = widest.to_dataframe(list(result["widest_probability"].dims)).reset_index()
    table = table.rename(columns={name: name.removeprefix("widest_") for name in names})
    table = table[table["month"].notna()]
    if table["month"].dtype.kind == "M":
        table = table.assign(month=table["month"].dt.strftime("%Y-%m"))
    else:
        table = table.assign(
            month=[f"{d // 10_000:04.0f}-{d // 100 % 100:02.0f}" for d in table["month"]]
        )
    order = list(result["area_in_drought"].dims)
    return {"drought_area": area.to_dataframe(order).reset_index(), "widest_droughts": table}


def climatology(
    palmer: xr.Dataset, precipitation: Data, *, top: int = 10, calibration: Calibration = None
) -> xr.Dataset:
    """The drought climatology of Antofie et al. (2014), from the result of `scpdsi`.

    Maps `class_frequency` and `drought_months_per_year`. Gives the share of the region in each
    class as `drought_area`, and the `top` months of widest drought, with the outlook's mean need
    and odds, as `widest_*`. The other arguments are those of `recovery`.
    """
    options = ClimatologyOptions.checked(top=top)
    return finish(compute(need.study_after(palmer, precipitation, [options], calibration)))
