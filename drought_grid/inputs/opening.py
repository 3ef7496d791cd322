"""The way in, for files and for arrays alike."""

import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from drought_grid.core import notices
from drought_grid.core.errors import ConfigError, InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.space import WGS84
from drought_grid.core.timeline import Timeline
from drought_grid.inputs import names
from drought_grid.inputs.cf import variables as cf
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.files import Unpacker, expand, file_states
from drought_grid.inputs.options import Reading
from drought_grid.inputs.prepare.cleaning import clean_values, warn_of
from drought_grid.inputs.prepare.cube import cube_of
from drought_grid.inputs.prepare.maps import open_map
from drought_grid.inputs.prepare.weather import WAS_NEGATIVE, prepare
from drought_grid.inputs.readers import DataFile

PathLike = str | os.PathLike[str]
VALUES_PER_CHUNK = 16_000_000
VALUES_SAMPLED = 2_000_000


def open_variables(
    files: list[DataFile], kind: str, spec: Reading, crs: str | None
) -> list[FileVariable]:
    tables = [file for file in files if file.reader.stations]
    if 0 < len(tables) < len(files):
        raise InputError(f"{tables[0].origin} is a table among gridded files. Narrow the path.")
    variables = []
    for opener in dict.fromkeys(file.reader.open for file in files):
        variables += opener([file for file in files if file.reader.open is opener], kind, spec, crs)
    named = [own for own in variables if names.by_name(own.variable) == kind]
    return named if named and not spec.variable and not tables else variables


def open_files(files: list[DataFile], kind: str, spec: Reading, crs: str | None) -> xr.DataArray:
    """One input, unread."""
    return _joined(open_variables(files, kind, spec, crs), kind, spec)


def _joined(variables: list[FileVariable], kind: str, spec: Reading) -> xr.DataArray:
    return (cube_of if QUANTITIES[kind].timed else open_map)(variables, kind, spec)


def with_extremes(
    variables: list[FileVariable], kind: str, spec: Reading, given: Collection[str]
) -> dict[str, xr.DataArray]:
    """A series; and of a sub-daily one, the daily minimum and maximum unless they are `given`."""
    cube = cube_of(variables, kind, spec)
    extremes = [k for k, own in QUANTITIES.items() if own.extreme_of == kind and k not in given]
    with notices.gather():  # it has all been said of the mean
        more = {k: cube_of(variables, k, spec) for k in extremes if cube.encoding["per_day"] > 1}
    return {kind: cube} | more


def with_frame(cube: xr.DataArray) -> xr.DataArray:
    """Give a file's single point or row the space dimensions that it lacks."""
    placed = "lat" in cube.coords and "lon" in cube.coords
    if cube.ndim == 1:
        station = xr.Variable("station", ["station"], {"long_name": "station", "unnamed": 1})
        cube = cube.expand_dims(station=1, axis=-1).assign_coords(station=station)
        scalars = [name for name in ("lat", "lon") if name in cube.coords]
        return cube.assign_coords({n: cube[n].variable.set_dims("station") for n in scalars})
    if placed and cube.dims[-1] in ("lat", "lon") and cube["lat"].ndim + cube["lon"].ndim == 1:
        cube = cube.expand_dims("lat" if cube["lon"].ndim else "lon").transpose(..., "lat", "lon")
        return cube.assign_coords(crs=xr.Variable((), np.int32(0), WGS84))
    return cube


def _array_variables(
    source: xr.DataArray | xr.Dataset, kind: str, spec: Reading, crs: str | None
) -> list[FileVariable]:
    if isinstance(source, xr.DataArray):
        return cf.variables_of(source, None, kind, spec, crs, f"The {kind} array")
    if not isinstance(source, xr.Dataset):
        raise InputError(
            f"{kind} must be an xarray DataArray with a time axis and a `units` attribute, and not"
            f" {type(source).__name__}. To open a file, use drought_grid.read."
        )
    return cf.variables_in(source, kind, spec, crs, "The dataset")


def open_array(source: xr.DataArray | xr.Dataset, kind: str) -> xr.DataArray:
    """An array as a run would open its file."""
    return open_arrays({kind: source})[kind]


def open_arrays(sources: Mapping[str, xr.DataArray | xr.Dataset]) -> dict[str, xr.DataArray]:
    """The series that a function is given, by kind, with those that follow from them."""
    series: dict[str, xr.DataArray] = {}
    for kind, source in sources.items():
        variables = _array_variables(source, kind, Reading(), None)
        series |= with_extremes(variables, kind, Reading(), sources)
        series[kind] = _with_earlier_negatives(series[kind], source)
    return series


def _with_earlier_negatives(cube: xr.DataArray, source: Any) -> xr.DataArray:
    marks = getattr(source, "coords", {}).get(WAS_NEGATIVE)
    if cube.name != "precipitation" or marks is None or marks.sizes != cube.sizes:
        return cube
    return cube.assign_coords({WAS_NEGATIVE: marks.variable.astype(bool)})


def _chunked(cube: xr.DataArray, token: str) -> xr.DataArray:
    """Dask chunks that follow those of the files, so that each is decompressed once."""
    stored, per_step = cube.encoding["preferred_chunks"], max(cube[0].size, 1)
    least = min(stored.get("time", 1), cube.sizes["time"])
    chunks = {"time": max(VALUES_PER_CHUNK // per_step // least, 1) * least}
    if cube.ndim > 1 and chunks["time"] * per_step > VALUES_PER_CHUNK:
        dim = str(cube.dims[1])
        rows = VALUES_PER_CHUNK * cube.shape[1] // (chunks["time"] * per_step)
        chunks[dim] = max(rows // stored.get(dim, 1), 1) * stored.get(dim, 1)
    return cube.copy(deep=False, data=cube.variable.chunk(chunks, name=f"read-{token}").data)


def _warn_of_sample(cube: xr.DataArray, kind: str) -> bool:
    """Report the markers and negative values in a little of a file; and whether any is negative."""
    tally: Counter[str] = Counter()
    sample = cube
    if cube.size > VALUES_SAMPLED:
        sample = cube[: max(100_000 // cube[0].size, 1), *[slice(0, 300)] * (cube.ndim - 1)]
    clean_values(sample.variable.copy(deep=False).values, kind, Timeline.of(cube).step, tally)
    warn_of(kind, tally, "" if sample is cube else "at least ")
    return tally["negative"] > 0


def read(
    source: PathLike | Sequence[PathLike] | xr.DataArray | xr.Dataset,
    kind: str,
    /,
    *,
    crs: str | None = None,
    latitude: float | None = None,
    **options: Any,
) -> xr.DataArray:
    """Open one input as a run would: lazily, with time first and in fixed units.

    Parameters
    ----------
    source
        A path, a glob, a list of them, or an xarray object.
    kind
        A key of a config's `inputs`, such as precipitation, temperature, pet, wind, index or awc.
    crs, latitude
        For a projected grid, or for stations, whose files lack it.
    **options
        The keys of an input's long form, such as `variable`, `units`, `stamps` and `fill`.

    Returns
    -------
    xarray.DataArray
        Water in mm per time step, temperatures in °C, humidity in % (or kPa), wind in m/s,
        radiation in W/m² and sunshine in hours a day. Files and Dask arrays give a Dask array.

    Notes
    -----
    Monthly and daily data keep their step, and sub-daily data become days. Precipitation with
    positions is set against the climate of its place, and warned of where it is far from it.

    References
    ----------
    Eaton et al. (2024), NetCDF Climate and Forecast (CF) Metadata Conventions.
    Xie and Arkin (1997), Bulletin of the American Meteorological Society 78, 2539-2558.

    Examples
    --------
    >>> kelvin = (climate.temperature + 273.15).assign_attrs(units="K")
    >>> dg.read(kelvin, "temperature").units
    'degC'
    """
    if kind not in QUANTITIES:
        raise ConfigError(f"'{kind}' is no kind of input. Valid values: {', '.join(QUANTITIES)}.")
    spec = Reading.checked(**options)
    if isinstance(source, xr.DataArray | xr.Dataset):
        cube = _joined(_array_variables(source, kind, spec, crs), kind, spec)
        cube, token = _with_earlier_negatives(cube, source), None
    else:
        given: Any = [source] if isinstance(source, str | os.PathLike) else source
        paths = expand([os.fspath(path) for path in given], Path(), kind)
        cube = open_files(files := Unpacker().files(paths), kind, spec, crs)
        paths += [path for file in files for path in file.reader.companions(file)]
        token = tokenize([file_states(path) for path in paths], kind, spec.model_dump(), crs)
    if not QUANTITIES[kind].timed:
        return cube
    negative = token is not None and _warn_of_sample(cube, kind)
    cube = cube if token is None else _chunked(cube, token)
    weather = prepare({kind: cube}, latitude=latitude, filled=[kind] if spec.fill else [])
    cleaned = weather.cube(kind, Timeline.of(cube).step)
    weather.warn_of_changes(kind)
    if kind == "precipitation" and (negative or weather.tallies[kind]["negative"]):
        return cleaned.assign_coords({WAS_NEGATIVE: (cube.dims, cube.data < 0)})
    return _with_earlier_negatives(cleaned, cube)
