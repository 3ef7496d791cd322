import xarray as xr

from drought_grid.plot.any_result import series_chart
from drought_grid.plot.map_set import maps_along
from drought_grid.plot.section import FOLD, Parts, Scene, Section


def _parts(result: xr.Dataset, scene: Scene) -> Parts:
    recent = result["pet"].isel(time=slice(-120, None))
    if scene.indices:
        yield FOLD
    chart = series_chart(recent, scene.spots(recent))
    yield chart._replace(title="The water that the air could take up, in recent years")
    seasons = recent.isel(time=slice(None, -11, -3)).sortby("time")
    yield maps_along("The water that the air could take up, by season", seasons, "time")


SECTION = Section(
    "The air's thirst: potential evapotranspiration (PET)",
    "The water that would evaporate from well-watered grass.",
    _parts,
)
