"""The spells of Z, scaled so that the index's 2% and 98% values are -4 and 4 (Wells et al. 2004).

Z is (group, time, lane), with NaN for a missing month, and `series` is (cell, 4, time). The
`ledger` is (group, row, lane): each cell's factors, the state of its spells, and its fit so far.
"""

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.core.status import NOT_CALIBRATED, REPAIRED
from drought_grid.kernels import lanes
from drought_grid.kernels.durations import EXTREME
from drought_grid.kernels.jit import loop
from drought_grid.kernels.lanes import anywhere, every, larger, rows, smaller, where
from drought_grid.kernels.ranks import kth_largest, rank_from_top
from drought_grid.kernels.spells import SETTLED, run_spells, write_indices

ALLOWED_MISS = 0.5
CLOSE_ENOUGH = 0.05
REPAIR_ROUNDS = (6, 34)  # damped steps; most cells need only the first, and the rest are regrouped
NO_SERIES = np.empty((0, 4, 0), np.float32)

# Rows of the ledger: the six factors, of which the last two scale Z; X1, X2, X3, V and Pe; the
# ranks of the extremes and the scaling on trial, each dry and then wet; and the miss from ±4.
FACTORS, SPELLS = slice(0, 6), slice(6, 11)
SCALING, RANK, TRIAL, MISS, LEDGER_SIZE = 4, 11, 13, 15, 16


@loop
def _run_passes(
    z: Array, ledger: Array, series: Array, passes: int, damped: bool, start: int, stop: int,
    tracks: Array, work: Array, top: Array,
) -> None:  # fmt: skip
    """Run the spells with the trial factors, and after each pass move those towards their aim.

    The ledger keeps the factors and the miss of the last pass, or of the best if they are damped.
    """
    track, index = rows(tracks), rows(work)
    for g in range(len(z)):
        anomaly, own = rows(z)[g], rows(ledger)[g]
        lines = own[0], own[1], own[2], own[3]
        first = last = own[6], own[7], own[8], own[9], own[10]
        for _ in range(passes):
            dry, wet = 1 * own[TRIAL], 1 * own[TRIAL + 1]  # copies, in plain Python too
            last = run_spells(anomaly, lines, dry, wet, first, track)

            # The 2% and 98% values, how far they miss, and the factors to try next.
            miss = every(0.0)
            for side in range(2 if stop > start else 0):
                for t in range(stop - start):
                    index[t] = (2.0 * side - 1) * track[start + t, SETTLED]
                extreme = kth_largest(index, stop - start, own[RANK + side], rows(top))
                miss, step = larger(miss, abs(extreme - EXTREME)), EXTREME / extreme
                if damped:
                    step = np.sqrt(smaller(larger(step, 0.25), 4.0))
                own[TRIAL + side] *= where(extreme > 0, step, 2.0 if damped else 1.0)

            best = own[MISS] if damped else every(np.inf)
            better = (miss < best) & (best >= CLOSE_ENOUGH)
            own[SCALING] = where(better, dry, own[SCALING])
            own[SCALING + 1] = where(better, wet, own[SCALING + 1])
            own[MISS] = where(better, miss, own[MISS])
            if damped and not anywhere(own[MISS] >= CLOSE_ENOUGH):
                break
        if len(series):
            own[6], own[7], own[8], own[9], own[10] = last
            write_indices(anomaly, own[SCALING], own[SCALING + 1], track, g, series)


def _scratch(z: Array, ledger: Array) -> tuple[Array, Array, Array]:
    size, ranks = z.shape[1], int(ledger[:, RANK:TRIAL].max(initial=1))
    return lanes.empty(size, 5), lanes.empty(size), lanes.empty(ranks)


def run_indices(z: Array, ledger: Array, series: Array) -> None:
    """Fill `series` with the factors as they are, and advance the spells to the record's end."""
    ledger[:, TRIAL:MISS] = ledger[:, SCALING : SCALING + 2]
    _run_passes(z, ledger, series, 1, False, 0, 0, *_scratch(z, ledger))


def _repair(z: Array, ledger: Array, start: int, stop: int) -> None:
    """Start again from unscaled Z, in damped steps. Here the arrays are (cell, ...)."""
    cells = np.arange(len(z))
    for number, steps in enumerate(REPAIR_ROUNDS):
        few, own = lanes.grouped(z[cells]), lanes.grouped(ledger[cells])
        scratch = _scratch(few, own)
        if number == 0:  # the unscaled pass only gives the first step, so nothing may beat a miss
            miss, own[:, TRIAL:MISS], own[:, MISS] = own[:, MISS].copy(), 1.0, 0.0
            _run_passes(few, own, NO_SERIES, 1, True, start, stop, *scratch)
            own[:, MISS] = miss
        _run_passes(few, own, NO_SERIES, steps, True, start, stop, *scratch)
        ledger[cells] = lanes.ungrouped(own, cells.size)
        cells = np.flatnonzero(ledger[:, MISS] >= CLOSE_ENOUGH)
        if not cells.size:
            break


def fit_scaling(
    z: Array, ledger: Array, series: Array, window: slice, months: Array, repair: bool
) -> Array:
    """Fit the total dry and wet factors, and run the indices from no spell. Returns status bits.

    `months` is the number of values that each cell has in the `window`.
    """
    ledger[:, RANK], ledger[:, RANK + 1] = np.maximum(months // 50, 1), rank_from_top(months)
    ledger[:, SPELLS], ledger[:, TRIAL:MISS] = 0.0, 1.0
    _run_passes(z, ledger, series, 4, False, window.start, window.stop, *_scratch(z, ledger))
    repaired = repair & (ledger[:, MISS] > ALLOWED_MISS)
    cells = np.flatnonzero(repaired.ravel()[: len(series)])
    if cells.size:  # these go on in groups of their own, so that the others need not wait
        group, lane = np.divmod(cells, z.shape[2])
        few, own, redone = z[group, :, lane], ledger[group, :, lane], series[cells]
        own[:, SPELLS] = 0.0
        _repair(few, own, window.start, window.stop)
        miss, own = own[:, MISS], lanes.grouped(own)
        run_indices(lanes.grouped(few), own, redone)
        series[cells], ledger[group, :, lane] = redone, lanes.ungrouped(own, cells.size)
        ledger[group, MISS, lane] = miss
    return np.asarray(REPAIRED * repaired | NOT_CALIBRATED * (ledger[:, MISS] > ALLOWED_MISS))
