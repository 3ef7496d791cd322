import numpy as np
import pytest
import xarray as xr
from support import climate, real

import drought_grid as dg
from drought_grid.core import status

REFERENCE = {"scpdsi": "scpdsi", "scphdi": "scphdi", "scpmdi": "scpmdi", "z": "sc_z_index"}
REFERENCE |= {name: f"scpdsi_{name}" for name in ("wet_m", "wet_b", "dry_m", "dry_b")}


def test_three_passes_match_the_reference_program(divisions):
    d = divisions
    ours = dg.scpdsi(d.precipitation, pet=d.pet, awc=d.awc, calibration=(1931, 1990), repair=False)
    assert {f"wells_{name}" for name in REFERENCE} == {n for n in d if n.startswith("wells_")}
    for theirs, name in REFERENCE.items():
        expected = d[f"wells_{theirs}"].transpose(*ours[name].dims)
        np.testing.assert_allclose(ours[name], expected, atol=1e-4, rtol=0, err_msg=name)
    np.testing.assert_allclose(ours.dry_p, d.wells_dry_b / (d.wells_dry_m + d.wells_dry_b), 1e-5)


def test_the_classic_index_is_close_to_noaas(divisions):
    d = divisions
    ours = dg.pdsi(d.precipitation, pet=d.pet, awc=d.awc, calibration=(1931, 1990))
    apart = np.abs(ours.pdsi.values - d.noaa_pdsi.transpose("time", ...).values)
    assert np.mean(apart <= 0.05) >= 0.81
    assert np.nanmedian(apart) < 0.02


@pytest.mark.parametrize("files", [("cru_iberia.nc",) * 2, ("era5_land/*prcp*", "era5_land/*t2m*")])
def test_repair_calibrates_real_grids(files):
    rain, warmth = dg.read(real(files[0]), "precipitation"), dg.read(real(files[1]), "temperature")
    result = dg.scpdsi(rain, temperature=warmth, awc=150).compute()
    land = rain.notnull().any("time").values
    assert np.mean(result.status.values[land] & status.NOT_CALIBRATED > 0) <= 0.05
    assert (result.scpdsi <= -4).mean("time").max() <= 0.10
    assert np.isfinite(result.scpdsi.values[:, land]).all()
    assert np.isnan(result.scpdsi.values[:, ~land]).all()
    assert (result.status.values[~land] == status.NO_DATA).all()
    assert not any(np.isinf(variable).any() for variable in result.values())


def test_iberias_droughts_of_1995_and_2005_stand_out():
    path = real("cru_iberia.nc")
    rain, warmth = dg.read(path, "precipitation"), dg.read(path, "temperature")
    index = dg.scpdsi(rain, temperature=warmth, awc=150).scpdsi
    yearly = index.mean(["lat", "lon"]).groupby("time.year").mean().to_series()
    assert set(yearly.nsmallest(2).index) == {1995, 2005}


def test_one_bad_cell_is_flagged_and_leaves_the_others_alone(palmer):
    data = climate()
    rain = data.precipitation
    rain[100:103, 0, 0], rain[:, 0, 1], rain[60:, 0, 2], rain[5, 0, 3] = np.nan, np.nan, np.nan, -3
    rain[:, 1, 0], rain[:, 1, 1] = 0, rain[:, 1, 1] * 25
    result = dg.scpdsi(rain, temperature=data.temperature, awc=150)
    flags = result.status.values
    assert flags[0, 0] & status.HAS_GAPS
    assert np.flatnonzero(np.isnan(result.scpdsi[:, 0, 0])).tolist() == [100, 101, 102]
    assert flags[0, 1] == status.NO_DATA
    assert flags[0, 2] & status.SHORT_RECORD
    assert result.scpdsi[:, 0, 1:3].isnull().all()
    assert flags[0, 3] & status.NEGATIVE_PRECIPITATION
    assert flags[1, 0] & (status.FIT_FAILED | status.NOT_CALIBRATED)
    assert flags[1, 1] & status.K_FLOORED
    xr.testing.assert_equal(result.scpdsi[:, 2], palmer.scpdsi[:, 2])


def test_months_are_grouped_by_date_and_not_by_position(cube):
    late = cube.isel(time=slice(4, -3))
    result = dg.scpdsi(late.precipitation, temperature=late.temperature, awc=150)
    normals = late.precipitation.groupby("time.month").mean() / 25.4
    np.testing.assert_allclose(result.scpdsi_normal_precipitation, normals, rtol=1e-5)


@pytest.mark.parametrize(
    ("calibration", "words"), [((1950, 1980), "not covered"), ((1961, 1965), "at least 10 years")]
)
def test_a_calibration_that_cannot_be_used_is_refused(cube, calibration, words):
    with pytest.raises(dg.InputError, match=words):
        dg.scpdsi(cube.precipitation, temperature=cube.temperature, calibration=calibration)


def test_a_short_calibration_and_a_missing_soil_are_warned_of(cube):
    with pytest.warns(dg.DroughtGridWarning) as caught:
        dg.scpdsi(cube.precipitation, temperature=cube.temperature, calibration=(1961, 1975))
    text = " ".join(str(warning.message) for warning in caught)
    assert "only 15 years" in text
    assert "150 mm" in text
