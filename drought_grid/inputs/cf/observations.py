"""CF's layouts in which each station has times of its own: ragged and incomplete arrays."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.timeline import month_of_day
from drought_grid.inputs.cf import axes
from drought_grid.inputs.cf.grid_mapping import Variables
from drought_grid.inputs.cf.time import bounds_of, stamps_of
from drought_grid.inputs.file_variable import Stamps
from drought_grid.inputs.options import Reading


def _owners(data: xr.DataArray, known: Variables) -> tuple[Hashable, Array] | None:
    """The station dimension, and the station of each value."""
    for own in known.values():
        if data.dims == (own.attrs.get("sample_dimension"),):
            counts = np.nan_to_num(own.values).astype(int)
            stations = np.repeat(np.arange(own.size), counts)
            return own.dims[0], np.pad(stations, (0, data.size - stations.size), constant_values=-1)
        if "instance_dimension" in own.attrs and own.dims == data.dims:
            return own.attrs["instance_dimension"], np.nan_to_num(own.values, nan=-1).astype(int)
    for name, own in known.items():
        roles = [axes.role_of(name, own)] if own.ndim == 2 and {*own.dims} == {*data.dims} else []
        placed = [v.dims[0] for n, v in known.items() if v.ndim == 1 and axes.names_station(n, v)]
        if roles == ["time"] and (dim := next((d for d in placed if d in data.dims), None)):
            return dim, np.indices(data.shape)[data.dims.index(dim)].ravel()
    return None


def _slots(stamps: Stamps, stations: Array) -> Array:
    """What is the same for values of one step, though stations are read at different hours."""
    order = np.lexsort((stamps.days, stations))
    gaps = np.diff(stamps.days[order])[np.diff(stations[order]) == 0]
    usual = np.quantile(gaps, 0.25) if gaps.size else 1
    if usual > 27:
        return month_of_day(stamps.days, stamps.calendar)
    return np.asarray(np.floor(stamps.days) if usual > 0.9 else (stamps.days * 1440).round())


def by_time_and_station(
    data: xr.DataArray, dataset: xr.Dataset | None, known: Variables, spec: Reading, origin: str
) -> tuple[xr.DataArray, Stamps] | None:
    """The values on one time axis; None if they are laid out so already."""
    times = [
        v for n, v in known.items() if {*v.dims} == {*data.dims} and axes.role_of(n, v) == "time"
    ]
    if not times or (owners := _owners(data, known)) is None:
        return None
    (dim, stations), time = owners, times[0].transpose(*data.dims)
    unwritten = np.abs(time.values) > 1e30 if time.dtype.kind == "f" else False
    used = np.flatnonzero(
        np.ravel(time.notnull().values & ~np.asarray(unwritten)) & (stations >= 0)
    )
    bounds = bounds_of(time, dataset)
    if bounds is not None:
        bounds = xr.Variable(("time", "end"), bounds.values.reshape(-1, 2)[used], bounds.attrs)
    flat = xr.Variable("time", time.values.ravel()[used], time.attrs)
    stamps = stamps_of(flat, bounds, dataset, spec, origin)
    _, firsts, rows = np.unique(_slots(stamps, stations[used]), True, True)
    count = next((v.sizes[dim] for v in known.values() if dim in v.dims), stations.max() + 1)
    table = np.full((firsts.size, count), -1)
    table[rows, stations[used]] = used
    if np.sum(table >= 0) < used.size:
        raise InputError(f"{origin}: a station has a time step twice (a duplicate). Remove one.")
    values = data.variable.data.reshape(-1)[table.ravel().clip(0)].reshape(table.shape)
    variable = xr.Variable(("time", dim), values).where(table >= 0)
    gridded = xr.DataArray(variable, name=data.name, attrs=data.attrs)
    gridded.encoding = {k: v for k, v in data.encoding.items() if "chunk" not in k}
    widths = None if stamps.widths is None else stamps.widths[firsts]
    return gridded, stamps._replace(days=stamps.days[firsts], widths=widths)
