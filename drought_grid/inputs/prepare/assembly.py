"""From recognised parts to a cube: one time axis, one grid, our units, checked."""

from typing import Any

import numpy as np
import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.arrays import Array
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.timeline import Timeline
from drought_grid.inputs.cf import units
from drought_grid.inputs.cf.time import regular_axis
from drought_grid.inputs.file_variable import FileVariable
from drought_grid.inputs.options import Reading
from drought_grid.inputs.prepare import plausibility
from drought_grid.inputs.prepare.conversion import Conversion
from drought_grid.inputs.prepare.joining import Joined, Layer
from drought_grid.inputs.prepare.matching import same_cells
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


def _packing_step(part: FileVariable) -> float:
    encoding = part.data.encoding
    packed = np.dtype(encoding.get("dtype", "f4")).kind in "iu"
    return abs(float(np.ravel(encoding.get("scale_factor", 0))[0])) if packed else 0.0


def _layer(
    part: FileVariable,
    steps: Array,
    frame: xr.DataArray,
    timeline: Timeline,
    kind: str,
    spec: Reading,
) -> Layer:
    order = same_cells(frame, part.frame, frame.dims) if frame.ndim == part.frame.ndim else None
    if order is None:
        raise InputError(
            f"{part.origin} is on {space.describe(part.frame)}, but the first file of {kind} is"
            f" on {space.describe(frame)}. The files of one input must share their cells."
        )
    text = spec.units or part.units
    unit = units.Unit(QUANTITIES[kind]) if kind == "index" else units.parse(text, kind)
    unit = unit and era5.amended(unit, part.variable, timeline.step == "monthly", kind)
    if unit and unit.per == "month" and timeline.step == "daily":
        raise InputError(
            f"{part.origin}: the units are '{text}', but the time step is daily."
            " Write `units: mm` if each value is one day's amount."
        )
    packing = _packing_step(part)
    narrow = part.data.dtype == np.float32 or (packing and part.data.encoding["dtype"].itemsize < 4)
    missing = list(spec.missing)
    for key in ("missing_value", "_FillValue", "fill_value"):  # left undecoded
        if np.asarray(part.data.attrs.get(key, "")).dtype.kind in "iuf":
            missing += [v for v in np.ravel(part.data.attrs[key]).tolist() if np.isfinite(v)]
    dtype = np.dtype("float32" if narrow else "float64")
    conversion = Conversion(
        unit.offset if unit else 0, tuple(missing), packing, kind == "precipitation", dtype
    )
    factors = (unit or units.Unit(QUANTITIES[kind], per="step")).factors(timeline)
    layer = Layer(
        part, steps, list(order.values()), tuple(map(str, frame.dims)), factors, conversion
    )
    if unit is None:
        found = f"units '{text}', which are not known for {kind}" if text else "no units"
        lazy = part.data.chunks is not None
        values = (
            ""
            if lazy
            else f" {plausibility.shown(plausibility.sample([layer], timeline.step)[0])}."
        )
        raise InputError(
            f"{part.origin}: '{part.variable}' has {found}.{values} Write"
            f" {QUANTITIES[kind].examples} for this input, or set the array's `units` attribute."
        )
    return layer


def _guarded(block: Array, _verdict: None) -> Array:
    return block


def _check_sample(
    raw: Array, layer_factors: Array, conversion: Conversion, claim: plausibility.Claim
) -> None:
    values = conversion.unmarked(raw, layer_factors)
    plausibility.check(raw.reshape(len(raw), -1), values.reshape(len(raw), -1), claim)


def _from_dask(layer: Layer, timeline: Timeline, claim: plausibility.Claim | None) -> Any:
    """The same conversion as in `Joined`, as Dask tasks. The units are checked when they run."""
    import dask.array as da
    from dask.delayed import delayed

    if np.unique(layer.steps).size < layer.steps.size:
        raise InputError(f"{layer.part.origin} has duplicate time steps. Drop them first.")
    raw = layer.part.data.set_dims(("time", *layer.dims)).data
    raw = raw if raw.dtype.kind == "f" else raw.astype(np.float64)
    factors = layer.factors_of(np.arange(layer.steps.size))
    chunks = (raw.chunks[0], *[1] * len(layer.dims))
    meta = np.empty((0,) * raw.ndim, layer.conversion.dtype)
    values = da.map_blocks(
        layer.conversion.__call__, raw, da.from_array(factors, chunks), meta=meta
    )
    if claim is not None:
        # Every block waits for the sample, so it is drawn from a few chunks only.
        cut = slice(0, 24 if timeline.step == "monthly" else 366)
        blocks = [plausibility.spread(count + 2, 5)[1:-1] - 1 for count in raw.numblocks[1:]]
        sample = raw[cut]
        for axis, chosen in enumerate(blocks, 1):
            sample = sample.blocks[(*[slice(None)] * axis, chosen.tolist())]
        strides = [
            slice(None, None, max(n // plausibility.SAMPLED_CELLS, 1)) for n in sample.shape[1:]
        ]
        verdict = delayed(_check_sample, pure=True)(
            sample[:, *strides], factors[cut], layer.conversion, claim
        )
        values = values.map_blocks(_guarded, verdict, meta=meta)
    if not np.array_equal(layer.steps, np.arange(timeline.size)):
        labelled = xr.DataArray(values, {"time": layer.steps}, ("time", *layer.dims))
        values = labelled.reindex(time=np.arange(timeline.size)).data
    return values


def assemble(parts: list[FileVariable], kind: str, spec: Reading) -> xr.DataArray:
    """In our units, but not yet cleaned. A file stays unread, and Dask input lazy."""
    first = parts[0]
    origin = first.origin + (f" (and {len(parts) - 1} more)" if len(parts) > 1 else "")
    timeline, steps = regular_axis([part.stamps for part in parts if part.stamps], spec, origin)
    layers = [
        _layer(p, s, first.frame, timeline, kind, spec) for p, s in zip(parts, steps, strict=True)
    ]
    text = spec.units or first.units
    # Arithmetic drops the encoding, so what a user has rescaled is doubted again.
    vouched = first.data.encoding.get("units_accepted") or "pet_method" in first.data.attrs
    form = unit.quantity if (unit := units.parse(text, kind)) else QUANTITIES[kind]
    claim = plausibility.Claim(kind, timeline.step, text, origin, bool(spec.units or vouched), form)
    joined = Joined(layers, timeline)
    if first.data.chunks is not None:
        values = _from_dask(layers[0], timeline, claim)
        for layer in layers[1:]:
            values = np.where(np.isfinite(values), values, _from_dask(layer, timeline, None))
    else:
        for units_text in {layer.part.units for layer in layers}:
            alike = [layer for layer in layers if layer.part.units == units_text]
            plausibility.check(*plausibility.sample(alike, timeline.step), claim)
        joined.refuse_conflicts()
        values = joined.wrapped()
    absent = timeline.size - np.unique(np.concatenate(steps)).size
    if absent:
        notices.warn(
            f"{kind}: {absent} of the steps from {timeline.span()} are absent, and count as gaps."
        )
    notices.note(
        f"{kind}: '{first.variable}' of {origin}, {'in ' + text if text else 'without units'};"
        f" {timeline.step}, {timeline.span()}, {timeline.calendar} calendar;"
        f" {space.describe(first.frame, tuple(map(str, first.frame.dims)))}"
    )
    carried = CARRIED_ATTRS + (INDEX_ATTRS if kind == "index" else ())
    attrs = {key: first.data.attrs[key] for key in carried if key in first.data.attrs}
    attrs["units"] = form.units
    if form.heights is not None and (height := spec.height or first.data.attrs.get("height")):
        attrs["height"] = float(height)
    if packing := max(
        layer.conversion.packing_step * np.abs(layer.factors).max() for layer in layers
    ):
        attrs["packing_step"] = float(packing)
    if spec.kind:
        attrs["index_kind"] = spec.kind
    coords = {name: coord.variable for name, coord in first.frame.coords.items()}
    data = xr.DataArray(
        xr.Variable(("time", *first.frame.dims), values, attrs),
        {"time": timeline.coordinate(), **coords},
        name=first.variable if kind == "index" else kind,
    )
    data.encoding = {"preferred_chunks": layers[0].stored_chunks, "units_accepted": True}
    return data
