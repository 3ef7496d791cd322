"""What a record of drought classes shows, and how well a chain forecasts it."""

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.jit import jit
from drought_grid.kernels.markov import CLASSES, NORMAL, smoothed

STAY, TO_NORMAL, RETURN, WHOLE_RUN = range(4)
BLOCK_YEARS = 5


@jit
def count_classes(
    classes: Array, first_month: int, skip_from: int, skip_to: int
) -> tuple[Array, Array]:
    """Transitions (cell, month, from, to) and months (cell, month, class), but for a range."""
    cells, size = classes.shape
    moves, months = np.zeros((cells, 12, CLASSES, CLASSES)), np.zeros((cells, 12, CLASSES))
    for c in range(cells):
        for t in range(size):
            if classes[c, t] < 0 or skip_from <= t < skip_to:
                continue
            month = (first_month + t) % 12
            months[c, month, classes[c, t]] += 1
            if t + 1 < size and classes[c, t + 1] >= 0 and not skip_from <= t + 1 < skip_to:
                moves[c, month, classes[c, t], classes[c, t + 1]] += 1
    return moves, months


@jit
def observed_waits(classes: Array, first_month: int) -> tuple[Array, Array]:
    """Sums and numbers of waits, as (kind, cell, month, class). Waits cut short are left out."""
    cells, size = classes.shape
    sums, cases = np.zeros((4, cells, 12, CLASSES)), np.zeros((4, cells, 12, CLASSES))
    next_seen, ends = np.empty(CLASSES, np.int64), np.empty(4, np.int64)
    for c in range(cells):
        change = -1
        for t in range(size - 1, -1, -1):
            now = classes[c, t]
            if now < 0:
                continue
            if t == size - 1 or classes[c, t + 1] < 0:
                change = -1
                for k in range(CLASSES):
                    next_seen[k] = -1
            elif classes[c, t + 1] != now:
                change = t + 1
            begins = t > 0 and classes[c, t - 1] >= 0 and classes[c, t - 1] != now
            ends[STAY], ends[TO_NORMAL], ends[RETURN] = change, next_seen[NORMAL], next_seen[now]
            ends[WHOLE_RUN] = change if begins else -1
            for kind in range(4):
                if ends[kind] >= 0:
                    sums[kind, c, (first_month + t) % 12, now] += ends[kind] - t
                    cases[kind, c, (first_month + t) % 12, now] += 1
            next_seen[now] = t
    return sums, cases


@jit
def add_scores(
    classes: Array, first_month: int, start: int, stop: int, matrices: Array, shares: Array,
    scores: Array,
) -> None:  # fmt: skip
    """Add the ranked probability scores of the chain, of no change and of the class `shares`.

    Forecasts are issued in the months `start:stop`. `scores` is (3, cell, lead − 1).
    """
    chances, following = np.empty(CLASSES), np.empty(CLASSES)
    for c in range(classes.shape[0]):
        for t in range(start, stop):
            now = classes[c, t]
            if now < 0:
                continue
            for k in range(CLASSES):
                chances[k] = 1.0 if k == now else 0.0
            for step in range(min(scores.shape[2], classes.shape[1] - 1 - t)):
                month, outcome = (first_month + t + step) % 12, classes[c, t + step + 1]
                for k in range(CLASSES):
                    total = 0.0
                    for j in range(CLASSES):
                        total += chances[j] * matrices[c, month, j, k]
                    following[k] = total
                chain, climate, chain_score, climate_score = 0.0, 0.0, 0.0, 0.0
                for k in range(CLASSES):
                    chances[k] = following[k]
                    chain, climate = chain + chances[k], climate + shares[c, k]
                    chain_score += (chain - int(outcome <= k)) ** 2
                    climate_score += (climate - int(outcome <= k)) ** 2
                if outcome >= 0:
                    scores[0, c, step] += chain_score
                    scores[1, c, step] += abs(outcome - now)
                    scores[2, c, step] += climate_score


def cross_validated_skill(
    classes: Array, first_month: int, smoothing: float, leads: Array
) -> tuple[Array, Array]:
    """Ranked probability skill (cell, lead) of the chain and of "no change", out of sample."""
    size = classes.shape[1]
    scores = np.zeros((3, len(classes), leads.max()))
    for block in range(-first_month, size, 12 * BLOCK_YEARS):
        start, stop = max(block, 0), min(block + 12 * BLOCK_YEARS, size)
        moves, months = count_classes(classes, first_month, start, stop)
        shares = months.sum(axis=1) / months.sum(axis=(1, 2))[:, None]
        add_scores(classes, first_month, start, stop, smoothed(moves, smoothing)[0], shares, scores)
    skill = np.where(scores[2] > 1e-9, 1 - scores[:2] / scores[2], np.nan)[..., leads - 1]
    return skill[0], skill[1]
