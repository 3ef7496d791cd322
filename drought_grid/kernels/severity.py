"""Severity by return period, from yearly critical severities with zeros (Çavuş 2019)."""

import numpy as np

from drought_grid.core.arrays import Array, Cells
from drought_grid.core.status import FIT_FAILED, MIN_SAMPLE, SHORT_RECORD
from drought_grid.kernels.bootstrap import WITH_FREE_SHAPE, limits
from drought_grid.kernels.distributions import (
    SEVERITY_DISTRIBUTIONS,
    Distribution,
    Fit,
    return_levels,
)
from drought_grid.kernels.goodness_of_fit import anderson_darling, anderson_darling_limit

NAMES = tuple(SEVERITY_DISTRIBUTIONS)
RAREST = 1000.0  # years


def _statistic(model: Distribution, samples: Array, fit: Fit) -> Array:
    """A² of each row, which is infinite if a value lies outside the support."""
    rows, columns = np.nonzero(np.isfinite(samples))
    chances = np.full(samples.shape, np.nan)
    chances[rows, columns] = model.cdf(samples[rows, columns], *(value[rows] for value in fit))
    return anderson_darling(chances)


def fit_severities(
    yearly: Array, periods: Array, distribution: str, confidence: float | None, seed: int,
    observed: Array | None = None,
) -> Cells:  # fmt: skip
    """Fit each row of yearly severities: NaN is a missing year, and 0 one without drought.

    `rarity` is the return period of each row's `observed` severity.
    """
    observed = np.full(len(yearly), np.nan) if observed is None else observed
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
    code, statistic, below = np.full((3, len(yearly)), np.nan)
    for position, name in enumerate(names):
        chosen = (choice == position) & np.isfinite(fits[position]).all(axis=0)
        if distribution == "best":
            chosen &= np.isfinite(statistics[position])
        rows = usable[chosen]
        fit = (fits[position][0][chosen], fits[position][1][chosen], fits[position][2][chosen])
        severity[rows] = return_levels(SEVERITY_DISTRIBUTIONS[name], fit, zero_share[rows], periods)
        code[rows], statistic[rows] = NAMES.index(name) + 1, statistics[position, chosen]
        below[rows] = SEVERITY_DISTRIBUTIONS[name].cdf(observed[rows], *fit)
        if confidence:
            refit = WITH_FREE_SHAPE.get(name, name) if distribution == "best" else name
            lower[rows], upper[rows] = limits(
                name, refit, fit, years[rows], dry_years[rows], periods, confidence, seed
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
        "rarity": np.minimum(1 / ((1 - zero_share) * (1 - below)), RAREST),
        "status": SHORT_RECORD * short | FIT_FAILED * (~short & np.isnan(code)),
    }


def rising_with_duration(severity: Array) -> Array:
    """Keep a positive severity (cell, duration, period) from falling as the duration grows."""
    return np.where(severity > 0, np.fmax.accumulate(severity, axis=1), severity)
