"""A run from end to end: plan, skip what has not changed, compute, export, publish, record."""

import os
import shutil
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from dask.system import CPU_COUNT
from dask.utils import format_bytes

from drought_grid import notices, status
from drought_grid.errors import ConfigError, DroughtGridWarning, RunError
from drought_grid.outputs import geotiff
from drought_grid.outputs.netcdf import open_result
from drought_grid.outputs.tables import at_points, point_tables, write_table
from drought_grid.pipeline.computing import Computed, compute
from drought_grid.pipeline.config import Config, load_config
from drought_grid.pipeline.folder import Folder, claimed
from drought_grid.pipeline.plan import Plan, plan_of
from drought_grid.pipeline.progress import Monitor
from drought_grid.pipeline.record import Record, record_of, write_record
from drought_grid.pipeline.schedulers import pool_for
from drought_grid.pipeline.sources import open_sources
from drought_grid.pipeline.tiles import CALIBRATION
from drought_grid.products.table import PRODUCTS

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]
Made = dict[str, dict[str, Any]]  # what the ledger keeps with each owner's files
# Results up to this size are returned in memory, where a later run cannot change them.
LOADED_BYTES = 500_000_000


def output_folder(config: Config, base: Path, out: str | os.PathLike[str] | None) -> Path:
    path = (
        base / os.path.expanduser(config.output.directory)
        if out is None
        else os.path.expanduser(out)
    )
    return Path(os.path.abspath(path))


def guard(plan: Plan, folder: Folder, products: list[str]) -> int:
    """Refuse to overwrite an input or to fill the disk. Returns the bytes that the run needs."""
    suffixes = [{"netcdf": "nc"}.get(f, f) for f in plan.config.output.formats if f != "geotiff"]
    names = [f"{name}.{suffix}" for name in plan.trials for suffix in suffixes]
    names += [] if plan.calibration is None else ["calibration.nc"]
    folder.protect([path for paths in plan.sources.files.values() for path in paths], names)
    needed = sum(map(plan.bytes_on_disk, products))
    needed += sum(staged.nbytes for staged in plan.staged(products, folder.scratch, 1).values())
    free = shutil.disk_usage(
        next(p for p in (folder.path, *folder.path.parents) if p.exists())
    ).free
    if needed > free:
        raise ConfigError(
            f"The output and its scratch files need up to {format_bytes(needed)}, and the disk of"
            f" {folder.path} has {format_bytes(free)} free. Make room, give another folder with"
            " --out, or ask for a smaller `region` or fewer products or formats."
        )
    return needed


def unchanged(plan: Plan, folder: Folder) -> Made:
    """The products whose files, and whose fits in calibration.nc, can stay as they are."""
    if not {"netcdf", "zarr"} & set(plan.config.output.formats):
        return {}
    kept, fitted = {}, folder.intact(CALIBRATION).get("fingerprints", {})
    for name, trial in plan.trials.items():
        made, fingerprint = folder.intact(name), plan.fingerprints[name]
        if made.get("fingerprint") == fingerprint and (
            not trial.study.fitted or fitted.get(name) == fingerprint
        ):
            kept[name] = made
    return kept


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


def _export(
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


def _warn_of_empty_sites(plan: Plan, stored: Mapping[str, Path]) -> None:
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


def _make(
    plan: Plan, products: list[str], folder: Folder, monitor: Monitor
) -> tuple[Made, dict[str, Path]]:
    """Everything of the products that are not skipped, ready to be published."""
    if not products:
        return {}, {}
    workers = plan.config.compute.workers or CPU_COUNT
    with pool_for(plan.config.compute.scheduler, workers, folder.scratch) as pool:
        computed, found = compute(plan, products, folder, pool, monitor)
    _export(plan, computed, folder, min(workers, CPU_COUNT), monitor)
    made: Made = {
        name: {
            "fingerprint": plan.fingerprints[name],
            "flags": dict(own.flags),
            "warnings": [
                text for kind in found if kind in plan.trials[name].kinds for text in found[kind]
            ],
        }
        for name, own in computed.items()
    }
    if plan.calibration is not None:
        made[CALIBRATION] = {"fingerprints": plan.fingerprints}
    return made, {name: own.stored for name, own in computed.items()}


def _stored_path(config: Config, folder: Path, name: str) -> Path:
    return folder / f"{name}.{'nc' if 'netcdf' in config.output.formats else 'zarr'}"


def _report(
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


def _carry_out(
    plan: Plan,
    folder: Folder,
    given: notices.Notices,
    force: bool,
    monitor: Monitor,
    tell: Callable[[], None],
) -> tuple[Record, dict[str, Path]]:
    started = time.perf_counter() - monitor.seconds["planning"]
    kept = {} if force else unchanged(plan, folder)
    products = [name for name in plan.trials if name not in kept]
    guard(plan, folder, products)
    tell()
    made, fresh = _make(plan, products, folder, monitor)
    stored = {
        name: fresh.get(name) or _stored_path(plan.config, folder.path, name)
        for name in plan.trials
    }
    for name in plan.trials:
        for text in (kept | made)[name]["warnings"]:
            notices.warn(text)
    _warn_of_empty_sites(plan, stored)
    record = record_of(plan, folder.path, given, kept, made)
    if plan.config.output.report:
        shown = {"fingerprints": plan.fingerprints, "config": record["config"]}
        if products or any(folder.intact("report").get(key) != own for key, own in shown.items()):
            _report(plan, stored, record, folder, monitor)
            made["report"] = shown
    elif products:
        made["report"] = {}  # an earlier report would describe other results
    folder.publish(made)
    for name, own in record["products"].items():
        own["files"] = folder.files_of(name)
    record["timings"] = monitor.seconds | {"total": round(time.perf_counter() - started, 3)}
    write_record(folder.new("record") / "run.json", record)
    folder.publish({"record": {}})
    final = {name: _stored_path(plan.config, folder.path, name) for name in stored}
    return record, {
        name: path if path.exists() and path.parent == folder.scratch else final[name]
        for name, path in stored.items()
    }


def _opened(stored: Mapping[str, Path], scratch: Path) -> dict[str, xr.Dataset]:
    results = {name: open_result(path) for name, path in stored.items()}
    small = sum(result.nbytes for result in results.values()) <= LOADED_BYTES
    for name, result in results.items():
        if small or stored[name].parent == scratch:
            result.load().close()
    return results


def execute(
    source: ConfigSource,
    out: str | os.PathLike[str] | None,
    workers: int | None,
    force: bool,
    monitor: Monitor,
    warn: Callable[[str], None],
    opened: bool = False,
) -> tuple[Record, dict[str, xr.Dataset]]:
    """The record of the run, and its results if they are to be `opened`."""
    config, base = load_config(source)
    if workers is not None:
        compute_options = config.compute.checked(
            **config.compute.model_dump() | {"workers": workers}
        )
        config = config.model_copy(update={"compute": compute_options})

    def tell() -> None:  # not before the plan stands, so that an error comes alone
        for text in given.warnings:
            warn(text)
        given.on_warning = warn

    with notices.gather() as given, claimed(output_folder(config, base, out)) as folder:
        try:
            with monitor.timed("planning"):
                plan = plan_of(config, open_sources(config, base, folder.scratch))
            record, stored = _carry_out(plan, folder, given, force, monitor, tell)
        except OSError as error:
            raise RunError(
                f"Writing to {folder.path} failed ({error}). Is the disk full, or a result open in"
                " another program? Every result there is still whole."
            ) from error
        return record, _opened(stored, folder.scratch) if opened else {}


def run(
    config: ConfigSource,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> dict[str, xr.Dataset]:
    """Do what `drought-grid run` does, and return each listed product's Dataset.

    `config` is the path of a YAML file, or the same as a dict. Results of over 500 MB are
    returned unread.
    """

    def warn(text: str) -> None:
        warnings.warn(text, DroughtGridWarning, stacklevel=2)

    return execute(config, out, workers, force, Monitor(progress), warn, opened=True)[1]
