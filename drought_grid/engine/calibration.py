"""Fitting on the calibration years, or taking what was fitted earlier."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drought_grid.core import notices
from drought_grid.core.errors import InputError
from drought_grid.core.status import MIN_SAMPLE
from drought_grid.core.timeline import Timeline
from drought_grid.engine.baseline import Baseline
from drought_grid.engine.ufunc import Variables

NORMAL_YEARS = 30


def require_years(years: float, what: str) -> None:
    if years < MIN_SAMPLE:
        raise InputError(
            f"{what} has {years:.3g} years to fit on, and at least {MIN_SAMPLE} years are needed."
            " Give a longer record or period; an index can also use a saved calibration.nc."
        )
    if years < NORMAL_YEARS:
        notices.warn(
            f"{what} has only {years:.3g} years to fit on. Results are unsteady with under"
            f" {NORMAL_YEARS} years."
        )


@dataclass
class Calibrator:
    baseline: Baseline = field(default_factory=Baseline)
    # What has been fitted, and under which years and options: the stuff of calibration.nc.
    fitted: Variables = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)

    def window(self, timeline: Timeline, least_years: bool = True) -> slice:
        """The steps of the calibration years."""
        covered = int(timeline.year[0]), int(timeline.year[-1])
        first, last = self.baseline.years or covered
        if first < covered[0] or last > covered[1]:
            raise InputError(
                f"calibration: {first} to {last} is not covered by the data and `period`, which run"
                f" from {timeline.span()}. Write years within [{covered[0]}, {covered[1]}]."
            )
        steps = timeline.between_years(first, last)
        if least_years:
            require_years((steps.stop - steps.start) / 12, f"calibration ({first} to {last})")
        self.settings["calibration_years"] = np.array([first, last], np.int32)
        notices.note(f"calibration: {first} to {last}")
        return steps

    def fit(self, names: Iterable[str], what: str, make: Callable[[], Variables]) -> Variables:
        """Parameters from the saved calibration if there is one, and else from `make`."""
        saved = self.baseline.saved
        if saved is None:
            fit = make()
            self.fitted |= fit
            return fit
        if any(name not in saved for name in names):
            raise InputError(
                f"calibration: {self.baseline.source} holds no fit for {what}. Run the baseline"
                " again with that among its products, or leave it out here."
            )
        self.settings["calibration_years"] = np.array(self.baseline.years, np.int32)
        self.settings["calibration_source"] = self.baseline.source
        return {name: saved.variables[name] for name in names}

    def setting(self, key: str, value: Any) -> None:
        """Record an option, as PRODUCT_OPTION, which a saved calibration must share."""
        text = "null" if value is None else str(value).lower()
        saved = self.baseline.saved
        if saved is not None and saved.attrs.get(key, text) != text:
            product, option = key.split("_", 1)
            raise InputError(
                f"calibration: {self.baseline.source} was made with the {product} option"
                f" `{option}: {saved.attrs[key]}`, and this run has `{option}: {text}`. Use the"
                " same, or calibrate again."
            )
        self.settings[key] = text
