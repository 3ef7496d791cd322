"""What all figures share."""

import io
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from drought_grid.core.arrays import Array
from drought_grid.core.timeline import Timeline
from drought_grid.outputs.palette import spoken_units
from drought_grid.plot.selection import Spot

WIDTH, DPI = 10.0, 100
TITLE_WIDTH = 90  # characters


class Picture(Figure):
    """A Matplotlib figure that shows itself in a notebook, without pyplot."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=DPI)
        return stream.getvalue()


def plain(text: Any) -> str:
    """So that Matplotlib takes no name for a formula."""
    return str(text)[:120].replace("$", r"\$")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def panels(
    data: xr.DataArray | xr.Dataset,
    title: str,
    rows: int,
    columns: int,
    height: float,
    **shared: Any,
) -> tuple[Picture, Any]:
    mark = "SYNTHETIC data: " if "synthetic" in data.attrs else ""
    lines = [plain(line) for line in textwrap.wrap(mark + sentence(title), TITLE_WIDTH)[:3]]
    figure = Picture(figsize=(WIDTH, height * rows + 0.3 + 0.25 * len(lines)), layout="constrained")
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontweight="bold")
    axes = figure.subplots(rows, columns, squeeze=False, **shared)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def quantity(name: str, variable: xr.DataArray) -> str:
    units = spoken_units(variable)
    return f"{name} ({units})" if units else name


def years_of(data: xr.DataArray | xr.Dataset) -> Array:
    """The middle of each month as a fraction of its year, which suits every calendar."""
    return np.asarray((Timeline.of(data).months + 0.5) / 12)


def return_period_axis(panel: Any, periods: Iterable[float]) -> None:
    low, high = min(periods := list(periods)), max(periods)
    ticks = [
        n * 10**k for k in range(-1, 5) for n in (1, 2, 5) if low / 1.1 <= n * 10**k <= high * 1.1
    ]
    panel.set_xscale("log")
    panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    panel.minorticks_off()
    panel.set_xlabel("return period (years)")


def shades(colours: Sequence[str], count: int) -> list[str]:
    return [colours[round(i)] for i in np.linspace(len(colours) - 1, 3, count)][::-1]


def titled(title: str, spot: Spot) -> str:
    return f"{title}: {spot.name}" if spot.name else title


def say_if_empty(panel: Any, values: Any, text: str = "no value") -> None:
    if not np.isfinite(values).any():
        panel.text(0.5, 0.5, text, ha="center", transform=panel.transAxes, color="#666")


def side_legend(figure: Figure, panel: Any, title: str | None = None) -> None:
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right center", frameon=False, title=title)
