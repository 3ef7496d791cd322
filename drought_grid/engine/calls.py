"""A study from the arguments of a public function."""

from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr
from dask.system import CPU_COUNT

from drought_grid.core import space
from drought_grid.core.errors import InputError
from drought_grid.core.options import Options
from drought_grid.core.timeline import Step, Timeline
from drought_grid.engine.analysis import Study
from drought_grid.engine.baseline import Calibration, baseline_of
from drought_grid.inputs.opening import understand
from drought_grid.inputs.prepare.align import align, onto, share_months, with_latitude
from drought_grid.inputs.prepare.cleaning import was_negative
from drought_grid.inputs.prepare.gaps import to_monthly
from drought_grid.inputs.prepare.soil import understand_awc

Data = xr.DataArray | xr.Dataset
Latitude = float | Mapping[str, float] | xr.DataArray | None


def frame_of(cubes: Iterable[xr.DataArray]) -> xr.DataArray:
    """The cube with every dimension, marked as synthetic if any is."""
    cubes = list(cubes)
    frame = max(cubes, key=lambda cube: cube.ndim)
    marks = [cube.attrs["synthetic"] for cube in cubes if "synthetic" in cube.attrs]
    return frame.assign_attrs(synthetic=marks[0]) if marks else frame


def negative_cells(precipitation: xr.DataArray) -> xr.Variable:
    negative: xr.Variable = was_negative(precipitation.variable).any("time")
    return negative


def rain_behind(frame: xr.DataArray, precipitation: Data, what: str) -> xr.DataArray:
    """Monthly precipitation on the cells of an earlier result, whose months it must cover."""
    given = to_monthly(understand(precipitation, "precipitation"), "precipitation")
    rain, covered, wanted = onto(frame, given), Timeline.of(given), Timeline.of(frame)
    short = covered.first > wanted.first or covered.last < wanted.last
    if rain is None or short or rain.ndim > frame.ndim:
        raise InputError(
            f"precipitation ({space.describe(given)}; {covered.span()}) does not cover {what}"
            f" ({space.describe(frame)}; {wanted.span()}). Pass the data that it was made from."
        )
    return rain


def study_of(
    inputs: Mapping[str, Data | None],
    options: Iterable[Options],
    *,
    calibration: Calibration = None,
    awc: Any = None,
    latitude: Latitude = None,
    step: Step = "monthly",
) -> Study:
    cubes = {kind: understand(data, kind) for kind, data in inputs.items() if data is not None}
    if not cubes:
        raise InputError(f"No data were given. Pass {next(iter(inputs))} as a DataArray.")
    if latitude is not None:
        cubes = {kind: with_latitude(cube, latitude) for kind, cube in cubes.items()}
    cubes = align(cubes)
    negative = negative_cells(cubes["precipitation"]) if "precipitation" in cubes else None
    if step == "monthly":
        cubes = share_months({kind: to_monthly(cube, kind) for kind, cube in cubes.items()})
    frame = frame_of(cubes.values())
    return Study(
        frame,
        {(kind, Timeline.of(cube).step): cube for kind, cube in cubes.items()},
        list(options),
        baseline_of(calibration, frame),
        None if awc is None else understand_awc(awc, frame),
        negative,
        threads=CPU_COUNT,
    )
