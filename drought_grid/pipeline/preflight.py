"""A plan against its output folder: whether it may run there, and what is there already."""

import os
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.utils import format_bytes

from drought_grid.config.models import Config
from drought_grid.core.compat import reading, release
from drought_grid.core.errors import ConfigError
from drought_grid.outputs.calibration_file import settings_of
from drought_grid.outputs.netcdf import open_result
from drought_grid.pipeline.fingerprints import input_fingerprints
from drought_grid.pipeline.folder import Folder
from drought_grid.pipeline.plan import Plan
from drought_grid.pipeline.tiles import CALIBRATION
from drought_grid.pipeline.zones import GEOPACKAGE, bytes_for_zones

Made = dict[str, dict[str, Any]]  # what the ledger keeps with each owner's files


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
    names = [f"{name}.{suffix}" for name in plan.needs for suffix in suffixes]
    names += [] if plan.calibration is None else ["calibration.nc"]
    names += [] if plan.inputs.zones is None else [GEOPACKAGE]
    folder.protect([path for paths in plan.inputs.files.values() for path in paths], names)
    needed = sum(map(plan.bytes_on_disk, products)) + bytes_for_zones(plan)
    needed += sum(staged.nbytes for staged in plan.staged(products).values())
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


def unchanged(plan: Plan, folder: Folder, fingerprints: dict[str, str]) -> Made:
    """The products whose files, and whose fits in calibration.nc, can stay as they are."""
    if not {"netcdf", "zarr"} & set(plan.config.output.formats):
        return {}
    kept, fitted = {}, folder.intact(CALIBRATION).get("fingerprints", {})
    for name, run in plan.dry_runs.items():
        made, fingerprint = folder.intact(name), fingerprints[name]
        if made.get("fingerprint") == fingerprint and (
            not run.analysis.calibration.fitted or fitted.get(name) == fingerprint
        ):
            kept[name] = made
    return kept


def fits_to_keep(plan: Plan, folder: Folder, products: list[str]) -> xr.Dataset | None:
    """Those of the folder's calibration.nc that this run will not make, and that still hold.

    They belong to products that are skipped, or no longer listed. Where they rest on other inputs
    or options, the file is kept as a backup instead.
    """
    path, made = folder.path / "calibration.nc", folder.intact(CALIBRATION)
    if plan.calibration is None or CALIBRATION not in folder.owners:
        return None
    remade = {fit for name in products for fit in plan.dry_runs[name].analysis.calibration.fitted}
    try:
        with reading(open_result(path)) as earlier:
            kept = earlier[[name for name in earlier.data_vars if name not in remade]]
    except (OSError, ValueError):  # then it is not as a run wrote it, and is backed up for that
        return None
    dropped = [str(name) for name in kept.data_vars if name not in plan.calibration]
    inputs, settings = input_fingerprints(plan), settings_of(plan.calibration)
    same = "inputs" in made and all(inputs.get(k, own) == own for k, own in made["inputs"].items())
    same = same and all(np.array_equal(settings.get(k, v), v) for k, v in settings_of(kept).items())
    if dropped and not same:
        folder.back_up("calibration.nc", f"has fits that this run does not make ({dropped[0]})")
        kept = kept.drop_vars(dropped)
    kept.set_close(partial(release, earlier))
    return kept if kept.data_vars else None
