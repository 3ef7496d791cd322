"""The report's section on a monthly index, and the answer to how dry it is."""

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.plot.any_result import area_chart, series_chart
from drought_grid.plot.map_set import MOST_PANELS, classified
from drought_grid.plot.section import FOLD, Answer, Parts, Scene, Section
from drought_grid.plot.selection import (
    by_cell,
    drought_shares,
    index_variables,
    months_of,
    months_summed,
    only,
)
from drought_grid.plot.wording import condition, index_label, month_name, percent, sentence


def _extent(shares: Array, whole: str) -> str:
    if np.isnan(shares[0]):
        return "no place had a value"
    if not shares[0]:
        return "no place was in moderate drought or worse"
    covered = f"moderate or worse drought covered {percent(shares[0])} of {whole}"
    if not shares[1]:
        return f"{covered}, and none of it was severe"
    extreme = f"in {percent(shares[2])}" if shares[2] else "nowhere"
    return f"{covered}. It was severe or worse in {percent(shares[1])}, and extreme {extreme}"


def _answer(result: xr.Dataset, scene: Scene) -> Answer:
    index = index_variables(result)[0]
    now, label, kind = by_cell(index), index_label(index.name), index.attrs["index_kind"]
    when = f"At the end of {month_name(months_of(index)[-1])}"

    def state(cell: int) -> str:
        return condition(now[cell], kind) + f" ({label} {now[cell]:.2f})" * bool(
            now[cell] == now[cell]
        )

    if scene.alone:
        region = f"{when}, there was {state(0)} here."
    else:
        region = f"{when}, by {label}, {_extent(drought_shares(only(index)), scene.whole)}."
    return Answer(region, lambda cell: sentence(state(cell)))


def _parts(result: xr.Dataset, scene: Scene) -> Parts:
    index, *others = indices = index_variables(result)
    months, label = months_of(index), index_label(index.name)
    if scene.alone:
        yield series_chart(index, scene.spots(index))
        yield FOLD
        yield from (series_chart(other, scene.spots(index)) for other in others[:MOST_PANELS])
        return
    shares = scene.drought_shares(index)
    yield area_chart(index, shares)
    yield FOLD
    worst = int(np.nan_to_num(shares).sum(axis=1).argmax())
    layers = {
        f"now: {month_name(months[-1])}": by_cell(index),
        f"the worst month: {month_name(months[worst])}": by_cell(index.isel(time=worst)),
    }
    yield classified(f"Now, and the worst month on record, by {label}", layers, index)
    if scene.sites:
        yield series_chart(index, scene.spots(index))
    if others and index.attrs["index_kind"] == "standardized":
        shown = sorted(indices[:MOST_PANELS], key=months_summed)
        layers = {index_label(own.name): by_cell(own) for own in shown}
        yield classified(f"Short and long droughts in {month_name(months[-1])}", layers, index)


def index_section(heading: str, introduction: str, rank: int) -> Section:
    return Section(heading, introduction, _parts, _answer, rank)
