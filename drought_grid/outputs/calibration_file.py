"""calibration.nc: every fitted parameter, with the grid, the years and the method's options."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from drought_grid.core.errors import InputError
from drought_grid.engine.analysis import Study
from drought_grid.engine.baseline import is_fitted
from drought_grid.engine.calls import Data
from drought_grid.engine.fields import MONTHS
from drought_grid.outputs.netcdf import NetcdfWriter
from drought_grid.outputs.storage import layout_of
from drought_grid.products.shared import rain_needed as need

TITLE = "Fitted parameters of drought indices"
SETTINGS = (
    "calibration_years",
    "record_start",
    "record_end",
    "pet_method",
    "scpdsi_repair",
    "spi_zeros",
    "spi_clip",
    "spei_clip",
)
HEADER = ("Conventions", "source", "history", "format_version", "synthetic")


def calibration_of(study: Study) -> xr.Dataset:
    """What the study has fitted so far."""
    return study.result(study.fitted, MONTHS, TITLE, "see the result files")


def _merged(results: Iterable[xr.Dataset]) -> xr.Dataset:
    parts, attrs = [], {"title": TITLE}
    for result in results:
        if not isinstance(result, xr.Dataset) or not any(map(is_fitted, result.values())):
            raise InputError("Pass whole results of pet, scpdsi, pdsi, spi or spei.")
        parts.append(result[[name for name in result.data_vars if is_fitted(result[name])]])
        attrs |= {key: result.attrs[key] for key in HEADER if key in result.attrs}
        for key in result.attrs.keys() & SETTINGS:
            if not np.array_equal(attrs.setdefault(key, result.attrs[key]), result.attrs[key]):
                raise InputError(
                    f"The results differ in {key}: {attrs[key]} and {result.attrs[key]}."
                    " Save them to separate files."
                )
    try:
        merged = xr.merge(parts, join="exact", compat="override", combine_attrs="override")
    except ValueError:
        raise InputError("The results are on different grids. Save them separately.") from None
    return merged.drop_attrs(deep=False).assign_attrs(attrs)


def save_calibration(
    path: str | os.PathLike[str],
    *results: xr.Dataset,
    precipitation: Data | None = None,
    horizons: Sequence[int] | int = need.HORIZONS,
) -> None:
    """Save the parameters of `results` as a calibration.nc, to be given as `calibration=` later.

    With `precipitation`, a result of `scpdsi` also gets the fits that `recovery`, `outlook` and
    `hindcast` need for these `horizons`.
    """
    if not results:
        raise InputError("Pass the path, and then the results whose parameters are to be saved.")
    extra = []
    for result in results:
        if precipitation is not None and "scpdsi" in result:
            study = need.study_after(result, precipitation, [], None)
            need.fit_for_later(study, need.NeedOptions.checked(horizons=horizons).horizons)
            extra += [calibration_of(study)] if study.fitted else []
    calibration, target = _merged([*results, *extra]).compute(), Path(path)
    with tempfile.TemporaryDirectory(prefix=".drought-grid-", dir=target.parent) as folder:
        writer = NetcdfWriter(Path(folder, target.name), layout_of(calibration, {}, {}, True))
        try:
            writer.write({}, {str(name): v.values for name, v in calibration.data_vars.items()})
        finally:
            writer.close()
        os.replace(writer.path, target)
