"""The precipitation that brings the Palmer index to a goal (Antofie et al. 2014). In inches."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels import lanes
from drought_grid.kernels.jit import inlined, loop
from drought_grid.kernels.lanes import every, rows, where
from drought_grid.kernels.water_balance import (
    MM_PER_INCH,
    NORMAL_PET,
    NORMAL_RAIN,
    WEIGHT,
    cafec,
    run_balance,
    soil_after,
)

LANDING = 1e-6
MOST_RAIN = 1e5


@loop
def _regress(
    expected: Array, phdi: Array, first_month: int, start: int, stop: int, work: Array, lines: Array
) -> None:
    for g in range(len(lines)):
        xs, ys = rows(work), rows(expected)[g]
        for t in range(stop):
            xs[t] = lanes.read(phdi, g, t)
        for lag in range(1, lines.shape[1] + 1):
            begin = start if start > lag else lag
            for first in range(begin, begin + 12):
                n = sx = sy = sxx = sxy = every(0.0)
                for t in range(first, stop, 12):
                    gap = np.isnan(xs[t - lag] + ys[t])
                    x, y = where(gap, 0.0, xs[t - lag]), where(gap, 0.0, ys[t])
                    n, sx, sy = n + where(gap, 0.0, 1.0), sx + x, sy + y
                    sxx, sxy = sxx + x * x, sxy + x * y
                spread = sxx - sx * sx / n
                slope = where(spread > 1e-9, (sxy - sx * sy / n) / spread, 0.0)
                slope = where(n >= 3, slope, np.nan)
                line, month = rows(lines)[g, lag - 1], (first_month + first) % 12
                line[0, month], line[1, month] = (sy - slope * sx) / n, slope


@np.errstate(all="ignore")
def fit_cafec_lines(
    phdi: Array,
    lags: int,
    first_month: int,
    window: slice,
    rain: Array,
    pet: Array,
    awc: Array,
    climate: Array,
    start: Array,
) -> Array:
    """P̂ on the PHDI of 1 to `lags` months earlier, from inputs in mm and the soil's `start`.

    Returns (cell, lag − 1, intercept or slope, month of P̂).
    """
    soil = lanes.grouped(np.column_stack([start, awc / MM_PER_INCH]))
    work = lanes.empty(1, 4, phdi.shape[1])
    expected = run_balance(
        rain, pet, MM_PER_INCH, first_month, None, soil, lanes.grouped(climate), work
    )[0]
    lines = lanes.empty(len(soil), lags, 2, 12)
    _regress(expected, phdi, first_month, window.start, window.stop, work[0, 0], lines)
    return lanes.ungrouped(lines, len(phdi))


@loop
def _add_months(
    index: Array, month: Array, horizon: int, climate: Array, lines: Array, need: Array
) -> None:
    """Turn the steady, unscaled Z in `need` into the total that gives it."""
    for c in range(index.shape[0]):
        for i in range(index.shape[1]):
            z, total, m = need[c, i], 0.0, month[i]
            if not math.isnan(z):
                for j in range(horizon):
                    expected = lines[c, j, 0, m] + lines[c, j, 1, m] * index[c, i]
                    amount = z / climate[c, WEIGHT, m] + expected
                    total, m = total + (0.0 if amount < 0 else amount), (0 if m == 11 else m + 1)
                need[c, i] = total


def regression_need(
    index: Array,
    month: Array,
    goal: float,
    horizon: int,
    climate: Array,
    factors: Array,
    lines: Array,
) -> Array:
    """The need from each `index` (cell, case), whose horizon opens in `month` (case).

    `lines` is (cell, lag − 1, 2, calendar month).
    """
    dry_m, dry_b, _, _, dry_factor, wet_factor = factors.T[:, :, None]
    q = 1 / (dry_m + dry_b)
    p = dry_b * q
    remaining = p**horizon
    need = (goal - remaining * index) / (q * (1 - remaining) / (1 - p))
    need /= np.where(need < 0, dry_factor, wet_factor)
    _add_months(index, month % 12, horizon, climate, lines, need)
    return np.asarray(need)


@inlined
def _index_after(
    total: float,
    shares: Array,
    month: int,
    state: tuple[float, float, float],
    awc: float,
    climate: Array,
    factors: Array,
) -> float:
    """X after the horizon, if `total` falls in the given monthly shares under normal PET."""
    index, top, lower = state
    q = 1 / (factors[0] + factors[1])
    for j in range(shares.size):
        m = (month + j) % 12
        rain, pet = total * shares[j], climate[NORMAL_PET, m]
        z = climate[WEIGHT, m] * (rain - cafec(climate, m, pet, top, lower, awc))
        index = q * (factors[1] * index + z * (factors[4] if z < 0 else factors[5]))
        top, lower = soil_after(rain - pet, top, lower, awc)
    return index


@inlined
def _solve(
    goal: float,
    normal: float,
    shares: Array,
    month: int,
    state: tuple[float, float, float],
    awc: float,
    climate: Array,
    factors: Array,
) -> float:
    """The total that lands on the goal: bracket it, then close in by the Illinois method."""
    low, high = 0.0, normal if normal > 0.1 else 0.1
    short = _index_after(low, shares, month, state, awc, climate, factors) - goal
    if short >= 0:
        return 0.0
    over = _index_after(high, shares, month, state, awc, climate, factors) - goal
    while over < 0:
        if high > MOST_RAIN:
            return np.nan
        low, short, high = high, over, 2 * high
        over = _index_after(high, shares, month, state, awc, climate, factors) - goal
    side = 0
    for _ in range(200):
        total = (low * over - high * short) / (over - short)
        miss = _index_after(total, shares, month, state, awc, climate, factors) - goal
        if abs(miss) < LANDING:
            return total
        if miss < 0:
            low, short, over, side = total, miss, over / 2 if side < 0 else over, -1
        else:
            high, over, short, side = total, miss, short / 2 if side > 0 else short, 1
    return np.nan


@loop
def _solve_cases(
    index: Array, top: Array, lower: Array, month: Array, goal: float, awc: Array,
    climate: Array, factors: Array, normal: Array, shares: Array, need: Array,
) -> None:  # fmt: skip
    for c in range(index.shape[0]):
        for i in range(index.shape[1]):
            if not math.isnan(index[c, i] + factors[c, 0]):
                m, state = month[i], (index[c, i], top[c, i], lower[c, i])
                need[c, i] = _solve(
                    goal, normal[c, m], shares[c, m], m, state, awc[c], climate[c], factors[c]
                )


@np.errstate(all="ignore")
def balance_need(
    index: Array,
    top: Array,
    lower: Array,
    month: Array,
    goal: float,
    horizon: int,
    awc: Array,
    climate: Array,
    factors: Array,
) -> Array:
    """The need from each real state (cell, case), by running the water balance forward."""
    rain = climate[:, NORMAL_RAIN].take(np.arange(12)[:, None] + np.arange(horizon), 1, mode="wrap")
    normal = rain.cumsum(axis=2)[:, :, -1:].copy()
    shares = np.where(normal > 0, rain / normal, 1 / horizon)  # evenly, in a season without rain
    need, normal = np.full(index.shape, np.nan), normal[:, :, 0]
    _solve_cases(index, top, lower, month, goal, awc, climate, factors, normal, shares, need)
    return need
