"""The inputs of a config: opened, understood and aligned, but not yet read."""

import os
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.config.models import Config, PolygonFile, Region
from drought_grid.core import notices, space
from drought_grid.engine.baseline import Baseline, baseline_of
from drought_grid.engine.zones import Zones, zones_on
from drought_grid.inputs.files import Unpacker, expand
from drought_grid.inputs.opening import open_files, open_variables, with_extremes, with_frame
from drought_grid.inputs.options import InputFiles
from drought_grid.inputs.polygons import Polygons, read_polygons
from drought_grid.inputs.prepare.weather import Weather, prepare
from drought_grid.outputs.tables import Points

MOST_TABLED_STATIONS = 5000


@dataclass
class RunInputs:
    weather: Weather
    files: dict[str, list[Path]]  # per input, and for a saved calibration
    baseline: Baseline
    sites: Points | None
    points: Points | None  # what gets tables: the stations, or else the sites
    zones: Zones | None

    @property
    def space(self) -> dict[Hashable, int]:
        frame = self.weather.frame
        return {dim: frame.sizes[dim] for dim in space.space_dims(frame)}


def _sites(config: Config, frame: xr.DataArray) -> Points | None:
    if not config.sites:
        return None
    nearest = [
        space.nearest_cell(frame, site.lat, site.lon, f"sites: '{name}'")
        for name, site in config.sites.items()
    ]
    dims = space.space_dims(frame)
    places = np.unravel_index(nearest, [frame.sizes[dim] for dim in dims])
    return Points("site", np.array(list(config.sites)), dict(zip(dims, places, strict=True)))


def _tabled(frame: xr.DataArray, sites: Points | None) -> Points | None:
    if space.layout(frame) != "stations":
        return sites
    dim = space.space_dims(frame)[0]
    if frame.sizes[dim] <= MOST_TABLED_STATIONS:
        return Points(dim, frame[dim].values, {dim: np.arange(frame.sizes[dim])})
    notices.warn(f"There are over {MOST_TABLED_STATIONS:,} stations, so only `sites` get tables.")
    return sites


def open_inputs(config: Config, folder: Path, scratch: Path | None = None) -> RunInputs:
    inputs, region, unpacker, files = config.inputs, config.region, Unpacker(scratch), {}

    def opened(kind: str, given: InputFiles) -> dict[str, xr.DataArray]:
        files[kind] = expand(given.path, folder, f"inputs.{kind}")
        found = unpacker.files(files[kind])
        files[kind] += dict.fromkeys(path for own in found for path in own.reader.companions(own))
        if kind not in inputs.series:
            return {kind: open_files(found, kind, given, inputs.crs)}
        variables = open_variables(found, kind, given, inputs.crs)
        series = with_extremes(variables, kind, given, inputs.series)
        files.update(dict.fromkeys(series, files[kind]))
        return series

    def polygons(key: str, given: PolygonFile) -> Polygons:
        found = read_polygons(folder / os.path.expanduser(given.path), key=key, **given.choices)
        files[key] = found.files
        return found

    weather = prepare(
        {k: with_frame(cube) for own in inputs.series.items() for k, cube in opened(*own).items()},
        {
            k: opened(k, own)[k] if isinstance(own, InputFiles) else own
            for k, own in inputs.maps.items()
        },
        latitude=inputs.latitude,
        longitude=inputs.longitude,
        box=(region.west, region.south, region.east, region.north)
        if isinstance(region, Region)
        else None,
        outline=polygons("region", region) if isinstance(region, PolygonFile) else None,
        period=config.period,
        filled=[kind for kind, given in inputs.series.items() if given.fill],
        grid=inputs.grid,
        memory=config.compute.budget // config.compute.worker_count,
    )
    calibration: Any = config.calibration
    if isinstance(calibration, str):
        calibration = Path(os.path.abspath(folder / os.path.expanduser(calibration)))
        files["calibration"] = [calibration]
    baseline = baseline_of(calibration, weather.frame, cut=region is not None)
    sites = _sites(config, weather.frame)
    zones = zones_on(weather.frame, polygons("zones", config.zones)) if config.zones else None
    return RunInputs(weather, files, baseline, sites, _tabled(weather.frame, sites), zones)
