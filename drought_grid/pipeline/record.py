"""run.json: what was asked for, how it was understood, and what came of it."""

import datetime
import json
import platform
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from drought_grid.core import space, status
from drought_grid.core.notices import Notices
from drought_grid.core.timeline import Timeline
from drought_grid.core.version import FORMAT_VERSION, __version__
from drought_grid.pipeline.plan import Plan

Record = dict[str, Any]
LIBRARIES = ("numpy", "scipy", "numba", "xarray", "dask", "netCDF4", "rasterio")


def _inputs(plan: Plan) -> dict[str, Any]:
    inputs: dict[str, dict[str, Any]] = {}
    for kind, paths in plan.inputs.files.items():
        inputs[kind] = {
            "files": [{"path": str(path), "bytes": path.stat().st_size} for path in paths]
        }
    for kind, cube in plan.inputs.weather.series.items():
        line = Timeline.of(cube)
        inputs[kind] |= {"step": line.step, "calendar": line.calendar, "period": line.span()}
        inputs[kind] |= {"cells": space.describe(cube)}
    return inputs


def record_of(
    plan: Plan, folder: Path, given: Notices, kept: Mapping[str, Any], made: Mapping[str, Any]
) -> Record:
    config = plan.config.resolved()
    years = [
        t.result.attrs["calibration_years"].tolist()
        for t in plan.dry_runs.values()
        if "calibration_years" in t.result.attrs
    ]
    covered = Timeline.of(next(iter(plan.inputs.weather.series.values()))).year
    config["period"] = config["period"] or [int(covered[0]), int(covered[-1])]
    config["calibration"] = config["calibration"] or (years[0] if years else None)
    products = {
        name: {"skipped": name in kept, "flags": {**kept, **made}[name]["flags"]}
        for name in plan.dry_runs
    }
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "synthetic": plan.inputs.weather.frame.attrs.get("synthetic", False),
        "directory": str(folder),
        "config": config,
        "inputs": _inputs(plan),
        "cells": plan.inputs.weather.frame.size,
        "interpretations": given.notes,
        "warnings": given.warnings,
        "products": products,
        "calibration_file": plan.calibration is not None,
        "versions": {"drought-grid": __version__, "python": platform.python_version()}
        | {name: metadata.version(name) for name in LIBRARIES},
    }


def write_record(path: Path, record: Record) -> None:
    path.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", "utf-8")


def _files_in_words(files: list[str]) -> str:
    counts = {
        "GeoTIFF": sum(f.endswith(".tif") for f in files),
        "table": sum(f.endswith(".csv") for f in files),
    }
    counted = [f"{n} {word}{'s' * (n > 1)}" for word, n in counts.items() if n]
    return ", ".join([name for name in files if "/" not in name] + counted) or "no file"


def summary(record: Record) -> Iterator[str]:
    """The closing lines of a run."""
    label = " (SYNTHETIC data)" if record["synthetic"] else ""
    yield f"Done in {record['timings']['total']:.1f} s. Results{label} are in {record['directory']}"
    for name, own in record["products"].items():
        state = "skipped, since it is unchanged (--force redoes it): " if own["skipped"] else ""
        yield f"  {name}: {state}{_files_in_words(own['files'])}"
        if flagged := [f"{flag} {count:,}" for flag, count in own["flags"].items() if count]:
            yield f"    flagged cells: {', '.join(flagged)}"
    others = ["calibration.nc"] * record["calibration_file"] + ["report.html"] * record["config"][
        "output"
    ]["report"]
    yield f"  {', '.join([*record['gis_files'], *others, 'run.json'])}"
    for flag, meaning in status.MEANINGS.items():
        if any(own["flags"].get(flag) for own in record["products"].values()):
            yield f"{flag}: {meaning}"
