"""Synthetic inputs, compressed and chunked by time step, as providers ship theirs."""

import json

import netCDF4
import numpy as np

from drought_grid.cli.demo import synthetic_climate

KINDS = ("precipitation", "temperature")
CELLS = 5895


def cube(folder, rows=61, columns=101, years=50, daily=False):
    """The folder of a cube's two files, which are made if they are not there."""
    place = folder / f"{rows}x{columns}x{years}{'d' * daily}"
    if not (place / "whole").exists():
        place.mkdir(exist_ok=True)
        climate = synthetic_climate(rows, columns, years, daily)
        for kind in KINDS:
            encoding = {"zlib": True, "complevel": 1, "chunksizes": (1, rows, columns)}
            climate[[kind]].to_netcdf(place / f"{kind}.nc", encoding={kind: encoding})
        (place / "whole").touch()
    return place


def config(place, products, **keys):
    inputs = {kind: f"{kind}.nc" for kind in KINDS} | {"awc": "150 mm"}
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
