"""The records of any number of station files, as one variable with a column per station."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.text import listing
from drought_grid.core.timeline import Timeline, month_of_day
from drought_grid.inputs.cf.time import SLACK
from drought_grid.inputs.file_variable import FileVariable, Stamps
from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import AbsentVariableError, DataFile

USUAL_MARKERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999)


class Station(NamedTuple):
    label: str  # empty if the file gives none
    name: str = ""  # where the label is only a number or a code
    lat: float = math.nan
    lon: float = math.nan
    firm: bool = True  # or the label is only inferred, and keeps no two inputs apart


class Series(NamedTuple):
    """One entry per value."""

    days: Array
    values: Array
    lines: Array
    station: Array | int = 0  # a place among the file's stations


class Records(NamedTuple):
    """What one file has of one quantity."""

    stations: list[Station]
    series: Series | None = None
    variable: str = ""
    units: str = ""
    lack: str = ""  # why there is no series; empty for a file that only describes others
    step: str | None = None  # where the format fixes it
    provisional: bool = False  # other files win where they have a value
    height: float | None = None  # of the anemometer, in metres


class _Block(NamedTuple):
    origin: str
    records: Records  # without its series
    days: Array  # rising
    values: Array  # (station, day)


def has_value(values: Array) -> Array:
    """False for gaps and markers. Among tenths of a degree, -99 is only a cold day."""
    tenths = np.any((values > -99) & (values < -60))
    return np.asarray(np.isfinite(values) & ~np.isin(values, USUAL_MARKERS[int(tenths) :]))


def steps_per_month(series: Series) -> float:
    days = np.unique(series.days)
    return max(days.size, 1) / max(np.unique(month_of_day(days, "standard")).size, 1)


def months_of_values(series: Series) -> float:
    """How much of a record there is, in station-months."""
    return float(has_value(series.values).sum()) / steps_per_month(series)


def _day_label(day: float, spec: Reading) -> str:
    return Timeline("daily", spec.calendar or "standard", int(day), 1).labels()[0]


def _block(origin: str, records: Records, series: Series, spec: Reading) -> _Block:
    # Empty rows before and after a column's own record belong to other columns.
    given = series.days[has_value(series.values)]
    within = (series.days >= given.min()) & (series.days <= given.max())
    days, kept = series.days[within], np.flatnonzero(within & np.isfinite(series.values))
    days = days if np.all(days[1:] > days[:-1]) else np.unique(days)
    row = np.broadcast_to(series.station, within.shape)[kept]
    column = np.searchsorted(days, series.days[kept])
    values = np.full((len(records.stations), days.size), np.nan, series.values.dtype)
    values[row, column] = series.values[kept]
    if np.any(clash := values[row, column] != series.values[kept]):
        first = int(clash.argmax())
        twins = kept[(row == row[first]) & (column == column[first])]
        raise InputError(
            f"{origin}, lines {listing(series.lines[twins], 3)}:"
            f" {_day_label(days[column[first]], spec)} is given more than once (a duplicate), with"
            " values that disagree. Remove one; or if the rows are different stations or days,"
            " name those columns with `station:` or `date:`."
        )
    return _Block(origin, records._replace(series=None), days, values)


def _merged(stations: list[Station]) -> dict[str, Station]:
    """By label, with all that any file says of each."""
    known: dict[str, Station] = {}
    for station in stations:
        earlier = known.get(station.label, station)
        said = {key: v for key, v in station._asdict().items() if v == v and v != ""}
        known[station.label] = earlier._replace(**said)
    return known


def _respellings(labels: list[str], blocks: list[_Block], kind: str) -> dict[str, str]:
    """Labels that differ from a commoner one only by case, spaces or a stray mark."""
    alike = defaultdict(list)
    for label in labels:
        alike[" ".join(label.casefold().split()).strip(" .,;:'\"*")].append(label)
    doubtful = [group for group in alike.values() if len(group) > 1]
    days: dict[str, set[float]] = {label: set() for group in doubtful for label in group}
    for block in blocks:
        for station, values in zip(block.records.stations, block.values, strict=True):
            if station.label in days:
                days[station.label].update(block.days[np.isfinite(values)].tolist())
    meant = {}
    for group in doubtful:
        usual, *others = sorted(group, key=lambda label: -len(days[label]))
        for label in others:
            if days[label] & days[usual]:
                notices.warn(
                    f"{kind}: '{label}' and '{usual}' have values for the same dates, and count as"
                    " two stations. If they are one, spell them alike."
                )
            else:
                notices.warn(f"{kind}: the station '{label}' is taken as '{usual}'.")
                meant[label] = usual
    return meant


def _frame(stations: list[Station], file: DataFile) -> xr.DataArray:
    first = stations[0]
    loose = len(stations) == 1 and not (first.label and first.firm)
    attrs = {"long_name": "station"} | ({"unnamed": 1} if loose else {})
    labels, names, lat, lon, _ = map(np.array, zip(*stations, strict=True))
    coords = {"station": xr.Variable("station", labels if first.label else [file.path.stem], attrs)}
    if any(names):
        coords["station_name"] = xr.Variable("station", names, {"long_name": "station name"})
    if np.any(np.abs(lat) > 90):
        notices.warn(f"{file.origin}: its latitudes are not in degrees, and are left out.")
    else:
        for name, degrees, described in ("lat", lat, space.LATITUDE), ("lon", lon, space.LONGITUDE):
            if np.isfinite(degrees).any():
                coords[name] = xr.Variable("station", degrees, described)
    return xr.DataArray(np.zeros(len(stations), np.int8), coords, ["station"])


def _refuse_mixed_steps(blocks: list[_Block]) -> None:
    steps = {}
    for block in blocks:
        if block.records.step:
            steps[block.records.step] = block.origin
        elif block.days.size > 2:
            gap = np.diff(block.days).min()
            steps["monthly" if gap > 27 else "daily" if gap > 0.9 else "sub-daily"] = block.origin
    if len(steps) > 1:
        found = ", but ".join(f"{origin} is {step}" for step, origin in steps.items())
        raise InputError(f"{found}. Give files of one time step.")


def _variable(
    blocks: list[_Block], places: dict[str, int], frame: xr.DataArray, spec: Reading
) -> FileVariable:
    """Blocks in the same units, each written once into one array."""
    days = blocks[0].days
    for block in blocks[1:]:
        known = days[np.searchsorted(days, block.days).clip(max=days.size - 1)] == block.days
        days = days if known.all() else np.sort(np.concatenate([days, block.days[~known]]))
    values = np.full((frame.size, days.size), np.nan)
    sources: dict[int, str] = {}
    for block in sorted(blocks, key=lambda block: block.records.provisional):
        columns = np.searchsorted(days, block.days)
        for station, own in zip(block.records.stations, block.values, strict=True):
            row = places[station.label]
            if row in sources:
                earlier = values[row, columns]
                clash = has_value(earlier) & has_value(own) & ~np.isclose(own, earlier, 1e-5, 1e-3)
                if clash.any() and not block.records.provisional:
                    raise InputError(
                        f"{sources[row]} and {block.origin}:"
                        f" {_day_label(block.days[clash.argmax()], spec)} is given twice (a"
                        " duplicate), with values that disagree. Remove one; or if they are"
                        " different stations, give each table a `station` column."
                    )
                own = np.where(has_value(earlier) | np.isnan(own), earlier, own)
            values[row, columns], sources[row] = own, block.origin
    first, more = blocks[0], f" (and {len(blocks) - 1} more)" if blocks[1:] else ""
    stamps = Stamps(days + SLACK, spec.calendar or "standard", first.records.step)
    data = xr.Variable(("station", "time"), values, {"height": first.records.height})
    return FileVariable(
        first.origin + more, first.records.variable, first.records.units, data, frame, stamps
    )


def open_variables(
    files: list[DataFile], kind: str, spec: Reading, crs: str | None
) -> list[FileVariable]:
    """The opener of all station readers, so that one input may mix their files."""
    if not QUANTITIES[kind].timed:
        raise InputError(
            f"{files[0].origin}: give {kind} as a constant, a NetCDF file or a raster."
        )
    blocks, stations, lacking = [], [], {}
    for file in files:
        assert file.reader.records
        records = file.reader.records(file, kind, spec)
        if records.series is not None and has_value(records.series.values).any():
            blocks.append(_block(file.origin, records, records.series, spec))
            stations += records.stations
        elif records.series is not None or records.lack:
            lacking[file.origin] = records.lack or f"'{records.variable}' has no values."
            # It keeps its place, so that all inputs from the same files have the same stations.
            stations += [station for station in records.stations if station.label and station.firm]
    if not blocks:
        only = files[0].origin, "it describes stations, but holds no record. Give the data files."
        raise AbsentVariableError("{}: {}".format(*next(iter(lacking.items()), only)))
    if lacking:
        notices.note(f"{kind}: not in {listing(lacking, 3)}")
    _refuse_mixed_steps(blocks)
    known = _merged(stations)
    if "" in known and len(known) > 1:
        raise InputError(
            f"{kind}: some of its tables name their stations and some do not. Give `station:`."
        )
    meant = _respellings(list(known), blocks, kind)
    kept = [station for label, station in known.items() if label not in meant]
    places = {station.label: place for place, station in enumerate(kept)}
    places |= {label: places[usual] for label, usual in meant.items()}
    frame, by_units = _frame(kept, files[0]), defaultdict(list)
    for block in blocks:
        by_units[spec.units or block.records.units, block.records.height].append(block)
    if not spec.height and len({height for _, height in by_units}) > 1:
        raise InputError(f"{kind}: its files are of different heights. Give files of one height.")
    return [_variable(alike, places, frame, spec) for alike in by_units.values()]
