"""Whether a sample of values can be in the units that it claims."""

import warnings
from typing import NamedTuple

import numpy as np

from drought_grid.core import notices
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES, Quantity
from drought_grid.inputs.prepare.joining import Layer

SMALL = 500_000
SAMPLED_CELLS = 40
SAMPLED_FILES = 24
LEAST_IF_FREQUENT = 15.0


class Claim(NamedTuple):
    kind: str
    step: str
    units: str
    origin: str
    stated: bool  # by the user, who may know that the region is a desert
    quantity: Quantity


def spread(size: int, most: int) -> Array:
    return np.unique(np.linspace(0, size - 1, most).round().astype(np.intp))


def sample_rows(size: int, step: str, most: int) -> Array:
    """Steps from all seasons: the stride is never a whole year."""
    stride = max(size // most, 1)
    while stride > 1 and (
        stride % 2 == 0 or stride % 3 == 0
        if step == "monthly"
        else not 25 < stride % 365 < 335 and stride > 25
    ):
        stride -= 1
    return np.arange(0, size, stride)[:most]


def sample(layers: list[Layer], step: str) -> tuple[Array, Array]:
    """Raw and converted values as (time, cell), read cheaply however the files are chunked."""
    chosen = [layers[i] for i in sample_rows(len(layers), "monthly", SAMPLED_FILES)]
    sizes = [order.size for order in layers[0].order]
    raws, converted = [], []
    for layer in chosen:
        cells, steps = [spread(size, SAMPLED_CELLS) for size in sizes], layer.steps.size
        rows = sample_rows(steps, step, -(-(24 if step == "monthly" else 60) // len(chosen)))
        if steps * np.prod(sizes) * len(chosen) <= SMALL:
            rows = np.arange(steps)
        if layer.stored_chunks.get("time", 1) > 31 and rows.size < steps and sizes:
            rows = np.arange(min(steps, 24 if step == "monthly" else 366))
            lines = [cells[0][[i]] for i in spread(cells[0].size, 7)]
            raw = np.concatenate([layer.raw(rows, [line, *cells[1:]]) for line in lines], axis=1)
        else:
            raw = layer.raw(rows, cells)
        raws.append(raw.reshape(rows.size, -1))
        converted.append(
            layer.conversion.unmarked(raw, layer.factors_of(rows)).reshape(rows.size, -1)
        )
    width = min(part.shape[1] for part in raws)
    raw, values = (
        np.concatenate([part[:, :width] for part in parts]) for parts in (raws, converted)
    )
    return raw, values


def shown(raw: Array) -> str:
    values = raw[(raw > -90) & (raw < 1e19)]
    if not values.size:
        return "The values sampled are all missing"
    span = f"{values.min():.4g} to {values.max():.4g}"
    return f"The values run from {span}, with a mean of {values.mean():.4g}"


def _doubt(values: Array, claim: Claim) -> tuple[str, bool] | None:
    """What is odd about the values, and whether it is impossible."""
    quantity = claim.quantity
    if not quantity.sums:
        usual, mean = float(np.nanmedian(values)), float(np.nanmedian(np.nanmean(values, axis=0)))
        if not quantity.usual[0] <= usual <= quantity.usual[1]:
            return f"a usual {claim.kind} of {usual:.3g} {quantity.units}", True
        long_enough = len(values) >= (12 if claim.step == "monthly" else 365)
        if long_enough and not quantity.yearly[0] <= mean <= quantity.yearly[1]:
            return f"a mean {claim.kind} of {mean:.3g} {quantity.units}", False
        return None
    if np.nanmedian(values) < 0 and np.nanmean(values) < -1e-3:
        return "mostly negative amounts", True
    yearly = np.nanmean(np.maximum(values, 0), axis=0) * (12 if claim.step == "monthly" else 365)
    long_enough = len(values) >= (12 if claim.step == "monthly" else 48)
    # The median cell, and each cell's mean without its largest value: one bad value is no verdict.
    trimmed = np.nanmean(np.minimum(values, np.nanquantile(values, 0.99)), axis=0)
    usual = float(np.nanmedian(trimmed)) * (12 if claim.step == "monthly" else 365)
    if usual > quantity.yearly[1] * (1 if long_enough else 5):
        return f"{usual:,.0f} mm a year", usual > 1.2 * quantity.yearly[1]
    wettest = values[:, np.nanargmax(yearly)]
    wettest, most = wettest[np.isfinite(wettest)], float(np.nanmax(yearly))
    often = np.mean(wettest > 0) > (0.7 if claim.step == "monthly" else 0.15)
    steady = np.mean(wettest > 0) > 0.95 and np.median(wettest) > 0.6 * wettest.mean()
    steady = (
        steady
        or claim.kind == "pet"
        or (claim.step == "daily" and np.mean(wettest > 0.2 * wettest.mean()) > 0.3)
    )
    if long_enough and often and most < (quantity.yearly[0] if steady else LEAST_IF_FREQUENT):
        return f"at most {most:.3g} mm a year, though it is seldom 0", False
    return None


def check(raw: Array, values: Array, claim: Claim) -> None:
    values = values[:, np.isfinite(values).any(axis=0)]
    if not values.size:
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        doubt = _doubt(values, claim)
    if doubt is None:
        return
    message = (
        f"{claim.origin}: {claim.kind} in '{claim.units}' is implausible. {shown(raw)},"
        f" which would mean {doubt[0]}."
    )
    if claim.stated and not doubt[1]:
        notices.warn(message)
        return
    unless = (
        "" if doubt[1] else f" If '{claim.units}' is right, confirm it: `units: {claim.units}`."
    )
    raise InputError(
        f"{message} Give the true units, as in {QUANTITIES[claim.kind].examples}.{unless}"
    )
