"""What a map is drawn on and with: its frame, coasts, borders, country names, sites and zones."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.inputs.polygons import read_polygons
from drought_grid.outputs.raster import GEOGRAPHIC, Raster, raster_of
from drought_grid.plot.chart import round_ticks
from drought_grid.plot.selection import cell_count, is_grid

Extent = tuple[float, float, float, float]  # west, east, south, north
Places = Mapping[str, tuple[float, float]]
CREDIT = "Coasts and borders: Natural Earth"
DETAIL = 1500  # steps along a map's longer side, below which a line's bends are dropped
# The colour and the width in points, from the bottom up.
STROKES = {"zones": ("#444444", 0.35), "borders": ("#111111", 0.9), "coasts": ("#14456e", 0.8)}


class Overlay(NamedTuple):
    sites: Places  # latitude and longitude
    zones: Path | None


NO_OVERLAY = Overlay({}, None)


@dataclass(frozen=True)
class Basemap:
    extent: Extent
    crs: str  # blank where the cells are only laid out in rows
    raster: Raster | None  # of a grid
    points: Array | None  # x and y of stations
    lines: dict[str, Array]  # rows of x and y by kind, with a row of NaN after each line
    ring_zones: Array  # the zone to which each of the zones' lines belongs
    sites: Places  # x and y
    countries: Places

    @property
    def stretch(self) -> float:
        """How much longer a unit is northward than eastward."""
        middle = np.radians(np.mean(self.extent[2:]))
        return float(1 / max(np.cos(middle), 0.2)) if self.crs == GEOGRAPHIC else 1.0

    @property
    def aspect(self) -> float:
        """Height over width."""
        west, east, south, north = self.extent
        return self.stretch * (north - south) / (east - west)

    def stroke(self, kind: str) -> tuple[str, float]:
        """The colour and width of some lines, which are finer where they are many."""
        colour, width = STROKES[kind]
        return colour, width * (0.5 if len(self.lines.get("coasts", ())) > 10_000 else 1)

    def ticks(self, axis: int, most: int = 5) -> dict[float, str]:
        ticks = round_ticks(self.extent[2 * axis], self.extent[2 * axis + 1], most)
        if self.crs != GEOGRAPHIC:
            return {tick: f"{tick / 1000:,g} km" for tick in ticks if self.crs}
        degrees = (round(float(space.wrapped(tick)), 6) for tick in ticks)
        names = (f"{abs(own):g}°{('EW', 'NS')[axis][own < 0]}" for own in degrees)
        return dict(zip(ticks, names, strict=True))


def overlay_beside(data: space.Located) -> Overlay:
    """The sites and zones of the run that wrote a result, while it is in that run's folder."""
    if "source" not in data.encoding:
        return NO_OVERLAY
    folder = Path(data.encoding["source"]).parent
    try:
        config = json.loads((folder / "run.json").read_text("utf-8"))["config"]
    except (OSError, ValueError, KeyError):
        return NO_OVERLAY
    zoned = config.get("zones") and (folder / "zones.gpkg").exists()
    return overlay_of(config, folder / "zones.gpkg" if zoned else None)


def overlay_of(
    config: Mapping[str, Mapping[str, Mapping[str, float]]], zones: Path | None
) -> Overlay:
    sites = config.get("sites") or {}
    return Overlay({name: (site["lat"], site["lon"]) for name, site in sites.items()}, zones)


def thinned(raster: Raster, step: int) -> Raster:
    """Blocks of `step` pixels a side, each of which shows the cell in its middle."""
    rows, columns = (
        np.minimum(np.arange(0, size, step) + step // 2, size - 1) for size in raster.source.shape
    )
    pixel = raster.pixel[0] * step, raster.pixel[1] * step
    return replace(raster, pixel=pixel, source=raster.source[np.ix_(rows, columns)])


@cache
def _natural_earth() -> dict[str, Array]:
    path = resources.files("drought_grid.plot").joinpath("data", "natural_earth.npz")
    with path.open("rb") as stream, np.load(stream) as stored:
        arrays = dict(stored)
    for kind in ("coasts", "borders"):
        degrees = np.cumsum(arrays.pop(f"{kind}_steps"), axis=1, dtype=np.int16).T / 100
        arrays[kind] = np.insert(degrees, arrays.pop(f"{kind}_ends"), np.nan, axis=0)
    return arrays


def _projection(crs: str) -> Callable[[Array], Array]:
    """From rows of longitude and latitude."""
    if crs == GEOGRAPHIC:
        return np.array
    import pyproj

    transform = pyproj.Transformer.from_crs(GEOGRAPHIC, crs, always_xy=True).transform
    return lambda xy: np.nan_to_num(
        np.column_stack(transform(*xy.T.copy())), nan=np.nan, posinf=np.nan, neginf=np.nan
    )


def _simplified(line: Array, extent: Extent) -> Array:
    """Which points to keep: the ends of lines, and those that a pixel can tell apart."""
    size = np.array([extent[1] - extent[0], extent[3] - extent[2]])
    moves = (np.diff(np.round(line * DETAIL / size.max()), axis=0, prepend=np.nan) != 0).any(axis=1)
    return np.asarray(moves | np.isnan(np.roll(line[:, 0], -1)))


def _cropped(line: Array, extent: Extent, longest: float) -> Array:
    """The segments that touch the frame. A projection tears the far side into `longest` ones."""
    low, high = np.minimum(line[:-1], line[1:]), np.maximum(line[:-1], line[1:])
    touching = (high >= extent[::2]) & (low <= extent[1::2]) & (high - low < longest)
    begins = np.append(touching.all(axis=1), False)
    kept = begins | np.roll(begins, 1)
    line = np.insert(line[kept], np.flatnonzero(~begins[kept]) + 1, np.nan, axis=0)
    return np.asarray(line[_simplified(line, extent)])


def _turns(longitudes: Array, extent: Extent) -> Array:
    """The multiples of 360° that bring longitudes nearest to the frame."""
    return np.asarray(360 * np.round((np.mean(extent[:2]) - longitudes) / 360))


def _zone_lines(path: Path, crs: str, extent: Extent) -> tuple[Array, Array]:
    with notices.gather():  # a run has said it all
        shapes = read_polygons(path).shapes
    import shapely

    parts, zones = shapely.get_parts(shapes, return_index=True)
    rings, owners = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    xy, counts = _projection(crs)(xy), np.bincount(ring)
    if crs == GEOGRAPHIC:
        xy[:, 0] += np.nan_to_num(_turns(np.bincount(ring, xy[:, 0]) / counts, extent))[ring]
    placed = np.isfinite(np.bincount(ring, xy.sum(axis=1)))
    line = np.insert(xy[placed[ring]], np.cumsum(counts[placed]), np.nan, axis=0)
    return line[_simplified(line, extent)], zones[owners][placed]


def _in_rows(cube: xr.DataArray) -> Raster:
    """For cells that have no place on the globe."""
    count = cell_count(cube)
    if is_grid(cube):
        source, north = np.arange(count).reshape(cube.shape[-2:]), cube[cube.dims[-2]].values
        source = source[::-1] if north[0] < north[-1] else source
    else:
        width = math.ceil(math.sqrt(3 * count)) if count > 3 else count
        source = np.pad(np.arange(count), (0, -count % width), constant_values=-1)
        source = source.reshape(-1, width)
    return Raster("", 0, len(source), (4 if count == 1 else 1, 1), source)


def _around(points: Array) -> Extent:
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    middle, size = (low + high) / 2, high - low
    half = np.maximum(0.58 * size, np.array([0.5, 0.25]) * (size.max() or 12))
    south, north = max(middle[1] - half[1], -90), min(middle[1] + half[1], 90)
    return middle[0] - half[0], middle[0] + half[0], south, north


def _cells(cube: xr.DataArray) -> Raster | Array:
    """A raster; or else the longitude and latitude of each cell."""
    where = space.positions(cube)
    with notices.gather():  # its remarks are about GeoTIFFs
        round_the_globe = where is not None and np.ptp(where[1]) > 330
        raster = raster_of(cube, wrap=bool(round_the_globe))
    if isinstance(raster, Raster):
        return raster
    if where is None or not np.isfinite(where[0] + where[1]).any():
        return _in_rows(cube)
    choices = space.wrapped(where[1]).ravel(), where[1].ravel() % 360
    east = min(choices, key=lambda own: round(np.nanmax(own) - np.nanmin(own), 6))
    return np.column_stack([east, where[0].ravel()])


def basemap_of(cube: xr.DataArray, overlay: Overlay) -> Basemap:
    cells = _cells(cube)
    raster, points = (cells, None) if isinstance(cells, Raster) else (None, cells)
    crs, extent = (raster.crs, raster.extent) if raster else (GEOGRAPHIC, _around(np.array(cells)))
    if not crs:
        return Basemap(extent, crs, raster, points, {}, np.zeros(0, int), {}, {})
    project, earth, flat = _projection(crs), _natural_earth(), crs == GEOGRAPHIC

    def inside(names: list[str], degrees: Array, margin: float = 0) -> Places:
        xy = project(degrees.reshape(-1, 2).astype(float))
        xy[:, 0] += _turns(xy[:, 0], extent) if flat else 0
        shares = (xy - extent[::2]) / np.subtract(extent[1::2], extent[::2])
        within = (np.abs(shares - 0.5) <= 0.5 - margin).all(axis=1)
        return {names[i]: (float(xy[i, 0]), float(xy[i, 1])) for i in np.flatnonzero(within)}

    lines, ring_zones = {}, np.zeros(0, int)
    if overlay.zones:
        lines["zones"], ring_zones = _zone_lines(overlay.zones, crs, extent)
    for kind in ("borders", "coasts"):
        copies = [
            project(earth[kind]) + np.array([turn, 0]) for turn in (0, -360, 360)[: 1 + 2 * flat]
        ]
        lines[kind] = _cropped(np.vstack(copies), extent, np.inf if flat else 2e6)
    degrees_across = (extent[1] - extent[0]) / (1 if flat else 100_000)
    roomy = earth["labels"][:, 2] > degrees_across / 50
    countries = inside(earth["names"][roomy].tolist(), earth["labels"][roomy, :2], 0.03)
    sites = inside(list(overlay.sites), np.array([own[::-1] for own in overlay.sites.values()]))
    return Basemap(extent, crs, raster, points, lines, ring_zones, sites, countries)
