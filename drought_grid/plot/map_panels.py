"""Maps, in their true aspect and in the classes of the QGIS styles."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.core.errors import ConfigError
from drought_grid.outputs.geotiff import as_numbers, labels_along
from drought_grid.outputs.palette import Scale, scale_of
from drought_grid.outputs.raster import GEOGRAPHIC, Raster, raster_of
from drought_grid.plot.canvas import panels, plain, quantity
from drought_grid.plot.selection import is_grid, only

MOST_PIXELS = 500  # along a side
MOST_PANELS = 6
NO_VALUE, NO_DROUGHT = "#c9ccd1", "#f1f1f6"
MAP_WIDTH = 7.0  # inches that the legend leaves
PLURALS = {"month": "months", "year": "years"}


def thinned(layer: xr.DataArray) -> xr.DataArray:
    step = -(-max(layer.shape) // MOST_PIXELS)
    return layer.compute().isel(dict.fromkeys(layer.dims, slice(None, None, step)))


def raster_for(layer: xr.DataArray) -> Raster:
    """As in a GeoTIFF; or by rows and columns, where there can be none."""
    with notices.gather():
        raster = raster_of(layer, wrap=False)
    if isinstance(raster, Raster):
        return raster
    source, north = np.arange(layer.size).reshape(layer.shape), layer[layer.dims[0]].values
    return Raster(
        "", -0.5, len(source) - 0.5, (1, 1), source[::-1] if north[0] < north[-1] else source
    )


def stretch(raster: Raster) -> float:
    """How much longer a unit is northward than eastward."""
    middle = np.radians(np.mean(raster.extent[2:]))
    return float(1 / max(np.cos(middle), 0.1)) if raster.crs == GEOGRAPHIC else 1.0


def class_numbers(values: Array, scale: Scale) -> Array:
    return np.where(np.isfinite(values), np.searchsorted(scale.bounds, values), np.nan)


def _label_axes(panel: Any, raster: Raster) -> None:
    def text(signs: str) -> FuncFormatter:
        if raster.crs == GEOGRAPHIC:
            return FuncFormatter(
                lambda v, _: f"{abs(w := float(space.wrapped(v))):g}°{signs[w < 0]}"
            )
        return FuncFormatter(lambda v, _: f"{v / 1000:g} km" if raster.crs else f"{v:g}")

    for axis, signs in ((panel.xaxis, "EW"), (panel.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=not raster.crs))
        axis.set_major_formatter(text(signs))
    panel.tick_params(labelsize=8)
    panel.spines[:].set_visible(False)


def _selection(layer: xr.DataArray, dims: list[Hashable]) -> str:
    words = []
    for dim in filter(layer.coords.__contains__, dims):
        label = labels_along(layer[dim].expand_dims(dim), dim)[0]
        units = layer[dim].attrs.get("units")
        units = f" {units if label == '1' else PLURALS[units]}" if units in PLURALS else ""
        words.append(label if dim == "time" else f"{str(dim).replace('_', ' ')} {label}{units}")
    return ", ".join(words)


def draw_maps(
    layers: dict[str, xr.DataArray], title: str, spared: xr.DataArray | None = None
) -> Figure:
    """A panel per layer, under one legend. `spared` cells are blank for want of drought."""
    first = next(iter(layers.values()))
    layers = {name: thinned(layer) for name, layer in list(layers.items())[:MOST_PANELS]}
    raster = raster_for(next(iter(layers.values())))
    values = np.stack([as_numbers(layer.values).ravel() for layer in layers.values()]).astype(float)
    scale = scale_of(first, values)
    west, east, south, north = raster.extent
    columns = len(layers) if len(layers) < 4 else 2 if len(layers) == 4 else 3
    rows = -(-len(layers) // columns)
    height = min(MAP_WIDTH / columns * stretch(raster) * (north - south) / (east - west), 4.2) + 0.7
    height = max(height, (0.23 * len(scale.labels) + 0.5) / rows)
    figure, axes = panels(first, title, rows, columns, height, sharex=True, sharey=True)
    colours = ListedColormap(scale.colours).with_extremes(bad=NO_VALUE)
    for panel, name, image in zip(axes.flat, layers, raster.place(values), strict=False):
        limits = {"vmin": -0.5, "vmax": colours.N - 0.5, "extent": raster.extent}
        panel.imshow(
            class_numbers(image, scale),
            colours,
            aspect=stretch(raster),
            interpolation="nearest",
            **limits,
        )
        if spared is not None:
            calm = raster.place(thinned(spared).values.reshape(1, -1), blank=False)[0] & np.isnan(
                image
            )
            panel.imshow(
                np.where(calm, 0, np.nan),
                ListedColormap([NO_DROUGHT]),
                aspect=stretch(raster),
                interpolation="nearest",
                **limits,
            )
        panel.set_title(plain(name), fontsize=10)
        _label_axes(panel, raster)
    for panel in axes.flat[len(layers) :]:
        panel.set_axis_off()
    keys = list(zip(scale.colours, scale.labels, strict=True))
    keys = (keys if scale.codes else keys[::-1]) + [(NO_DROUGHT, "no dry spell")] * (
        spared is not None
    )
    keys += [(NO_VALUE, "no value")] * bool(np.isnan(values).any())
    handles = [
        Patch(facecolor=colour, edgecolor="#888", linewidth=0.4, label=text)
        for colour, text in keys
    ]
    figure.legend(handles=handles, loc="outside right center", frameon=False, fontsize=9)
    return figure


def maps(variable: xr.DataArray, along: str | None = None, **selection: Any) -> Figure:
    """A map of any gridded result, or one for each of up to six steps `along` a dimension.

    `selection` picks from the other dimensions, as in `time="2003-08"` or `horizon=3`. Without
    it, time is at its last step and the others are at their first.
    """
    return maps_of(variable, along, selection)


def maps_of(
    variable: xr.DataArray,
    along: str | None,
    selection: dict[str, Any],
    spared: xr.DataArray | None = None,
) -> Figure:
    if not is_grid(variable):
        raise ConfigError(f"{variable.name} is not on a grid. For stations, use plot.series.")
    others = [dim for dim in variable.dims[:-2] if dim != along]
    stack = only(variable, along, **selection)
    steps = (
        [stack.isel({along: i}) for i in range(stack.sizes[along])]
        if along in stack.dims
        else [stack]
    )
    steps = steps[-MOST_PANELS:] if along == "time" else steps
    title = quantity(variable.attrs.get("long_name", str(variable.name)), variable)
    if along not in stack.dims:
        return draw_maps({_selection(stack, list(variable.dims[:-2])): stack}, title, spared)
    title += f": {_selection(stack, others)}" if others else ""
    return draw_maps({_selection(step, [along]): step for step in steps}, title, spared)
