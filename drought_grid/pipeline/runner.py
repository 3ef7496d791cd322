"""A run from end to end: plan, skip what has not changed, compute, export, publish, record."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr
from dask.base import tokenize

from drought_grid.config.models import load_config
from drought_grid.core import notices, space
from drought_grid.core.errors import InputError, RunError
from drought_grid.core.text import listing
from drought_grid.engine.product import product_names
from drought_grid.inputs.files import file_states
from drought_grid.outputs.netcdf import open_result
from drought_grid.pipeline.computing import Computed, compute
from drought_grid.pipeline.exporting import export
from drought_grid.pipeline.fingerprints import input_fingerprints, product_fingerprints
from drought_grid.pipeline.folder import Folder, claimed
from drought_grid.pipeline.interrupts import safe_interrupts
from drought_grid.pipeline.plan import Plan, plan_of
from drought_grid.pipeline.preflight import Made, fits_to_keep, guard, output_folder, unchanged
from drought_grid.pipeline.progress import Monitor
from drought_grid.pipeline.project import make_project
from drought_grid.pipeline.record import Record, record_of, write_record
from drought_grid.pipeline.run_inputs import open_inputs
from drought_grid.pipeline.schedulers import scheduler_for
from drought_grid.pipeline.tiles import CALIBRATION
from drought_grid.pipeline.zones import zone_work

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]
# Results up to this size are returned in memory, where a later run cannot change them.
LOADED_BYTES = 500_000_000


def _result_path(plan: Plan, folder: Folder, name: str, published: bool) -> Path:
    """The NetCDF file, or else the Zarr store. One that is not asked for stays in the scratch."""
    formats, place = plan.config.output.formats, folder.path if published else folder.new(name)
    if "netcdf" in formats or name == CALIBRATION:
        return place / f"{name}.nc"
    return place / f"{name}.zarr" if "zarr" in formats else folder.scratch / f"{name}.nc"


def _warn_of_results(plan: Plan, made: Made, folder: Folder) -> None:
    empty = [made[name].get("empty") for name in plan.needs]
    if all(empty):
        raise InputError(str(empty[0]))
    for name in plan.needs:
        for text in made[name]["warnings"]:
            notices.warn(text)
    if stale := sorted(folder.owners & set(product_names()) - set(plan.needs)):
        files = [name for owner in stale for name in folder.files_of(owner)]
        notices.warn(
            f"{listing(stale)} is not in this config. Its files from an earlier run"
            f" ({listing(sorted(files, key=len), 3)}) are left as they are, and may be out of date."
        )


def _carry_out(
    plan: Plan, folder: Folder, kept: Made, monitor: Monitor, given: notices.Notices
) -> Record:
    """Make what is not `kept`, and publish it with the run's record."""
    started, fingerprints = (
        time.perf_counter() - monitor.seconds["planning"],
        product_fingerprints(plan),
    )
    products = [name for name in plan.needs if name not in kept]
    zones = zone_work(plan, folder, fingerprints, products)
    shown = {"fingerprints": fingerprints, "config": plan.config.resolved(), "zones": zones.made}
    current = not products and all(folder.intact("report").get(k) == v for k, v in shown.items())
    report = plan.config.output.report and not current
    options = plan.config.compute if products else plan.config.compute.checked(scheduler="threads")
    computed: dict[str, Computed] = {}
    with scheduler_for(options, folder.scratch) as scheduler:
        if products:
            earlier_fits = fits_to_keep(plan, folder, products)
            computed = compute(plan, products, earlier_fits, zones.sums, folder, scheduler, monitor)
        made: Made = {
            name: {
                "fingerprint": fingerprints[name],
                "flags": dict(computed[name].counts.flags),
                "warnings": computed[name].warnings,
                "empty": computed[name].empty,
            }
            for name in products
        }
        _warn_of_results(plan, kept | made, folder)
        record = record_of(plan, folder.path, given, kept, made)
        stored = {n: _result_path(plan, folder, n, n in kept) for n in (*kept, *computed)}
        if products or report or zones.due:
            export(
                plan,
                computed,
                stored,
                record if report else None,
                zones,
                folder,
                scheduler,
                monitor,
            )
        made |= make_project(plan, folder, kept, shown, scheduler)
    if CALIBRATION in computed:
        inputs = folder.intact(CALIBRATION).get("inputs", {}) | input_fingerprints(plan)
        made[CALIBRATION] = {"fingerprints": fingerprints, "inputs": inputs}
    if zones.due:
        made["zones"] = zones.made
    files = {
        n: folder.new_files(n) if n in made else folder.files_of(n) for n in ("project", "zones")
    }
    record["gis_files"] = [name for own in files.values() for name in own]
    if products or report or zones.due:  # an earlier report would describe other results
        made["report"] = shown if report else {}
    for name, own in record["products"].items():
        own["files"] = folder.files_of(name) if name in kept else sorted(folder.new_files(name))
    record["timings"] = monitor.seconds | {"total": round(time.perf_counter() - started, 3)}
    write_record(folder.new("record") / "run.json", record)
    folder.publish(made | {"record": {}})
    return record


def _opened(plan: Plan, folder: Folder) -> dict[str, xr.Dataset]:
    paths = {name: _result_path(plan, folder, name, published=True) for name in plan.needs}
    results = {name: open_result(path) for name, path in paths.items()}
    small = sum(result.nbytes for result in results.values()) <= LOADED_BYTES
    for name, result in results.items():
        if small or paths[name].parent == folder.scratch:
            result.load().close()
            continue
        stored = next(iter(result.values())).encoding.get("preferred_chunks", {})
        split = ("time", *space.space_dims(result))
        chunks = {dim: stored.get(dim, -1) if dim in split else -1 for dim in result.dims}
        results[name] = result.assign(
            {
                n: v.variable.chunk(
                    {d: chunks[d] for d in v.dims}, name=tokenize(file_states(paths[name]), n)
                )
                for n, v in result.items()
            }
        )
        results[name].set_close(result.close)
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
        said = config.compute.model_dump(exclude_unset=True) | {"workers": workers}
        config = config.model_copy(update={"compute": config.compute.checked(**said)})

    with (
        safe_interrupts(),
        notices.gather() as given,
        claimed(output_folder(config, base, out)) as folder,
    ):
        try:
            with monitor.timed("planning"):
                plan = plan_of(config, open_inputs(config, base, folder.scratch))
                kept = {} if force else unchanged(plan, folder, product_fingerprints(plan))
                guard(plan, folder, [name for name in plan.needs if name not in kept])
            for text in given.warnings:  # not before the plan stands, so that an error comes alone
                warn(text)
            given.on_warning = warn
            record = _carry_out(plan, folder, kept, monitor, given)
        except OSError as error:
            raise RunError(
                f"Writing to {folder.path} failed ({error}). Is the disk full, a folder"
                " read-only, or a result open in another program? Earlier results are as they were."
            ) from error
        return record, _opened(plan, folder) if opened else {}


def run(
    config: ConfigSource,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    force: bool = False,
    progress: bool = False,
) -> dict[str, xr.Dataset]:
    """Do what `drought-grid run` does, and return the results.

    Parameters
    ----------
    config : path or mapping
        A YAML file, or the same as a dict. The paths in a dict start from the working folder.
    out : path, optional
        The output folder, in place of `output.directory`.
    workers : int, optional
        In place of `compute.workers`.
    force : bool
        Also compute the products whose inputs and options have not changed.
    progress : bool
        Show a progress bar.

    Returns
    -------
    dict of str to Dataset
        Each listed product. Up to 500 MB in all are in memory; more come as Dask arrays that read
        the output folder.

    Raises
    ------
    ConfigError, InputError
        Where the command ends with status 2.

    Notes
    -----
    The work is done as Dask tasks. With `scheduler: distributed`, call this under
    `if __name__ == "__main__":`.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     climate.to_netcdf(f"{folder}/synthetic.nc")
    ...     config = {
    ...         "inputs": {"precipitation": f"{folder}/synthetic.nc"},
    ...         "products": {"spi": {"scales": [3]}},
    ...         "output": {"formats": ["netcdf"], "report": False},
    ...     }
    ...     results = dg.run(config, out=f"{folder}/out")
    >>> results["spi"].spi_3.dims
    ('time', 'lat', 'lon')
    """
    monitor = Monitor(progress)
    return execute(config, out, workers, force, monitor, notices.warn_caller, opened=True)[1]
