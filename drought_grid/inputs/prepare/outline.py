"""A region that is given as polygons: the cells that they touch, and no others."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.inputs.lazy_array import LazyArray, as_slice, take
from drought_grid.inputs.polygons import Polygons


class _Blanked(LazyArray):
    def __init__(self, source: xr.Variable, outside: Array) -> None:
        self.source, self.outside = source, outside
        self.shape, self.dtype = source.shape, source.dtype

    def read(self, positions: list[Array]) -> Array:
        values = self.source[tuple(map(as_slice, positions))].values
        return np.where(take(self.outside, positions[-self.outside.ndim :]), np.nan, values)


def _span(touched: Any, round_the_globe: bool) -> Array:
    """The shortest stretch that holds them all; of two cells at least, which shows their size."""
    at, size = np.flatnonzero(touched), touched.size
    gaps = np.diff(at, prepend=at[-1] - size)
    first = int(gaps.argmax()) if round_the_globe else 0
    length = min(max(size + 1 - gaps[first], 2), size)
    start = at[first] if first else min(at[0], size - length)
    return np.asarray((start + np.arange(length)) % size)


def cut_to_polygons(series: dict[str, xr.DataArray], polygons: Polygons) -> dict[str, xr.DataArray]:
    """Cubes that share their cells, cut to the box of those touched. The others are blank."""
    from drought_grid.inputs.prepare.polygon_weights import overlaps

    leader = next(iter(series.values()))
    dims, layout = space.space_dims(leader), space.layout(leader)
    frame = leader.isel({dim: 0 for dim in leader.dims if dim not in dims}, drop=True)
    touched = np.zeros(frame.shape, bool)
    touched.flat[overlaps(polygons, frame, "region").cell] = True
    notices.note(f"region: {polygons.files[0].name} touches {touched.sum():,} cells or stations")
    if layout == "stations":
        return {
            kind: cube.isel({dims[0]: np.flatnonzero(touched)}) for kind, cube in series.items()
        }
    lon = space.decimal(frame[dims[1]].values)
    whole = layout == "geographic" and lon.size > 2 and np.isclose(np.ptp(space.edges(lon)), 360)
    spans = [_span(touched.any(1), False), _span(touched.any(0), whole)]
    outside, moved = ~take(touched, spans), {}
    if np.any(np.diff(spans[1]) < 0):  # across the file's seam
        lon = np.unwrap(lon[spans[1]], period=360)
        lon -= 360 * (lon.min() >= 180)
        moved["lon"] = xr.Variable("lon", lon.round(9), frame["lon"].attrs)
    kept: dict[Hashable, Any] = dict(zip(dims, map(as_slice, spans), strict=True))
    cut = {kind: cube.isel(kept).assign_coords(moved) for kind, cube in series.items()}
    return {
        kind: cube.copy(deep=False, data=_Blanked(cube.variable, outside).wrapped())
        for kind, cube in cut.items()
    }
