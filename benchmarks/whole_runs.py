"""`drought-grid run` as a user starts it, from the first import to the last file."""

import json
import os
import shutil
import tempfile
from pathlib import Path

import xarray as xr

from benchmarks import cubes
from benchmarks.measure import Figure, usage, usages

MAIN_JOB = ["scpdsi", "spi", "recovery"]
PLAIN = Path(__file__).with_name("read_and_write.py")


def command(place, products=MAIN_JOB, **keys):
    return "-m", "drought_grid", "run", cubes.config(place, products, **keys), "--force"


def ratio(what, run, base, most):
    detail = f"{run.seconds:.1f} s against {base.seconds:.1f} s"
    return Figure(what, run.seconds / base.seconds, "x", at_most=most, detail=detail)


def peak(what, run, most):
    return Figure(
        f"{what}: peak memory", run.gigabytes, "GB", at_most=most, detail=f"{run.seconds:.0f} s"
    )


def against_reading_and_writing(folder):
    place = cubes.cube(folder)
    usage(*command(place))
    layout = {}
    for path in place.glob("out/*.nc"):
        with xr.open_dataset(path) as result:
            layout[path.name] = {
                name: (v.dims, v.shape, v.dtype.name) for name, v in result.items()
            }
    (place / "layout.json").write_text(json.dumps(layout))
    run, plain = usages(command(place), (PLAIN, place, place / "layout.json"))
    yield ratio("run, against only reading and writing", run, plain, 2)


def ten_times_the_cells(folder):
    small, large = (
        command(cubes.cube(folder, *shape), compute={"memory": "1GB"})
        for shape in ((61, 101), (193, 320))
    )
    usage(*small)
    base, run = usages(small, large, repeats=1)
    yield ratio("ten times the cells", run, base, 11)
    yield peak("ten times the cells", run, 1.5)


def ten_times_the_years(folder):
    short, long = (command(cubes.cube(folder, years=years)) for years in (50, 500))
    usage(*short)
    base, run = usages(short, long, repeats=1)
    yield ratio("ten times the years", run, base, 12)


def first_run(folder):
    with tempfile.TemporaryDirectory() as cache:
        settings = os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (usage(*command(cubes.cube(folder)), env=settings) for _ in range(2))
    assert "Compiling" in cold.output
    assert "Compiling" not in warm.output
    detail = f"{cold.seconds:.1f} s against {warm.seconds:.1f} s"
    yield Figure(
        "first run, more than a warm one",
        cold.seconds - warm.seconds,
        "s",
        at_most=20,
        detail=detail,
    )


def daily(folder):
    place = cubes.cube(folder, daily=True)
    both = command(place, ["shortage_periods", "dry_spells"])
    usage(*both)
    run, plain = usages(both, (PLAIN, place))
    yield ratio("both daily products, against reading", run, plain, 5)
    yield peak("both daily products", run, 2)


def daily_text(folder):
    path = cubes.daily_text(folder)
    run = usage(
        *command(
            path.parent,
            {"spi": {"scales": 3}, "shortage_periods": None},
            inputs={"precipitation": path.name, "temperature": "temperature.nc"},
        )
    )
    yield peak("a daily .ser file of full size", run, 1.5)


def europe(folder):
    place = cubes.cube(folder, 465, 705, 75)
    run = usage(*command(place, compute={"memory": "3GB"}, output={"report": True}))
    stages = json.loads((place / "out/run.json").read_text())["timings"]
    shutil.rmtree(place / "out")
    yield peak("705 x 465 x 900, GeoTIFFs and report", run, 4)._replace(detail=str(stages))


def fifty_runs(folder):
    place = cubes.cube(folder, 16, 20, 30)
    for scheduler in ("threads", "distributed"):
        arguments = command(place, compute={"scheduler": scheduler, "workers": 2})
        runs = [usage(*arguments, timeout=300) for _ in range(50)]
        clean = sum("Traceback" not in run.output and "ERROR" not in run.output for run in runs)
        yield Figure(
            f"clean runs in a row, {scheduler}",
            clean,
            "",
            at_least=50,
            detail=f"slowest {max(runs).seconds:.1f} s",
        )
