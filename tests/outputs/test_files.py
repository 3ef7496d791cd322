"""What other programs see in our files."""

import json
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from support import assert_same, climate, write_config

import drought_grid as dg
from drought_grid.engine.product import product_names

MONTHLY = {name: None for name in product_names() if name not in ("shortage_periods", "dry_spells")}
MONTHLY["frequency"] = {"durations": [1, 6]}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("files"), climate(4, 6)
    data.precipitation[:, 0, 0] = np.nan
    keys = {
        "output": {"formats": ["netcdf", "geotiff", "zarr"]},
        "sites": {"=A": {"lat": 48.2, "lon": 21}},
    }
    dg.run(write_config(folder, MONTHLY, data, compute={"memory": "12MB", "workers": 2}, **keys))
    return folder / "out"


def test_a_run_in_many_tiles_equals_the_functions(out):
    assert xr.load_dataset(out / "spi.nc").status.encoding["chunksizes"] != (4, 6)
    data = xr.load_dataset(out.parent / "climate.nc")
    rain, warmth = data.precipitation, data.temperature
    palmer, spi = dg.scpdsi(rain, temperature=warmth, awc=150), dg.spi(rain)
    expected = {
        name: getattr(dg, name)(palmer, rain)
        for name in ("recovery", "outlook", "hindcast", "climatology")
    }
    expected |= {
        "scpdsi": palmer,
        "spi": spi,
        "pet": dg.pet(warmth),
        "events": dg.events(spi),
        "markov": dg.markov(palmer),
    }
    expected["frequency"] = dg.frequency(spi, durations=[1, 6], precipitation=rain)
    expected |= {name: getattr(dg, name)(rain, temperature=warmth) for name in ("pdsi", "spei")}
    for name, result in expected.items():
        assert_same(xr.load_dataset(out / f"{name}.nc"), result)
        assert_same(xr.open_zarr(out / f"{name}.zarr"), result)


def test_netcdf_is_cf_compressed_and_float32(out):
    with (
        xr.open_dataset(out / "scpdsi.nc") as result,
        xr.open_dataset(out / "calibration.nc") as fits,
    ):
        assert result.attrs["format_version"] == fits.attrs["format_version"] == 1
        assert result.scpdsi.dims == ("time", "lat", "lon")
        assert (result.scpdsi.dtype, fits.scpdsi_k.dtype) == (np.float32, np.float64)
        assert result.scpdsi.encoding["zlib"]
        assert result.time_bnds.values[1].astype("datetime64[D]").astype(str).tolist() == [
            "1961-02-01",
            "1961-03-01",
        ]
        assert result.status.flag_meanings.split()[::3] == [
            "no_data",
            "negative_precipitation",
            "repaired",
            "too_dry",
        ]


@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="needs GDAL's programs")
@pytest.mark.parametrize("source", ["{}/geotiff/scpdsi/scpdsi.tif", 'NETCDF:"{}/scpdsi.nc":scpdsi'])
def test_gdal_sees_the_crs_the_extent_the_dates_and_the_values(out, source):
    name = source.format(out)
    info = json.loads(subprocess.check_output(["gdalinfo", "-json", name]))
    assert "WGS 84" in info["coordinateSystem"]["wkt"]
    assert info["geoTransform"] == [16, 2, 0, 51, 0, -2]
    if name.endswith(".tif"):
        assert info["bands"][13]["description"] == "1962-02"
    else:
        assert info["metadata"][""]["time#units"] == "days since 1961-01-01"
        assert info["bands"][13]["metadata"][""]["NETCDF_DIM_time"] == "396"
    value = subprocess.check_output(
        ["gdallocationinfo", "-valonly", "-wgs84", "-b", "14", name, "21.3", "48.4"]
    )
    assert float(value) == pytest.approx(
        xr.load_dataset(out / "scpdsi.nc").scpdsi.sel(lat=48, lon=21)[13].item()
    )


def test_geotiffs_are_named_labelled_and_styled(out):
    path = out / "geotiff/recovery/probability_goal-end_horizon-3_start_index-m3.tif"
    expected = xr.load_dataset(out / "recovery.nc").probability.sel(
        goal="end", horizon=3, start_index=-3
    )
    with rasterio.open(path) as raster:
        np.testing.assert_array_equal(raster.read(), expected[:, ::-1])
        assert raster.descriptions[2] == "month 3"
        assert raster.profile["tiled"]
        assert raster.profile["compress"] == "deflate"
        assert np.isnan(raster.nodata)
    for tif in out.glob("geotiff/*/*.tif"):
        renderer = ElementTree.parse(tif.with_suffix(".qml")).find("pipe/rasterrenderer")
        assert renderer.get("type") in ("singlebandpseudocolor", "paletted")
    assert not list(out.glob("geotiff/markov/transition*"))
    with rasterio.open(out / "geotiff/markov/forecast_class.tif") as raster:
        assert (raster.dtypes[0], raster.read(1)[-1, 0]) == ("uint8", raster.nodata)
    assert "severe drought" in (out / "geotiff/markov/forecast_class.tif.aux.xml").read_text()


def test_sites_get_tables(out):
    table = pd.read_csv(out / "tables/spi.csv")
    assert table.loc[0, ["site", "time"]].tolist() == ["'=A", "1961-01"]
    np.testing.assert_allclose(
        table.spi_3, xr.load_dataset(out / "spi.nc").spi_3.sel(lat=48, lon=21), 1e-6
    )
    events = pd.read_csv(out / "tables/events_list.csv")
    assert len(events) == pd.read_csv(out / "tables/events.csv").event_count.item()
    header = "method,goal,horizon,cases,observed,predicted,brier_skill\n"
    assert (out / "tables/hindcast.csv").read_text().startswith(header)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ([10, 0, -10], [0, 90, 180, 270]),
        ([-60, -10, 5], [350, 352, 354, 356]),
        ([1, 2, 3], [177.5, 179.5, 181.5, 183.5]),
        ([1, 2, 3], [177, 179, -179, -177]),
        (np.float32([46.9, 47, 47.1]), np.float32([-0.1, 0, 0.1, 0.2])),
    ],
)
def test_every_cell_is_where_it_belongs(cube, tmp_path, lat, lon):
    data, output = (
        cube.assign_coords(lat=lat, lon=lon),
        {"formats": ["geotiff"], "geotiff_variables": ["spi_1"]},
    )
    last = dg.run(write_config(tmp_path, {"spi": {"scales": 1}}, data, output=output))["spi"].spi_1[
        -1
    ]
    assert [path.name for path in tmp_path.glob("out/geotiff/*/*.tif")] == ["spi_1.tif"]
    with rasterio.open(tmp_path / "out/geotiff/spi/spi_1.tif") as raster:
        places = [((x + 180) % 360 - 180, y) for y in lat for x in lon]
        np.testing.assert_array_equal(
            np.ravel(list(raster.sample(places, 360))), last.values.ravel()
        )
        assert raster.transform.e < 0
        assert -180 <= raster.xy(0, 0)[0] < raster.xy(0, raster.width - 1)[0] <= 180


def test_other_calendars_and_centuries_are_kept(cube, tmp_path):
    time = xr.date_range("2281-01-16", periods=360, freq="30D", calendar="360_day", use_cftime=True)
    output = {"formats": ["netcdf", "geotiff"], "report": True}
    config = write_config(
        tmp_path, ["spi", "events", "climatology"], cube.assign_coords(time=time), output=output
    )
    results = dg.run(config)
    first = results["spi"].time.values[0]
    assert (first.calendar, first.isoformat()) == ("360_day", "2281-01-01T00:00:00")
    assert (results["events"].worst_start // 10_000 >= 2281).all()
    assert json.loads((tmp_path / "out/run.json").read_text())["warnings"] == []
