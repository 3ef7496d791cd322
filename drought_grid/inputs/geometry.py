"""Polygons made valid and put on the globe, across the 180° meridian and around the poles too."""

import numpy as np
import pyproj
import shapely

from drought_grid.core.arrays import Array

LONGITUDE_LATITUDE = "OGC:CRS84"
# An edge is straight in its own CRS, and a curve in another. Pieces this long are both.
STRAIGHT_METRES = 2000
# An edge that spans more degrees of longitude is taken to go the short way round.
LONGEST_EDGE = 270
POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def areas_of(shapes: Array) -> Array:
    """Without points and lines. A shape that has nothing else is empty."""
    shapes = shapes.copy()
    for at in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), POLYGONAL)):
        parts = shapely.get_parts(shapely.get_parts(shapes[at]))
        shapes[at] = shapely.MultiPolygon([p for p in parts if isinstance(p, shapely.Polygon)])
    return shapes


def mended(shapes: Array) -> Array:
    shapes, broken = shapes.copy(), ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return areas_of(shapes)


def with_short_edges(shapes: Array, longest: float) -> Array:
    """`shapely.segmentize`, which is slow, for those shapes that need it."""
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    too_long = (np.hypot(*np.diff(points, axis=0).T) > longest) & (owner[1:] == owner[:-1])
    shapes, coarse = shapes.copy(), np.unique(owner[1:][too_long])
    shapes[coarse] = shapely.segmentize(shapes[coarse], longest)
    return shapes


def transformed(shapes: Array, source: object, target: object) -> Array:
    change = pyproj.Transformer.from_crs(source, target, always_xy=True).transform
    return np.asarray(shapely.transform(shapes, change, interleaved=False))


def within_box(shapes: Array, box: tuple[float, float, float, float]) -> tuple[Array, Array]:
    """The pieces within (west, south, east, north), in its longitudes, and whose each one is."""
    west, south, east, north = box
    bounds, pieces, owners = shapely.bounds(shapes), [], []
    for shift in (-720, -360, 0, 360, 720):
        left, low, right, high = (bounds + np.array([shift, 0, shift, 0])).T
        near = np.flatnonzero((right > west) & (left < east) & (high > south) & (low < north))
        moved = shapely.transform(shapes[near], np.array([shift, 0]).__add__)
        beyond = ((left < west) | (right > east) | (low < south) | (high > north))[near]
        moved[beyond] = areas_of(shapely.intersection(mended(moved[beyond]), shapely.box(*box)))
        kept = ~shapely.is_empty(moved)
        pieces.append(moved[kept])
        owners.append(near[kept])
    return np.concatenate(pieces), np.concatenate(owners)


def _jumps(lon: Array, projected: bool) -> Array:
    """Whether each edge crosses the seam. One that ends on it does not, if it was drawn so."""
    if projected:
        return np.asarray(np.abs(np.diff(lon)) > 180)
    on_seam = np.isin(np.abs(lon).round(6), (180, 360))
    return np.asarray((np.abs(np.diff(lon)) > LONGEST_EDGE) & ~on_seam[1:] & ~on_seam[:-1])


def _inside_of(ring: shapely.LinearRing) -> shapely.Geometry:
    """What a ring encloses, if each of its edges goes the short way round."""
    lon, lat = shapely.get_coordinates(ring).T
    lon = np.unwrap(lon, period=360)
    if abs(lon[-1] - lon[0]) > 180:  # it goes round a pole
        pole = np.copysign(90, lat.mean())
        lon, lat = np.append(lon, lon[[-1, 0]]), np.append(lat, [pole, pole])
    return _folded(mended(np.array([shapely.Polygon(np.column_stack([lon, lat]))]))[0])


def _folded(shape: shapely.Geometry) -> shapely.Geometry:
    return shapely.union_all(mended(within_box(np.array([shape]), (-180, -90, 180, 90))[0]))


def _across_the_seam(shape: shapely.Geometry) -> shapely.Geometry:
    parts = [map(_inside_of, shapely.get_rings(part)) for part in shapely.get_parts(shape)]
    return shapely.union_all([next(rings) - shapely.union_all(list(rings)) for rings in parts])


def on_the_globe(shapes: Array, crs: pyproj.CRS) -> tuple[Array, Array, Array]:
    """Valid shapes within ±180°; which of them crossed that meridian; and which were repaired."""
    projected = not crs.is_geographic or crs.is_derived
    repaired = np.zeros(len(shapes), bool)
    if projected:
        metres = 111_000 if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
        repaired = ~shapely.is_valid(shapes)
        shapes = with_short_edges(mended(shapes), STRAIGHT_METRES / metres)
    if not crs.equals(LONGITUDE_LATITUDE, ignore_axis_order=True):
        shapes = transformed(shapes, crs, LONGITUDE_LATITUDE)
    shapes[np.isinf(shapely.bounds(shapes)).any(axis=1)] = shapely.MultiPolygon()
    west, _, east, _ = shapely.bounds(shapes).T
    crossing = np.zeros(len(shapes), bool)
    for at in np.flatnonzero(east - west > 180):
        rings = shapely.get_rings(shapely.get_parts(shapes[at]))
        crossing[at] = any(_jumps(shapely.get_coordinates(r)[:, 0], projected).any() for r in rings)
        if crossing[at]:
            shapes[at] = _across_the_seam(shapes[at])
    if not projected:
        repaired = ~shapely.is_valid(shapes)
    shapes = mended(shapes)
    for at in np.flatnonzero(((west < -180) | (east > 180)) & ~crossing):
        shapes[at] = _folded(shapes[at])
    return areas_of(shapes), crossing, repaired
