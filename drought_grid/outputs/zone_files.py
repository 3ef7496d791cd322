"""What zones.csv and zones.gpkg hold."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.core.timeline import Timeline
from drought_grid.engine.zones import Zones, columns_of, summarised, within_reach
from drought_grid.kernels.decimals import MILLION, csv_rows
from drought_grid.kernels.zone_sums import statistics
from drought_grid.outputs.geotiff import labels_along
from drought_grid.outputs.palette import scale_of
from drought_grid.outputs.styles import polygon_style
from drought_grid.outputs.tables import as_text

# What a product says of the present, for zones.gpkg.
PRESENT = {
    "outlook": ("precipitation_needed", "percent_of_normal", "probability"),
    "scenarios": ("recovery_within",),
    "frequency": ("current_return_period",),
}


class Steps(NamedTuple):
    """The rows that each zone has in the table."""

    months: Timeline
    members: dict[str, list[str]]  # the labels along each dimension of an ensemble

    @property
    def labels(self) -> list[tuple[str, ...]]:
        return list(itertools.product(self.months.labels(), *self.members.values()))


def leading_index(names: Collection[str]) -> str:
    """The one to show first: Palmer's, or else the scale that is nearest to a year."""
    scales = {name: int(own) for name in names if (own := name.rpartition("_")[2]).isdecimal()}
    return min(names, key=lambda name: abs(scales[name] - 12) + 1 if name in scales else 0)


def zone_style(kinds: Mapping[str, str]) -> Element:
    """Coloured by the leading one of some indices; or without any, only outlined."""
    if not kinds:
        return polygon_style()
    name = leading_index(kinds)
    return polygon_style(
        name, scale_of(xr.DataArray(attrs={"index_kind": kinds[name]}), np.ones(1))
    )


def _cells(texts: Iterable[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(texts)
    return line.getvalue().removesuffix("\r\n").encode("utf-8")


def write_zone_table(
    path: Path,
    zones: Zones,
    kinds: Mapping[str, str],
    steps: Steps,
    blocks: Iterable[tuple[slice, dict[str, Array]]],
    synthetic: bool,
) -> dict[str, Array]:
    """From the sums of the indices. Returns each column's last month, as the members' mean."""
    columns = ["coverage", *(own for name in kinds for own in columns_of(name, kinds[name]))]
    labels = [b"," + _cells(map(as_text, own)) for own in steps.labels]
    last = np.empty((len(columns), len(zones.covered), len(labels) // steps.months.size))
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as stream:
        header = ["zone", "time", *steps.members, *columns, *["data"] * synthetic]
        stream.write(_cells(header) + b"\n")
        for some, sums in blocks:
            numbers = statistics([sums[name] for name in kinds], zones.covered[some], MILLION)
            names = [_cells([as_text(name)]) for name in zones.polygons.names[some]]
            stream.write(csv_rows(numbers, names, labels, b",synthetic" * synthetic + b"\n").data)
            last[:, some] = numbers[..., -last.shape[-1] :]
    means = (_over_members(own.T).round() / MILLION + 0.0 for own in last)
    return dict(zip(columns, means, strict=True))


def _medians(values: Array, zones: Zones) -> Array:
    """By area. Unlike a mean, it is not carried off by one cell's thousand years."""
    values, medians = values.ravel()[zones.cell], np.full(len(zones.covered), np.nan)
    order = np.lexsort((values, zones.zone))
    order = order[~np.isnan(values[order])]
    present, starts = np.unique(zones.zone[order], return_index=True)
    running = np.concatenate([[0], np.cumsum(zones.weight[order])])
    halves = (running[starts] + running[np.append(starts, order.size)[1:]]) / 2
    medians[present] = values[order][np.maximum(np.searchsorted(running, halves) - 1, starts)]
    return medians.round(6)


def _over_members(values: Array) -> Array:
    """The mean of (..., zone) over an ensemble, if there is one."""
    return (
        xr.Variable(("member", "zone"), values.reshape(-1, values.shape[-1])).mean("member").values
    )


def present_columns(
    product: str, result: xr.Dataset, zones: Zones, members: Sequence[str]
) -> dict[str, Array]:
    """Named as `outlook_probability_end_3`: the product, the variable, and each of its labels."""
    result, columns = result[[name for name in PRESENT[product] if name in result]], {}
    if "time" in result.dims:
        columns["time"] = np.full(len(zones.covered), Timeline.of(result).labels()[-1], object)
        result = result.isel(time=-1)
    for name, array in within_reach(result.load()).items():
        dims = [dim for dim in array.dims if dim not in (*zones.space, *members)]
        for choice in itertools.product(*(enumerate(labels_along(array, dim)) for dim in dims)):
            one = array.variable.isel({d: at for d, (at, _) in zip(dims, choice, strict=True)})
            coverage, found = (own.values for own in summarised(one, zones)[:2])
            if array.attrs.get("units") == "year":
                maps = one.values.reshape(-1, *zones.space.values())
                found = np.array([_medians(own, zones) for own in maps])
            columns["coverage"] = np.maximum(columns.get("coverage", 0), _over_members(coverage))
            columns["_".join([str(name), *(label for _, label in choice)])] = _over_members(found)
    return {re.sub(r"\W", "_", f"{product}_{name}"): own for name, own in columns.items()}
