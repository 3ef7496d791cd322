"""The slow twin of the Palmer kernel: one cell and one month at a time, in plain Python."""

import math

import numpy as np

from drought_grid.core.status import (
    FALLBACK_DURATIONS,
    FIT_FAILED,
    K_FLOORED,
    MIN_SAMPLE,
    NOT_CALIBRATED,
    REPAIRED,
    SHORT_RECORD,
)

GIVEN, CLASSIC, THREE_PASSES, WITH_REPAIR = range(4)
MM_PER_INCH = 25.4
TOP_CAPACITY = 1.0
MIN_WEIGHT = 0.1
NEGLIGIBLE = 1e-9

# Rows of a cell's (row, calendar month) table of climate coefficients.
ALPHA, BETA, GAMMA, DELTA, WEIGHT, NORMAL_RAIN, NORMAL_PET = range(7)


def loss(demand, top, lower, awc):
    """What each layer gives up to a demand."""
    from_top = min(top, demand)
    return from_top, min(lower, (demand - from_top) * lower / awc)


def soil_after(surplus, top, lower, awc):
    """Storage in both layers after a month whose P - PE is `surplus`."""
    if surplus < 0:
        from_top, from_lower = loss(-surplus, top, lower, awc)
        return top - from_top, lower - from_lower
    capacity = min(TOP_CAPACITY, awc)
    filled = min(capacity, top + surplus)
    return filled, min(awc - capacity, lower + (surplus - (filled - top)))


def cafec(climate, month, pet, top, lower, awc):
    """P̂ = α·PE + β·PR + γ·PRO − δ·PL, from the storage at the start of the month."""
    from_top, from_lower = loss(pet, top, lower, awc)
    return float(
        climate[ALPHA, month] * pet
        + climate[BETA, month] * (awc - (top + lower))
        + climate[GAMMA, month] * (top + lower)
        - climate[DELTA, month] * (from_top + from_lower)
    )


def run_soil(rain, pet, awc, top, lower):
    """Fill in the storage after each month, from `top[0]` and `lower[0]`. Gaps change nothing."""
    upper_now, lower_now = top[0], lower[0]
    for t in range(rain.size):
        surplus = rain[t] - pet[t]
        if not math.isnan(surplus):
            upper_now, lower_now = soil_after(surplus, upper_now, lower_now, awc)
        top[t + 1], lower[t + 1] = upper_now, lower_now


def _ratio(actual, potential, if_both_zero):
    if potential > NEGLIGIBLE:
        return actual / potential
    return if_both_zero if actual <= NEGLIGIBLE else 0.0


def fit_climate(rain, pet, month, top, lower, awc, climate):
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


def soil_history(rain, pet, awc, climate, start, first_month):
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


TOLERANCE = 1e-5
# Rows of the monthly tracks: X1, X2, X3, Pe and the settled index.
WET, DRY, SPELL, ENDED, SETTLED = range(5)


def run_spells(z, lines, dry_factor, wet_factor, state, tracks):
    """Fill `tracks` from gap-free Z, and return the last V.

    `lines` is (dry m, dry b, wet m, wet b), and `state` the starting (X1, X2, X3, V, Pe).
    """
    dry_m, dry_b, wet_m, wet_b = lines[0], lines[1], lines[2], lines[3]
    dry_q, wet_q = 1 / (dry_m + dry_b), 1 / (wet_m + wet_b)
    dry_p, wet_p = dry_b * dry_q, wet_b * wet_q
    mixed_p = wet_b / (dry_m + wet_b)  # as in the reference program
    x1, x2, x3, v, ended = state[0], state[1], state[2], state[3], state[4]
    first_open = 0
    for t in range(z.size):
        anomaly = min(z[t], 0.0) * dry_factor + max(z[t], 0.0) * wet_factor
        x1 = max(0.0, wet_p * x1 + wet_q * anomaly)
        x2 = min(0.0, mixed_p * x2 + dry_q * anomaly)
        if x3 == 0:
            v, ended = 0.0, 0.0
        else:
            if x3 > 0:
                sign, m, b, p, q = 1.0, wet_m, wet_b, wet_p, wet_q
            else:
                sign, m, b, p, q = -1.0, dry_m, dry_b, dry_p, dry_q
            old_v, old_x3 = v, x3
            x3 = p * x3 + q * anomaly
            v = anomaly - sign * m / 2 + sign * min(sign * old_v + TOLERANCE, 0.0)
            if sign * v >= 0:
                v, ended, x1, x2 = 0.0, 0.0, 0.0, 0.0
                first_open = t + 1
            else:
                to_end = sign * (m + b) / 2 - b * old_x3
                ended = 100 * v / (to_end if ended == 100 else to_end + old_v)
                if ended >= 100 - TOLERANCE:
                    ended, x3, v = 100.0, 0.0, 0.0
        index = x3
        if x3 == 0 and (x1 >= 0.5 or x2 <= -0.5 or x1 == 0 or x2 == 0):
            if x1 >= 0.5:
                index, x3, x1 = x1, x1, 0.0
            elif x2 <= -0.5:
                index, x3, x2 = x2, x2, 0.0
            else:
                index = x1 + x2
            chosen = index
            for back in range(t - 1, first_open - 1, -1):
                track = WET if chosen > 0 else DRY
                chosen = tracks[track, back]
                if abs(chosen) <= TOLERANCE:
                    chosen = tracks[WET + DRY - track, back]
                tracks[SETTLED, back] = chosen
            first_open = t + 1
        tracks[WET, t], tracks[DRY, t], tracks[SPELL, t] = x1, x2, x3
        tracks[ENDED, t], tracks[SETTLED, t] = ended, index
    return float(v)


def modified_index(x1, x2, x3, ended):
    """The PMDI, which blends a spell with its opposite by the chance that it has ended."""
    if x3 == 0:
        return x1 if x1 > -x2 + TOLERANCE else x2
    if not TOLERANCE < ended < 100 - TOLERANCE:
        return x3
    return (1 - ended / 100) * x3 + ended / 100 * (x1 if x3 < 0 else x2)


WINDOWS = (3, 6, 9, 12, 18, 24, 30, 36, 42, 48)
PALMER_M, PALMER_B = 0.309, 2.691
EXTREME = 4.0
ALLOWED_MISS = 0.5
CLOSE_ENOUGH = 0.05
REPAIR_STEPS = 40


def _rank_from_top(size):
    return size - 98 * size // 100 + 1


def _line(points, sign):
    """m and b from the extreme sums of the windows."""
    kept, slope = len(WINDOWS), 0.0
    while True:
        x_mean, y_mean, xx, xy, yy = 0.0, 0.0, 0.0, 0.0, 0.0
        for i in range(kept):
            x_mean += WINDOWS[i] / kept
            y_mean += points[i] / kept
        for i in range(kept):
            dx, dy = WINDOWS[i] - x_mean, points[i] - y_mean
            xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
        slope = xy / xx
        if kept == 4 or sign * xy >= 0.85 * math.sqrt(xx * yy):
            break
        kept -= 1
    farthest = -np.inf
    for i in range(kept):
        farthest = max(farthest, sign * (points[i] - slope * WINDOWS[i]))
    return sign * slope / EXTREME, farthest / EXTREME


def fit_durations(z, lines):
    """Fill `lines` with (dry m, dry b, wet m, wet b). Returns whether Palmer's had to stand in."""
    running = np.concatenate([[0.0], np.cumsum(z)])
    points = np.zeros((2, len(WINDOWS)))
    for w, window in enumerate(WINDOWS):
        sums = np.sort(running[window:] - running[:-window])
        usual = sums[-_rank_from_top(sums.size)]
        points[0, w] = sums[0]
        for total in sums:
            if total > points[1, w] and usual != 0 and total / usual < 1.25:
                points[1, w] = total
    fell_back = False
    for side in range(2):
        m, b = _line(points[side], 2.0 * side - 1)
        if not (m > 0 and b > 0):
            m, b, fell_back = PALMER_M, PALMER_B, True
        lines[2 * side], lines[2 * side + 1] = m, b
    return fell_back


def _extremes(index):
    """The sizes of the 2% and 98% rank values, and the larger miss from 4."""
    dry = -np.sort(index)[2 * index.size // 100 - 1]
    wet = np.sort(index)[-_rank_from_top(index.size)]
    return dry, wet, max(abs(dry - EXTREME), abs(wet - EXTREME))


def _damped(extreme):
    return math.sqrt(min(max(EXTREME / extreme, 0.25), 4.0)) if extreme > 0 else 2.0


def fit_scaling(z, start, stop, lines, repair, tracks):
    """The total dry and wet factors, status bits, and last V. `tracks` ends up as they give it."""
    calm = np.zeros(5)
    index = tracks[SETTLED][start:stop]
    dry_factor, wet_factor = 1.0, 1.0
    v = run_spells(z, lines, dry_factor, wet_factor, calm, tracks)
    first_dry, first_wet, miss = _extremes(index)
    dry, wet = first_dry, first_wet
    for _ in range(3):
        dry_factor *= EXTREME / dry if dry > 0 else 1.0
        wet_factor *= EXTREME / wet if wet > 0 else 1.0
        v = run_spells(z, lines, dry_factor, wet_factor, calm, tracks)
        dry, wet, miss = _extremes(index)
    flags = 0
    if repair and miss > ALLOWED_MISS:
        flags = REPAIRED
        dry_trial, wet_trial, dry, wet = 1.0, 1.0, first_dry, first_wet
        for _ in range(REPAIR_STEPS):
            dry_trial *= _damped(dry)
            wet_trial *= _damped(wet)
            v = run_spells(z, lines, dry_trial, wet_trial, calm, tracks)
            dry, wet, trial_miss = _extremes(index)
            if trial_miss < miss:
                dry_factor, wet_factor, miss = dry_trial, wet_trial, trial_miss
            if miss < CLOSE_ENOUGH:
                break
        if miss >= CLOSE_ENOUGH:
            v = run_spells(z, lines, dry_factor, wet_factor, calm, tracks)
    return dry_factor, wet_factor, flags | (NOT_CALIBRATED if miss > ALLOWED_MISS else 0), v


def _close_gaps(rain, pet, first_month, start, stop, packed, where):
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


def _spread(z, factors, tracks, times, series):
    """Put PDSI, PHDI, PMDI and scaled Z back on the real time axis."""
    for i in range(z.size):
        t, spell, index = times[i], tracks[SPELL, i], tracks[SETTLED, i]
        series[0, t] = index
        series[1, t] = spell if spell != 0 else index
        series[2, t] = modified_index(tracks[WET, i], tracks[DRY, i], spell, tracks[ENDED, i])
        series[3, t] = min(z[i], 0.0) * factors[4] + max(z[i], 0.0) * factors[5]


def palmer(
    rain, pet, awc_mm, first_month, start, stop, mode, climate, factors, state, series, status
):
    """Fill `series` (cell, 4, time) from inputs in mm, and advance `state` to the record's end.

    Unless the mode is GIVEN, `climate` and `factors` are fitted on the steps `start:stop`.
    """
    length = rain.shape[1]
    packed, where = np.empty((5, length + 1)), np.empty((2, length), np.int64)
    tracks = np.empty((5, length))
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
            status[c] |= FALLBACK_DURATIONS if fit_durations(z[a:b], lines) else 0
            lines[4], lines[5], flags, v = fit_scaling(z, a, b, lines, mode == WITH_REPAIR, tracks)
            status[c] |= flags
        else:
            v = run_spells(z, lines, lines[4], lines[5], state[c][2:], tracks)
        _spread(z, lines, tracks, where[0], series[c])
        last = size - 1
        state[c, 0], state[c, 1], state[c, 2] = top[size], lower[size], tracks[WET, last]
        state[c, 3], state[c, 4] = tracks[DRY, last], tracks[SPELL, last]
        state[c, 5], state[c, 6] = v, tracks[ENDED, last]
