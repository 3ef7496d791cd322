"""What a config may say. The JSON Schema and the config reference are made from these models."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from dask.utils import parse_bytes
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationError,
    create_model,
    model_validator,
)

from drought_grid.config.yaml_text import read_yaml
from drought_grid.core.errors import ConfigError
from drought_grid.core.options import (
    KeyPath,
    Options,
    Years,
    as_list,
    dotted,
    one_of,
    problems,
    year_range,
)
from drought_grid.engine.option_types import OrNone
from drought_grid.engine.product import PRODUCTS
from drought_grid.inputs.options import Source, Texts
from drought_grid.inputs.prepare import soil

Format = Literal["netcdf", "geotiff", "zarr"]
FORMAT_ALIASES = {"nc": "netcdf", "tif": "geotiff", "tiff": "geotiff", "gtiff": "geotiff"}
SERIES = ("precipitation", "temperature", "temperature_min", "temperature_max", "pet", "index")
LEAST_MEMORY = 1_000_000


def _awc(given: Any) -> Any:
    value = None if isinstance(given, dict | list) else soil.constant_awc(given)
    if value is None:
        return given if given is None else Source.model_validate(given)
    if not isinstance(given, str) and value < 2 * soil.USUAL_AWC[0]:
        raise ValueError(f"found {given}, without a unit. Write `{given} in` or `{given} mm`")
    return value


def _degrees(given: Any) -> Any:
    try:
        if isinstance(given, dict):
            return {str(name): float(value) for name, value in given.items()}
        return given if given is None else float(given)
    except (TypeError, ValueError):
        raise ValueError(
            f"found {given!r:.60}. Write degrees, as in 47.5 or {{Szeged: 46.3}}"
        ) from None


def _calibration(given: Any) -> Any:
    named = isinstance(given, str | os.PathLike) and re.search(
        r"[^\d\s.,:/–—-]", str(given).replace("to", "")
    )
    return given if given is None else str(given) if named else year_range(given)


def _memory(given: Any) -> str:
    try:
        size = parse_bytes(str(given))
    except (ValueError, OverflowError):
        size = 0
    if size < LEAST_MEMORY:
        raise ValueError(f"found {given!r}. Write a size of 1MB or more with its unit, as in 4GB")
    return str(given)


def _scheduler(given: str) -> str:
    if not re.fullmatch(r"threads|distributed|tcp://[^\s/]+:\d{1,5}", given):
        raise ValueError(f"found {given!r}. Valid values: threads, distributed, tcp://host:8786")
    return given


def _text(given: Any) -> Any:
    return str(given) if isinstance(given, int | os.PathLike) else given


Input = Annotated[
    Source | None,
    BeforeValidator(lambda given: given, json_schema_input_type=str | list[str] | Source | None),
]
Degrees = Annotated[
    Any, PlainValidator(_degrees, json_schema_input_type=float | dict[str, float] | None)
]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-360, le=360)]


class Inputs(Options):
    """The data. Each series is a path, a glob, a list of them, or the long form."""

    precipitation: Input = Field(None, description="Daily or monthly precipitation.")
    temperature: Input = Field(None, description="Mean temperature.")
    temperature_min: Input = Field(None, description="Minimum temperature.")
    temperature_max: Input = Field(None, description="Maximum temperature.")
    pet: Input = Field(None, description="Potential evapotranspiration, used as it is.")
    index: Input = Field(None, description="A ready-made monthly index, with its `kind`.")
    awc: Annotated[
        Any, PlainValidator(_awc, json_schema_input_type=float | str | Source | None)
    ] = Field(
        None, description="The soil's water capacity: `150 mm`, `6 in` or a map. Default: 150 mm."
    )
    latitude: Degrees = Field(None, description="For stations without one; or one per name.")
    longitude: Degrees = Field(None, description="The same, for `output.interpolate`.")
    crs: Annotated[str | None, BeforeValidator(_text, json_schema_input_type=str | int | None)] = (
        Field(None, description="For a projected grid without one, as in `EPSG:3035`.")
    )

    @property
    def series(self) -> dict[str, Source]:
        return {kind: getattr(self, kind) for kind in SERIES if getattr(self, kind)}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.series:
            raise ValueError("no data are named. Write, for example, `precipitation: rain.nc`")
        if self.index and not self.index.kind:
            raise ValueError(
                "index needs its kind. Write `index: {path: FILE, kind: palmer}` (or standardized)"
            )
        return self


class Region(Options):
    """The cells whose centres lie in a box, in degrees. `west` above `east` spans the date line."""

    west: Longitude = Field(description="Degrees east.")
    south: Latitude = Field(description="Degrees north.")
    east: Longitude = Field(description="Degrees east.")
    north: Latitude = Field(description="Degrees north.")

    @model_validator(mode="after")
    def _upright(self) -> Self:
        if self.south > self.north:
            raise ValueError(f"south ({self.south:g}) is above north ({self.north:g}). Swap them")
        if 0 < self.west - self.east < 90:
            raise ValueError(f"west ({self.west:g}) is east of east ({self.east:g}). Swap them")
        return self


class Site(Options):
    """A point that gets tables, and curves in the report, from the cell that holds it."""

    lat: Latitude
    lon: Longitude


class Output(Options):
    """What is written, and where."""

    directory: Annotated[str, BeforeValidator(_text)] = Field(
        "out", min_length=1, description="Relative to the config. `--out` replaces it."
    )
    formats: Annotated[
        list[Annotated[Format, one_of(Format, FORMAT_ALIASES)]], BeforeValidator(as_list)
    ] = Field(["netcdf", "geotiff"], description="Zarr needs the `cluster` extra.")
    report: bool = Field(True, description="Write `report.html`.")
    geotiff_variables: Texts | None = Field(
        None, description="The variables to export. Default: all but parameters and matrices."
    )
    interpolate: Annotated[Annotated[float, Field(gt=0, le=30)] | None, OrNone] = Field(
        None, description="Map station results by inverse distance, on cells of this many degrees."
    )


class Compute(Options):
    """How the work is done. No result depends on it."""

    workers: int | None = Field(
        None, ge=1, le=4096, description="Default: the cores that may be used."
    )
    memory: Annotated[str, BeforeValidator(_memory)] = Field(
        "2GB", description="For the tiles in hand. The libraries take about 0.4 GB more."
    )
    scheduler: Annotated[str, AfterValidator(_scheduler)] = Field(
        "threads", description="`threads`, `distributed` for a local cluster, or `tcp://host:8786`."
    )

    @property
    def budget(self) -> int:
        return parse_bytes(self.memory)


_product_fields: dict[str, Any] = {
    name: (
        Annotated[
            product.options,
            BeforeValidator(lambda given: given, json_schema_input_type=product.options | None),
        ],
        None,
    )
    for name, product in PRODUCTS.items()
}
Products = create_model(
    "Products", __base__=Options, __doc__="The results to write.", **_product_fields
)


def _listed(given: Any) -> Any:
    """`[spi, scpdsi]` and `spi: true` also ask for products with their defaults."""
    if isinstance(given, str | list):
        items = [item if isinstance(item, dict) else {str(item): None} for item in as_list(given)]
        given = {name: options for item in items for name, options in item.items()}
    if not given:
        raise ValueError(f"none is listed. Valid keys: {', '.join(PRODUCTS)}")
    return (
        {k: None if v is True else v for k, v in given.items()}
        if isinstance(given, dict)
        else given
    )


class Config(Options):
    """A drought-grid config. Paths are relative to the config's own folder."""

    inputs: Inputs = Field(description="The data.")
    period: Years | None = Field(
        None, description="First and last year. Default: all that the inputs share."
    )
    region: Region | None = Field(None, description="A box to cut the inputs to.")
    calibration: Annotated[
        Any, PlainValidator(_calibration, json_schema_input_type=tuple[int, int] | str | None)
    ] = Field(
        None,
        description="The years to fit on, or an earlier `calibration.nc`. Default: the period.",
    )
    sites: Annotated[dict[str, Site], BeforeValidator(lambda given: given or {})] = Field(
        {}, description="Names, each with `lat` and `lon`."
    )
    products: Annotated[Products, BeforeValidator(_listed)] = Field(
        description="What to write, each with its options."
    )
    output: Output = Field(Output(), description="Files and formats.")
    compute: Compute = Field(Compute(), description="Workers and memory.")

    @property
    def listed(self) -> dict[str, Options]:
        options = {name: getattr(self.products, name) for name in PRODUCTS}
        return {name: own for name, own in options.items() if own is not None}

    def resolved(self) -> dict[str, Any]:
        """With every default filled in, as a config that gives the same run."""
        plain = self.model_dump(mode="json", exclude={"products"})
        if isinstance(self.inputs.awc, float):
            plain["inputs"]["awc"] = f"{self.inputs.awc!r} mm"
        return plain | {
            "products": {n: own.model_dump(mode="json") for n, own in self.listed.items()}
        }


def _validated(data: Any, origin: str, lines: dict[KeyPath, int]) -> Config:
    if not isinstance(data, Mapping):
        raise ConfigError(
            f"{origin} must hold the keys `inputs` and `products`. `drought-grid init FILE`"
            " writes a config."
        )
    try:
        return Config.model_validate(dict(data))
    except ValidationError as error:
        path, problem = next(problems(error))
        known = [lines[path[:n]] for n in range(len(path), 0, -1) if path[:n] in lines]
        place = f"{origin}, line {known[0]}" if known else origin
        raise ConfigError(f"{place}: {dotted(path)}: {problem}") from None


def load_config(source: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[Config, Path]:
    """The config, and the folder to which its paths are relative."""
    if isinstance(source, Mapping):
        return _validated(source, "The config", {}), Path.cwd()
    path = Path(os.path.expanduser(source))
    data, lines = read_yaml(path)
    return _validated(data, str(path), lines), Path(os.path.abspath(path)).parent


def schema() -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Config.model_json_schema()}
