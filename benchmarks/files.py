"""Our own ways with files, each against the library that would otherwise do the job."""

import shutil

import numpy as np
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
import zarr

import drought_grid as dg
from benchmarks.cubes import rain_and_pet
from benchmarks.measure import Figure, seconds
from drought_grid.inputs.opening import open_array
from drought_grid.inputs.prepare.weather import prepare
from drought_grid.outputs.chunks import ChunkStore
from drought_grid.outputs.geotiff import layers_of, write_geotiff
from drought_grid.outputs.netcdf import write_netcdf
from drought_grid.outputs.raster import raster_of
from drought_grid.outputs.storage import layout_of
from drought_grid.pipeline.staging import stage, staged_form, with_slabs
from drought_grid.pipeline.tiles import tiles_of

SPACE, TILE = {"lat": 193, "lon": 320}, {"lat": 12, "lon": 320}


def _against(what, ours, theirs):
    ours, theirs = seconds(ours, theirs, repeats=3)
    return Figure(what, theirs / ours, "x", 1, detail=f"{ours:.2f} s against {theirs:.2f} s")


def geotiff(folder):
    """One index of ten times CARPATCLIM's cells, from where a run has it."""
    result = dg.spi(rain_and_pet(*SPACE.values()).precipitation, scales=3)[["spi_3"]]
    store = ChunkStore(folder / "chunks", layout_of(result, {}, TILE))
    for tile in tiles_of(SPACE, TILE):
        store.write(tile, {"spi_3": result.spi_3.isel(tile).values})
    write_netcdf(folder / "spi.nc", store)
    (layer,), raster = layers_of(result, "spi_3"), raster_of(result.spi_3)

    def by_rioxarray():
        stored = xr.load_dataset(folder / "spi.nc", decode_coords="all").spi_3[:, ::-1]
        how = {"compress": "deflate", "zlevel": 1, "predictor": 3, "interleave": "band"}
        stored.rio.to_raster(folder / "theirs.tif", tiled=True, **how)

    yield _against(
        "a GeoTIFF, against rioxarray",
        lambda: write_geotiff(folder, layer, store, raster),
        by_rioxarray,
    )
    with rasterio.open(folder / "spi_3.tif") as one, rasterio.open(folder / "theirs.tif") as other:
        np.testing.assert_array_equal(one.read(), other.read())


def staging(folder):
    """From slabs to tiles, through scratch files."""
    rain = rain_and_pet(*SPACE.values()).precipitation
    weather, kind = prepare({"precipitation": open_array(rain, "precipitation")}), "precipitation"
    weather.series[kind].load()
    form, tiles = staged_form(weather, kind, {"monthly"}), tiles_of(SPACE, TILE)
    staged = with_slabs(form, weather.series[kind], folder / "staged", 10**9)

    def ours():
        shutil.rmtree(folder / "staged", ignore_errors=True)
        for slab in staged.slabs:
            stage(weather, kind, staged, slab)
        return [np.ascontiguousarray(np.moveaxis(staged.read(t).values, 0, -1)) for t in tiles]

    def by_zarr():
        shutil.rmtree(folder / "staged.zarr", ignore_errors=True)
        first = staged.slabs[0]
        chunks = first.steps.stop, min(TILE["lat"], first.rows.stop), TILE["lon"]
        how = {"shape": rain.shape, "chunks": chunks, "dtype": rain.dtype, "compressors": None}
        array = zarr.create_array(folder / "staged.zarr", **how)
        for slab in staged.slabs:
            array[slab.steps, slab.rows] = rain.values[slab.steps, slab.rows]
        return [np.ascontiguousarray(np.moveaxis(array[:, t["lat"]], 0, -1)) for t in tiles]

    np.testing.assert_array_equal(ours()[3], by_zarr()[3])
    yield _against("staging, against an uncompressed Zarr array", ours, by_zarr)
