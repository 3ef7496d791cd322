"""GHCN-Daily: `.dly` files, the CSV files by station or year, and `ghcnd-stations.txt`."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.inputs.cf.time import day_counts
from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import DataFile
from drought_grid.inputs.stations import archives
from drought_grid.inputs.stations.archives import GAP, Contents, Element
from drought_grid.inputs.stations.cells import malformed, read_text
from drought_grid.inputs.stations.date_columns import row_days
from drought_grid.inputs.stations.records import Series, Station
from drought_grid.inputs.stations.structure import read_table

CODE = r"[A-Z]{2}[-\w]{9}"
MONTH_LINE = rf"{CODE}\d{{6}}[A-Z][\w*]{{3}}[- \d]{{4}}\d"
DAY_LINE = rf"\"?{CODE}{GAP}\d{{8}}{GAP}[A-Z][\w*]{{3}}{GAP}-?\d+{GAP}"
LISTED = re.compile(rf"(?m)^({CODE}) +(-?\d+\.\d+) +(-?\d+\.\d+) .{{6}} .. (.{{1,30}})")
# A line of a .dly file has 21 characters, and then for each day a value and three flags.
START, PER_DAY, DIGITS, QUALITY = 21, 8, 5, 6
WIDTH = START + 31 * PER_DAY
MISSING = -9999
ELEMENTS = {
    "PRCP": Element("precipitation", "0.1 mm"),
    "TAVG": Element("temperature", "0.1 degC"),
    "TMIN": Element("temperature_min", "0.1 degC"),
    "TMAX": Element("temperature_max", "0.1 degC"),
    "RHAV": Element("humidity", "%"),
    "ADPT": Element("dewpoint", "0.1 degC"),
    "AWND": Element("wind", "0.1 m/s"),
    "TSUN": Element("sunshine", "min"),
}


def _companions(file: DataFile) -> list[Path]:
    """The list lies beside the files, or beside their folder as it does at NOAA."""
    above = file._replace(path=file.source.parent)
    return archives.beside(above, "ghcnd-stations.txt")


@lru_cache(maxsize=1)
def _listed(path: Path, _changed: int) -> dict[str, Station]:
    return {
        code: Station(code, name.strip(), float(lat), float(lon))
        for code, lat, lon, name in LISTED.findall(archives.text_of(path))
    }


def _stations(codes: list[str], file: DataFile) -> list[Station]:
    lists = [_listed(path, path.stat().st_mtime_ns) for path in _companions(file)] or [{}]
    return [lists[0].get(code, Station(code)) for code in codes]


def _integers(characters: Array) -> tuple[Array, Array]:
    """Right-aligned numbers along the last axis, and which of them are well formed."""
    value = np.zeros(characters.shape[:-1], np.int32)
    begun, negative, sound = (np.full(value.shape, start) for start in (False, False, True))
    for column in np.moveaxis(characters, -1, 0):
        digit, minus = column - ord("0") < 10, column == ord("-")
        sound &= digit | (~begun & (minus | (column == ord(" "))))
        value = 10 * value + digit * (column - ord("0"))
        begun, negative = begun | digit | minus, negative | minus
    return np.where(negative, -value, value), sound & digit


def _texts(characters: Array) -> Array:
    return np.ascontiguousarray(characters).view(f"S{characters.shape[1]}").ravel()


def _by_month(file: DataFile, text: str) -> Contents:
    rows = text.encode("ascii", "replace").split(b"\n")
    lines = np.array([number for number, row in enumerate(rows, 1) if row.strip()])
    rows = [rows[number - 1].rstrip() for number in lines]
    lengths = np.array(list(map(len, rows)))

    def refuse(faulty: Array, where: Array, fault: str) -> None:
        if faulty.any():
            raise malformed(file.origin, where[faulty.argmax()], fault)

    wrong = (lengths < WIDTH - PER_DAY + DIGITS) | (lengths > WIDTH)
    refuse(wrong, lines, f"it is not {WIDTH} characters long")
    table = np.frombuffer(b"".join(row.ljust(WIDTH) for row in rows), np.uint8).reshape(-1, WIDTH)
    stamp, sound = _integers(table[:, 11:17])
    year, month = np.divmod(stamp, 100)
    refuse(~sound | (year < 1700) | (year > 2200) | (month < 1) | (month > 12), lines, "no date")
    codes, station = np.unique(_texts(table[:, :11]), return_inverse=True)
    element = _texts(table[:, 17:START])

    def read(name: str) -> Series:
        own = element == name.encode()
        cells = table[own, START:].reshape(-1, 31, PER_DAY)
        values, sound = _integers(cells[..., :DIGITS])
        refuse(np.asarray(~sound.all(axis=1)), lines[own], "a value is not a number")
        days = day_counts(year[own, None], month[own, None], np.arange(1, 32), "standard")
        real = np.isfinite(days)
        row = np.flatnonzero(own)[np.nonzero(real)[0]]
        values = np.where(values == MISSING, np.nan, values)[real].astype(np.float32)
        series = Series(days[real].astype(np.int32), values, lines[row], station[row])
        return archives.voided(series, cells[..., QUALITY][real] != ord(" "), file.origin, name)

    present = {name: it for name, it in ELEMENTS.items() if np.any(element == name.encode())}
    return Contents(_stations(codes.astype(str).tolist(), file), present, read, "daily")


def _by_day(file: DataFile, spec: Reading) -> Contents:
    spec = archives.dated_by(spec, "2")
    table = read_table(file, spec, rf"(?m)^{DAY_LINE}")
    if len(table.columns) < 7:
        raise malformed(file.origin, table.lines[0], "its flags are absent")
    days, (station, _, element, _, _, quality) = row_days(table, spec)[0], table.columns[:6]

    def read(name: str) -> Series:
        own = element.codes == element.texts.index(name)
        values = table.numbers(3, ".")[own]
        values[values == MISSING] = np.nan
        series = Series(days[own], values, table.lines[own], station.codes[own])
        return archives.voided(series, quality.each(bool)[own], file.origin, name)

    present = {name: it for name, it in ELEMENTS.items() if name in element.texts}
    return Contents(_stations(station.texts, file), present, read, "daily")


def _contents(file: DataFile, spec: Reading) -> Contents:
    text = read_text(file, spec)
    return _by_day(file, spec) if re.search(DAY_LINE, text[:8192]) else _by_month(file, text)


READER = archives.archive_reader(
    rf"(?m)^({MONTH_LINE}|{DAY_LINE})", _contents, r"ghcnd-[a-z]+\.txt\n", _companions
)
