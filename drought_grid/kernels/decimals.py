"""Rows of numbers as CSV text. pandas takes fifty times as long, and holds the GIL."""

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import inlined, loop

MILLION = 1_000_000
WIDEST = 16  # a comma, a sign, six digits, a point and six more, and room to spare
COMMA, MINUS, POINT, ZERO = b",-.0"
TRIPLES = np.frombuffer("".join(f"{n:03d}" for n in range(1000)).encode(), np.uint8)


@inlined
def _copy(text: Array, ends: Array, number: int, out: Array, at: int) -> int:
    for place in range(ends[number], ends[number + 1]):
        out[np.uint64(at)] = text[np.uint64(place)]
        at += 1
    return at


@inlined
def _number(millionths: float, out: Array, at: int) -> int:
    if millionths < 0:
        out[np.uint64(at)] = MINUS
        at += 1
    size = np.uint64(abs(millionths))
    whole, fraction = size // np.uint64(MILLION), size % np.uint64(MILLION)
    power = np.uint64(1)
    while whole >= power * np.uint64(10):
        power *= np.uint64(10)
    while power > 1:
        out[np.uint64(at)] = np.uint64(ZERO) + whole // power
        whole, power, at = whole % power, power // np.uint64(10), at + 1
    out[np.uint64(at)] = np.uint64(ZERO) + whole
    if not fraction:
        return at + 1
    out[np.uint64(at + 1)] = POINT
    high, low = fraction // np.uint64(1000), fraction % np.uint64(1000)
    for place in range(3):
        out[np.uint64(at + 2 + place)] = TRIPLES[np.uint64(3) * high + np.uint64(place)]
        out[np.uint64(at + 5 + place)] = TRIPLES[np.uint64(3) * low + np.uint64(place)]
    return at + 8


@loop
def _write(numbers: Array, text: Array, ends: Array, out: Array) -> int:
    columns, groups, steps = numbers.shape
    at = 0
    for group in range(groups):
        for step in range(steps):
            at = _copy(text, ends, group, out, at)
            at = _copy(text, ends, groups + step, out, at)
            for column in range(columns):
                out[np.uint64(at)] = COMMA
                value = numbers[column, group, step]
                at = at + 1 if np.isnan(value) else _number(value, out, at + 1)
            at = _copy(text, ends, groups + steps, out, at)
    return at


def csv_rows(millionths: Array, groups: list[bytes], steps: list[bytes], end: bytes) -> Array:
    """A line for each group and step of (column, group, step): their labels, numbers and `end`.

    The numbers are whole, and below 10**12 in size. NaN is left blank.
    """
    labels = [*groups, *steps, end]
    width = max(map(len, groups)) + max(map(len, steps)) + WIDEST * len(millionths) + len(end)
    out = np.empty(len(groups) * len(steps) * width, np.uint8)
    text, ends = np.frombuffer(b"".join(labels), np.uint8), np.cumsum([0, *map(len, labels)])
    return out[: _write(millionths, text, ends, out)]
