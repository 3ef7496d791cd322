"""The variables of many files as one lazy array on a regular time axis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import compat
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.lazy_array import LazyArray, as_slice, take
from drought_grid.inputs.prepare.conversion import Conversion

VALUES_PER_READ = 4_000_000


def _covering(positions: Array) -> tuple[slice, Array]:
    """The sparsest slice that holds the positions, and where they are in it."""
    first = int(positions.min())
    stride = max(int(np.gcd.reduce(positions - first)), 1)
    return slice(first, int(positions.max()) + 1, stride), (positions - first) // stride


@dataclass
class Source:
    """A file's variable, and how it maps onto the whole input."""

    variable: FileVariable
    steps: Array  # the place of each of its steps on the time axis
    order: dict[str, Array]  # per cell dimension, the place of each cell in the variable
    factors: Array  # per step of its own
    conversion: Conversion

    @property
    def in_memory(self) -> bool:
        return self.variable.close is None and compat.in_memory(self.variable.data)

    @property
    def stored_chunks(self) -> dict[str, int]:
        data = self.variable.data
        chunks = data.encoding.get("chunksizes") or data.encoding.get("chunks") or ()
        chunks = [max(sizes) for sizes in data.chunks] if data.chunks else chunks
        return (
            dict(zip(map(str, data.dims), chunks, strict=True)) if len(chunks) == data.ndim else {}
        )

    def _raw(self, rows: Array, cells: list[Array]) -> Array:
        boxes = {
            dim: _covering(order[wanted])
            for (dim, order), wanted in zip(self.order.items(), cells, strict=True)
        }
        reach = self.steps.size if self.in_memory else self.stored_chunks.get("time", 1)
        blocks = []
        with compat.NETCDF_LOCK:
            try:
                for run in np.split(rows, np.flatnonzero(np.diff(rows) > max(reach, 1)) + 1):
                    run_box = {"time": _covering(run), **boxes}
                    slices = {dim: box[0] for dim, box in run_box.items()}
                    data = self.variable.data.isel(slices, missing_dims="ignore").compute()
                    values = data.set_dims(tuple(run_box)).values
                    blocks.append(take(values, [box[1] for box in run_box.values()]))
            except (OSError, RuntimeError) as error:
                raise InputError(
                    f"{self.variable.origin} cannot be read ({error}). It may be damaged or cut"
                    " short: download it again."
                ) from None
            finally:
                if self.variable.close:
                    self.variable.close()
        values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        return values if values.dtype.kind == "f" else values.astype(np.float64)

    def values(self, rows: Array, cells: list[Array], within_valid: bool) -> Array:
        """Its own `rows`, which rise, at the whole's `cells`."""
        factors = self.factors[rows].reshape(-1, *[1] * len(cells))
        return self.conversion(self._raw(rows, cells), factors, within_valid)


class Joined(LazyArray):
    def __init__(self, sources: list[Source], size: int, within_valid: bool) -> None:
        self.sources = sorted(sources, key=lambda source: source.variable.provisional)
        self.within_valid = within_valid
        self.shape = (size, *(order.size for order in sources[0].order.values()))
        self.dtype = np.result_type(*{source.conversion.dtype for source in sources})

    def read(self, positions: list[Array]) -> Array:
        steps, repeat = np.unique(positions[0], return_inverse=True)
        cells = positions[1:]
        slot = np.full(self.shape[0], -1)
        slot[steps] = np.arange(steps.size)
        values = np.empty((steps.size, *(part.size for part in cells)), self.dtype)
        written = np.zeros(steps.size, dtype=bool)
        for source in self.sources:
            if not (wanted := np.flatnonzero(slot[source.steps] >= 0)).size:
                continue
            chunk = source.stored_chunks.get("time", 1)
            batch = max(VALUES_PER_READ // values[0].size // chunk, 1) * chunk
            batch = source.steps.size if source.in_memory else batch
            for rows in np.split(wanted, np.flatnonzero(np.diff(wanted // batch)) + 1):
                block = source.values(rows, cells, self.within_valid)
                slots = slot[source.steps[rows]]
                if len(self.sources) == 1 and np.array_equal(slots, repeat):
                    return block
                if not written[slots].any() and np.unique(slots).size == slots.size:
                    values[as_slice(slots)], written[slots] = block, True
                    continue
                for target, field in zip(slots, block, strict=True):
                    earlier = values[target] if written[target] else np.nan
                    values[target] = np.where(np.isfinite(earlier), earlier, field)
                    written[target] = True
        values[~written] = np.nan
        return values[as_slice(repeat)]

    def refuse_conflicts(self, label: Callable[[int], str]) -> None:
        """Steps that are given twice must agree."""
        final = [source for source in self.sources if not source.variable.provisional]
        repeated = np.flatnonzero(np.bincount(np.concatenate([s.steps for s in final])) > 1)
        cells = [np.arange(size) for size in self.shape[1:]]
        batch = max(VALUES_PER_READ // int(np.prod(self.shape[1:])), 1)
        for start in range(0, repeated.size, batch):
            seen: dict[int, tuple[str, Array, float]] = {}
            for source in final:
                rows = np.flatnonzero(np.isin(source.steps, repeated[start : start + batch]))
                fields = source.values(rows, cells, self.within_valid) if rows.size else ()
                for row, field in zip(rows, fields, strict=True):
                    step, field = int(source.steps[row]), np.where(np.isinf(field), np.nan, field)
                    rounding = source.conversion.packing_step * abs(source.factors[row]) / 2
                    own = (source.variable.origin, field, rounding)
                    origin, earlier, its_rounding = seen.setdefault(step, own)
                    gap = np.abs(field - earlier)
                    if np.any(gap > 1e-3 + 1e-5 * np.abs(field) + rounding + its_rounding):
                        raise InputError(
                            f"{' and '.join(dict.fromkeys([origin, own[0]]))}: {label(step)} is"
                            " given twice (a duplicate), with values that disagree by up to"
                            f" {np.nanmax(gap):.4g}. Remove one."
                        )


def _in_dask(source: Source, size: int, within_valid: Any) -> Any:
    import dask.array as da

    if np.unique(source.steps).size < source.steps.size:
        raise InputError(f"{source.variable.origin} has duplicate time steps. Drop them first.")
    dims = ("time", *source.order)
    raw = source.variable.data.set_dims(dims).data
    raw = raw if raw.dtype.kind == "f" else raw.astype(np.float64)
    flat = [1] * len(source.order)
    factors = da.from_array(source.factors.reshape(-1, *flat), (raw.chunks[0], *flat))
    meta = np.empty((0,) * raw.ndim, source.conversion.dtype)
    values = da.map_blocks(source.conversion.__call__, raw, factors, within_valid, meta=meta)
    if np.array_equal(source.steps, np.arange(size)):
        return values
    return xr.DataArray(values, {"time": source.steps}, dims).reindex(time=np.arange(size)).data


def joined_in_dask(sources: list[Source], size: int, within_valid: Any) -> Any:
    """What `Joined` gives, of Dask arrays. `within_valid` may be a task, which all then await."""
    values, *provisional = (_in_dask(source, size, within_valid) for source in sources)
    for later in provisional:
        values = np.where(np.isfinite(values), values, later)
    return values
