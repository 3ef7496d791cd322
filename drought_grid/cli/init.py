"""`init`: a commented config for the files that a user has."""

import glob
import json
from collections.abc import Collection, Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from drought_grid.cli.survey import (
    FOR_PENMAN_MONTEITH,
    Input,
    Survey,
    is_gridded,
    shared_months,
    survey_of,
)
from drought_grid.core import notices
from drought_grid.core.errors import DroughtGridError, InputError
from drought_grid.core.quantities import QUANTITIES, SERIES
from drought_grid.core.status import MIN_SAMPLE
from drought_grid.core.timeline import Timeline
from drought_grid.engine.indices import takes_any_index
from drought_grid.engine.product import all_products, product, requirements
from drought_grid.inputs.files import CELL_TABLE, Unpacker, expand
from drought_grid.inputs.polygons import is_polygon_file, suggested_name
from drought_grid.inputs.prepare.align import grids_differ
from drought_grid.inputs.prepare.weather import inputs_for

TO_FILL_IN = "TO FILL IN."
SUGGESTED_UNITS = {"mm": "mm, 0.1 mm, inches or 0.01 in", "degC": "degC, 0.1 degC, degF or K"}
PENMAN_MONTEITH = {"method": "penman_monteith"}


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _comment(text: str) -> str:
    return "# " + " ".join(text.split())


def _shared_start(texts: list[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in alike)


def _path_entry(own: Input) -> str | list[str]:
    """Absolute, so that the config runs wherever it is saved; a glob if one gives just these."""
    texts = list(dict.fromkeys(file.source.as_posix() for file in own.files))
    if len(texts) > 3:
        start = _shared_start(texts).rstrip("0123456789")
        end = _shared_start([text[::-1] for text in texts])[::-1].lstrip("0123456789")
        pattern = f"{glob.escape(start)}*{glob.escape(end)}"
        if {Path(path).as_posix() for path in glob.glob(pattern)} == set(texts):
            return pattern
    return texts[0] if len(texts) == 1 else texts


def _input_lines(kind: str, own: Input) -> Iterator[str]:
    entry = {"path": _path_entry(own)} | own.options
    line = Timeline.of(own.cube) if own.cube is not None and kind in SERIES else None
    seen = [f"{line.step}, {line.span()}"] if line else []
    if own.unused:
        written = [f"{key}: {_quoted(value)}" for key, value in entry.items()]
        if kind == "wind" and (own.cube is None or not own.cube.attrs.get("height")):
            written.append("height: 10")
            seen.append(f"{TO_FILL_IN} The anemometer's height in metres")
        remarks = "; ".join(filter(None, [own.unused, *seen, own.problem]))
        yield f"  # {kind}: {{{', '.join(written)}}}  {_comment(remarks)}"
        return
    yield f"  {kind}:" + "".join(f"  # {text}" for text in seen)
    yield from (f"    {key}: {_quoted(value)}" for key, value in entry.items())
    if own.remark:
        yield f"    {_comment(own.remark)}"
    if own.problem:
        yield f"    # {TO_FILL_IN} {own.problem}"
    if "units" in own.problem:
        unit = QUANTITIES[kind].units
        yield f"    # units: {SUGGESTED_UNITS.get(unit, unit)}"


def _lacks_latitude(survey: Survey) -> bool:
    used = survey.used
    cubes = [own.cube for kind, own in used.items() if kind in SERIES and own.cube is not None]
    needed = "pet" not in used and inputs_for("temperature", used)
    placed = any("lat" in cube.coords for cube in cubes)
    return bool(needed) and not placed and not any(own.placed for own in used.values())


def _other_input_lines(survey: Survey, penman_monteith: bool) -> Iterator[str]:
    grids = {k: own.cube for k, own in survey.used.items() if k in SERIES and is_gridded(own)}
    cubes = [cube for cube in grids.values() if cube is not None]
    if any(grids_differ(cubes[0], other) for other in cubes[1:]):
        yield f"  grid: {next(iter(grids))}  # the grids differ, so the others go onto this one"
    if "awc" not in survey.inputs:
        yield "  # awc: 150 mm  # the soil's water capacity, or a map of it; 150 mm if left out"
    if penman_monteith and "elevation" not in survey.inputs:
        yield "  # elevation: 100 m  # for Penman-Monteith, or a map of it; sea level if left out"
    if _lacks_latitude(survey):
        key = "crs: EPSG:3035" if grids else "latitude: 47.5"
        sizes = [own.cube[0].size for own in survey.used.values() if own.cube is not None]
        several = not grids and max(sizes, default=1) > 1
        each = " For one per station, write {NAME: 47.5, ...}." if several else ""
        yield f"  # {key}  # {TO_FILL_IN} PET needs the latitude, which no file gives.{each}"


def _zone_lines(paths: list[Path]) -> Iterator[str]:
    for number, path in enumerate(paths):
        entry = f"path: {_quoted(path.as_posix())}"
        try:
            name = suggested_name(path)
        except DroughtGridError as error:
            yield f"# zones: {{{entry}}}  {_comment(f'{TO_FILL_IN} {error}')}"
            continue
        entry += f", name: {_quoted(name)}" if name else ""
        yield f"{'# ' * (number > 0)}zones: {{{entry}}}  # polygons to summarise by"


def _can_run(name: str, options: dict[str, Any], given: Collection[str], daily: bool) -> bool:
    needs = requirements(name, {name: product(name).options.checked(**options)}, given).inputs
    series = [(kind, step) for kind, step in needs if kind in SERIES]
    return all(inputs_for(kind, given) and (daily or step == "monthly") for kind, step in series)


def _offers(used: dict[str, Input]) -> dict[str, dict[str, Any]]:
    """The products that the inputs allow, with their options."""
    cubes = [own.cube for kind, own in used.items() if kind in SERIES and own.cube is not None]
    daily = all(Timeline.of(cube).step == "daily" for cube in cubes)
    offers: dict[str, dict[str, Any]] = {}
    for name, declared in all_products().items():
        usual = dict(declared.starter or {})
        tried = [usual]
        if "index" in used and takes_any_index(declared.options):
            tried = [usual | {"index": "input"}]
        elif "index" in declared.options.model_fields:  # for rain alone
            tried.append(usual | {"index": "spi_3"})
        for options in tried:
            if _can_run(name, options, used, daily):
                offers.setdefault(name, options)
    return offers


def _product_line(name: str, options: dict[str, Any], on: bool, remark: str = "") -> str:
    written = " " + json.dumps(options).replace('"', "") if options else ""
    return f"  {'' if on else '# '}{name}:{written}  # {remark or product(name).title}"


def _product_lines(survey: Survey, penman_monteith: bool) -> Iterator[str]:
    used = survey.used
    months = shared_months([own for kind, own in used.items() if kind in SERIES])
    long_enough, offers = months is None or months >= 12 * MIN_SAMPLE, _offers(used)
    chosen = [name for name in offers if product(name).starter is not None and long_enough]
    if "precipitation" not in used and "index" in used:
        chosen = [name for name in offers if offers[name].get("index") == "input"]
    chosen = chosen or [name for name in offers if name == "pet"] or list(offers)[:1]
    if not chosen:
        raise InputError(f"No product can be made of {' and '.join(used)}. Add precipitation.")
    yield "products:"
    if not long_enough:
        yield f"  # The record is too short (months: {max(months or 0, 0)})."
        yield f"  # An index needs {MIN_SAMPLE} years, or a saved calibration."
    if used.keys() & set(FOR_PENMAN_MONTEITH):
        offers["pet"], chosen = PENMAN_MONTEITH, [*chosen, "pet"]
    elif penman_monteith:
        remark = "with the inputs that are offered for it" + ", in place of pet" * ("pet" in used)
        yield _product_line("pet", PENMAN_MONTEITH, False, remark)
        offers = {name: own for name, own in offers.items() if name != "pet" or name in chosen}
    for name, options in offers.items():
        yield _product_line(name, options, name in chosen)


def _data_and_polygons(patterns: list[str]) -> tuple[list[Path], list[Path]]:
    named = [
        f"{glob.escape(p)}/*" if Path(p).is_dir() and not p.rstrip("/\\").endswith(".zarr") else p
        for p in patterns
    ]
    paths = [path for path in expand(named, Path(), "init") if path.name.lower() != CELL_TABLE]
    polygons = [path for path in paths if is_polygon_file(path)]
    shapefiles = {path.with_suffix("") for path in polygons if path.suffix.lower() == ".shp"}
    parts = (".dbf", ".shx", ".prj", ".cpg", ".sbn", ".sbx", ".qix", ".qpj", ".qmd")
    data = [
        path
        for path in paths
        if path not in polygons
        and not (path.with_suffix("") in shapefiles and path.suffix.lower() in parts)
    ]
    return data, polygons


def starter_config(patterns: list[str]) -> tuple[str, list[str]]:
    """The config's text, and warnings."""
    data, polygons = _data_and_polygons(patterns)
    with notices.gather() as given:
        survey = survey_of(Unpacker().files(data))
    extras = survey.inputs.keys() & set(FOR_PENMAN_MONTEITH) & set(SERIES)
    penman_monteith = bool(extras) and _can_run(
        "pet", PENMAN_MONTEITH, survey.inputs.keys() - {"pet"}, daily=False
    )
    lines = ["# Run this with: drought-grid run CONFIG", *map(_comment, survey.left_out), "inputs:"]
    for kind, own in survey.inputs.items():
        lines += _input_lines(kind, own)
    lines += [*_other_input_lines(survey, penman_monteith), *_zone_lines(polygons)]
    lines += ["# period: [1961, 2010]  # default: all that the inputs share"]
    lines += ["# calibration: [1961, 1990]  # default: the period"]
    lines += ["# sites: {Szeged: {lat: 46.3, lon: 20.2}}  # points that get tables and curves"]
    lines += _product_lines(survey, penman_monteith)
    lines += ["output: {directory: out}  # beside this config"]
    lacking = [kind for kind, own in survey.used.items() if own.problem]
    lacking += ["the latitude"] * _lacks_latitude(survey)
    unfinished = f"Before it runs, the config needs more for {', '.join(lacking)}: see {TO_FILL_IN}"
    return "\n".join(lines), [*given.warnings, *survey.left_out, *[unfinished] * bool(lacking)]
