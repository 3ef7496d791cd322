"""What a run will make. Each product is tried on no cells at all, which shows its variables, the
inputs and options that it draws on, its memory and its errors, before anything is read."""

import hashlib
import json
import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from drought_grid.config.models import Config
from drought_grid.core import notices, space
from drought_grid.core.errors import ConfigError, DroughtGridError
from drought_grid.core.extras import require
from drought_grid.core.timeline import Step, Timeline
from drought_grid.engine.analysis import Study
from drought_grid.engine.baseline import refuse_other_soil
from drought_grid.engine.product import PRODUCTS
from drought_grid.inputs.names import listing
from drought_grid.outputs.calibration_file import calibration_of
from drought_grid.outputs.geotiff import mapped_variables
from drought_grid.outputs.raster import Raster, raster_of
from drought_grid.outputs.storage import Layout, layout_of
from drought_grid.pipeline.run_inputs import Sources
from drought_grid.pipeline.staging import Staged
from drought_grid.pipeline.tiles import compute_product

# Results are copied as they are joined, narrowed and sent.
MEMORY_MARGIN = 2


@cache
def code_version() -> str:
    """A digest of the package's source, since a release may correct a result."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def _stamps(path: Path) -> list[tuple[str, int, int, int]]:
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [(str(f), (s := f.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for f in files]


@dataclass
class Trial:
    """One product on no cells."""

    study: Study
    partial: xr.Dataset  # as a tile gives it
    result: xr.Dataset

    @property
    def wanted(self) -> set[tuple[str, Step]]:
        return {key for key in self.study.used if isinstance(key, tuple)}

    @property
    def kinds(self) -> set[str]:
        """The inputs that it reads, and `calibration` if it depends on that."""
        return {kind for kind, _ in self.wanted} | {
            key for key in self.study.used if isinstance(key, str)
        }


@dataclass
class Plan:
    config: Config
    sources: Sources

    def _empty_study(self) -> Study:
        sources, cubes = self.sources, {}
        nowhere = dict.fromkeys(sources.space, slice(0, 0))
        for kind, cube in sources.cubes.items():
            shape = [0 if dim in nowhere else size for dim, size in cube.sizes.items()][1:]
            for line in filter(None, (Timeline.of(cube), sources.months)):
                values, time = (
                    np.empty((line.size, *shape), cube.dtype),
                    {"time": line.coordinate()},
                )
                cubes[kind, line.step] = xr.DataArray(values, time, cube.dims, attrs=cube.attrs)
        baseline, frame = sources.baseline.at(nowhere), sources.frame.isel(nowhere)
        awc = None if sources.awc is None else sources.awc.isel(nowhere, missing_dims="ignore")
        weights = xr.Variable(list(nowhere), np.empty([0] * len(nowhere)))
        return Study(
            frame, cubes, list(self.config.listed.values()), baseline, awc, weights=weights
        )

    @cached_property
    def trials(self) -> dict[str, Trial]:
        trials = {}
        for name in self.config.listed:
            study, finish = self._empty_study(), PRODUCTS[name].finish
            try:
                partial = compute_product(study, name)
            except DroughtGridError as error:
                raise type(error)(
                    str(error) if str(error).startswith(name) else f"{name}: {error}"
                ) from None
            trials[name] = Trial(study, partial, finish(partial) if finish else partial)
        return trials

    @cached_property
    def calibration(self) -> xr.Dataset | None:
        """All that the run fits."""
        study = self._empty_study()
        for trial in self.trials.values():
            study.fitted |= trial.study.fitted
            study.settings |= trial.study.settings
        return calibration_of(study) if study.fitted else None

    @cached_property
    def raster(self) -> Raster | None:
        output, stations = self.config.output, space.layout(self.sources.frame) == "stations"
        if output.interpolate and not stations:
            notices.warn("output.interpolate is for stations, and is ignored on a grid.")
        if "geotiff" not in output.formats and not (output.interpolate and stations):
            return None
        raster = raster_of(self.sources.frame, output.interpolate)
        if isinstance(raster, str):
            (notices.note if stations else notices.warn)(f"No GeoTIFF is written: {raster}.")
        return None if isinstance(raster, str) else raster

    def exported(self, name: str) -> list[str]:
        wanted = self.config.output.geotiff_variables
        return mapped_variables(self.trials[name].result, wanted) if self.raster else []

    def wanted(self, products: list[str]) -> set[tuple[str, Step]]:
        return {key for name in products for key in self.trials[name].wanted}

    def staged(self, products: list[str], scratch: Path, block: int) -> dict[str, Staged]:
        """The scratch file of each input that the products use."""
        wanted, staged = self.wanted(products), {}
        for kind, cube in self.sources.cubes.items():
            if not wanted & {(kind, "daily"), (kind, "monthly")}:
                continue
            line = own = Timeline.of(cube)
            as_days = (kind, "daily") in wanted or self.config.inputs.series[kind].fill
            if self.sources.months and not (own.step == "daily" and as_days):
                line = self.sources.months
            dtype = cube.dtype if line.step == own.step else np.dtype("float64")
            dims, shape = tuple(map(str, cube.dims)), (line.size, *cube.shape[1:])
            cells = space.space_dims(cube)
            staged[kind] = Staged(
                scratch / f"{kind}.raw", line, dims, shape, dtype, cells, block, cube.attrs
            )
        return staged

    def bytes_per_cell(self, products: list[str]) -> int:
        """An upper limit, in which a step that several products share counts once."""
        steps: dict[Hashable, int] = {}
        for name in products:
            study = self.trials[name].study
            steps |= study.shared_bytes | {name: study.bytes_per_cell}
        cells = math.prod(self.sources.space.values())
        read = sum(
            staged.nbytes * (4 if self.config.inputs.series[kind].fill else 1)
            for kind, staged in self.staged(products, Path(), 1).items()
        )
        members = self.sources.frame.size // cells
        return MEMORY_MARGIN * (sum(steps.values()) * members + read // cells)

    def layout(
        self, result: xr.Dataset, shape: dict[Hashable, int], precise: bool = False
    ) -> Layout:
        cells = {name: coord.variable for name, coord in self.sources.frame.coords.items()}
        return layout_of(result, cells, shape, precise)

    def bytes_on_disk(self, name: str) -> int:
        """Before compression."""
        layout = self.layout(self.trials[name].result, self.sources.space)
        total = layout.nbytes * max(len({"netcdf", "zarr"} & set(self.config.output.formats)), 1)
        cells = math.prod(self.sources.space.values())
        pixels = self.raster.source.size if self.raster else 0
        for variable in self.exported(name):
            total += 4 * pixels * (math.prod(layout.variables[variable].shape) // cells)
        return total

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """Each changes if anything does on which the product's files depend."""
        return {name: self._fingerprint(name) for name in self.trials}

    def _fingerprint(self, name: str) -> str:
        config, used = self.config.resolved(), self.trials[name].study.used
        kinds, frame = self.trials[name].kinds, self.sources.frame
        facts: list[Any] = [
            code_version(),
            {n: own for n, own in config["products"].items() if PRODUCTS[n].options in used},
            {key: value for key, value in config["inputs"].items() if key in kinds or key == "crs"},
            [_stamps(path) for kind in sorted(kinds) for path in self.sources.files.get(kind, [])],
            config["calibration"] if "calibration" in kinds else None,
            [
                repr(Timeline.of(self.sources.cubes[kind]))
                for kind in sorted(kinds & set(self.sources.cubes))
            ],
            repr(self.sources.months),
            {n: hashlib.sha256(c.values.tobytes()).hexdigest() for n, c in frame.coords.items()},
            frame.attrs.get("synthetic"),
            config["sites"],
            sorted(set(config["output"]["formats"])),
            config["output"]["interpolate"],
            self.exported(name),
        ]
        return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def plan_of(config: Config, sources: Sources) -> Plan:
    if "zarr" in config.output.formats:
        require("zarr", "cluster", "Zarr output")
    if config.compute.scheduler != "threads":
        require("distributed", "cluster", "A cluster")
    plan = Plan(config, sources)
    if any("awc" in trial.kinds for trial in plan.trials.values()):
        refuse_other_soil(sources.baseline, sources.awc)
    offered = [
        n
        for trial in plan.trials.values()
        for n in mapped_variables(trial.result, list(map(str, trial.result)))
    ]
    if unknown := [name for name in config.output.geotiff_variables or () if name not in offered]:
        usual = dict.fromkeys(
            n for trial in plan.trials.values() for n in mapped_variables(trial.result)
        )
        raise ConfigError(
            f"output.geotiff_variables: no listed product maps '{unknown[0]}'. Valid values:"
            f" {listing(usual, 60)}."
        )
    for kind in sources.cubes.keys() - {kind for kind, _ in plan.wanted(list(plan.trials))}:
        notices.note(f"{kind}: no listed product uses it")
    _ = plan.raster
    return plan
