"""Inputs without time, such as soil water and elevation, on the cells of the climate data."""

import re
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.text import simplify
from drought_grid.inputs.cf import units
from drought_grid.inputs.cf import variables as cf
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.options import Reading
from drought_grid.inputs.prepare import plausibility
from drought_grid.inputs.prepare.matching import same_cells

DEFAULT_AWC = 150.0
MOST_POINTS = 8_000_000
MARGIN = 2.0  # degrees read around the climate grid
# Simplified spelling -> metres. ECMWF gives the ground's height as its geopotential.
HEIGHTS = {
    r"(m|met(er|re)s?)(asl|amsl|msl|above(mean)?sealevel)|gpm": 1.0,
    r"ft|feet|foot|ussurveyfoot": 0.3048,
    r"km": 1000.0,
    r"m2s2": 1 / 9.80665,
}


def _factor(text: str, kind: str) -> float | None:
    """From a unit of length to the map's own; None for any other text."""
    in_metres = QUANTITIES[kind].units == "m"
    for pattern, metres in HEIGHTS.items():
        if in_metres and re.fullmatch(pattern, simplify(text)):
            return metres
    depth = units.parse(text, "awc")
    if depth is None:
        return None
    return depth.factor / 1000 if in_metres else depth.factor


def needs_unit(value: float, kind: str) -> bool:
    """Whether a bare number is so small that it may be in another unit, as inches of soil water."""
    return value < 2 * QUANTITIES[kind].usual[0]


def constant(text: Any, kind: str) -> float | None:
    """The value of `150`, `150 mm` or `6 in`; None for anything else, such as a path."""
    match = re.fullmatch(r"\s*(-?\d+(?:[.,]\d+)?)\s*([a-zA-Z\"]*)\s*", str(text))
    if match is None:
        return None
    quantity = QUANTITIES[kind]
    low, high = quantity.limits
    value = float(match[1].replace(",", ".")) * (
        _factor(match[2] or quantity.units, kind) or np.nan
    )
    if not low < value <= high:
        raise InputError(
            f"found {text}. Write a value above {low:g} and up to {high:g} {quantity.units},"
            f" as in `{quantity.constant}`"
        )
    return value


def _sampled(data: xr.Variable, kind: str) -> Array:
    values = data[tuple(slice(None, None, max(size // 500, 1)) for size in data.shape)].values
    return np.asarray(values[(values > QUANTITIES[kind].limits[0]) & (values < 9999)])


def _one_layer(parts: list[FileVariable], kind: str) -> xr.Variable:
    """ERA5 repeats its orography for every time that was asked for."""
    part, *others = (part for part in parts if not part.provisional)
    data = part.data
    if "time" in data.dims and data.isel(time=0).equals(data.isel(time=-1)):
        data = data.isel(time=0)
    if others or data.ndim > len(space.space_dims(part.frame)):
        raise InputError(f"{part.origin}: {kind} must be one map, without time or layers.")
    return data.copy(deep=False)


def open_map(parts: list[FileVariable], kind: str, spec: Reading) -> xr.DataArray:
    """The map on its own cells, in our units; unread, unless it must be converted."""
    quantity, part, data = QUANTITIES[kind], parts[0], _one_layer(parts, kind)
    text, (least, most) = spec.units or part.units, quantity.usual
    sample = np.empty(0) if data.chunks is not None else _sampled(data, kind)
    if not text and sample.size and not needs_unit(float(np.median(sample)) / 2, kind):
        text = quantity.units
        notices.warn(
            f"{kind}: {part.origin} has no units. {plausibility.shown(sample)}, so they are"
            f" taken as {text}."
        )
    factor = _factor(text, kind)
    median = np.median(sample) * factor if factor and sample.size else most
    if factor is None or median > most or (median < least and not spec.units):
        problem = f"the implausible units {text!r}" if text else "no units"
        raise InputError(
            f"{part.origin}: {kind} has {problem}. {plausibility.shown(sample)}."
            f" Write {quantity.examples} for this input."
        )
    notices.note(
        f"{kind}: '{part.variable}' of {part.origin}, in {text}; {space.describe(part.frame)}"
    )
    if factor != 1 or spec.missing:
        for marker in (*spec.missing, -999, -9999, 32767):
            data = data.where(data != marker)
        data = data.astype(np.float64) * factor
    data.attrs = {"units": quantity.units}
    return xr.DataArray(
        data, {name: c.variable for name, c in part.frame.coords.items()}, name=kind
    )


def _window(given: xr.DataArray, lat: Array, lon: Array) -> xr.DataArray:
    """The part of a large map near the climate cells, thinned if it is still huge."""
    if set(given.dims) == {"lat", "lon"}:
        middle = float(np.nanmedian(lon))
        reach = np.nanmax(np.abs(space.wrapped(lon - middle)))
        margin = MARGIN + max(
            np.abs(np.diff(given[dim].values)).max(initial=0) for dim in given.dims
        )
        rows = (given["lat"].values > np.nanmin(lat) - margin) & (
            given["lat"].values < np.nanmax(lat) + margin
        )
        columns = np.abs(space.wrapped(given["lon"].values - middle)) < reach + margin
        if rows.any() and columns.any():
            given = given.isel(lat=rows, lon=columns)
    stride = int(np.ceil((given.size / MOST_POINTS) ** (1 / given.ndim)))
    return given.isel(dict.fromkeys(given.dims, slice(None, None, stride)))


def _containing(like: xr.DataArray, lat: Array, lon: Array) -> Array:
    """The flat index of the cell of `like` in which each point lies, or -1."""
    from scipy.spatial import KDTree

    own = space.positions(like)
    assert own is not None
    if space.layout(like) == "geographic" and min(own[0].shape) > 1:
        index = []
        for centres, points, turn in ((own[0][:, 0], lat, np.inf), (own[1][0], lon, 360)):
            order = np.argsort(centres)
            bounds = space.edges(centres[order])
            points = bounds[0] + (points - bounds[0]) % 360 if turn == 360 else points
            place = np.searchsorted(bounds, np.ravel(points), side="right") - 1
            index.append(np.append(order, -1)[place])
        return np.where((index[0] < 0) | (index[1] < 0), -1, index[0] * own[0].shape[1] + index[1])
    tree = KDTree(np.nan_to_num(space.unit_vectors(*own)))
    distance, cell = tree.query(np.nan_to_num(space.unit_vectors(lat, lon), nan=9))
    reach = space.cell_reach(*own)[cell] if own[0].ndim == 2 and own[0].size > 1 else 1e-5
    return np.where(distance <= reach, cell, -1)


def _placed(values: Array, kind: str, given: xr.DataArray, like: xr.DataArray, same: bool) -> Array:
    """The value per climate cell, stacked on whether it had to be borrowed from a neighbour.

    A cell takes the mean of the map's cells whose centres it holds, or else the one that holds it.
    """
    (low, high), example, shape = QUANTITIES[kind].limits, QUANTITIES[kind].constant, like.shape
    values = np.where((values > low) & (values <= high), values, np.nan).astype(np.float64).ravel()
    source, target = space.positions(given), space.positions(like)
    placed = values
    if not same:
        assert source is not None and target is not None
        holder = _containing(like, *source)
        counted = (holder >= 0) & np.isfinite(values)
        total, count = (np.bincount(holder[counted], w, like.size) for w in (values[counted], None))
        beneath = _containing(given, *target)
        if not np.any(holder >= 0) and not np.any(beneath >= 0):
            raise InputError(
                f"{kind}: the map ({space.describe(given)}) does not reach the climate data"
                f" ({space.describe(like)}). Give a map of this region, or a constant"
                f" such as {example}."
            )
        placed = np.where(
            count > 0, total / np.maximum(count, 1), np.append(values, np.nan)[beneath]
        )
    holes, valid = np.isnan(placed), np.isfinite(values)
    if not valid.any():
        raise InputError(
            f"{kind}: the map has no value above {low:g} here. Give a constant such as {example}."
        )
    if holes.any() and source is not None and target is not None:
        from scipy.spatial import KDTree

        tree = KDTree(np.nan_to_num(space.unit_vectors(*source)[valid]))
        placed[holes] = values[valid][
            tree.query(np.nan_to_num(space.unit_vectors(*target)[holes]))[1]
        ]
    return np.stack([placed.reshape(shape), holes.reshape(shape)])


def on_cells(given: xr.DataArray, cube: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """The value of each cell of `cube`, and which cells had none of their own."""
    kind, dims = str(given.name), space.space_dims(cube)
    coords = {n: c.variable for n, c in cube.coords.items() if set(c.dims) <= set(dims)}
    like = xr.DataArray(np.zeros([cube.sizes[dim] for dim in dims], np.int8), coords, dims)
    order = same_cells(like, given, dims) if set(given.dims) == set(dims) else None
    if order is not None:
        given = given.isel(order)
    elif (
        (target := space.positions(like)) is not None
        and "lat" in given.coords
        and "lon" in given.coords
    ):
        given = _window(given, *target)
        notices.note(f"{kind}: regridded, as the mean of the map's cells within each climate cell")
    else:
        raise InputError(
            f"{kind} is on {space.describe(given)}, and the climate data on {space.describe(like)}."
            " To match them, both need latitudes and longitudes. Or give a constant such as"
            f" {QUANTITIES[kind].constant}."
        )
    if given.chunks is None:
        given = given.compute()
    given = given.transpose(
        *(dims if order else sorted(given.dims, key=lambda dim: dim in ("lon", "x")))
    )
    frame = like if order is not None else given.copy(data=np.zeros(given.shape, np.int8))
    if given.chunks is None:
        both = _placed(given.values, kind, frame, like, order is not None)
    else:
        import dask.array as da
        from dask.delayed import delayed

        task = delayed(_placed, pure=True)(given.data, kind, frame, like, order is not None)
        both = da.from_delayed(task, (2, *like.shape), np.float64)
    return xr.Variable(dims, both[0]), xr.Variable(dims, both[1] > 0)


def warn_of_holes(kind: str, holes: xr.Variable, has_climate: xr.Variable, located: bool) -> None:
    with_climate = has_climate.any([dim for dim in has_climate.dims if dim not in holes.dims])
    if count := int((holes & with_climate).sum()):
        outcome = (
            "took the nearest valid value" if located else "have no position, so they stay NaN"
        )
        lack = "no value, or 0," if QUANTITIES[kind].limits[0] == 0 else "no value,"
        notices.warn(f"{kind}: {count} cells with climate data have {lack} and {outcome}.")


def given_map(given: Any, kind: str) -> float | xr.DataArray:
    """A number, a text such as `6 in`, or a map, as a function's `awc=` may be."""
    quantity = QUANTITIES[kind]
    if isinstance(given, xr.DataArray) and given.ndim:
        parts = cf.variables_of(given, None, kind, Reading(), None, f"The {kind} array")
        return open_map(parts, kind, Reading())
    if isinstance(given, xr.DataArray):
        text = given.attrs.get("units", quantity.units)
        given = f"{float(given) * (_factor(text, kind) or np.nan):f} {quantity.units}"
    try:
        value = constant(given, kind)
    except InputError as error:
        raise InputError(f"{kind}: {error}.") from None
    if value is None:
        raise InputError(
            f"{kind}: found {given!r:.60}. Give a constant such as '{quantity.constant}', or a"
            " DataArray."
        )
    if needs_unit(value, kind) and not isinstance(given, str):
        notices.warn(f"{kind}: {value:g} is taken as mm. For inches, write '{value:g} in'.")
    return value
