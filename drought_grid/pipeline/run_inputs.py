"""The inputs of a config: opened, understood and aligned, but not yet read."""

import os
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.config.models import Config
from drought_grid.core import notices, space
from drought_grid.core.errors import ConfigError
from drought_grid.core.timeline import Timeline
from drought_grid.engine.baseline import Baseline, baseline_of
from drought_grid.engine.calls import frame_of
from drought_grid.inputs.file_variable import Piece
from drought_grid.inputs.files import Unpacker, expand
from drought_grid.inputs.opening import open_pieces, with_frame
from drought_grid.inputs.options import Source
from drought_grid.inputs.prepare import soil
from drought_grid.inputs.prepare.align import align, common_months, cut_to_region, with_latitude
from drought_grid.inputs.prepare.assembly import Cube, assemble
from drought_grid.inputs.prepare.gaps import whole_months
from drought_grid.inputs.providers.carpatclim import cell_table
from drought_grid.outputs.tables import Points

MOST_TABLED_STATIONS = 5000


@dataclass
class Sources:
    cubes: dict[str, xr.DataArray]
    opened: dict[str, Cube]  # the same, as they were before any cut
    files: dict[str, list[Path]]  # per input, and for a saved calibration
    frame: xr.DataArray  # every cell with its coordinates, without time
    months: Timeline | None  # those that all inputs have whole
    baseline: Baseline
    awc: xr.Variable | None
    soil_holes: xr.Variable | None
    sites: Points | None
    points: Points | None  # what gets tables: the stations, or else the sites

    @property
    def space(self) -> dict[Hashable, int]:
        return {dim: self.frame.sizes[dim] for dim in space.space_dims(self.frame)}


def _shared_months(cubes: dict[str, xr.DataArray]) -> Timeline | None:
    lines = [Timeline.of(cube) for cube in cubes.values()]
    if any(line.step == "daily" and line.size < 62 for line in lines):
        return None
    return common_months([whole_months(line) if line.step == "daily" else line for line in lines])


def _sites(config: Config, frame: xr.DataArray) -> Points | None:
    if not config.sites:
        return None
    where, dims = space.positions(frame), space.space_dims(frame)
    if where is None:
        raise ConfigError(
            "sites: the inputs have no latitudes and longitudes. Give `crs:`, or remove `sites`."
        )
    cells = np.nan_to_num(space.unit_vectors(*where), nan=9)
    reach = (
        space.cell_reach(*where) * 1.001 if len(dims) == 2 else np.full(len(cells), np.radians(1))
    )
    nearest = []
    for name, site in config.sites.items():
        distance = np.linalg.norm(cells - space.unit_vectors(site.lat, site.lon), axis=1)
        nearest.append(int(distance.argmin()))
        if distance.min() > reach[nearest[-1]]:
            raise ConfigError(
                f"sites: '{name}' (lat {site.lat:g}, lon {site.lon:g}) lies outside the"
                " data, which cover"
                f" latitudes {np.nanmin(where[0]):g} to {np.nanmax(where[0]):g} and longitudes"
                f" {np.nanmin(where[1]):g} to {np.nanmax(where[1]):g}. Correct it, or remove it."
            )
    places = np.unravel_index(nearest, where[0].shape)
    return Points("site", np.array(list(config.sites)), dict(zip(dims, places, strict=True)))


def _tabled(frame: xr.DataArray, sites: Points | None) -> Points | None:
    if space.layout(frame) != "stations":
        return sites
    dim = space.space_dims(frame)[0]
    if frame.sizes[dim] <= MOST_TABLED_STATIONS:
        return Points(dim, frame[dim].values, {dim: np.arange(frame.sizes[dim])})
    notices.warn(f"There are over {MOST_TABLED_STATIONS:,} stations, so only `sites` get tables.")
    return sites


def _placed(cube: xr.DataArray, config: Config, kind: str) -> xr.DataArray:
    cube, region = with_frame(cube), config.region
    for name, degrees in (("lat", config.inputs.latitude), ("lon", config.inputs.longitude)):
        cube = cube if degrees is None else with_latitude(cube, degrees, name)
    if region is None:
        return cube
    return cut_to_region(cube, (region.west, region.south, region.east, region.north), kind)


def open_sources(config: Config, folder: Path, scratch: Path | None = None) -> Sources:
    unpacker, files = Unpacker(scratch), {}

    def pieces(kind: str, source: Source) -> list[Piece]:
        files[kind] = expand(source.path, folder, f"inputs.{kind}")
        found = unpacker.files(files[kind])
        if found and found[0].format == "carpatclim":
            files[kind] += filter(None, [cell_table([found[0].source.parent])])
        return open_pieces(found, kind, source, config.inputs.crs)

    opened = {
        k: assemble(pieces(k, source), k, source) for k, source in config.inputs.series.items()
    }
    cubes = align({k: _placed(cube.data, config, k) for k, cube in opened.items()}, config.period)
    leader = frame_of(cubes.values())
    coords = {name: c.variable for name, c in leader.coords.items() if "time" not in c.dims}
    empty = np.broadcast_to(np.int8(0), leader.shape[1:])
    frame = xr.DataArray(empty, coords, leader.dims[1:], attrs=leader.attrs)

    awc, holes = config.inputs.awc, None
    if isinstance(awc, Source):
        found = pieces("awc", awc)
        awc, holes = soil.on_cells(soil.soil_map(found, awc), frame)
        if found[0].close:
            found[0].close()
    elif awc is not None:
        notices.note(f"awc: {awc:g} mm everywhere")
        awc = xr.Variable((), awc)
    calibration: Any = config.calibration
    if isinstance(calibration, str):
        calibration = Path(os.path.abspath(folder / os.path.expanduser(calibration)))
        files["calibration"] = [calibration]
    baseline = baseline_of(calibration, frame, cut=config.region is not None)
    sites = _sites(config, frame)
    months = _shared_months(cubes)
    return Sources(
        cubes, opened, files, frame, months, baseline, awc, holes, sites, _tabled(frame, sites)
    )
