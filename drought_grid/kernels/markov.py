"""Periodic Markov chains of drought classes (Lohani et al. 1998).

Classes run from 0 (wettest) to 6, with -1 for a missing month. Matrices are (cell, month, from,
to), where the month is the one that is left. The all-months chain is the case of one month.
"""

import numpy as np

from drought_grid.core import classes as drought_classes
from drought_grid.core.arrays import Array

CLASSES = 7
NORMAL = 3
# Squaring sums 2^28 cycles, which is the limit to rounding error. Unlike a linear solve, it holds
# for chains with classes that are never reached or never left.
SQUARINGS = 28


def classify(index: Array, kind: str) -> Array:
    """A value on a bound goes to the class farther from normal."""
    distance = sum(
        (np.abs(index) >= bound).astype(np.int8) for bound in drought_classes.CLASSES[kind].seven
    )
    return np.where(np.isnan(index), -1, np.where(index > 0, NORMAL - distance, NORMAL + distance))


def smoothed(counts: Array, weight: float) -> tuple[Array, Array]:
    """The monthly matrices, each drawn toward the all-months one, and that one."""
    pooled = _rows(counts.sum(axis=1, keepdims=True))
    return _rows(counts + weight * pooled), pooled


def _rows(counts: Array) -> Array:
    total = counts.sum(axis=-1, keepdims=True)
    return np.where(total > 0, counts / total, 1 / CLASSES)


def _forward(chances: Array, matrix: Array) -> Array:
    return np.asarray((chances[:, None, :] @ matrix)[:, 0])


def steady_probability(matrices: Array, start: Array) -> Array:
    """Long-run class probabilities per month. `start` matters only if the chain falls apart."""
    cycle = matrices[:, 0]
    for month in range(1, matrices.shape[1]):
        cycle = cycle @ matrices[:, month]
    limit = (cycle + np.eye(CLASSES)) / 2  # the same steady state, and never oscillating
    for _ in range(SQUARINGS):
        limit = limit @ limit
    first = _forward(start, limit)
    steady = [first / first.sum(axis=-1, keepdims=True)]
    for month in range(matrices.shape[1] - 1):
        steady.append(_forward(steady[-1], matrices[:, month]))
    return np.stack(steady, axis=1)


def residence_time(matrices: Array) -> Array:
    """Expected months in a class without a break, counting the present one."""
    stay = np.diagonal(matrices, axis1=-2, axis2=-1)
    total, staying = np.zeros(stay.shape), np.ones(stay.shape)
    for ahead in range(stay.shape[1]):
        total += staying
        staying = staying * np.roll(stay, -ahead, axis=1)
    return np.where(staying < 1 - 1e-12, total / (1 - staying), np.nan)


def passage_time(matrices: Array, target: int) -> Array:
    """Expected months until the chain is next in `target`; NaN if it may never be."""
    avoiding = matrices * (np.arange(CLASSES) != target)
    months = matrices.shape[1]
    cycle, wait = avoiding[:, -1], np.ones((len(matrices), CLASSES, 1))
    for month in range(months - 2, -1, -1):
        cycle, wait = avoiding[:, month] @ cycle, 1 + avoiding[:, month] @ wait
    for _ in range(SQUARINGS):
        if cycle.max() < 1e-18:
            break
        cycle, wait = cycle @ cycle, wait + cycle @ wait
    lost = cycle.sum(axis=-1, keepdims=True)
    times = np.empty((len(matrices), months, CLASSES))
    for month in range(months - 1, -1, -1):
        wait, lost = 1 + avoiding[:, month] @ wait, avoiding[:, month] @ lost
        times[:, month] = np.where(lost < 1e-12, wait, np.nan)[..., 0]
    return times


def recurrence_time(matrices: Array) -> Array:
    return np.stack([passage_time(matrices, k)[..., k] for k in range(CLASSES)], axis=-1)


def normal_within(matrices: Array, leads: Array) -> Array:
    """The chance of having been normal within each lead, as (cell, lead, month, class)."""
    avoiding = matrices * (np.arange(CLASSES) != NORMAL)
    not_yet, chances = np.ones((*matrices.shape[:3], 1)), []
    for lead in range(1, leads.max() + 1):
        not_yet = avoiding @ np.roll(not_yet, -1, axis=1)
        if lead in leads:
            chances.append(np.clip(1 - not_yet[..., 0], 0, 1))
    return np.stack(chances, axis=1)


def _mode(chances: Array) -> Array:
    """The likeliest class; rounding keeps a tie from being settled by noise."""
    return np.asarray(chances.round(12).argmax(axis=-1))


def forecast(matrices: Array, now: Array, month: int, leads: Array) -> tuple[Array, Array, Array]:
    """Per (cell, lead): class probabilities, their mode (scheme B), and the chain of modes (A)."""
    chances, chained = np.eye(CLASSES)[now], now
    by_lead, chain = [], []
    for step in range(leads.max()):
        matrix = matrices[:, (month + step) % 12]
        chances, chained = _forward(chances, matrix), _mode(matrix[np.arange(now.size), chained])
        by_lead.append(chances)
        chain.append(chained)
    probability = np.stack(by_lead, axis=1)[:, leads - 1]
    return probability, _mode(probability), np.stack(chain, axis=1)[:, leads - 1]
