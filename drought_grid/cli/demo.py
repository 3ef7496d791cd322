"""A synthetic climate on CARPATCLIM's grid, with mountains, seasons and droughts that last."""

import json
import os
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import ndimage, signal, special

from drought_grid.core import space
from drought_grid.core.arrays import Array
from drought_grid.core.errors import ConfigError
from drought_grid.core.timeline import Timeline, first_day
from drought_grid.inputs.polygons import LIBRARIES

SEED = 1961
MARK = "SYNTHETIC data from drought-grid's demo, and not observations"
FIRST_YEAR, YEARS = 1961, 50
# Longitude, latitude, height in m and radius in degrees of the hills that make the mountain arc.
HILLS = (
    (19.0, 49.1, 900, 0.6), (20.2, 49.2, 1300, 0.5), (22.0, 49.2, 700, 0.6),
    (23.4, 48.7, 1000, 0.6), (24.6, 47.9, 1300, 0.6), (25.6, 46.9, 1100, 0.6),
    (26.0, 45.9, 900, 0.5), (24.8, 45.5, 1500, 0.5),
    (23.1, 45.3, 1400, 0.5), (22.8, 46.6, 1100, 0.45), (18.0, 44.1, 900, 0.7),
)  # fmt: skip
CONFIG = """\
# A demo on SYNTHETIC data. Edit it, and run it again with: drought-grid run {name}
inputs:
  precipitation: {prefix}precipitation.nc
  temperature: {prefix}temperature.nc
  awc: 150 mm
sites:
  Synthetic plain: {{lat: 46.3, lon: 20.2}}
  Synthetic upland: {{lat: 47.8, lon: 24.6}}
{zones}
products:
{products}
output: {{directory: .}}
"""
ZONES = "inputs/synthetic_zones.geojson"
WITHOUT_ZONES = 'Zones are left out. They need an extra: pip install ".[zones]"'
MONTHLY_PRODUCTS = """\
  scpdsi:
  spi: {scales: [1, 3, 6, 12]}
  recovery:
  outlook:
  hindcast:
  climatology:
  events:
  frequency: {index: scpdsi}
  markov:
  scenarios:"""
DAILY_PRODUCTS = """\
  spi: {scales: [3]}
  shortage_periods:
  dry_spells:"""


def _weather(rng: np.random.Generator, shape: tuple[int, ...], memory: float, knots: int) -> Array:
    """Standard normal fields that are smooth between `knots` and persist from step to step."""
    shocks = signal.lfilter(
        [np.sqrt(1 - memory**2)],
        [1, -memory],
        rng.standard_normal((shape[0], knots, knots)),
        axis=0,
    )
    blends = [
        ndimage.zoom(np.eye(knots), (size / knots, 1), order=3, mode="nearest")
        for size in shape[1:]
    ]
    north, east = (blend / np.linalg.norm(blend, axis=1, keepdims=True) for blend in blends)
    return np.asarray(
        north.astype(np.float32) @ shocks.astype(np.float32) @ east.T.astype(np.float32)
    )


def synthetic_climate(
    rows: int = 61, columns: int = 101, years: int = YEARS, daily: bool = False, seed: int = SEED
) -> xr.Dataset:
    """`precipitation` and `temperature` over 17-27° E and 44-50° N, from 1961."""
    rng = np.random.default_rng(seed)
    lat, lon = np.linspace(44, 50, rows).round(6), np.linspace(17, 27, columns).round(6)
    months = Timeline("monthly", "standard", 12 * FIRST_YEAR, 12 * years)
    line = (
        Timeline("daily", "standard", int(months.days[0]), int(months.lengths.sum()))
        if daily
        else months
    )
    height = 90 + sum(
        top * np.exp(-(((lon - x) * 0.68) ** 2 + (lat[:, None] - y) ** 2) / radius**2 * 1.5)
        for x, y, top, radius in HILLS
    )
    height = np.asarray(height, np.float32)
    day = line.days + line.lengths / 2 - first_day(12 * line.year, "standard")
    summer = np.cos(2 * np.pi * (day - 198) / 365).astype(np.float32)[:, None, None]
    rainy = np.cos(2 * np.pi * (day - 175) / 365).astype(np.float32)[:, None, None]
    field = (months.size, rows, columns)
    spell = (
        0.45 * _weather(rng, field, 0.85, 3)
        + 0.8 * _weather(rng, field, 0, 4)
        + 0.4 * _weather(rng, field, 0, 12)
    )
    spell, shape = spell[line.months - months.first], (line.size, rows, columns)
    normal = (520 + 0.45 * height) / 365 * (1 + 0.35 * rainy)  # mm a day
    if daily:
        wetness = 0.25 * spell + 0.97 * _weather(rng, shape, 0.45, 4)
        rain = (
            2.6 * normal * -np.log(np.minimum(special.ndtr(-wetness) / 0.38, 1)).clip(-25)
        ) + 0.0
    else:  # near a gamma distribution (Wilson and Hilferty 1931)
        rain = (
            normal
            * line.lengths[:, None, None].astype(np.float32)
            * np.maximum(0.968 + 0.18 * spell, 0) ** 3
        )
    warmth = 12 - 0.0058 * height - 0.45 * (lat[:, None].astype(np.float32) - 45) + 11 * summer
    warmth += (3.2 if daily else 1.4) * _weather(
        rng, shape, 0.75 if daily else 0.2, 3
    ) - 0.6 * spell * summer
    coords = {
        "time": line.stamps(),
        "lat": ("lat", lat, space.LATITUDE),
        "lon": ("lon", lon, space.LONGITUDE),
    }
    variables = {
        name: (
            ("time", "lat", "lon"),
            values.round(1 if daily else 2).astype(np.float32),
            {"units": units, "long_name": f"synthetic {name}", "synthetic": MARK},
        )
        for name, values, units in (("precipitation", rain, "mm"), ("temperature", warmth, "degC"))
    }
    return xr.Dataset(variables, coords, {"title": MARK, "synthetic": MARK})


def synthetic_zones(rows: int = 4, columns: int = 6, bends: int = 6) -> dict[str, object]:
    """GeoJSON of districts that share winding borders, within the grid of `synthetic_climate`."""
    shape = rows * bends + 1, columns * bends + 1
    noise = np.random.default_rng(SEED).standard_normal((2, *shape))
    winding = ndimage.gaussian_filter(noise, (0, bends / 2, bends / 2))
    row, column = np.indices(shape) + 0.1 * bends * winding / winding.std() + 0.1 * noise
    lon = 17 + 10 * (column + bends / 2) / (shape[1] + bends)
    lat = 50 - 6 * (row + bends / 2) / (shape[0] + bends)
    corners, features = np.stack([lon, lat], axis=-1).round(4), []
    for number, (down, along) in enumerate(np.ndindex(rows, columns), 1):
        own = corners[down * bends :, along * bends :][: bends + 1, : bends + 1]
        ring = np.concatenate([own[:-1, 0], own[-1, :-1], own[:0:-1, -1], own[0, ::-1]])
        features.append(
            {
                "type": "Feature",
                "properties": {"name": f"Synthetic district {number}"},
                "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]},
            }
        )
    return {"type": "FeatureCollection", "description": MARK, "features": features}


def _zones_line(folder: Path) -> str:
    line = f"zones: {{path: {ZONES}, name: name}}"
    if not (folder / ZONES).exists():
        (folder / ZONES).write_text(json.dumps(synthetic_zones()), "utf-8")
    if all(map(find_spec, LIBRARIES)):
        return line
    print(WITHOUT_ZONES, file=sys.stderr)
    return f"# {WITHOUT_ZONES}\n# {line}"


def prepare(folder: Path, daily: bool = False) -> Path:
    """Write the inputs and the config, unless they are there, and return the config's path."""
    name, prefix = (
        ("demo_daily.yaml", "inputs/synthetic_daily_")
        if daily
        else ("demo.yaml", "inputs/synthetic_")
    )
    config, climate = folder / name, None
    try:
        (folder / "inputs").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ConfigError(
            f"{folder} cannot be written to ({error.strerror}). Give another with --out."
        ) from None
    for kind in ("precipitation", "temperature"):
        path = folder / f"{prefix}{kind}.nc"
        if not path.exists():
            climate = climate or (
                synthetic_climate(13, 21, daily=True) if daily else synthetic_climate()
            )
            draft = path.with_suffix(f".{os.getpid()}.part")
            chunks = (365 if daily else 1, *climate[kind].shape[1:])
            climate[[kind]].to_netcdf(
                draft,
                engine="netcdf4",
                encoding={kind: {"zlib": True, "complevel": 1, "chunksizes": chunks}},
            )
            os.replace(draft, path)
    if not config.exists():
        products = DAILY_PRODUCTS if daily else MONTHLY_PRODUCTS
        text = CONFIG.format(name=name, prefix=prefix, zones=_zones_line(folder), products=products)
        config.write_text(text, "utf-8")
    return config
