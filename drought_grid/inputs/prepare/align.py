"""Several cubes onto the cells and the months that they share, cut to a region and a period."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.errors import InputError
from drought_grid.core.timeline import Timeline, month_label
from drought_grid.inputs.lazy_array import as_slice
from drought_grid.inputs.prepare.matching import SAME_PLACE_KM, cell_dims, distance_km, places
from drought_grid.inputs.prepare.pairing import paired, warn_of_lacking

Cubes = dict[str, xr.DataArray]
Located = TypeVar("Located", xr.DataArray, xr.Dataset)


def with_latitude(cube: xr.DataArray, latitude: Any, name: str = "lat") -> xr.DataArray:
    """Give stations a latitude, or a longitude: one for all, or one per station name."""
    key, attrs = ("latitude", space.LATITUDE) if name == "lat" else ("longitude", space.LONGITUDE)
    dims = space.space_dims(cube)
    if len(dims) == 2 and name in cube.coords:
        raise InputError(f"{key}: the grid has its own. Remove this key.")
    if isinstance(latitude, Mapping):
        stations = [str(label) for label in cube[dims[-1]].values]
        if lacking := [station for station in stations if station not in latitude]:
            raise InputError(f"{key}: the station '{lacking[0]}' has none. Add it.")
        latitude = [latitude[station] for station in stations]
    sizes = {dim: cube.sizes[dim] for dim in dims}
    if isinstance(latitude, xr.DataArray):
        latitude = latitude.variable.set_dims(sizes).values
    values = np.broadcast_to(np.asarray(latitude, dtype=np.float64), tuple(sizes.values()))
    if name == "lat" and np.any(np.abs(values) > 90):
        raise InputError(
            f"latitude: found {np.abs(values).max():g}, but it must lie from -90 to 90."
        )
    return cube.assign_coords({name: xr.Variable(dims, values.copy(), attrs)})


def _select(cube: xr.DataArray, wanted: Mapping[Hashable, Any]) -> xr.DataArray:
    return cube.isel({dim: as_slice(where) for dim, where in wanted.items() if dim in cube.dims})


def cut_to_region(
    cube: xr.DataArray, box: tuple[float, float, float, float], kind: str
) -> xr.DataArray:
    """The cells whose centres lie in (west, south, east, north); on a projected grid, their box."""
    west, south, east, north = box
    where = space.positions(cube)
    if where is None:
        raise InputError(
            f"region: {kind} has no latitudes and longitudes. Give `crs:`, or remove `region`."
        )
    slack, width = 1e-4, 360 if east - west >= 360 else (east - west) % 360
    eastward = (where[1] - west + slack) % 360
    inside = (
        (where[0] >= south - slack) & (where[0] <= north + slack) & (eastward <= width + 2 * slack)
    )
    if not inside.any():
        raise InputError(
            f"region: no cell of {kind} lies inside it. The data cover {space.extent(*where)}."
        )
    dims = space.space_dims(cube)
    kept = {dim: np.unique(found) for dim, found in zip(dims, np.nonzero(inside), strict=True)}
    if space.layout(cube) == "projected":
        return cube.isel({dim: slice(found[0], found[-1] + 1) for dim, found in kept.items()})
    if dims == ("lat", "lon") and np.any(np.diff(kept["lon"]) > 1):  # across the file's seam
        kept["lon"] = kept["lon"][np.argsort(eastward[0, kept["lon"]])]
        cube = _select(cube, dict(kept.items()))
        lon = space.decimal(cube["lon"].values)
        lon = (lon - 360 * np.floor((lon - west + slack) / 360)).round(9)
        return cube.assign_coords(lon=xr.Variable("lon", lon, cube["lon"].attrs))
    return _select(cube, dict(kept.items()))


def grids_differ(one: xr.DataArray, other: xr.DataArray) -> bool:
    """Whether two grids need `inputs.grid`, because neither holds all the cells of the other."""
    if "stations" in (space.layout(one), space.layout(other)):
        return False
    if space.layout(one) != space.layout(other):
        return True
    found = places(one, other, space.space_dims(one))
    shared = {dim: np.count_nonzero(where >= 0) for dim, where in found.items()}
    return not any(all(shared[dim] == grid.sizes[dim] for dim in shared) for grid in (one, other))


def _without_lone_dims(cubes: Cubes) -> Cubes:
    """An extra dimension of length 1 goes, if the inputs that have extra ones disagree on them."""
    extras = {k: c.dims[1 : c.ndim - len(space.space_dims(c))] for k, c in cubes.items()}
    forms = {
        tuple((dim, *map(str, cubes[kind][dim].values)) for dim in dims)
        for kind, dims in extras.items()
    }
    if len(forms - {()}) < 2:
        return cubes
    return {
        kind: cube.squeeze([dim for dim in extras[kind] if cube.sizes[dim] == 1], drop=True)
        for kind, cube in cubes.items()
    }


def _refusal(leader: str, reference: xr.DataArray, kind: str, cube: xr.DataArray) -> InputError:
    dims = [tuple(map(str, cell_dims(own))) for own in (reference, cube)]
    found = (
        f"{leader} is on {space.describe(reference, dims[0])}, and {kind} on"
        f" {space.describe(cube, dims[1])}."
    )
    if grids_differ(reference, cube):
        return InputError(
            f"The grids differ: {found} Write `grid: {leader}` (or {kind}) under a config's"
            " `inputs`, to put all on that one's grid."
        )
    return InputError(f"The inputs share no place: {found} Give them for the same places.")


def _share_cells(cubes: Cubes) -> Cubes:
    cubes = dict(_without_lone_dims(cubes))
    leader = max(cubes, key=lambda kind: cubes[kind].ndim - len(space.space_dims(cubes[kind])))
    reference = cubes[leader]
    for kind in [kind for kind in cubes if kind != leader]:
        reference, cube = paired(leader, reference, kind, cubes[kind])
        cubes[kind], dims = cube, cell_dims(cube)
        comparable = space.space_dims(cube) == space.space_dims(reference) and set(dims) <= set(
            reference.dims
        )
        found = places(reference, cube, dims) if comparable else {}
        shared = {dim: np.flatnonzero(where >= 0) for dim, where in found.items()}
        if not comparable or grids_differ(reference, cube) or 0 in map(len, shared.values()):
            raise _refusal(leader, reference, kind, cube)
        cut = [d for d in dims if any(one.sizes[d] != shared[d].size for one in (reference, cube))]
        if cut and space.layout(cube) == "stations" and cut == [dims[-1]]:
            warn_of_lacking(leader, reference, kind, cube)
        elif cut:
            notices.warn(
                f"{leader} is on {space.describe(reference)}, and {kind} on {space.describe(cube)}."
                " Only their overlap is used."
            )
        reference = _select(reference, shared)
        for name in ("lat", "lon"):  # a station's position may be in one table only
            if name in cube.coords and name not in reference.coords:
                position = _select(cube, places(reference, cube, dims))[name].variable
                reference = reference.assign_coords({name: position})
    aligned = {}
    for kind, cube in cubes.items():
        cube = _select(cube, places(reference, cube, cell_dims(cube)))
        coords = {
            name: coord.variable
            for name, coord in reference.coords.items()
            if name != "time" and set(coord.dims) <= set(cube.dims)
        }
        aligned[kind] = cube.assign_coords(coords)
    return aligned


def onto(like: xr.DataArray, other: Located, exactly: bool = False) -> Located | None:
    """`other` at the cells of `like`; None if it lacks some, or has more where it must not."""
    dims = tuple(dim for dim in cell_dims(like) if dim in other.dims)
    if not set(space.space_dims(like)) <= set(dims) or any(d not in other.coords for d in dims):
        return None
    if not space.space_dims(like) and distance_km(like, other) > SAME_PLACE_KM:
        return None
    found = places(like, other, dims)
    for dim, where in found.items():
        if np.any(where < 0) or (exactly and other.sizes[dim] != where.size):
            return None
    return other.isel({dim: as_slice(where) for dim, where in found.items()})


def _share_time(cubes: Cubes, period: tuple[int, int] | None) -> Cubes:
    lines = {kind: Timeline.of(cube) for kind, cube in cubes.items()}
    spans = "; ".join(f"{kind} covers {line.span()}" for kind, line in lines.items())
    daily = [line for line in lines.values() if line.step == "daily"]
    if len({line.calendar for line in daily}) > 1:
        found = " and ".join(f"{line.calendar} ({kind})" for kind, line in lines.items())
        raise InputError(f"The daily inputs have different calendars: {found}. Convert one.")
    first = max(int(line.months[0]) for line in lines.values())
    last = min(int(line.months[-1]) for line in lines.values())
    if first > last:
        raise InputError(f"The inputs share no period: {spans}.")
    if period:
        if period[0] < first // 12 or period[1] > last // 12:
            raise InputError(
                f"period: {period[0]} to {period[1]} is not covered: {spans}."
                f" Write years within [{first // 12}, {last // 12}]."
            )
        first, last = max(first, 12 * period[0]), min(last, 12 * period[1] + 11)
    low, high = (12 * period[0], 12 * period[1] + 11) if period else (-np.inf, np.inf)
    if len({(max(line.months[0], low), min(line.months[-1], high)) for line in lines.values()}) > 1:
        notices.warn(
            f"The periods differ: {spans}. Only {month_label(first)} to"
            f" {month_label(last)} is used."
        )
    cut = {}
    for kind, line in lines.items():
        kept = line.between_months(first, last)
        if line.step == "daily":
            start = max(kept.start, *(other.first - line.first for other in daily))
            kept = slice(start, min(kept.stop, *(other.last + 1 - line.first for other in daily)))
        if kept.start >= kept.stop:
            raise InputError(f"The inputs share no period: {spans}.")
        stamps = line.cut(kept.start, kept.stop).coordinate()
        cut[kind] = cubes[kind].isel(time=kept).assign_coords(time=stamps)
    return cut


def align(cubes: Cubes, period: tuple[int, int] | None = None) -> Cubes:
    first, *others = cubes.values()
    if period is None and all(
        c.dims == first.dims and c.coords.identical(first.coords) for c in others
    ):
        return cubes
    return _share_time(_share_cells(cubes), period)
