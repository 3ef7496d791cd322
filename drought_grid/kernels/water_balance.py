"""Palmer's two-layer soil and the precipitation that a month calls for (CAFEC). In inches.

The steps take plain numbers, or rows of cells (see `lanes`).
"""

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels import lanes
from drought_grid.kernels.jit import inlined, loop
from drought_grid.kernels.lanes import Lanes, every, larger, rows, smaller, where

MM_PER_INCH = 25.4
TOP_CAPACITY = 1.0
MIN_WEIGHT = 0.1
NEGLIGIBLE = 1e-9

# Rows of a cell's (row, calendar month) table of climate coefficients.
ALPHA, BETA, GAMMA, DELTA, WEIGHT, NORMAL_RAIN, NORMAL_PET = range(7)
# A month's history: P, PE, and the storage at its start.
RAIN, PET, TOP, LOWER = range(4)
# A calendar month's budget: its years, the sums of Palmer's terms and of |d|, and K′ unfloored.
YEARS, P, PE, ET, R, PR, RO, PRO, L, PL, D, K = range(12)


@inlined
def loss(demand: Lanes, top: Lanes, lower: Lanes, awc: Lanes) -> tuple[Lanes, Lanes]:
    """What each layer gives up to a demand."""
    from_top = smaller(top, demand)
    return from_top, smaller(lower, (demand - from_top) * lower / awc)


@inlined
def soil_after(surplus: Lanes, top: Lanes, lower: Lanes, awc: Lanes) -> tuple[Lanes, Lanes]:
    """Storage in both layers after a month whose P - PE is `surplus`. A gap changes nothing."""
    from_top, from_lower = loss(larger(0.0, -surplus), top, lower, awc)
    capacity = smaller(TOP_CAPACITY, awc)
    filled = smaller(capacity, top + surplus)
    soaked = smaller(awc - capacity, lower + (surplus - (filled - top)))
    wet = surplus >= 0
    return where(wet, filled, top - from_top), where(wet, soaked, lower - from_lower)


@inlined
def cafec(climate: Array, month: int, pet: Lanes, top: Lanes, lower: Lanes, awc: Lanes) -> Lanes:
    """P̂ = α·PE + β·PR + γ·PRO − δ·PL, from the storage at the start of the month."""
    from_top, from_lower = loss(pet, top, lower, awc)
    return (
        climate[ALPHA, month] * pet
        + climate[BETA, month] * (awc - (top + lower))
        + climate[GAMMA, month] * (top + lower)
        - climate[DELTA, month] * (from_top + from_lower)
    )


@inlined
def _ratio(actual: Lanes, potential: Lanes, if_both_zero: float) -> Lanes:
    otherwise = where(actual <= NEGLIGIBLE, if_both_zero, 0.0)
    return where(potential > NEGLIGIBLE, actual / potential, otherwise)


@loop
def _run_balance(
    rain: Array, pet: Array, unit: float, first_month: int, start: int, stop: int, as_z: bool,
    soil: Array, climate: Array, budget: Array, history: Array, anomalies: Array,
) -> None:  # fmt: skip
    for g in range(len(soil)):
        layers, table, z = rows(soil)[g], rows(climate)[g], rows(anomalies)[g]
        sums, past = rows(budget)[g], rows(history)[g % len(history)]

        # The soil, month by month, and the budget of the calibration.
        top, lower, awc = layers[0], layers[1], layers[2]
        for t in range(len(z)):
            p, pe = lanes.read(rain, g, t) / unit, lanes.read(pet, g, t) / unit
            stored = top + lower
            past[RAIN, t], past[PET, t], past[TOP, t], past[LOWER, t] = p, pe, top, lower
            from_top, from_lower = loss(pe, top, lower, awc)
            top, lower = soil_after(p - pe, top, lower, awc)
            if start <= t < stop:
                m, gap, change = (first_month + t) % 12, np.isnan(p + pe), top + lower - stored
                recharge, drawn = larger(change, 0.0), larger(-change, 0.0)
                terms = (
                    every(1.0), p, pe,
                    smaller(pe, p + drawn),  # ET
                    recharge, awc - stored,  # R and PR
                    larger(p - pe - recharge, 0.0), stored,  # RO and PRO
                    drawn, from_top + from_lower,  # L and PL
                )  # fmt: skip
                for term in range(len(terms)):
                    sums[m, term] += where(gap, 0.0, terms[term])
        layers[0], layers[1] = top, lower

        # The coefficients of each calendar month.
        for m in range(12 if stop > start else 0):
            s = sums[m]
            table[ALPHA, m], table[BETA, m] = _ratio(s[ET], s[PE], 1.0), _ratio(s[R], s[PR], 1.0)
            table[GAMMA, m], table[DELTA, m] = _ratio(s[RO], s[PRO], 1.0), _ratio(s[L], s[PL], 0.0)
            table[NORMAL_RAIN, m], table[NORMAL_PET, m] = s[P] / s[YEARS], s[PE] / s[YEARS]

        # P̂, and the departures d = P − P̂.
        for t in range(len(z)):
            m, p = (first_month + t) % 12, past[RAIN, t]
            expected = cafec(table, m, past[PET, t], past[TOP, t], past[LOWER, t], awc)
            z[t] = p - expected if as_z else where(np.isnan(p), np.nan, expected)
            if start <= t < stop:
                sums[m, D] += larger(0.0, abs(z[t]))  # 0 for a gap

        # Their weights, and Z = K′·d.
        for m in range(12 if stop > start else 0):
            s = sums[m]
            typical, demand = s[D] / s[YEARS], _ratio(s[PE] + s[R] + s[RO], s[P] + s[L], 0.0)
            s[K] = where(typical > NEGLIGIBLE, 1.5 * np.log10((demand + 2.8) / typical) + 0.5, 0.5)
            table[WEIGHT, m] = larger(s[K], MIN_WEIGHT)
        for t in range(len(z) if as_z else 0):
            z[t] *= table[WEIGHT, (first_month + t) % 12]


def run_balance(
    rain: Array, pet: Array, unit: float, first_month: int, window: slice | None,
    soil: Array, climate: Array, history: Array,
) -> tuple[Array, Array]:  # fmt: skip
    """Z (group, time, lane) and the budget (group, calendar month, term, lane).

    The inputs are (cell, time), `unit` to the inch; the rest are grouped. `soil` is both layers and
    their capacity, and is advanced to the record's end. `climate` is fitted on the `window`, unless
    that is empty. `history` is (group, row, time, lane), or one group's worth of scratch space.
    With no window, P̂ comes in place of Z.
    """
    z, budget = lanes.empty(len(soil), rain.shape[1]), lanes.empty(len(soil), 12, K + 1)
    budget[:] = 0.0
    start, stop, as_z = (window.start, window.stop, True) if window else (0, 0, False)
    _run_balance(rain, pet, unit, first_month, start, stop, as_z, soil, climate, budget, history, z)
    return z, budget


def soil_history(
    rain: Array, pet: Array, awc: Array, climate: Array, start: Array, first_month: int
) -> tuple[Array, Array, Array]:
    """Both layers' storage at the end of each month, and each month's CAFEC precipitation.

    All are (cell, time). The layers have one step more, since they begin with `start`.
    """
    soil, table = lanes.grouped(np.column_stack([start[:, :2], awc])), lanes.grouped(climate)
    history = lanes.empty(len(soil), 4, rain.shape[1] + 1)
    expected = run_balance(rain, pet, 1.0, first_month, None, soil, table, history)[0]
    history[:, TOP:, -1] = soil[:, :2]
    top, lower = (lanes.ungrouped(history[:, row], len(rain)) for row in (TOP, LOWER))
    return top, lower, lanes.ungrouped(expected, len(rain))
