"""A run from end to end: plan, skip what has not changed, compute, export, publish, record."""

import os
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from dask.system import CPU_COUNT

from drought_grid.config.models import Config, load_config
from drought_grid.core import notices
from drought_grid.core.errors import DroughtGridWarning, RunError
from drought_grid.outputs.netcdf import open_result
from drought_grid.pipeline.computing import compute
from drought_grid.pipeline.exporting import export, make_report, warn_of_empty_sites
from drought_grid.pipeline.folder import Folder, claimed
from drought_grid.pipeline.interrupts import safe_interrupts
from drought_grid.pipeline.plan import Plan, plan_of
from drought_grid.pipeline.preflight import Made, guard, output_folder, unchanged
from drought_grid.pipeline.progress import Monitor
from drought_grid.pipeline.record import Record, record_of, write_record
from drought_grid.pipeline.run_inputs import open_sources
from drought_grid.pipeline.schedulers import pool_for
from drought_grid.pipeline.tiles import CALIBRATION

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]
# Results up to this size are returned in memory, where a later run cannot change them.
LOADED_BYTES = 500_000_000


def _make(
    plan: Plan, products: list[str], folder: Folder, monitor: Monitor
) -> tuple[Made, dict[str, Path]]:
    """Everything of the products that are not skipped, ready to be published."""
    if not products:
        return {}, {}
    workers = plan.config.compute.workers or CPU_COUNT
    with pool_for(plan.config.compute.scheduler, workers, folder.scratch) as pool:
        computed, found = compute(plan, products, folder, pool, monitor)
    export(plan, computed, folder, min(workers, CPU_COUNT), monitor)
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
    warn_of_empty_sites(plan, stored)
    record = record_of(plan, folder.path, given, kept, made)
    if plan.config.output.report:
        shown = {"fingerprints": plan.fingerprints, "config": record["config"]}
        if products or any(folder.intact("report").get(key) != own for key, own in shown.items()):
            make_report(plan, stored, record, folder, monitor)
            made["report"] = shown
    elif products:
        made["report"] = {}  # an earlier report would describe other results
    folder.publish(made)
    for name, own in record["products"].items():
        own["files"] = folder.files_of(name)
    record["timings"] = monitor.seconds | {"total": round(time.perf_counter() - started, 3)}
    write_record(folder.new("record") / "run.json", record)
    folder.publish({"record": {}})
    unpublished = {name: path for name, path in stored.items() if path.parent == folder.scratch}
    return record, {
        name: _stored_path(plan.config, folder.path, name) for name in stored
    } | unpublished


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

    with (
        safe_interrupts(),
        notices.gather() as given,
        claimed(output_folder(config, base, out)) as folder,
    ):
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
