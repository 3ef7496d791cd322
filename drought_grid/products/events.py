"""Drought events by run theory."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field as Option

from drought_grid.core.arrays import Array, Cells
from drought_grid.core.options import Options
from drought_grid.engine.analysis import Analysis
from drought_grid.engine.calls import result_of
from drought_grid.engine.fields import Field, dates
from drought_grid.engine.indices import (
    Index,
    IndexNames,
    Indices,
    all_indices,
    analysis_of_indices,
    needs_of_indices,
    over_indices,
)
from drought_grid.engine.product import Product, Question, Result
from drought_grid.kernels.runs import at_largest, by_cell, dry_periods

MEASURES = {"duration": "month", "severity": "1", "intensity": "1"}
FIELDS = {"event_count": Field("", "1", "number of dry periods")} | {
    f"{prefix}_{name}": Field("", units, f"{word} {name} of the dry periods")
    for prefix, word in (("mean", "mean"), ("max", "largest"))
    for name, units in MEASURES.items()
}
REFERENCES = "Yevjevich (1967); Çavuş (2019)"


class RunOptions(Options):
    index: IndexNames = Option(
        "spi_3", description="A monthly index such as `scpdsi`, or `input`, or a list of them."
    )
    threshold: float | None = Option(
        None, description="A month below it is dry. Default: 0 for SPI and SPEI, -1 for Palmer."
    )


class EventsOptions(RunOptions):
    """Runs of dry months: their number, duration, severity and intensity."""


def _events(index: Array, threshold: float, stamps: Array) -> Cells:
    cells = len(index)
    cell, start, duration, severity = dry_periods(index, threshold)
    count = np.bincount(cell, minlength=cells)
    results: Cells = {"event_count": count}
    for name, values in zip(MEASURES, (duration, severity, severity / duration), strict=True):
        results[f"mean_{name}"] = np.bincount(cell, values, cells) / count
        results[f"max_{name}"] = np.fmax.reduce(by_cell(cell, values, cells), axis=1)
    worst = at_largest(by_cell(cell, severity, cells), by_cell(cell, start, cells))
    return results | {"worst_start": stamps[np.nan_to_num(worst, nan=-1).astype(np.intp)]}


def compute(analysis: Analysis) -> Result:
    options = analysis.options_of(EventsOptions)

    def analyse(index: Index) -> Result:
        field, stamps = dates(index.timeline, "first month of the most severe dry period")
        fields, threshold = FIELDS | {"worst_start": field}, index.threshold(options.threshold)
        series = {"index": index.values}
        return Result(
            analysis.map(_events, series, {}, fields, {}, threshold=threshold, stamps=stamps), {}
        )

    return over_indices(analysis, options.index, analyse)


def event_list(analysis: Analysis, points: Mapping[Hashable, Array]) -> pd.DataFrame:
    options, lists = analysis.options_of(EventsOptions), []
    for index in all_indices(analysis, options.index):
        values, labels = analysis.rows(index.values, points), np.array(index.timeline.labels())
        cell, start, duration, severity = dry_periods(values, index.threshold(options.threshold))
        beside = np.isnan(np.pad(values, [(0, 0), (1, 1)], constant_values=np.nan))
        columns = {
            "cell": cell,
            "index": index.name,
            "start": labels[start],
            "end": labels[start + duration - 1],
            "duration": duration,
            "severity": severity,
            "intensity": severity / duration,
            "open": beside[cell, start] | beside[cell, start + duration + 1],
        }
        lists.append(pd.DataFrame(columns))
    return pd.concat(lists)


def events(
    data: Indices | None = None,
    /,
    *,
    index: Any = None,
    threshold: float | None = None,
    kind: str | None = None,
) -> xr.Dataset:
    """Maps of the runs of months below `threshold`: severity is Σ|index|, intensity its mean.

    `data` is a monthly index, a list of them, or a Dataset from which `index` picks by name.
    `kind` is "palmer" or "standardized", for an index that does not say.
    """
    options = EventsOptions.checked(threshold=threshold)
    return result_of("events", analysis_of_indices("events", options, data, index, kind))


PRODUCT = Product(
    title="Drought events",
    references=REFERENCES,
    question=Question.HOW_RARE,
    options=EventsOptions,
    needs=needs_of_indices,
    compute=compute,
    event_list=event_list,
)
