"""The SPI's fits by unbiased L-moments: the gamma, and Pearson type III.

Their tables have the rows of Thom's gamma. Pearson's has one more, the bound at which its gamma
starts, and a negative scale where it is skewed to the left.
"""

import math

import numpy as np
from scipy import special

from drought_grid.core.arrays import Array
from drought_grid.core.status import FIT_FAILED, SHORT_RECORD
from drought_grid.kernels import spi as gamma
from drought_grid.kernels.distributions import gamma_from, l_moments, pearson_from
from drought_grid.kernels.jit import jit
from drought_grid.kernels.spi import MIN_POSITIVE, SCALE, SHAPE, ZERO_SHARE, ZERO_TOTAL

LOCATION = 4
MIN_VARIATION = 1e-4  # of λ₂/λ₁
LARGEST_INDEX = float(-special.ndtri(gamma.LEAST_TAIL))
NEAR_NORMAL = 60.0  # from this shape on, a closed form is within 5e-6 and beats the series
STRETCH = 1e30  # so that no variate is small enough to pass for a zero total


@jit
def _positive_totals(totals: Array, first_month: int, start: int, stop: int) -> tuple[Array, Array]:
    """As (cell, calendar month, year) with NaN as padding, and how many zeros each month has."""
    samples = np.full((totals.shape[0], 12, (stop - start + 11) // 12), np.nan)
    zeros = np.zeros((totals.shape[0], 12))
    for c in range(totals.shape[0]):
        for offset in range(12):
            month, count = (first_month + start + offset) % 12, 0
            for t in range(start + offset, stop, 12):
                if totals[c, t] >= ZERO_TOTAL:
                    samples[c, month, count] = totals[c, t]
                    count += 1
                elif totals[c, t] < ZERO_TOTAL:
                    zeros[c, month] += 1
    return samples, zeros


def fit_by_l_moments(
    totals: Array, first_month: int, start: int, stop: int, required: int, pearson: bool
) -> tuple[Array, Array]:
    """The table as (cell, row, calendar month of the window's end), and status bits."""
    samples, zeros = _positive_totals(totals, first_month, start, stop)
    samples.sort()
    positive = np.count_nonzero(samples > 0, axis=-1)
    l1, l2, t3 = l_moments(samples)
    mean, spread, skew = pearson_from(l1, l2, t3) if pearson else gamma_from(l1, l2)
    count = positive + zeros
    short = count < required
    usable = (positive >= MIN_POSITIVE) & (l2 > MIN_VARIATION * l1) & np.isfinite(skew)
    skew = np.where(usable, skew, np.nan)
    rows = [4 / skew**2, spread * skew / 2, zeros / count, np.nan_to_num(l1) * positive / count]
    rows += [mean - 2 * spread / skew] if pearson else []
    fit = np.where(short[:, None], np.nan, np.stack(rows, axis=1))
    return fit, SHORT_RECORD * short.any(axis=1) | FIT_FAILED * (~short & ~usable).any(axis=1)


@jit
def _variates(totals: Array, first_month: int, fit: Array) -> Array:
    """Each total's distance from the bound, in scales, times STRETCH."""
    variates = np.empty(totals.shape)
    for c in range(totals.shape[0]):
        for offset in range(12):
            month = (first_month + offset) % 12
            bound, rate = fit[c, LOCATION, month], STRETCH / fit[c, SCALE, month]
            for t in range(offset, totals.shape[1], 12):
                variate = (totals[c, t] - bound) * rate
                variates[c, t] = 0.0 if variate < 0 else variate
    return variates


@jit
def _complete(index: Array, variates: Array, first_month: int, fit: Array) -> None:
    """Score the nearly normal months by Barndorff-Nielsen's r*, and turn the left-skewed round."""
    for c in range(index.shape[0]):
        for offset in range(12):
            month = (first_month + offset) % 12
            shape = fit[c, SHAPE, month]
            if shape >= NEAR_NORMAL:
                root, rate = math.sqrt(shape), 1 / (STRETCH * shape)
                for t in range(offset, index.shape[1], 12):
                    ratio = variates[c, t] * rate + 1e-100
                    excess = ratio - 1
                    if abs(excess) < 1e-3:
                        eta, shift = excess * (1 - excess / 3 + excess**2 / 5), 1 / 3 - excess / 36
                    else:
                        eta = math.copysign(math.sqrt(2 * (excess - math.log(ratio))), excess)
                        shift = math.log(excess / eta) / eta
                    index[c, t] = root * eta + shift / root
            if fit[c, SCALE, month] < 0:
                for t in range(offset, index.shape[1], 12):
                    index[c, t] = -index[c, t]


def pearson_spi(
    totals: Array, first_month: int, fit: Array, centre_zeros: bool, clip: float
) -> Array:
    """Φ⁻¹(z + (1 − z)·G(total)), where G is a gamma that is shifted and maybe mirrored."""
    variates, plain = _variates(totals, first_month, fit), np.zeros((len(fit), 4, 12))
    plain[:, SHAPE] = np.where(fit[:, SHAPE] < NEAR_NORMAL, fit[:, SHAPE], np.nan)
    plain[:, SCALE] = STRETCH
    index = gamma.spi(variates, first_month, plain, False, np.inf)
    _complete(index, variates, first_month, fit)
    month = (first_month + np.arange(totals.shape[1])) % 12
    if (mixed := (fit[:, ZERO_SHARE] > 0)[:, month] | (totals < ZERO_TOTAL)).any():
        cells, steps = np.nonzero(mixed)
        zeros, score = fit[cells, ZERO_SHARE, month[steps]], index[mixed].astype(np.float64)
        wet = -special.ndtri((1 - zeros) * special.ndtr(-score))
        dry = special.ndtri(zeros / 2 if centre_zeros else np.minimum(zeros, 0.5))
        index[mixed] = np.where((totals[mixed] < ZERO_TOTAL) & ~np.isnan(score), dry, wet)
    limit = min(clip, LARGEST_INDEX)
    return np.clip(index, -limit, limit, out=index)


def total_at(index: Array, fit: Array) -> Array:
    """The total that has a given SPI, as (cell, month, index), under any of the three tables."""
    shape, scale, zeros = (fit[:, row, :, None] for row in (SHAPE, SCALE, ZERO_SHARE))
    bound = fit[:, LOCATION, :, None] if fit.shape[1] > LOCATION else 0.0
    within = (special.ndtr(index) - zeros) / (1 - zeros)
    variate = special.gammaincinv(shape, np.where(scale < 0, 1 - within, within).clip(0, 1))
    return np.where(within <= 0, 0 * shape, np.maximum(bound + scale * variate, 0))
