"""Polygon files for the tests of zones, and zone statistics by sampling, which has no geometry."""

import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray as xr
from pyogrio import raw

STATISTICS = ("", "_moderate", "_severe", "_extreme")
DISTRICTS = {
    "Triangle": shapely.Polygon([(18, 44.5), (26, 45.2), (21, 49.3)]),
    "Ring": shapely.Point(23, 47).buffer(2.5) - shapely.Point(23.4, 47).buffer(1),
    "Islands": shapely.box(17.3, 48, 18.9, 49.6) | shapely.box(25.2, 44.4, 26.7, 45.5),
    "Village": shapely.box(20.9, 46.1, 20.92, 46.12),
    "Borderland": shapely.Polygon([(25, 48), (33, 47), (31, 54)]),
}


def moved(shapes, source, target):
    change = pyproj.Transformer.from_crs(source, target, always_xy=True).transform
    return shapely.transform(shapes, change, interleaved=False)


def write_polygons(path, shapes=DISTRICTS, crs="EPSG:4326", names=None, layer=None, **attributes):
    """`shapes` are in the `crs`, by name or with a list of `names`."""
    names, shapes = (list(shapes), list(shapes.values())) if names is None else (names, shapes)
    columns = {key: np.array(own) for key, own in attributes.items()}
    columns["NAME"] = np.array(names, object)
    stored, fields = shapely.to_wkb(shapes), list(columns)
    raw.write(
        str(path),
        stored,
        [*columns.values()],
        fields,
        crs=crs,
        layer=layer,
        geometry_type="Unknown",
    )
    return path


def random_index(months=5, **axes):
    """Noise, which shows a misplaced cell sooner than a smooth field does. Some is missing."""
    rng, shape = np.random.default_rng(7), (months, *map(len, axes.values()))
    values = np.where(rng.random(shape) < 0.1, np.nan, rng.normal(-0.8, 1, shape))
    time = {"time": xr.date_range("2001-01-01", periods=months, freq="MS")}
    return xr.DataArray(values.astype("f4"), time | axes, ("time", *axes), "spi_3")


def _points(polygon, count):
    rng, (west, south, east, north) = np.random.default_rng(0), polygon.bounds
    across, up = (np.indices((count, count)) + rng.random((2, count, count))) / count
    lon, lat = west + across * (east - west), south + up * (north - south)
    weight = np.cos(np.radians(lat)) * (east - west) * (north - south)
    return np.array([lon, lat, weight])[:, shapely.contains_xy(polygon, lon, lat)]


def sampled(index, shape, to_grid=lambda lon, lat: (lon, lat), count=500, levels=(-1, -1.5, -2)):
    """Coverage, mean and shares by month, from points that weigh the cosine of their latitude."""
    lon, lat, weight = np.hstack([_points(part, count) for part in shapely.get_parts(shape)])
    places = []
    for dim, at in zip(index.dims[-2:], to_grid(lon, lat)[::-1], strict=True):
        centres = index[dim].values.astype(float)
        places.append(np.rint((at - centres[0]) / (centres[1] - centres[0])).astype(int))
    on_grid = np.all([(p >= 0) & (p < n) for p, n in zip(places, index.shape[1:], strict=True)], 0)
    cells = np.ravel_multi_index([own[on_grid] for own in places], index.shape[1:])
    areas = np.bincount(cells, weight[on_grid], index[0].size)
    values = index.values.reshape(len(index), -1)[:, areas > 0].astype(float)
    known, areas = np.isfinite(values) @ areas[areas > 0], areas[areas > 0]
    with np.errstate(invalid="ignore"):
        means = [
            own @ areas / known for own in (np.nan_to_num(values), *(values <= n for n in levels))
        ]
    return np.array([known / weight.sum(), *means])


def statistics(result, zone, name="spi_3"):
    own = result.sel(zone=zone)
    return np.array([own.coverage, *(own[name + end] for end in STATISTICS)])


def zone_table(out):
    return pd.read_csv(out / "tables/zones.csv", dtype={"zone": str})


def zone_layer(out):
    meta, _, _, columns = raw.read(str(out / "zones.gpkg"), layer="zones")
    return pd.DataFrame(dict(zip(meta["fields"], columns, strict=True))).set_index("zone")
