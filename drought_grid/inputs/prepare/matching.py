"""Whether two arrays lie on the same cells, whatever their order, precision or longitude range."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from drought_grid.core import space
from drought_grid.core.arrays import Array

Places = dict[Hashable, Array]
SAME_PLACE_KM = 0.2


def _along(wanted: Array, offered: Array, dim: Hashable) -> Array:
    """Where each wanted coordinate is among the offered, or -1."""
    if wanted.shape == offered.shape and np.all(wanted == offered):
        return np.arange(wanted.size)
    if dim not in ("lat", "lon", "y", "x") or "U" in (wanted.dtype.kind, offered.dtype.kind):
        place = {str(label): position for position, label in enumerate(offered)}
        return np.array([place.get(str(label), -1) for label in wanted], dtype=np.intp)
    wanted, offered = wanted.astype(np.float64), offered.astype(np.float64)
    steps = [np.abs(np.diff(axis)).min() for axis in (wanted, offered) if axis.size > 1]
    if len(steps) == 2 and max(steps) > 1.5 * min(steps):  # shared centres, but other cells
        return np.full(wanted.size, -1)
    tolerance = 0.02 * min(steps) if steps else 1e-3
    if dim == "lon":
        wanted, offered = (space.wrapped(axis + tolerance) for axis in (wanted, offered))
    order = np.argsort(offered)
    nearest = order[np.searchsorted(offered[order], wanted - tolerance).clip(max=offered.size - 1)]
    return np.where(np.abs(offered[nearest] - wanted) <= tolerance, nearest, -1)


def cell_dims(array: xr.DataArray) -> tuple[Hashable, ...]:
    return tuple(dim for dim in array.dims if dim != "time")


def distance_km(one: space.Located, other: space.Located) -> float:
    """Between two single places, by as much of their positions as both give; else 0."""
    known = [
        [float(array[name].item()) for array in (one, other)]
        if all(name in array.coords and array[name].size == 1 for array in (one, other))
        else [0.0, 0.0]
        for name in ("lat", "lon")
    ]
    here, there = space.unit_vectors(*known)
    return float(2 * np.arcsin(min(np.linalg.norm(here - there) / 2, 1)) * space.EARTH_RADIUS_KM)


def places(
    wanted: xr.DataArray, offered: xr.DataArray | xr.Dataset, dims: tuple[Hashable, ...]
) -> Places:
    """Per dimension, where the cells of `wanted` are in `offered`, with -1 for the absent."""
    found = {dim: _along(wanted[dim].values, offered[dim].values, dim) for dim in dims}
    for dim in dims:
        unnamed = any(array[dim].attrs.get("unnamed") for array in (wanted, offered))
        if unnamed and wanted.sizes[dim] == offered.sizes[dim] == 1:
            found[dim] = np.array([0])
    located = all(name in array.coords for array in (wanted, offered) for name in ("lat", "lon"))
    if located and "lat" not in dims and set(wanted["lat"].dims) == set(offered["lat"].dims):
        # Axis values such as 0, 1, 2 say nothing about where a grid or a station is.
        here = wanted.isel({dim: np.flatnonzero(found[dim] >= 0) for dim in dims})
        there = offered.isel({dim: found[dim][found[dim] >= 0] for dim in dims})
        apart = [
            np.abs(space.wrapped((here[name].variable - there[name].variable).values))
            for name in ("lat", "lon")
        ]
        if any(np.any(degrees > 0.05) for degrees in apart):
            return {dim: np.full(wanted.sizes[dim], -1) for dim in dims}
    return found


def same_cells(
    wanted: xr.DataArray, offered: xr.DataArray | xr.Dataset, dims: tuple[Hashable, ...]
) -> Places | None:
    """The order that turns `offered` into `wanted`, if both hold exactly the same cells."""
    if any(offered.sizes.get(dim) != wanted.sizes[dim] for dim in dims):
        return None
    found = places(wanted, offered, dims)
    return found if all(np.all(where >= 0) for where in found.values()) else None
