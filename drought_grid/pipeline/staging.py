"""Each input read once, in slabs that follow its files, into scratch files that follow the tiles.

Providers chunk by time step, and a kernel needs a cell's whole record. Reading the files tile by
tile would decompress all of them for every tile. A slab is one raw file, cell after cell, so a
tile takes one read from each; a Zarr array would need a file for every slab and tile.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.timeline import Step, Timeline
from drought_grid.inputs.prepare.weather import Weather
from drought_grid.outputs.storage import Tile

MOST_PER_SLAB = 4_000_000  # values, unless a stored chunk needs more
BYTES_PER_VALUE = 40  # while a slab is unpacked, converted and checked
CELLS_AT_ONCE = 256  # are turned in the processor's cache


class Slab(NamedTuple):
    steps: slice  # of the staged timeline
    rows: slice  # of the first dimension of space
    path: Path


class Findings(NamedTuple):
    """What reading a slab showed."""

    tally: Counter[str]
    has_data: bool
    negative: xr.Variable | None


@dataclass(frozen=True)
class Staged:
    timeline: Timeline
    sizes: dict[Any, int]  # after time
    space: tuple[str, ...]
    dtype: np.dtype[Any]
    attrs: dict[Any, Any]
    slabs: tuple[Slab, ...] = ()

    @property
    def nbytes(self) -> int:
        return self.timeline.size * math.prod(self.sizes.values()) * self.dtype.itemsize

    def shape(self, tile: Tile) -> tuple[int, ...]:
        return self.timeline.size, *(
            len(range(n)[tile.get(d, slice(n))]) for d, n in self.sizes.items()
        )

    def cube(self, values: Any) -> xr.DataArray:
        time = {"time": self.timeline.coordinate()}
        return xr.DataArray(values, time, ("time", *self.sizes), attrs=self.attrs)

    def read(self, tile: Tile) -> xr.DataArray:
        """A tile is whole rows or part of one, so its cells follow each other in every slab."""
        shape, lead = self.shape(tile), -len(self.space)
        width = math.prod(self.sizes[dim] for dim in self.space[1:])
        first = tile[self.space[0]].start * width + sum(tile[d].start for d in self.space[1:])
        values = np.empty((math.prod(shape[lead:]), *shape[:lead]), self.dtype)
        for slab in self.slabs:
            start = max(first, slab.rows.start * width)
            stop = min(first + len(values), slab.rows.stop * width)
            if start < stop:
                part = values[start - first : stop - first, slab.steps]
                skipped = (start - slab.rows.start * width) * part[0].nbytes
                stored = np.fromfile(slab.path, self.dtype, part.size, offset=skipped)
                part[...] = stored.reshape(part.shape)
        return self.cube(np.moveaxis(values, 0, -1).reshape(shape))


def staged_form(weather: Weather, kind: str, steps: set[Step]) -> Staged:
    """Days become months on the way, unless they are wanted or have gaps to be filled."""
    cube = weather.series[kind]
    line = own = Timeline.of(cube)
    if weather.months and not (
        own.step == "daily" and ("daily" in steps or kind in weather.filled)
    ):
        line = weather.months
    dtype = cube.dtype if line.step == own.step else np.dtype("float64")
    sizes = {dim: size for dim, size in cube.sizes.items() if dim != "time"}
    return Staged(line, sizes, space.space_dims(cube), dtype, cube.attrs)


def with_slabs(staged: Staged, cube: xr.DataArray, folder: Path, memory: int) -> Staged:
    """Slabs that hold whole stored chunks where the `memory` of a task allows."""
    dim, stored = staged.space[0], cube.encoding.get("preferred_chunks", {})
    size, height = cube.shape[0], cube.sizes[dim]
    per_row, room = math.prod(cube.shape[1:]) // height, memory // BYTES_PER_VALUE
    merged = 1 if Timeline.of(cube).step == staged.timeline.step else 31  # steps in a staged one
    stored_steps = min(max(stored.get("time", 1), merged), size)
    stored_rows = min(stored.get(dim, 1), height)
    most = min(max(MOST_PER_SLAB, stored_steps * stored_rows * per_row), room)
    rows = min(max(most // (stored_steps * per_row) // stored_rows, 1) * stored_rows, height)
    steps = max(most // (rows * per_row), 1)
    steps = steps // stored_steps * stored_steps or steps
    count = staged.timeline.size
    edges = [*range(0, count, count if steps >= size else max(round(steps / merged), 1)), count]
    slabs = [
        Slab(slice(start, stop), slice(row, min(row + rows, height)), folder / f"{row}_{start}")
        for row in range(0, height, rows)
        for start, stop in pairwise(edges)
    ]
    return replace(staged, slabs=tuple(slabs))


def stage(weather: Weather, kind: str, staged: Staged, slab: Slab) -> Findings:
    line, cube = staged.timeline.cut(slab.steps.start, slab.steps.stop), weather.series[kind]
    steps = slab.steps
    if line.step == "monthly":
        steps = Timeline.of(cube).between_months(line.first, line.last)
    part = Weather(
        weather.frame, {kind: cube.isel({"time": steps, staged.space[0]: slab.rows})}, line
    )
    with notices.gather():  # the plan has said it all
        values = part.cube(kind, line.step).values.astype(staged.dtype, copy=False)
    by_cell = values.reshape(-1, math.prod(values.shape[-len(staged.space) :]))
    slab.path.parent.mkdir(parents=True, exist_ok=True)
    with slab.path.open("wb") as stream:
        for first in range(0, by_cell.shape[1], CELLS_AT_ONCE):
            stream.write(np.ascontiguousarray(by_cell[:, first : first + CELLS_AT_ONCE].T).data)
    return Findings(part.tallies[kind], not np.isnan(np.fmax.reduce(values, None)), part.negative)
