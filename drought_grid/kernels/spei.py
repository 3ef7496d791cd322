"""The SPEI: a generalised logistic, fitted by L-moments to totals of P − PET."""

import numpy as np
from scipy import special

from drought_grid.core.arrays import Array
from drought_grid.core.status import FIT_FAILED, SHORT_RECORD
from drought_grid.kernels.distributions import l_moments
from drought_grid.kernels.spi import LEAST_TAIL
from drought_grid.kernels.totals import by_calendar_month

MIN_SPREAD = 1e-6  # mm


def fit_logistic(
    totals: Array, first_month: int, start: int, stop: int, required: int
) -> tuple[Array, Array]:
    """Hosking's ξ, α and k as (cell, row, calendar month), and status bits."""
    samples = np.sort(by_calendar_month(totals[:, start:stop], (first_month + start) % 12))
    short = np.isfinite(samples).sum(axis=-1) < required
    l1, l2, t3 = l_moments(samples)
    failed = ~short & ~((l2 > MIN_SPREAD) & (np.abs(t3) < 1 - 1e-9))
    shape = np.where(np.abs(t3) < 1e-6, 1e-6, -t3)
    scale = l2 * np.sinc(shape)
    fit = np.stack([l1 - (scale - l2) / shape, scale, shape], axis=1)
    fit = np.where((short | failed)[:, None], np.nan, fit)
    return fit, SHORT_RECORD * short.any(axis=1) | FIT_FAILED * failed.any(axis=1)


def spei(totals: Array, first_month: int, fit: Array, clip: float) -> Array:
    month = (first_month + np.arange(totals.shape[1])) % 12
    location, scale, shape = (fit[:, row][:, month] for row in range(3))
    # Beyond the fitted bound the logarithm is infinite, which ends at the clip value.
    logit = -np.log1p(np.maximum(-shape * (totals - location) / scale, -1)) / shape
    size = -special.ndtri(np.maximum(special.expit(-np.abs(logit)), LEAST_TAIL))
    return np.asarray(np.copysign(np.minimum(size, clip), logit))
