"""Distributions fitted to many samples at once (Hosking and Wallis 1997).

A sample is a row, sorted, with NaN as padding. A fit is (location, scale, shape), one value a
row. Shapes come from inverting the exact L-moment ratios, tabulated once.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import jit

Fit = tuple[Array, Array, Array]
LEAST_SHAPE = 1e-6
LEAST_SKEW = 1e-3


class Distribution(NamedTuple):
    fit: Callable[[Array], Fit]
    cdf: Callable[[Array, Array, Array, Array], Array]
    quantile: Callable[[Array, Array, Array, Array], Array]


@jit
def _l_moments(samples: Array) -> Array:
    found = np.empty((3, samples.shape[0]))
    for row in range(samples.shape[0]):
        least, n, b0, b1, b2 = samples[row, 0], 0.0, 0.0, 0.0, 0.0
        for value in samples[row]:
            if math.isnan(value):
                break
            excess = value - least
            b0, b1, b2, n = b0 + excess, b1 + excess * n, b2 + excess * (n * (n - 1)), n + 1
        b0, b1, b2 = b0 / n, b1 / (n * (n - 1)), b2 / (n * (n - 1) * (n - 2))
        found[0, row], found[1, row] = least + b0, 2 * b1 - b0
        found[2, row] = (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0)
    return found


def l_moments(samples: Array) -> Fit:
    """Unbiased λ₁, λ₂ and τ₃."""
    rows = np.ascontiguousarray(samples, np.float64).reshape(-1, samples.shape[-1])
    l1, l2, t3 = _l_moments(rows).reshape(3, *samples.shape[:-1])
    return l1, l2, t3


def moments(samples: Array) -> Fit:
    """Mean, standard deviation and skewness, with the usual corrections for sample size."""
    n = np.isfinite(samples).sum(axis=-1)
    mean = np.nansum(samples, axis=-1) / n
    deviation = np.nan_to_num(samples - mean[..., None])
    squares = deviation * deviation
    spread = np.sqrt(squares.sum(axis=-1) / (n - 1))
    return mean, spread, n * (squares * deviation).sum(axis=-1) / ((n - 1) * (n - 2) * spread**3)


@cache
def _ratio_table(name: str) -> tuple[Array, Array]:
    """A rising moment ratio, and the parameter that gives it."""
    if name == "gev_skew":
        k = np.linspace(8, -0.999, 20_000)
        return 2 * np.expm1(-k * np.log(3)) / np.expm1(-k * np.log(2)) - 3, k
    if name == "lognormal_skew":
        half = np.linspace(0, 2.5, 20_001)
        middles = (half[1:] + half[:-1]) / 2
        area = np.cumsum(special.erf(middles / np.sqrt(3)) * np.exp(-(middles**2))) * half[1]
        return np.append(0, 6 / np.sqrt(np.pi) * area / special.erf(half[1:])), 2 * half
    size = np.geomspace(LEAST_SKEW, 40, 20_000)
    if name == "pearson_skew":
        return np.append(0, 6 * special.betainc(4 / size**2, 8 / size**2, 1 / 3) - 3), np.append(
            0, size
        )
    if name == "gamma_variation":
        return 1 / (np.sqrt(np.pi) * special.poch(size**-2 + 0.5, 0.5)), size
    inverse = size[size < 20]  # weibull_variation
    return np.sqrt(
        np.expm1(special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse))
    ), inverse


def invert_ratio(name: str, ratio: Array) -> Array:
    return np.asarray(np.interp(ratio, *_ratio_table(name), left=np.nan, right=np.nan))


def _away_from_zero(shape: Array, least: float = LEAST_SHAPE) -> Array:
    return np.where(np.abs(shape) < least, least, shape)


def _reduced(x: Array, location: Array, scale: Array, shape: Array) -> Array:
    """Hosking's y, which is infinite beyond the bound."""
    return np.asarray(-np.log1p(np.maximum(-shape * (x - location) / scale, -1)) / shape)


def _restored(y: Array, location: Array, scale: Array, shape: Array) -> Array:
    return np.asarray(location - scale * np.expm1(-shape * y) / shape)


def _gev_from(l1: Array, l2: Array, t3: Array) -> Fit:
    k = _away_from_zero(invert_ratio("gev_skew", t3))
    gamma = special.gamma(1 + k)
    scale = l2 * k / (-np.expm1(-k * np.log(2)) * gamma)
    return l1 - scale * (1 - gamma) / k, scale, k


def _lognormal3(samples: Array) -> Fit:
    l1, l2, t3 = l_moments(samples)
    k = _away_from_zero(-np.sign(t3) * invert_ratio("lognormal_skew", np.abs(t3)))
    scale = l2 * k * np.exp(-(k**2) / 2) / special.erf(k / 2)
    return l1 + scale * np.expm1(k**2 / 2) / k, scale, k


def _lognormal2(samples: Array) -> Fit:
    l1, l2, _ = l_moments(samples)
    sigma = 2 * special.erfinv(l2 / l1)
    median = l1 * np.exp(-(sigma**2) / 2)
    return median, median * sigma, -sigma


def gamma_from(l1: Array, l2: Array) -> Fit:
    """Mean, standard deviation and skewness of the gamma that has these L-moments."""
    variation = invert_ratio("gamma_variation", l2 / l1)
    return l1, l1 * variation, 2 * variation


def pearson_from(l1: Array, l2: Array, t3: Array) -> Fit:
    """The same for Pearson type III."""
    skew = _away_from_zero(np.sign(t3) * invert_ratio("pearson_skew", np.abs(t3)), LEAST_SKEW)
    alpha = 4 / skew**2
    return l1, l2 * np.sqrt(np.pi * alpha) / special.poch(alpha, 0.5), skew


def _log_pearson3(samples: Array) -> Fit:
    mean, spread, skew = moments(np.log(samples))
    return mean, spread, _away_from_zero(skew, LEAST_SKEW)


def _pearson_cdf(x: Array, mean: Array, spread: Array, skew: Array) -> Array:
    alpha = 4 / skew**2
    below = special.gammainc(alpha, np.maximum(alpha + 2 * (x - mean) / (spread * skew), 0))
    return np.asarray(np.where(skew > 0, below, 1 - below))


def _pearson_quantile(p: Array, mean: Array, spread: Array, skew: Array) -> Array:
    alpha = 4 / skew**2
    variate = special.gammaincinv(alpha, np.where(skew > 0, p, 1 - p))
    return np.asarray(mean + (variate - alpha) * spread * skew / 2)


def _weibull2(samples: Array) -> Fit:
    l1, l2, _ = l_moments(samples)
    shape = -np.log(2) / np.log1p(-l2 / l1)
    return np.zeros_like(l1), l1 / special.gamma(1 + 1 / shape), shape


def _weibull3(samples: Array) -> Fit:
    """The mirror image of a GEV with an upper bound."""
    l1, l2, t3 = l_moments(samples)
    location, scale, k = _gev_from(-l1, l2, -t3)
    k = np.where(k > 0, k, np.nan)
    return -location - scale / k, scale / k, 1 / k


def weibull_cdf(x: Array, location: Array, scale: Array, shape: Array) -> Array:
    return np.asarray(-np.expm1(-((np.maximum(x - location, 0) / scale) ** shape)))


def weibull_quantile(p: Array, location: Array, scale: Array, shape: Array) -> Array:
    return np.asarray(location + scale * (-np.log1p(-p)) ** (1 / shape))


def _lognormal_cdf(x: Array, *fit: Array) -> Array:
    return np.asarray(special.ndtr(_reduced(x, *fit)))


def _lognormal_quantile(p: Array, *fit: Array) -> Array:
    return _restored(special.ndtri(p), *fit)


def return_levels(model: Distribution, fit: Fit, zero_share: Array, periods: Array) -> Array:
    """The quantile F* = (1 − 1/T − z)/(1 − z), and 0 where that is not positive."""
    z = zero_share[..., None]
    within = (1 - 1 / periods - z) / (1 - z)
    level = model.quantile(np.maximum(within, 1e-12), *(value[..., None] for value in fit))
    return np.where(within > 1e-12, np.maximum(level, 0), 0 * np.abs(level))


# Stored `distribution` maps hold the position in this table, counted from 1.
SEVERITY_DISTRIBUTIONS = {
    "gev": Distribution(
        lambda samples: _gev_from(*l_moments(samples)),
        lambda x, *fit: np.exp(-np.exp(-_reduced(x, *fit))),
        lambda p, *fit: _restored(-np.log(-np.log(p)), *fit),
    ),
    "lognormal2": Distribution(_lognormal2, _lognormal_cdf, _lognormal_quantile),
    "lognormal3": Distribution(_lognormal3, _lognormal_cdf, _lognormal_quantile),
    "gamma2": Distribution(
        lambda samples: gamma_from(*l_moments(samples)[:2]), _pearson_cdf, _pearson_quantile
    ),
    "gamma3": Distribution(
        lambda samples: pearson_from(*l_moments(samples)), _pearson_cdf, _pearson_quantile
    ),
    "log_pearson3": Distribution(
        _log_pearson3,
        lambda x, *fit: _pearson_cdf(np.log(x), *fit),
        lambda p, *fit: np.exp(_pearson_quantile(p, *fit)),
    ),
    "weibull2": Distribution(_weibull2, weibull_cdf, weibull_quantile),
    "weibull3": Distribution(_weibull3, weibull_cdf, weibull_quantile),
}


def _weibull_by_moments(excesses: Array) -> Fit:
    mean, spread, _ = moments(excesses)
    inverse = invert_ratio("weibull_variation", spread / mean)
    return np.zeros_like(mean), mean / special.gamma(1 + inverse), 1 / inverse


def _exponential(excesses: Array) -> Fit:
    mean = moments(excesses)[0]
    return np.zeros_like(mean), mean, np.ones_like(mean)


def _pareto_by_moments(excesses: Array) -> Fit:
    mean, spread, _ = moments(excesses)
    k = _away_from_zero(((mean / spread) ** 2 - 1) / 2)
    return np.zeros_like(mean), mean * (1 + k), k


EXCESS_DISTRIBUTIONS = {
    "weibull": Distribution(_weibull_by_moments, weibull_cdf, weibull_quantile),
    "exponential": Distribution(_exponential, weibull_cdf, weibull_quantile),
    "generalized_pareto": Distribution(
        _pareto_by_moments,
        lambda x, *fit: -np.expm1(-_reduced(x, *fit)),
        lambda p, *fit: _restored(-np.log1p(-p), *fit),
    ),
}
