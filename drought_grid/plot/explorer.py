"""An interactive view of results, for a notebook or a browser."""

import html
import os
from collections.abc import Hashable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from drought_grid.core import space
from drought_grid.core.errors import DroughtGridError, InputError
from drought_grid.core.extras import require
from drought_grid.outputs.geotiff import as_numbers, mapped_variables
from drought_grid.outputs.netcdf import open_result
from drought_grid.outputs.storage import band_dim
from drought_grid.plot import needs, wording
from drought_grid.plot.basemap import NO_OVERLAY, basemap_of, overlay_beside
from drought_grid.plot.chart import years_of
from drought_grid.plot.explorer_map import CHOSEN, CellMap
from drought_grid.plot.map_set import OUT_OF_REACH, classified
from drought_grid.plot.past_need import outlook_of_cell
from drought_grid.plot.section import all_sections
from drought_grid.plot.selection import (
    Spot,
    at,
    by_cell,
    cell_count,
    cell_names,
    cell_spot,
    index_variables,
    is_grid,
    middle_spot,
    months_of,
    prepared,
)

InputFiles = Mapping[str, xr.Dataset] | xr.Dataset | str | os.PathLike[str]


def _results(source: InputFiles) -> dict[str, xr.Dataset]:
    if isinstance(source, xr.Dataset):
        return {"": source}
    if not isinstance(source, str | os.PathLike):
        return dict(cast("Mapping[str, xr.Dataset]", source))
    paths = [Path(source, name + suffix) for name in all_sections() for suffix in (".zarr", ".nc")]
    return {path.stem: open_result(path) for path in paths if path.exists()}


class Explorer:
    """Widgets, and the views that follow them."""

    def __init__(self, results: Mapping[str, xr.Dataset]) -> None:
        import panel as pn

        self.results = {
            n: prepared(r, *map(str, r))
            for n, r in results.items()
            if space.space_dims(r) or "status" in r
        }
        self.variables = {
            f"{product}: {name}": result[name]
            for product, result in self.results.items()
            for name in mapped_variables(result)
        }
        if not self.variables:
            raise InputError(
                "There is nothing to explore. Pass what drought_grid.run returned, or its"
                " output folder."
            )
        indices = (f"{n}: {v.name}" for n, r in self.results.items() for v in index_variables(r))
        first = next(indices, next(iter(self.variables)))
        options = {
            f"{wording.long_name(v)} ({key.lstrip(': ')})": key for key, v in self.variables.items()
        }
        self.choice = pn.widgets.Select(name="Variable", options=options, value=first)
        self.steps: Any = pn.Column()
        self.kept: dict[Hashable, Any] = {}  # the step last chosen along each dimension
        self.legend, self.text = pn.pane.HTML(), pn.pane.HTML(css_classes=["cell-text"], width=520)
        self.map, self.series = (pn.pane.HoloViews(linked_axes=False) for _ in range(2))
        self.spot, controls = middle_spot(self.variable), pn.Column(self.choice, self.steps)
        self.station: Any = None
        if not is_grid(self.variable):
            names = cell_names(self.variable, np.arange(cell_count(self.variable)))
            places = {name: cell for cell, name in enumerate(names)}
            self.station = pn.widgets.Select(name="Station", options=places, value=self.spot.cell)
            self.station.param.watch(lambda event: self.pick(event.new), "value")
            controls.append(self.station)
        overlay = next(filter(any, map(overlay_beside, results.values())), NO_OVERLAY)
        self.cells = CellMap(basemap_of(self.variable, overlay), self.pick)
        self._own_outlook = lru_cache(8)(self._own_outlook_of)
        self.choice.param.watch(lambda _: self._rebuild(), "value")
        self._rebuild()
        self.layout = pn.Column(
            pn.Row(controls, self.map, self.legend), pn.Row(self.series, self.text)
        )

    @property
    def variable(self) -> xr.DataArray:
        return self.variables[self.choice.value]

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return self.variable.dims[: -len(space.space_dims(self.variable))]

    @property
    def selection(self) -> dict[Hashable, int]:
        return {dim: slider.value for dim, slider in zip(self.dims, self.steps, strict=True)}

    def _slider(self, dim: Hashable) -> Any:
        import panel as pn

        names = wording.step_names(self.variable, dim)
        timed = dim == "time" and len(names) > 1
        usual = len(names) - 1 if dim == "time" else 0
        slider = (pn.widgets.DiscreteSlider if timed else pn.widgets.Select)(
            name=wording.sentence(str(dim).replace("_", " ")),
            options={name: step for step, name in enumerate(names)},
            value=names.index(self.kept[dim]) if self.kept.get(dim) in names else usual,
        )

        def moved(event: Any) -> None:
            self.kept[dim] = names[event.new]
            self._redraw()

        slider.param.watch(moved, "value")
        return slider

    def _rebuild(self) -> None:
        self.map.object, self.steps.objects = None, [self._slider(dim) for dim in self.dims]
        variable = self.variable
        self._redraw()
        if is_grid(variable) or self.cells.base.crs:
            codes = (
                np.unique(variable)
                if "flag_masks" in variable.attrs
                else variable.attrs.get("flag_values", ())
            )
            names = {f"{code:g}": wording.value_text(variable, code) for code in codes}
            self.map.object = self.cells.plot(names, wording.is_date(variable))

    def _redraw(self) -> None:
        layer = self.variable.isel(self.selection)
        values = by_cell(layer)
        result, special = self.results[self.choice.value.rpartition(": ")[0]], {}
        if layer.name in needs.NAMES[:2] and set(needs.NAMES) <= set(result):
            need = needs.Need(*(by_cell(result[name].isel(self.selection)) for name in needs.NAMES))
            special[OUT_OF_REACH] = need.unreachable
        maps = classified("", {"": values}, layer, special)
        self.cells.show(maps, as_numbers(values))
        keys = (
            f'<span style="color:{key.colour}">■</span> {html.escape(key.label)}'
            for key in maps.legend
        )
        self.legend.object = "<br>".join(
            ["<b>SYNTHETIC data</b>"] * ("synthetic" in layer.attrs) + [*keys]
        )
        self.pick(self.spot.cell or 0)

    def _curve(self, along: Hashable, values: Any) -> Any:
        """The cell's values along a dimension, with the chosen step marked."""
        import holoviews as hv
        import hvplot

        variable, name, step = self.variable, str(self.variable.name), self.selection[along]
        look = {"ylabel": wording.with_units("value", variable), "width": 640, "height": 260}
        if "flag_values" in variable.attrs:
            look["yticks"] = [
                (float(c), wording.value_text(variable, c)) for c in variable.attrs["flag_values"]
            ]
        steps = years_of(variable) if along == "time" else variable[along].values
        worded = wording.step_names(variable, along)
        x, lined = (
            "year" if along == "time" else "step",
            steps.dtype.kind in "if" and steps.size > 12,
        )
        table = pd.DataFrame({x: steps if lined else worded, name: values, "when": worded})
        look |= {
            "xlabel": "",
            "hover_cols": ["when"],
            "hover_tooltips": [("", "@when"), ("value", f"@{{{name}}}")],
        }
        plot = hvplot.hvPlotTabular(table)(
            x, name, kind="line" if lined else "bar", rot=0 if lined else 30, **look
        )
        chosen = hv.Scatter(([table[x][step]], [values[step]]), x, "chosen").opts(
            color=CHOSEN, size=9
        )
        return (
            plot * hv.VLine(steps[step]).opts(color=CHOSEN, line_width=1)
            if lined
            else plot * chosen
        )

    def pick(self, cell: int) -> None:
        self.spot, variable, selection = (
            cell_spot(self.variable, cell),
            self.variable,
            self.selection,
        )
        if self.station is not None and self.station.value != cell:
            self.station.value = cell  # which calls this again
            return
        self.cells.mark(cell)
        along = band_dim(tuple(dim for dim in self.dims if variable.sizes[dim] > 1), ())
        line = variable.isel({dim: step for dim, step in selection.items() if dim != along})
        values = at(line, self.spot, along)
        plain = along is None or wording.is_date(variable) or "flag_masks" in variable.attrs
        self.series.object = None if plain else self._curve(along, values)
        value = values if along is None else values[selection[along]]
        steps = ", ".join(
            wording.step_names(variable, dim)[step] for dim, step in selection.items()
        )
        what = ", ".join(filter(None, [wording.long_name(variable), steps]))
        lines = [f"{what}: {wording.value_text(variable, value)}", *self._needs()]
        self.text.object = f"<h3>{html.escape(self.spot.name)}</h3>" + "<br>".join(
            map(html.escape, lines)
        )

    def _result_with(self, name: str) -> xr.Dataset | None:
        timed = (own for own in self.results.values() if name in own and "time" in own[name].dims)
        return next(timed, None)

    def _own_outlook_of(self, cell: int) -> xr.Dataset | None:
        palmer = self._result_with("sc_z_index")
        try:
            return palmer and outlook_of_cell(palmer, cell, self._result_with(needs.NAMES[0]))
        except (DroughtGridError, KeyError):  # as when only a part of the result was passed
            return None

    def _needs(self) -> Iterator[str]:
        """From the outlook if it has the month on show, or else as it would have been."""
        selection, outlook, spot = self.selection, self._result_with(needs.NAMES[0]), self.spot
        month = months_of(self.variable)[selection["time"]] if "time" in selection else None
        if outlook is None or (month is not None and month not in months_of(outlook)):
            outlook, spot = self._own_outlook(spot.cell), Spot("", 0)
        if outlook is None or (month is not None and month not in months_of(outlook)):
            return
        month, goal = (
            months_of(outlook)[-1] if month is None else month,
            needs.highest_goal(outlook),
        )
        members = {dim: step for dim, step in selection.items() if dim in outlook["status"].dims}
        outlook = outlook.isel(members | {"time": int(np.searchsorted(months_of(outlook), month))})
        lines = [*needs.need_at(outlook, spot, goal=goal).lines(outlook["horizon"].values)]
        yield f"Rain needed after {wording.month_name(month)} to {wording.aim(goal)}:"
        yield from lines or ["None: there is no dry spell here, or no data."]


def explore(results: InputFiles) -> Any:
    """Pick a variable, move through time, and click a cell for its series and the rain it needs.

    Parameters
    ----------
    results : dict, xarray.Dataset or path
        What `run` returned, one result, or an output folder.

    Returns
    -------
    panel.Column
        End a notebook cell with it, or call its `.show()` for a browser tab.

    Notes
    -----
    It needs the `notebook` extra. The need is that of `outlook`. For a month that `outlook` does
    not cover, it is worked out in the same way from the `scpdsi` result.

    Examples
    --------
    >>> type(dg.explore(dg.spi(climate.precipitation, scales=3))).__name__
    'Column'
    """
    require("hvplot", "notebook", "explore")
    import hvplot

    hvplot.extension("bokeh", logo=False)
    return Explorer(_results(results)).layout
