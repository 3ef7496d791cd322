"""Impossible values to gaps, negative amounts to 0, and warnings of what was changed."""

from collections import Counter

import numpy as np

from drought_grid.core import notices
from drought_grid.core.arrays import Array
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.timeline import Step


def clean_values(values: Array, kind: str, step: Step, tally: Counter[str] | None = None) -> Array:
    quantity = QUANTITIES[kind]
    low, high = quantity.limits
    high = quantity.most_per_day if step == "daily" and quantity.most_per_day else high
    least = np.fmin.reduce(values, axis=None, initial=low)
    if least >= low and np.fmax.reduce(values, axis=None, initial=high) <= high:
        return values
    negative = (values < 0) & quantity.accumulates
    impossible = ((values < low) | (values > high)) & ~negative
    if tally is not None:
        tally.update(negative=int(negative.sum()), marked=int(impossible.sum()))
    return np.where(impossible, np.nan, np.where(negative, 0, values))


def warn_of(kind: str, tally: Counter[str], extent: str = "") -> None:
    if tally["marked"]:
        notices.warn(
            f"{kind}: {extent}{tally['marked']} values are missing-value markers (such as -99) or"
            " impossible, and count as gaps."
        )
    if tally["negative"]:
        notices.warn(f"{kind}: {extent}{tally['negative']} negative values were set to 0.")
    if tally["scaled"]:
        notices.warn(
            f"{kind}: {tally['scaled']} monthly values lack 1 to 3 days, and were scaled up from"
            " the other days."
        )
    if tally["incomplete"]:
        notices.warn(
            f"{kind}: {tally['incomplete']} monthly values lack over 3 days, and are missing."
        )
    if tally["filled"]:
        notices.warn(f"{kind}: {tally['filled']} missing values were filled with monthly means.")
