"""Daily values to monthly ones, and the filling of short gaps."""

from collections import Counter

import numpy as np
import xarray as xr

from drought_grid.core import notices
from drought_grid.core.arrays import Array
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.timeline import Timeline, month_label, month_length

MOST_DAYS_LACKING = 3
LONGEST_FILL = {"monthly": 12, "daily": 366}


def whole_months(line: Timeline) -> Timeline | None:
    """The months of a record, less a first or last one that its days only touch."""
    if line.step == "monthly":
        return line
    months, present = np.unique(line.months, return_counts=True)
    whole = months[month_length(months, line.calendar) - present <= MOST_DAYS_LACKING]
    for month in np.setdiff1d(months, whole):
        notices.note(f"{month_label(month)} lacks over 3 days, and is left out of monthly products")
    return Timeline("monthly", line.calendar, int(whole[0]), whole.size) if whole.size else None


def monthly_values(
    values: Array, days: Timeline, kind: str, tally: Counter[str] | None = None
) -> Array:
    """One value for each month that `days`, the first axis, touches."""
    months, starts = np.unique(days.months, return_index=True)
    result = np.empty((months.size, *values.shape[1:]))
    for i, block in enumerate(np.split(values, starts[1:])):
        length, valid = int(month_length(months[i], days.calendar)), np.isfinite(block)
        present, total = valid.sum(axis=0), np.zeros(block.shape[1:])
        for day in np.where(valid, block, 0):  # in one order, whatever the block's shape
            total += day
        lacking = length - present
        scale = (length if QUANTITIES[kind].sums else 1) / np.maximum(present, 1)
        result[i] = np.where(lacking > MOST_DAYS_LACKING, np.nan, total * scale)
        if tally is not None:
            tally["scaled"] += int(np.sum((lacking > 0) & (lacking <= MOST_DAYS_LACKING)))
            tally["incomplete"] += int(np.sum((lacking > MOST_DAYS_LACKING) & (present > 0)))
    return result


def on_timeline(cube: xr.DataArray, values: Array, timeline: Timeline) -> xr.DataArray:
    """`cube` with other values along another time axis."""
    coords = {name: c.variable for name, c in cube.coords.items() if "time" not in c.dims}
    coords["time"] = timeline.coordinate()
    return xr.DataArray(values, coords, cube.dims, name=cube.name, attrs=cube.attrs)


def to_monthly(
    cube: xr.DataArray, kind: str, months: Timeline, tally: Counter[str]
) -> xr.DataArray:
    days = Timeline.of(cube)
    if days == months:
        return cube
    kept = days.between_months(months.first, months.last)
    cube, days = cube.isel(time=kept), days.cut(kept.start, kept.stop)
    if days.step == "monthly":
        return cube.assign_coords(time=months.coordinate())
    if cube.chunks is None:
        return on_timeline(cube, monthly_values(cube.values, days, kind, tally), months)
    # Move each chunk's edge to the start of a month.
    edges = np.searchsorted(days.months, days.months[np.cumsum(cube.chunks[0])[:-1]])
    edges = np.unique([0, *edges, days.size])
    blocks = cube.data.rechunk({0: tuple(np.diff(edges).tolist())})
    counts = np.diff([*days.months[edges[:-1]], months.last + 1]).tolist()
    values = blocks.map_blocks(
        _monthly_block, days, edges.tolist(), kind,
        chunks=(tuple(counts), *blocks.chunks[1:]), meta=np.empty((0,) * cube.ndim),
    )  # fmt: skip
    return on_timeline(cube, values, months)


def _monthly_block(
    block: Array, days: Timeline, edges: list[int], kind: str, block_id: tuple[int, ...] = (0,)
) -> Array:
    return monthly_values(block, days.cut(edges[block_id[0]], edges[block_id[0] + 1]), kind)


def fill_values(values: Array, timeline: Timeline, tally: Counter[str] | None = None) -> Array:
    """Replace short runs of gaps along the first axis by the mean of their calendar month."""
    gap = np.isnan(values)
    step = np.arange(timeline.size, dtype=np.int32).reshape(-1, *[1] * (values.ndim - 1))
    before = np.maximum.accumulate(np.where(gap, -1, step))
    after = np.minimum.accumulate(np.where(gap, timeline.size, step)[::-1])[::-1]
    short = gap & (after - before - 1 <= LONGEST_FILL[timeline.step])
    filled = values.copy()
    for month in np.unique(timeline.month_of_year):
        rows = timeline.month_of_year == month
        known = np.ascontiguousarray(np.moveaxis(values[rows], 0, -1), dtype=np.float64)
        with np.errstate(invalid="ignore"):
            mean = np.nansum(known, axis=-1) / np.isfinite(known).sum(axis=-1)
        filled[rows] = np.where(short[rows], mean, values[rows])
    if tally is not None:
        tally["filled"] += int(gap.sum() - np.isnan(filled).sum())
    return filled


def fill_gaps(cube: xr.DataArray, kind: str, tally: Counter[str]) -> xr.DataArray:
    timeline = Timeline.of(cube)
    if cube.chunks is None:
        return cube.copy(data=fill_values(cube.values, timeline, tally))
    notices.warn(f"{kind}: gaps of up to 12 months are filled with monthly means.")
    blocks = cube.data.rechunk({axis: "auto" if axis else -1 for axis in range(cube.ndim)})
    return cube.copy(
        data=blocks.map_blocks(fill_values, timeline, meta=np.empty((0,) * cube.ndim, cube.dtype))
    )
