"""Severity by return period, from yearly critical severities with zeros (Çavuş 2019)."""

import numpy as np
from scipy import special

from drought_grid.core.arrays import Array, Cells
from drought_grid.core.status import FIT_FAILED, MIN_SAMPLE, SHORT_RECORD
from drought_grid.kernels.distributions import SEVERITY_DISTRIBUTIONS, Distribution, Fit
from drought_grid.kernels.goodness_of_fit import anderson_darling, anderson_darling_limit

NAMES = tuple(SEVERITY_DISTRIBUTIONS)
REPLICATES = 200
SCORES = np.linspace(-4.5, 4.5, 91)
# When the data chose the distribution, its shape is uncertain too.
WITH_FREE_SHAPE = {"lognormal2": "lognormal3", "gamma2": "gamma3", "weibull2": "weibull3"}


def _levels(model: Distribution, fit: Fit, zero_share: Array, periods: Array) -> Array:
    """The quantile F* = (1 − 1/T − z)/(1 − z), and 0 where that is not positive."""
    z = zero_share[..., None]
    within = (1 - 1 / periods - z) / (1 - z)
    level = model.quantile(np.maximum(within, 1e-12), *(value[..., None] for value in fit))
    return np.where(within > 1e-12, np.maximum(level, 0), 0 * level)


def _statistic(model: Distribution, samples: Array, fit: Fit) -> Array:
    """A² of each row, which is infinite if a value lies outside the support."""
    rows, columns = np.nonzero(np.isfinite(samples))
    chances = np.full(samples.shape, np.nan)
    chances[rows, columns] = model.cdf(samples[rows, columns], *(value[rows] for value in fit))
    return anderson_darling(chances)


def _bounds(
    name: str, refit: str, fit: Fit, zero_share: Array, years: Array, periods: Array,
    confidence: float, seed: int,
) -> Array:  # fmt: skip
    """Parametric bootstrap limits as (2, row, period).

    Every row uses the same random numbers, so its limits do not depend on its neighbours.
    """
    model, fitted = SEVERITY_DISTRIBUTIONS[name], SEVERITY_DISTRIBUTIONS[refit]
    limits = np.empty((2, years.size, periods.size))
    for size in np.unique(years):
        # Sorted draws give sorted samples, with the years without drought as padding.
        draws = np.sort(np.random.default_rng(seed).random((REPLICATES, size)))
        matching = np.flatnonzero(years == size)
        for rows in np.array_split(matching, -(-matching.size // 16)):
            curve = model.quantile(special.ndtr(SCORES), *(value[rows, None] for value in fit))
            z = zero_share[rows, None, None]
            score = np.clip(special.ndtri(draws / (1 - z)), SCORES[0], SCORES[-1] - 1e-9)
            place = np.nan_to_num((score - SCORES[0]) / (SCORES[1] - SCORES[0]))
            left, row = place.astype(np.intp), np.arange(rows.size)[:, None, None]
            values = curve[row, left] + (place - left) * np.diff(curve)[row, left]
            values = np.where(np.isnan(score), np.nan, np.maximum(values, curve[row, 45] / 100))
            levels = _levels(fitted, fitted.fit(values), np.isnan(values).mean(axis=-1), periods)
            levels = np.sort(np.where(np.isfinite(levels), levels, np.nan), axis=1)
            last = np.maximum(np.isfinite(levels).sum(axis=1, keepdims=True) - 1, 0)
            for side, share in enumerate([(1 - confidence) / 2, (1 + confidence) / 2]):
                rank = np.rint(share * last).astype(np.intp)
                limits[side, rows] = np.take_along_axis(levels, rank, axis=1)[:, 0]
    return limits


def fit_severities(
    yearly: Array, periods: Array, distribution: str, confidence: float | None, seed: int
) -> Cells:
    """Fit each row of yearly severities: NaN is a missing year, and 0 one without drought."""
    years, dry_years = np.isfinite(yearly).sum(axis=1), (yearly > 0).sum(axis=1)
    zero_share = 1 - dry_years / years
    samples = np.sort(np.where(yearly > 0, yearly, np.nan))
    varied = np.fmax.reduce(samples, axis=1) > samples[:, 0] * (1 + 1e-6)
    usable = np.flatnonzero((dry_years >= MIN_SAMPLE) & varied)
    samples = samples[usable]

    names = NAMES if distribution == "best" else (distribution,)
    fits = [SEVERITY_DISTRIBUTIONS[name].fit(samples) for name in names]
    statistics = np.array(
        [
            _statistic(SEVERITY_DISTRIBUTIONS[n], samples, f)
            for n, f in zip(names, fits, strict=True)
        ]
    )
    choice = np.where(np.isnan(statistics), np.inf, statistics).argmin(axis=0)
    severity, lower, upper = np.full((3, len(yearly), periods.size), np.nan)
    code, statistic = np.full((2, len(yearly)), np.nan)
    for position, name in enumerate(names):
        chosen = (choice == position) & np.isfinite(fits[position]).all(axis=0)
        if distribution == "best":
            chosen &= np.isfinite(statistics[position])
        rows = usable[chosen]
        fit = (fits[position][0][chosen], fits[position][1][chosen], fits[position][2][chosen])
        severity[rows] = _levels(SEVERITY_DISTRIBUTIONS[name], fit, zero_share[rows], periods)
        code[rows], statistic[rows] = NAMES.index(name) + 1, statistics[position, chosen]
        if confidence:
            refit = WITH_FREE_SHAPE.get(name, name) if distribution == "best" else name
            lower[rows], upper[rows] = _bounds(
                name, refit, fit, zero_share[rows], years[rows], periods, confidence, seed
            )
    short = dry_years < MIN_SAMPLE
    return {
        "severity": severity,
        "severity_lower": np.minimum(lower, severity),
        "severity_upper": np.maximum(upper, severity),
        "distribution": code,
        "anderson_darling": statistic,
        "fit_accepted": np.where(
            np.isnan(code), np.nan, statistic <= anderson_darling_limit(dry_years)
        ),
        "zero_share": zero_share,
        "status": SHORT_RECORD * short | FIT_FAILED * (~short & np.isnan(code)),
    }


def rising_with_duration(severity: Array) -> Array:
    """Keep a positive severity (cell, duration, period) from falling as the duration grows."""
    return np.where(severity > 0, np.fmax.accumulate(severity, axis=1), severity)
