"""Pieces from labelled arrays: NetCDF files, Zarr stores, and xarray objects in memory."""

import math
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import notices
from drought_grid.core.compat import open_netcdf, release
from drought_grid.core.errors import InputError
from drought_grid.core.extras import require
from drought_grid.inputs import names
from drought_grid.inputs.cf import axes
from drought_grid.inputs.cf.time import stamps_of
from drought_grid.inputs.file_variable import Piece
from drought_grid.inputs.files import DataFile
from drought_grid.inputs.options import Reading

LEVELS = frozenset(["height", "lev", "level", "z", "zlev", "depth", "crs", "band", "surface", "nv"])


class AbsentVariableError(InputError):
    """This file lacks the variable, though another of the same input may have it."""


def _stored_bytes(dataset: xr.Dataset) -> int:
    return sum(
        math.prod(v.encoding.get("original_shape", v.shape))
        * np.dtype(v.encoding.get("dtype", v.dtype)).itemsize
        for v in dataset.variables.values()
    )


def _groups(path: Path) -> list[str]:
    import netCDF4

    with netCDF4.Dataset(path) as root:
        return [name for name, group in root.groups.items() if group.variables]


def open_dataset(file: DataFile, group: str | None = None) -> xr.Dataset:
    """Open lazily, with values unpacked and times left as they are stored."""
    if file.format == "zarr":
        require("zarr", "cluster", f"Reading {file.origin}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about several fill values, or unconsolidated stores
            if file.format == "zarr":
                how: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
                return xr.open_dataset(file.path, engine="zarr", group=group, cache=False, **how)
            dataset = open_netcdf(file.path, group, decode_times=False)
            if not dataset.data_vars and not group:
                dataset.close()
                groups = _groups(file.path)
                if len(groups) > 1 and "Grid" not in groups:
                    raise InputError(
                        f"{file.origin} has the groups {names.listing(groups)}. Write"
                        " `group: NAME`."
                    )
                group = "Grid" if "Grid" in groups else next(iter(groups), None)
                dataset = open_netcdf(file.path, group, decode_times=False)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, KeyError) as error:
        raise InputError(
            f"{file.origin} cannot be opened ({error}). It may be cut short: download it again."
        ) from None
    _refuse_truncated(file, dataset)
    return dataset


def _refuse_truncated(file: DataFile, dataset: xr.Dataset) -> None:
    """The netCDF library reads the missing end of a classic file as zeros, without a word."""
    from scipy.io import netcdf_file

    with file.path.open("rb") as stream:
        magic = stream.read(4)
    whole = not magic.startswith(b"CDF") or file.path.stat().st_size >= _stored_bytes(dataset)
    if whole and magic in (b"CDF\1", b"CDF\2"):
        with file.path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                netcdf_file(stream, mmap=True).close()
            except (ValueError, TypeError, IndexError):
                whole = False
    if not whole:
        dataset.close()
        raise InputError(f"{file.origin} is cut short (truncated). Download it again.")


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
    fields = data_variables(dataset, timed=kind != "awc")
    advice = (
        f"It holds {names.listing(fields) or 'no data'}. Write `variable: NAME` for this input."
    )
    if spec.variable:
        if len(spec.variable) > 1 or spec.variable[0] not in dataset.variables:
            raise AbsentVariableError(
                f"{origin} has no variable '{names.listing(spec.variable)}'. {advice}"
            )
        return spec.variable[0]
    found = names.candidates(kind, fields)
    plain = [name for name in fields if names.simplify(name) not in names.COMPANIONS]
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
    if len(plain) == 1 and not names.by_name(plain[0]) and not names.by_metadata(fields[plain[0]]):
        if kind != "index":
            notices.warn(f"{kind}: '{plain[0]}' is not a known name, but is the only variable.")
        return plain[0]
    raise AbsentVariableError(f"{origin} has no variable that looks like {kind}. {advice}")


def pieces_of(
    data: xr.DataArray,
    dataset: xr.Dataset | None,
    kind: str,
    spec: Reading,
    crs: str | None,
    origin: str,
) -> list[Piece]:
    """One piece; or one per ERA5 `expver`, the final data first."""
    if "expver" in data.dims:
        order = np.argsort(data["expver"].values.astype(int))
        layers = [data.isel(expver=int(position), drop=True) for position in order]
        pieces = [pieces_of(layer, dataset, kind, spec, crs, origin)[0] for layer in layers]
        notices.note(f"{kind}: the `expver` layers are merged, final data first")
        for piece in pieces[1:]:
            piece.provisional = True
        return pieces
    known = dict((data.coords if dataset is None else dataset).variables)
    roles = axes.find_roles(data.dims, known, spec, origin)
    single = [dim for dim in data.dims if data.sizes[dim] == 1]
    dropped = [dim for dim in single if names.simplify(dim) in LEVELS]
    dropped += [roles.pop("time")] if kind == "awc" and roles.get("time") in single else []
    data = data.isel(dict.fromkeys(dropped, 0), drop=True)
    stamps = None
    if kind != "awc":
        time = axes.time_variable(roles.get("time"), known)
        if time is None:
            raise InputError(
                f"{origin}: no dates were found along {names.listing(data.dims)}. If one of these"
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
    units = next(
        (data.attrs[key] for key in ("units", "Units", "unit", "UNITS") if key in data.attrs), ""
    )
    return [Piece(origin, str(data.name or kind), str(units), variable, frame, stamps)]


def open_pieces(file: DataFile, kind: str, spec: Reading, crs: str | None) -> list[Piece]:
    dataset = open_dataset(file, spec.group)
    try:
        data = dataset[choose_variable(dataset, kind, spec, file.origin)]
        pieces = pieces_of(data, dataset, kind, spec, crs, file.origin)
    finally:
        release(dataset)
    for piece in pieces:
        piece.close = partial(release, dataset)
    return pieces
