"""A few steps and cells that stand for a whole input, chosen so that they are cheap to read."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.core.timeline import Timeline

SMALL = 500_000  # values, of which every step is looked at
MOST_CELLS = 600


class Effort(NamedTuple):
    steps: dict[str, tuple[int, int]]  # the fewest and the most, by time step
    unpacked: int  # the values that may be read for it


GLANCE = Effort({"monthly": (6, 24), "daily": (12, 60)}, 1_000_000)
SCRUTINY = Effort({"monthly": (12, 120), "daily": (48, 1095)}, 200_000_000)


def steps_per_year(line: Timeline) -> int:
    return 12 if line.step == "monthly" else 360 if line.calendar == "360_day" else 365


def _spread(size: int, most: int) -> Array:
    """Evenly, and away from the edges, where grids are often empty."""
    stride = -(-size // most)
    return np.arange((size - 1) % stride // 2, size, stride)


def _all_seasons(size: int, year: int, count: int) -> Array:
    """Whole years if `count` allows, and else the year's seasons, each from another year."""
    if size < year:
        return _spread(size, count)
    if count >= year:
        return np.ravel(year * _spread(size // year, count // year)[:, None] + np.arange(year))
    turn = np.arange(count)
    return np.sort(turn * year // count + year * (turn * 0.618 % 1 * (size // year)).astype(int))


def chosen(
    line: Timeline,
    sizes: Mapping[str, int],
    chunks: Mapping[str, int],
    per_day: int,
    effort: Effort,
    together: bool = False,
) -> list[Array]:
    """Positions along time and along each of `sizes`. Steps `together` are in few chunks."""
    year, (fewest, most) = steps_per_year(line), effort.steps[line.step]
    long = [size for size in sizes.values() if size > 1]
    along = int(MOST_CELLS ** (1 / max(len(long), 1)))
    cells = [_spread(size, along) for size in sizes.values()]
    per_step = math.prod(sizes.values()) * per_day
    if line.size * per_step <= SMALL and effort is SCRUTINY:
        return [np.arange(line.size), *cells]
    depth = chunks.get("time", 1) // per_day
    if depth < year / 12 + 2 and not together:
        count = min(max(effort.unpacked // per_step, fewest), max(most // per_day, fewest))
        count = max(count, min(year, effort.unpacked // per_step)) if effort is SCRUTINY else count
        return [_all_seasons(line.size, year, count), *cells]
    # Deep chunks hold a year for the price of a step, so fewer of them are opened instead.
    count = min(line.size, max(year, min(depth, SCRUTINY.steps[line.step][1]) // year * year))
    first = (line.size - count) // 2 // max(depth, 1) * max(depth, 1)
    if together or per_step * max(depth, count) > effort.unpacked:
        few = 3 if together or effort is GLANCE else 9
        for axis, (dim, size) in enumerate(sizes.items()):
            if size > few * chunks.get(dim, size):
                cells[axis] = _spread(size, few)
    return [first + np.arange(count), *cells]
