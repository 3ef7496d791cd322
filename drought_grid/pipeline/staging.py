"""Each input read once, in the order of its files, into a scratch file in the order of the tiles.

Providers chunk by time step, and a kernel needs a cell's whole record. Reading the files tile by
tile would decompress all of them for every tile.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.core.timeline import Timeline
from drought_grid.inputs.prepare.assembly import Cube
from drought_grid.inputs.prepare.cleaning import was_negative
from drought_grid.inputs.prepare.gaps import monthly_values
from drought_grid.outputs.storage import Tile

MOST_PER_SLAB = 16_000_000  # values
BYTES_PER_VALUE = 40  # while a slab is unpacked, converted and checked


@dataclass(frozen=True)
class Staged:
    """A raw file ordered by row, block of columns, time, other dimensions and column.

    Stations are rows of one column.
    """

    path: Path
    timeline: Timeline
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    space: tuple[str, ...]
    block: int  # columns
    attrs: dict[Any, Any]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def _extra(self) -> tuple[int, ...]:
        return self.shape[1 : -len(self.space)]

    @property
    def _columns(self) -> int:
        return self.shape[-1] if len(self.space) == 2 else 1

    def _offset(self, row: int, column: int, step: int = 0) -> int:
        width = min(self.block, self._columns - column)
        before = (row * self._columns + column) * self.shape[0] + step * width
        return before * math.prod(self._extra) * self.dtype.itemsize

    def write(self, values: Array, step: int, first_row: int) -> None:
        values = values if len(self.space) == 2 else values[..., None]
        with self.path.open("r+b") as stream:
            for row in range(values.shape[-2]):
                for column in range(0, self._columns, self.block):
                    part = values[..., row, column : column + self.block]
                    stream.seek(self._offset(first_row + row, column, step))
                    stream.write(np.ascontiguousarray(part, self.dtype).data)

    def read(self, tile: Tile) -> Array:
        rows = tile[self.space[0]]
        columns = tile[self.space[1]] if len(self.space) == 2 else slice(0, 1)
        shape = (self.shape[0], *self._extra, rows.stop - rows.start, columns.stop - columns.start)
        values, line = np.empty(shape, self.dtype), np.empty((*shape[:-2], shape[-1]), self.dtype)
        with self.path.open("rb") as stream:
            for row in range(shape[-2]):
                stream.seek(self._offset(rows.start + row, columns.start))
                if stream.readinto(line.data) != line.nbytes:
                    raise OSError(f"the scratch file {self.path} is cut short")
                values[..., row, :] = line
        return values if len(self.space) == 2 else values[..., 0]


@dataclass
class Findings:
    """What reading an input showed."""

    tally: Counter[str]
    has_data: xr.Variable
    negative: xr.Variable


def _slabs(
    cube: xr.DataArray, opened: Cube, dim: str, memory: int
) -> Iterator[tuple[slice, list[int]]]:
    """Bands of rows, each with the edges of its slabs in time, along the edges of stored chunks."""
    most = min(MOST_PER_SLAB, memory // BYTES_PER_VALUE)
    size, height = cube.shape[0], cube.sizes[dim]
    per_row = math.prod(cube.shape[1:]) // height
    stored_steps = opened.stored_chunks.get("time", 1)
    stored_rows = min(opened.stored_chunks.get(dim, 1), height)
    rows = min(
        max(most // (min(stored_steps, size) * per_row) // stored_rows, 1) * stored_rows, height
    )
    steps = max(most // (rows * per_row), 1)
    whole_chunk_fits = stored_steps * rows * per_row * BYTES_PER_VALUE <= memory
    steps = max(steps // stored_steps, 1) * stored_steps if whole_chunk_fits else steps
    skipped = (Timeline.of(cube).first - Timeline.of(opened.data).first) % stored_steps
    edges = [0, size] if steps >= size else [0, *range(steps - skipped % steps, size, steps), size]
    for row in range(0, height, rows):
        yield slice(row, min(row + rows, height)), edges


def stage(
    kind: str,
    cube: xr.DataArray,
    opened: Cube,
    target: Staged,
    memory: int,
    advance: Callable[[int], None],
) -> Findings:
    """Fill `target` from `cube`. Days become months on the way if the target is monthly."""
    days, dim = Timeline.of(cube), target.space[0]
    if days.step != target.timeline.step or days.step == "monthly":
        kept = days.between_months(target.timeline.first, target.timeline.last)
        days = days.cut(kept.start, kept.stop)
        cube = cube.isel(time=kept)
    target.path.touch()
    opened.tally.clear()
    has_data, negative = (
        xr.Variable(cube.dims[1:], np.zeros(cube.shape[1:], bool)) for _ in range(2)
    )
    for rows, edges in _slabs(cube, opened, dim, memory):
        left_over = None  # the days of a month that the last slab only began
        for start, stop in pairwise(edges):
            values = cube.variable.isel({"time": slice(start, stop), dim: rows}).values
            has_data[{dim: rows}] |= np.isfinite(np.fmax.reduce(values))
            if kind == "precipitation" and opened.tally["negative"]:
                negative[{dim: rows}] |= was_negative(values).any(axis=0)
            advance(values.size)
            if days.step != target.timeline.step:
                if left_over is not None and len(left_over):
                    values, start = np.concatenate([left_over, values]), start - len(left_over)
                whole = (
                    stop
                    if stop == days.size
                    else int(np.searchsorted(days.months, days.months[stop]))
                )
                left_over = values[whole - start :].copy()
                if whole == start:
                    continue
                values = monthly_values(
                    values[: whole - start], days.cut(start, whole), kind, opened.tally
                )
                start = int(days.months[start]) - target.timeline.first
            target.write(values, start, rows.start)
    return Findings(opened.tally, has_data, negative)
