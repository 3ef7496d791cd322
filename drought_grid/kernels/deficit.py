"""An SPI drought's severity as missing precipitation, in mm."""

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.core.classes import CLASSES
from drought_grid.core.status import MIN_SAMPLE
from drought_grid.kernels.runs import rainless_months
from drought_grid.kernels.spi import MEAN, SHAPE
from drought_grid.kernels.spi_fits import total_at
from drought_grid.kernels.totals import by_calendar_month

CLASS_BOUNDS = np.array([0.0, *CLASSES["standardized"].drought_levels])
SAME_TOTAL, SAME_INDEX = 0.1, 0.06  # allow for values that were stored rounded


def out_of_order(index: Array, totals: Array, first_month: int) -> Array:
    """Per cell, whether more rain has a lower index in some calendar month, as under no fit."""
    totals = by_calendar_month(np.where(np.isnan(index), np.nan, totals), first_month)
    order = totals.argsort()
    rain_step, index_step = (
        np.diff(np.take_along_axis(values, order, axis=-1))
        for values in (totals, by_calendar_month(index, first_month))
    )
    return np.asarray(((rain_step > SAME_TOTAL) & (index_step < -SAME_INDEX)).any(axis=(1, 2)))


def cumulative_deficit(
    severity: Array, durations: Array, scale: int, fit: Array
) -> tuple[Array, Array]:
    """Rain missing over the D + k − 1 months of a drought, and the totals at the class bounds.

    The shapes are (cell, duration, last month, period) and (cell, bound, month).
    """
    bounds = total_at(CLASS_BOUNDS, fit)
    # No rain can be missing in a rainless season, which is too dry for a fit.
    rainless = (np.isnan(fit[:, SHAPE]) & np.isfinite(fit[:, MEAN]))[..., None]
    deficit = np.empty((len(severity), durations.size, 12, severity.shape[-1]))
    for d, duration in enumerate(durations):
        intensity = severity[:, d, None, :] / duration
        lack = np.where(rainless, 0 * intensity, bounds[..., :1] - total_at(-intensity, fit))
        mean = sum(np.roll(lack, back, axis=1) for back in range(duration)) / duration
        deficit[:, d] = mean * (duration + scale - 1) / scale
    return deficit, bounds.transpose(0, 2, 1)


def _curve(index: Array, fit: Array) -> Array:
    """P = a/(1 + b·exp(−c·SPI)), written as 1/(u + v·exp(−c·SPI)) so that a may be unbounded."""
    return np.asarray(1 / (fit[..., :1] + fit[..., 1:2] * np.exp(-fit[..., 2:] * index)))


def fit_curve(index: Array, totals: Array) -> Array:
    """Least-squares (u, v, c) along the last axis, by Levenberg–Marquardt on all rows at once."""
    valid = np.isfinite(index + totals)
    mean = np.where(valid, totals, 0).sum(axis=-1, keepdims=True) / valid.sum(
        axis=-1, keepdims=True
    )
    x, y = np.where(valid, index, 0), np.where(valid & (mean > 0), totals / mean, 0)

    def error(fit: Array) -> Array:
        return np.asarray((valid * (y - _curve(x, fit)) ** 2).sum(axis=-1, keepdims=True))

    fit = np.broadcast_to([0.3, 0.8, 0.6], (*index.shape[:-1], 3))
    damping, least = np.full(mean.shape, 0.01), error(fit)
    for _ in range(30):
        fitted, decay = _curve(x, fit), np.exp(-fit[..., 2:] * x)
        slope = -(fitted**2) * valid
        jacobian = np.stack([slope, slope * decay, -slope * decay * x * fit[..., 1:2]], axis=-2)
        normal = jacobian @ jacobian.swapaxes(-1, -2)
        normal += np.eye(3) * (normal * damping[..., None] + 1e-9)
        step = np.linalg.solve(normal, jacobian @ (y - fitted)[..., None])[..., 0]
        trial = np.clip(fit + step, [0, 1e-9, 1e-6], [1e6, 1e6, 20])
        better = (trial_error := error(trial)) < least
        fit, least = np.where(better, trial, fit), np.where(better, trial_error, least)
        damping = np.where(better, damping / 5, damping * 5)
    usable = (valid.sum(axis=-1, keepdims=True) >= MIN_SAMPLE) & (mean > 0)
    return np.where(usable, np.concatenate([fit[..., :2] / mean, fit[..., 2:]], axis=-1), np.nan)


def logistic_deficit(
    severity: Array, index: Array, totals: Array, first_month: int, scale: int
) -> tuple[Array, Array]:
    """P(0) − P(−severity) on the logistic curve of Çavuş (2019), shaped as the cumulative one."""
    if scale < 12:
        fit = fit_curve(
            by_calendar_month(index, first_month), by_calendar_month(totals, first_month)
        )
    else:
        fit = np.repeat(fit_curve(index, totals)[:, None], 12, axis=1)
    bounds = _curve(CLASS_BOUNDS, fit)
    deficit = bounds[:, None, :, :1] - _curve(-severity[:, :, None, :], fit[:, None])
    rainless = rainless_months(index, first_month)[:, None, :, None]
    deficit = np.where(rainless, 0 * severity[:, :, None, :], deficit)
    return deficit, bounds.transpose(0, 2, 1)
