"""From staged inputs to stored results: hand out the tiles, and write what comes back."""

from collections import defaultdict
from contextlib import ExitStack

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.errors import InputError
from drought_grid.inputs.prepare import soil
from drought_grid.inputs.prepare.cleaning import warn_of
from drought_grid.outputs.storage import Tile
from drought_grid.outputs.tables import Points
from drought_grid.pipeline.collecting import Collector, Computed
from drought_grid.pipeline.folder import Folder
from drought_grid.pipeline.plan import Plan
from drought_grid.pipeline.progress import Monitor
from drought_grid.pipeline.run_inputs import Sources
from drought_grid.pipeline.schedulers import Pool
from drought_grid.pipeline.staging import Findings, Staged, stage
from drought_grid.pipeline.tiles import (
    Job,
    Task,
    run_tile,
    tile_shape,
    tiles_of,
)


def _read_inputs(
    sources: Sources, staged: dict[str, Staged], memory: int, monitor: Monitor
) -> dict[str, Findings]:
    findings = {}
    with monitor.stage("reading", sum(sources.cubes[kind].size for kind in staged)) as advance:
        for kind, target in staged.items():
            findings[kind] = stage(
                kind, sources.cubes[kind], sources.opened[kind], target, memory, advance
            )
            if not findings[kind].has_data.any():
                raise InputError(
                    f"{kind} ({sources.files[kind][0]}) has only missing values here. Check the"
                    " file, its units, and `region` and `period`."
                )
    return findings


def _points_in(points: Points | None, tile: Tile) -> Points | None:
    if points is None:
        return None
    within = [(at >= tile[dim].start) & (at < tile[dim].stop) for dim, at in points.cells.items()]
    numbers = np.flatnonzero(np.all(within, axis=0))
    cells = {dim: at[numbers] - tile[dim].start for dim, at in points.cells.items()}
    return Points(points.column, numbers, cells) if numbers.size else None


def _task(sources: Sources, tile: Tile, negative: xr.Variable | None, weights: xr.Variable) -> Task:
    baseline = sources.baseline.at(tile)
    awc, negative = (
        None if v is None else v.isel(tile, missing_dims="ignore") for v in (sources.awc, negative)
    )
    points = _points_in(sources.points, tile)
    return Task(tile, sources.frame.isel(tile), baseline, awc, negative, weights.isel(tile), points)


def compute(
    plan: Plan, products: list[str], folder: Folder, pool: Pool, monitor: Monitor
) -> tuple[dict[str, Computed], dict[str, list[str]]]:
    """The stored results, and per input the warnings that reading it gave."""
    sources, config, memory = plan.sources, plan.config, plan.config.compute.budget
    shape = tile_shape(sources.space, plan.bytes_per_cell(products), memory, pool.workers)
    tiles = tiles_of(sources.space, shape)
    staged = plan.staged(products, folder.scratch, block=list(shape.values())[-1])
    findings = _read_inputs(sources, staged, memory, monitor)
    rain, weights = findings.get("precipitation"), space.area_weights(sources.frame)
    negative, weights = rain.negative if rain else None, weights / weights.mean()
    filled = {kind for kind, source in config.inputs.series.items() if source.fill}
    with ExitStack() as stack, monitor.stage("computing", len(tiles)) as advance:
        results = Collector(plan, products, folder, shape, stack)
        files = {name: writer.variables for name, writer in results.files.items()}
        options = list(config.listed.values())
        job = Job(
            products,
            options,
            staged,
            filled,
            plan.wanted(products),
            sources.months,
            results.stores,
            files,
        )
        if config.compute.scheduler == "distributed":  # compile once, and not in every worker
            has_data = next(iter(findings.values())).has_data
            tile = next(tile for tile in tiles if has_data.isel(tile).any())
            run_tile(job._replace(stores={}, files={}), _task(sources, tile, negative, weights))
        for outcome in pool.outcomes(
            job, (_task(sources, tile, negative, weights) for tile in tiles)
        ):
            results.add(outcome)
            for kind, tally in outcome.tallies.items():
                findings[kind].tally.update(tally)
            advance(1)
        results.finish()
    for target in staged.values():
        target.path.unlink()
    warnings = defaultdict(list)
    for kind, found in findings.items():
        with notices.gather() as given:
            warn_of(kind, found.tally)
        warnings[kind] = given.warnings
    if rain and sources.soil_holes is not None:
        with notices.gather() as given:
            soil.warn_of_holes(
                sources.soil_holes, rain.has_data, space.positions(sources.frame) is not None
            )
        warnings["awc"] = given.warnings
    return results.computed, warnings
