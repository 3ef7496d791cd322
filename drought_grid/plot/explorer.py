"""An interactive view of results, for a notebook or a browser."""

import calendar
import html
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from drought_grid.core import space
from drought_grid.core.errors import InputError
from drought_grid.core.extras import require
from drought_grid.core.timeline import Timeline
from drought_grid.engine.product import all_products
from drought_grid.outputs.geotiff import as_numbers, labels_along, mapped_variables
from drought_grid.outputs.netcdf import open_result
from drought_grid.outputs.palette import scale_of
from drought_grid.outputs.storage import band_dim
from drought_grid.plot.canvas import quantity, years_of
from drought_grid.plot.map_panels import NO_VALUE, class_numbers, raster_for, stretch, thinned
from drought_grid.plot.selection import Spot, at, cell_spot, is_grid, middle_spot, only
from drought_grid.report import summary as words

InputFiles = Mapping[str, xr.Dataset] | xr.Dataset | str | os.PathLike[str]
MAP_WIDTH = 520


def _results(source: InputFiles) -> dict[str, xr.Dataset]:
    if isinstance(source, xr.Dataset):
        need = (
            "recovery"
            if "best_month" in source
            else "outlook"
            if "probability" in source
            else "result"
        )
        return {need: source}
    if not isinstance(source, str | os.PathLike):
        return dict(cast("Mapping[str, xr.Dataset]", source))
    paths = [Path(source, name + suffix) for suffix in (".zarr", ".nc") for name in all_products()]
    return {path.stem: open_result(path) for path in paths if path.exists()}


class Explorer:
    """Widgets, and the views that follow them."""

    def __init__(self, results: dict[str, xr.Dataset]) -> None:
        import panel as pn

        self.results = results
        self.variables = {
            f"{p}: {n}": r[n] for p, r in results.items() for n in mapped_variables(r)
        }
        if not self.variables:
            raise InputError(
                "There is nothing to explore. Pass what drought_grid.run returned, or its"
                " output folder."
            )
        first = next(
            (k for k, v in self.variables.items() if "index_kind" in v.attrs),
            next(iter(self.variables)),
        )
        self.choice = pn.widgets.Select(name="Variable", options=list(self.variables), value=first)
        self.steps: Any = pn.Column()
        self.legend = pn.pane.HTML()
        self.map, self.series = (
            pn.pane.HoloViews(linked_axes=False),
            pn.pane.HoloViews(linked_axes=False),
        )
        self.text = pn.pane.HTML(css_classes=["cell-text"])
        self.spot, controls = middle_spot(self.variable), pn.Column(self.choice, self.steps)
        if not is_grid(self.variable):
            names = self.variable[self.variable.dims[-1]].values
            station = pn.widgets.Select(
                name="Station", options={str(n): i for i, n in enumerate(names)}
            )
            station.param.watch(
                lambda event: self.pick(cell_spot(self.variable, event.new)), "value"
            )
            self.spot = cell_spot(self.variable, 0)
            controls.append(station)
        self.choice.param.watch(lambda _: self._rebuild(), "value")
        self._rebuild()
        self.layout = pn.Column(
            pn.Row(controls, self.map, self.legend), pn.Row(self.series, self.text)
        )

    @property
    def variable(self) -> xr.DataArray:
        return self.variables[self.choice.value]

    @property
    def selection(self) -> dict[Any, int]:
        return {slider.name: slider.value for slider in self.steps}

    def _rebuild(self) -> None:
        import panel as pn

        sliders = []
        for dim in self.variable.dims[: -len(space.space_dims(self.variable))]:
            options = {
                html.escape(label): i for i, label in enumerate(labels_along(self.variable, dim))
            }
            kind = (
                pn.widgets.DiscreteSlider
                if dim == "time" and len(options) > 1
                else pn.widgets.Select
            )
            sliders.append(
                kind(name=str(dim), options=options, value=(len(options) - 1) * (dim == "time"))
            )
            sliders[-1].param.watch(lambda _: self._redraw(), "value")
        self.steps.objects = sliders
        self._redraw()

    def _redraw(self) -> None:
        if is_grid(self.variable):
            self._draw_map()
        self.pick(self.spot)

    def _draw_map(self) -> None:
        import holoviews as hv

        whole = self.variable.isel(self.selection)
        layer = thinned(whole)
        raster, values = raster_for(layer), as_numbers(layer.values).reshape(1, -1).astype(float)
        scale, shown, (y, x) = scale_of(layer, values), raster.place(values)[0], raster.centres()
        west, east, south, north = raster.extent
        image = hv.Image(
            (x, y[::-1], class_numbers(shown, scale)[::-1], shown[::-1]),
            ["x", "y"],
            ["class", "value"],
            bounds=(west, south, east, north),
        )
        height = MAP_WIDTH * stretch(raster) * (north - south) / (east - west)
        image.opts(
            cmap=scale.colours,
            clim=(-0.5, len(scale.colours) - 0.5),
            clipping_colors={"NaN": NO_VALUE},
            frame_width=int(MAP_WIDTH * min(450 / height, 1)),
            frame_height=int(min(height, 450)),
            tools=["hover"],
            title="SYNTHETIC data" if "synthetic" in layer.attrs else "",
            xlabel="",
            ylabel="",
        )
        positions = thinned(
            whole.copy(data=np.arange(whole.size).reshape(whole.shape))
        ).values.ravel()

        def tapped(x: float, y: float) -> None:
            if west < x < east and south < y < north:
                cell = raster.source[
                    int((north - y) / raster.pixel[1]), int((x - west) / raster.pixel[0])
                ]
                self.pick(cell_spot(whole, int(positions[cell])) if cell >= 0 else self.spot)

        self._taps = hv.streams.Tap(source=image)
        self._taps.add_subscriber(tapped)
        self.map.object = image
        keys = zip(scale.colours[::-1], scale.labels[::-1], strict=True)
        self.legend.object = "<br>".join(
            f'<span style="color:{c}">■</span> {html.escape(t)}' for c, t in keys
        )

    def pick(self, spot: Spot) -> None:
        import hvplot

        self.spot, variable = spot, self.variable
        along = band_dim(variable.dims, space.space_dims(variable))
        line = variable.isel({dim: step for dim, step in self.selection.items() if dim != along})
        values, label = as_numbers(at(line, spot, along)), quantity(str(variable.name), variable)
        if along is not None:
            steps = years_of(line) if along == "time" else line[along].values
            table = pd.DataFrame({"year" if along == "time" else along: steps, label: values})
            kind = "line" if steps.dtype.kind in "if" and steps.size > 1 else "bar"
            plot = hvplot.hvPlotTabular(table)(*table.columns, kind=kind, width=640, height=260)
        self.series.object = None if along is None else plot
        value = values if along is None else values[self.selection[along]]
        lines = [
            f"{label}: {float(value):.8g}"
            if "M" in variable.dtype.kind
            else f"{label}: {float(value):.4g}",
            *self._needs(),
        ]
        self.text.object = f"<h3>{html.escape(spot.name)}</h3>" + "<br>".join(
            map(html.escape, lines)
        )

    def _needs(self) -> Iterator[str]:
        """From the outlook of the month on show; or else from the mildest drought of `recovery`."""
        timed = "time" in self.selection
        month = Timeline.of(self.variable).months[self.selection["time"]] if timed else None
        outlook, recovery = self.results.get("outlook"), self.results.get("recovery")
        if outlook is not None and (month is None or month in Timeline.of(outlook).months):
            line = Timeline.of(outlook)
            month = line.last if month is None else month
            result, lead = outlook.isel(time=month - line.first), f"after {words.month_name(month)}"
        elif recovery is not None:
            opens = 0 if month is None else (month + 1) % 12
            result = recovery.isel(month=opens, start_index=0)
            start = float(result["start_index"])
            lead = f"from an index of {start:g} in {calendar.month_name[opens + 1]}"
        else:
            return
        goal = result["goal"].values[0]
        needs = [
            at(only(result[name], "horizon", goal=goal), self.spot, "horizon")
            for name in words.NEED
        ]
        sentences = list(words.need_sentences(needs, result["horizon"].values))
        yield f"Rain needed ({goal}), {lead}:"
        yield from sentences or ["None: there is no dry spell here, or no data."]


def explore(results: InputFiles) -> Any:
    """A Panel layout: pick a variable, move through time, and click a cell for its series and need.

    `results` is what `run` returned, one Dataset, or an output folder. End a notebook cell with
    the layout, or call its `.show()` for a browser tab. Needs the `notebook` extra.
    """
    require("hvplot", "notebook", "explore")
    import hvplot

    hvplot.extension("bokeh", logo=False)
    explorer = Explorer(_results(results))
    return explorer.layout
