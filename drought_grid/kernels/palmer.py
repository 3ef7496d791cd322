"""The Palmer indices of a block of cells, fitted or from given parameters."""

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.core.status import (
    FALLBACK_DURATIONS,
    FIT_FAILED,
    K_FLOORED,
    MIN_SAMPLE,
    SHORT_RECORD,
)
from drought_grid.kernels import lanes
from drought_grid.kernels.durations import PALMER_B, PALMER_M, fit_durations
from drought_grid.kernels.self_calibration import (
    FACTORS,
    LEDGER_SIZE,
    SPELLS,
    fit_scaling,
    run_indices,
)
from drought_grid.kernels.water_balance import (
    MIN_WEIGHT,
    MM_PER_INCH,
    NEGLIGIBLE,
    TOP_CAPACITY,
    WEIGHT,
    YEARS,
    D,
    K,
    run_balance,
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


@np.errstate(all="ignore")  # a cell without a fit keeps its lane, as NaN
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

    Unless the mode is GIVEN, `climate` and `factors` are fitted on the steps `start:stop`; a cell
    that cannot be fitted keeps what they held. All of `series` is written, so it may come from
    `np.empty`.
    """
    cells, size = rain.shape
    window = slice(0, 0) if mode == GIVEN else slice(min(start, size), min(stop, size))
    soil = lanes.grouped(np.column_stack([state[:, :2], awc_mm / MM_PER_INCH]))
    room = np.zeros((cells, LEDGER_SIZE - SPELLS.stop))
    table, ledger = lanes.grouped(climate), lanes.grouped(np.hstack([factors, state[:, 2:], room]))

    # The water balance, the climate's coefficients, and the moisture anomaly Z.
    history = lanes.empty(1, 4, size)
    z, budget = run_balance(rain, pet, MM_PER_INCH, first_month, window, soil, table, history)
    if mode == GIVEN:
        usable, flags = ~np.isnan(ledger[:, 0]), np.zeros(ledger[:, 0].shape, np.int64)
    else:
        years = budget[:, :, YEARS]
        # Σ mean|d|·K′. The order of NumPy's `sum` would depend on the shape of the block.
        spread = (budget[:, :, D] / years * table[:, WEIGHT]).cumsum(axis=1)[:, -1]
        enough = years.min(axis=1) >= MIN_SAMPLE
        floored = (budget[:, :, K] < MIN_WEIGHT).any(axis=1)
        usable = enough & (spread >= NEGLIGIBLE)
        flags = np.where(usable, K_FLOORED * floored, np.where(enough, FIT_FAILED, SHORT_RECORD))
        _keep(climate, table, enough)
    z.swapaxes(1, 2)[~usable] = np.nan

    # The duration lines, the scale of Z, and the spells.
    if mode == CLASSIC:
        ledger[:, 0:4:2], ledger[:, 1:4:2] = PALMER_M, PALMER_B
        ledger[:, 4] = ledger[:, 5] = 17.67 / spread
    if mode in (THREE_PASSES, WITH_REPAIR) and usable.any():
        months = usable * years.sum(axis=1)
        flags |= usable * FALLBACK_DURATIONS * fit_durations(z, window, months, ledger)
        flags |= usable * fit_scaling(z, ledger, series, window, months, mode == WITH_REPAIR)
    else:
        run_indices(z, ledger, series)

    if mode != GIVEN:
        _keep(factors, ledger[:, FACTORS], usable)
    _keep(state, np.hstack([soil[:, :2], ledger[:, SPELLS]]), usable)
    status |= lanes.ungrouped(flags, cells)


def _keep(by_cell: Array, by_group: Array, wanted: Array) -> None:
    """Copy the wanted cells' results to the caller's array."""
    wanted = wanted.ravel()[: len(by_cell)]
    by_cell[wanted] = lanes.ungrouped(by_group, len(by_cell))[wanted]
