"""What comes back from the tiles, gathered into files, flag counts and regional results."""

from collections import Counter
from collections.abc import Hashable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from drought_grid.core import status
from drought_grid.core.arrays import Array
from drought_grid.core.compat import release
from drought_grid.engine.product import PRODUCTS
from drought_grid.outputs.netcdf import NetcdfWriter, open_result
from drought_grid.outputs.zarr_store import create_store
from drought_grid.pipeline.folder import Folder
from drought_grid.pipeline.plan import Plan
from drought_grid.pipeline.tiles import (
    CALIBRATION,
    Outcome,
)


@dataclass
class Computed:
    stored: Path  # the NetCDF file, or the Zarr store if there is none
    flags: Counter[str] = field(default_factory=Counter)
    sums: dict[str, Array] = field(default_factory=dict)
    event_lists: list[pd.DataFrame] = field(default_factory=list)

    def count(self, values: dict[str, Array]) -> None:
        for name in values.keys() - {"status"}:
            self.sums[name] = self.sums.get(name, 0) + values[name]
        for name, bit in status.BITS.items() if "status" in values else ():
            self.flags[name] += int(np.count_nonzero(values["status"] & bit))


def _close_quietly(writer: NetcdfWriter) -> None:
    with suppress(OSError):
        writer.close()


class Collector:
    """The open files of a run."""

    def __init__(
        self,
        plan: Plan,
        products: list[str],
        folder: Folder,
        shape: dict[Hashable, int],
        stack: ExitStack,
    ) -> None:
        self.plan, self.computed, self.files, self.stores = plan, {}, {}, {}
        formats = plan.config.output.formats
        for name in products:
            layout = plan.layout(plan.trials[name].result, shape)
            if "zarr" in formats:
                self.stores[name] = create_store(folder.new(name) / f"{name}.zarr", layout)
            if "netcdf" in formats or "zarr" not in formats:
                place = folder.new(name) if "netcdf" in formats else folder.scratch
                self.files[name] = NetcdfWriter(place / f"{name}.nc", layout)
                stack.callback(_close_quietly, self.files[name])
            self.computed[name] = Computed((self.files.get(name) or self.stores[name]).path)
        self.earlier = None  # holds the fits of the products that are skipped
        if plan.calibration is not None:
            layout = plan.layout(plan.calibration, shape, precise=True)
            self.files[CALIBRATION] = NetcdfWriter(
                folder.new(CALIBRATION) / "calibration.nc", layout
            )
            stack.callback(_close_quietly, self.files[CALIBRATION])
            if any(t.study.fitted for name, t in plan.trials.items() if name not in products):
                self.earlier = stack.enter_context(
                    closing(open_result(folder.path / "calibration.nc"))
                )

    def add(self, outcome: Outcome) -> None:
        for name, chunks in outcome.chunks.items():
            self.files[name].put(chunks)
        if self.earlier is not None:
            fits = self.files[CALIBRATION]
            kept = fits.variables.keys() - {chunk.variable for chunk in outcome.chunks[CALIBRATION]}
            fits.write(
                outcome.tile, {n: self.earlier.variables[n].isel(outcome.tile).values for n in kept}
            )
            release(self.earlier)
        for name, counted in outcome.counted.items():
            self.computed[name].count(counted)
        for name, table in outcome.event_lists.items():
            self.computed[name].event_lists.append(table)

    def finish(self) -> None:
        for name, computed in self.computed.items():
            partial = self.plan.trials[name].partial
            if finish := PRODUCTS[name].finish:
                result = finish(
                    partial.assign({n: partial[n].copy(data=v) for n, v in computed.sums.items()})
                )
                regional = {str(n): result[n].values for n in result.data_vars if n not in partial}
                if name in self.files:
                    self.files[name].write({}, regional)
                if name in self.stores:
                    self.stores[name].write({}, regional)
        for writer in self.files.values():
            writer.close()
