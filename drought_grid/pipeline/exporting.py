"""From computed results to the files that people open: NetCDF, GeoTIFFs, tables and the report."""

import shutil
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from drought_grid.core import notices
from drought_grid.core.compat import reading
from drought_grid.engine.product import product
from drought_grid.outputs.geotiff import layers_of, write_geotiff
from drought_grid.outputs.netcdf import open_result, write_netcdf
from drought_grid.outputs.tables import Points, point_tables, write_table
from drought_grid.pipeline.computing import Computed
from drought_grid.pipeline.folder import Folder
from drought_grid.pipeline.plan import Plan
from drought_grid.pipeline.progress import Monitor
from drought_grid.pipeline.record import Record
from drought_grid.pipeline.schedulers import Scheduler, Task
from drought_grid.pipeline.zones import ZoneWork, zone_tasks


def _write_tables(
    name: str, stored: Path, points: Points | None, event_lists: list[pd.DataFrame], place: Path
) -> None:
    shutil.rmtree(place, ignore_errors=True)  # a lost worker may have begun
    with reading(open_result(stored)) as result:
        regional, synthetic = product(name).tables, "synthetic" in result.attrs
        for title, table in regional(result).items() if regional else ():
            write_table(place / f"{title}.csv", table, synthetic)
        for title, table in point_tables(name, result, points) if points else ():
            write_table(place / f"{title}.csv", table, synthetic)
    if points and event_lists:
        table = pd.concat(event_lists).sort_index(kind="stable")
        table.insert(0, points.column, points.names[table.index])
        write_table(place / f"{name}_list.csv", table, synthetic)


def make_report(
    path: Path,
    stored: Mapping[str, Path],
    record: Record,
    points: Points | None,
    zones: Path | None = None,
) -> None:
    from drought_grid.report.page import write_report

    with ExitStack() as stack:
        results = {name: stack.enter_context(reading(open_result(p))) for name, p in stored.items()}
        write_report(path, results, record, points, zones=zones)


def _timed(work: Callable[[], Any]) -> tuple[float, list[str]]:
    """The seconds that some work took, and its warnings, which a worker cannot give itself."""
    start = time.perf_counter()
    with notices.gather() as given:
        work()
    return time.perf_counter() - start, given.warnings


def export(
    plan: Plan,
    computed: dict[str, Computed],
    stored: Mapping[str, Path],
    report: Record | None,
    zones: ZoneWork,
    folder: Folder,
    scheduler: Scheduler,
    monitor: Monitor,
) -> None:
    """`stored` says where each result is or will be. With a record, the `report` is made too."""
    inputs = plan.inputs
    tasks = [
        Task("netcdf", partial(write_netcdf, stored[name], own.chunks))
        for name, own in computed.items()
        if own.chunks and stored[name].suffix == ".nc"
    ]
    written, maps = range(len(tasks)), []
    tasks += zone_tasks(plan, zones, computed, stored, len(tasks))
    if report is not None:
        path, listed = folder.new("report") / "report.html", {n: stored[n] for n in plan.needs}
        work = partial(
            make_report, path, listed, report, inputs.sites or inputs.points, zones.geopackage
        )
        tasks.append(Task("report", work, range(len(tasks))))
    for name in filter(computed.__contains__, plan.needs):
        own, place = computed[name], folder.new(name)
        if inputs.points or product(name).tables:
            arguments = name, stored[name], inputs.points, own.event_lists, place / "tables"
            tasks.append(Task("tables", partial(_write_tables, *arguments), written))
        for variable in plan.exported(name):
            assert own.chunks and plan.raster
            for layer in layers_of(plan.dry_runs[name].result, variable):
                work = partial(
                    write_geotiff, place / "geotiff" / name, layer, own.chunks, plan.raster
                )
                maps.append((len(layer.labels), Task("geotiff", work)))
    tasks += [task for _, task in sorted(maps, key=lambda own: -own[0])]  # so that all end together
    with monitor.stage("exporting", len(tasks)) as advance:
        timed = [task._replace(work=partial(_timed, task.work)) for task in tasks]
        for task, (seconds, warnings) in zip(tasks, scheduler.run(timed, advance), strict=True):
            if task.name == "report":
                monitor.seconds["report"] = round(seconds, 3)
            for text in warnings:
                notices.warn(text)
