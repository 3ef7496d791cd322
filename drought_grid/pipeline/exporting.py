"""From stored results to tables, GeoTIFFs and the report."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path

import pandas as pd
import xarray as xr

from drought_grid.core import notices, status
from drought_grid.engine.product import PRODUCTS
from drought_grid.outputs import geotiff
from drought_grid.outputs.netcdf import open_result
from drought_grid.outputs.tables import at_points, point_tables, write_table
from drought_grid.pipeline.collecting import Computed
from drought_grid.pipeline.folder import Folder
from drought_grid.pipeline.plan import Plan
from drought_grid.pipeline.progress import Monitor
from drought_grid.pipeline.record import Record


def _write_tables(
    plan: Plan, name: str, result: xr.Dataset, computed: Computed, place: Path
) -> None:
    points, regional = plan.sources.points, PRODUCTS[name].tables
    synthetic = "synthetic" in result.attrs
    for title, table in regional(result).items() if regional else ():
        write_table(place / f"{title}.csv", table, synthetic)
    if points is None:
        return
    for title, table in point_tables(name, result, points):
        write_table(place / f"{title}.csv", table, synthetic)
    if computed.event_lists:
        table = pd.concat(computed.event_lists).sort_index(kind="stable")
        table.insert(0, points.column, points.names[table.index])
        write_table(place / f"{name}_list.csv", table, synthetic)


def export(
    plan: Plan, computed: dict[str, Computed], folder: Folder, workers: int, monitor: Monitor
) -> None:
    with monitor.stage(
        "exporting", sum(1 + len(plan.exported(name)) for name in computed)
    ) as advance:
        for name, own in computed.items():
            if not (plan.exported(name) or plan.sources.points or PRODUCTS[name].tables):
                continue
            with closing(open_result(own.stored)) as result:
                _write_tables(plan, name, result, own, folder.new(name) / "tables")
                advance(1)
                if plan.raster:
                    place = folder.new(name) / "geotiff" / name
                    for _ in geotiff.export(
                        result, plan.exported(name), plan.raster, place, workers
                    ):
                        advance(1)


def warn_of_empty_sites(plan: Plan, stored: Mapping[str, Path]) -> None:
    sites = plan.sources.sites
    mapped = [path for name, path in stored.items() if "status" in plan.trials[name].result]
    if sites and mapped:
        with closing(open_result(mapped[0])) as result:
            for name, bits in zip(
                sites.names, at_points(result["status"], sites.cells), strict=True
            ):
                if (bits & status.NO_DATA).all():
                    notices.warn(
                        f"sites: '{name}' lies in a cell without data, so its tables are empty."
                    )


def make_report(
    plan: Plan, stored: Mapping[str, Path], record: Record, folder: Folder, monitor: Monitor
) -> None:
    from drought_grid.report.page import write_report

    with monitor.stage("report", 1), ExitStack() as stack:
        results = {
            name: stack.enter_context(closing(open_result(path))) for name, path in stored.items()
        }
        sources = plan.sources
        write_report(
            folder.new("report") / "report.html", results, record, sources.sites or sources.points
        )
