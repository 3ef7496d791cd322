"""CARPATCLIM's `.ser` text: a line of cell numbers, then a line of values per month or day."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.inputs import names
from drought_grid.inputs.cf import variables as cf
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.files import CELL_TABLE
from drought_grid.inputs.lazy_array import LazyArray, take
from drought_grid.inputs.options import Reading
from drought_grid.inputs.readers import AbsentVariableError, DataFile, Reader, file_by_file

SPACING = 0.1
WIDTH = 8
# Where they are not ours. Those of radiation are asked for.
UNITS = {"SUN": "h", "PVAP": "hPa", "RG": ""}


class Lines(LazyArray):
    """Parses only the lines that are asked for, so that memory stays bounded."""

    def __init__(self, file: DataFile, lines: Array, cells: Array, shape: tuple[int, int]) -> None:
        self.file, self.lines, self.cells = file, lines, cells
        self.shape, self.dtype = (len(lines), *shape), np.dtype("float32")

    def _parse(self, text: bytes, number: int) -> Array:
        try:
            values = np.loadtxt([text], dtype=np.float32, ndmin=1, comments=None)
        except ValueError:
            values = np.empty(0, np.float32)
        try:
            if values.size != self.cells.size and len(text) == WIDTH * self.cells.size:
                values = np.frombuffer(text, f"S{WIDTH}").astype(np.float32)  # fields that touch
        except ValueError:
            pass
        if values.size != self.cells.size:
            raise InputError(
                f"{self.file.origin}, line {number}: expected {self.cells.size} numbers after the"
                " date. The file is cut short or damaged: download it again."
            )
        return values

    def read(self, positions: list[Array]) -> Array:
        values = np.empty([part.size for part in positions], self.dtype)
        grid = np.full(self.shape[1:], np.nan, self.dtype)
        with self.file.path.open("rb") as stream:
            for row, (start, length, number) in enumerate(self.lines[positions[0]]):
                stream.seek(start)
                grid.flat[self.cells] = self._parse(stream.read(length), number)
                values[row] = take(grid, positions[1:])
        return values


def cell_table(folders: list[Path]) -> Path | None:
    found = (path for folder in folders for path in folder.iterdir())
    return next((path for path in found if path.name.lower() == CELL_TABLE), None)


def _grid(file: DataFile, numbers: list[bytes]) -> tuple[Array, Array, Array]:
    """The latitudes, the longitudes, and each column's place in the flattened grid."""
    path = cell_table([file.path.parent, file.source.parent])
    if path is None:
        raise InputError(
            f"{file.origin}: PredtandfilaGrid.dat, which places the cells, is not beside it."
            " Copy it there from the CARPATCLIM download."
        )
    try:
        table = np.loadtxt(path, skiprows=1, usecols=(0, 1, 2), ndmin=2, encoding="latin-1")
        row_of = {int(number): row for row, number in enumerate(table[:, 0])}
        lon, lat = table[[row_of[int(number)] for number in numbers], 1:].T
    except (ValueError, KeyError) as error:
        raise InputError(
            f"{file.origin}: line 1 must list cell numbers that are in {path} ({error!r})."
        ) from None
    row, column = (np.rint((v - v.min()) / SPACING).astype(int) for v in (lat, lon))
    lats = (lat.min() + SPACING * np.arange(row.max() + 1)).round(6)
    lons = (lon.min() + SPACING * np.arange(column.max() + 1)).round(6)
    return lats, lons, row * lons.size + column


def variable_of(path: Path) -> tuple[str, str]:
    """The variable and D or M, from a name such as CARPATGRID_PREC_M.ser."""
    match = re.search(r"(?i)CARPATGRID_(.+)_([DM])(?![a-z])", path.stem)
    return (match[1], match[2].upper()) if match else ("", "")


def open_variables(file: DataFile, kind: str, spec: Reading, crs: str | None) -> list[FileVariable]:
    variable, step = variable_of(file.path)
    asked = spec.variable or QUANTITIES[kind].ready_made
    if variable and not asked and names.by_name(variable) != kind:
        raise AbsentVariableError(f"{file.origin} holds {variable}, and not {kind}.")
    dates, lines = [], []
    with file.path.open("rb") as stream:
        header = stream.readline()
        if b"\0" in header or b"\r" in header.rstrip():
            raise InputError(
                f"{file.origin} has been saved again as UTF-16, or with CR line ends."
                " Use the file as"
                " it was downloaded."
            )
        numbers, start = header.removeprefix(b"\xef\xbb\xbf").split(), len(header)
        for number, line in enumerate(stream, 2):
            if line.strip(b" \r\n\t\x1a"):
                step = step or ("D" if len(line.split()) > len(numbers) + 2 else "M")
                pattern = rb"\s*(\d{4})\s+(\d\d?)" + (rb"\s+(\d\d?)" if step == "D" else b"")
                if not (date := re.match(pattern, line)):
                    raise InputError(
                        f"{file.origin}, line {number}: it does not begin with a date."
                    )
                dates.append("-".join(part.decode().zfill(2) for part in date.groups()))
                lines.append((start + date.end(), len(line.rstrip()) - date.end(), number))
            start += len(line)
    if not lines:
        raise InputError(f"{file.origin} has no values. Download it again.")
    lats, lons, cells = _grid(file, numbers)
    values = Lines(file, np.array(lines), cells, (lats.size, lons.size))
    values.read([np.array([len(lines) - 1]), np.array([0]), np.array([0])])  # is the end whole?
    time = xr.Variable("time", dates, {"step": "daily" if step == "D" else "monthly"})
    units = UNITS.get(variable.upper(), QUANTITIES[kind].units)
    data = xr.DataArray(
        xr.Variable(("time", "lat", "lon"), values.wrapped(), {"units": units}),
        {"time": time, "lat": lats, "lon": lons},
        name=variable or kind,
    )
    return cf.variables_of(data, None, kind, spec, None, file.origin)


READER = Reader(
    lambda path, head: path.suffix.lower() == ".ser" and head.lstrip()[:1] not in (b"", b"<"),
    file_by_file(open_variables),
    lambda file: {variable_of(file.path)[0]: {}},
    lambda file: list(filter(None, [cell_table([file.source.parent])])),
)
