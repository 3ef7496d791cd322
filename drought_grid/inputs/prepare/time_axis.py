"""The regular axis that the stamps of an input's files imply."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drought_grid.core import notices
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.timeline import Step, Timeline, first_day, month_of_day
from drought_grid.inputs.cf.time import SLACK
from drought_grid.inputs.file_variable import FileVariable, Stamps
from drought_grid.inputs.options import Reading
from drought_grid.inputs.prepare.gaps import MOST_DAYS_LACKING
from drought_grid.inputs.providers import era5

STEPS_PER_DAY = np.array([2, 3, 4, 6, 8, 12, 24, 48, 72, 96, 144, 240, 288, 720, 1440])


@dataclass(frozen=True)
class TimeAxis:
    timeline: Timeline
    per_day: int  # the steps in each of the timeline's, which is 1 unless they are sub-daily

    @property
    def size(self) -> int:
        return self.timeline.size * self.per_day

    @cached_property
    def lengths(self) -> Array:
        return self.timeline.lengths

    def label(self, step: int) -> str:
        day, slot = divmod(step, self.per_day)
        hour = " {:02d}:{:02d}".format(*divmod(slot * 1440 // self.per_day, 60))
        return self.timeline.cut(day, day + 1).labels()[0] + hour * (self.per_day > 1)

    def cut_short(self, variable: FileVariable, steps: Array) -> Array:
        """The steps that their bounds show to be incomplete, as CDO leaves the last one."""
        widths, lengths = variable.stamps and variable.stamps.widths, self.lengths
        if widths is None or self.per_day > 1 or widths.max() < 0.7 * lengths.max():
            return np.zeros(steps.size, bool)
        if self.timeline.step == "monthly":  # bounds may end at the last day's stamp
            short = widths + 1.01 < lengths[steps] - MOST_DAYS_LACKING
        else:
            short = widths < 0.9 * np.median(widths)
        for step in steps[short][:3]:
            notices.warn(
                f"{variable.origin}: by its time bounds, {self.label(step)} lacks too much. It"
                " counts as a gap."
            )
        return np.asarray(short)


def _usual_gap(files: Iterable[list[Array]]) -> float | None:
    """In days: within the files, or else between them."""
    minutes = [np.unique((np.concatenate(days) * 1440).round()) for days in files]
    gaps = np.concatenate([np.diff(own) for own in minutes])
    gaps = gaps if gaps.size else np.diff(np.unique(np.concatenate(minutes)))
    if not gaps.size:
        return None
    # Around the lower quartile, since absent steps widen gaps, and rounding blurs them.
    low = np.quantile(gaps, 0.25, method="lower")
    return float(gaps[(gaps >= 0.75 * low) & (gaps <= 1.25 * low)].mean()) / 1440


def _only_step(stamps: Stamps, origin: str) -> Step:
    if stamps.step:
        return "daily" if stamps.step == "daily" else "monthly"
    day = stamps.days[0] - first_day(month_of_day(stamps.days[0], stamps.calendar), stamps.calendar)
    if int(day) not in (0, 14, 15):
        raise InputError(f"{origin} has one time step. Write `step: daily` or `step: monthly`.")
    notices.warn(f"{origin} has one time step, taken as a month. If not, write `step: daily`.")
    return "monthly"


def _step_of(gap: float | None, first: Stamps, spec: Reading, origin: str) -> tuple[Step, int]:
    if gap is not None and gap < 0.9 and spec.step != "monthly":
        per_day = int(STEPS_PER_DAY[np.abs(STEPS_PER_DAY * gap - 1).argmin()])
        if abs(per_day * gap - 1) < 0.07:
            return "daily", per_day
        if not spec.step:
            raise InputError(
                f"{origin} has steps of {24 * gap:.3g} hours, which do not divide a day. Give even"
                " steps, or daily values."
            )
    if spec.step or gap is None:
        return spec.step or _only_step(first, origin), 1
    if gap < 1.5 or 27 <= gap < 35:
        return "daily" if gap < 1.5 else "monthly", 1
    raise InputError(
        f"{origin} has a time step of {gap:.4g} days. Give daily or monthly data; if most steps"
        " are simply absent, write `step: daily` or `step: monthly`."
    )


def _slots(stamps: list[Stamps], per_day: int, at_end: bool | None) -> list[Array]:
    """Sub-daily steps, counted like days. A stamp between two is the middle of its step."""
    places = [(own.days - SLACK) * per_day for own in stamps]
    if at_end is None:
        first, last = min(own.min() for own in places), max(own.max() for own in places)
        at_end = abs(first % per_day - 1) < 0.25 and abs((last + 1) % per_day - 1) < 0.25
    return [
        (np.ceil(own - 0.25) - 1 if at_end and bare else np.floor(own + 0.25)).astype(np.int64)
        for own, bare in zip(places, (s.widths is None for s in stamps), strict=True)
    ]


def _counts(stamps: Stamps, step: Step, at_end: bool) -> Array:
    if step == "daily":  # the day that holds most of it, and of two halves the first
        return np.asarray(np.floor(stamps.days - (0.5 + 2 * SLACK) * at_end), np.int64)
    return month_of_day(stamps.days - at_end, stamps.calendar)


def _refuse_overlap(stamps: list[Stamps], days: float, origin: str) -> None:
    widths = [float(np.median(own.widths)) for own in stamps if own.widths is not None]
    if max(widths, default=0) > 1.6 * days:
        raise InputError(
            f"{origin}: by its time bounds each value covers {max(widths):.3g} days, as running"
            " sums or means do. Give one value for each month or day. If the bounds are wrong,"
            " write `stamps: start`."
        )


def time_axis(
    variables: list[FileVariable], kind: str, spec: Reading, origin: str
) -> tuple[TimeAxis, list[Array]]:
    """The axis that spans all the variables, and where each one's steps lie on it."""
    stamps = [variable.stamps for variable in variables if variable.stamps]
    by_file = defaultdict(list)
    for variable, own in zip(variables, stamps, strict=True):
        by_file[variable.origin].append(own.days)
    calendar, *others = sorted({own.calendar for own in stamps})
    if others:
        raise InputError(f"{origin}: the files mix the calendars {calendar} and {others[0]}.")
    step, per_day = _step_of(_usual_gap(by_file.values()), stamps[0], spec, origin)
    if not QUANTITIES[kind].ready_made:
        _refuse_overlap(stamps, 31 if step == "monthly" else 1 / per_day, origin)
    if per_day > 1:
        by_habit = spec.running_totals or era5.stamped_at_end(variables[0]) or None
        counts = _slots(stamps, per_day, spec.stamps == "end" if spec.stamps else by_habit)
    else:
        counts = [_counts(own, step, spec.stamps == "end") for own in stamps]
        if step == "daily" and not spec.stamps:
            era5.warn_of_midnight(variables[0], kind)
    present = np.unique(np.concatenate(counts))
    first, last = int(present[0]) // per_day, int(present[-1]) // per_day
    line = Timeline(step, calendar, first, last - first + 1)
    if absent := int(present[-1] - present[0]) + 1 - present.size:
        notices.warn(
            f"{kind}: {absent} of the steps from {line.span()} are absent, and count as gaps."
        )
    return TimeAxis(line, per_day), [own - first * per_day for own in counts]
