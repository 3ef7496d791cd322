"""Every use of another library's private names, and the traps in NetCDF's, each with its reason."""

import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr
from xarray.core import indexing  # xarray's guide to backends asks for it, private as it is

# The NetCDF library is not safe in threads, and xarray does not lock the closing of a file.
NETCDF_LOCK = threading.RLock()


def lazily_indexed(array: Any) -> Any:
    """A backend array as one that xarray slices without reading."""
    return indexing.LazilyIndexedArray(array)


def outer_selection(key: Any, shape: tuple[int, ...], select: Any) -> Any:
    """Any index of xarray's, through a function that takes one list or slice per axis."""
    return indexing.explicit_indexing_adapter(key, shape, indexing.IndexingSupport.OUTER, select)


def in_memory(variable: xr.Variable) -> bool:
    """No public name tells values in memory from those in an open file."""
    return variable._in_memory


def gdal_errors() -> tuple[type[Exception], ...]:
    """rasterio raises GDAL's own errors, and does not export their base."""
    from rasterio._err import CPLE_BaseError
    from rasterio.errors import RasterioError

    return RasterioError, CPLE_BaseError


@contextmanager
def reading(dataset: xr.Dataset) -> Iterator[xr.Dataset]:
    """A file to one thread at a time, and released afterward."""
    with NETCDF_LOCK:
        try:
            yield dataset
        finally:
            release(dataset)


def release(dataset: xr.Dataset | xr.DataArray) -> None:
    """Close the file and free its chunk cache, until the next read. `close` works only once."""
    if dataset._close is not None:
        dataset._close()


def _strings(path: Path, group: str | None, names: list[str]) -> dict[str, xr.Variable]:
    """Read through a memory map, which HDF5 takes for another file.

    If strings are read by a handle that then closes while the user holds a second one, the next
    opening of that file crashes the process.
    """
    import netCDF4

    with (
        path.open("rb") as stream,
        mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as image,
        netCDF4.Dataset("image", memory=image) as root,
    ):
        variables = (root[group] if group else root).variables
        return {
            n: xr.Variable(variables[n].dimensions, variables[n][...], variables[n].__dict__)
            for n in names
        }


def open_netcdf(path: Path, group: str | None = None, **how: Any) -> xr.Dataset:
    """The file, unread but for its axes and its strings."""
    store = xr.backends.NetCDF4DataStore.open(str(path.absolute()), group=group)
    try:
        texts = [name for name, variable in store.ds.variables.items() if variable.dtype is str]
        # Given a name or no engine, xarray would import every backend that is installed.
        dataset = xr.open_dataset(
            store,
            engine=xr.backends.StoreBackendEntrypoint,
            drop_variables=texts,
            cache=False,
            decode_timedelta=False,
            **how,
        )
    except BaseException:
        store.close()
        raise
    if texts:
        dataset = dataset.assign_coords(_strings(path, group, texts))
    dataset.set_close(store.close)
    dataset.encoding["source"] = str(path.absolute())
    return dataset
