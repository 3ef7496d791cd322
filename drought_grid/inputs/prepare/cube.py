"""From the variables of an input's files to a cube: one time axis, one grid, our units, checked."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.inputs.cf.units import Unit
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.options import Reading
from drought_grid.inputs.prepare import climate_guard, plausibility, sampling, subdaily
from drought_grid.inputs.prepare.conversion import conversion_of
from drought_grid.inputs.prepare.joining import Joined, Source, joined_in_dask
from drought_grid.inputs.prepare.matching import same_cells
from drought_grid.inputs.prepare.meaning import Meaning, meaning_of
from drought_grid.inputs.prepare.plausibility import Claim, Verdict
from drought_grid.inputs.prepare.time_axis import TimeAxis, time_axis
from drought_grid.inputs.providers import era5

# What our own results and readings say about themselves.
CARRIED_ATTRS = ("synthetic", "pet_method", "packing_step")
INDEX_ATTRS = (
    "index_kind",
    "spi_scale",
    "spi_distribution",
    "spi_fit",
    "calibration_years",
    "calibration_source",
    "long_name",
)


@dataclass
class SameUnits:
    """The sources of an input that are in the same units, and so are checked together."""

    kind: str
    origin: str
    spec: Reading
    axis: TimeAxis
    frame: xr.DataArray
    meaning: Meaning
    sources: list[Source]

    @property
    def unit(self) -> Unit:
        return self.meaning.unit or Unit(QUANTITIES[self.kind], per="step")

    def factors(self, steps: Array) -> Array:
        """What makes a step's value a monthly or daily one: for an hour's amount, a rate."""
        in_a_day = self.axis.per_day if self.unit.per == "step" else 1
        return self.unit.factors(self.axis.lengths[steps // self.axis.per_day]) * in_a_day

    def add(self, variable: FileVariable, steps: Array) -> None:
        frame, own = self.frame, variable.frame
        order = same_cells(frame, own, frame.dims) if frame.ndim == own.ndim else None
        if order is None:
            raise InputError(
                f"{variable.origin} is on {space.describe(own)}, but the first file of {self.kind}"
                f" is on {space.describe(frame)}. The files of one input must share their cells."
            )
        factors = np.where(self.axis.cut_short(variable, steps), np.nan, self.factors(steps))
        conversion = conversion_of(variable.data, self.unit, self.spec.missing)
        places = {str(dim): order[dim] for dim in frame.dims}
        self.sources.append(Source(variable, steps, places, factors, conversion))

    def _sampled(self, effort: sampling.Effort) -> tuple[Any, Claim]:
        """A sample, which is lazy if the input is in Dask, and what is said of it."""
        first, per_day, kind = self.sources[0], self.axis.per_day, self.kind
        start = min(int(source.steps.min()) for source in self.sources) // per_day
        stop = max(int(source.steps.max()) for source in self.sources) // per_day + 1
        line, in_dask = self.axis.timeline.cut(start, stop), first.variable.data.chunks is not None
        sizes = {dim: order.size for dim, order in first.order.items()}
        chunks = {} if first.in_memory else first.stored_chunks
        steps, *cells = sampling.chosen(line, sizes, chunks, per_day, effort, together=in_dask)
        slots = np.arange(-1 if per_day > 1 else 0, per_day)
        rows = ((start + steps[:, None]) * per_day + slots).ravel().clip(0)
        if in_dask:
            sample = joined_in_dask(self.sources, self.axis.size, False)
            sample = sample[rows.min() : rows.max() + 1]
            for dimension, positions in enumerate(cells, 1):
                sample = np.take(sample, positions, dimension)
            sample = sample.rechunk(-1)[rows - rows.min()]
        else:
            sample = Joined(self.sources, self.axis.size, False).read([rows, *cells])
        year, running = sampling.steps_per_year(line), self.spec.running_totals
        claim = Claim(
            kind, self.origin, self.meaning.text, self.unit.quantity.units, *self.meaning[2:],
            line.step, year * (line.size >= year), self.factors(rows), self.unit.offset,
            first.conversion.valid, _places(self.frame, cells, first.variable), per_day,
            running if per_day > 1 and self.unit.per == "step" else False,
            era5.leaves_period_open(first.variable.variable, self.unit),
        )  # fmt: skip
        return sample, claim

    def _refuse_unit(self) -> None:
        variable, text, values = self.sources[0].variable, self.meaning.text, ""
        if variable.data.chunks is None:
            sample, claim = self._sampled(sampling.GLANCE)
            values = f" {plausibility.shown(claim.stored(sample.reshape(len(sample), -1)))}."
        found = f"units '{text}', which are not known for {self.kind}" if text else "no units"
        raise InputError(
            f"{variable.origin}: '{variable.variable}' has {found}.{values} Write"
            f" {QUANTITIES[self.kind].examples} for this input, or set the array's `units`"
            " attribute."
        )

    def verdict(self) -> Any:
        """Of a glance, or if that leaves a doubt, of a larger sample. For Dask input, a task."""
        if self.meaning.unit is None:
            self._refuse_unit()
        if self.sources[0].variable.data.chunks is not None:
            from dask.delayed import delayed

            return delayed(plausibility.judge, pure=True)(*self._sampled(sampling.SCRUTINY))
        with notices.gather() as said, suppress(InputError):
            verdict = plausibility.judge(*self._sampled(sampling.GLANCE), climate_guard.FAR / 2)
            if verdict.informed and not said.warnings:
                return verdict
        return plausibility.judge(*self._sampled(sampling.SCRUTINY))


def _places(frame: xr.DataArray, cells: list[Array], like: FileVariable) -> Any:
    if "lat" not in frame.coords or "lon" not in frame.coords or "synthetic" in like.data.attrs:
        return None
    chosen = dict(zip(frame.dims, cells, strict=True))
    sizes = {dim: positions.size for dim, positions in chosen.items()}
    lat, lon = (frame[n].variable.isel(chosen, missing_dims="ignore") for n in ("lat", "lon"))
    return tuple(own.set_dims(sizes).values.astype(np.float64).ravel() for own in (lat, lon))


def _values(groups: list[SameUnits], axis: TimeAxis, kind: str) -> Any:
    sources = [source for group in groups for source in group.sources]
    verdicts: list[Verdict] = [group.verdict() for group in groups]
    if sources[0].variable.data.chunks is not None:
        values = joined_in_dask(sources, axis.size, verdicts[0][0])
        days = axis.per_day > 1
        return subdaily.days_in_dask(values, kind, axis.per_day, verdicts[0][1]) if days else values
    joined = Joined(sources, axis.size, all(verdict.within_valid for verdict in verdicts))
    joined.refuse_conflicts(axis.label)
    if axis.per_day == 1:
        return joined.wrapped()
    if len(running := {verdict.running for verdict in verdicts}) > 1:
        raise InputError(f"{groups[0].origin}: only some files hold running totals. Give one kind.")
    how = "last of the running totals" if True in running else QUANTITIES[kind].method
    notices.note(f"{kind}: each day is the {how} of its {axis.per_day} steps")
    return subdaily.Days(joined, kind, axis.per_day, True in running).wrapped()


def _attrs(groups: list[SameUnits]) -> dict[str, Any]:
    first, spec = groups[0].sources[0].variable, groups[0].spec
    quantity, given = groups[0].unit.quantity, first.data.attrs
    if any(group.unit.quantity.units != quantity.units for group in groups):
        units = " and ".join(f"'{group.meaning.text}'" for group in groups)
        raise InputError(f"{groups[0].origin}: the files mix {units}. Narrow the path.")
    carried = CARRIED_ATTRS + (INDEX_ATTRS if quantity.ready_made else ())
    packing = max(
        source.conversion.packing_step * np.fmax.reduce(np.abs(source.factors), initial=0)
        for group in groups
        for source in group.sources
    )
    height = quantity.heights is not None and (spec.height or given.get("height"))
    own = {
        "units": quantity.units,
        "packing_step": float(packing / groups[0].axis.per_day),
        "index_kind": spec.kind,
        "height": float(height or 0),
        "grid_mapping": "crs" if "crs" in first.frame.coords else None,
    }
    return {key: given[key] for key in carried if key in given} | {
        key: value for key, value in own.items() if value
    }


def cube_of(variables: list[FileVariable], kind: str, spec: Reading) -> xr.DataArray:
    """Daily or monthly, in our units, but not yet cleaned. A file stays unread, and Dask lazy."""
    first, quantity = variables[0], QUANTITIES[kind]
    origin = first.origin + (f" (and {len(variables) - 1} more)" if len(variables) > 1 else "")
    axis, steps = time_axis(variables, kind, spec, origin)
    line, frame = axis.timeline, first.frame
    by_units: dict[tuple[str, str], SameUnits] = {}
    for variable, own_steps in zip(variables, steps, strict=True):
        if (key := (variable.variable, variable.units)) not in by_units:
            meaning = meaning_of(variable, kind, spec, line.step)
            by_units[key] = SameUnits(kind, origin, spec, axis, frame, meaning, [])
        by_units[key].add(variable, own_steps)
    groups = list(by_units.values())
    try:
        values, text = _values(groups, axis, kind), groups[0].meaning.text
    except subdaily.StampsError:
        if spec.stamps:
            raise
        return cube_of(variables, kind, spec.model_copy(update={"stamps": "end"}))
    notices.note(
        f"{kind}: '{first.variable}' of {origin}, {'in ' + text if text else 'without units'};"
        f" {line.step}, {line.span()}, {line.calendar} calendar;"
        f" {space.describe(frame, tuple(map(str, frame.dims)))}"
    )
    cube = xr.DataArray(
        xr.Variable(("time", *frame.dims), values, _attrs(groups)),
        {"time": line.coordinate(), **{name: c.variable for name, c in frame.coords.items()}},
        name=first.variable if quantity.ready_made else kind,
    )
    chunks = groups[0].sources[0].stored_chunks
    chunks |= {"time": -(-chunks["time"] // axis.per_day)} if "time" in chunks else {}
    cube.encoding = {"preferred_chunks": chunks, "units_accepted": True, "per_day": axis.per_day}
    return cube
