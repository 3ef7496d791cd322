"""The inputs, options and shared steps from which any product is computed."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array, Cells
from drought_grid.core.errors import InputError
from drought_grid.core.options import Options
from drought_grid.core.status import MIN_SAMPLE, NEGATIVE_PRECIPITATION
from drought_grid.core.timeline import Step, Timeline
from drought_grid.core.version import FORMAT_VERSION, __version__
from drought_grid.engine.baseline import Baseline
from drought_grid.engine.fields import Fields, joined_status
from drought_grid.engine.ufunc import Variables, map_cells
from drought_grid.inputs.prepare.soil import DEFAULT_AWC

T = TypeVar("T", bound=Options)
F = TypeVar("F", bound=Callable[..., Any])
NORMAL_YEARS = 30
HINTS = {
    "temperature": "Give `temperature` (or temperature_min and temperature_max)",
    "index": "Give `index: {path: FILE, kind: palmer}`",
}


def shared(step: F) -> F:
    """Compute a step once per study and arguments, however many products use it."""

    @wraps(step)
    def once(study: "Study", *arguments: Hashable) -> Any:
        key = (step.__name__, *arguments)
        if key not in study.memo:
            outer, study.bytes_per_cell = study.bytes_per_cell, 0
            study.memo[key] = step(study, *arguments)
            study.shared_bytes[key], study.bytes_per_cell = study.bytes_per_cell, outer
        return study.memo[key]

    return cast(F, once)


def require_years(years: float, what: str) -> None:
    if years < MIN_SAMPLE:
        raise InputError(
            f"{what} has {years:.3g} years to fit on, and at least {MIN_SAMPLE} years are needed."
            " Give a longer record or period; an index can also use a saved calibration.nc."
        )
    if years < NORMAL_YEARS:
        notices.warn(
            f"{what} has only {years:.3g} years to fit on. Results are unsteady with under"
            f" {NORMAL_YEARS} years."
        )


@dataclass
class Study:
    frame: xr.DataArray  # a cube that has every cell dimension and coordinate
    cubes: dict[tuple[str, Step], xr.DataArray]
    options: Iterable[Options] = ()
    baseline: Baseline = Baseline()  # noqa: RUF009
    awc: xr.Variable | None = None
    negative: xr.Variable | None = None  # cells that had negative precipitation
    weights: xr.Variable | None = None  # areas with a mean of 1, where this is a tile of a region
    threads: int = 1
    memo: dict[tuple[Hashable, ...], Any] = field(default_factory=dict)
    # What the products have drawn on and made, for calibration.nc and for planning a run.
    used: set[Any] = field(default_factory=set)
    fitted: Variables = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    bytes_per_cell: int = 0  # of what has been computed outside shared steps
    shared_bytes: dict[Hashable, int] = field(default_factory=dict)

    @property
    def cell_dims(self) -> tuple[Hashable, ...]:
        return tuple(dim for dim in self.frame.dims if dim != "time")

    def has(self, kind: str) -> bool:
        return any(own == kind for own, _ in self.cubes)

    def cube(self, kind: str, step: Step = "monthly") -> xr.DataArray:
        if kind == "temperature" and not self.has(kind) and self.has("temperature_min"):
            low, high = (self.cube(f"temperature_{end}", step) for end in ("min", "max"))
            notices.note("temperature: the mean of temperature_min and temperature_max")
            mean = (low.variable.astype(np.float64) + high.variable) / 2
            return xr.DataArray(mean, max(low, high, key=np.ndim).coords)
        if not self.has(kind):
            hint = HINTS.get(kind, f"Give `{kind}`")
            raise InputError(f"{kind} is needed, but is not among the inputs. {hint}.")
        if (kind, step) not in self.cubes and step == "monthly":
            raise InputError(
                f"The daily record of {kind} is under two months long. Give a longer one."
            )
        if (kind, step) not in self.cubes:
            raise InputError(f"daily {kind} is needed, but the input is monthly. Give daily data.")
        self.used.add((kind, step))
        return self.cubes[kind, step]

    def months(self) -> xr.Variable:
        """The time coordinate, which all monthly cubes share."""
        return next(c for (_, step), c in self.cubes.items() if step == "monthly")["time"].variable

    def options_of(self, model: type[T]) -> T:
        self.used.add(model)
        return next((own for own in self.options if type(own) is model), None) or model()

    def soil(self) -> xr.Variable:
        self.used.add("awc")
        if self.awc is None:
            notices.warn(f"awc is not given, so the soil holds {DEFAULT_AWC:g} mm everywhere.")
        return xr.Variable((), DEFAULT_AWC) if self.awc is None else self.awc

    def area(self) -> xr.Variable:
        weights = space.area_weights(self.frame) if self.weights is None else self.weights
        return weights / weights.mean() if self.weights is None else weights

    def rain_status(self) -> xr.Variable:
        negative = xr.Variable((), False) if self.negative is None else self.negative
        return negative * np.int16(NEGATIVE_PRECIPITATION)

    def window(self, timeline: Timeline, least_years: bool = True) -> slice:
        """The steps of the calibration years."""
        self.used.add("calibration")
        covered = int(timeline.year[0]), int(timeline.year[-1])
        first, last = self.baseline.years or covered
        if first < covered[0] or last > covered[1]:
            raise InputError(
                f"calibration: {first} to {last} is not covered by the data and `period`, which run"
                f" from {timeline.span()}. Write years within [{covered[0]}, {covered[1]}]."
            )
        steps = timeline.between_years(first, last)
        if least_years:
            require_years((steps.stop - steps.start) / 12, f"calibration ({first} to {last})")
        self.settings["calibration_years"] = np.array([first, last], np.int32)
        notices.note(f"calibration: {first} to {last}")
        return steps

    def fit(self, names: Iterable[str], what: str, make: Callable[[], Variables]) -> Variables:
        """Parameters from the saved calibration if there is one, and else from `make`."""
        saved = self.baseline.saved
        if saved is None:
            fit = make()
            self.fitted |= fit
            return fit
        self.used.add("calibration")
        if any(name not in saved for name in names):
            raise InputError(
                f"calibration: {self.baseline.source} holds no fit for {what}. Run the baseline"
                " again with that among its products, or leave it out here."
            )
        self.settings["calibration_years"] = np.array(self.baseline.years, np.int32)
        self.settings["calibration_source"] = self.baseline.source
        return {name: saved.variables[name] for name in names}

    def setting(self, key: str, value: Any) -> None:
        """Record an option of the method, which a saved calibration must share."""
        text = "null" if value is None else str(value).lower()
        saved = self.baseline.saved
        if saved is not None and saved.attrs.get(key, text) != text:
            product, option = key.split("_", 1)
            raise InputError(
                f"calibration: {self.baseline.source} was made with the {product} option"
                f" `{option}: {saved.attrs[key]}`, and this run has `{option}: {text}`. Use the"
                " same, or calibrate again."
            )
        self.settings[key] = text

    def map(
        self,
        kernel: Callable[..., Cells],
        series: Mapping[str, xr.Variable],
        others: Mapping[str, xr.Variable],
        fields: Fields,
        coords: Mapping[str, Any],
        /,
        **constants: Any,
    ) -> Variables:
        """The `fields` and a status, from a kernel that is given the cells and the `constants`."""
        if clash := set(coords) & set(self.cell_dims):
            raise InputError(
                f"The input has a dimension '{clash.pop()}', as the result will. Rename it."
            )
        layout = {
            name: ({dim: len(coords[dim]) for dim in own.dims.split()}, np.dtype(own.dtype))
            for name, own in fields.items()
        }
        self.bytes_per_cell += sum(math.prod(s.values()) * t.itemsize for s, t in layout.values())
        task = partial(kernel, **constants)
        results = map_cells(task, series, others, layout, self.cell_dims, self.threads)
        for name, own in fields.items():
            results[name].attrs = own.described
        return results

    def rows(self, variable: xr.Variable, points: Mapping[Hashable, Array]) -> Array:
        """The series at some points of space, as (point and extra dimensions, time)."""
        whole = variable.set_dims(
            {"time": variable.sizes["time"], **self.frame.sizes} | variable.sizes
        )
        picked = whole.isel({dim: xr.Variable("point", at) for dim, at in points.items()})
        ordered = picked.transpose("point", *(d for d in self.cell_dims if d not in points), "time")
        return np.array(ordered.values.reshape(-1, ordered.shape[-1]), np.float64, order="C")

    def result(
        self, variables: Variables, coords: Variables, title: str, references: str, **attrs: Any
    ) -> xr.Dataset:
        """A product's Dataset: `index` and time first, space last, and the CF attributes."""
        last = space.space_dims(self.frame)
        first = ["index", "time", *(dim for dim in self.cell_dims if dim not in last)]
        marks = (
            {"synthetic": self.frame.attrs["synthetic"]} if "synthetic" in self.frame.attrs else {}
        )
        data = {}
        for name, variable in variables.items():
            variable = joined_status(variable) if name == "status" else variable
            leading = [dim for dim in first if dim in variable.dims and dim not in last]
            variable = variable.transpose(*leading, ..., *(d for d in last if d in variable.dims))
            data[name] = xr.Variable(variable.dims, variable.data, variable.attrs | marks)
            if "crs" in self.frame.coords and set(last) <= set(variable.dims):
                data[name].attrs["grid_mapping"] = "crs"
        dims = {dim for variable in data.values() for dim in variable.dims}
        own = {n: c.variable for n, c in self.frame.coords.items() if "time" not in c.dims}
        kept = {name: c for name, c in (own | coords).items() if set(c.dims) <= dims}
        header = {
            "Conventions": "CF-1.11",
            "title": f"SYNTHETIC data: {title}" if marks else title,
            "source": f"drought-grid {__version__}",
            "history": "computed by drought-grid",
            "references": references,
            "format_version": np.int32(FORMAT_VERSION),
        }
        return xr.Dataset(data, kept, header | marks | self.settings | attrs)
