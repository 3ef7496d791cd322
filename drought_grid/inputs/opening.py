"""The way in, for files and for arrays alike."""

import os
from collections import Counter
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import notices
from drought_grid.core.errors import ConfigError, InputError
from drought_grid.inputs import names
from drought_grid.inputs.cf import variables as labelled
from drought_grid.inputs.file_variable import Piece
from drought_grid.inputs.files import DataFile, Unpacker, expand
from drought_grid.inputs.options import Reading
from drought_grid.inputs.prepare.assembly import Cube, assemble
from drought_grid.inputs.prepare.cleaning import warn_of
from drought_grid.inputs.prepare.gaps import fill_gaps

PathLike = str | os.PathLike[str]
# File format -> the module that opens it, imported on first use.
READERS = {
    "netcdf": "cf.variables",
    "zarr": "cf.variables",
    "geotiff": "formats.raster",
    "carpatclim": "providers.carpatclim",
}
VALUES_PER_CHUNK = 16_000_000


def open_pieces(files: list[DataFile], kind: str, spec: Reading, crs: str | None) -> list[Piece]:
    """Files without the variable are passed over, as long as some have it."""
    if all(file.format not in READERS for file in files):
        from drought_grid.inputs.stations import tables

        return tables.open_pieces(files, kind, spec)
    pieces: list[Piece] = []
    lacking: dict[str, InputError] = {}
    for file in files:
        if file.format not in READERS:
            raise InputError(f"{file.origin} is a table among gridded files. Narrow the path.")
        reader = import_module(f"drought_grid.inputs.{READERS[file.format]}")
        try:
            pieces += reader.open_pieces(file, kind, spec, crs)
        except labelled.AbsentVariableError as error:
            lacking[file.origin] = error
    if not pieces:
        raise next(iter(lacking.values()))
    if lacking:
        notices.note(f"{kind}: not in {names.listing(lacking, 3)}, passed over")
    if any(names.by_name(piece.variable) == kind for piece in pieces) and not spec.variable:
        pieces = [piece for piece in pieces if names.by_name(piece.variable) == kind]
    return pieces


def with_frame(cube: xr.DataArray) -> xr.DataArray:
    """Give a file's single point or row the space dimensions that it lacks."""
    placed = "lat" in cube.coords and "lon" in cube.coords
    if cube.ndim == 1:
        station = xr.Variable("station", ["station"], {"long_name": "station", "unnamed": 1})
        cube = cube.expand_dims(station=1, axis=-1).assign_coords(station=station)
        scalars = [name for name in ("lat", "lon") if name in cube.coords]
        return cube.assign_coords({n: cube[n].variable.set_dims("station") for n in scalars})
    if placed and cube.dims[-1] in ("lat", "lon") and cube["lat"].ndim + cube["lon"].ndim == 1:
        from drought_grid.core.space import WGS84

        cube = cube.expand_dims("lat" if cube["lon"].ndim else "lon").transpose(..., "lat", "lon")
        return cube.assign_coords(crs=xr.Variable((), np.int32(0), WGS84))
    return cube


def _array_pieces(
    source: xr.DataArray | xr.Dataset, kind: str, spec: Reading, crs: str | None
) -> list[Piece]:
    if isinstance(source, xr.DataArray):
        return labelled.pieces_of(source, None, kind, spec, crs, f"The {kind} array")
    if not isinstance(source, xr.Dataset):
        raise InputError(
            f"{kind} must be an xarray DataArray with a time axis and a `units` attribute, and not"
            f" {type(source).__name__}. To open a file, use drought_grid.read."
        )
    data = source[labelled.choose_variable(source, kind, spec, "The dataset")]
    return labelled.pieces_of(data, source, kind, spec, crs, "The dataset")


def understand(source: xr.DataArray | xr.Dataset, kind: str) -> xr.DataArray:
    """An array as the pipeline would read it. Dask input stays lazy; other input is loaded."""
    return _loaded(assemble(_array_pieces(source, kind, Reading(), None), kind, Reading()), kind)


def _loaded(cube: Cube, kind: str) -> xr.DataArray:
    if cube.data.chunks is not None:
        return cube.data
    data = cube.data.copy(deep=False, data=cube.data.values)
    warn_of(kind, cube.tally)
    return data


def _chunked(cube: Cube, kind: str) -> xr.DataArray:
    """Dask chunks that follow those of the files, so that each is decompressed once."""
    import uuid

    data = cube.data
    stored = min(cube.stored_chunks.get("time", 1), data.sizes["time"])
    steps = max(VALUES_PER_CHUNK // max(data[0].size, 1) // stored, 1) * stored
    chunks = {"time": steps}
    if data.ndim > 1 and steps * data[0].size > VALUES_PER_CHUNK:
        dim = str(data.dims[1])
        rows = cube.stored_chunks.get(dim, 1)
        chunks[dim] = (
            max(VALUES_PER_CHUNK * data.shape[1] // (steps * data[0].size) // rows, 1) * rows
        )
    # Read a little now, so that markers and negative values are reported.
    data[: max(100_000 // max(data[0].size, 1), 1), *[slice(0, 300)] * (data.ndim - 1)].compute()
    warn_of(kind, Counter(cube.tally), "at least ")
    return data.copy(
        deep=False, data=data.variable.chunk(chunks, name=f"read-{uuid.uuid4().hex}").data
    )


def read(
    source: PathLike | Sequence[PathLike] | xr.DataArray | xr.Dataset,
    kind: str,
    /,
    *,
    crs: str | None = None,
    latitude: float | None = None,
    **options: Any,
) -> xr.DataArray:
    """Open one input as a run would: lazily, with time first, in mm per time step or °C.

    `source` is a path, a glob, a list of them, or an xarray object. `kind` is a key of a config's
    `inputs`: precipitation, temperature, temperature_min, temperature_max, pet, index or awc.
    `options` are the keys of an input's long form, such as `variable`, `units`, `date` and `fill`.
    Daily data stay daily.
    """
    if kind not in names.QUANTITIES:
        raise ConfigError(
            f"'{kind}' is no kind of input. Valid values: {', '.join(names.QUANTITIES)}."
        )
    spec = Reading.checked(**options)
    if isinstance(source, xr.DataArray | xr.Dataset):
        pieces = _array_pieces(source, kind, spec, crs)
    else:
        paths: Any = [source] if isinstance(source, str | os.PathLike) else source
        files = Unpacker().files(expand([os.fspath(path) for path in paths], Path(), kind))
        pieces = open_pieces(files, kind, spec, crs)
    if kind == "awc":
        from drought_grid.inputs.prepare.soil import soil_map

        return soil_map(pieces, spec)
    cube = assemble(pieces, kind, spec)
    in_memory = isinstance(source, xr.DataArray | xr.Dataset)
    data = _loaded(cube, kind) if in_memory else _chunked(cube, kind)
    if latitude is not None:
        from drought_grid.inputs.prepare.align import with_latitude

        data = with_latitude(data, latitude)
    return fill_gaps(data, kind) if spec.fill else data
