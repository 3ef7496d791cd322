"""Results cut down to what a figure shows, a few maps at a time."""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from drought_grid.core import space
from drought_grid.core.arrays import Array
from drought_grid.core.classes import CLASSES
from drought_grid.core.errors import ConfigError
from drought_grid.core.text import listing
from drought_grid.core.timeline import days_of, month_of_day
from drought_grid.outputs.geotiff import labels_along
from drought_grid.outputs.storage import BYTES_PER_SLAB, USUAL_BANDS, band_dim

Data = TypeVar("Data", xr.DataArray, xr.Dataset)


class Spot(NamedTuple):
    """One cell, by its position in the flattened space; or without one, the median of all."""

    name: str
    cell: int | None = None


Site = str | tuple[float, float] | None


def is_grid(data: space.Located) -> bool:
    return space.layout(data) != "stations"


def space_shape(data: space.Located) -> tuple[int, ...]:
    return tuple(data.sizes[dim] for dim in space.space_dims(data))


def cell_count(data: space.Located) -> int:
    return math.prod(space_shape(data))


def prepared(data: Data, *needed: str) -> Data:
    """What a caller passed, with the time and the space that their selection may have dropped."""
    if needed and not (isinstance(data, xr.Dataset) and set(needed) <= set(data.data_vars)):
        raise ConfigError(f"This figure needs a product's whole result, with {listing(needed)}.")
    if not needed and not isinstance(data, xr.DataArray):
        raise ConfigError("This figure needs one variable of a result, such as result.spi_3.")
    for dim in (dim for dim, size in data.sizes.items() if size == 0):
        raise ConfigError(
            f"There is nothing to draw: the selection along {dim} is empty. Choose a range that"
            " the data cover, in the order in which they run."
        )
    if "time" in data.coords and "time" not in data.dims:
        data = data.expand_dims("time")
    if "time" in data.dims and not data.indexes["time"].is_monotonic_increasing:
        data = data.sortby("time")
    if not space.space_dims(data):
        data = data.drop_vars("station", errors="ignore").expand_dims(station=[""], axis=-1)
        data = data.assign_attrs(space_dimensions="station")
    cells = [dim for dim in ("lat", "lon", "y", "x") if dim in data.dims]
    return data.transpose(..., *cells)


def months_of(data: space.Located) -> Array:
    """The month of each step, counted from year 0."""
    return month_of_day(*days_of(np.atleast_1d(data["time"].values)))


def cell_names(data: space.Located, cells: Array) -> list[str]:
    dims, where = space.space_dims(data), space.positions(data)
    if not is_grid(data) and (dims[0] not in ("lat", "lon") or where is None):
        return [str(name) for name in data[dims[0]].values[cells]]
    if where is None:
        return [
            f"row {cell // data.sizes[dims[1]]}, column {cell % data.sizes[dims[1]]}"
            for cell in cells
        ]
    places = zip(
        where[0].flat[cells].tolist(), space.wrapped(where[1].flat[cells]).tolist(), strict=True
    )
    return [f"{abs(y):.2f}° {'NS'[y < 0]}, {abs(x):.2f}° {'EW'[x < 0]}" for y, x in places]


def cell_spot(data: space.Located, cell: int) -> Spot:
    return Spot(cell_names(data, np.array([cell]))[0], cell)


def spot_of(data: space.Located, site: Site) -> Spot:
    if site is None:
        whole = Spot(f"median of the {'cells' if is_grid(data) else 'stations'}")
        return cell_spot(data, 0) if cell_count(data) == 1 else whole
    names = [] if is_grid(data) else [str(n) for n in data[space.space_dims(data)[0]].values]
    if isinstance(site, str) and site in names:
        return cell_spot(data, names.index(site))
    if np.shape(site) != (2,):
        known = f", or one of {listing(names)}" if any(names) else ""
        raise ConfigError(f"site: {site!r} is not in this result. Give (lat, lon){known}.")
    return cell_spot(data, space.nearest_cell(data, float(site[0]), float(site[1]), "The site"))


def dry_only(spot: Spot) -> Spot:
    """Named for a result that has values only where there is a drought to end."""
    return spot._replace(name=spot.name + " that are dry" * (spot.cell is None))


def same_spot(spot: Spot, data: space.Located, other: space.Located) -> Spot:
    """A cell of `data` in `other`, which may be cut differently."""
    if spot.cell is None or cell_count(data) == cell_count(other) == 1:
        return spot
    try:
        labels = {dim: data[dim].values[step] for dim, step in indexers(data, spot.cell).items()}
        place = [other.get_index(dim).get_loc(labels[dim]) for dim in space.space_dims(other)]
    except KeyError:
        raise ConfigError(
            f"{spot.name} is not in both results. Give results on the same cells."
        ) from None
    return spot._replace(cell=int(np.ravel_multi_index(place, space_shape(other))))


def middle_spot(variable: xr.DataArray) -> Spot:
    """The cell with a value that is nearest the middle of all such cells."""
    finite = np.isfinite(only(variable).values)
    known = np.argwhere(finite | ~finite.any())
    nearest = known[np.abs(known - known.mean(axis=0)).sum(axis=1).argmin()]
    return cell_spot(variable, int(np.ravel_multi_index(tuple(nearest), finite.shape)))


def only(variable: xr.DataArray, *kept: Hashable, **chosen: Any) -> xr.DataArray:
    """Space and the `kept` dimensions. Others are `chosen`, or at their start (time: its end)."""
    for dim, label in chosen.items():
        if dim not in variable.dims:
            raise ConfigError(
                f"{variable.name} has no dimension {dim}. It has {listing(variable.dims)}."
            )
        try:
            part = variable.sel({dim: label})
        except (KeyError, ValueError, TypeError):
            part = None
        if part is None or part.size == 0:
            labels = labels_along(variable, dim)
            has = listing(labels) if len(labels) <= 12 else f"{labels[0]} to {labels[-1]}"
            raise ConfigError(f"{dim}={label!r} selects nothing: {variable.name} has {has}.")
        variable = part.expand_dims(dim) if dim in kept and dim not in part.dims else part
    rest = [dim for dim in variable.dims if dim not in (*kept, *space.space_dims(variable))]
    return variable.isel({dim: -1 if dim == "time" else 0 for dim in rest})


def by_cell(variable: xr.DataArray, *kept: Hashable, **chosen: Any) -> Array:
    """The values along the `kept` dimensions, and then along the flattened space."""
    part = only(variable, *kept, **chosen)
    return part.values.reshape(*part.shape[: -len(space.space_dims(part))], -1)


def over_space(variable: xr.DataArray, reduce: Callable[[Array], Array]) -> Array:
    """`reduce` of (map, cell) blocks, which gives a value or a row per map."""
    cells, count = space.space_dims(variable), cell_count(variable)
    band = band_dim(variable.dims, cells)
    if band is None or variable.nbytes <= BYTES_PER_SLAB / 4:
        reduced = reduce(variable.values.reshape(-1, count))
        return reduced.reshape(variable.shape[: -len(cells)] + reduced.shape[1:])
    step = max(BYTES_PER_SLAB // (4 * count), 1)
    step = step // USUAL_BANDS * USUAL_BANDS or step  # whole chunks, so that each is read once
    others = [dim for dim in variable.dims if dim != band and dim not in cells]
    parts = []
    for place in np.ndindex(*(variable.sizes[dim] for dim in others)):
        stack = variable.variable.isel(dict(zip(others, place, strict=True)))
        for start in range(0, len(stack), step):
            parts.append(reduce(stack[start : start + step].values.reshape(-1, count)))
    reduced = np.concatenate(parts)
    shape = [variable.sizes[dim] for dim in (*others, band)]
    return np.moveaxis(
        reduced.reshape(*shape, *reduced.shape[1:]), len(others), variable.dims.index(band)
    )


def median(values: Array, axis: int = -1) -> Array:
    empty: Array = np.asarray(np.isnan(values).all(axis=axis, keepdims=True))
    if not values.size:
        return np.full(empty.squeeze(axis).shape, np.nan)
    return np.where(empty.squeeze(axis), np.nan, np.nanmedian(np.where(empty, 0, values), axis))


def indexers(data: space.Located, cell: int) -> dict[Hashable, int]:
    place = np.unravel_index(cell, space_shape(data))
    return dict(zip(space.space_dims(data), map(int, place), strict=True))


def at(variable: xr.DataArray, spot: Spot, *kept: Hashable, **chosen: Any) -> Array:
    """The values at a spot, along the `kept` dimensions."""
    variable = only(variable, *kept, **chosen)
    if spot.cell is None:
        return over_space(variable, median)
    return variable.variable.isel(indexers(variable, spot.cell)).values


def some(variable: Data, dim: str) -> Data:
    """The first, middle and last steps."""
    return variable.isel(
        {dim: sorted({0, (variable.sizes[dim] - 1) // 2, variable.sizes[dim] - 1})}
    )


def months_summed(index: xr.DataArray) -> int:
    """The scale of an SPI or SPEI, and 0 for any other index."""
    start = index.attrs.get("long_name", "").partition("-")[0]
    return int(start) if start.isdecimal() else 0


def index_variables(result: xr.Dataset) -> list[xr.DataArray]:
    """The monthly indices, with the most used first. A Zarr store keeps no order of its own."""

    def place(index: xr.DataArray) -> tuple[Any, ...]:
        months, name = months_summed(index), index.attrs.get("long_name", "")
        return months != 3, months != 12, months, "severity" not in name, name

    indices = [v for v in result.values() if "index_kind" in v.attrs and "time" in v.dims]
    return sorted(indices, key=place)


def share_counter(index: xr.DataArray) -> Callable[[Array], Array]:
    """For (map, cell) blocks: the share of the area in each degree of drought, or worse."""
    if index.attrs.get("index_kind") not in CLASSES:
        raise ConfigError(f"{index.name} is not a drought index. Pass one such as result.spi_3.")
    area = space.area_weights(index).values.ravel()
    levels = CLASSES[index.attrs["index_kind"]].drought_levels

    def shares(maps: Array) -> Array:
        areas = np.array([[area @ (one <= level) for level in (*levels, np.inf)] for one in maps])
        with np.errstate(invalid="ignore"):
            return np.asarray(areas[:, :-1] / areas[:, -1:])

    return shares


def drought_shares(index: xr.DataArray) -> Array:
    """Per month, the share of the area in at least moderate, severe and extreme drought."""
    index = only(index, "time")
    return over_space(index, share_counter(index))
