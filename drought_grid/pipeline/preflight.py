"""A plan against its output folder: whether it may run there, and what is there already."""

import os
import shutil
from pathlib import Path
from typing import Any

from dask.utils import format_bytes

from drought_grid.config.models import Config
from drought_grid.core.errors import ConfigError
from drought_grid.pipeline.folder import Folder
from drought_grid.pipeline.plan import Plan
from drought_grid.pipeline.tiles import CALIBRATION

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
