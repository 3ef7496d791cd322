"""GeoTIFFs: a soil map, a series dated by file name, or bands labelled with dates."""

import re
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.inputs import names
from drought_grid.inputs.cf import variables as cf
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.lazy import LazyArray, take
from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import DataFile, Reader, file_by_file

DATE = re.compile(r"(?<!\d)(1[6-9]\d\d|2[0-3]\d\d)[._-]?(0[1-9]|1[0-2])(?:[._-]?([0-3]\d))?(?!\d)")
MONTH_FIRST = re.compile(r"(?<!\d)(0[1-9]|1[0-2])[._-](1[6-9]\d\d|2[0-3]\d\d)(?!\d)")


class Bands(LazyArray):
    def __init__(self, path: Path, shape: tuple[int, ...], dtype: str) -> None:
        self.path, self.shape = path, shape
        self.dtype = np.dtype("float64" if dtype == "float64" else "float32")

    def read(self, positions: list[Array]) -> Array:
        import rasterio

        bands, rows, columns = positions
        window = rasterio.windows.Window.from_slices(
            (rows.min(), rows.max() + 1), (columns.min(), columns.max() + 1)
        )
        with rasterio.open(self.path) as raster:
            values = raster.read((bands + 1).tolist(), window=window, masked=True)
            values = values.astype(self.dtype).filled(np.nan) * raster.scales[0] + raster.offsets[0]
        return take(values, [np.arange(bands.size), rows - rows.min(), columns - columns.min()])


def _date_in(text: str | None) -> str | None:
    if found := DATE.findall(text or ""):
        return "-".join(part for part in found[-1] if part)
    match = MONTH_FIRST.search(text or "")
    return f"{match[2]}-{match[1]}" if match else None


def open_variables(file: DataFile, kind: str, spec: Reading, crs: str | None) -> list[FileVariable]:
    import rasterio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(file.path) as raster:
                transform, own_crs, labels = raster.transform, raster.crs, raster.descriptions
                bands = Bands(file.path, (raster.count, *raster.shape), raster.dtypes[0])
                units = raster.units[0] or raster.tags(1).get("units") or raster.tags().get("units")
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{file.origin} cannot be opened ({error}). Download it again.") from None
    if transform.is_identity or transform.b or transform.d:
        raise InputError(f"{file.origin} is not georeferenced north-up. Warp it with gdalwarp.")
    for word, known in names.UNITS_BY_FILE_NAME.get(kind, {}).items():
        units = units or (known if word in file.path.name.lower() else None)
    count, height, width = bands.shape
    coords = {
        "y": (transform.f + transform.e * (np.arange(height) + 0.5)).round(9),
        "x": (transform.c + transform.a * (np.arange(width) + 0.5)).round(9),
    }
    variable = xr.Variable(("time", "y", "x"), bands.wrapped(), {"units": units or ""})
    data = xr.DataArray(variable, coords, name=kind)
    if QUANTITIES[kind].timed:
        dates = [_date_in(label) for label in labels]
        dates = [_date_in(file.path.stem) or dates[0]] if count == 1 else dates
        if None in dates:
            raise InputError(
                f"{file.origin} has no date. Give one file per step, named as in rain_1981.01.tif,"
                " or label each band with its date."
            )
        step = "monthly" if len(str(dates[0])) == 7 else None
        data = data.assign_coords(time=("time", dates, {"step": step}))
    elif count > 1:
        raise InputError(f"{file.origin} has {count} bands. Give the whole soil column as one.")
    system = own_crs.to_wkt() if own_crs else crs
    return cf.variables_of(data, None, kind, spec, system, file.origin)


READER = Reader(
    lambda _, head: head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
    file_by_file(open_variables),
    lambda _: {},
)
