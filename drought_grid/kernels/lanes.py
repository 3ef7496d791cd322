"""Arithmetic on several cells at once, in the processor's vector lanes.

Palmer's steps are sequential in time but independent across cells. So a kernel takes a group of
cells, on a last axis of length LANES, and treats each row as one number: `where` stands in for
`if`. Here a row is a NumPy array; `lanes_compiled` makes it a vector register. Every lane follows
IEEE arithmetic, so a cell's result does not depend on its lane or on its neighbours.

A row taken from an array is a view here and a copy when compiled, so use it before overwriting it.
"""

import functools
import math
from typing import Any, TypeAlias

import numpy as np

from drought_grid.core.arrays import Array

LANES = 8  # two AVX2 registers; compiled code needs a power of two
Lanes: TypeAlias = Any  # a value for each cell of a group, or a plain number


def empty(*shape: int) -> Array:
    """Scratch space of shape (*shape, LANES), whose rows do not straddle cache lines."""
    size = math.prod(shape) * LANES
    space = np.empty(size + 8)
    return space[-space.ctypes.data // 8 % 8 :][:size].reshape(*shape, LANES)


def groups(cells: int) -> int:
    """How many groups hold these cells."""
    return -(-cells // LANES)


def grouped(values: Array) -> Array:
    """(cell, ...) as (group, ..., LANES). The last cell fills any lanes that are left over."""
    count, rest = groups(len(values)), values.shape[1:]
    padded = np.empty((count * LANES, *rest))
    padded[: len(values)], padded[len(values) :] = values, values[-1:]
    by_group = padded.reshape(count, LANES, *rest)
    return np.ascontiguousarray(by_group.transpose(0, *range(2, by_group.ndim), 1))


def ungrouped(values: Array, cells: int) -> Array:
    """(group, ..., LANES) as (cell, ...)."""
    by_cell = values.transpose(0, -1, *range(1, values.ndim - 1)).copy()
    return by_cell.reshape(len(values) * LANES, *values.shape[1:-1])[:cells]


def read(values: Array, group: int, step: int) -> Lanes:
    """A group's row at one step of a (cell, time) array, as `grouped` would give it."""
    return values[np.minimum(group * LANES + np.arange(LANES), len(values) - 1), step]


def write(values: Array, group: int, step: int, row: Lanes) -> None:
    """Put a group's row into a (cell, time) array."""
    values[np.minimum(group * LANES + np.arange(LANES), len(values) - 1), step] = row


def rows(values: Array) -> Any:
    """A C-contiguous (..., LANES) array of float64, as a (...) array of rows."""
    return values


def every(number: float) -> Lanes:
    """The number in every lane, as the first value of a variable that will hold rows."""
    return number


def where(condition: Lanes, one: Lanes, other: Lanes) -> Lanes:
    """`one` where the condition holds, and `other` elsewhere."""
    if isinstance(condition, np.ndarray):
        return np.where(condition, one, other)
    return one if condition else other


def larger(one: Lanes, other: Lanes) -> Lanes:
    """As Python's `max`: it is `one` if either is NaN."""
    return where(other > one, other, one)


def smaller(one: Lanes, other: Lanes) -> Lanes:
    """As Python's `min`: it is `one` if either is NaN."""
    return where(other < one, other, one)


def anywhere(condition: Lanes) -> bool:
    """Whether the condition holds in any lane."""
    return bool(np.any(condition))


def polynomial(x: Lanes, coefficients: tuple[Lanes, ...]) -> Lanes:
    """c₀ + c₁·x + c₂·x² + …. Compiled, it multiplies and adds in one step if the processor can."""
    return functools.reduce(lambda total, term: total * x + term, reversed(coefficients))


def binary_exponent(x: Lanes) -> Lanes:
    """⌊log₂ x⌋ of a positive number."""
    return np.frexp(x)[1] - 1.0


def two_to(power: Lanes) -> Lanes:
    """2 to a whole power within ±1022."""
    return np.exp2(power)
