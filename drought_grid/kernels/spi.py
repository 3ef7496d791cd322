"""The gamma distribution of precipitation totals, with its mass at zero, and the SPI.

SciPy's incomplete gamma and normal quantile would take most of the time, so this has its own, on
rows of cells. All totals of a calendar month share a shape, and so the terms of one power series.
"""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.core.status import FIT_FAILED, SHORT_RECORD
from drought_grid.kernels import lanes
from drought_grid.kernels.elementary import exp, log, log_factorial
from drought_grid.kernels.jit import inlined, loop
from drought_grid.kernels.lanes import (
    Lanes,
    anywhere,
    binary_exponent,
    every,
    larger,
    polynomial,
    rows,
    smaller,
    two_to,
    where,
)

SHAPE, SCALE, ZERO_SHARE, MEAN = range(4)
ZERO_TOTAL = 0.001  # mm
MIN_POSITIVE = 4
MIN_SPREAD = 1e-7
TOTAL, X, FRONT, SERIES, BELOW, TAIL = range(6)  # what is kept of a year along the way
FRACTION_TERMS = 16
LEAST_TAIL = 1e-16  # keeps an unclipped index within ±8.22


@loop
def _sum_totals(totals: Array, first_month: int, start: int, stop: int, sums: Array) -> None:
    for g in range(len(sums)):
        for first in range(start, start + 12):
            count = positive = total = power = every(0.0)
            product = every(1.0)
            for year, t in enumerate(range(first, stop, 12)):
                value = lanes.read(totals, g, t)
                wet = value >= ZERO_TOTAL
                count += where(np.isnan(value), 0.0, 1.0)
                positive += where(wet, 1.0, 0.0)
                total, product = total + where(wet, value, 0.0), product * where(wet, value, 1.0)
                if year % 16 == 15:  # one logarithm serves all, with the powers of two kept apart
                    shift = binary_exponent(product)
                    product, power = product * two_to(-shift), power + shift
            month = rows(sums)[g, (first_month + first) % 12]
            month[0], month[1], month[2], month[3], month[4] = (
                count,
                positive,
                total,
                product,
                power,
            )


@np.errstate(all="ignore")
def fit_gamma(
    totals: Array, first_month: int, start: int, stop: int, required: int
) -> tuple[Array, Array]:
    """Thom's estimates as (cell, row, calendar month of the window's end), and status bits."""
    sums = lanes.empty(lanes.groups(len(totals)), 12, 5)
    _sum_totals(totals, first_month, start, stop, sums)
    count, positive, total, product, power = lanes.ungrouped(
        sums.swapaxes(1, 2), len(totals)
    ).swapaxes(0, 1)
    log_total = np.log(product) + power * math.log(2)
    short, spread = count < required, np.log(total / positive) - log_total / positive
    failed = ~short & ((positive < MIN_POSITIVE) | (spread < MIN_SPREAD))
    shape = np.where(failed, np.nan, (1 + np.sqrt(1 + 4 * spread / 3)) / (4 * spread))
    fit = np.stack([shape, total / positive / shape, 1 - positive / count, total / count], axis=1)
    status = SHORT_RECORD * short.any(axis=1) | FIT_FAILED * failed.any(axis=1)
    return np.where(short[:, None], np.nan, fit), status.astype(np.int16)


@inlined
def _normal_score(below: Lanes, depth: Lanes) -> Lanes:
    """Φ⁻¹(below), where depth is √(−ln) of the nearer tail, to about 1e-7 (Wichura 1988)."""
    q = below - 0.5
    r = 0.180625 - q * q
    centre = q * polynomial(r, (3.3871327179, 50.434271938, 159.29113202, 59.109374720))
    centre /= polynomial(r, (1.0, 17.895169469, 78.757757664, 67.187563600))
    tail = polynomial(depth - 1.6, (1.4234372777, 2.7568153900, 1.3067284816, 0.17023821103))
    tail /= polynomial(depth - 1.6, (1.0, 0.73700164250, 0.12021132975))
    if anywhere(depth > 5):
        far = polynomial(depth - 5, (6.6579051150, 3.0812263860, 0.42868294337, 0.017337203997))
        far /= polynomial(depth - 5, (1.0, 0.24197894225, 0.012258202635))
        tail = where(depth > 5, far, tail)
    return where(abs(q) > 0.425, where(q > 0, tail, -tail), centre)


@inlined
def _upper_fraction(shape: Lanes, x: Lanes) -> Lanes:
    """Legendre's continued fraction for Γ(a, x)·eˣ/xᵃ, far above the mean."""
    unit, rest, whole = 1 / (x + 1 - shape), every(0.0), every(1.0)
    for n in range(FRACTION_TERMS, 0, -1):
        rest, whole = n * (n - shape) * (unit * unit) * whole, (1 + 2 * n * unit) * whole - rest
    return unit * whole / (whole - rest)


@loop
def _run_gamma(
    totals: Array, first_month: int, fit: Array, at_zero: float, clip: float,
    work: Array, index: Array, chance: Array,
) -> None:  # fmt: skip
    """Fill in the SPI of (cell, time) totals or, if `index` is empty, the chance of more.

    `fit` is grouped, and may have any number of months. A zero total is scored at the share
    `at_zero` of the zeros' mass, and never above the median. The loops are many and short, so that
    the processor can overlap their rounds.
    """
    size, months, year = totals.shape[1], fit.shape[2], rows(work)
    for g in range(len(fit)):
        for first in range(months if months < size else size):
            table, month = rows(fit)[g], (first_month + first) % months
            shape, zeros = table[SHAPE, month], table[ZERO_SHARE, month]
            rate, log_gamma = 1 / table[SCALE, month], log_factorial(shape)
            reach = shape + 3 * np.sqrt(shape) + 3
            years = (size - first + months - 1) // months

            # xᵃ·e⁻ˣ/Γ(a + 1)
            for i in range(years):
                total = lanes.read(totals, g, first + i * months)
                x = total * rate
                year[i, TOTAL], year[i, X], year[i, SERIES] = total, smaller(x, reach), 1.0
                year[i, FRONT] = shape * log(larger(x, 1e-300)) - x - log_gamma
            for i in range(years):
                year[i, FRONT] = exp(year[i, FRONT])

            # Σ xⁿ/((a+1)…(a+n)) for all x within reach, four terms at a time from the last. The
            # shape alone sets their number.
            terms, n = reach - shape + 6.5 * np.sqrt(reach) + 12, 0
            while anywhere(terms >= n + 4):
                n += 4
            for last in range(n, 0, -4):
                a = shape + last
                c4 = where(terms >= last, 1 / (a * (a - 1) * (a - 2) * (a - 3)), 0.0)
                c3 = a * c4
                c2 = (a - 1) * c3
                c1 = (a - 2) * c2
                for i in range(years):
                    year[i, SERIES] = polynomial(
                        year[i, X], (1.0, c1, c2, c3, c4 * year[i, SERIES])
                    )

            # The probabilities below and above each total.
            for i in range(years):
                x, below = year[i, TOTAL] * rate, year[i, FRONT] * year[i, SERIES]
                above = 1 - below
                if anywhere(x > reach):
                    above = where(
                        x > reach, year[i, FRONT] * shape * _upper_fraction(shape, x), above
                    )
                    below = where(x > reach, 1 - above, below)
                below, above = zeros + (1 - zeros) * below, (1 - zeros) * above
                if not len(index):
                    lanes.write(
                        chance, g, first + i * months, where(np.isnan(x + shape), np.nan, above)
                    )
                    continue
                dry = year[i, TOTAL] < ZERO_TOTAL
                below = where(dry, smaller(at_zero * zeros, 0.5), below)
                year[i, BELOW] = where(np.isnan(x + shape), np.nan, below)
                year[i, TAIL] = larger(where(dry, below, smaller(below, above)), LEAST_TAIL)
            if len(index):
                for i in range(years):
                    year[i, TAIL] = np.sqrt(-log(year[i, TAIL]))
                for i in range(years):
                    score = smaller(
                        larger(_normal_score(year[i, BELOW], year[i, TAIL]), -clip), clip
                    )
                    lanes.write(index, g, first + i * months, score)


@np.errstate(all="ignore")
def spi(totals: Array, first_month: int, fit: Array, centre_zeros: bool, clip: float) -> Array:
    """Φ⁻¹(z + (1 − z)·G(total)), within ±`clip`."""
    index, work = np.empty(totals.shape, np.float32), lanes.empty(totals.shape[1] // 12 + 1, 6)
    at_zero, unused = 0.5 if centre_zeros else 1.0, np.empty((0, 0))
    _run_gamma(totals, first_month, lanes.grouped(fit), at_zero, float(clip), work, index, unused)
    return index


@np.errstate(all="ignore")
def exceedance(amount: Array, shape: Array, scale: Array, zero_share: Array) -> Array:
    """The probability of a total at or above `amount`. All four have the same dimensions."""
    chance, known = np.where(amount <= 0, 1.0, np.nan), (amount > 0) & (amount < np.inf)
    totals, unused = np.asarray(amount[known], float)[:, None], np.empty((0, 0), np.float32)
    fit = np.stack([lanes.grouped(row[known]) for row in (shape, scale, zero_share)], axis=1)
    _run_gamma(totals, 0, fit[:, :, None], 0.0, 0.0, lanes.empty(1, 6), unused, totals)
    chance[known] = totals[:, 0]
    return chance
