"""The Palmer indices of a block of cells, fitted or from given parameters."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.core.status import (
    FALLBACK_DURATIONS,
    FIT_FAILED,
    K_FLOORED,
    MIN_SAMPLE,
    SHORT_RECORD,
)
from drought_grid.kernels.jit import jit
from drought_grid.kernels.self_calibration import PALMER_B, PALMER_M, fit_durations, fit_scaling
from drought_grid.kernels.spells import DRY, ENDED, SETTLED, SPELL, WET, modified_index, run_spells
from drought_grid.kernels.water_balance import (
    MM_PER_INCH,
    NEGLIGIBLE,
    TOP_CAPACITY,
    WEIGHT,
    cafec,
    fit_climate,
    run_soil,
)

# A cell's factors are (dry m, dry b, wet m, wet b, dry scaling, wet scaling), and its state is
# (top soil, lower soil, X1, X2, X3, V, Pe).
STATE_SIZE = 7
GIVEN, CLASSIC, THREE_PASSES, WITH_REPAIR = range(4)


def cold_start(awc: Array) -> Array:
    """The state of full soil and no spell, for a capacity in mm."""
    state = np.zeros((awc.size, STATE_SIZE))
    state[:, 0] = np.minimum(awc / MM_PER_INCH, TOP_CAPACITY)
    state[:, 1] = awc / MM_PER_INCH - state[:, 0]
    return state


@jit
def _close_gaps(
    rain: Array, pet: Array, first_month: int, start: int, stop: int, packed: Array, where: Array
) -> tuple[int, int, int, int]:
    """Pack the valid months, in inches: a missing month leaves every state alone.

    Returns their number, the packed calibration range, and its fewest years of a calendar month.
    """
    years = np.zeros(12, np.int64)
    size, packed_start, packed_stop, month = 0, 0, 0, first_month
    for t in range(rain.size):
        if not math.isnan(rain[t] + pet[t]):
            packed[0, size], packed[1, size] = rain[t] / MM_PER_INCH, pet[t] / MM_PER_INCH
            where[0, size], where[1, size] = t, month
            size += 1
            if t < start:
                packed_start = size
            elif t < stop:
                packed_stop = size
                years[month] += 1
        month = 0 if month == 11 else month + 1
    fewest = years[0]
    for count in years:
        fewest = min(fewest, count)
    return size, packed_start, packed_stop, fewest


@jit
def _spread(z: Array, factors: Array, tracks: Array, times: Array, series: Array) -> None:
    """Put PDSI, PHDI, PMDI and scaled Z back on the real time axis."""
    for i in range(z.size):
        t, spell, index = times[i], tracks[SPELL, i], tracks[SETTLED, i]
        series[0, t] = index
        series[1, t] = spell if spell != 0 else index
        series[2, t] = modified_index(tracks[WET, i], tracks[DRY, i], spell, tracks[ENDED, i])
        series[3, t] = min(z[i], 0.0) * factors[4] + max(z[i], 0.0) * factors[5]


@jit
def palmer(
    rain: Array,
    pet: Array,
    awc_mm: Array,
    first_month: int,
    start: int,
    stop: int,
    mode: int,
    climate: Array,
    factors: Array,
    state: Array,
    series: Array,
    status: Array,
) -> None:
    """Fill `series` (cell, 4, time) from inputs in mm, and advance `state` to the record's end.

    Unless the mode is GIVEN, `climate` and `factors` are fitted on the steps `start:stop`.
    """
    length = rain.shape[1]
    packed, where = np.empty((5, length + 1)), np.empty((2, length), np.int64)
    tracks, work = np.empty((5, length)), np.empty((3, length + 1))
    top, lower = packed[2], packed[3]
    for c in range(rain.shape[0]):
        size, a, b, years = _close_gaps(rain[c], pet[c], first_month, start, stop, packed, where)
        awc, table, lines = awc_mm[c] / MM_PER_INCH, climate[c], factors[c]
        if mode != GIVEN and years < MIN_SAMPLE:
            status[c] |= SHORT_RECORD
            continue
        if size == 0 or (mode == GIVEN and math.isnan(lines[0])):
            continue
        p, pe, z, month = packed[0][:size], packed[1][:size], packed[4][:size], where[1]
        top[0], lower[0] = state[c, 0], state[c, 1]
        run_soil(p, pe, awc, top, lower)
        if mode != GIVEN:
            floored, spread = fit_climate(
                p[a:b], pe[a:b], month[a:b], top[a:], lower[a:], awc, table
            )
            if spread < NEGLIGIBLE:
                status[c] |= FIT_FAILED
                continue
            status[c] |= K_FLOORED if floored else 0
            if mode == CLASSIC:
                lines[0], lines[1], lines[2], lines[3] = PALMER_M, PALMER_B, PALMER_M, PALMER_B
                lines[4] = lines[5] = 17.67 / spread
        for i in range(size):
            m = month[i]
            z[i] = table[WEIGHT, m] * (p[i] - cafec(table, m, pe[i], top[i], lower[i], awc))
        if mode >= THREE_PASSES:
            status[c] |= FALLBACK_DURATIONS if fit_durations(z[a:b], lines, work) else 0
            lines[4], lines[5], flags, v = fit_scaling(
                z, a, b, lines, mode == WITH_REPAIR, tracks, work[2]
            )
            status[c] |= flags
        else:
            v = run_spells(z, lines, lines[4], lines[5], state[c][2:], tracks)
        _spread(z, lines, tracks, where[0], series[c])
        last = size - 1
        state[c, 0], state[c, 1], state[c, 2] = top[size], lower[size], tracks[WET, last]
        state[c, 3], state[c, 4] = tracks[DRY, last], tracks[SPELL, last]
        state[c, 5], state[c, 6] = v, tracks[ENDED, last]
