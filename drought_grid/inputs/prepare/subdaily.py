"""Hours to days, and telling running totals from the amounts of each step."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.inputs.lazy_array import LazyArray
from drought_grid.inputs.prepare.joining import VALUES_PER_READ, Joined

EXTREMES = {"minimum": np.minimum, "maximum": np.maximum}


class StampsError(InputError):
    """Running totals show that their stamps are at the end of each step."""


def _folded(steps: Iterable[Array], kind: str, per_day: int, running: bool) -> Array:
    """Days from each of their steps in turn, or from the last one of running totals.

    Amounts come as rates per day, so that a sum is their mean. One gap leaves the day without.
    """
    quantity, total = QUANTITIES[kind], None
    low, high = quantity.limits
    for step in steps:
        if quantity.accumulates:
            step = np.where(np.isinf(step), np.nan, step if quantity.net else np.maximum(step, 0))
        else:
            step = np.where((step < low) | (step > high), np.nan, step)
        fold = EXTREMES.get(quantity.method, np.add)
        total = step.astype(np.float64) if total is None else fold(total, step)
    assert total is not None
    return total if quantity.method in EXTREMES and not running else total / per_day


def daily_values(block: Array, kind: str, per_day: int, running: bool) -> Array:
    """From the steps of whole days, along the first axis."""
    slots = range(per_day - 1 if running else 0, per_day)
    days = _folded((block[slot::per_day] for slot in slots), kind, per_day, running)
    return days.astype(block.dtype)


class Days(LazyArray):
    """Holds a few steps at a time, however many days are asked for."""

    def __init__(self, steps: Joined, kind: str, per_day: int, running: bool) -> None:
        self.steps, self.kind, self.per_day, self.running = steps, kind, per_day, running
        self.shape, self.dtype = (steps.shape[0] // per_day, *steps.shape[1:]), steps.dtype

    def read(self, positions: list[Array]) -> Array:
        days, *cells = positions
        source, count = self.steps.sources[0], math.prod(part.size for part in cells)
        depth = source.stored_chunks.get("time", 1)
        if cells and depth * count > VALUES_PER_READ:  # to unpack no deep chunk many times
            band = cells[0] // source.stored_chunks.get(next(iter(source.order)), self.shape[1])
            if len(bands := np.split(cells[0], np.flatnonzero(np.diff(band)) + 1)) > 1:
                return np.concatenate([self.read([days, rows, *cells[1:]]) for rows in bands], 1)
        room = max(min(max(VALUES_PER_READ, depth * count), 4 * VALUES_PER_READ) // count, 1)
        slots = np.arange(self.per_day - 1 if self.running else 0, self.per_day)
        values = np.empty([part.size for part in positions], self.dtype)
        batch = max(room // slots.size, 1)
        for first in range(0, days.size, batch):
            starts = days[first : first + batch, None] * self.per_day
            blocks = (
                self.steps.read([(starts + slots[at : at + room]).ravel(), *cells])
                for at in range(0, slots.size, room)
            )
            by_day = (block.reshape(starts.size, -1, *block.shape[1:]) for block in blocks)
            steps = (step for block in by_day for step in block.swapaxes(0, 1))
            values[first : first + batch] = _folded(steps, self.kind, self.per_day, self.running)
        return values


def days_in_dask(steps: Any, kind: str, per_day: int, running: Any) -> Any:
    """What `Days` gives, of a Dask array. `running` may be a task."""
    edges = np.unique([0, *np.cumsum(steps.chunks[0]) // per_day])
    days = np.diff(edges).tolist()
    blocks = steps.rechunk({0: tuple(count * per_day for count in days)})
    return blocks.map_blocks(
        daily_values, kind, per_day, running,
        chunks=(tuple(days), *blocks.chunks[1:]), meta=np.empty((0,) * steps.ndim, steps.dtype),
    )  # fmt: skip


def are_running(days: Array, origin: str) -> bool | None:
    """Whether values add up through each day; None if they do not show it.

    `days` is (day, step, cell), and each day begins with the last step of the day before.
    """
    per_day, change = days.shape[1] - 1, np.diff(days, axis=1)
    falls = np.nansum(np.maximum(-change, 0), axis=(0, 2))
    rises, restart = np.nansum(np.maximum(change, 0)), int(falls.argmax())
    if not rises:
        return False if np.nansum(days) > 0 else None
    if falls.sum() - falls[restart] > 0.1 * rises:
        return False if falls.sum() - falls[restart] > 0.3 * rises else None
    # What falls at one hour at most is a running total, unless it is a shower or two.
    held = np.sum((days[:, 1:] > 0) & (change >= 0), axis=(0, 1))
    if per_day < 4 or held.max() < 3 or np.nansum(days[:, 1:]) < 1.5 * rises:
        return None
    before = np.nansum(np.where(np.isfinite(change[:, restart]), days[:, restart], 0))
    if falls[restart] < 0.1 * before and len(days) > 2:
        raise InputError(
            f"{origin}: the values never fall, like totals since the start of the record. Give the"
            " differences between steps (`cdo deltat`), or write `running_totals: false`."
        )
    if restart and falls[restart] > 0.1 * rises:
        at_end = restart == 1
        raise (StampsError if at_end else InputError)(
            f"{origin}: the values look like running totals that restart {24 * restart / per_day:g}"
            f" hours into the day. {'Write `stamps: end`' if at_end else 'Give amounts per step'};"
            " or, if they are amounts, write `running_totals: false`."
        )
    return True
