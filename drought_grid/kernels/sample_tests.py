"""Whether events in time order are one random sample. Rows are padded with NaN."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import jit

SAMPLE_TESTS = ("mann_whitney", "homogeneity_ks", "runs", "bartlett")


@jit
def _two_sided(score: float) -> float:
    return min(1.0, math.erfc(score / math.sqrt(2))) if math.isfinite(score) else np.nan


@jit
def _smirnov_tail(m: int, n: int, gap: int) -> float:
    """The share of all orderings of two samples that stray `gap`/(m·n) apart or more."""
    strayed = np.zeros(n + 1)
    for i in range(m + 1):
        for j in range(n + 1):
            if abs(i * n - j * m) >= gap:
                strayed[j] = 1.0
            elif i + j:
                strayed[j] = (i * strayed[j] + (j * strayed[j - 1] if j else 0.0)) / (i + j)
    return float(strayed[n])


@jit
def _halves_differ(values: Array, order: Array) -> tuple[float, float]:
    """Mann–Whitney (normal, with ties and continuity) and exact Kolmogorov–Smirnov p-values."""
    size = values.size
    m, n = size // 2, size - size // 2
    rank_sum, ties, early, gap, start = 0.0, 0.0, 0, 0, 0
    while start < size:
        stop, tied_early = start, 0
        while stop < size and values[order[stop]] == values[order[start]]:
            tied_early += int(order[stop] < m)
            stop += 1
        rank_sum += tied_early * (start + stop + 1) / 2
        ties += (stop - start) ** 3 - (stop - start)
        early += tied_early
        gap = max(gap, abs(early * n - (stop - early) * m))
        start = stop
    variance = m * n / 12 * (size + 1 - ties / (size * (size - 1)))
    shift = abs(rank_sum - m * (size + 1) / 2) - 0.5
    return _two_sided(shift / math.sqrt(variance)) if variance > 0 else np.nan, _smirnov_tail(
        m, n, gap
    )


@jit
def _runs(values: Array, median: float) -> float:
    """Wald and Wolfowitz's test of runs about the median, leaving out values equal to it."""
    above, below, runs, side = 0, 0, 0, 0
    for value in values:
        if value != median:
            now = 1 if value > median else -1
            above, below, runs = above + int(now > 0), below + int(now < 0), runs + int(now != side)
            side = now
    pairs, size = 2 * above * below, above + below
    if pairs <= size:
        return np.nan
    variance = pairs * (pairs - size) / (size * size * (size - 1))
    return _two_sided(abs(runs - pairs / size - 1) / math.sqrt(variance))


@jit
def _serial(values: Array) -> float:
    """Bartlett's test: the lag-one correlation against its standard error 1/√n."""
    mean, lagged, squares = 0.0, 0.0, 0.0
    for value in values:
        mean += value
    mean /= values.size
    for i in range(values.size):
        squares += (values[i] - mean) ** 2
        lagged += (values[i] - mean) * (values[i - 1] - mean) if i else 0.0
    return _two_sided(abs(lagged) / squares * math.sqrt(values.size)) if squares > 0 else np.nan


@jit
def _all_tests(samples: Array, orders: Array, sizes: Array) -> Array:
    p = np.full((4, samples.shape[0]), np.nan)
    for row in range(samples.shape[0]):
        size = sizes[row]
        if size >= 4:
            values, order = samples[row][:size], orders[row]
            p[0, row], p[1, row] = _halves_differ(values, order)
            p[2, row] = _runs(
                values, (values[order[(size - 1) // 2]] + values[order[size // 2]]) / 2
            )
            p[3, row] = _serial(values)
    return p


def sample_p_values(samples: Array) -> Array:
    """The p-values of SAMPLE_TESTS, as (test, row)."""
    return _all_tests(samples, np.argsort(samples, axis=1), np.isfinite(samples).sum(axis=1))
