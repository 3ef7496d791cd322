"""Inputs, compressed and chunked by time step, as providers ship theirs."""

import json
import os
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from scipy import ndimage

import drought_grid as dg
from drought_grid.cli.demo import synthetic_climate

KINDS = ("precipitation", "temperature")
CELLS = 5895
DATA = Path(os.environ.get("DROUGHT_GRID_DATA", Path(__file__).parents[2] / "shared" / "data"))
DIVISIONS = DATA / "us_divisions.nc"
SERIES = "real US series" if DIVISIONS.exists() else "SYNTHETIC series"


def rain_and_pet(rows=61, columns=101, years=50):
    """A grid filled with the US climate divisions' series, or without them a synthetic one.

    Each cell takes a division from some year on, times a factor near 1, since cells that repeat
    would compress better than real ones do.
    """
    if not DIVISIONS.exists():
        climate = synthetic_climate(rows, columns, years)
        return xr.Dataset({"precipitation": climate.precipitation, "pet": dg.pet(climate).pet})
    rng, real = np.random.default_rng(0), xr.load_dataset(DIVISIONS)
    division = rng.integers(0, real.sizes["division"], (rows, columns))
    first = 12 * rng.integers(0, real.sizes["time"] // 12 - years, (rows, columns))
    factor = (25.4 * rng.uniform(0.97, 1.03, (rows, columns))).astype(np.float32)
    coords = {
        "time": xr.date_range("1961-01-01", periods=12 * years, freq="MS"),
        "lat": ("lat", 44 + np.arange(rows) / 10, {"units": "degrees_north"}),
        "lon": ("lon", 17 + np.arange(columns) / 10, {"units": "degrees_east"}),
    }
    filled = {}
    for kind in ("precipitation", "pet"):
        series = real[kind].values.astype(np.float32)
        values = np.stack([series[division, first + step] * factor for step in range(12 * years)])
        filled[kind] = (("time", "lat", "lon"), values.round(2), {"units": "mm"})
    return xr.Dataset(filled, coords)


def _written(place, make):
    if not (place / "whole").exists():
        place.mkdir(exist_ok=True)
        for kind, values in make():
            encoding = {"zlib": True, "complevel": 1, "chunksizes": (1, *values.shape[1:])}
            values.to_netcdf(place / f"{kind}.nc", encoding={kind: encoding})
        (place / "whole").touch()
    return place


def filled_cube(folder, rows=61, columns=101):
    """The folder of the two files of `rain_and_pet`."""
    return _written(folder / f"filled{rows}x{columns}", lambda: rain_and_pet(rows, columns).items())


def globe(folder):
    """The same at 0.25 degrees for 45 years, with random continents on 30% of the cells."""

    def fields():
        heights = ndimage.zoom(np.random.default_rng(0).normal(size=(12, 24)), 60)
        lat, lon = np.arange(-89.875, 90, 0.25), np.arange(-179.875, 180, 0.25)
        for kind, values in rain_and_pet(720, 1440, 45).items():
            values.values[:, heights < np.quantile(heights, 0.7)] = np.nan
            yield (
                kind,
                values.assign_coords(lat=values.lat.copy(data=lat), lon=values.lon.copy(data=lon)),
            )

    return _written(folder / "globe", fields)


def cube(folder, rows=61, columns=101, years=50, daily=False):
    """The folder of a synthetic cube's two files, which are made if they are not there."""
    place = folder / f"{rows}x{columns}x{years}{'d' * daily}"
    return _written(place, lambda: synthetic_climate(rows, columns, years, daily).items())


def config(place, products, **keys):
    kinds = ("precipitation", "pet") if (place / "pet.nc").exists() else KINDS
    inputs = {kind: f"{kind}.nc" for kind in kinds} | {"awc": "150 mm"}
    plain = {
        "inputs": inputs,
        "products": products,
        "output": {"formats": ["netcdf"], "report": False},
    }
    (place / "config.yaml").write_text(json.dumps(plain | keys))
    return place / "config.yaml"


def daily_text(folder):
    """The daily cube's precipitation in CARPATCLIM's text layout, at its full size."""
    place = cube(folder, daily=True)
    path = place / "CARPATGRID_PREC_D.ser"
    if not path.exists():
        with (
            netCDF4.Dataset(place / "precipitation.nc") as source,
            (place / "part").open("w") as text,
        ):
            lon, lat = (
                axis.ravel()[-CELLS:] for axis in np.meshgrid(source["lon"][:], source["lat"][:])
            )
            table = np.column_stack([np.arange(CELLS) + 1, lon, lat])
            np.savetxt(
                place / "PredtandfilaGrid.dat", table, "%g", header="index lon lat", comments=""
            )
            text.write("%8d" * CELLS % tuple(range(1, CELLS + 1)) + "\n")
            for step, day in enumerate(netCDF4.num2date(source["time"][:], source["time"].units)):
                values = source["precipitation"][step].ravel()[-CELLS:].tolist()
                text.write(
                    ("%4d%3d%3d" + "%8.2f" * CELLS + "\n") % (day.year, day.month, day.day, *values)
                )
        (place / "part").rename(path)
    return path
