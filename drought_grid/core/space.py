"""Where a cube's cells are: its space dimensions, positions, areas and CRS."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.core.errors import ConfigError

if TYPE_CHECKING:
    import pyproj

Located = xr.DataArray | xr.Dataset
EARTH_RADIUS_KM = 6371.0

LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],'
        'AXIS["Latitude",NORTH],AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]'
    ),
}


def space_dims(cube: Located) -> tuple[str, ...]:
    """`lat, lon`, `y, x`, one station dimension, or none for a bare series."""
    if isinstance(cube, xr.Dataset):
        if "space_dimensions" in cube.attrs:
            return tuple(dim for dim in cube.attrs["space_dimensions"].split() if dim in cube.dims)
        return space_dims(cube["status"]) if "status" in cube else ()  # the first release's files
    dims = tuple(str(dim) for dim in cube.dims if dim != "time")
    return dims[-2:] if dims[-2:] in (("lat", "lon"), ("y", "x")) else dims[-1:]


def layout(cube: Located) -> Literal["geographic", "projected", "stations"]:
    dims = space_dims(cube)
    if len(dims) < 2:
        return "stations"
    return "geographic" if dims == ("lat", "lon") else "projected"


def decimal(values: Array) -> Array:
    """float64 of what was meant: 46.9, and not the 46.900002 that float32 holds."""
    if values.dtype == np.float32 and values.size < 100_000:
        return values.astype(str).astype(np.float64)
    return values.astype(np.float64)


def wrapped(longitude: Any) -> Array:
    """Longitudes, or differences of them, from -180 up to 180."""
    return np.asarray((np.asarray(longitude) + 180) % 360 - 180)


def positions(cube: Located) -> tuple[Array, Array] | None:
    """Latitude and longitude of every cell, in the shape of the space."""
    if "lat" not in cube.coords or "lon" not in cube.coords:
        return None
    sizes = {dim: cube.sizes[dim] for dim in space_dims(cube)}
    lat, lon = (
        xr.Variable(cube[name].dims, decimal(cube[name].values)).set_dims(sizes).values
        for name in ("lat", "lon")
    )
    return lat, lon


def unit_vectors(lat: Any, lon: Any) -> Array:
    """Points on the unit sphere, whose straight distances rank as the real ones do."""
    phi, lam = np.radians(np.ravel(lat)), np.radians(np.ravel(lon))
    return np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def cell_reach(lat: Array, lon: Array) -> Array:
    """Half of each grid cell's diagonal, on the unit sphere."""
    points = unit_vectors(lat, lon).reshape(*lat.shape, 3)
    sides = [
        (np.gradient(points, axis=axis) ** 2).sum(-1) for axis in (0, 1) if lat.shape[axis] > 1
    ]
    if not sides:
        return np.full(lat.size, np.radians(0.5))
    return np.asarray(np.sqrt(sides[0] + sides[-1]).ravel() / 2)


def nearest_cell(cube: Located, lat: float, lon: float, label: str) -> int:
    """The flat position of the cell that holds a point, or of a station within a degree of it."""
    where = positions(cube)
    if where is None:
        raise ConfigError(f"{label} cannot be placed: the data have no latitudes and longitudes.")
    cells = np.nan_to_num(unit_vectors(*where), nan=9)
    distance = np.linalg.norm(cells - unit_vectors(lat, lon), axis=1)
    nearest = int(distance.argmin())
    reach = cell_reach(*where)[nearest] * 1.001 if where[0].ndim == 2 else np.radians(1)
    if distance[nearest] > reach:
        raise ConfigError(
            f"{label} (lat {lat:g}, lon {lon:g}) lies outside the data, which cover"
            f" {extent(*where)}. Correct it, or remove it."
        )
    return nearest


def extent(lat: Array, lon: Array) -> str:
    return (
        f"latitudes {np.nanmin(lat):g} to {np.nanmax(lat):g} and longitudes"
        f" {np.nanmin(lon):g} to {np.nanmax(lon):g}"
    )


def edges(centres: Array) -> Array:
    """Cell edges along an axis of two cells or more."""
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def area_weights(cube: xr.DataArray) -> xr.Variable:
    """Relative cell areas. Stations, and cells without a position, count equally."""
    dims = space_dims(cube)
    shape = [cube.sizes[dim] for dim in dims]
    where = positions(cube)
    if where is None or len(dims) < 2:
        return xr.Variable(dims, np.ones(shape))
    if layout(cube) == "geographic":
        lat, lon = where[0][:, 0], where[1][0]
        height = np.diff(np.sin(np.radians(edges(lat).clip(-90, 90)))) if lat.size > 1 else [1.0]
        width = np.diff(edges(lon)) if lon.size > 1 else [1.0]
        return xr.Variable(dims, np.abs(np.outer(height, width)))
    if min(shape) < 2:
        return xr.Variable(dims, np.ones(shape))
    points = unit_vectors(*where).reshape(*shape, 3)
    normal = np.cross(np.gradient(points, axis=0), np.gradient(points, axis=1))
    return xr.Variable(dims, np.nan_to_num(np.linalg.norm(normal, axis=-1)))


def crs_of(cube: Located) -> "pyproj.CRS | None":
    import pyproj

    return pyproj.CRS.from_cf(cube["crs"].attrs) if "crs" in cube.coords else None


def describe(cube: Located, dims: tuple[str, ...] | None = None) -> str:
    """The cells in a few words, for messages."""
    parts = []
    for dim in space_dims(cube) if dims is None else dims:
        values = cube[dim].values
        ends = [f"{v:.7g}" if values.dtype.kind == "f" else str(v) for v in values[[0, -1]]]
        parts.append(f"{values.size} {dim} ({' to '.join(dict.fromkeys(ends))})")
    if "lat" in cube.coords and "lon" in cube.coords and cube["lat"].size == cube["lon"].size == 1:
        parts += [f"at lat {cube['lat'].item():.6g}, lon {cube['lon'].item():.6g}"]
    return " x ".join(parts).replace(" x at ", " at ").removeprefix("at ") or "one series"
