import dask
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from support import assert_same, cli, climate, real, refusal, write_config

import drought_grid as dg
from drought_grid.core import notices
from drought_grid.kernels.markov import classify
from drought_grid.outputs.palette import scale_of
from drought_grid.pipeline import computing

pytestmark = pytest.mark.filterwarnings("ignore::drought_grid.DroughtGridWarning")
YEARS = (1961, 1985)
OUTCOMES = ["index_quantile", "class_probability", "recovery_within", "index_if"]
MAKERS = {
    "scpmdi": lambda rain, pet, **how: dg.scpdsi(rain, pet, awc=150, **how),
    "pmdi": lambda rain, pet, **how: dg.pdsi(rain, pet, awc=150, **how),
    "spi_1": lambda rain, _, **how: dg.spi(rain, scales=1, zeros="centre", clip=2, **how),
    "spi_6": lambda rain, _, **how: dg.spi(rain, scales=6, distribution="pearson3", **how),
    "spei_18": lambda rain, pet, **how: dg.spei(rain, pet, scales=18, **how),
}


@pytest.fixture(scope="module")
def weather(divisions):
    """Nine divisions that warm, from a March on; two have gaps."""
    cut = divisions.sel(time=slice("1958-03", "2000")).isel(division=slice(0, None, 13))
    rain, pet = (
        (25.4 * cut[name].transpose("time", ...).astype(float)).assign_attrs(units="mm")
        for name in ("precipitation", "pet")
    )
    pet.values *= np.linspace(0.8, 1.2, len(pet))[:, None]
    rain.loc["1965-02-01", rain.division[1]] = pet.loc["1975-09-01", pet.division[2]] = np.nan
    return rain, pet


def continued(index, weather, fit, step, rain, pet):
    """The index's own function on the record up to `step`, followed by each (trace, lead, cell)."""
    made = []
    for past, ahead in zip(weather, (rain, pet), strict=True):
        real_part = np.broadcast_to(past[: step + 1], (len(ahead), step + 1, past.shape[1]))
        values = np.concatenate([real_part, ahead], axis=1)
        time = xr.date_range("1958-03", periods=values.shape[1], freq="MS")
        coords = {"member": np.arange(len(ahead)), "time": time, "division": past.division.values}
        made.append(xr.DataArray(values, coords, attrs={"units": "mm"}))
    series = MAKERS[index](*made, calibration=fit)[index]
    return series.transpose("member", "time", ...).values[:, step + 1 :]


@pytest.mark.parametrize(
    ("index", "as_of", "months"),
    [
        ("scpmdi", "1988-07", 12),
        ("scpmdi", "1977-02", 24),
        ("pmdi", "1966-12", 5),
        ("spi_1", "1980-08", 3),
        ("spi_6", "2000-12", 14),
        ("spei_18", "1988-07", 24),
    ],
)
def test_each_outcome_is_that_of_the_index_run_on_every_trace(weather, index, as_of, months):
    rain, pet = weather
    fit, goals = MAKERS[index](rain, pet, calibration=YEARS), {"near": 0.25, "far": 1.0}
    options = {"leads": range(1, months + 1), "quantiles": [0.01, 0.1, 0.5, 0.77], "goals": goals}
    ours = dg.scenarios(fit, rain, pet, as_of=as_of, **options).isel(time=0)

    dates = rain.time.to_index()
    step = dates.get_loc(f"{as_of}-01")
    ahead = (dates[step].month + np.arange(months)) % 12
    normal_rain, normal_pet = (
        own.sel(time=slice("1961", "1985")).groupby("time.month").mean().values[ahead]
        for own in weather
    )
    shift = 0
    if step + 1 >= 180:
        shift = pet[step - 179 : step + 1].groupby("time.month").mean().values[ahead] - normal_pet
    traces = [
        list(range(first, first + months))
        for first in range(len(dates) - months + 1)
        if dates[first].month == ahead[0] + 1
        and dates[first].year >= YEARS[0]
        and dates[first + months - 1].year <= YEARS[1]
        and not set(range(first, first + months)) & set(range(step + 1, step + 1 + months))
    ]
    rains, pets = rain.values[traces], np.maximum(pet.values[traces] + shift, 0)
    paths = continued(index, weather, fit, step, rains, pets)
    whole = np.isfinite(rains if index.startswith("spi") else rains + pets).all(axis=1)
    assert not whole.all() or months < 6
    for cell in range(rain.shape[1]):
        own, found = paths[whole[:, cell], :, cell], ours.isel(division=cell)
        expected = np.quantile(own, options["quantiles"], axis=0, method="weibull")
        np.testing.assert_allclose(found.index_quantile, expected, atol=1e-6)
        classes = classify(own, fit[index].index_kind)
        shares = (classes[..., None] == np.arange(7)).mean(axis=0)
        np.testing.assert_allclose(found.class_probability, shares, atol=1e-6)
        for name, goal in goals.items():
            share = (np.maximum.accumulate(own, axis=1) >= goal).mean(axis=0)
            expected = share if fit[index][step, cell] < goal else np.nan
            np.testing.assert_allclose(found.recovery_within.sel(goal=name), expected, atol=1e-6)
    assert ours.recovery_within.notnull().any()

    rains = ours.percent.values[:, None, None] / 100 * normal_rain
    pets = np.broadcast_to(np.maximum(normal_pet + shift, 0), rains.shape)
    expected = continued(index, weather, fit, step, rains, pets)
    np.testing.assert_allclose(ours.index_if, expected, atol=1e-6, equal_nan=False)


@pytest.mark.parametrize("index", ["scpmdi", "spi_6", "spei_18"])
def test_the_weather_that_followed_gives_the_index_that_followed(weather, index):
    rain, pet = (own.fillna(50) for own in weather)
    for own in (rain, pet):
        own.loc["1988-08":"1989-07"] = own.loc["1970-08":"1971-07"].values
    fit = MAKERS[index](rain, pet, calibration=YEARS)
    every_trace = np.arange(1, 25) / 25
    ours = dg.scenarios(fit, rain, pet, as_of="1988-07", quantiles=every_trace, recent_years=0)
    apart = abs(ours.index_quantile[0] - fit[index].loc["1988-08":"1989-07"].values)
    assert apart.min("quantile", skipna=False).max(skipna=False) <= 1e-6


@pytest.mark.parametrize("index", ["scpmdi", "spei_18"])
def test_later_months_change_nothing_under_a_saved_calibration(weather, index, tmp_path):
    dg.save_calibration(tmp_path / "calibration.nc", MAKERS[index](*weather, calibration=YEARS))
    later = weather[0].time > np.datetime64("1988-07-01")
    changed = [own.where(~later, own * 0.4) for own in weather]
    changed[0][-5] = np.nan
    one, other, cut = (
        dg.scenarios(
            MAKERS[index](*own, calibration=tmp_path / "calibration.nc"), *own, as_of="1988-07"
        )
        for own in (weather, changed, [own[~later] for own in weather])
    )
    assert_same(one, other)
    assert_same(one, cut)


def test_a_record_that_carries_on_from_a_saved_state_keeps_its_spell(weather):
    fit = MAKERS["scpmdi"](*weather, calibration=YEARS)
    before, after = (
        [own.loc[part] for own in weather] for part in (np.s_[:"1960-12"], np.s_["1961-01":])
    )
    carried = MAKERS["scpmdi"](*after, calibration=MAKERS["scpmdi"](*before, calibration=fit))
    ours, whole = (
        dg.scenarios(*own, as_of="1961-02") for own in ((carried, after[0]), (fit, weather[0]))
    )
    assert_same(ours, whole)


def test_the_skill_and_the_band_on_the_us_divisions(divisions):
    cut = divisions.sel(time=slice("1961", "2010"))
    palmer = dg.scpdsi(cut.precipitation, cut.pet, awc=cut.awc, repair=False)
    ours = dg.scenarios(palmer, cut.precipitation, leads=[1, 2, 3, 6, 12], skill=True)
    skill, coverage = ours.skill.mean("division"), ours.band_coverage.mean("division")
    np.testing.assert_allclose(skill, [0.683, 0.542, 0.435, 0.230, 0.049], atol=0.001)
    np.testing.assert_allclose(coverage, 0.8, atol=0.002)


def test_the_scores_are_those_of_the_forecasts_from_every_month(weather):
    rain, pet = (own.loc[:"1987-12"][:, :3] for own in weather)
    fit = MAKERS["scpmdi"](rain, pet, calibration=YEARS)
    ours = dg.scenarios(fit, rain, as_of=rain.time, leads=[1, 4], skill=True)
    classes = fit.scpmdi.copy(data=classify(fit.scpmdi.values, "palmer") + 1)
    happened = (1.0 * (classes <= ours.drought_class)).where(classes > 0)
    usual = happened.sel(time=slice("1961", "1985")).mean("time")
    for lead in (1, 4):
        own, outcome = ours.sel(lead=lead), happened.shift(time=-lead)
        forecast = own.class_probability.cumsum("drought_class", skipna=False)
        errors = ((forecast - outcome) ** 2).sum("drought_class", skipna=False)
        plain = ((usual - outcome) ** 2).sum("drought_class").where(errors.notnull())
        np.testing.assert_allclose(own.skill, 1 - errors.sum("time") / plain.sum("time"), atol=1e-5)
        band, value = own.index_quantile, fit.scpmdi.shift(time=-lead)
        within = (band[:, 0] <= value) & (value <= band[:, 2])
        share = within.where(errors.notnull()).mean("time")
        np.testing.assert_allclose(own.band_coverage, share, atol=1e-6)


def test_a_cell_without_enough_traces_or_a_present_state_is_nan_and_flagged(weather):
    rain, pet = (own.copy() for own in weather)
    for year in range(16):  # leaves nine whole years, and enough of each month for a fit
        rain.loc[f"{1961 + year}-{year % 12 + 1:02d}-01", rain.division[3]] = np.nan
    rain[-1, 4] = rain[:, 5] = np.nan
    fit = MAKERS["scpmdi"](rain, pet, calibration=YEARS)
    ours = dg.scenarios(fit, rain, goals={"wet": 10})
    assert fit.scpmdi[-1, 3].notnull()
    assert (ours.status & 7).values.tolist() == [0, 4, 4, 2 | 4, 4, 1, 0, 0, 0]
    for name in OUTCOMES:
        assert ours[name][..., 3:6].isnull().all()
        assert ours[name].drop_isel(division=[3, 4, 5]).notnull().all()


def test_a_start_before_the_first_window_and_a_masked_cell_are_flagged(cube):
    spi = dg.spi(cube.precipitation, scales=6)
    ours = dg.scenarios(spi.where(spi.lat > spi.lat[0]), cube.precipitation, as_of="1961-03")
    assert ours.status[:, 0].values.tolist() == [1, 2, 2]
    assert ours.index_quantile[0, 0, :4, 1, 0].notnull().values.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("index", ["scpmdi", "spi_6"])
def test_a_result_serves_reopened_cut_or_as_one_variable(cube, tmp_path, index):
    products = {"scpdsi": None, "spi": {"scales": [3, 6], "fit": "l_moments", "clip": 2}}
    config = write_config(tmp_path, products | {"scenarios": {"index": index}}, cube)
    expected = dg.run(config)["scenarios"].load()
    with xr.open_dataset(tmp_path / f"out/{'spi' if index == 'spi_6' else 'scpdsi'}.nc") as stored:
        corner = {"lat": slice(1, None), "lon": slice(2)}
        with notices.gather() as given:
            part = dg.scenarios(stored.isel(corner), cube.precipitation, index=index)
        assert not given.warnings
        found = [(part, expected.isel(corner))]
        if index == "spi_6":
            found.append((dg.scenarios(stored.spi_6, cube.precipitation), expected))
    for ours, theirs in found:
        for name in OUTCOMES:
            np.testing.assert_allclose(ours[name], theirs[name], atol=1e-4)


def test_dask_input_stays_lazy_and_gives_the_same():
    def made(data):
        rain, warmth = data.precipitation, data.temperature
        return (
            dg.scenarios(dg.scpdsi(rain, temperature=warmth, awc=150), rain, leads=2, skill=True),
            dg.scenarios(dg.spei(rain, temperature=warmth, scales=3), rain, temperature=warmth),
            dg.scenarios(dg.spi(rain, scales=3).spi_3, rain, as_of=["1963-01", "1970-05"]),
        )

    data = climate(years=12)
    data.precipitation[:, 0, 0] = np.nan
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = made(data.chunk(time=100, lat=2))
        assert all(own.chunks and all(v.chunks for v in own.values()) for own in lazy)
    for chunked, whole in zip(dask.compute(*lazy), made(data), strict=True):
        assert_same(chunked, whole)


def test_other_weather_or_a_broken_result_is_refused(cube, palmer):
    rain, spi = cube.precipitation, dg.spi(cube.precipitation, scales=[1, 3])
    spei = dg.spei(rain, temperature=cube.temperature, scales=3)
    more, other = rain.copy(data=1.2 * rain.values), climate(seed=2)
    for arguments, keys, message in [
        ((palmer, more), {}, "not what scpmdi was made from"),
        ((palmer, rain), {"temperature": other.temperature}, "not what scpmdi was made from"),
        ((spi, more), {"index": "spi_3"}, "not what spi_3 was made from"),
        ((spi.spi_3, other.precipitation), {}, "not what spi_3 was made from"),
        ((spei, rain), {"temperature": other.temperature}, "not what spei_3 was made from"),
        ((palmer, rain.assign_coords(lat=rain.lat + 5)), {}, "does not cover"),
        ((palmer, rain[:-1]), {}, "does not cover"),
        ((palmer.isel(time=slice(12, None)), rain), {}, "from its first month"),
        ((palmer.isel(time=slice(240)), rain), {}, "cover those years too"),
        ((spi.spi_3[::2], rain), {}, "without a break"),
        ((spi.spi_3.drop_attrs(deep=False), rain), {}, "lost the attributes"),
        ((palmer.scpmdi, rain), {}, "the whole Dataset"),
        ((rain, palmer), {}, "the whole Dataset"),
        ((spei, rain), {}, "does not carry its PET"),
        ((spi, rain), {}, "holds spi_1, spi_3. Choose one"),
        ((spi, rain), {"index": "spi_6"}, "Valid values: spi_1, spi_3"),
        ((palmer, rain), {"leads": 25}, "from 1 to 24"),
    ]:
        with pytest.raises(dg.DroughtGridError, match=message):
            dg.scenarios(*arguments, **keys)


def test_goals_follow_the_index_and_months_come_in_any_form(cube, palmer):
    rain, spi = cube.precipitation, dg.spi(cube.precipitation, scales=3)
    assert dg.scenarios(palmer, rain).goal_index.values.tolist() == [-0.5, -2]
    assert dg.scenarios(spi, rain).goal_index.values.tolist() == [0, -1]
    assert dg.scenarios(spi, rain, goals=["ameliorate"]).goal_index.values.tolist() == [-1]
    month = rain.time[30]
    for form in (month, month.values[()], pd.Timestamp("1963-07-15"), ["1963-7", "1963/07"]):
        assert dg.scenarios(spi, rain, as_of=form, leads=1).time.values == [month.values]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"as_of": ["1970-01", "1991-01"]}, "1991-01 is outside the record"),
        ({"as_of": 1970}, "a year and a month"),
        ({"leads": [1, 25]}, "from 1 to 24"),
        ({"quantiles": [10, 90]}, "from 0 to 1"),
        ({"index": "scpdsi"}, "scpmdi, pmdi, or an SPI"),
        ({"index": ["spi_3", "spi_6"]}, "Write one index"),
    ],
)
def test_bad_options_end_with_status_2(cube, tmp_path, options, message):
    assert message in refusal("run", write_config(tmp_path, {"scenarios": options}, cube))


def test_a_saved_calibration_serves_while_the_inputs_cover_its_years(cube, tmp_path):
    first = dg.run(write_config(tmp_path / "first", ["scenarios"], cube, calibration=[1961, 1980]))
    saved = {"calibration": tmp_path / "first/out/calibration.nc"}
    again = dg.run(write_config(tmp_path / "again", ["scenarios"], cube, **saved))
    assert_same(first["scenarios"], again["scenarios"])
    for months in (slice(6, None), slice(-12, None), slice(235)):
        config = write_config(tmp_path / "cut", ["scenarios"], cube.isel(time=months), **saved)
        assert "replay the weather of 1961 to 1980" in refusal("run", config)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_every_file_names_months_that_do_not_follow_each_other(cube, tmp_path, calendar):
    months = ["1963-02", "1963-03", "1988-07"]
    time = xr.date_range("1961-01-01", periods=360, freq="MS", calendar=calendar)
    site = {"lat": float(cube.lat[0]), "lon": float(cube.lon[0])}
    config = write_config(
        tmp_path,
        {"scenarios": {"as_of": months[::-1], "leads": 3, "quantiles": 0.5, "percents": 50}},
        cube.assign_coords(time=time),
        sites={"here": site},
        output={"formats": ["netcdf", "zarr", "geotiff"]},
    )
    assert cli("run", config).exit_code == 0
    ends = ["1963-03-01", "1963-04-01", "1988-08-01"]
    for name, engine in (("scenarios.zarr", "zarr"), ("scenarios.nc", "netcdf4")):
        stored = xr.load_dataset(tmp_path / "out" / name, engine=engine)
        bounds = stored.time_bnds.dt.strftime("%Y-%m-%d").values.T.tolist()
        assert stored.time.dt.strftime("%Y-%m-%d").values.tolist() == bounds[0]
        assert bounds == [[f"{month}-01" for month in months], ends]
    with rasterio.open(tmp_path / "out/geotiff/scenarios/index_if_percent-50_lead-3.tif") as file:
        assert list(file.descriptions) == months
    table = pd.read_csv(tmp_path / "out/tables/scenarios.csv")
    assert table.time.tolist() == months
    np.testing.assert_allclose(table.index_quantile, stored.index_quantile[:, 0, 0, 0, 0], 1e-6)


def test_quantiles_are_coloured_as_the_index_but_not_taken_for_one(cube, palmer):
    ours = dg.scenarios(palmer, cube.precipitation, leads=1)
    for name in ("index_quantile", "index_if"):
        assert scale_of(ours[name], ours[name].values) == scale_of(palmer.scpmdi, np.zeros(1))
        assert "index_kind" not in ours[name].attrs


def test_scoring_makes_tiles_smaller_so_that_progress_shows(tmp_path, monkeypatch):
    class Planned(Exception):
        pass

    def stop(_, shape):
        raise Planned(shape["lat"] * shape["lon"])

    monkeypatch.setattr(computing, "tiles_of", stop)
    data, cells = climate(40, 50), {}
    for skill in (False, True):
        products = {"scenarios": {"skill": skill, "leads": 24}}
        with pytest.raises(Planned) as planned:
            dg.run(write_config(tmp_path, products, data, compute={"workers": 1}))
        cells[skill] = planned.value.args[0]
    assert cells[False] == 1000
    assert 100 <= cells[True] <= 400


def test_init_switches_scenarios_on_beside_a_ready_made_index(cube, palmer, tmp_path):
    cube.to_netcdf(tmp_path / "climate.nc")
    palmer.scpdsi.to_netcdf(tmp_path / "pdsi.nc")
    text = cli("init", tmp_path / "climate.nc", tmp_path / "pdsi.nc").stdout
    assert "\n  scenarios:  #" in text
    assert "markov: {index: input}" in text


def test_with_recent_years_fewer_outcomes_fall_below_the_band_in_a_warming_climate():
    rain, warmth = (
        dg.read(real(f"era5_carpathians/carpathian_{kind}_1980_2025.nc"), kind)[:, ::8, ::8].load()
        for kind in ("precipitation", "temperature")
    )
    palmer = dg.scpdsi(rain, temperature=warmth, awc=150)
    start = rain.time.sel(time=slice("2010", "2024"))
    outcome = palmer.scpmdi.shift(time=-12).sel(time=start)
    below = {}
    for years in (0, 15):
        ours = dg.scenarios(palmer, rain, as_of=start, leads=12, recent_years=years)
        below[years] = float((outcome < ours.index_quantile.sel(quantile=0.1, lead=12)).mean())
    assert 0.1 < below[15] < below[0] - 0.03, below
