"""How much of each cell lies in each polygon, by true area."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import exactextract
import numpy as np
import shapely
import xarray as xr
from exactextract.feature import FeatureSource, JSONFeature
from exactextract.raster import NumPyRasterSource

from drought_grid.core import space
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.inputs import geometry
from drought_grid.inputs.polygons import Polygons

# Less of a cell than this, and of the polygon, is the rounding of a border that they share.
SLIVER = 1e-5
PIECES_PER_CELL = 4  # into which an edge is cut, since it is curved among the cells


class Overlaps(NamedTuple):
    """An entry for each polygon and each cell that it touches."""

    polygon: Array
    cell: Array  # the flat position
    area: Array  # on the unit sphere; 1 for a station
    covered: Array  # per polygon, the share of its area that lies on the grid


class Cells(NamedTuple):
    """A grid, as the plane in which cell (row, column) is the unit square from (column, row)."""

    box: tuple[float, float, float, float]  # west, south, east and north, around all the cells
    size: float  # of a cell, in degrees
    place: Callable[[Array], Array]  # takes shapes within the box to that plane
    areas: Array


def _edges(centres: Array, other: Array) -> Array:
    """A single row or column is taken to have square cells."""
    if centres.size > 1:
        return space.edges(centres)
    return np.asarray(centres + abs(other[1] - other[0]) * np.array([-0.5, 0.5]))


def _along(values: Array, edges: Array) -> Array:
    """Positions in cells, which carry on evenly beyond the ends."""
    if edges[0] > edges[-1]:
        values, edges = -values, -edges
    cell = np.searchsorted(edges[1:-1], values)
    return np.asarray(cell + (values - edges[cell]) / np.diff(edges)[cell])


def _moving(change: Callable[[Array, Array], Any]) -> Callable[[Array], Array]:
    return lambda shapes: shapely.transform(shapes, change, interleaved=False)


def _sine(lat: Array) -> Array:
    """Against longitude, it makes a map of equal areas."""
    return np.asarray(np.sin(np.radians(lat)))


def _geographic(frame: xr.DataArray) -> Cells:
    lat = space.decimal(frame["lat"].values)
    lon = np.unwrap(space.decimal(frame["lon"].values), period=360)
    rows, columns = _edges(lat, lon).clip(-90, 90), _edges(lon, lat)
    box = columns.min(), rows.min(), min(columns.max(), columns.min() + 360), rows.max()
    return Cells(
        box,
        max(np.abs(np.diff(rows)).mean(), 0.2),
        _moving(lambda x, y: (_along(x, columns), _along(_sine(y), _sine(rows)))),
        np.abs(np.outer(np.diff(_sine(rows)), np.radians(np.diff(columns)))),
    )


def _by_nearest_centre(points: Array) -> Callable[[Array], Array]:
    """For a grid of which only the centres are known: flat around each of them."""
    from scipy.spatial import KDTree

    steps = np.stack([np.gradient(points, axis=axis).reshape(-1, 3) for axis in (1, 0)], axis=-1)
    centres = points.reshape(-1, 3)
    tree = KDTree(np.where(np.isfinite(steps).all((1, 2))[:, None], centres, 9))

    def change(lon: Array, lat: Array) -> tuple[Array, Array]:
        wanted = space.unit_vectors(lat, lon)
        nearest = tree.query(wanted)[1]
        offsets = np.linalg.pinv(steps[nearest]) @ (wanted - centres[nearest])[..., None]
        row, column = np.divmod(nearest, points.shape[1])
        return column + 0.5 + offsets[:, 0, 0], row + 0.5 + offsets[:, 1, 0]

    return _moving(change)


def _box_around(lat: Array, lon: Array, margin: float) -> tuple[float, float, float, float]:
    south, north = max(np.nanmin(lat) - margin, -90), min(np.nanmax(lat) + margin, 90)
    margin /= np.cos(np.radians(max(-south, north)))
    spans = [(np.nanmin(own), np.nanmax(own)) for own in (space.wrapped(lon), lon % 360)]
    west, east = min(spans, key=np.ptp)
    if east - west + 2 * margin >= 360:
        return -180, south, 180, north
    return west - margin, south, east + margin, north


def _projected(frame: xr.DataArray, lat: Array, lon: Array) -> Cells:
    crs, size = space.crs_of(frame), 1.5 * np.degrees(np.nanmax(space.cell_reach(lat, lon)))
    box, areas = _box_around(lat, lon, size), space.area_weights(frame).values
    if crs is None or not (crs.is_projected or crs.is_derived):
        points = space.unit_vectors(lat, lon).reshape(*lat.shape, 3)
        return Cells(box, size, _by_nearest_centre(points), areas)
    y, x = (space.decimal(frame[dim].values) for dim in space.space_dims(frame))

    def change(east: Array, north: Array) -> tuple[Array, Array]:
        if crs.is_geographic:  # a rotated pole
            east = x.mean() + space.wrapped(east - x.mean())
        return _along(east, space.edges(x)), _along(north, space.edges(y))

    def place(shapes: Array) -> Array:
        return _moving(change)(geometry.transformed(shapes, geometry.LONGITUDE_LATITUDE, crs))

    return Cells(box, size, place, areas)


class _Feature(JSONFeature):  # type: ignore[misc]
    def geometry(self) -> bytes:
        return bytes(self.feature["wkb"])


class _Features(FeatureSource):  # type: ignore[misc]
    """Shapely's polygons for exactextract, which otherwise takes them by way of GeoPandas."""

    def __init__(self, shapes: Array) -> None:
        super().__init__()
        self.shapes = shapely.to_wkb(shapes)

    def count(self) -> int:
        return len(self.shapes)

    def srs_wkt(self) -> None:
        return None

    def __iter__(self) -> Iterator[_Feature]:
        return (_Feature({"wkb": shape, "properties": {}}) for shape in self.shapes)


def _shares(shapes: Array, rows: int, columns: int) -> tuple[Array, Array, Array]:
    """For shapes in the plane of the cells: which shape, which cell, and what share of it."""
    grid = NumPyRasterSource(np.ones((rows, columns), np.int8), 0, 0, columns, rows)
    found = exactextract.exact_extract(grid, _Features(shapes), ["cell_id", "coverage"])
    cells, shares = ([own["properties"][key] for own in found] for key in ("cell_id", "coverage"))
    from_top, column = np.divmod(np.concatenate([[], *cells]).astype(np.int64), columns)
    owners = np.repeat(np.arange(len(shapes)), [len(own) for own in cells])
    return owners, (rows - 1 - from_top) * columns + column, np.concatenate([[], *shares])


def _on_grid(shapes: Array, cells: Cells) -> Overlaps:
    step, (rows, columns) = cells.size / PIECES_PER_CELL, cells.areas.shape
    pieces, owners = geometry.within_box(shapes, cells.box)
    pieces = geometry.with_short_edges(pieces, step)
    piece, cell, share = _shares(cells.place(pieces), rows, columns)
    polygon, area = owners[piece], share * cells.areas.ravel()[cell]
    whole, near = np.full(len(shapes), np.inf), np.unique(owners)
    flat = _moving(lambda x, y: (np.radians(x), _sine(y)))
    whole[near] = shapely.area(flat(geometry.with_short_edges(shapes[near], step)))
    kept = (area > 0) & ((share > SLIVER) | (area > 100 * SLIVER * whole[polygon]))
    covered = np.bincount(polygon[kept], area[kept], len(shapes)) / whole
    # The two areas are summed in different ways, so that a polygon wholly inside may miss 1.
    row, column = np.divmod(cell[kept], columns)
    on_rim = np.isin(row, (0, rows - 1)) | np.isin(column, (0, columns - 1))
    inside = (covered > 0.99) & (np.bincount(polygon[kept], on_rim, len(shapes)) == 0)
    covered[inside | (covered > 0.9999)] = 1
    return Overlaps(polygon[kept], cell[kept], area[kept], covered)


def _on_points(shapes: Array, lat: Array, lon: Array) -> Overlaps:
    located = np.flatnonzero(np.isfinite(lat + lon))
    points = shapely.points(space.wrapped(lon.ravel()[located]), lat.ravel()[located])
    polygon, point = shapely.STRtree(points).query(shapes, predicate="intersects")
    held = np.isin(np.arange(len(shapes)), polygon)
    return Overlaps(polygon, located[point], np.ones(point.size), held.astype(np.float64))


def overlaps(polygons: Polygons, frame: xr.DataArray, key: str) -> Overlaps:
    """`frame` has the cells. Stations, and cells of unknown size, count as points."""
    where = space.positions(frame)
    if where is None or not np.isfinite(where[0] + where[1]).any():
        advice = "`latitude` and `longitude`" if space.layout(frame) == "stations" else "`crs`"
        raise InputError(
            f"{key}: the data have no latitudes and longitudes. Give {advice} under inputs."
        )
    if space.layout(frame) == "geographic" and where[0].size > 1:
        found = _on_grid(polygons.shapes, _geographic(frame))
    elif space.layout(frame) == "projected" and min(where[0].shape) > 1:
        found = _on_grid(polygons.shapes, _projected(frame, *where))
    else:
        found = _on_points(polygons.shapes, *where)
    if not found.cell.size:
        west, south, east, north = shapely.total_bounds(polygons.shapes)
        own = space.extent(np.array([south, north]), np.array([west, east]))
        raise InputError(
            f"{key}: no polygon of {polygons.files[0]} overlaps the data. The polygons cover {own},"
            f" and the data {space.extent(*where)}. Check the file and its CRS."
        )
    return found
