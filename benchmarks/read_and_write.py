"""The floor for a run: import, read the inputs, and write arrays like the results.

Usage: read_and_write.py FOLDER [LAYOUT.json]. The arrays are the inputs' values times their
neighbours', which compress about as poorly as results do.
"""

import json
import sys
from pathlib import Path

import numpy as np
import xarray as xr

folder = Path(sys.argv[1])
rain, warmth = (
    xr.load_dataarray(folder / f"{kind}.nc") for kind in ("precipitation", "temperature")
)
if len(sys.argv) > 2:
    values = (rain.values * warmth.values).ravel()
    for name, variables in json.loads(Path(sys.argv[2]).read_text()).items():
        arrays = {
            key: (dims, values[: np.prod(shape)].reshape(shape).astype(dtype))
            for key, (dims, shape, dtype) in variables.items()
        }
        encoding = {key: {"zlib": True, "complevel": 1, "shuffle": True} for key in arrays}
        xr.Dataset(arrays).to_netcdf(folder / f"plain_{name}", encoding=encoding)
