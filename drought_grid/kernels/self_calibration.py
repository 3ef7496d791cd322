"""Duration lines and scaling factors of the self-calibrating index (Wells et al. 2004)."""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.core.status import NOT_CALIBRATED, REPAIRED
from drought_grid.kernels.jit import jit
from drought_grid.kernels.spells import SETTLED, run_spells

WINDOWS = (3, 6, 9, 12, 18, 24, 30, 36, 42, 48)
PALMER_M, PALMER_B = 0.309, 2.691
EXTREME = 4.0
ALLOWED_MISS = 0.5
CLOSE_ENOUGH = 0.05
REPAIR_STEPS = 40


@jit
def kth_largest(values: Array, sign: float, k: int, scratch: Array) -> tuple[float, int]:
    """The k-th largest of sign·values, and how many candidates now head `scratch`.

    The candidates include every larger value. Of k interleaved groups, the least maximum is a
    floor for the answer, which leaves few values to select from. k is at most half the size.
    """
    floor, rows = np.inf, values.size // k
    for j in range(k):
        one = other = -np.inf  # two chains, which the processor runs side by side
        for row in range(rows // 2):
            one = max(one, sign * values[np.uintp(2 * row * k + j)])
            other = max(other, sign * values[np.uintp((2 * row + 1) * k + j)])
        floor = min(floor, max(one, other))
    count = 0
    for i in range(values.size):
        if sign * values[i] >= floor:
            scratch[count] = sign * values[i]
            count += 1
    low, high = 0, count - 1
    while low < high:
        pivot, i, j = scratch[k - 1], low, high
        while i <= j:
            while scratch[i] > pivot:
                i += 1
            while scratch[j] < pivot:
                j -= 1
            if i <= j:
                scratch[i], scratch[j] = scratch[j], scratch[i]
                i, j = i + 1, j - 1
        if j < k - 1:
            low = i
        if k - 1 < i:
            high = j
    return scratch[k - 1], count


@jit
def _least(values: Array) -> float:
    a = b = c = d = values[-1]
    for i in range(values.size // 4):
        a, b = min(a, values[4 * i]), min(b, values[4 * i + 1])
        c, d = min(c, values[4 * i + 2]), min(d, values[4 * i + 3])
    return float(min(a, b, c, d, values[-2], values[-3]))


@jit
def _rank_from_top(size: int) -> int:
    return size - 98 * size // 100 + 1


@jit
def _line(points: Array, sign: float) -> tuple[float, float]:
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


@jit
def fit_durations(z: Array, lines: Array, work: Array) -> bool:
    """Fill `lines` with (dry m, dry b, wet m, wet b). Returns whether Palmer's had to stand in."""
    running, scratch = work[0], work[2]
    running[0] = 0.0
    for t in range(z.size):
        running[t + 1] = running[t] + z[t]
    points = np.zeros((2, len(WINDOWS)))
    for w in range(len(WINDOWS)):
        size = z.size - WINDOWS[w] + 1
        sums, ends = work[1][:size], running[WINDOWS[w] :]
        for t in range(size):
            sums[t] = ends[t] - running[t]
        usual, count = kth_largest(sums, 1.0, _rank_from_top(size), scratch)
        points[0, w] = _least(sums)
        for i in range(count):
            if scratch[i] > points[1, w] and usual != 0 and scratch[i] / usual < 1.25:
                points[1, w] = scratch[i]
    fell_back = False
    for side in range(2):
        m, b = _line(points[side], 2.0 * side - 1)
        if not (m > 0 and b > 0):
            m, b, fell_back = PALMER_M, PALMER_B, True
        lines[2 * side], lines[2 * side + 1] = m, b
    return fell_back


@jit
def _extremes(index: Array, scratch: Array) -> tuple[float, float, float]:
    """The sizes of the 2% and 98% rank values, and the larger miss from 4."""
    dry = kth_largest(index, -1.0, 2 * index.size // 100, scratch)[0]
    wet = kth_largest(index, 1.0, _rank_from_top(index.size), scratch)[0]
    return dry, wet, max(abs(dry - EXTREME), abs(wet - EXTREME))


@jit
def _damped(extreme: float) -> float:
    return math.sqrt(min(max(EXTREME / extreme, 0.25), 4.0)) if extreme > 0 else 2.0


@jit
def fit_scaling(
    z: Array, start: int, stop: int, lines: Array, repair: bool, tracks: Array, scratch: Array
) -> tuple[float, float, int, float]:
    """The total dry and wet factors, status bits, and last V. `tracks` ends up as they give it."""
    calm = np.zeros(5)
    index = tracks[SETTLED][start:stop]
    dry_factor, wet_factor = 1.0, 1.0
    v = run_spells(z, lines, dry_factor, wet_factor, calm, tracks)
    first_dry, first_wet, miss = _extremes(index, scratch)
    dry, wet = first_dry, first_wet
    for _ in range(3):
        dry_factor *= EXTREME / dry if dry > 0 else 1.0
        wet_factor *= EXTREME / wet if wet > 0 else 1.0
        v = run_spells(z, lines, dry_factor, wet_factor, calm, tracks)
        dry, wet, miss = _extremes(index, scratch)
    flags = 0
    if repair and miss > ALLOWED_MISS:
        flags = REPAIRED
        dry_trial, wet_trial, dry, wet = 1.0, 1.0, first_dry, first_wet
        for _ in range(REPAIR_STEPS):
            dry_trial *= _damped(dry)
            wet_trial *= _damped(wet)
            v = run_spells(z, lines, dry_trial, wet_trial, calm, tracks)
            dry, wet, trial_miss = _extremes(index, scratch)
            if trial_miss < miss:
                dry_factor, wet_factor, miss = dry_trial, wet_trial, trial_miss
            if miss < CLOSE_ENOUGH:
                break
        if miss >= CLOSE_ENOUGH:
            v = run_spells(z, lines, dry_factor, wet_factor, calm, tracks)
    return dry_factor, wet_factor, flags | (NOT_CALIBRATED if miss > ALLOWED_MISS else 0), v
