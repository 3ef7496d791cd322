"""A CF NetCDF file that is filled tile by tile. Only one thread may use the library at a time."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from drought_grid.arrays import Array
from drought_grid.outputs.layout import Layout, Tile

# Higher levels save under 3% on these fields, and take longer.
COMPRESSION: dict[str, Any] = {"compression": "zlib", "complevel": 1, "shuffle": True}


class NetcdfWriter:
    def __init__(self, path: Path, layout: Layout) -> None:
        self.path, self.layout = path, layout
        # Text as characters, since CDO and GDAL pass over NetCDF-4 strings.
        texts = [name for name, coord in layout.header.coords.items() if coord.dtype.kind in "OU"]
        encoding = {name: {"dtype": "S1", "char_dim_name": f"{name}_length"} for name in texts}
        with self._failing_as_os_error():
            layout.header.to_netcdf(path, engine="netcdf4", encoding=encoding)
            self._file = netCDF4.Dataset(path, "a")
            for name, stored in layout.variables.items():
                variable = self._file.createVariable(
                    name,
                    stored.dtype,
                    stored.dims,
                    chunksizes=stored.chunks or None,
                    fill_value=stored.fill,
                    **COMPRESSION,
                )
                variable.setncatts({str(key): value for key, value in stored.attrs.items()})
                variable.set_auto_maskandscale(False)
            self._file.sync()
            for name in layout.variables:
                self._file[name].set_var_chunk_cache(size=1)  # chunks are written whole

    @contextmanager
    def _failing_as_os_error(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:  # how the library reports a full disk
            raise OSError(f"{self.path.name}: {error}") from error

    def write(self, tile: Tile, values: Mapping[str, Array]) -> None:
        with self._failing_as_os_error():
            for name, array in values.items():
                stored = self.layout.variables[name]
                self._file[name][stored.region(tile)] = stored.encoded(array)

    def close(self) -> None:
        with self._failing_as_os_error():
            if self._file.isopen():
                self._file.close()


def open_result(path: Path) -> xr.Dataset:
    """A stored result, NetCDF or Zarr, unread."""
    engine = "zarr" if path.is_dir() else "netcdf4"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # about years beyond 2262
        result = xr.open_dataset(path, engine=engine, cache=False, decode_timedelta=False)
        if "time_bnds" in result.variables:
            result.variables["time_bnds"].load()
    for name, coord in result.coords.items():
        if coord.dtype.kind in "OT" and name not in ("time", "time_bnds"):
            result.coords[name] = xr.Variable(coord.dims, coord.values.tolist(), coord.attrs)
    return result
