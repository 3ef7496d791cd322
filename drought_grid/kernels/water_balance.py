"""Palmer's two-layer soil and the precipitation that a month calls for (CAFEC). In inches."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import jit

MM_PER_INCH = 25.4
TOP_CAPACITY = 1.0
MIN_WEIGHT = 0.1
NEGLIGIBLE = 1e-9

# Rows of a cell's (row, calendar month) table of climate coefficients.
ALPHA, BETA, GAMMA, DELTA, WEIGHT, NORMAL_RAIN, NORMAL_PET = range(7)


@jit
def loss(demand: float, top: float, lower: float, awc: float) -> tuple[float, float]:
    """What each layer gives up to a demand."""
    from_top = min(top, demand)
    return from_top, min(lower, (demand - from_top) * lower / awc)


@jit
def soil_after(surplus: float, top: float, lower: float, awc: float) -> tuple[float, float]:
    """Storage in both layers after a month whose P - PE is `surplus`."""
    if surplus < 0:
        from_top, from_lower = loss(-surplus, top, lower, awc)
        return top - from_top, lower - from_lower
    capacity = min(TOP_CAPACITY, awc)
    filled = min(capacity, top + surplus)
    return filled, min(awc - capacity, lower + (surplus - (filled - top)))


@jit
def cafec(climate: Array, month: int, pet: float, top: float, lower: float, awc: float) -> float:
    """P̂ = α·PE + β·PR + γ·PRO − δ·PL, from the storage at the start of the month."""
    from_top, from_lower = loss(pet, top, lower, awc)
    return float(
        climate[ALPHA, month] * pet
        + climate[BETA, month] * (awc - (top + lower))
        + climate[GAMMA, month] * (top + lower)
        - climate[DELTA, month] * (from_top + from_lower)
    )


@jit
def run_soil(rain: Array, pet: Array, awc: float, top: Array, lower: Array) -> None:
    """Fill in the storage after each month, from `top[0]` and `lower[0]`. Gaps change nothing."""
    upper_now, lower_now = top[0], lower[0]
    for t in range(rain.size):
        surplus = rain[t] - pet[t]
        if not math.isnan(surplus):
            upper_now, lower_now = soil_after(surplus, upper_now, lower_now, awc)
        top[t + 1], lower[t + 1] = upper_now, lower_now


@jit
def _ratio(actual: float, potential: float, if_both_zero: float) -> float:
    if potential > NEGLIGIBLE:
        return actual / potential
    return if_both_zero if actual <= NEGLIGIBLE else 0.0


@jit
def fit_climate(
    rain: Array, pet: Array, month: Array, top: Array, lower: Array, awc: float, climate: Array
) -> tuple[bool, float]:
    """Fit `climate` to gap-free months. Returns whether K′ was floored, and Σ mean|d|·K′."""
    sums = np.zeros((11, 12))
    count, p, pe, et, r, pr, ro, pro, lost, pl = (
        sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6], sums[7], sums[8], sums[9],
    )  # fmt: skip
    departure = sums[10]
    for t in range(rain.size):
        m = month[t]
        stored = top[t] + lower[t]
        change = top[t + 1] + lower[t + 1] - stored
        recharge, drawn = max(change, 0.0), max(-change, 0.0)
        from_top, from_lower = loss(pet[t], top[t], lower[t], awc)
        count[m] += 1
        p[m] += rain[t]
        pe[m] += pet[t]
        et[m] += min(pet[t], rain[t] + drawn)
        r[m] += recharge
        pr[m] += awc - stored
        ro[m] += max(rain[t] - pet[t] - recharge, 0.0)
        pro[m] += stored
        lost[m] += drawn
        pl[m] += from_top + from_lower
    for m in range(12):
        climate[ALPHA, m] = _ratio(et[m], pe[m], 1.0)
        climate[BETA, m] = _ratio(r[m], pr[m], 1.0)
        climate[GAMMA, m] = _ratio(ro[m], pro[m], 1.0)
        climate[DELTA, m] = _ratio(lost[m], pl[m], 0.0)
        climate[NORMAL_RAIN, m] = p[m] / count[m]
        climate[NORMAL_PET, m] = pe[m] / count[m]
    for t in range(rain.size):
        departure[month[t]] += abs(
            rain[t] - cafec(climate, month[t], pet[t], top[t], lower[t], awc)
        )
    floored, weighted = False, 0.0
    for m in range(12):
        typical = departure[m] / count[m]
        demand = _ratio(pe[m] + r[m] + ro[m], p[m] + lost[m], 0.0)
        weight = 1.5 * math.log10((demand + 2.8) / typical) + 0.5 if typical > NEGLIGIBLE else 0.5
        floored = floored or weight < MIN_WEIGHT
        climate[WEIGHT, m] = max(weight, MIN_WEIGHT)
        weighted += typical * climate[WEIGHT, m]
    return floored, weighted


@jit
def soil_history(
    rain: Array, pet: Array, awc: Array, climate: Array, start: Array, first_month: int
) -> tuple[Array, Array, Array]:
    """Both layers' storage at the end of each month, and each month's CAFEC precipitation."""
    cells, size = rain.shape
    top, lower = np.empty((cells, size + 1)), np.empty((cells, size + 1))
    expected = np.empty((cells, size))
    for c in range(cells):
        top[c, 0], lower[c, 0] = start[c, 0], start[c, 1]
        run_soil(rain[c], pet[c], awc[c], top[c], lower[c])
        table = climate[c]
        for t in range(size):
            value = cafec(table, (first_month + t) % 12, pet[c, t], top[c, t], lower[c, t], awc[c])
            expected[c, t] = np.nan if math.isnan(rain[c, t]) else value
    return top, lower, expected
