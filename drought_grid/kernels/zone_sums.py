"""Weighted sums over zones in whole numbers, which add up the same in any order."""

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import loop

WHOLE = 2**30  # the weights of a zone's cells add up to this
FINENESS = 16.0  # a weight times a value is rounded to one part in this many
LARGEST = 500_000.0  # so that a zone's total stays below 2**53, where float64 is exact
# A zone's sums are three rows of int64: the total, and two that are each a pair of int32 weights.
ROWS = 3


@loop
def _add(
    values: Array, row: Array, cell: Array, weight: Array, levels: Array, total: Array, pairs: Array
) -> None:
    moderate, severe, extreme = levels[0], levels[1], levels[2]
    for entry in range(len(row)):
        series, low = values[cell[entry]], weight[entry]
        high, factor = low << 32, low * FINENESS
        sums, first, second = total[row[entry]], pairs[row[entry], 1], pairs[row[entry], 2]
        for step in range(len(series)):
            value = np.float64(series[step])
            known = abs(value) < np.inf
            sums[step] += np.rint(factor * min(max(value, -LARGEST), LARGEST)) if known else 0.0
            first[step] += low * known + high * (known & (value <= moderate))
            second[step] += low * (known & (value <= severe)) + high * (known & (value <= extreme))


def zone_sums(
    values: Array, row: Array, cell: Array, weight: Array, rows: int, levels: Array
) -> Array:
    """(row, ROWS, step) of `values` (cell, step), where each entry adds a cell to a row."""
    sums = np.zeros((rows, ROWS, values.shape[1]), np.int64)
    total = np.zeros((rows, values.shape[1]))
    _add(values, row, cell, weight, levels, total, sums)
    sums[:, 0] = total
    return sums


@loop
def _divide(sums: Array, covered: Array, scale: float, coverage: Array, out: Array) -> None:
    for row in range(len(sums)):
        whole = covered[row] * scale / WHOLE
        for step in range(sums.shape[2]):
            first, second = sums[row, 1, step], sums[row, 2, step]
            known = np.float64(first & 0xFFFFFFFF)
            each = scale / known if known else np.nan
            coverage[row, step] = max(coverage[row, step], np.rint(known * whole))
            out[0, row, step] = np.rint(sums[row, 0, step] * each / FINENESS)
            out[1, row, step] = np.rint((first >> 32) * each)
            out[2, row, step] = np.rint((second & 0xFFFFFFFF) * each)
            out[3, row, step] = np.rint((second >> 32) * each)


def statistics(sums: list[Array], covered: Array, scale: float) -> Array:
    """The largest coverage among some variables, then each one's mean and three shares.

    They are (statistic, row, step), times `scale` and rounded. `covered` is the share of each zone
    that its weights stand for.
    """
    out = np.zeros((1 + 4 * len(sums), *sums[0].shape[::2]))
    for own, place in zip(sums, np.split(out[1:], len(sums)), strict=True):
        _divide(np.ascontiguousarray(own), covered, float(scale), out[0], place)
    return out
