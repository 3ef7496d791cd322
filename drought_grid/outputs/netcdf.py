"""A CF NetCDF file that is filled tile by tile.

The NetCDF library compresses in one thread, which would take most of a run. So it only defines the
file; workers compress the chunks, and h5py puts them in as they are.
"""

import itertools
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from drought_grid.core.arrays import Array
from drought_grid.outputs.storage import Layout, Stored, Tile


class Chunk(NamedTuple):
    variable: str
    corner: tuple[int, ...]
    packed: bytes


def _deflated(values: Array) -> bytes:
    """HDF5's shuffle and deflate. Run lengths alone pack these fields as well, in half the time."""
    shuffled = np.ascontiguousarray(values).view(np.uint8).reshape(-1, values.itemsize).T.tobytes()
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return packer.compress(shuffled) + packer.flush()


def chunks_of(
    variables: Mapping[str, Stored], tile: Tile, values: Mapping[str, Array]
) -> list[Chunk]:
    """A tile's values as they lie in the file. A tile begins on the corner of a chunk."""
    chunks = []
    for name, array in values.items():
        stored = variables[name]
        array, origin = stored.encoded(array), [part.start or 0 for part in stored.region(tile)]
        steps = (
            range(0, size, step) for size, step in zip(array.shape, stored.chunks, strict=True)
        )
        for start in itertools.product(*steps):
            part = array[tuple(map(slice, start, np.add(start, stored.chunks)))]
            if part.shape != stored.chunks:
                part = np.pad(part, [(0, lack) for lack in np.subtract(stored.chunks, part.shape)])
            chunks.append(Chunk(name, tuple(np.add(origin, start).tolist()), _deflated(part)))
    return chunks


def _define(path: Path, layout: Layout) -> None:
    # Text as characters, since CDO and GDAL pass over NetCDF-4 strings.
    texts = [name for name, coord in layout.header.coords.items() if coord.dtype.kind in "OU"]
    encoding = {name: {"dtype": "S1", "char_dim_name": f"{name}_length"} for name in texts}
    layout.header.to_netcdf(path, engine="netcdf4", encoding=encoding)
    with netCDF4.Dataset(path, "a") as file:
        for name, stored in layout.variables.items():
            variable = file.createVariable(
                name,
                stored.dtype,
                stored.dims,
                compression="zlib",
                complevel=1,
                shuffle=True,
                chunksizes=stored.chunks or None,
                fill_value=stored.fill,
            )
            variable.setncatts({str(key): value for key, value in stored.attrs.items()})


class NetcdfWriter:
    def __init__(self, path: Path, layout: Layout) -> None:
        import h5py

        self.path, self.variables = path, layout.variables
        with self._failing_as_os_error():
            _define(path, layout)
            self._file = h5py.File(path, "r+")

    @contextmanager
    def _failing_as_os_error(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:  # how the libraries report a full disk
            raise OSError(f"{self.path.name}: {error}") from error

    def put(self, chunks: list[Chunk]) -> None:
        with self._failing_as_os_error():
            for name, own in itertools.groupby(chunks, lambda chunk: chunk.variable):
                target = self._file[name].id
                for chunk in own:
                    target.write_direct_chunk(chunk.corner, chunk.packed)

    def write(self, tile: Tile, values: Mapping[str, Array]) -> None:
        for name in (name for name in values if not self.variables[name].dims):
            self._file[name][()] = values[name]
        self.put(chunks_of(self.variables, tile, {n: v for n, v in values.items() if v.ndim}))

    def close(self) -> None:
        with self._failing_as_os_error():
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
