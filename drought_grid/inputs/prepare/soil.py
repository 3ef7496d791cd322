"""The available water capacity (AWC), in mm, on the cells of the climate data."""

import re
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.inputs.cf import units
from drought_grid.inputs.cf import variables as cf
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.options import Reading
from drought_grid.inputs.prepare import plausibility
from drought_grid.inputs.prepare.matching import same_cells

DEFAULT_AWC = 150.0
USUAL_AWC = (10.0, 2000.0)  # mm, for the median of a map
MOST_AWC = 5000.0
# A map whose median is above this cannot be in inches, centimetres or metres.
SURELY_MM = 40.0
MOST_POINTS = 8_000_000
MARGIN = 2.0  # degrees read around the climate grid


def constant_awc(text: Any) -> float | None:
    """Millimetres from `150`, `150 mm` or `6 in`; None for anything else, such as a path."""
    match = re.fullmatch(r"\s*(-?\d+(?:[.,]\d+)?)\s*([a-zA-Z\"]*)\s*", str(text))
    if match is None:
        return None
    unit = units.parse(match[2] or "mm", "awc")
    value = float(match[1].replace(",", ".")) * (unit.factor if unit else np.nan)
    if not 0 < value <= MOST_AWC:
        raise InputError(f"found {text}. Write a depth above 0, as in `150 mm` or `6 in`")
    return value


def _sampled(data: xr.Variable) -> Array:
    values = data[tuple(slice(None, None, max(size // 500, 1)) for size in data.shape)].values
    return np.asarray(values[(values > 0) & (values < 9999)])


def soil_map(parts: list[FileVariable], spec: Reading) -> xr.DataArray:
    """The map on its own cells, unread. Its `units` attribute says how many mm a value is."""
    part = parts[0]
    if len(parts) > 1 or part.data.ndim > len(space.space_dims(part.frame)):
        raise InputError(
            f"{part.origin}: awc must be one map of the whole soil column, without time or layers."
        )
    text, lazy = spec.units or part.units, part.data.chunks is not None
    sample = np.empty(0) if lazy else _sampled(part.data)
    if not text and sample.size and np.median(sample) > SURELY_MM:
        text = "mm"
        notices.warn(
            f"awc: {part.origin} has no units. {plausibility.shown(sample)}, so they are"
            " taken as mm."
        )
    unit = units.parse(text, "awc")
    usual = np.median(sample) * unit.factor if unit and sample.size else DEFAULT_AWC
    if (
        unit is None
        or unit.per_day is not None
        or usual > USUAL_AWC[1]
        or (usual < USUAL_AWC[0] and not spec.units)
    ):
        raise InputError(
            f"{part.origin}: awc has {f'the implausible units {text!r}' if text else 'no units'}."
            f" {plausibility.shown(sample)}. Write {QUANTITIES['awc'].examples} for this input."
        )
    notices.note(
        f"awc: '{part.variable}' of {part.origin}, in {text}; {space.describe(part.frame)}"
    )
    data = part.data.copy(deep=False)
    if unit.factor != 1 or spec.missing:
        for marker in spec.missing:
            data = data.where(data != marker)
        data = data.astype(np.float64) * unit.factor
    data.attrs = {"units": "mm"}
    return xr.DataArray(
        data, {name: c.variable for name, c in part.frame.coords.items()}, name="awc"
    )


def _window(soil: xr.DataArray, lat: Array, lon: Array) -> xr.DataArray:
    """The part of a large map near the climate cells, thinned if it is still huge."""
    if set(soil.dims) == {"lat", "lon"}:
        middle = float(np.nanmedian(lon))
        reach = np.nanmax(np.abs(space.wrapped(lon - middle)))
        margin = MARGIN + max(np.abs(np.diff(soil[dim].values)).max(initial=0) for dim in soil.dims)
        rows = (soil["lat"].values > np.nanmin(lat) - margin) & (
            soil["lat"].values < np.nanmax(lat) + margin
        )
        columns = np.abs(space.wrapped(soil["lon"].values - middle)) < reach + margin
        if rows.any() and columns.any():
            soil = soil.isel(lat=rows, lon=columns)
    stride = int(np.ceil((soil.size / MOST_POINTS) ** (1 / soil.ndim)))
    return soil.isel(dict.fromkeys(soil.dims, slice(None, None, stride)))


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


def _usable(values: Array) -> Array:
    return np.where((values > 0) & (values <= MOST_AWC), values, np.nan).astype(np.float64).ravel()


def _placed(values: Array, soil: xr.DataArray, like: xr.DataArray, same: bool) -> Array:
    """AWC per climate cell, stacked on whether it had to be borrowed from a neighbour.

    A cell takes the mean of the soil cells whose centres it holds, or else the one that holds it.
    """
    values, shape = _usable(values), like.shape
    source, target = space.positions(soil), space.positions(like)
    awc = values
    if not same:
        assert source is not None and target is not None
        holder = _containing(like, *source)
        counted = (holder >= 0) & np.isfinite(values)
        total, count = (np.bincount(holder[counted], w, like.size) for w in (values[counted], None))
        beneath = _containing(soil, *target)
        if not np.any(holder >= 0) and not np.any(beneath >= 0):
            raise InputError(
                f"awc: the soil map ({space.describe(soil)}) does not reach the climate data"
                f" ({space.describe(like)}). Give a map of this region, or a constant"
                " such as 150 mm."
            )
        awc = np.where(count > 0, total / np.maximum(count, 1), np.append(values, np.nan)[beneath])
    holes, valid = np.isnan(awc), np.isfinite(values)
    if not valid.any():
        raise InputError(
            "awc: the soil map has no value above 0 here. Give a constant such as 150 mm."
        )
    if holes.any() and source is not None and target is not None:
        from scipy.spatial import KDTree

        tree = KDTree(np.nan_to_num(space.unit_vectors(*source)[valid]))
        awc[holes] = values[valid][tree.query(np.nan_to_num(space.unit_vectors(*target)[holes]))[1]]
    return np.stack([awc.reshape(shape), holes.reshape(shape)])


def on_cells(soil: xr.DataArray, cube: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """The AWC of each cell of `cube`, and which cells had none of their own."""
    dims = space.space_dims(cube)
    coords = {n: c.variable for n, c in cube.coords.items() if set(c.dims) <= set(dims)}
    like = xr.DataArray(np.zeros([cube.sizes[dim] for dim in dims], np.int8), coords, dims)
    order = same_cells(like, soil, dims) if set(soil.dims) == set(dims) else None
    if order is not None:
        soil = soil.isel(order)
    elif (
        (target := space.positions(like)) is not None
        and "lat" in soil.coords
        and "lon" in soil.coords
    ):
        soil = _window(soil, *target)
        notices.note("awc: regridded, as the mean of the soil cells within each climate cell")
    else:
        raise InputError(
            f"awc is on {space.describe(soil)}, and the climate data on {space.describe(like)}. To"
            " match them, both need latitudes and longitudes. Or give a constant such as 150 mm."
        )
    if soil.chunks is None:
        soil = soil.compute()
    soil = soil.transpose(
        *(dims if order else sorted(soil.dims, key=lambda dim: dim in ("lon", "x")))
    )
    frame = like if order is not None else soil.copy(data=np.zeros(soil.shape, np.int8))
    if soil.chunks is None:
        both = _placed(soil.values, frame, like, order is not None)
    else:
        import dask.array as da
        from dask.delayed import delayed

        task = delayed(_placed, pure=True)(soil.data, frame, like, order is not None)
        both = da.from_delayed(task, (2, *like.shape), np.float64)
    return xr.Variable(dims, both[0]), xr.Variable(dims, both[1] > 0)


def warn_of_holes(holes: xr.Variable, has_climate: xr.Variable, located: bool) -> None:
    with_climate = has_climate.any([dim for dim in has_climate.dims if dim not in holes.dims])
    if count := int((holes & with_climate).sum()):
        outcome = (
            "took the nearest valid value" if located else "have no position, so they stay NaN"
        )
        notices.warn(
            f"awc: {count} cells with climate data have no soil value, or 0, and {outcome}."
        )


def given_awc(awc: Any) -> float | xr.DataArray:
    """A number of mm, a text such as `6 in`, or a map, as a function's `awc=` may be."""
    if isinstance(awc, xr.DataArray) and awc.ndim:
        parts = cf.variables_of(awc, None, "awc", Reading(), None, "The awc array")
        return soil_map(parts, Reading())
    if isinstance(awc, xr.DataArray):
        awc = f"{float(awc):f} {awc.attrs.get('units', 'mm')}"
    try:
        value = constant_awc(awc)
    except InputError as error:
        raise InputError(f"awc: {error}.") from None
    if value is None:
        raise InputError(f"awc: found {awc!r:.60}. Give millimetres, as in 150, or a DataArray.")
    if value < USUAL_AWC[0] * 2 and not isinstance(awc, str):
        notices.warn(f"awc: {value:g} is taken as mm. For inches, write '{value:g} in'.")
    return value
