"""Whether a sample of values can be in the units that it claims."""

from typing import NamedTuple

import numpy as np

from drought_grid.core import notices
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES, Quantity
from drought_grid.core.timeline import Step
from drought_grid.inputs.prepare import climate_guard, subdaily
from drought_grid.inputs.prepare.meaning import Standing

FAR_IN_ANY_SEASON = 12.0
LEAST_IF_FREQUENT = 15.0  # mm a year


class Claim(NamedTuple):
    """What is said of a sample, which is (step, cell)."""

    kind: str
    origin: str
    text: str  # of the file's units
    units: str  # of the sample
    standing: Standing
    advice: str
    step: Step
    year: int  # steps in a year; 0 if the record is shorter
    factors: Array  # that made each row of the sample from the file's values
    offset: float
    valid: tuple[float, float]
    places: tuple[Array, Array] | None
    per_day: int = 1  # above 1, each day of the sample begins with the step before it
    running: bool | None = False  # None if that is to be seen
    must_show: bool = False  # whether they are running totals: the provider has both kinds

    @property
    def quantity(self) -> Quantity:
        return next(form for form in QUANTITIES[self.kind].forms if form.units == self.units)

    def stored(self, sample: Array) -> Array:
        return np.asarray((sample - self.offset) / self.factors[:, None])


class Verdict(NamedTuple):
    within_valid: bool  # whether the range that the file declares is to be applied
    running: bool
    informed: bool  # whether the sample showed all that it was to show


def shown(stored: Array) -> str:
    values = stored[np.isfinite(stored)]
    if not values.size:
        return "The values sampled are all missing"
    span = f"{values.min():.4g} to {values.max():.4g}"
    return f"The values run from {span}, with a mean of {values.mean():.4g}"


def _range_holds(stored: Array, outside: Array, claim: Claim) -> bool:
    """Markers are a few numbers. Many outside the range show that it is left from other units."""
    if np.unique(stored[outside].astype(np.float32)).size <= max(5, np.isfinite(stored).sum() / 50):
        return True
    notices.warn(
        f"{claim.origin}: its valid range, {claim.valid[0]:.4g} to {claim.valid[1]:.4g}, does not"
        f" fit, and is ignored. {shown(stored)}. If some are markers, write `missing: NUMBER`."
    )
    return False


def _are_running(days: Array, claim: Claim) -> bool | None:
    running = subdaily.are_running(days, claim.origin) if claim.running is None else claim.running
    if running is None and (claim.must_show or np.nansum(days) > 0):
        raise InputError(
            f"{claim.origin}: the values do not show whether they are each step's amount, as in"
            " ERA5, or running totals since 00:00, as in ERA5-Land. Write `running_totals: false`"
            " or `running_totals: true`."
        )
    if not running and claim.must_show and claim.per_day != 24:
        hours = f"{24 / claim.per_day:g}"
        raise InputError(
            f"{claim.origin} has a step of {hours} hours, but ERA5's amounts are those of one hour."
            f" Give every hour; or write `units: {claim.text}/{hours}h` for totals of a step, or"
            f" `units: {claim.text}/h` to let these hours stand for all."
        )
    return running


def _doubt_of_mean(values: Array, claim: Claim) -> tuple[str, bool] | None:
    """What is odd about the values, and whether it is impossible."""
    quantity = claim.quantity
    sizes = np.abs(values) if quantity.ready_made else values
    usual, mean = float(np.nanmedian(sizes)), float(np.nanmedian(np.nanmean(values, axis=0)))
    if not quantity.usual[0] <= usual <= quantity.usual[1]:
        return f"a usual {claim.kind} of {usual:.3g} {quantity.units}", True
    if quantity.limits[0] == 0 and np.unique(values[values < -0.01]).size > 5 + values.size / 20:
        return f"a {claim.kind} that is often negative", True
    if claim.year and not quantity.yearly[0] <= mean <= quantity.yearly[1]:
        return f"a mean {claim.kind} of {mean:.3g} {quantity.units}", False
    return None


def _doubt_of_sum(values: Array, claim: Claim) -> tuple[str, bool] | None:
    (least, most), monthly = claim.quantity.yearly, claim.step == "monthly"
    if np.nanmedian(values) < 0 and np.nanmean(values) < -1e-3:
        return "mostly negative amounts", True
    year, long_enough = 12 if monthly else 365, claim.year or len(values) >= 48
    # The median cell, and each cell's mean without its largest value: one bad value is no verdict.
    trimmed = np.nanmean(np.minimum(values, np.nanquantile(values, 0.99)), axis=0)
    usual = float(np.nanmedian(trimmed)) * year
    if usual > most * (1 if long_enough else 5):
        return f"{usual:,.0f} mm a year", usual > 1.2 * most
    yearly = np.nanmean(np.maximum(values, 0), axis=0) * year
    wettest = values[:, np.nanargmax(yearly)]
    wettest = wettest[np.isfinite(wettest)]
    wet, mean = np.mean(wettest > 0), wettest.mean()
    steady = (
        not claim.quantity.showery
        or (wet > 0.95 and np.median(wettest) > 0.6 * mean)
        or (not monthly and np.mean(wettest > 0.2 * mean) > 0.3)
    )
    often = wet > (0.7 if monthly else 0.15)
    if long_enough and often and np.nanmax(yearly) < (least if steady else LEAST_IF_FREQUENT):
        return f"at most {np.nanmax(yearly):.3g} mm a year, though it is seldom 0", False
    return None


def _against_climate(values: Array, claim: Claim, far: float) -> tuple[bool, str]:
    """Whether the place's climate bears the values out, and what it has against them."""
    if claim.places is None or not claim.quantity.showery:
        return False, ""
    year = claim.year or (12 if claim.step == "monthly" else 365)
    found = climate_guard.compared(values, year, *claim.places)
    if found is None:
        return False, ""
    if claim.year:
        near = 1 / far <= found.ratio <= far
        return near, "" if near else found.described(claim.step)
    chosen_per_day = claim.step == "monthly" and claim.standing is Standing.ASSUMED
    return False, found.described(claim.step) * (chosen_per_day and found.ratio > FAR_IN_ANY_SEASON)


def _check(values: Array, stored: Array, claim: Claim, far: float) -> None:
    known = values[:, np.isfinite(values).any(axis=0)]
    doubt = (_doubt_of_sum if claim.quantity.sums else _doubt_of_mean)(known, claim)
    borne_out, objection = _against_climate(values, claim, far)
    subject = f"{claim.origin}: {claim.kind} in '{claim.text}'"
    advice = claim.advice or f"Give the true units, as in {QUANTITIES[claim.kind].examples}."
    if doubt:
        message = f"{subject} is implausible. {shown(stored)}, which would mean {doubt[0]}."
        if claim.standing is Standing.STATED and not doubt[1]:
            return notices.warn(f"{message} {objection}".strip())
        if claim.standing is Standing.READ and not doubt[1]:
            advice += f" If '{claim.text}' is right, confirm it: `units: {claim.text}`."
        raise InputError(f"{message} {advice}")
    if objection and claim.standing in (Standing.STATED, Standing.READ):
        notices.warn(f"{subject} comes to {objection} {climate_guard.CORRECTION}")
    elif objection:
        raise InputError(f"{subject} comes to {objection} {advice}")
    elif claim.standing is Standing.DISPUTED and not borne_out:
        raise InputError(f"{subject} is in doubt. {shown(stored)}. {advice}")


def judge(sample: Array, claim: Claim, far: float = climate_guard.FAR) -> Verdict:
    """Warn of what is odd, refuse what is implausible, and say how the whole is to be read."""
    values = sample.reshape(len(sample), -1).astype(np.float64)
    values[np.isinf(values)] = np.nan
    stored, running = claim.stored(values), claim.running
    outside = (stored <= claim.valid[0]) | (stored >= claim.valid[1])
    if within_valid := _range_holds(stored, outside, claim):
        values[outside] = stored[outside] = np.nan
    with np.errstate(all="ignore"):
        if claim.per_day > 1:
            days = values.reshape(-1, claim.per_day + 1, values.shape[1])
            running = _are_running(days, claim)
            if claim.quantity.showery and np.any(days < -0.01 * claim.per_day):
                notices.warn(f"{claim.kind}: negative amounts within a day count as 0.")
            values = days[:, -1] / claim.per_day if running else days[:, 1:].mean(axis=1)
        if informed := bool(np.isfinite(values).any()):
            _check(values, stored, claim, far)
    return Verdict(within_valid, bool(running), informed and running is not None)
