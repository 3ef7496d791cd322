"""Palmer's wet and dry spells, under the rules of Wells et al. (2004).

The steps take plain numbers, or rows of cells (see `lanes`).
"""

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import inlined
from drought_grid.kernels.lanes import Lanes, anywhere, every, larger, smaller, where, write

TOLERANCE = 1e-5
# The monthly tracks: X1, X2, X3, Pe and the settled index.
WET, DRY, SPELL, ENDED, SETTLED = range(5)
State = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


@inlined
def next_state(
    anomaly: Lanes, lines: Lanes, x1: Lanes, x2: Lanes, x3: Lanes, v: Lanes, ended: Lanes
) -> State:
    """X1, X2, X3, V and Pe after a month whose scaled Z is `anomaly`, which must not be NaN.

    `lines` begins with (dry m, dry b, wet m, wet b).
    """
    dry_m, dry_b, wet_m, wet_b = lines[0], lines[1], lines[2], lines[3]
    dry_q, wet_q = 1 / (dry_m + dry_b), 1 / (wet_m + wet_b)
    mixed_p = wet_b / (dry_m + wet_b)  # as in the reference program
    dry_p, wet_p = dry_b * dry_q, wet_b * wet_q
    x1 = larger(0.0, wet_p * x1 + wet_q * anomaly)
    x2 = smaller(0.0, mixed_p * x2 + dry_q * anomaly)

    # An established spell goes on, abates or ends.
    wet, dry = x3 > 0, x3 < 0
    earlier = where(wet, smaller(v + TOLERANCE, 0.0), larger(v - TOLERANCE, 0.0))
    effective = anomaly - where(wet, wet_m / 2, -dry_m / 2) + earlier
    to_end = where(wet, (wet_m + wet_b) / 2 - wet_b * x3, -(dry_m + dry_b) / 2 - dry_b * x3)
    chance = 100 * effective / (to_end + where(ended == 100, 0.0, v))
    goes_on, abates = (x3 != 0) & (x3 * effective >= 0), x3 * effective < 0
    x1, x2 = where(goes_on, 0.0, x1), where(goes_on, 0.0, x2)
    x3 = where(wet, wet_p * x3 + wet_q * anomaly, where(dry, dry_p * x3 + dry_q * anomaly, 0.0))
    v, ended = where(abates, effective, 0.0), where(abates, chance, 0.0)
    ends = ended >= 100 - TOLERANCE
    x3, v, ended = where(ends, 0.0, x3), where(ends, 0.0, v), where(ends, 100.0, ended)

    # With none under way, a new one may be established.
    begins = (x3 == 0) & (x1 >= 0.5)
    x1, x3 = where(begins, 0.0, x1), where(begins, x1, x3)
    begins = (x3 == 0) & (x2 <= -0.5)
    x2, x3 = where(begins, 0.0, x2), where(begins, x2, x3)
    return x1, x2, x3, v, ended


@inlined
def run_spells(
    z: Array, lines: Lanes, dry_factor: Lanes, wet_factor: Lanes, state: State, tracks: Array
) -> State:
    """Fill `tracks` (time, track) from Z, and return the last state. All are rows of cells.

    A missing month leaves the state alone, and its settled index is NaN.
    """
    x1, x2, x3, v, ended = state
    for t in range(len(z)):
        gap, anomaly = np.isnan(z[t]), z[t] * where(z[t] < 0, dry_factor, wet_factor)
        was_1, was_2, was_3, was_v, was_ended = x1, x2, x3, v, ended
        x1, x2, x3, v, ended = next_state(anomaly, lines, x1, x2, x3, v, ended)
        if anywhere(gap):
            x1, x2, x3 = where(gap, was_1, x1), where(gap, was_2, x2), where(gap, was_3, x3)
            v, ended = where(gap, was_v, v), where(gap, was_ended, ended)
        track = tracks[t]
        track[SETTLED] = was_3  # until the way back
        track[WET], track[DRY], track[SPELL], track[ENDED] = x1, x2, x3, ended
    state = x1, x2, x3, v, ended

    # Backtracking. An open month takes X1 or X2, by the sign of what the next month took. Where a
    # spell went on, or the record ended, nothing was chosen (NaN), and open months keep their X3.
    later = every(np.nan)
    for t in range(len(z) - 1, -1, -1):
        track, gap = tracks[t], np.isnan(z[t])
        x1, x2, x3, ended = track[WET], track[DRY], track[SPELL], track[ENDED]
        wet, dry = where(x1 > TOLERANCE, x1, x2), where(x2 < -TOLERANCE, x2, x1)
        traced = where(later > 0, wet, where(later <= 0, dry, np.nan))
        went_on = (track[SETTLED] != 0) & (ended == 0)
        decided = where(went_on, np.nan, where(x3 == 0, x1 + x2, x3))
        is_open = where(x3 == 0, smaller(x1, -x2), smaller(abs(ended), 100 - ended)) > 0
        later = where(gap, later, where(is_open, traced, decided))
        track[SETTLED] = where(gap, np.nan, where(np.isnan(later), x3, later))
    return state


@inlined
def modified_index(x1: Lanes, x2: Lanes, x3: Lanes, ended: Lanes) -> Lanes:
    """The PMDI, which blends a spell with its opposite by the chance that it has ended."""
    blend = (1 - ended / 100) * x3 + ended / 100 * where(x3 < 0, x1, x2)
    in_spell = where((ended > TOLERANCE) & (ended < 100 - TOLERANCE), blend, x3)
    return where(x3 == 0, where(x1 > -x2 + TOLERANCE, x1, x2), in_spell)


@inlined
def write_indices(
    z: Array, dry_factor: Lanes, wet_factor: Lanes, tracks: Array, group: int, series: Array
) -> None:
    """Put a group's PDSI, PHDI, PMDI and scaled Z into `series` (cell, 4, time)."""
    for t in range(len(z)):
        track, gap = tracks[t], np.isnan(z[t])
        x3, index = track[SPELL], track[SETTLED]
        modified = where(gap, np.nan, modified_index(track[WET], track[DRY], x3, track[ENDED]))
        track[0], track[1], track[2] = index, where(gap | (x3 == 0), index, x3), modified
        track[3] = z[t] * where(z[t] < 0, dry_factor, wet_factor)
    for row in range(series.shape[1]):
        for t in range(len(z)):
            write(series[:, row], group, t, tracks[t, row])
