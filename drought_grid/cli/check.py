"""`check`: how the inputs are understood and what a run would do, without computing."""

from collections.abc import Iterator
from pathlib import Path

from dask.utils import format_bytes

from drought_grid.config.models import load_config
from drought_grid.core import notices, space
from drought_grid.core.text import listing
from drought_grid.core.timeline import Timeline
from drought_grid.engine.review import main_variables
from drought_grid.pipeline.fingerprints import product_fingerprints
from drought_grid.pipeline.folder import Folder
from drought_grid.pipeline.plan import Plan, plan_of
from drought_grid.pipeline.preflight import guard, output_folder, unchanged
from drought_grid.pipeline.run_inputs import open_inputs
from drought_grid.pipeline.tiles import tile_shape, tiles_of


def _steps(plan: Plan, folder: Folder) -> Iterator[str]:
    weather, products = plan.inputs.weather, list(plan.needs)
    kept = unchanged(plan, folder, product_fingerprints(plan))
    needed = guard(plan, folder, products)
    timeline = weather.months or Timeline.of(next(iter(weather.series.values())))
    yield f"{space.describe(weather.frame)}, {timeline.span()}"
    for name, run in plan.dry_runs.items():
        shown = main_variables(run.result)
        state = " (unchanged, so it would be skipped)" if name in kept else ""
        yield f"{name}: {listing(shown, 7)}; up to {format_bytes(plan.bytes_on_disk(name))}{state}"
    compute = plan.config.compute
    workers = compute.worker_count
    shape = tile_shape(plan.inputs.space, plan.bytes_per_cell(products), compute.budget, workers)
    tiles = len(tiles_of(plan.inputs.space, shape))
    yield f"tiles: {tiles}, on {workers} workers ({compute.scheduler}), within {compute.memory}"
    yield f"size on disk: up to {format_bytes(needed)} with scratch files, in {folder.path}"


def check(path: Path) -> tuple[list[str], list[str]]:
    """The lines to print, and the warnings."""
    config, base = load_config(path)
    with notices.gather() as given:
        plan = plan_of(config, open_inputs(config, base))
        steps = list(_steps(plan, Folder(output_folder(config, base, None))))
    lines = [
        "Inputs",
        *(f"  {note}" for note in given.notes),
        "Plan",
        *(f"  {step}" for step in steps),
    ]
    return lines, given.warnings
