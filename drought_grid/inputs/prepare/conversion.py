"""Stored values to our units, and the values that stand for none."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.inputs.cf.units import Unit

MARKER_BELOW, MARKER_BEYOND = -90.0, 1e10
MARKERS = (-99.9, -99.99, -999, -999.9, -9999, -32767, -32768, 9999, 9999.9, 32767, 65535, 99999)
# What NetCDF leaves where nothing was written. Wider types' are beyond any value.
DEFAULT_FILLS = {"u1": 255, "i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1}
ANY_VALUE = (-np.inf, np.inf)


@dataclass(frozen=True)
class Conversion:
    """All but `offset` and `dtype` are in the file's units, after unpacking."""

    offset: float
    markers: tuple[float, ...]
    floor: float  # this and all below it are markers
    valid: tuple[float, float]  # as the file declares
    packing_step: float  # 0 if the values are not packed
    from_zero: bool  # an amount, which a dry day must leave at 0 though packing seldom does
    dtype: np.dtype[Any]

    def __call__(self, raw: Array, factors: Array, within_valid: bool) -> Array:
        """A marker has no value in any unit. It becomes infinite, which cleaning will not pass."""
        least, most = np.fmin.reduce(raw, axis=None), np.fmax.reduce(raw, axis=None)
        values = raw * factors + self.offset if self.offset or np.any(factors != 1) else raw
        if self.from_zero and self.packing_step:
            values = np.where(np.abs(raw) < 0.501 * self.packing_step, 0.0, values)
        low, high = self.valid if within_valid else ANY_VALUE
        low, high = max(low, self.floor), min(high, MARKER_BEYOND)
        marked = (raw <= low) | (raw >= high) if least <= low or most >= high else np.False_
        for marker in self.markers:
            near = max(1e-6 * abs(marker), self.packing_step / 4)
            if max(least, low) - near <= marker <= most + near:
                marked = marked | (np.abs(raw - marker) <= near)
        if self.from_zero and min(least * factors.max(), most * factors.min()) <= MARKER_BELOW:
            marked = marked | (values <= MARKER_BELOW)
        values = np.where(marked, np.inf, values) if marked.any() else values
        return values.astype(self.dtype, copy=False)


def _numbers(value: Any) -> Array:
    """Those of an attribute, in their own type, also if they are written as text."""
    if isinstance(value, str):
        try:
            return np.array(value.strip("[]{}").replace(",", " ").split(), np.float64)
        except ValueError:
            value = None
    numbers = np.ravel(value)
    return numbers[np.isfinite(numbers)] if numbers.dtype.kind in "iuf" else np.empty(0)


@dataclass(frozen=True)
class _Packing:
    dtype: np.dtype[Any]
    scale: float
    offset: float

    def unpacked(self, stored: Any) -> list[float]:
        numbers = np.asarray(stored, np.float64)
        if self.dtype.kind == "u":  # `_Unsigned` leaves the attributes signed
            numbers = np.where(numbers < 0, numbers + 256.0**self.dtype.itemsize, numbers)
        return list(map(float, numbers * self.scale + self.offset))

    def meant(self, numbers: Array) -> list[float]:
        """CF wants stored values in attributes, but floats beside integers are unpacked ones."""
        floats = numbers.dtype.kind == "f" and self.dtype.kind in "iu"
        return list(map(float, numbers)) if floats else self.unpacked(numbers)


def _packing(data: xr.Variable) -> _Packing:
    dtype = np.dtype(data.encoding.get("dtype", data.dtype))
    if str(data.encoding.get("_Unsigned")).lower() == "true" and dtype.kind == "i":
        dtype = np.dtype(f"u{dtype.itemsize}")
    scale, offset = (_numbers(data.encoding.get(key)) for key in ("scale_factor", "add_offset"))
    return _Packing(dtype, float(scale.prod()), float(offset.sum()))


def _valid(data: xr.Variable, packing: _Packing) -> tuple[float, float]:
    """The nearest values that are not valid."""
    ends = list(ANY_VALUE)
    for key, sides in (("valid_range", (0, 1)), ("valid_min", (0,)), ("valid_max", (1,))):
        if (numbers := _numbers(data.attrs.get(key))).size == len(sides):
            if not packing.offset and packing.dtype.kind in "iu" and numbers.dtype.kind == "f":
                too_large = np.abs(numbers).max() > np.iinfo(packing.dtype).max * packing.scale
                numbers = numbers.clip(-1e18, 1e18).astype(np.int64) if too_large else numbers
            for side, end in zip(sides, packing.meant(numbers), strict=True):
                margin = abs(packing.scale) / 2 if packing.dtype.kind in "iu" else 1e-30
                ends[side] = end + (margin + 1e-6 * abs(end)) * (1 if side else -1)
    return (ends[0], ends[1]) if ends[0] < ends[1] else ANY_VALUE


def _markers(data: xr.Variable, packing: _Packing, unit: Unit, given: list[float]) -> list[float]:
    markers = [*MARKERS, *given]
    if packing.dtype.kind != "u" or min(given, default=0) >= 0:
        markers += packing.unpacked(given)
    if abs(unit.factor) < 1 and not unit.offset:
        markers += [number / unit.factor for number in given]
    for key in ("_FillValue", "missing_value", "fill_value"):
        declared = _numbers(data.encoding.get(key))
        if declared.dtype != packing.dtype:  # which xarray has compared in vain
            markers += packing.meant(declared) + packing.unpacked(declared)
        markers += _numbers(data.attrs.get(key)).tolist()
    if packing.dtype.kind in "iu" and data.encoding.get("_FillValue") is None:
        markers += packing.unpacked(_numbers(DEFAULT_FILLS.get(packing.dtype.str[1:])))
        # Packing that is fitted to the data uses every integer.
        if not packing.offset and np.log10(abs(packing.scale)).round(5) % 1 == 0:
            usual = [-9999, -32768, 32767, *([-999] if unit.quantity.limits[0] == 0 else [])]
            markers += [number * packing.scale for number in usual]
    return markers


def conversion_of(data: xr.Variable, unit: Unit, missing: list[float]) -> Conversion:
    packing, quantity = _packing(data), unit.quantity
    packed = packing.dtype.kind in "iu" and "scale_factor" in data.encoding
    narrow = data.dtype.itemsize == 4 and data.dtype.kind == "f"
    # In tenths of a degree, -95 is a cold day.
    in_fractions = quantity.limits[0] < 0 and abs(unit.factor) < 0.5
    return Conversion(
        unit.offset,
        tuple(sorted(set(_markers(data, packing, unit, missing)))),
        MARKER_BELOW / abs(unit.factor) if in_fractions else MARKER_BELOW,
        _valid(data, packing),
        abs(packing.scale) if packed else 0.0,
        quantity.accumulates,
        np.dtype("float32" if narrow or (packed and packing.dtype.itemsize < 4) else "float64"),
    )
