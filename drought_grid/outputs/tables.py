"""CSV tables: the results at sites and stations, event lists, and regional tables."""

from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from drought_grid.core import space
from drought_grid.core.arrays import Array
from drought_grid.outputs.geotiff import as_numbers, labels_along
from drought_grid.outputs.palette import flag_names

VALUES_AT_ONCE = 500_000
FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")


class Points(NamedTuple):
    """Named cells: the sites of a config, or the stations."""

    column: str
    names: Array
    cells: dict[Hashable, Array]  # per dimension of space, the position of each


def as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_SIGNS) else cell
    )


def write_table(path: Path, table: pd.DataFrame, synthetic: bool) -> None:
    """Write the rows, or add them to the file."""
    table = table.assign(data="synthetic") if synthetic else table.copy()
    for name in table.columns:
        if table[name].dtype.kind not in "biuf":
            table[name] = table[name].map({cell: as_text(cell) for cell in table[name].unique()})
        elif table[name].dtype == np.float64 and name not in ("lat", "lon"):
            table[name] = table[name].astype(np.float32)  # prints without noise
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, mode="a", header=not path.exists(), index=False, lineterminator="\n")


def _column(variable: xr.DataArray, values: Array) -> Any:
    if "flag_values" in variable.attrs:
        names = zip(
            variable.attrs["flag_values"], variable.attrs["flag_meanings"].split(), strict=True
        )
        return pd.Series(values).map(dict(names)).to_numpy()
    if values.dtype.kind == "M" or "date_format" in variable.attrs:
        texts = [f"{number:08.0f}" for number in as_numbers(values)]
        return ["" if "nan" in text else f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in texts]
    return values


def at_points(variable: xr.DataArray, cells: dict[Hashable, Array]) -> Array:
    """The values as (point, other dimensions), reading no more of a grid than its points."""
    if len(cells) == 1:
        return np.moveaxis(variable.variable.isel(cells).values, -1, 0)
    places = [dict(zip(cells, place, strict=True)) for place in zip(*cells.values(), strict=True)]
    return np.stack([variable.variable.isel(place).values for place in places])


def _rows(result: xr.Dataset, names: list[str], points: Points) -> Iterator[pd.DataFrame]:
    first = result[names[0]]
    dims = [dim for dim in first.dims if dim not in points.cells]
    axes = [labels_along(first, d) if d == "time" else first[d].values for d in dims]
    step = max(VALUES_AT_ONCE // int(np.prod([len(axis) for axis in axes])), 1)
    for start in range(0, len(points.names), step):
        cells = {dim: where[start : start + step] for dim, where in points.cells.items()}
        levels = [points.names[start : start + step], *axes]
        table = pd.MultiIndex.from_product(levels, names=[points.column, *dims]).to_frame(
            index=False
        )
        for name in names:
            table[name] = _column(result[name], at_points(result[name], cells).ravel())
        if "status" in names:
            table["flags"] = [" ".join(flag_names(bits)) for bits in table["status"]]
            for name, degrees in zip(("lat", "lon"), space.positions(result) or (), strict=False):
                table[name] = np.repeat(
                    degrees[tuple(cells.values())], len(table) // len(levels[0])
                )
        yield table


def point_tables(
    product: str, result: xr.Dataset, points: Points
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Blocks of rows by table name. Variables with the same dimensions share a table."""
    if not space.space_dims(result):
        return
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, variable in result.data_vars.items():
        tabled = variable.attrs.get("role", "detail") == "detail"
        if tabled and set(points.cells) <= set(variable.dims):
            own = tuple(str(dim) for dim in variable.dims if dim not in result["status"].dims)
            groups.setdefault(own, []).append(str(name))
    for position, (dims, names) in enumerate(groups.items()):
        main = position == 0 and (dims or len(groups) == 1)
        title = product if main else f"{product}_{'_'.join(dims) or 'summary'}"
        for table in _rows(result, names, points):
            yield title, table
