"""The coordinate reference system of a grid, and where it puts the cells."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.errors import InputError
from drought_grid.inputs.cf.units import ratio

Variables = dict[Hashable, xr.Variable]
CF_KEYS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
OTHER_KEYS = ("epsg_code", "proj4", "proj4_params", "proj4string", "proj4text", "esri_pe_string")
AROUND_THE_EARTH = 4.1e7  # metres


def _named(data: xr.DataArray, axes: set[Hashable]) -> str:
    """The mapping variable; of several, as in `osgb: x y wgs84: lat lon`, that of the axes."""
    text = str(data.attrs.get("grid_mapping", data.encoding.get("grid_mapping")))
    listed = re.findall(r"(\S+?):\s*((?:[^\s:]+(?:\s+|$))*)", text)
    return next((name for name, coords in listed if axes & {*coords.split()}), text.split(":")[0])


def _in_metres(attrs: Mapping[Any, Any], x: xr.Variable | None) -> dict[str, Any]:
    """CF gives the false origin in the axes' unit. Many files give metres all the same."""
    metres = (x is not None and ratio(str(x.attrs.get("units")), "m")) or 1
    origin = {
        key: float(np.ravel(attrs[key])[0]) * metres
        for key in ("false_easting", "false_northing")
        if key in attrs
    }
    on_earth = all(abs(value) < AROUND_THE_EARTH for value in origin.values())
    in_km = {
        key: 1000 * radius
        for key in ("earth_radius", "semi_major_axis", "semi_minor_axis")
        if (radius := float(np.ravel(attrs.get(key, np.inf))[0])) < 7000
    }
    return {**attrs, **(origin if on_earth else {}), **in_km}


def mapping_of(
    data: xr.DataArray, known: Variables, axes: list[Hashable], crs: str | None, origin: str
) -> dict[str, Any] | None:
    """CF attributes of the CRS of the y and x `axes`, from the config or else from the file."""
    name = _named(data, {*axes})
    mappings = [
        v.attrs for key, v in sorted(known.items(), key=lambda item: item[0] != name) if v.size == 1
    ]
    attrs = next((own for own in [*mappings, data.attrs] if {*CF_KEYS, *OTHER_KEYS} & {*own}), None)
    if not crs and attrs is None:
        return None
    if not crs and attrs and attrs.get("grid_mapping_name") == "latitude_longitude":
        return space.WGS84
    import pyproj

    try:
        if crs or not attrs:
            system = pyproj.CRS.from_user_input(crs)
        elif CF_KEYS & {*attrs}:
            system = pyproj.CRS.from_cf(_in_metres(attrs, known.get(axes[1])))
        else:
            system = pyproj.CRS.from_user_input(
                next(str(attrs[k]) for k in OTHER_KEYS if k in attrs)
            )
    except (pyproj.exceptions.CRSError, KeyError, ValueError) as error:
        if crs:
            raise InputError(
                f"crs: '{crs}' is not known. Write a code such as EPSG:3035."
            ) from None
        notices.warn(f"{origin}: its grid mapping is not understood ({error}). Give `crs:`.")
        return None
    mapping: dict[str, Any] = system.to_cf()
    return space.WGS84 if mapping.get("grid_mapping_name") == "latitude_longitude" else mapping


def in_degrees(angle: xr.Variable) -> xr.Variable:
    units = str(angle.attrs.get("units")).lower()
    if re.fullmatch(r"degrees?[ _]?(w|west|south)", units) and np.nanmin(angle.values) >= 0:
        return xr.Variable(angle.dims, -angle.values)
    if units not in ("rad", "radian", "radians"):
        return angle
    return xr.Variable(angle.dims, np.degrees(angle.values.astype(np.float64)).round(10))


def projected(y: xr.Variable, x: xr.Variable, mapping: dict[str, Any]) -> Variables:
    """Axes in the CRS's own units, and the true position of each cell."""
    import pyproj

    system = pyproj.CRS.from_cf(mapping)
    coords: Variables = {"crs": xr.Variable((), np.int32(0), mapping)}
    for name, axis, rotated in (("y", y, "grid_latitude"), ("x", x, "grid_longitude")):
        values, attrs = in_degrees(axis).values, {"standard_name": rotated, "units": "degrees"}
        if system.is_projected:
            metres = system.axis_info[0].unit_conversion_factor
            attrs = {"standard_name": f"projection_{name}_coordinate"}
            attrs["units"] = "m" if metres == 1 else f"{metres} m"
            factor = (ratio(str(axis.attrs.get("units")), "m") or metres) / metres
            if in_degrees(axis) is not axis and "perspective_point_height" in mapping:
                values = np.radians(values) * mapping["perspective_point_height"]
            elif abs(factor - 1) > 1e-5:  # "feet" are the CRS's own kind of feet
                values = values.astype(np.float64) * factor
        coords[name] = xr.Variable(name, values, attrs | {"axis": name.upper()})
    to_degrees = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(coords["x"].values, coords["y"].values))
    for name, values, attrs in (("lat", lat, space.LATITUDE), ("lon", lon, space.LONGITUDE)):
        coords[name] = xr.Variable(("y", "x"), np.where(np.isfinite(values), values, np.nan), attrs)
    return coords
