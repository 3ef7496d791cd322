"""GeoTIFFs of a result, a few bands at a time, each with its style.

GDAL writes the header, and we add the compressed tiles. That takes under half the time of
`rio.to_raster`, which compresses slowly (`python -m benchmarks geotiff`).
"""

import itertools
import math
import re
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from isal import isal_zlib

from drought_grid.core import space
from drought_grid.core.arrays import Array
from drought_grid.core.compat import gdal_errors
from drought_grid.core.timeline import Timeline
from drought_grid.outputs import styles
from drought_grid.outputs.chunks import ChunkStore, byte_planes
from drought_grid.outputs.palette import scale_of
from drought_grid.outputs.raster import Raster
from drought_grid.outputs.storage import NO_DATE, band_dim

NODATA = {"float32": np.nan, "uint8": 255, "int16": -1, "int32": 0}
LARGEST_PLAIN_TIFF = 3_500_000_000  # bytes before compression
PIXELS_AT_ONCE = 250_000  # few enough to stay in the processor's cache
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


class Layer(NamedTuple):
    """One GeoTIFF."""

    stem: str
    variable: xr.DataArray  # for its attributes and labels; it may have no cells
    band: Hashable | None  # the dimension of the bands
    chosen: dict[Hashable, int]  # the position along the others before space

    @property
    def labels(self) -> list[str]:
        if self.band is None:
            return [str(self.variable.name)]
        prefix = "" if self.band == "time" else f"{self.band} "
        return [prefix + label for label in labels_along(self.variable, self.band)]


def layers_of(result: xr.Dataset, name: str) -> Iterator[Layer]:
    variable, cells = result[name], space.space_dims(result)
    band = band_dim(variable.dims, cells)
    others = [dim for dim in variable.dims if dim != band and dim not in cells]
    variable = variable.assign_attrs({k: result.attrs[k] for k in INHERITED if k in result.attrs})
    for choice in itertools.product(*(enumerate(_name_parts(variable, dim)) for dim in others)):
        chosen = {dim: at for dim, (at, _) in zip(others, choice, strict=True)}
        yield Layer(name + "".join(part for _, part in choice), variable, band, chosen)


def _maps(layer: Layer, store: ChunkStore, raster: Raster) -> Iterator[Array]:
    """The bands, several at a time, as (band, row, column)."""
    name, dtype = str(layer.variable.name), _pixel_type(layer.variable)
    stored = store.layout.variables[name]
    step = 1 if layer.band is None else stored.chunks[stored.dims.index(str(layer.band))]
    at_once = max(PIXELS_AT_ONCE // raster.source.size, 1)
    for first in range(0, len(layer.labels), step):
        place = {**layer.chosen, layer.band: first}
        values = store.read(name, tuple(place.get(dim, 0) for dim in stored.dims))
        if layer.variable.dtype.kind == "M":
            dates = values.astype("datetime64[D]")
            values = as_numbers(np.where(values == NO_DATE, np.datetime64("NaT", "D"), dates))
        if dtype != "float32":
            values = np.where(np.isnan(values), NODATA[dtype], values).astype(dtype)
        values = values.reshape(-1, math.prod(values.shape[-len(store.layout.space) :]))
        for start in range(0, len(values), at_once):
            yield raster.place(values[start : start + at_once], NODATA[dtype], dtype == "float32")


def _tile_shape(raster: Raster) -> tuple[int, int]:
    """Even parts of up to 256 pixels, in TIFF's multiples of 16, so that little is padding."""
    rows, columns = (-(-size // (16 * -(-size // 256))) * 16 for size in raster.source.shape)
    # GDAL takes a tile as wide as the map for a strip.
    return rows, columns + 16 * (columns == raster.source.shape[1])


def _tiles(maps: Array, shape: tuple[int, int]) -> Iterator[bytes]:
    """Deflated, band by band and row by row. Floats get TIFF's floating-point predictor."""
    (bands, height, width), (rows, columns) = maps.shape, shape
    padded = np.zeros(
        (bands, -(-height // rows) * rows, -(-width // columns) * columns), maps.dtype
    )
    padded[:, :height, :width] = maps
    tiles = padded.reshape(bands, -1, rows, padded.shape[2] // columns, columns).swapaxes(2, 3)
    if maps.dtype.kind == "f":
        planes = np.empty((*tiles.shape[:-1], 4, columns), np.uint8)
        byte_planes(tiles, np.moveaxis(planes, -2, 0)[::-1])
        lines = planes.reshape(-1, 4 * columns)
        tiles = np.empty_like(lines)
        tiles[:, 0] = lines[:, 0]
        np.subtract(lines[:, 1:], lines[:, :-1], out=tiles[:, 1:])
    for tile in np.ascontiguousarray(tiles).reshape(-1, rows * tiles.shape[-1]):
        yield isal_zlib.compress(tile.data, 1)


def _write_header(path: Path, layer: Layer, raster: Raster) -> None:
    import rasterio

    dtype, labels, (height, width) = _pixel_type(layer.variable), layer.labels, raster.source.shape
    attrs = {k: " ".join(map(str, np.ravel(v))) for k, v in layer.variable.attrs.items()}
    attrs.pop("grid_mapping", None)
    units = "YYYYMMDD" if dtype == "int32" else attrs.get("units", "1")
    profile = {
        "driver": "GTiff",
        "height": height,
        "width": width,
        "count": len(labels),
        "dtype": dtype,
        "crs": raster.crs,
        "transform": rasterio.Affine(
            raster.pixel[0], 0, raster.west, 0, -raster.pixel[1], raster.north
        ),
        "nodata": NODATA[dtype],
        "tiled": True,
        "blockysize": _tile_shape(raster)[0],
        "blockxsize": _tile_shape(raster)[1],
        "interleave": "band",
        "photometric": "minisblack",
        "compress": "deflate",
        "predictor": 3 if dtype == "float32" else 1,
        "bigtiff": "yes" if 4 * len(labels) * height * width > LARGEST_PLAIN_TIFF else "no",
        "sparse_ok": True,
    }
    try:
        with (
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"),
            rasterio.open(path, "w", **profile) as target,
        ):
            target.update_tags(**attrs | {"units": units})
            target.descriptions, target.units = labels, [units] * len(labels)
    except gdal_errors() as error:
        raise OSError(f"{path.name}: {error}") from error


def write_geotiff(folder: Path, layer: Layer, store: ChunkStore, raster: Raster) -> None:
    import tifffile

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{layer.stem}.tif"
    _write_header(path, layer, raster)
    sizes = [path.stat().st_size]
    with path.open("ab") as stream:
        for maps in _maps(layer, store, raster):
            sizes += map(stream.write, _tiles(maps, _tile_shape(raster)))
    with tifffile.TiffFile(path, mode="r+") as file:
        tags, number = file.pages.first.tags, "Q" if file.is_bigtiff else "I"
        tags["TileOffsets"].overwrite(np.cumsum(sizes[:-1]).tolist(), dtype=number)
        tags["TileByteCounts"].overwrite(sizes[1:], dtype=number)
    last = np.where(maps[-1] == NODATA[maps.dtype.name], np.nan, maps[-1])
    scale, bands = scale_of(layer.variable, last), len(layer.labels)
    styles.write_style(folder / f"{layer.stem}.qml", scale, band=bands)
    if "flag_values" in layer.variable.attrs:
        styles.write_category_names(folder / f"{layer.stem}.tif.aux.xml", scale, bands)
