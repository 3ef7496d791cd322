"""Station tables, long or wide, of one station or many."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.text import listing
from drought_grid.core.timeline import Timeline, first_day
from drought_grid.inputs import names
from drought_grid.inputs.cf import units
from drought_grid.inputs.cf.time import SLACK
from drought_grid.inputs.file_variable import FileVariable, Stamps
from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import DataFile, Reader
from drought_grid.inputs.stations.cells import MISSING, is_value, numbers
from drought_grid.inputs.stations.structure import Table, month_columns, read_table, row_days
from drought_grid.inputs.stations.vocabulary import DATE_PARTS


class Records(NamedTuple):
    """One entry per value."""

    table: Table
    variable: str
    units: str
    stations: Array | None
    days: Array
    lines: Array
    values: Array
    positions: dict[str, dict[str, float]]  # lat or lon -> station -> degrees


def units_in(heading: str, kind: str) -> str:
    """The units in a heading such as `Rain (mm)` or `tmean_degC`, if it has any."""
    options = re.findall(r"[(\[](.+?)[)\]]", heading) + re.split(r"[\s_,]+", heading)[1:][-1:]
    return next((text for text in options if units.parse(text, kind)), "")


def value_columns(table: Table, taken: list[int]) -> list[int]:
    """Columns of numbers that are neither dates nor positions."""
    other = table.named(
        names.AXIS_NAMES["lat"] | names.AXIS_NAMES["lon"] | names.COMPANIONS | names.STATIONS
    )
    other += table.named(frozenset().union(*DATE_PARTS.values()) - {"mm", "data"})
    found = []
    for position in range(len(table.header)):
        cells = [cell for cell in set(table.column(position)) if cell.lower() not in MISSING]
        row_names = position == 0 and table.has_header and table.header[0] in ("", "Unnamed: 0")
        if (
            position not in taken + other
            and not row_names
            and sum(map(is_value, cells)) > len(cells) / 2
        ):
            found.append(position)
    return found


def _choose_columns(table: Table, taken: list[int], kind: str, spec: Reading) -> list[int]:
    if spec.variable and spec.variable != ["*"]:
        return [table.find(name, "variable") for name in spec.variable]
    columns = value_columns(table, taken)
    headings = {table.header[i]: {"long_name": table.header[i]} for i in columns}
    found = [i for i in columns if table.header[i] in names.candidates(kind, headings)]
    if spec.variable and columns:
        return columns
    if len(found) == 1:
        return found
    if len(columns) == 1 and not any(names.candidates(other, headings) for other in QUANTITIES):
        return columns
    raise InputError(
        f"{table.origin}: it is not clear which column is {kind}, among"
        f" {listing(table.header, 30)}."
        " Write `variable: NAME` for this input, or `variable: '*'` if each column is a station."
    )


def _station_column(table: Table, spec: Reading) -> int | None:
    if spec.station:
        return table.find(spec.station, "station")
    filled = [i for i in table.named(names.STATIONS) if all(table.column(i))]
    repeated = [i for i in filled if len(set(table.column(i))) < len(table.rows)]
    return max(repeated, key=lambda i: len(set(table.column(i)))) if repeated else None


def _positions(table: Table, stations: list[str]) -> dict[str, dict[str, float]]:
    positions: dict[str, dict[str, float]] = {}
    for name in ("lat", "lon"):
        for column in table.named(names.AXIS_NAMES[name])[:1]:
            cells = table.column(column)
            mark = "," if any("," in cell for cell in set(cells)) else "."
            degrees = numbers(
                cells, table.lines, mark, f"{table.origin}, column {table.header[column]}"
            )
            positions[name] = {
                s: d for s, d in zip(stations, degrees.tolist(), strict=True) if d == d
            }
    return positions


def _records(file: DataFile, kind: str, spec: Reading) -> Records:
    table = read_table(file, spec)
    station = _station_column(table, spec)
    labels = [""] * len(table.rows) if station is None else table.column(station)
    stations = None if station is None else np.array(labels)
    if columns := month_columns(table):
        months = 12 * table.integers(table.key) + np.arange(12)[:, None]
        days, variable, heading = (
            first_day(months, spec.calendar or "standard").ravel(),
            "year by month",
            "",
        )
    else:
        days, taken = row_days(table, spec)
        columns = _choose_columns(table, taken + ([] if station is None else [station]), kind, spec)
        days, variable = (
            np.tile(days, len(columns)),
            listing(table.header[i] for i in columns),
        )
        heading = table.header[columns[0]]
        if len(columns) > 1 or spec.variable == ["*"]:
            if stations is not None:
                raise InputError(
                    f"{table.origin} has a station column, so `variable` must name one column."
                )
            stations = np.repeat([table.header[i] for i in columns], len(table.rows))
    cells = [cell for column in columns for cell in table.column(column)]
    lines = table.lines * len(columns)
    values = numbers(cells, lines, spec.decimal, table.origin)
    stations = None if stations is None else np.resize(stations, values.size)
    found_units = units_in(heading, kind)
    return Records(
        table,
        variable,
        found_units,
        stations,
        days,
        np.array(lines),
        values,
        _positions(table, labels),
    )


def _variable(records: Records, frame: xr.DataArray, spec: Reading) -> FileVariable:
    stations = frame["station"].values
    kept = np.flatnonzero(np.isfinite(records.values))
    if not kept.size:
        raise InputError(f"{records.table.origin}: '{records.variable}' has no values.")
    # Empty rows before and after a column's own record belong to other columns.
    given = (
        records.days[kept[records.values[kept] > -90]]
        if np.any(records.values > -90)
        else records.days
    )
    stamps = np.unique(records.days[(records.days >= given.min()) & (records.days <= given.max())])
    kept = kept[np.isin(records.days[kept], stamps)]
    row, column = np.searchsorted(stamps, records.days[kept]), np.zeros(kept.size, np.intp)
    if records.stations is not None:
        order = np.argsort(stations)
        column = order[np.searchsorted(stations[order], records.stations[kept])]
    values = np.full((stamps.size, stations.size), np.nan)
    values[row, column] = records.values[kept]
    if np.any(clash := values[row, column] != records.values[kept]):
        first = int(clash.argmax())
        twins = kept[(row == row[first]) & (column == column[first])]
        day = Timeline("daily", spec.calendar or "standard", int(stamps[row[first]]), 1).labels()[0]
        raise InputError(
            f"{records.table.origin}, lines {listing(records.lines[twins], 3)}:"
            f" {day} is given"
            " more than once (a duplicate), with values that disagree. Remove one; or if"
            " the rows are"
            " different stations or days, name those columns with `station:` or `date:`."
        )
    time = Stamps(stamps + SLACK, spec.calendar or "standard")
    data = xr.Variable(("time", "station"), values)
    return FileVariable(records.table.origin, records.variable, records.units, data, frame, time)


def open_variables(
    files: list[DataFile], kind: str, spec: Reading, crs: str | None
) -> list[FileVariable]:
    if not QUANTITIES[kind].timed:
        raise InputError(
            f"{files[0].origin}: give {kind} as a constant, a NetCDF file or a raster."
        )
    tables = [_records(file, kind, spec) for file in files]
    named = [records.stations for records in tables if records.stations is not None]
    if named and len(named) < len(tables):
        raise InputError(
            f"{kind}: some of its tables name their stations and some do not. Give `station:`."
        )
    labels = list(dict.fromkeys(np.concatenate(named).tolist())) if named else [files[0].path.stem]
    attrs = {"long_name": "station"} | ({} if named else {"unnamed": 1})
    coords = {"station": xr.Variable("station", np.array(labels), attrs)}
    for name, described in (("lat", space.LATITUDE), ("lon", space.LONGITUDE)):
        known = {s: d for records in tables for s, d in records.positions.get(name, {}).items()}
        if known:
            degrees = np.array([known.get(label, known.get("", np.nan)) for label in labels])
            if name == "lat" and np.any(np.abs(degrees) > 90):
                notices.warn(
                    f"{files[0].origin}: its latitudes are not in degrees, and are left out."
                )
                break
            coords[name] = xr.Variable("station", degrees, described)
    frame = xr.DataArray(np.zeros(len(labels), np.int8), coords, ["station"])
    return [_variable(records, frame, spec) for records in tables]


def _columns(file: DataFile) -> dict[str, dict[str, str]]:
    table = read_table(file, Reading())
    columns = [] if month_columns(table) else value_columns(table, [table.key])
    return {table.header[i]: {"long_name": table.header[i]} for i in columns}


READER = Reader(lambda *_: True, open_variables, _columns, stations=True, last_resort=True)
