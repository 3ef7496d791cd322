"""`init`: a commented config for the files that a user has."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

import xarray as xr

from drought_grid.core import notices, space
from drought_grid.core.errors import InputError
from drought_grid.core.quantities import QUANTITIES, SERIES
from drought_grid.core.status import MIN_SAMPLE
from drought_grid.core.text import listing
from drought_grid.core.timeline import Timeline
from drought_grid.engine.indices import takes_any_index
from drought_grid.engine.product import all_products, product, requirements
from drought_grid.inputs import names
from drought_grid.inputs.files import CELL_TABLE, Unpacker, expand
from drought_grid.inputs.opening import open_files, with_frame
from drought_grid.inputs.options import Reading
from drought_grid.inputs.prepare.weather import inputs_for
from drought_grid.inputs.readers import DataFile

KINDS = tuple(QUANTITIES)
SUGGESTED_UNITS = {
    "precipitation": "mm, 0.1 mm, inches or 0.01 in",
    "pet": "mm or inches",
    "awc": "mm or inches",
}
Entry = dict[str, Any]


def _by_file_name(path: Path) -> str | None:
    words = [word for word in re.split(r"[\W_\d]+", path.stem) if len(word) > 1]
    kinds = {names.by_name(word) for word in words} - {None}
    kinds |= {"precipitation"} if "chirp" in path.name.lower() else set()
    return kinds.pop() if len(kinds) == 1 else None


def _kinds_in(file: DataFile) -> dict[str, str | None]:
    """What the file holds, and the variable to name if that is not plain."""
    variables = file.reader.variables(file)
    found = {kind: names.candidates(kind, variables) for kind in KINDS}
    if found.get("precipitation"):
        del found["index"]
    named = file.reader.stations
    kinds = {k: own[0] if len(own) > 1 or named else None for k, own in found.items() if own}
    kinds = {k: own for k, own in kinds.items() if k in SERIES or not named}
    if kinds:
        return kinds
    guess = _by_file_name(file.path) or ("precipitation" if named else None)
    return {guess: None} if guess else {}


def _shared_start(texts: list[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)


def _path_entry(paths: list[Path]) -> str | list[str]:
    """Absolute, so that the config runs wherever it is saved; a glob if one gives just these."""
    texts = [path.as_posix() for path in paths]
    if len(texts) > 3:
        start, end = _shared_start(texts), _shared_start([text[::-1] for text in texts])[::-1]
        pattern = f"{start.rstrip('0123456789')}*{end.lstrip('0123456789')}"
        if (
            "[" not in pattern
            and "/" not in end
            and set(expand([pattern], Path(), "")) == set(paths)
        ):
            return pattern
    return texts[0] if len(texts) == 1 else texts


def _tried(kind: str, files: list[DataFile], entry: Entry) -> tuple[xr.DataArray | None, str]:
    """The input as a run would read it, or what stands in the way."""
    spec = Reading.checked(**entry)
    try:
        cube = open_files(files, kind, spec, None)
        cube = with_frame(cube) if QUANTITIES[kind].timed else cube
    except InputError as error:
        if not files[0].reader.stations and "`" not in str(error):
            raise
        return None, " ".join(str(error).split())
    return cube, ""


def _input_lines(
    kind: str, files: list[DataFile], entry: Entry, cube: xr.DataArray | None, problem: str
) -> Iterator[str]:
    entry = {"path": _path_entry(list(dict.fromkeys(file.source for file in files)))} | entry
    seen = (
        f"  # {Timeline.of(cube).step}, {Timeline.of(cube).span()}"
        if cube is not None and kind in SERIES
        else ""
    )
    yield f"  {kind}:{seen}"
    for key, value in entry.items():
        yield f"    {key}: {json.dumps(value, ensure_ascii=False)}"
    if problem:
        yield f"    # TO FILL IN. {problem}"
    if "units" in problem:
        yield f"    # units: {SUGGESTED_UNITS.get(kind, 'degC, K or degF')}"


def _product_lines(cubes: dict[str, xr.DataArray | None]) -> Iterator[str]:
    lines = [Timeline.of(c) for kind, c in cubes.items() if c is not None and kind in SERIES]
    months = (
        min(int(t.months[-1]) for t in lines) - max(int(t.months[0]) for t in lines) + 1
        if lines
        else 1200
    )
    daily = all(line.step == "daily" for line in lines)
    long_enough, offers = months >= 12 * MIN_SAMPLE, {}
    for name, declared in all_products().items():
        options = dict(declared.starter or {})
        if "index" in cubes and takes_any_index(declared.options):
            options["index"] = "input"
        needs = requirements(name, {name: declared.options.checked(**options)}, cubes).inputs
        series = [(kind, step) for kind, step in needs if kind in SERIES]
        if all(inputs_for(kind, cubes) and (daily or step == "monthly") for kind, step in series):
            offers[name] = options
    chosen = [name for name in offers if product(name).starter is not None and long_enough]
    chosen = chosen or [name for name in offers if name == "pet"] or list(offers)[:1]
    yield "products:"
    if not long_enough:
        yield f"  # The record is too short (months: {max(months, 0)})."
        yield f"  # An index needs {MIN_SAMPLE} years, or a saved calibration."
    for name, options in offers.items():
        written = " " + json.dumps(options).replace('"', "") if options else ""
        yield f"  {'' if name in chosen else '# '}{name}:{written}  # {product(name).title}"


def starter_config(patterns: list[str]) -> tuple[str, list[str]]:
    """The config's text, and warnings."""
    named = [
        f"{p}/*" if Path(p).is_dir() and not p.rstrip("/\\").endswith(".zarr") else p
        for p in patterns
    ]
    paths = [path for path in expand(named, Path(), "init") if path.name.lower() != CELL_TABLE]
    files: dict[str, list[DataFile]] = defaultdict(list)
    entries: dict[str, Entry] = defaultdict(dict)
    with notices.gather() as given:
        for file in Unpacker().files(paths):
            if not (kinds := _kinds_in(file)):
                notices.warn(f"{file.origin} holds no variable that is known, and is left out.")
            for kind, variable in kinds.items():
                files[kind].append(file)
                entries[kind] |= {"variable": variable} if variable else {}
        if not files.keys() & set(SERIES):
            raise InputError(
                "No precipitation, temperature or PET was recognised in"
                f" {listing(paths, 3)}. Write"
                " the config yourself, with `precipitation: {path: FILE, variable: NAME}`"
                " under `inputs`."
            )
        lines, cubes = ["# Run this with: drought-grid run CONFIG", "inputs:"], {}
        for kind in filter(files.__contains__, KINDS):
            if kind == "index":
                entries[kind]["kind"] = (
                    "palmer"
                    if "pdsi" in files[kind][0].path.name.lower() + str(entries[kind])
                    else "standardized"
                )
            cubes[kind], problem = _tried(kind, files[kind], entries[kind])
            lines += _input_lines(kind, files[kind], entries[kind], cubes[kind], problem)
    if "awc" not in files:
        lines.append(
            "  # awc: 150 mm  # the soil's water capacity, or a map of it; 150 mm if left out"
        )
    warm = [cube for kind, cube in cubes.items() if QUANTITIES[kind].units == "degC"]
    if "pet" not in cubes and any(cube is None or "lat" not in cube.coords for cube in warm):
        gridded = warm[0] is not None and space.layout(warm[0]) != "stations"
        lines.append(
            f"  # {'crs: EPSG:3035' if gridded else 'latitude: 47.5'}  # TO FILL IN. PET needs"
            " the latitude."
        )
    lines += ["# period: [1961, 2010]  # default: all that the inputs share"]
    lines += ["# calibration: [1961, 1990]  # default: the period"]
    lines += ["# sites: {Szeged: {lat: 46.3, lon: 20.2}}  # points that get tables and curves"]
    lines += [*_product_lines(cubes), "output: {directory: out}  # beside this config"]
    return "\n".join(lines), given.warnings
