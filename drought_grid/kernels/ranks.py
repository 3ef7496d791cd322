"""Rank values of each cell's series, in vector lanes."""

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import inlined
from drought_grid.kernels.lanes import Lanes, anywhere, larger, smaller, where


@inlined
def kth_largest(values: Array, size: int, k: Lanes, top: Array) -> Lanes:
    """The k-th largest of the first `size` rows, which get shuffled. NaN is passed over.

    `top` has at least k rows, and is left with the largest values in falling order.
    """
    # Bring the maxima of interleaved groups to the front, so that few later rows need a place.
    groups = min(3 * len(top), size)
    for first in range(groups):
        best = larger(-np.inf, values[first])
        for t in range(first + groups, size, groups):
            best, values[t] = larger(best, values[t]), smaller(values[t], best)
        values[first] = best
    for rank in range(len(top)):
        top[rank] = -np.inf
    for t in range(size):
        value = values[t]
        if anywhere(value > top[-1]):
            for rank in range(len(top)):
                top[rank], value = larger(top[rank], value), smaller(value, top[rank])
    found = top[0]
    for rank in range(len(top)):
        found = where(k > rank, top[rank], found)
    return found


def rank_from_top(size: Array) -> Array:
    """The place of the 98% value."""
    return np.asarray(np.maximum(size - np.floor(98 * size / 100) + 1, 1))
