"""NOAA's Climate Data Online: daily and monthly summaries as CSV, which never state their units."""

import numpy as np

from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import DataFile
from drought_grid.inputs.stations import archives
from drought_grid.inputs.stations.archives import GAP, Contents, Element
from drought_grid.inputs.stations.records import Series
from drought_grid.inputs.stations.structure import read_table

HEADER = rf"(?m)^[\"' ]*STATION{GAP}.*\bDATE\b.*\b(PRCP|TAVG|TMAX|TMIN|TPCP|MNTM)\b"
FIRST_ROW = r".*\n+[\"' ]*(GHCND:)?[A-Z]{2}[0-9A-Z][-\w]{8}\b"
ELEMENTS = {
    name: Element(kind, "")
    for kind, spellings in {
        "precipitation": "PRCP TPCP",
        "temperature": "TAVG MNTM",
        "temperature_min": "TMIN MMNT",
        "temperature_max": "TMAX MMXT",
    }.items()
    for name in spellings.split()
}


def _contents(file: DataFile, spec: Reading) -> Contents:
    spec = archives.dated_by(spec, "DATE")
    table = read_table(file, spec, HEADER)
    contents = archives.in_table(table, spec, "STATION", ELEMENTS, -9999)
    stations = contents.stations
    for column in [] if spec.station else table.named(frozenset(["name", "stationname"])):
        names = np.empty(len(stations), object)
        names[table.columns[table.find("STATION", "station")].codes] = table.columns[
            column
        ].spelled()
        stations = [own._replace(name=name) for own, name in zip(stations, names, strict=True)]

    def read(name: str) -> Series:
        series, position = contents.read(name), table.find(name, "variable")
        after = table.header[position + 1 : position + 3]
        if np.diff(np.unique(series.days)).min(initial=31) > 27:  # made of checked days
            return series
        flagged = np.zeros(series.values.size, bool)
        if f"{name}_ATTRIBUTES" in table.header:  # measurement, quality, source and time
            flags = table.columns[table.header.index(f"{name}_ATTRIBUTES")]
            flagged = flags.each(lambda cell: bool(f"{cell},".split(",")[1].strip()))
        elif "Quality Flag" in after:
            flagged = table.columns[position + 1 + after.index("Quality Flag")].each(bool)
        return archives.voided(series, flagged, file.origin, name)

    return contents._replace(stations=stations, read=read)


READER = archives.archive_reader(HEADER + FIRST_ROW, _contents)
