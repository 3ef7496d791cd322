"""The gamma distribution of precipitation totals, with its mass at zero, and the SPI.

SciPy's incomplete gamma and normal quantile would take most of the time, so the SPI has its own.
All totals of a calendar month share a shape, which lets one power series serve them together.
"""

import math

import numpy as np
from scipy import special

from drought_grid.core.arrays import Array
from drought_grid.core.status import FIT_FAILED, SHORT_RECORD
from drought_grid.kernels.jit import jit

SHAPE, SCALE, ZERO_SHARE, MEAN = range(4)
ZERO_TOTAL = 0.001  # mm
MIN_POSITIVE = 4
MIN_SPREAD = 1e-7
LEAST_TAIL = 1e-16  # keeps an unclipped index within ±8.22


@jit
def fit_gamma(
    totals: Array, first_month: int, start: int, stop: int, required: int
) -> tuple[Array, Array]:
    """Thom's estimates as (cell, row, calendar month of the window's end), and status bits."""
    fit = np.full((totals.shape[0], 4, 12), np.nan)
    status = np.zeros(totals.shape[0], np.int16)
    for c in range(totals.shape[0]):
        for offset in range(12):
            count, positive, total, log_total, product = 0, 0, 0.0, 0.0, 1.0
            for t in range(start + offset, stop, 12):
                value = totals[c, t]
                count += int(not math.isnan(value))
                if value >= ZERO_TOTAL:
                    positive, total, product = positive + 1, total + value, product * value
                    if positive % 32 == 0:  # one logarithm serves many values
                        log_total, product = log_total + math.log(product), 1.0
            if count < required:
                status[c] |= SHORT_RECORD
                continue
            month = (first_month + start + offset) % 12
            fit[c, MEAN, month], fit[c, ZERO_SHARE, month] = total / count, 1 - positive / count
            spread = 0.0
            if positive >= MIN_POSITIVE:
                spread = math.log(total / positive) - (log_total + math.log(product)) / positive
            if spread < MIN_SPREAD:
                status[c] |= FIT_FAILED
                continue
            shape = (1 + math.sqrt(1 + 4 * spread / 3)) / (4 * spread)
            fit[c, SHAPE, month], fit[c, SCALE, month] = shape, total / positive / shape
    return fit, status


def exceedance(amount: Array, shape: Array, scale: Array, zero_share: Array) -> Array:
    """The probability of a total at or above `amount`."""
    chance, known = np.full(amount.shape, np.nan), np.isfinite(amount)
    # Not by `where=`, with which SciPy's special functions corrupt memory.
    chance[known] = special.gammaincc(shape[known], amount[known] / scale[known])
    return np.where(amount <= 0, 1.0, (1 - zero_share) * chance)


def total_at(index: Array, shape: Array, scale: Array, zero_share: Array) -> Array:
    """The total that has a given SPI."""
    within = np.maximum((special.ndtr(index) - zero_share) / (1 - zero_share), 0)
    return np.asarray(scale * special.gammaincinv(shape, within))


@jit
def _central_quantile(q: float) -> float:
    """Φ⁻¹(0.5 + q) for |q| ≤ 0.425, to about 1e-7 (Wichura 1988)."""
    r = 0.180625 - q * q
    above = ((59.109374720 * r + 159.29113202) * r + 50.434271938) * r + 3.3871327179
    return q * above / (((67.187563600 * r + 78.757757664) * r + 17.895169469) * r + 1)


@jit
def _tail_quantile(tail: float) -> float:
    """−Φ⁻¹(tail) for a tail under 0.075 (Wichura 1988)."""
    r = math.sqrt(-math.log(max(tail, LEAST_TAIL)))
    if r <= 5:
        r -= 1.6
        above = ((0.17023821103 * r + 1.3067284816) * r + 2.7568153900) * r + 1.4234372777
        return above / ((0.12021132975 * r + 0.73700164250) * r + 1)
    r -= 5
    above = ((0.017337203997 * r + 0.42868294337) * r + 3.0812263860) * r + 6.6579051150
    return above / ((0.012258202635 * r + 0.24197894225) * r + 1)


@jit
def _upper_fraction(shape: float, x: float) -> float:
    """Legendre's continued fraction for Γ(a, x)·eˣ/xᵃ, far above the mean."""
    below = 0.0
    for n in range(40, 0, -1):
        below = n * (n - shape) / (x + 2 * n + 1 - shape - below)
    return 1 / (x + 1 - shape - below)


@jit
def _lower_series(shape: float, reach: float, x: Array, sums: Array) -> None:
    """Σ xⁿ/((a+1)…(a+n)) for all x up to `reach`. Its length depends on the shape alone."""
    steps = int(reach - shape + 6.5 * math.sqrt(reach)) // 4 + 3
    for i in range(x.size):
        sums[i] = 1.0
    for step in range(steps, 0, -1):
        a = shape + 4 * step
        inverse = 1 / (a * (a - 1) * (a - 2) * (a - 3))
        c1, c2, c3 = a * (a - 1) * (a - 2) * inverse, a * (a - 1) * inverse, a * inverse
        for i in range(x.size):
            v = x[i]
            sums[i] = 1 + v * (c1 + v * (c2 + v * (c3 + v * inverse * sums[i])))


@jit
def spi(totals: Array, first_month: int, fit: Array, centre_zeros: bool, clip: float) -> Array:
    """Φ⁻¹(z + (1 − z)·G(total))."""
    cells, size = totals.shape
    index = np.empty((cells, size), np.float32)
    work = np.empty((4, size // 12 + 1))
    for c in range(cells):
        for offset in range(min(12, size)):
            month, years = (first_month + offset) % 12, (size - offset + 11) // 12
            shape, zeros = fit[c, SHAPE, month], fit[c, ZERO_SHARE, month]
            if math.isnan(shape):
                for t in range(offset, size, 12):
                    index[c, t] = np.nan
                continue
            x, sums, chance, score = work[0][:years], work[1][:years], work[2][:years], work[3]
            rate, log_gamma = 1 / fit[c, SCALE, month], math.lgamma(shape + 1)
            reach = shape + 3 * math.sqrt(shape) + 3
            for i in range(years):
                x[i] = totals[c, offset + 12 * i] * rate
            _lower_series(shape, reach, x, sums)
            for i in range(years):
                chance[i] = shape * math.log(x[i]) - x[i] - log_gamma if x[i] > 0 else -np.inf
            for i in range(years):
                chance[i] = math.exp(chance[i])
            for i in range(years):
                score[i] = _central_quantile(zeros + (1 - zeros) * chance[i] * sums[i] - 0.5)
            for i in range(years):
                total, value = totals[c, offset + 12 * i], score[i]
                below = zeros + (1 - zeros) * chance[i] * sums[i]
                if math.isnan(total):
                    index[c, offset + 12 * i] = np.nan
                    continue
                if total < ZERO_TOTAL:
                    below = zeros / 2 if centre_zeros else min(zeros, 0.5)
                    value = _central_quantile(below - 0.5)
                if x[i] > reach and total >= ZERO_TOTAL:
                    tail = (1 - zeros) * chance[i] * shape * _upper_fraction(shape, x[i])
                    value = _tail_quantile(tail)
                elif abs(below - 0.5) > 0.425:
                    value = math.copysign(_tail_quantile(min(below, 1 - below)), below - 0.5)
                index[c, offset + 12 * i] = min(max(value, -clip), clip)
    return index
