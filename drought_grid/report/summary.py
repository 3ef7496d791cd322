"""The state of drought now, and what it would take to end it, in plain words."""

import calendar
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.core.classes import CLASSES, DEGREES
from drought_grid.core.timeline import Timeline
from drought_grid.outputs.palette import likelihood
from drought_grid.plot.selection import (
    Spot,
    at,
    drought_shares,
    is_grid,
    median,
    only,
)

Results = Mapping[str, xr.Dataset]
NEED = ("precipitation_needed", "percent_of_normal", "probability")
CAVEAT = "These odds come from the past climate. They are not a weather forecast."


def index_variables(result: xr.Dataset) -> list[xr.DataArray]:
    return [variable for variable in result.data_vars.values() if "index_kind" in variable.attrs]


def usual_index(result: xr.Dataset) -> xr.DataArray:
    indices = index_variables(result)
    return next((index for index in indices if str(index.name).endswith("_3")), indices[0])


def main_index(results: Results) -> xr.DataArray | None:
    return next(
        (usual_index(results[n]) for n in ("scpdsi", "pdsi", "spi", "spei") if n in results), None
    )


def month_name(month: int) -> str:
    return f"{calendar.month_name[month % 12 + 1]} {month // 12}"


def percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.01 else "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def condition(value: float, kind: str) -> str:
    reached = [
        d for d, level in zip(DEGREES, CLASSES[kind].drought_levels, strict=True) if value <= level
    ]
    return (
        "without a value"
        if np.isnan(value)
        else f"in {reached[-1]} drought"
        if reached
        else "not in drought"
    )


def need_sentences(needs: list[Array], horizons: Array) -> Iterator[str]:
    for horizon, amount, share, chance in zip(horizons, *needs, strict=True):
        if np.isfinite(amount):
            normal = f", {share:,.0f}% of normal" if np.isfinite(share) else ""
            odds = (
                f" That is {likelihood(chance)} ({percent(max(chance, 1e-9))})."
                if np.isfinite(chance)
                else ""
            )
            yield f"In {horizon} month{'s' * int(horizon > 1)}: {amount:,.0f} mm{normal}.{odds}"


def _state(index: xr.DataArray) -> str:
    now, kind = only(index), index.attrs["index_kind"]
    when = f"At the end of {month_name(Timeline.of(index).last)}"
    if now.size == 1:
        value = float(now.values.ravel()[0])
        shown = f" ({index.name} {value:.1f})" if np.isfinite(value) else ""
        return f"{when}, this place was {condition(value, kind)}{shown}."
    shares, whole = drought_shares(now), "area" if is_grid(index) else "stations"
    if np.isnan(shares[0]):
        return f"{when}, {index.name} has no value anywhere, since that month's data are missing."
    level = f"{index.name} at or below {CLASSES[kind].drought_levels[0]:g}"
    if not shares[0]:
        return f"{when}, there was no drought ({level}) anywhere."
    severe, extreme = (f"in {percent(share)}" if share else "nowhere" for share in shares[1:])
    worse = (
        f"It was severe or worse {severe}, and extreme {extreme}."
        if shares[1]
        else "None of it was severe."
    )
    return f"{when}, drought ({level}) covered {percent(shares[0])} of the {whole}. {worse}"


def _goal(result: xr.Dataset) -> tuple[str, str]:
    """The highest goal, and what to call reaching it."""
    goal = str(result["goal"].values[int(result["goal_index"].values.argmax())])
    value = float(result["goal_index"].values.max())
    return goal, "end it" if value >= -0.5 else f"bring the index up to {value:g}"


def _from_outlook(outlook: xr.Dataset, dry: Array | None) -> tuple[str, list[str]]:
    goal, aim = _goal(outlook)
    needs = [
        only(outlook[name], "horizon", goal=goal).values.reshape(outlook.sizes["horizon"], -1)
        for name in NEED
    ]
    under_way = np.isfinite(needs[0][0])
    if not under_way.any():
        return "No dry spell is under way, so no rain is needed to end one.", []
    deep = dry is not None and bool((dry & under_way).any())
    cells = dry & under_way if dry is not None and deep else under_way
    place = (
        ""
        if cells.size == 1
        else f" in the median place {'in drought' if deep else 'that has one'}"
    )
    lead = f"The rain needed to {aim}{place}:"
    lines = need_sentences(
        [median(values[:, cells]) for values in needs], outlook["horizon"].values
    )
    return lead if deep else f"A dry spell is under way. {lead}", list(lines)


def _from_recovery(
    recovery: xr.Dataset, index: xr.DataArray | None, dry: Array | None
) -> tuple[str, list[str]]:
    (goal, aim), starts = _goal(recovery), recovery["start_index"].values
    present = index is not None and dry is not None and bool(dry.any())
    depth = (
        float(median(only(index).values.ravel()[dry]))
        if index is not None and present
        else starts[0]
    )
    start = starts[np.abs(starts - depth).argmin()]
    needs = [
        only(recovery[name], "horizon", "month", goal=goal, start_index=start) for name in NEED
    ]
    if index is None:
        values, when = (
            [median(at(need, Spot(""), "horizon", "month")) for need in needs],
            "a typical month",
        )
    else:
        month = (Timeline.of(index).last + 1) % 12
        maps = [need.isel(month=month).values.reshape(len(need), -1) for need in needs]
        values, when = (
            [median(one[:, dry] if present else one) for one in maps],
            calendar.month_name[month + 1],
        )
    lead = f"For a drought with an index of {start:g}, the rain needed from {when} on to {aim}:"
    return lead, list(need_sentences(values, recovery["horizon"].values))


def opening(results: Results) -> tuple[list[str], list[str], str]:
    """Sentences on the present state, a list of needs by horizon, and a closing remark."""
    index = main_index(results)
    sentences = [] if index is None else [_state(index)]
    palmer = index if index is not None and index.attrs["index_kind"] == "palmer" else None
    dry = (
        None
        if palmer is None
        else only(palmer).values.ravel() <= CLASSES["palmer"].drought_levels[0]
    )
    if index is not None and not np.isfinite(only(index).values).any():
        return sentences, [], ""
    if "outlook" in results:
        lead, needs = _from_outlook(results["outlook"], dry)
    elif "recovery" in results:
        lead, needs = _from_recovery(results["recovery"], palmer, dry)
    else:
        wanting = "outlook" if sentences else "scpdsi and outlook"
        return (
            sentences,
            [],
            f"Add {wanting} to the products to learn how much rain would end the present drought.",
        )
    return [*sentences, lead], needs, CAVEAT if needs else ""
