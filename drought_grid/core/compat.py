"""Opening and releasing NetCDF files, around two traps in the libraries."""

import mmap
from pathlib import Path
from typing import Any

import xarray as xr


def release(dataset: xr.Dataset) -> None:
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
        dataset = xr.open_dataset(
            store, drop_variables=texts, cache=False, decode_timedelta=False, **how
        )
    except BaseException:
        store.close()
        raise
    if texts:
        dataset = dataset.assign_coords(_strings(path, group, texts))
    dataset.set_close(store.close)
    dataset.encoding["source"] = str(path.absolute())
    return dataset
