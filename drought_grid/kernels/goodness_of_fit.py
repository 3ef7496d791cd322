"""Tests of a fitted distribution. Each takes rows of its sorted CDF values, padded with NaN."""

import math
from functools import cache

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import jit


def _ranks(chances: Array) -> tuple[Array, Array]:
    return np.isfinite(chances).sum(axis=-1), np.arange(1, chances.shape[-1] + 1)


def anderson_darling(chances: Array) -> Array:
    """The statistic A²."""
    n, rank = _ranks(chances)
    terms = (2 * rank - 1) * np.log(chances) + (2 * (n[:, None] - rank) + 1) * np.log1p(-chances)
    return np.asarray(-n - np.nansum(terms, axis=-1) / n)


def anderson_darling_limit(n: Array) -> Array:
    """The 5% critical value that Çavuş (2019) uses."""
    return np.asarray(0.752 / (1 + 0.75 / n + 2.25 / n**2))


@jit
def _kolmogorov_tail(n: int, distance: float) -> float:
    """P(D ≥ distance), exactly, by Durbin's matrix (Marsaglia, Tsang and Wang 2003)."""
    if n * distance**2 > 18:
        return 0.0
    k = int(n * distance) + 1
    size, h = 2 * k - 1, k - n * distance
    inverse_factorial = np.ones(size + 1)
    for i in range(1, size + 1):
        inverse_factorial[i] = inverse_factorial[i - 1] / i
    matrix = np.zeros((size, size))
    for i in range(size):
        for j in range(min(i + 2, size)):
            entry = (
                1.0
                - (h ** (i + 1) if j == 0 else 0.0)
                - (h ** (size - j) if i == size - 1 else 0.0)
            )
            if j == 0 and i == size - 1:
                entry += max(0.0, 2 * h - 1) ** size
            matrix[i, j] = entry * inverse_factorial[i - j + 1]
    now, following = np.zeros(size), np.zeros(size)
    now[k - 1], log_scale = 1.0, 0.0
    for step in range(1, n + 1):
        for j in range(size):
            following[j] = 0.0
        for i in range(size):
            for j in range(size):
                following[j] += now[i] * matrix[i, j]
        largest = max(following[k - 1], 1e-30)
        for j in range(size):
            now[j] = following[j] / largest
        log_scale += math.log(largest * step / n)
    return float(max(0.0, 1 - now[k - 1] * math.exp(log_scale)))


@jit
def kolmogorov_smirnov(chances: Array) -> Array:
    """The exact two-sided p-value."""
    p = np.full(chances.shape[0], np.nan)
    for row in range(chances.shape[0]):
        n, distance = 0, 0.0
        while n < chances.shape[1] and not math.isnan(chances[row, n]):
            n += 1
        for i in range(n):
            distance = max(distance, (i + 1) / n - chances[row, i], chances[row, i] - i / n)
        if n:
            p[row] = _kolmogorov_tail(n, distance)
    return p


@cache
def _cramer_table() -> tuple[Array, Array, Array]:
    """ln ω², and a and b of SciPy's p = a + b/n. A table spares one slow call per cell."""
    from scipy import stats

    statistics, tails = np.geomspace(0.004, 3, 120), []
    for n in (50, 100):
        even = (np.arange(n) + 0.5) / n
        shrink = 1 - np.sqrt((statistics - 1 / (12 * n)) / (even**2).sum())
        tails.append([stats.cramervonmises(s * even, lambda u: u).pvalue for s in shrink])
    slope = 100 * np.subtract(tails[0], tails[1])
    return np.log(statistics), np.asarray(tails[1]) - slope / 100, slope


def cramer_von_mises(chances: Array) -> Array:
    """The p-value."""
    from scipy.interpolate import CubicSpline

    n, rank = _ranks(chances)
    statistic = 1 / (12 * n) + np.nansum((chances - (rank - 0.5) / n[:, None]) ** 2, axis=-1)
    grid, *terms = _cramer_table()
    limit, slope = CubicSpline(grid, terms, axis=1)(np.clip(np.log(statistic), grid[0], grid[-1]))
    return np.where(n > 1, np.clip(limit + slope / n, 0, 1), np.nan)
