"""The unit of work: every product on one block of cells. It may run in another process."""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from drought_grid.core import notices
from drought_grid.core.arrays import Array
from drought_grid.core.options import Options
from drought_grid.core.timeline import Step, Timeline
from drought_grid.engine.analysis import Study
from drought_grid.engine.baseline import Baseline
from drought_grid.engine.product import PRODUCTS
from drought_grid.inputs.prepare.gaps import fill_values, monthly_values
from drought_grid.outputs.calibration_file import calibration_of
from drought_grid.outputs.netcdf import Chunk, chunks_of
from drought_grid.outputs.storage import Stored, Tile
from drought_grid.outputs.tables import Points
from drought_grid.outputs.zarr_store import ZarrWriter
from drought_grid.pipeline.staging import Staged
from drought_grid.products.shared import rain_needed as need

CALIBRATION = "calibration"
# The upper limit keeps progress and Ctrl-C prompt; the lower one repays a tile's overhead.
MOST_CELLS, LEAST_CELLS = 4096, 128
TILES_PER_WORKER = 3
SPARE_TILES = 2  # in hand besides one per worker: one being written, and one waiting


def tile_shape(
    space: Mapping[Hashable, int], bytes_per_cell: int, memory: int, workers: int
) -> dict[Hashable, int]:
    """Whole rows where they fit the budget, and else even parts of a row."""
    shared = max(math.prod(space.values()) // (TILES_PER_WORKER * workers), LEAST_CELLS)
    cells = max(min(MOST_CELLS, shared, memory // (workers + SPARE_TILES) // bytes_per_cell), 1)
    shape = {}
    for dim, size in reversed(list(space.items())):
        pieces = -(-size // max(cells, 1))
        shape[dim] = -(-size // pieces)
        cells //= size
    return dict(reversed(shape.items()))


def tiles_of(space: Mapping[Hashable, int], shape: Mapping[Hashable, int]) -> list[Tile]:
    parts = [
        [slice(i, min(i + shape[d], n)) for i in range(0, n, shape[d])] for d, n in space.items()
    ]
    return [dict(zip(space, choice, strict=True)) for choice in itertools.product(*parts)]


class Job(NamedTuple):
    """What is the same for all tiles."""

    products: list[str]
    options: list[Options]
    staged: dict[str, Staged]
    filled: set[str]  # the inputs whose gaps are to be filled
    wanted: set[tuple[str, Step]]
    months: Timeline | None
    stores: dict[str, ZarrWriter]
    files: dict[str, dict[str, Stored]]  # the variables of each NetCDF file


class Task(NamedTuple):
    tile: Tile
    frame: xr.DataArray
    baseline: Baseline
    awc: xr.Variable | None
    negative: xr.Variable | None
    weights: xr.Variable
    points: Points | None  # with positions in the tile, and their numbers as names


@dataclass
class Outcome:
    tile: Tile
    chunks: dict[str, list[Chunk]] = field(default_factory=dict)
    counted: dict[str, dict[str, Array]] = field(default_factory=dict)  # status and regional sums
    event_lists: dict[str, pd.DataFrame] = field(default_factory=dict)
    tallies: dict[str, Counter[str]] = field(default_factory=dict)


def compute_product(study: Study, name: str) -> xr.Dataset:
    result = PRODUCTS[name].compute(study)
    if "scpdsi_status" in study.fitted:  # so that an outlook can use this calibration
        need.fit_for_later(study)
    return result


def _cubes(job: Job, task: Task, outcome: Outcome) -> dict[tuple[str, Step], xr.DataArray]:
    cubes = {}
    for kind, staged in job.staged.items():
        values, timeline = staged.read(task.tile), staged.timeline
        tally = outcome.tallies[kind] = Counter()
        values = fill_values(values, timeline, tally) if kind in job.filled else values
        versions = {timeline: values}
        if (kind, "monthly") in job.wanted and job.months and timeline != job.months:
            kept = timeline.between_months(job.months.first, job.months.last)
            versions[job.months] = monthly_values(
                values[kept], timeline.cut(kept.start, kept.stop), kind, tally
            )
        for line, own in versions.items():
            cubes[kind, line.step] = xr.DataArray(
                own, {"time": line.coordinate()}, staged.dims, attrs=staged.attrs
            )
    return cubes


def _event_list(study: Study, name: str, points: Points) -> pd.DataFrame | None:
    lister = PRODUCTS[name].event_list
    if lister is None:
        return None
    table = lister(study, points.cells)
    extra = [dim for dim in study.cell_dims if dim not in points.cells]
    shape = [len(points.names), *(study.frame.sizes[dim] for dim in extra)]
    point, *places = np.unravel_index(table.pop("cell").to_numpy(), shape)
    for dim, place in reversed(list(zip(extra, places, strict=True))):
        table.insert(0, str(dim), study.frame[dim].values[place])
    return table.set_axis(points.names[point])


def run_tile(job: Job, task: Task) -> Outcome:
    outcome = Outcome(task.tile)
    with notices.gather():  # the plan has given every warning already
        cubes = _cubes(job, task, outcome)
        study = Study(
            task.frame, cubes, job.options, task.baseline, task.awc, task.negative, task.weights
        )
        for name in job.products:
            result = compute_product(study, name)
            values = {str(n): result.variables[n].values for n in result.data_vars}
            summed = {n: values.pop(n) for n in list(values) if n.startswith("sum_")}
            if name in job.stores:
                job.stores[name].write(task.tile, values)
            if name in job.files:
                outcome.chunks[name] = chunks_of(job.files[name], task.tile, values)
            outcome.counted[name] = summed | {n: v for n, v in values.items() if n == "status"}
            if task.points and (table := _event_list(study, name, task.points)) is not None:
                outcome.event_lists[name] = table
        if CALIBRATION in job.files:
            fitted = calibration_of(study)
            values = {str(n): fitted.variables[n].values for n in fitted.data_vars}
            outcome.chunks[CALIBRATION] = chunks_of(job.files[CALIBRATION], task.tile, values)
    return outcome
