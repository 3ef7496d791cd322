"""NOAA's monthly nClimDiv files of climate divisions, states and counties."""

import re

import numpy as np

from drought_grid.core.timeline import first_day
from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import DataFile
from drought_grid.inputs.stations import archives
from drought_grid.inputs.stations.archives import Contents, Element
from drought_grid.inputs.stations.cells import malformed, read_text
from drought_grid.inputs.stations.columns import Cells
from drought_grid.inputs.stations.records import Series, Station

# The area (five digits for a county), the element, the year, and twelve values.
LINE = r" *(\d{4,5})(\d\d)([12]\d{3})((?:[ \t]+-?\d*\.\d\d){12})\s*"
CODES = {"01": "pcpn", "02": "tmpc", "27": "tmax", "28": "tmin"}
CODES |= {"05": "pdsi", "06": "phdi", "07": "zndx", "08": "pmdi"}
CODES |= {f"7{i}": f"sp{months:02}" for i, months in enumerate((1, 2, 3, 6, 9, 12, 24), 1)}
WEATHER = {
    "pcpn": Element("precipitation", "inches"),
    "tmpc": Element("temperature", "degF"),
    "tmax": Element("temperature_max", "degF"),
    "tmin": Element("temperature_min", "degF"),
}


def _contents(file: DataFile, spec: Reading) -> Contents:
    rows, numbers, pattern = [], [], re.compile(LINE)
    for number, line in enumerate(read_text(file, spec).split("\n"), 1):
        if match := pattern.fullmatch(line):
            rows.append(match.groups())
            numbers.append(number)
        elif line.strip():
            raise malformed(file.origin, number, "it is not a code and twelve values")
    area, code, year, values = np.array(rows, object).T
    areas, name_of = Cells.of(area), Cells.of(code).each(lambda own: CODES.get(own, ""))

    def read(name: str) -> Series:
        own = name_of == name
        found = np.array(" ".join(values[own]).split(), float)
        found[(found <= -99.9) | ((found == -9.99) & (name == "pcpn"))] = np.nan
        days = first_day(12 * year[own, None].astype(int) + np.arange(12), "standard").ravel()
        return Series(days, found, np.array(numbers)[own].repeat(12), areas.codes[own].repeat(12))

    present = [name for name in CODES.values() if name in name_of]
    elements = {name: WEATHER.get(name, Element("index", "1")) for name in present}
    return Contents([Station(label) for label in areas.texts], elements, read, "monthly")


READER = archives.archive_reader(rf"(?m)^{LINE}$", _contents)
