"""Which station of one input is which of another, and what a user should know of the pairs."""

import re
from collections import Counter

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.text import listing
from drought_grid.inputs.prepare.matching import SAME_PLACE_KM, distance_km

POSITION = ("lat", "lon")


def _labels(cube: xr.DataArray) -> list[str]:
    return [str(label) for label in cube[cube.dims[-1]].values]


def _is_named(cube: xr.DataArray) -> bool:
    if len(space.space_dims(cube)) != 1:
        return False
    names = cube[cube.dims[-1]]
    return names.dtype.kind in "UO" and not names.attrs.get("unnamed")


def _as_one_place(
    leader: str, reference: xr.DataArray, kind: str, cube: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Gauges and thermometers often stand apart."""
    if (apart := distance_km(reference, cube)) > SAME_PLACE_KM:
        notices.warn(
            f"{leader} ({space.describe(reference)}) and {kind} ({space.describe(cube)}) are from"
            f" places {apart:,.1f} km apart. They are used together, at the place of {leader}."
        )
    elif _is_named(reference) and _is_named(cube) and _labels(reference) != _labels(cube):
        notices.warn(
            f"{leader} is from '{_labels(reference)[0]}', and {kind} from '{_labels(cube)[0]}'."
            " They are used together, under the first name."
        )
    dims, own = space.space_dims(reference), space.space_dims(cube)
    for name in POSITION:
        if name in cube.coords and name not in reference.coords:
            degrees = cube[name].variable.squeeze().set_dims(dict.fromkeys(dims, 1))
            reference = reference.assign_coords({name: degrees})
    bare = cube.squeeze(own, drop=True).drop_vars([*POSITION, "crs"], errors="ignore")
    coords = {n: c.variable for n, c in reference.coords.items() if set(c.dims) <= set(dims)}
    placed = bare.expand_dims(dims, [*range(bare.ndim, bare.ndim + len(dims))]) if dims else bare
    return reference, placed.assign_coords(coords)


def _folded(name: str) -> str:
    return " ".join(re.sub(r"(?<!\d)\.|\.(?!\d)", " ", name).casefold().split())


def _respelt(leader: str, reference: xr.DataArray, kind: str, cube: xr.DataArray) -> xr.DataArray:
    """With the leader's names, where two differ only by case or a dot and no third is like them."""
    ours, theirs, dim = _labels(reference), _labels(cube), cube.dims[-1]
    known, counts = {_folded(name): name for name in ours}, Counter(map(_folded, ours + theirs))
    twins = {n: known[f] for n in theirs if counts[f := _folded(n)] == 2 and f in known}
    if changed := [f"'{name}' as '{twin}'" for name, twin in twins.items() if name != twin]:
        notices.warn(f"{kind} spells stations otherwise than {leader}. Taken: {listing(changed)}.")
        names = [twins.get(name, name) for name in theirs]
        cube = cube.assign_coords({dim: (dim, names, cube[dim].attrs)})
    return cube if dim == reference.dims[-1] else cube.rename({dim: reference.dims[-1]})


def paired(
    leader: str, reference: xr.DataArray, kind: str, cube: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """Both, with the same label and position for what is one place. Grids stay as they are."""
    if all(own.sizes[dim] == 1 for own in (reference, cube) for dim in space.space_dims(own)):
        return _as_one_place(leader, reference, kind, cube)
    if not _is_named(reference) or not _is_named(cube):
        return reference, cube
    cube = _respelt(leader, reference, kind, cube)
    here, there = space.positions(reference), space.positions(cube)
    if here is None or there is None:
        return reference, cube
    names, ours, theirs = np.intersect1d(_labels(reference), _labels(cube), return_indices=True)
    chords = space.unit_vectors(*here)[ours] - space.unit_vectors(*there)[theirs]
    km = 2 * np.arcsin(np.linalg.norm(chords, axis=1).clip(max=2) / 2) * space.EARTH_RADIUS_KM
    if far := [f"{names[i]} ({km[i]:,.1f} km)" for i in np.argsort(-km) if km[i] > SAME_PLACE_KM]:
        notices.warn(f"{kind} places stations elsewhere than {leader} does: {listing(far)}.")
    return reference, cube.drop_vars(POSITION)


def warn_of_lacking(leader: str, reference: xr.DataArray, kind: str, cube: xr.DataArray) -> None:
    for name, own, other in ((kind, cube, reference), (leader, reference, cube)):
        held = set(_labels(own))
        if lacking := [label for label in _labels(other) if label not in held]:
            notices.warn(f"{name} lacks stations, which get no results: {listing(lacking)}.")
