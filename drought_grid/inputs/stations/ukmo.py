"""The UK Met Office's historic station data: monthly, with the site in the title."""

import re

import numpy as np

from drought_grid.core.timeline import first_day
from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import DataFile
from drought_grid.inputs.stations import archives
from drought_grid.inputs.stations.archives import Contents, Element
from drought_grid.inputs.stations.cells import malformed, read_text
from drought_grid.inputs.stations.headings import stated_position
from drought_grid.inputs.stations.records import Series, Station

HEADER = r"(?m)^[ \t]*yyyy\s+mm\s+tmax\s+tmin\s+af\s+rain\s+sun"
COLUMNS = ("tmax", "tmin", "af", "rain", "sun")
# Marks follow a value: * if it is estimated, and others for a change of instrument or site.
MARKS = re.compile(r"[*#$|]")
VALUE = r"\s+(-?\d+(?:\.\d+)?|-{2,})"
# The sunshine may be left out, and a remark such as "Provisional" may follow.
ROW = re.compile(rf"\s*([12]\d{{3}})\s+(0?[1-9]|1[0-2]){VALUE * 4}(?:{VALUE})?\s*([A-Za-z].*)?")
ELEMENTS = {
    "rain": Element("precipitation", "mm"),
    "tmin": Element("temperature_min", "degC"),
    "tmax": Element("temperature_max", "degC"),
    "sun": Element("sunshine", "h"),
}


def _contents(file: DataFile, spec: Reading) -> Contents:
    lines = read_text(file, spec).split("\n")
    top = next((i for i, line in enumerate(lines) if re.match(HEADER, line)), None)
    if top is None:
        raise malformed(file.origin, 1, "no line of column names follows")
    rain_ends, rows = lines[top].index("rain") + len("rain"), []
    for number, line in enumerate(lines[top + 1 :], top + 2):
        if re.match(r"\s*([A-Za-z]{2}|$)", line):  # the units, or "Site closed"
            continue
        row = ROW.fullmatch(MARKS.sub(" ", line))
        # Of four values the last must stand under `rain`, and a file must not end inside a value.
        whole = row and (row[7] or (abs(row.end(6) - rain_ends) < 2 and number < len(lines)))
        if not row or not whole or (number == len(lines) and row[7].isdecimal()):
            raise malformed(file.origin, number, "it is not a year, a month and five values")
        cells = [cell if cell and "--" not in cell else "nan" for cell in row.groups()[:7]]
        rows.append([number, *map(float, cells)])
    if not rows:
        raise malformed(file.origin, top + 1, "no data follow the column names")
    numbers, year, month, *values = np.array(rows).T
    days = first_day(12 * year + month - 1, "standard")
    title = [line.strip() for line in lines[:top] if line.strip()]
    located = next((i for i, line in enumerate(title) if line.startswith("Location")), 0)
    name = re.split(r"\s{2,}", title[located - 1])[0] if located else file.path.stem
    position = stated_position(title)
    station = Station(name, "", position.get("lat", np.nan), position.get("lon", np.nan))

    def read(name: str) -> Series:
        return Series(days, values[COLUMNS.index(name)], numbers.astype(int))

    return Contents([station], ELEMENTS, read, "monthly")


READER = archives.archive_reader(HEADER, _contents)
