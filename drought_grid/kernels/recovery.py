"""The precipitation that brings the Palmer index to a goal (Antofie et al. 2014). In inches."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import jit
from drought_grid.kernels.water_balance import NORMAL_PET, NORMAL_RAIN, WEIGHT, cafec, soil_after

LANDING = 1e-6
MOST_RAIN = 1e5


@jit
def fit_cafec_line(
    expected: Array, phdi: Array, first_month: int, start: int, stop: int, lag: int
) -> Array:
    """Intercept and slope of P̂ on the PHDI `lag` months earlier, as (cell, 2, month of P̂)."""
    line = np.full((expected.shape[0], 2, 12), np.nan)
    for c in range(expected.shape[0]):
        for offset in range(12):
            n, sx, sy, sxx, sxy = 0, 0.0, 0.0, 0.0, 0.0
            for t in range(start + offset, stop, 12):
                if t >= lag and not math.isnan(phdi[c, t - lag] + expected[c, t]):
                    x, y = phdi[c, t - lag], expected[c, t]
                    n, sx, sy, sxx, sxy = n + 1, sx + x, sy + y, sxx + x * x, sxy + x * y
            if n >= 3:
                spread = sxx - sx * sx / n
                slope = (sxy - sx * sy / n) / spread if spread > 1e-9 else 0.0
                month = (first_month + start + offset) % 12
                line[c, 0, month], line[c, 1, month] = (sy - slope * sx) / n, slope
    return line


@jit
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
    need = np.full(index.shape, np.nan)
    for c in range(index.shape[0]):
        q = 1 / (factors[c, 0] + factors[c, 1])
        p = factors[c, 1] * q
        remaining = p**horizon
        gain = q * (1 - remaining) / (1 - p)
        for i in range(index.shape[1]):
            if math.isnan(index[c, i] + q):
                continue
            steady = (goal - remaining * index[c, i]) / gain
            unscaled = steady / (factors[c, 4] if steady < 0 else factors[c, 5])
            total = 0.0
            for j in range(horizon):
                m = (month[i] + j) % 12
                amount = unscaled / climate[c, WEIGHT, m]
                amount += lines[c, j, 0, m] + lines[c, j, 1, m] * index[c, i]
                total += 0.0 if amount < 0 else amount
            need[c, i] = total
    return need


@jit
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
        index = q * (factors[1] * index + min(z, 0.0) * factors[4] + max(z, 0.0) * factors[5])
        top, lower = soil_after(rain - pet, top, lower, awc)
    return index


@jit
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
    low, high = 0.0, max(normal, 0.1)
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


@jit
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
    need = np.full(index.shape, np.nan)
    shares, normal = np.empty((12, horizon)), np.empty(12)
    for c in range(index.shape[0]):
        table, lines = climate[c], factors[c]
        for m in range(12):
            normal[m] = 0.0
            for j in range(horizon):
                normal[m] += table[NORMAL_RAIN, (m + j) % 12]
            for j in range(horizon):  # a season that never has rain gets it evenly
                rain = table[NORMAL_RAIN, (m + j) % 12]
                shares[m, j] = rain / normal[m] if normal[m] > 0 else 1 / horizon
        for i in range(index.shape[1]):
            if not math.isnan(index[c, i] + lines[0]):
                m, state = month[i], (index[c, i], top[c, i], lower[c, i])
                need[c, i] = _solve(goal, normal[m], shares[m], m, state, awc[c], table, lines)
    return need
