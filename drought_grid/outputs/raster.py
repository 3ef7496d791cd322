"""The north-up raster on which a grid, or a set of stations, is drawn."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.core.errors import ConfigError

REGULAR = 0.02  # the share of a cell by which a centre may be off
MOST_PIXELS = 30_000_000
WEIGHTS_AT_ONCE = 4_000_000
GEOGRAPHIC = "EPSG:4326"


@dataclass(frozen=True)
class Raster:
    crs: str
    west: float
    north: float
    pixel: tuple[float, float]  # width and height
    source: Array  # per pixel, the flat position of the cell that it shows, or -1
    stations: Array | None = None  # unit vectors, where values are interpolated between them

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """West, east, south, north."""
        height, width = self.source.shape
        east, south = self.west + width * self.pixel[0], self.north - height * self.pixel[1]
        return self.west, east, south, self.north

    def centres(self) -> tuple[Array, Array]:
        height, width = self.source.shape
        y = self.north - self.pixel[1] * (np.arange(height) + 0.5)
        return y, self.west + self.pixel[0] * (np.arange(width) + 0.5)

    def place(self, values: Array, blank: float = np.nan, smooth: bool = True) -> Array:
        """(band, cell) as (band, row, column). Classes and dates are not `smooth`."""
        if self.stations is not None and smooth:
            return self._by_inverse_distance(values, self.stations)
        placed = np.take(values, self.source, axis=1)
        placed[:, self.source < 0] = blank
        return placed

    def _by_inverse_distance(self, values: Array, stations: Array) -> Array:
        from scipy.spatial.distance import cdist

        pixels = space.unit_vectors(*np.meshgrid(*self.centres(), indexing="ij"))
        located = np.isfinite(stations[:, 0])
        known, filled = np.isfinite(values[:, located]), np.nan_to_num(values[:, located])
        placed = np.empty((len(values), len(pixels)), values.dtype)
        step = max(WEIGHTS_AT_ONCE // max(values.shape), 1)
        for start in range(0, len(pixels), step):
            chord = cdist(stations[located], pixels[start : start + step])
            weights = np.maximum(np.arcsin(np.minimum(chord / 2, 1)), 1e-12) ** -2
            with np.errstate(invalid="ignore"):
                placed[:, start : start + step] = filled @ weights / (known @ weights)
        return placed.reshape(-1, *self.source.shape)


def _axis(centres: Array, turned: Array) -> tuple[float, float, Array]:
    """The lower edge, the pixel size and each pixel's cell, for cells whose centres are `turned`.

    Uneven cells get finer pixels, and a gap (as across the date line) gets empty ones.
    """
    order = np.argsort(turned)
    ordered, spacing = turned[order], np.abs(np.diff(np.sort(centres)))
    step = float(f"{np.ptp(centres) / spacing.size:.10g}")
    places = (ordered - ordered[0]) / step
    if np.abs(places - places.round()).max() < REGULAR:
        source = np.full(round(places[-1]) + 1, -1)
        source[places.round().astype(np.intp)] = order
        return round(float(ordered[0]) - step / 2, 10), step, source
    notices.note("GeoTIFF: the cells are uneven, so each is drawn with several smaller pixels")
    step = max(float(spacing.min()), step / 8) / 2
    low, high = ordered[0] - spacing[0] / 2, ordered[-1] + spacing[-1] / 2
    pixels = np.arange(low + step / 2, high, step)
    nearest = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, pixels)
    inside = np.abs(ordered[nearest] - pixels) <= 0.51 * spacing.max()
    return float(low), step, np.where(inside, order[nearest], -1)


def _from_axes(y: Array, x: Array, crs: str, wrap: bool) -> Raster:
    if crs == GEOGRAPHIC:
        x = np.unwrap(x, period=360)
    beyond = crs == GEOGRAPHIC and wrap and np.abs(x).max() > 180
    south, height, rows = _axis(y, y)
    west, width, columns = _axis(x, space.wrapped(x).round(9) if beyond else x)
    source = rows[::-1, None] * x.size + columns
    source[(rows[::-1, None] < 0) | (columns < 0)] = -1
    return Raster(crs, west, round(south + height * rows.size, 10), (width, height), source)


def _around(lat: Array, lon: Array, pixel: tuple[float, float], reach: Array | None) -> Raster:
    """Pixels that show the nearest point, if it is within its `reach`."""
    from scipy.spatial import KDTree

    margin = 1 if reach is None else 2
    lon = space.wrapped(lon)
    west, east = np.floor(np.nanmin(lon) / pixel[0]), np.ceil(np.nanmax(lon) / pixel[0])
    south, north = np.floor(np.nanmin(lat) / pixel[1]), np.ceil(np.nanmax(lat) / pixel[1])
    west, east = max(west - margin, -180 // pixel[0]), min(east + margin, -(-180 // pixel[0]))
    south, north = max(south - margin, -90 // pixel[1]), min(north + margin, -(-90 // pixel[1]))
    shape = int(north - south), int(east - west)
    if reach is None and shape[0] * shape[1] > MOST_PIXELS:
        raise ConfigError(
            f"output.interpolate: cells of {pixel[0]:g} degrees would make a map of {shape[1]} x"
            f" {shape[0]}. Write a larger size."
        )
    source, points = np.empty(shape, np.intp), space.unit_vectors(lat, lon)
    corner = round(west * pixel[0], 10), round(north * pixel[1], 10)
    raster = Raster(GEOGRAPHIC, *corner, pixel, source, points if reach is None else None)
    pixels = space.unit_vectors(*np.meshgrid(*raster.centres(), indexing="ij"))
    distance, nearest = KDTree(np.nan_to_num(points, nan=9)).query(pixels)
    source.flat[:] = nearest if reach is None else np.where(distance <= reach[nearest], nearest, -1)
    return raster


def _warped(lat: Array, lon: Array) -> Raster:
    notices.note("GeoTIFF: the grid is warped to latitude and longitude, by the nearest cell")
    reach = space.cell_reach(lat, lon)
    height = float(f"{np.degrees(np.nanmedian(reach)) / 1.5:.2g}")
    width = float(f"{height / max(np.cos(np.radians(np.nanmedian(lat))), 0.2):.2g}")
    return _around(lat, lon, (width, height), reach)


def raster_of(
    cube: xr.DataArray, interpolate: float | None = None, wrap: bool = True
) -> Raster | str:
    """The raster for a cube's cells, or why there is none. `wrap` keeps it within ±180°."""
    dims, where = space.space_dims(cube), space.positions(cube)
    if space.layout(cube) == "stations":
        if interpolate is None:
            return "these are stations; `output.interpolate` maps them"
        if where is None or not np.isfinite(where[0] + where[1]).any():
            raise ConfigError(
                "output.interpolate needs the stations' latitudes and longitudes. Add these"
                " columns, or write `latitude:` and `longitude:` under inputs."
            )
        return _around(where[0], where[1], (interpolate, interpolate), None)
    if min(cube.sizes[dim] for dim in dims) < 2:
        return "the grid has one row or column, so its cell size is not known"
    y, x = (space.decimal(cube[dim].values) for dim in dims)
    if dims == ("lat", "lon"):
        return _from_axes(y, x, GEOGRAPHIC, wrap)
    system = space.crs_of(cube)
    if system is not None and system.is_projected:
        return _from_axes(y, x, system.to_wkt(), wrap)
    return "the grid has no CRS; give `crs:` under inputs" if where is None else _warped(*where)
