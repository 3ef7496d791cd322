"""Confidence limits of return levels, by a parametric bootstrap."""

from functools import cache

import numpy as np
from scipy import special

from drought_grid.core.arrays import Array
from drought_grid.kernels.distributions import (
    SEVERITY_DISTRIBUTIONS,
    Distribution,
    Fit,
    return_levels,
)

REPLICATES = 400
RARER = 3  # the curve's rise from T to this multiple of T stands for the standard error at T
SCORES = np.linspace(-4.5, 4.5, 91)
SKEWS = np.linspace(-12.025, 12.025, 482)  # without 0, at which the gamma has no shape
# When the data chose the distribution, its shape is uncertain too.
WITH_FREE_SHAPE = {"lognormal2": "lognormal3", "gamma2": "gamma3", "weibull2": "weibull3"}


def _place(values: Array, grid: Array) -> tuple[Array, Array]:
    """The point of an even grid below each value, and the share of the way to the next."""
    place = np.clip((values - grid[0]) / (grid[1] - grid[0]), 0, grid.size - 1.000001)
    left = np.nan_to_num(place).astype(np.intp)
    return left, place - left


@cache
def _pearson_table() -> Array:
    chances = special.ndtr(SCORES)
    return SEVERITY_DISTRIBUTIONS["gamma3"].quantile(
        chances, np.zeros(1), np.ones(1), SKEWS[:, None]
    )


def _tabulated_pearson(p: Array, mean: Array, spread: Array, skew: Array) -> Array:
    """Pearson III's quantile to about 0.003 deviations. The exact one would double the time."""
    (row, down), (column, across) = _place(skew, SKEWS), _place(special.ndtri(p), SCORES)
    table = _pearson_table()
    near, far = (
        (1 - across) * table[own, column] + across * table[own, column + 1]
        for own in (row, row + 1)
    )
    return np.asarray(mean + spread * (near + down * (far - near)))


def _quick(name: str) -> Distribution:
    model = SEVERITY_DISTRIBUTIONS[name]
    if name == "log_pearson3":
        return model._replace(quantile=lambda *own: np.exp(_tabulated_pearson(*own)))
    return model._replace(quantile=_tabulated_pearson) if name in ("gamma2", "gamma3") else model


def _level_and_error(
    model: Distribution, fit: Fit, zero_share: Array, periods: Array
) -> tuple[Array, Array]:
    """The steeper the curve, the less sure a quantile is. Only the error's ratios matter."""
    levels = return_levels(model, fit, zero_share, np.append(periods, RARER * periods))
    level, rarer = np.split(levels, 2, axis=-1)
    return level, rarer - level


def _ends(replicates: Array, confidence: float) -> Array:
    """The two quantiles of the finite values along the second axis, as (2, row, period)."""
    ordered = np.sort(np.where(np.isfinite(replicates), replicates, np.nan), axis=1)
    last = np.maximum(np.isfinite(ordered).sum(axis=1, keepdims=True) - 1, 0)
    rank = np.rint((1 - confidence) / 2 * last).astype(np.intp)
    return np.stack([np.take_along_axis(ordered, own, axis=1)[:, 0] for own in (rank, last - rank)])


def limits(
    name: str, refit: str, fit: Fit, years: Array, dry_years: Array, periods: Array,
    confidence: float, seed: int,
) -> Array:  # fmt: skip
    """The lower and the upper limit, as (2, row, period).

    A record that lacks a great drought has both a low level and a small error, so percentile
    limits lie too low. Studentised ones make up for that, but raise the lower limit too far. So the
    upper limit is the higher of the two, and the lower one lies midway.

    Every row uses the same random numbers, so its limits do not depend on its neighbours.
    """
    model, fitted = SEVERITY_DISTRIBUTIONS[name], _quick(refit)
    level, error = _level_and_error(model, fit, 1 - dry_years / years, periods)
    curves = model.quantile(special.ndtr(SCORES), *(value[:, None] for value in fit))
    curves = np.maximum(curves, curves[:, SCORES.size // 2, None] / 100)
    found = np.empty((2, years.size, periods.size))
    for size, count in np.unique(np.column_stack([years, dry_years]), axis=0):
        # Sorted draws give sorted samples, with the years without drought as padding.
        draws = np.sort(np.random.default_rng(seed).random((REPLICATES, size))) * size / count
        zero_share = (draws > 1).mean(axis=-1)
        left, share = _place(special.ndtri(draws[:, : (draws <= 1).sum(axis=-1).max()]), SCORES)
        matching = np.flatnonzero((years == size) & (dry_years == count))
        for rows in np.array_split(matching, -(-matching.size // 16)):
            samples = curves[rows].take(left, axis=1)
            samples += share * np.diff(curves[rows]).take(left, axis=1)
            levels, errors = _level_and_error(fitted, fitted.fit(samples), zero_share, periods)
            pivots = _ends((levels - level[rows, None]) / errors, confidence)
            upper, lower = level[rows] - pivots * error[rows]
            least, most = _ends(levels, confidence)
            found[:, rows] = (least + np.fmax(lower, least)) / 2, np.fmax(upper, most)
    return found
