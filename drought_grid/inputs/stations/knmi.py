"""KNMI's daily files: `etmgeg` of weather stations, `neerslaggeg` of gauges, and scripted ones."""

import re

import numpy as np

from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import DataFile
from drought_grid.inputs.stations import archives
from drought_grid.inputs.stations.archives import GAP, Contents, Element
from drought_grid.inputs.stations.records import Series, Station
from drought_grid.inputs.stations.structure import read_table

HEADER = rf"(?m)^[#\"' \t]*STN{GAP}YYYYMMDD{GAP}"
# A list of all stations can push the header beyond the bytes that are looked at.
STATION_LIST = r"STN\s+LON\(east\)\s+LAT\(north\)"
STATION = re.compile(r"\W*(\d+):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+\S+\s+(.*?)[\s,;\"]*")
ELEMENTS = {
    "RH": Element("precipitation", "0.1 mm"),
    "RD": Element("precipitation", "0.1 mm"),
    "TG": Element("temperature", "0.1 degC"),
    "TN": Element("temperature_min", "0.1 degC"),
    "TX": Element("temperature_max", "0.1 degC"),
    "EV24": Element("pet", "0.1 mm"),
    "UG": Element("humidity", "%"),
    "FG": Element("wind", "0.1 m/s", height=10),
    "Q": Element("radiation", "J/cm2"),
    "SQ": Element("sunshine", "0.1 h"),
}
WITH_TRACES = ("RH", "RD", "SQ")  # -1 is less than half a unit


def _contents(file: DataFile, spec: Reading) -> Contents:
    spec = archives.dated_by(spec, "YYYYMMDD")
    table = read_table(file, spec, HEADER)
    if {"HH", "H"} & set(table.header):
        raise archives.hourly(file.origin)
    contents = archives.in_table(table, spec, "STN", ELEMENTS, -9999)
    listed = {
        match[1]: Station(match[1], match[4], lat=float(match[3]), lon=float(match[2]))
        for match in map(STATION.fullmatch, table.preamble)
        if match
    }
    if gauge := re.fullmatch(r"neerslaggeg_(.+)_0*(\d+)", file.path.stem):
        listed.setdefault(gauge[2], Station(gauge[2], gauge[1]))

    def read(name: str) -> Series:
        series = contents.read(name)
        trace = (series.values == -1) & (name in WITH_TRACES)
        return series._replace(values=np.where(trace, 0, series.values))

    stations = [
        listed.get(own.label.lstrip("0"), own)._replace(label=own.label)
        for own in contents.stations
    ]
    return contents._replace(stations=stations, read=read, step="daily")


READER = archives.archive_reader(f"{HEADER}|{STATION_LIST}", _contents)
