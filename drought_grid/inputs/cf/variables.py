"""Which variable of a labelled dataset is wanted, and its axes, dates and units."""

import re
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import notices
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.text import listing, simplify
from drought_grid.inputs import names
from drought_grid.inputs.cf import axes
from drought_grid.inputs.cf.time import stamps_of
from drought_grid.inputs.cf.units import ratio
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import AbsentVariableError

LEVELS = frozenset(["height", "lev", "level", "z", "zlev", "depth", "crs", "band", "surface", "nv"])


def data_variables(dataset: xr.Dataset, timed: bool) -> dict[str, dict[Any, Any]]:
    """The attributes of each variable that could hold a field."""
    bounds = {v.attrs.get("bounds") for v in dataset.variables.values()}
    found = {
        str(name): variable.attrs
        for name, variable in dataset.data_vars.items()
        if variable.dtype.kind in "iuf"
        and variable.ndim
        and name not in bounds
        and not str(name).endswith(("_bnds", "_bounds"))
        and (names.by_name(name) or axes.role_of(name, variable.variable) is None)
    }
    times = {dim for dim in dataset.dims if axes.role_of(dim, dataset.variables.get(dim)) == "time"}
    return {n: a for n, a in found.items() if bool(times & set(dataset[n].dims)) == timed} or found


def choose_variable(dataset: xr.Dataset, kind: str, spec: Reading, origin: str) -> str:
    fields = data_variables(dataset, timed=QUANTITIES[kind].timed)
    advice = f"It holds {listing(fields) or 'no data'}. Write `variable: NAME` for this input."
    if spec.variable:
        if len(spec.variable) > 1 or spec.variable[0] not in dataset.variables:
            raise AbsentVariableError(
                f"{origin} has no variable '{listing(spec.variable)}'. {advice}"
            )
        return spec.variable[0]
    found = names.candidates(kind, fields)
    plain = [name for name in fields if simplify(name) not in names.COMPANIONS]
    if len(found) > 1 or (kind == "index" and len(plain) > 1):
        raise InputError(f"{origin} has several variables that could be {kind}. {advice}")
    if found:
        described = names.by_metadata({"long_name": fields[found[0]].get("long_name", "")})
        if described not in (None, kind):
            notices.warn(
                f"{kind}: '{found[0]}' is read as {kind} by its name, although its long_name is"
                f" '{fields[found[0]]['long_name']}'."
            )
        return found[0]
    texts = [simplify(t) for n in plain for t in (n, fields[n].get("long_name", ""))]
    unlike = any(re.search(QUANTITIES[kind].unlike, text) for text in texts)
    if (
        len(plain) == 1
        and not unlike
        and not names.by_name(plain[0])
        and not names.by_metadata(fields[plain[0]])
    ):
        if kind != "index":
            notices.warn(f"{kind}: '{plain[0]}' is not a known name, but is the only variable.")
        return plain[0]
    raise AbsentVariableError(f"{origin} has no variable that looks like {kind}. {advice}")


def _height(data: xr.DataArray) -> float | None:
    """Metres above the ground, as a coordinate, an attribute or a description states them."""
    for name, coord in data.coords.items():
        named = simplify(name).startswith("height") or coord.attrs.get("standard_name") == "height"
        if named and coord.size == 1 and coord.dtype.kind in "iuf":
            return float(coord.item()) * (ratio(str(coord.attrs.get("units", "m")), "m") or 1)
    texts = [data.attrs.get(key, "") for key in ("long_name", "description")]
    text = "; ".join(map(str, [f"{data.attrs.get('height')} m", *texts, data.name]))
    stated = re.search(r"(?i)(\d+(?:\.\d+)?)[ _-]?(m|met(er|re)s?)(?![a-z/]|[ .]s\b)", text)
    return float(stated[1]) if stated else None


def variables_of(
    data: xr.DataArray,
    dataset: xr.Dataset | None,
    kind: str,
    spec: Reading,
    crs: str | None,
    origin: str,
) -> list[FileVariable]:
    """One part; or one per ERA5 `expver`, the final data first."""
    if "expver" in data.dims:
        order = np.argsort(data["expver"].values.astype(int))
        layers = [data.isel(expver=int(position), drop=True) for position in order]
        parts = [variables_of(layer, dataset, kind, spec, crs, origin)[0] for layer in layers]
        notices.note(f"{kind}: the `expver` layers are merged, final data first")
        for part in parts[1:]:
            part.provisional = True
        return parts
    known = dict((data.coords if dataset is None else dataset).variables)
    roles = axes.find_roles(data.dims, known, spec, origin)
    single = [dim for dim in data.dims if data.sizes[dim] == 1]
    dropped = [dim for dim in single if simplify(dim) in LEVELS]
    timed = QUANTITIES[kind].timed
    dropped += [roles.pop("time")] if not timed and roles.get("time") in single else []
    dropped += [dim for dim in single if (data.name, dim) == ("qq", "ensemble")]  # E-OBS's
    height = _height(data)
    data = data.isel(dict.fromkeys(dropped, 0), drop=True)
    stamps = None
    if timed:
        time = axes.time_variable(roles.get("time"), known)
        if time is None:
            raise InputError(
                f"{origin}: no dates were found along {listing(data.dims)}. If one of these"
                " is time, write `dimensions: {time: NAME}`."
            )
        stamps = stamps_of(time, dataset, spec, origin)
    frame, renames = axes.frame_of(data, known, roles, crs, origin)
    variable = data.variable.copy(deep=False)
    variable.dims = tuple(renames.get(dim, "time") for dim in data.dims)
    variable.attrs = {
        **(dataset.attrs if dataset and "synthetic" in dataset.attrs else {}),
        **data.attrs,
    }
    if (heights := QUANTITIES[kind].heights) is not None:
        variable.attrs["height"] = height or heights.get(simplify(data.name))
    units = next(
        (data.attrs[key] for key in ("units", "Units", "unit", "UNITS") if key in data.attrs), ""
    )
    return [FileVariable(origin, str(data.name or kind), str(units), variable, frame, stamps)]
