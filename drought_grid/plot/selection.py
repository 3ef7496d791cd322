"""Results cut down to what a figure shows, a few maps at a time."""

import warnings
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from drought_grid.core import space
from drought_grid.core.arrays import Array
from drought_grid.core.classes import CLASSES
from drought_grid.core.errors import ConfigError
from drought_grid.outputs.storage import BYTES_PER_SLAB, USUAL_BANDS, band_dim


class Spot(NamedTuple):
    """One cell; or without one, the median of all."""

    name: str
    cell: dict[Hashable, int] | None = None


Site = Spot | str | tuple[float, float] | None


def is_grid(data: xr.DataArray | xr.Dataset) -> bool:
    return space.layout(data) != "stations"


def cell_spot(data: xr.DataArray | xr.Dataset, position: int) -> Spot:
    """The cell at a position of the flattened space."""
    dims, where = space.space_dims(data), space.positions(data)
    place = np.unravel_index(position, [data.sizes[dim] for dim in dims])
    cell: dict[Hashable, int] = {dim: int(at) for dim, at in zip(dims, place, strict=True)}
    if not is_grid(data):
        return Spot(str(data[dims[0]].values[position]), cell)
    if where is None:
        return Spot(f"row {place[0]}, column {place[1]}", cell)
    lat, lon = float(where[0][place]), float(space.wrapped(where[1][place]))
    return Spot(f"{abs(lat):.2f}° {'NS'[lat < 0]}, {abs(lon):.2f}° {'EW'[lon < 0]}", cell)


def spot_of(data: xr.DataArray | xr.Dataset, site: Site) -> Spot:
    dims, where = space.space_dims(data), space.positions(data)
    if isinstance(site, Spot):
        return site
    if not dims:
        return Spot("", {})
    if site is None:
        alone = all(data.sizes[dim] == 1 for dim in dims)
        return (
            cell_spot(data, 0)
            if alone
            else Spot(f"median of all {'cells' if is_grid(data) else 'stations'}")
        )
    names = [] if is_grid(data) else [str(name) for name in data[dims[0]].values]
    if isinstance(site, str) and site in names:
        return cell_spot(data, names.index(site))
    if isinstance(site, str) or where is None:
        raise ConfigError(
            f"site: {site!r} is not in this result. Give (lat, lon), or a station's name."
        )
    distance = np.linalg.norm(space.unit_vectors(*where) - space.unit_vectors(*site), axis=1)
    return cell_spot(data, int(np.nanargmin(distance)))


def middle_spot(variable: xr.DataArray) -> Spot:
    """The cell with a value that is nearest the middle of all such cells."""
    values = only(variable).values
    known = (
        np.argwhere(np.isfinite(values))
        if np.isfinite(values).any()
        else np.zeros((1, values.ndim), int)
    )
    nearest = known[np.abs(known - known.mean(axis=0)).sum(axis=1).argmin()]
    return cell_spot(variable, int(np.ravel_multi_index(tuple(nearest), values.shape)))


def only(variable: xr.DataArray, *kept: Hashable, **chosen: Any) -> xr.DataArray:
    """Space and the `kept` dimensions. Others are `chosen`, or at their start (time: its end)."""
    cells = space.space_dims(variable)
    for dim, label in chosen.items():
        try:
            variable = variable.sel({dim: label})
        except (KeyError, ValueError):
            raise ConfigError(
                f"{variable.name} has no {dim} {label!r}. Its dimensions are"
                f" {dict(variable.sizes)}."
            ) from None
    rest = [dim for dim in variable.dims if dim not in (*kept, *cells)]
    return variable.isel({dim: -1 if dim == "time" else 0 for dim in rest})


def over_space(variable: xr.DataArray, reduce: Callable[[Array], Array]) -> Array:
    """`reduce` of (map, cell) blocks, which gives a value or a row per map."""
    cells = space.space_dims(variable)
    band = band_dim(variable.dims, cells)
    if band is None:
        return np.asarray(reduce(variable.values.reshape(1, -1))[0])
    count = int(np.prod([variable.sizes[dim] for dim in cells]))
    step = max(BYTES_PER_SLAB // (4 * count), 1)
    step = step // USUAL_BANDS * USUAL_BANDS or step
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # where all are missing
        return np.asarray(np.nanmedian(values, axis=axis))


def at(variable: xr.DataArray, spot: Spot, *kept: Hashable, **chosen: Any) -> Array:
    """The values at a spot, along the `kept` dimensions."""
    if spot.cell == {}:  # a result without space
        variable = variable.expand_dims("station", -1)
    variable = only(variable, *kept, **chosen)
    if spot.cell is None:
        return over_space(variable, median)
    return variable.isel(spot.cell or {"station": 0}).values


def drought_shares(index: xr.DataArray) -> Array:
    """Per month, the share of the area in at least moderate, severe and extreme drought."""
    if index.attrs.get("index_kind") not in CLASSES:
        raise ConfigError(f"{index.name} is not a drought index. Pass one such as result.spi_3.")
    index = only(index, "time") if "time" in index.dims else only(index)
    area = space.area_weights(index).values.ravel()
    levels = CLASSES[index.attrs["index_kind"]].drought_levels

    def shares(maps: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.array(
                [
                    [area[one <= level].sum() / area[one == one].sum() for level in levels]
                    for one in maps
                ]
            )

    return over_space(index, shares)
