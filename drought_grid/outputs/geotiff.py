"""GeoTIFFs from a stored result, a few bands at a time, each with its style."""

import itertools
import re
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import space
from drought_grid.core.arrays import Array
from drought_grid.core.compat import release
from drought_grid.core.timeline import Timeline
from drought_grid.outputs import styles
from drought_grid.outputs.palette import scale_of
from drought_grid.outputs.raster import Raster
from drought_grid.outputs.storage import BYTES_PER_SLAB, band_dim

# Type -> nodata, and the predictor that suits it.
TYPES = {"float32": (np.nan, 3), "uint8": (255, 1), "int16": (-1, 1), "int32": (0, 1)}
CACHE_MB = 64
INHERITED = ("title", "source", "synthetic")


def mapped_variables(result: xr.Dataset, wanted: Sequence[str] | None = None) -> list[str]:
    """Those with a value per cell: the `wanted`, or else all but parameters and matrices."""
    cells = set(space.space_dims(result))
    maps = [str(name) for name, v in result.data_vars.items() if cells and cells <= set(v.dims)]
    return [
        n for n in maps if (n in wanted if wanted is not None else "role" not in result[n].attrs)
    ]


def labels_along(variable: xr.DataArray, dim: Hashable) -> list[str]:
    if dim == "time":
        return Timeline.of(variable).labels()
    values = variable[dim].values
    return [f"{v:.10g}" if values.dtype.kind == "f" else str(v) for v in values]


def _name_parts(variable: xr.DataArray, dim: Hashable) -> list[str]:
    """Safe in a file name, and distinct even where case does not count."""
    labels = [re.sub(r"^-(?=\d)", "m", label) for label in labels_along(variable, dim)]
    labels = [re.sub(r"[^\w.-]", "_", label)[:60] for label in labels]
    if len({label.lower() for label in labels}) < len(labels):
        labels = [f"{label}.{number}" for number, label in enumerate(labels, 1)]
    return [re.sub(r"[^\w.-]", "_", f"_{dim}-{label}") for label in labels]


def as_numbers(values: Array) -> Array:
    """Dates as YYYYMMDD; anything else as it is."""
    if values.dtype.kind != "M":
        return values
    months, days = values.astype("datetime64[M]"), values.astype("datetime64[D]")
    year, month = np.divmod(months.astype(np.int64) + 12 * 1970, 12)
    numbers = 10_000 * year + 100 * (month + 1) + (days - months).astype(np.int64) + 1
    return np.where(np.isnat(values), np.nan, numbers)


def _pixel_type(variable: xr.DataArray) -> str:
    if variable.dtype.kind == "M" or "date_format" in variable.attrs:
        return "int32"
    if "flag_masks" in variable.attrs:
        return "int16"
    return "uint8" if "flag_values" in variable.attrs else "float32"


def _slabs(stack: xr.DataArray, raster: Raster, stored_bands: int) -> Iterator[Array]:
    dtype = _pixel_type(stack)
    nodata = TYPES[dtype][0]
    step = max(BYTES_PER_SLAB // (4 * raster.source.size), 1)
    step = (
        min(step, stored_bands) if step < 2 * stored_bands else step // stored_bands * stored_bands
    )
    for start in range(0, len(stack), step):
        values = as_numbers(stack.variable[start : start + step].values)
        if dtype != "float32":
            values = np.where(np.isnan(values), nodata, values)
        yield raster.place(
            values.astype(dtype).reshape(len(values), -1), nodata, dtype == "float32"
        )


def _profile(raster: Raster, bands: int, dtype: str, threads: int) -> dict[str, Any]:
    from rasterio import Affine

    height, width = raster.source.shape
    return {
        "driver": "GTiff",
        "height": height,
        "width": width,
        "count": bands,
        "dtype": dtype,
        "crs": raster.crs,
        "transform": Affine(raster.pixel[0], 0, raster.west, 0, -raster.pixel[1], raster.north),
        "nodata": TYPES[dtype][0],
        "tiled": True,
        "blockxsize": min(256, (width // 16 + 1) * 16),
        "blockysize": min(256, (height // 16 + 1) * 16),
        "interleave": "band",
        "photometric": "minisblack",
        "compress": "deflate",
        "zlevel": 1,
        "predictor": TYPES[dtype][1],
        "bigtiff": "if_safer",
        "num_threads": threads if bands * height * width > 1e6 else 1,
    }


def _write(
    path: Path,
    stack: xr.DataArray,
    labels: list[str],
    raster: Raster,
    stored_bands: int,
    threads: int,
) -> Array:
    """Write the file, and return its last band."""
    import rasterio

    dtype = _pixel_type(stack)
    units = "YYYYMMDD" if dtype == "int32" else stack.attrs.get("units", "1")
    tags = {
        k: " ".join(map(str, np.ravel(v))) for k, v in stack.attrs.items() if k != "grid_mapping"
    }
    with rasterio.open(path, "w", **_profile(raster, len(labels), dtype, threads)) as target:
        target.update_tags(**tags | {"units": units})
        target.descriptions, target.units = labels, [units] * len(labels)
        written = 0
        for slab in _slabs(stack, raster, stored_bands):
            target.write(slab, list(range(written + 1, written + len(slab) + 1)))
            written += len(slab)
    # GDAL does not report a write that fails while the file closes.
    with rasterio.open(path) as stored:
        if not np.array_equal(stored.read(written), slab[-1], equal_nan=True):
            raise OSError(f"{path.name} was not written whole")
    return np.where(slab[-1] == TYPES[dtype][0], np.nan, slab[-1])


def _export(result: xr.Dataset, name: str, raster: Raster, folder: Path, threads: int) -> None:
    variable, cells = result[name], space.space_dims(result)
    band = band_dim(variable.dims, cells)
    others = [dim for dim in variable.dims if dim != band and dim not in cells]
    stored_bands = variable.encoding.get("preferred_chunks", {}).get(band, 1)
    variable = variable.assign_attrs({k: result.attrs[k] for k in INHERITED if k in result.attrs})
    labels = [name] if band is None else labels_along(variable, band)
    if band not in (None, "time"):
        labels = [f"{band} {label}" for label in labels]
    for choice in itertools.product(*(enumerate(_name_parts(variable, dim)) for dim in others)):
        stack = variable.isel({dim: at for dim, (at, _) in zip(others, choice, strict=True)})
        stack = stack.expand_dims("band") if band is None else stack
        stem = name + "".join(part for _, part in choice)
        last = _write(folder / f"{stem}.tif", stack, labels, raster, stored_bands, threads)
        scale = scale_of(variable, last)
        styles.write_style(folder / f"{stem}.qml", scale, band=len(labels))
        if "flag_values" in variable.attrs:
            styles.write_category_names(folder / f"{stem}.tif.aux.xml", scale, len(labels))


def export(
    result: xr.Dataset, names: Sequence[str], raster: Raster, folder: Path, threads: int = 1
) -> Iterator[str]:
    """Write the GeoTIFFs of each variable, and yield its name."""
    import rasterio
    from rasterio._err import CPLE_BaseError

    for name in names:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with rasterio.Env(
                GDAL_CACHEMAX=CACHE_MB * 2**20, GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"
            ):
                _export(result, name, raster, folder, threads)
        except (rasterio.errors.RasterioError, CPLE_BaseError) as error:
            raise OSError(f"{name}.tif: {error}") from error
        release(result)
        yield name
