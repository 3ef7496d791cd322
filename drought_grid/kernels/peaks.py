"""Peaks over a threshold, and the yearly maximum that follows (Gabrić and Plavšić 2019)."""

import numpy as np
from scipy import special

from drought_grid.core.arrays import Array, Cells
from drought_grid.core.status import FIT_FAILED, MIN_SAMPLE, SHORT_RECORD
from drought_grid.kernels.distributions import EXCESS_DISTRIBUTIONS, moments
from drought_grid.kernels.goodness_of_fit import cramer_von_mises, kolmogorov_smirnov

COUNT_MODELS = ("poisson", "binomial", "negative_binomial")
FIT_TESTS = ("count_chi_square", "excess_ks", "excess_cvm", "maximum_ks", "maximum_cvm")
POISSON_BAND = 0.2
MIN_EXPECTED = 5


def none_above(share: Array, rate: Array, spread: Array) -> Array:
    """The chance of a year with no peak above a level that `share` of all peaks exceed.

    `spread` is the dispersion index less 1: the one formula is binomial below 0, Poisson at 0
    and negative binomial above.
    """
    return np.asarray(
        np.exp(-rate * np.where(spread == 0, share, np.log1p(spread * share) / spread))
    )


def count_test(counts: Array, rate: Array, spread: Array) -> Array:
    """The χ² p-value of yearly counts, with neighbours pooled until each class expects five."""
    years = np.isfinite(counts).sum(axis=1)
    chance = none_above(np.ones_like(rate), rate, spread)
    statistic, classes, seen, due = np.zeros((4, len(counts)))
    unseen, undue = years.astype(float), years.astype(float)
    k = 0
    while np.any(undue - due >= MIN_EXPECTED) and k <= 366:
        seen, due = seen + (counts == k).sum(axis=1), due + years * chance
        full = (due >= MIN_EXPECTED) & (undue - due >= MIN_EXPECTED)
        statistic += np.where(full, (seen - due) ** 2 / due, 0)
        classes, unseen, undue = classes + full, unseen - full * seen, undue - full * due
        seen, due = seen * ~full, due * ~full
        chance = chance * np.maximum(rate + k * spread, 0) / ((k + 1) * (1 + spread))
        due = np.where(chance > 0, due, undue)  # nothing lies beyond: the rest is the last class
        k += 1
    statistic += (unseen - undue) ** 2 / undue
    freedom = classes - np.where(spread == 0, 1, 2)
    return np.where(freedom > 0, special.chdtrc(np.maximum(freedom, 1), statistic), np.nan)


def fit_peaks(
    values: Array,
    season: Array,
    complete: Array,
    threshold: Array,
    distribution: str,
    periods: Array,
) -> Cells:
    """Model rows of events, each in its `season`; `complete` (cell, season) marks the usable."""
    excess = np.where(values >= threshold[:, None], values - threshold[:, None], np.nan)
    cell, event = np.nonzero(np.isfinite(excess))
    year = season[cell, event].astype(np.intp)
    counts, largest = np.where(complete, 0.0, np.nan), np.full(complete.shape, np.nan)
    np.add.at(counts, (cell, year), 1)
    np.fmax.at(largest, (cell, year), excess[cell, event])

    rate, deviation, _ = moments(counts)
    spread = deviation**2 / rate - 1
    spread = np.where(np.abs(spread) <= POISSON_BAND + 1e-12, 0, spread)
    model, excess = EXCESS_DISTRIBUTIONS[distribution], np.sort(excess)
    peaks = np.isfinite(excess).sum(axis=1)
    short = peaks < MIN_SAMPLE
    fit = model.fit(excess)
    failed = ~short & ~(np.isfinite(fit).all(axis=0) & (fit[1] > 0))
    blank = np.where(short | failed, np.nan, 0)
    fitted = [(value + blank)[:, None] for value in fit]
    m, d = (rate + blank)[:, None], (spread + blank)[:, None]

    log_chance = np.log1p(-1 / periods)
    share = np.where(d == 0, -log_chance / m, np.expm1(-d * log_chance / m) / d)
    level = threshold[:, None] + model.quantile(np.where(share <= 1, 1 - share, np.nan), *fitted)

    chances = model.cdf(excess, *fitted)
    empty = none_above(np.ones_like(m), m, d)
    yearly = (none_above(1 - model.cdf(np.sort(largest), *fitted), m, d) - empty) / (1 - empty)
    tests = [count_test(counts, m[:, 0], d[:, 0])]
    for sample in (chances, yearly):
        tests += [kolmogorov_smirnov(sample), cramer_von_mises(sample)]
    return {
        "level": level,
        "threshold": threshold,
        "peak_count": peaks,
        "yearly_maximum": largest + threshold[:, None],
        "count_model": np.select([spread == 0, spread < 0], [1, 2], 3) + blank,
        **{f"{name}_p": p for name, p in zip(FIT_TESTS, tests, strict=True)},
        "status": SHORT_RECORD * short | FIT_FAILED * failed,
    }
