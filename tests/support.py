"""What the tests share: real samples, small synthetic cubes, and ways to run a config."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml
from typer.testing import CliRunner

from drought_grid.cli import app
from drought_grid.cli.demo import synthetic_climate

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("DROUGHT_GRID_DATA", ROOT.parent / "shared" / "data"))
COMMAND = [sys.executable, "-m", "drought_grid"]


def real(name):
    if not DATA.is_dir():
        pytest.skip("needs the real samples; set DROUGHT_GRID_DATA to their folder")
    return DATA / name


def climate(rows=3, columns=4, years=30, daily=False, seed=1):
    """A synthetic cube without its label, as a provider's file would be."""
    cube = synthetic_climate(rows, columns, years, daily, seed).drop_attrs(deep=False)
    for variable in cube.values():
        variable.attrs = {"units": variable.attrs["units"]}
    return cube


def series(values, start="1961-01-01", freq="MS", calendar=None, **attrs):
    how = {"calendar": calendar, "use_cftime": True} if calendar else {}
    time = xr.date_range(start, periods=len(values), freq=freq, **how)
    values = np.asarray(values, float)
    return xr.DataArray(values, {"time": time}, ("time", "station")[: values.ndim], attrs=attrs)


def write_config(folder, products, data=None, inputs=None, name="config.yaml", **keys):
    """A config in `folder`, on `data` or on the given inputs. It makes no report or GeoTIFF."""
    folder.mkdir(parents=True, exist_ok=True)
    if data is not None:
        data.to_netcdf(folder / "climate.nc")
        inputs = dict.fromkeys(map(str, data), "climate.nc") | {"awc": "150 mm"} | (inputs or {})
    keys["output"] = {"report": False, "formats": ["netcdf"]} | keys.get("output", {})
    products = dict.fromkeys(products) if isinstance(products, list) else products
    plain = json.loads(json.dumps({"inputs": inputs, "products": products, **keys}, default=str))
    (folder / name).write_text(yaml.safe_dump(plain, allow_unicode=True, sort_keys=False), "utf-8")
    return folder / name


def write_ser(path, cube, cells):
    with path.open("w") as file:
        file.write("".join(f"{number:8d}" for number in cells) + "\n")
        for date, row in zip(cube.time.to_index(), cube.values.reshape(len(cube), -1), strict=True):
            day = f"{date.day:3d}" if path.stem.endswith("_D") else ""
            file.write(
                f"{date.year:4d}{date.month:3d}{day}" + "".join(f"{v:8.2f}" for v in row) + "\n"
            )


def cli(*arguments):
    return CliRunner().invoke(app, [str(word) for word in arguments], catch_exceptions=False)


def refusal(*arguments):
    """The one message of a command that must end with status 2."""
    result = cli(*arguments)
    assert result.exit_code == 2, result.output
    assert result.stderr.count("Error:") == 1
    assert "Traceback" not in result.output
    return result.stderr


def start(*arguments, **how):
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **how)


def record(folder):
    return json.loads((folder / "run.json").read_text("utf-8"))


def contents(folder):
    """Every visible file's bytes."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path: path.read_bytes() for path in files if ".drought-grid" not in path.parts}


def assert_same(one, other):
    """The same values, to the last bit of float32."""
    assert set(one.data_vars) == set(other.data_vars)
    for name in one.data_vars:
        a, b = (d[name].values for d in (one, other))
        a, b = (v.astype(np.float32) if v.dtype.kind == "f" else v for v in (a, b))
        np.testing.assert_array_equal(a, b, name)


def stored_as(path, **variables):
    """A NetCDF file that holds `name=(dims, values, attrs)` to the bit, as no writer would tidy."""
    import netCDF4

    with netCDF4.Dataset(path, "w") as file:
        for name, (dims, values, attrs) in variables.items():
            values, attrs, dims = np.asarray(values), dict(attrs), dims.split()
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            fill = attrs.pop("_FillValue", None)
            variable = file.createVariable(name, values.dtype, dims, fill_value=fill)
            variable.set_auto_maskandscale(False)
            variable.setncatts(attrs)
            variable[...] = values
    return path
