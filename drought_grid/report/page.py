"""report.html: one file that needs no network."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
import pandas as pd
import xarray as xr

from drought_grid.core import notices, status
from drought_grid.core.compat import release
from drought_grid.outputs.tables import Points
from drought_grid.plot.canvas import DPI
from drought_grid.plot.selection import Spot, at
from drought_grid.report import summary as words
from drought_grid.report.sections import SECTIONS, Item

MOST_SPOTS, MOST_INDICES, MOST_LINES = 4, 3, 200
PICTURE_BYTES = 9_000_000


def _cell_text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return (
        ""
        if np.isnan(value)
        else f"{value:,.0f}"
        if abs(value) >= 100
        else f"{round(value, 3) + 0:.3g}"
    )


def _shown(item: Item) -> dict[str, Any]:
    if isinstance(item, pd.DataFrame):
        rows = [[_cell_text(value) for value in row] for row in item.itertuples(index=False)]
        return {"header": [str(name).replace("_", " ") for name in item.columns], "rows": rows}
    stream = io.BytesIO()
    item.savefig(stream, format="png", dpi=DPI, metadata={"Software": None})
    return {"png": base64.b64encode(stream.getvalue()).decode(), "alt": item.get_suptitle()}


def _views(result: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """The result once per index, with that index's name."""
    if "index" not in result.dims:
        yield result.attrs.get("index", ""), result
    for name in result["index"].values[:MOST_INDICES] if "index" in result.dims else ():
        yield name, result.sel(index=name, drop=True)


def _sections(results: words.Results, spots: list[Spot]) -> Iterator[dict[str, Any]]:
    room = PICTURE_BYTES
    for product in filter(results.__contains__, SECTIONS):
        section = SECTIONS[product]
        for index, view in _views(results[product]):
            items = []
            try:
                for item in map(_shown, section.items(view, spots)):
                    room -= len(item.get("png", ""))
                    items.append(
                        item
                        if room > 0
                        else {"note": "A figure is left out, to keep this file small."}
                    )
            except (
                ValueError,
                IndexError,
                KeyError,
                TypeError,
            ) as error:  # must not cost the results
                notices.warn(f"report: a figure of {product} could not be drawn ({error!r}).")
            heading = f"{section.heading} ({index})" if index else section.heading
            yield {"heading": heading, "introduction": section.introduction, "parts": items}
        release(results[product])


def _spots(points: Points | None, most: int) -> list[Spot]:
    if points is None:
        return []
    return [
        Spot(str(name), {dim: int(where[i]) for dim, where in points.cells.items()})
        for i, name in enumerate(points.names[:most])
    ]


def _conditions(results: words.Results, spots: list[Spot]) -> list[tuple[str, str, str]]:
    index = words.main_index(results)
    if index is None or (len(spots) == 1 and index[0].size == 1):
        return []
    values = [float(at(index, spot)) for spot in spots]
    return [
        (
            spot.name,
            words.condition(v, index.attrs["index_kind"]),
            f"{index.name} {v:.1f}" * (v == v),
        )
        for spot, v in zip(spots, values, strict=True)
    ]


def write_report(
    path: Path,
    results: words.Results,
    record: Mapping[str, Any],
    points: Points | None,
    zones: Path | None = None,
) -> None:
    text = resources.files("drought_grid.report").joinpath("page.html").read_text("utf-8")
    template = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    ).from_string(text)
    with warnings.catch_warnings(), matplotlib.style.context("default"):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # a name in another script
        opening = words.opening(results)
        conditions = _conditions(results, _spots(points, 3 * MOST_SPOTS))
        sections = list(_sections(results, _spots(points, MOST_SPOTS)))
    flags = [
        (product, flag, count, status.MEANINGS[flag])
        for product, own in record["products"].items()
        for flag, count in own["flags"].items()
        if count
    ]
    page = template.render(
        record=record,
        opening=opening,
        conditions=conditions,
        sections=sections,
        flags=flags,
        most=MOST_LINES,
    )
    path.write_text(page, "utf-8")
