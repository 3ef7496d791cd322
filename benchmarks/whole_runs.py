"""`drought-grid run` as a user starts it, from the first import to the last file."""

import io
import json
import os
import shutil
import subprocess
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import xarray as xr

from benchmarks import cubes
from benchmarks.measure import Figure, usage, usages

MAIN_JOB = {"scpdsi": None, "spi": {"scales": [3, 12]}, "recovery": None}
WITH_GEOTIFFS = {"output": {"report": False}}
LARGE = 193, 320  # ten times CARPATCLIM's cells
FIRST_RELEASE = "3da400c"
ROOT = Path(__file__).parents[1]
ONLY_READ = "import sys, xarray as xr; [xr.load_dataset(path) for path in sys.argv[1:]]"


def command(place, products=MAIN_JOB, **keys):
    return "-m", "drought_grid", "run", cubes.config(place, products, **keys), "--force"


def ratio(what, run, base, most):
    detail = f"{run.seconds:.1f} s against {base.seconds:.1f} s"
    return Figure(what, run.seconds / base.seconds, "x", at_most=most, detail=detail)


def peak(what, run, most):
    return Figure(
        f"{what}: peak memory", run.gigabytes, "GB", at_most=most, detail=f"{run.seconds:.0f} s"
    )


def median_of_turns(*runs, repeats=3):
    """The median of each, taking turns, after a turn that warms the caches."""
    rounds = [[run() for run in runs] for _ in range(repeats + 1)][1:]
    return [sorted(own)[repeats // 2] for own in zip(*rounds, strict=True)]


def into_empty(out, *arguments, **how):
    shutil.rmtree(out, ignore_errors=True)
    return usage(*arguments, "--out", out, **how)


def against_the_first_release(folder):
    old = folder / FIRST_RELEASE
    if not old.exists():
        tar = subprocess.check_output(["git", "archive", FIRST_RELEASE, "drought_grid"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(tar)) as archive:
            archive.extractall(old, filter="data")
    place = cubes.filled_cube(folder, *LARGE)
    arguments = command(place, **WITH_GEOTIFFS)
    settings = os.environ | {"PYTHONPATH": str(old)}
    new, first = median_of_turns(
        lambda: into_empty(place / "out", *arguments),
        lambda: into_empty(place / "first", *arguments, env=settings, cwd=old),
    )
    apart = 0
    for name, variable in (("scpdsi", "scpdsi"), ("spi", "spi_3"), ("recovery", "probability")):
        one, other = (xr.open_dataset(place / own / f"{name}.nc") for own in ("out", "first"))
        apart = max(apart, float(abs(one[variable] - other[variable]).max()))
    assert apart < 1e-4, apart
    detail = f"{new.seconds:.1f} s against {first.seconds:.1f} s; agree to {apart:.0e}"
    what = "ten times the cells, against the first release"
    yield Figure(what, first.seconds / new.seconds, "x", at_least=2, detail=detail)


def two_cores(folder):
    """Each less the time of four cells, which is start-up."""
    cores = sorted(os.sched_getaffinity(0))[:2]
    runs = [
        partial(
            into_empty,
            place / "out",
            *command(place, **WITH_GEOTIFFS),
            before=["taskset", "-c", allowed],
        )
        for allowed in (str(cores[0]), ",".join(map(str, cores)))
        for place in (cubes.filled_cube(folder, *LARGE), cubes.filled_cube(folder, 2, 2))
    ]
    one, idle_one, two, idle_two = (run.seconds for run in median_of_turns(*runs))
    detail = f"{one:.1f} - {idle_one:.1f} s against {two:.1f} - {idle_two:.1f} s"
    gain = (one - idle_one) / (two - idle_two)
    yield Figure("two cores, against one", gain, "x", at_least=1.8, detail=detail)


def ten_times_the_cells(folder):
    small, large = (
        command(cubes.filled_cube(folder, *shape), compute={"memory": "1GB"})
        for shape in ((61, 101), LARGE)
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
        cold, warm = (
            usage(*command(cubes.filled_cube(folder), **WITH_GEOTIFFS), env=settings)
            for _ in range(2)
        )
    assert "Compiling" in cold.output
    assert "Compiling" not in warm.output
    detail = f"{cold.seconds:.1f} s against {warm.seconds:.1f} s"
    yield Figure(
        "first run, more than a warm one",
        cold.seconds - warm.seconds,
        "s",
        at_most=5,
        detail=detail,
    )


def daily(folder):
    place = cubes.cube(folder, daily=True)
    both = command(place, ["shortage_periods", "dry_spells"])
    usage(*both)
    run, plain = usages(both, ("-c", ONLY_READ, *(place / f"{kind}.nc" for kind in cubes.KINDS)))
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


def globe(folder):
    place = cubes.globe(folder)
    for scheduler in ("threads", "distributed"):
        config = cubes.config(place, MAIN_JOB, compute={"scheduler": scheduler}, output={})
        run = usage(Path(__file__).with_name("watched_run.py"), config)
        watched = json.loads(run.output.splitlines()[-1])
        stages = json.loads((place / "out/run.json").read_text())["timings"]
        size = sum(path.stat().st_size for path in place.glob("out/**/*") if path.is_file())
        shutil.rmtree(place / "out")
        detail = f"{stages}; {watched['all']:.0f} core-s; {size / 1e9:.1f} GB written"
        what = f"the globe at 0.25 degrees, {scheduler}: memory"
        yield Figure(what, watched["gigabytes"], "GB", at_most=4, detail=detail)
    share = 100 * watched["own"] / watched["all"]
    yield Figure("the starting process's share of the work", share, "%", at_most=10)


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
