"""From staged inputs to stored results: hand out the tiles, and write what comes back."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from drought_grid import notices, space, status
from drought_grid.arrays import Array
from drought_grid.errors import InputError
from drought_grid.inputs import soil
from drought_grid.inputs.cleaning import warn_of
from drought_grid.inputs.handles import release
from drought_grid.outputs.layout import Tile
from drought_grid.outputs.netcdf import NetcdfWriter, open_result
from drought_grid.outputs.tables import Points
from drought_grid.outputs.zarr_store import create_store
from drought_grid.pipeline.folder import Folder
from drought_grid.pipeline.plan import Plan
from drought_grid.pipeline.progress import Monitor
from drought_grid.pipeline.schedulers import Pool
from drought_grid.pipeline.sources import Sources
from drought_grid.pipeline.staging import Findings, Staged, stage
from drought_grid.pipeline.tiles import (
    CALIBRATION,
    Job,
    Outcome,
    Task,
    run_tile,
    tile_shape,
    tiles_of,
)
from drought_grid.products.table import PRODUCTS


@dataclass
class Computed:
    stored: Path  # the NetCDF file, or the Zarr store if there is none
    flags: Counter[str] = field(default_factory=Counter)
    sums: dict[str, Array] = field(default_factory=dict)
    event_lists: list[pd.DataFrame] = field(default_factory=list)

    def count(self, values: dict[str, Array]) -> None:
        for name in values.keys() - {"status"}:
            self.sums[name] = self.sums.get(name, 0) + values[name]
        for name, bit in status.BITS.items() if "status" in values else ():
            self.flags[name] += int(np.count_nonzero(values["status"] & bit))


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
    baseline = sources.baseline
    if baseline.saved is not None:
        part = baseline.saved.isel(tile).compute()
        release(baseline.saved)
        part.set_close(None)
        baseline = baseline._replace(saved=part)
    awc, negative = (
        None if v is None else v.isel(tile, missing_dims="ignore") for v in (sources.awc, negative)
    )
    points = _points_in(sources.points, tile)
    return Task(tile, sources.frame.isel(tile), baseline, awc, negative, weights.isel(tile), points)


def _close_quietly(writer: NetcdfWriter) -> None:
    with suppress(OSError):
        writer.close()


class _Results:
    """The open files of a run."""

    def __init__(
        self,
        plan: Plan,
        products: list[str],
        folder: Folder,
        shape: dict[Hashable, int],
        stack: ExitStack,
    ) -> None:
        self.plan, self.computed, self.files, self.stores = plan, {}, {}, {}
        formats = plan.config.output.formats
        for name in products:
            layout = plan.layout(plan.trials[name].result, shape)
            if "zarr" in formats:
                self.stores[name] = create_store(folder.new(name) / f"{name}.zarr", layout)
            if "netcdf" in formats or "zarr" not in formats:
                place = folder.new(name) if "netcdf" in formats else folder.scratch
                self.files[name] = NetcdfWriter(place / f"{name}.nc", layout)
                stack.callback(_close_quietly, self.files[name])
            self.computed[name] = Computed((self.files.get(name) or self.stores[name]).path)
        self.earlier = None  # holds the fits of the products that are skipped
        if plan.calibration is not None:
            layout = plan.layout(plan.calibration, shape, precise=True)
            self.files[CALIBRATION] = NetcdfWriter(
                folder.new(CALIBRATION) / "calibration.nc", layout
            )
            stack.callback(_close_quietly, self.files[CALIBRATION])
            if any(t.study.fitted for name, t in plan.trials.items() if name not in products):
                self.earlier = stack.enter_context(
                    closing(open_result(folder.path / "calibration.nc"))
                )

    def add(self, outcome: Outcome) -> None:
        for name, chunks in outcome.chunks.items():
            self.files[name].put(chunks)
        if self.earlier is not None:
            fits = self.files[CALIBRATION]
            kept = fits.variables.keys() - {chunk.variable for chunk in outcome.chunks[CALIBRATION]}
            fits.write(
                outcome.tile, {n: self.earlier.variables[n].isel(outcome.tile).values for n in kept}
            )
            release(self.earlier)
        for name, counted in outcome.counted.items():
            self.computed[name].count(counted)
        for name, table in outcome.event_lists.items():
            self.computed[name].event_lists.append(table)

    def finish(self) -> None:
        for name, computed in self.computed.items():
            partial = self.plan.trials[name].partial
            if finish := PRODUCTS[name].finish:
                result = finish(
                    partial.assign({n: partial[n].copy(data=v) for n, v in computed.sums.items()})
                )
                regional = {str(n): result[n].values for n in result.data_vars if n not in partial}
                if name in self.files:
                    self.files[name].write({}, regional)
                if name in self.stores:
                    self.stores[name].write({}, regional)
        for writer in self.files.values():
            writer.close()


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
        results = _Results(plan, products, folder, shape, stack)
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
