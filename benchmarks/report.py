"""What the report adds to a run of every monthly product."""

import os
from pathlib import Path

from benchmarks import cubes
from benchmarks.measure import Figure, usages
from drought_grid.engine.product import Question, all_products

SITES = {"A": {"lat": 46.3, "lon": 20.2}, "B": {"lat": 46.8, "lon": 23.6}}


def added_to_a_run(folder):
    """On the ERA5 sample of the Carpathians, or else on a synthetic cube of its size."""
    place, keys = cubes.cube(folder, 21, 49, 46), {"sites": SITES}
    sample = Path(os.environ.get("DROUGHT_GRID_DATA", folder)).absolute() / "era5_carpathians"
    if sample.is_dir():
        files = {kind: str(sample / f"*_{kind}_*.nc") for kind in cubes.KINDS}
        keys["inputs"] = files | {"awc": "150 mm"}
    monthly = [n for n, own in all_products().items() if own.question != Question.SHORT_DROUGHTS]
    commands = []
    for report in (True, False):
        output = {"directory": f"report_{report}", "report": report}
        config = cubes.config(place, monthly, output=output, **keys)
        config = config.replace(place / f"report_{report}.yaml")
        commands.append(("-m", "drought_grid", "run", config, "--force"))
    run, base = usages(*commands)
    data = "ERA5" if sample.is_dir() else "synthetic"
    detail = f"{run.seconds:.1f} s against {base.seconds:.1f} s, {data}"
    yield Figure(
        "report: added to a run", run.seconds - base.seconds, "s", at_most=5, detail=detail
    )
    size = (place / "report_True/report.html").stat().st_size / 1e6
    yield Figure("report: size", size, "MB", at_most=15)
