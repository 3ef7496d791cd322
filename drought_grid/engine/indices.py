"""The monthly index, or the several, on which events, frequency and markov are computed."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT
from pydantic import PlainValidator

from drought_grid.core.errors import ConfigError, InputError
from drought_grid.core.options import Options, as_list
from drought_grid.core.timeline import Timeline
from drought_grid.engine.analysis import Study, shared
from drought_grid.engine.calls import frame_of
from drought_grid.engine.fields import axes
from drought_grid.engine.ufunc import Variables
from drought_grid.inputs.opening import understand
from drought_grid.inputs.options import IndexKind
from drought_grid.inputs.prepare.align import align
from drought_grid.products.shared import palmer
from drought_grid.products.spei import spei_at
from drought_grid.products.spi import spi_at

Indices = xr.DataArray | xr.Dataset | Sequence[xr.DataArray]
PALMER_PRODUCT = {name: product for product, names in palmer.SERIES.items() for name in names}
THRESHOLDS = {"palmer": -1.0, "standardized": 0.0}
KIND_BY_NAME = {"palmer": r"p[dhm]di|pdsi|palmer", "standardized": r"(?<![a-z])spe?i(?![a-z])"}


def _index_names(value: Any) -> str | list[str]:
    names = [
        re.sub(r"^(spe?i)[-_ ]?0*(?=\d)", r"\1_", str(n).strip().lower()) for n in as_list(value)
    ]
    for name in names or [""]:
        scale = re.fullmatch(r"spe?i_(\d+)", name)
        if name not in (*PALMER_PRODUCT, "input") and not (scale and 1 <= int(scale[1]) <= 120):
            raise ValueError(
                f"found '{name}'. Valid values: {', '.join(PALMER_PRODUCT)}, spi_1, spi_3 and so on"
                " up to spi_120, the same for spei, and input"
            )
    return list(dict.fromkeys(names)) if isinstance(value, list | tuple) else names[0]


IndexNames = Annotated[
    str | list[str], PlainValidator(_index_names, json_schema_input_type=str | list[str])
]


class Index(NamedTuple):
    name: str
    values: xr.Variable
    timeline: Timeline

    @property
    def kind(self) -> str:
        named = (
            kind for kind, known in KIND_BY_NAME.items() if re.search(known, self.name.lower())
        )
        kind = self.values.attrs.get("index_kind") or next(named, None)
        if kind not in THRESHOLDS:
            raise InputError(
                f"It is not known what kind of index '{self.name}' is. Give `kind`: palmer, or"
                " standardized for one like the SPI."
            )
        return str(kind)

    def threshold(self, chosen: float | None) -> float:
        return THRESHOLDS[self.kind] if chosen is None else chosen


@shared
def index_named(study: Study, name: str) -> Index:
    if name == "input":
        cube = study.cube("index")
        return Index(name, cube.variable, Timeline.of(cube))
    if name in PALMER_PRODUCT:
        variables = palmer.indices(study, PALMER_PRODUCT[name])
    else:
        family, scale = name.split("_")
        variables = {"spi": spi_at, "spei": spei_at}[family](study, int(scale))
    return Index(name, variables[name], Timeline.of(study.cube("precipitation")))


def over_indices(
    study: Study,
    names: str | list[str],
    analyse: Callable[[Index], tuple[Variables, Variables]],
    title: str,
    references: str,
) -> xr.Dataset:
    """The result for one index; or for a list of them, along a leading `index` dimension."""
    parts = [analyse(index_named(study, name)) for name in as_list(names)]
    if isinstance(names, str):
        return study.result(*parts[0], title, references, index=names)
    coords = {name: coord for _, own in parts for name, coord in own.items()} | axes(index=names)
    variables = {}
    for name, model in {n: v for own, _ in reversed(parts) for n, v in own.items()}.items():
        layers = [own[name] if name in own else xr.full_like(model, np.nan) for own, _ in parts]
        sizes = max(layers, key=lambda layer: layer.ndim).sizes
        variables[name] = xr.Variable.concat(
            [layer.set_dims(dict(sizes)) for layer in layers], "index"
        )
        variables[name].attrs = model.attrs
    return study.result(variables, coords, title, references)


def _arrays(data: Indices, index: Any, default: str) -> tuple[list[Any], bool]:
    """The chosen arrays, and whether they were asked for as a list."""
    if not isinstance(data, xr.Dataset):
        return (list(data), True) if isinstance(data, list | tuple) else ([data], False)
    timed = [str(name) for name in data.data_vars if "time" in data[name].dims]
    timed = [name for name in timed if "index_kind" in data[name].attrs] or timed
    names = as_list(index or (timed[0] if len(timed) == 1 else default))
    for name in names:
        if name not in data:
            raise ConfigError(
                f"index: the dataset has no '{name}'. Valid values: {', '.join(timed)}."
            )
    return [data[name] for name in names], isinstance(index, list | tuple)


def study_of_indices(data: Indices | None, index: Any, kind: str | None, options: Options) -> Study:
    """A study of ready-made indices. `options` gets their names as its `index`."""
    if kind is not None and kind not in get_args(IndexKind):
        raise ConfigError(f"kind: found {kind!r}. Valid values: palmer, standardized.")
    data, index = (index, None) if data is None else (data, index)
    arrays, listed = _arrays(data, index, getattr(options, "index"))  # noqa: B009
    cubes = {}
    for position, array in enumerate(arrays, 1):
        cube = understand(array, "index")
        if Timeline.of(cube).step != "monthly":
            raise InputError("The index is daily. Give one value per month.")
        name = f"{cube.name}_{position}" if cube.name in cubes else str(cube.name)
        cubes[name] = cube.assign_attrs(index_kind=kind) if kind else cube
    if not cubes:
        raise InputError("The list of indices is empty.")
    cubes = align(cubes)
    names = list(cubes) if listed else next(iter(cubes))
    study = Study(
        frame_of(cubes.values()),
        {},
        [options.model_copy(update={"index": names})],
        threads=CPU_COUNT,
    )
    for name, cube in cubes.items():
        study.memo["index_named", name] = Index(name, cube.variable, Timeline.of(cube))
    return study


def all_indices(study: Study, names: str | Iterable[str]) -> list[Index]:
    return [index_named(study, name) for name in as_list(names)]
