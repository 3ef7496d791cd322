"""Many parts as one lazy array on a regular time axis."""

from dataclasses import dataclass

import numpy as np

from drought_grid.core import compat
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.timeline import Timeline
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.lazy import LazyArray, as_slice, take
from drought_grid.inputs.prepare.conversion import Conversion

VALUES_PER_READ = 4_000_000


@dataclass
class Layer:
    """A part, and how it maps onto the whole."""

    part: FileVariable
    steps: Array  # the place of each of its steps on the timeline
    order: list[Array]  # per cell dimension, the place of each cell in the part
    dims: tuple[str, ...]
    factors: Array  # per step of the timeline
    conversion: Conversion

    @property
    def stored_chunks(self) -> dict[str, int]:
        data = self.part.data
        chunks = data.encoding.get("chunksizes") or data.encoding.get("chunks") or ()
        return (
            dict(zip(map(str, data.dims), chunks, strict=True)) if len(chunks) == data.ndim else {}
        )

    def raw(self, rows: Array, cells: list[Array]) -> Array:
        """The part's own `rows`, which rise, at the whole's `cells`."""
        wanted = [order[part] for order, part in zip(self.order, cells, strict=True)]
        box = {
            d: slice(int(w.min()), int(w.max()) + 1) for d, w in zip(self.dims, wanted, strict=True)
        }
        reach = max(self.stored_chunks.get("time", 1), 1)
        blocks = []
        with compat.NETCDF_LOCK:
            try:
                for run in np.split(rows, np.flatnonzero(np.diff(rows) > reach) + 1):
                    data, when = self.part.data, slice(int(run[0]), int(run[-1]) + 1)
                    data = data.isel({**box, "time": when}, missing_dims="ignore").compute()
                    values = data.set_dims(("time", *self.dims)).values
                    blocks.append(take(values, [run - run[0], *[w - w.min() for w in wanted]]))
            except (OSError, RuntimeError) as error:
                raise InputError(
                    f"{self.part.origin} cannot be read ({error}). It may be damaged or cut"
                    " short: download it again."
                ) from None
            finally:
                if self.part.close:
                    self.part.close()
        values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        return values if values.dtype.kind == "f" else values.astype(np.float64)

    def factors_of(self, rows: Array) -> Array:
        return np.asarray(self.factors[self.steps[rows]].reshape(-1, *[1] * len(self.dims)))

    def values(self, rows: Array, cells: list[Array]) -> Array:
        return self.conversion(self.raw(rows, cells), self.factors_of(rows))


class Joined(LazyArray):
    def __init__(self, layers: list[Layer], timeline: Timeline) -> None:
        self.layers = sorted(layers, key=lambda layer: layer.part.provisional)
        self.timeline = timeline
        self.shape = (timeline.size, *(order.size for order in layers[0].order))
        self.dtype = np.result_type(*{layer.conversion.dtype for layer in layers})

    def read(self, positions: list[Array]) -> Array:
        steps, repeat = np.unique(positions[0], return_inverse=True)
        cells = positions[1:]
        slot = np.full(self.shape[0], -1)
        slot[steps] = np.arange(steps.size)
        values = np.empty((steps.size, *(part.size for part in cells)), self.dtype)
        written = np.zeros(steps.size, dtype=bool)
        for layer in self.layers:
            wanted = np.flatnonzero(slot[layer.steps] >= 0)
            chunk = layer.stored_chunks.get("time", 1)
            batch = max(VALUES_PER_READ // values[0].size // chunk, 1) * chunk
            if layer.part.close is None and compat.in_memory(layer.part.data):
                batch = layer.steps.size
            for rows in np.split(wanted, np.flatnonzero(np.diff(wanted // batch)) + 1):
                if not rows.size:
                    continue
                block, slots = layer.values(rows, cells), slot[layer.steps[rows]]
                if len(self.layers) == 1 and np.array_equal(slots, repeat):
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

    def refuse_conflicts(self) -> None:
        """Steps that are given twice must agree."""
        final = [layer for layer in self.layers if not layer.part.provisional]
        counts = np.bincount(np.concatenate([layer.steps for layer in final]))
        cells = [np.arange(size) for size in self.shape[1:]]
        repeated = np.flatnonzero(counts > 1)
        batch = max(VALUES_PER_READ // int(np.prod(self.shape[1:])), 1)
        for start in range(0, repeated.size, batch):
            seen: dict[int, tuple[Layer, Array]] = {}
            for layer in final:
                rows = np.flatnonzero(np.isin(layer.steps, repeated[start : start + batch]))
                for row, field in zip(
                    rows, layer.values(rows, cells) if rows.size else (), strict=True
                ):
                    step = int(layer.steps[row])
                    other, earlier = seen.setdefault(step, (layer, field))
                    packing = sum(
                        x.conversion.packing_step * abs(x.factors[step]) for x in (layer, other)
                    )
                    gap = np.abs(np.nan_to_num(field, nan=np.nan, posinf=np.nan) - earlier)
                    gap[np.isinf(gap)] = np.nan
                    if np.any(gap > 1e-3 + 1e-5 * np.abs(field) + packing / 2):
                        origins = " and ".join(
                            dict.fromkeys([other.part.origin, layer.part.origin])
                        )
                        raise InputError(
                            f"{origins}: {self.timeline.labels()[step]} is given twice"
                            " (a duplicate),"
                            f" with values that disagree by up to {np.nanmax(gap):.4g}. Remove one."
                        )
