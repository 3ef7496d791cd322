"""What `init` prints runs, or says plainly what it lacks."""

import json
import re

import pytest
import station_files as write
import yaml
from support import cli, climate, refusal

DAYS = write.tenths(years=11)
MONTHS = write.by_month(DAYS)


def init(folder, *paths):
    result = cli("init", *(paths or [folder]))
    assert result.exit_code == 0, result.stderr
    return result.stdout, yaml.safe_load(result.stdout), result.stderr


def config_of(folder, text):
    (folder / "config.yaml").write_text(text, "utf-8")
    return folder / "config.yaml"


def assert_checks(folder, text):
    result = cli("check", config_of(folder, text))
    assert result.exit_code == 0, result.stderr
    return " ".join(result.output.split())


@pytest.mark.parametrize("writer", [write.dwd, write.ukmo, write.power_monthly])
def test_an_archive_with_a_position_needs_no_edit(tmp_path, writer):
    text, config, _ = init(tmp_path, writer(tmp_path, DAYS))
    assert {"scpdsi", "spi", "spei", "recovery"} <= set(config["products"])
    assert_checks(tmp_path, text)


def test_rain_alone_gets_products_of_the_spi(tmp_path):
    text, config, _ = init(tmp_path, write.climdiv(tmp_path, DAYS))
    assert config["products"]["scenarios"] == {"index": "spi_3"}
    assert_checks(tmp_path, text)


def test_whole_extremes_beat_a_short_mean_and_units_are_asked_for(tmp_path):
    text, config, warnings = init(tmp_path, write.cdo(tmp_path, DAYS))
    assert list(config["inputs"]) == ["precipitation", "temperature_min", "temperature_max"]
    assert "TO FILL IN" in warnings
    assert "latitude" not in text
    assert "units" in refusal("check", config_of(tmp_path, text))
    assert_checks(tmp_path, re.sub(r"# (units: \w+),.*", r"\1", text))


def test_a_folder_of_stations_that_differ_in_what_they_have(tmp_path):
    for number, columns in enumerate(
        [["rain"], ["rain", "low", "high"], ["low", "high"], ["rain"]]
    ):
        write.dly(tmp_path, DAYS[columns], f"ZZ00000000{number}")
    (tmp_path / "notes.txt").write_text("Downloaded last week.")
    text, config, warnings = init(tmp_path)
    assert config["inputs"]["temperature_min"]["path"] == f"{tmp_path.as_posix()}/ZZ*.dly"
    assert "notes.txt" in warnings
    assert "the latitude" in warnings
    assert_checks(tmp_path, text.replace("# latitude", "latitude"))


def test_what_would_shorten_the_record_is_set_aside(tmp_path):
    table = MONTHS.set_axis(["rain (mm)", "tmean (C)", "tmin (C)", "tmax (C)"], axis=1)
    table.assign(**{"tmin (C)": MONTHS.low[2:]}).to_csv(tmp_path / "a.csv")
    assert list(init(tmp_path)[1]["inputs"]) == ["precipitation", "temperature", "temperature_max"]
    table[["rain (mm)"]].join(table["tmean (C)"][60:]).to_csv(tmp_path / "a.csv")
    text, config, _ = init(tmp_path)
    assert list(config["inputs"]) == ["precipitation"]
    assert_checks(tmp_path, text)


def test_rain_under_an_unknown_heading_is_not_dropped(tmp_path):
    MONTHS[["mean", "rain"]].set_axis(["temp (C)", "sade (mm)"], axis=1).to_csv(tmp_path / "a.csv")
    text, config, warnings = init(tmp_path)
    assert "precipitation" in config["inputs"]
    assert "precipitation" in warnings
    assert "sade (mm) look like precipitation" in text
    assert "`variable: NAME`" in refusal("check", config_of(tmp_path, text))


@pytest.mark.parametrize("name", ["monthly_T", "station.csv"])
@pytest.mark.parametrize(
    "warmth", [MONTHS["mean"], MONTHS["mean"] * 1.8 + 32, DAYS["mean"] / 99 + 26]
)
def test_temperature_is_never_listed_as_precipitation(tmp_path, name, warmth):
    warmth.to_csv(tmp_path / name, header=False)
    if name == "monthly_T":
        assert list(init(tmp_path)[1]["inputs"]) == ["temperature"]
    else:
        assert "No precipitation" in refusal("init", tmp_path)


def test_penman_monteith_is_offered_for_a_station(tmp_path):
    text, config, _ = init(tmp_path, write.knmi(tmp_path, DAYS))
    assert "wind" not in config["inputs"]
    offered = re.sub(r"# (humidity|wind|radiation|elevation|pet):", r"\1:", text)
    assert "Penman-Monteith method" in assert_checks(tmp_path, offered)


@pytest.mark.parametrize("wind", ["fg", "wind_speed"])
def test_grids_that_differ_with_polygons_and_all_weather(tmp_path, wind):
    rain, weather = climate(3, 4, 11)[["precipitation"]], climate(4, 5, 11)[["temperature"]]
    weather = weather.assign_coords(lat=weather.lat - 0.03, lon=weather.lon - 0.03)
    for name, value, units in [("hu", 70, "%"), (wind, 3, "m/s"), ("qq", 130, "W/m2")]:
        weather[name] = (0 * weather.temperature + value).assign_attrs(units=units)
    rain.to_netcdf(tmp_path / "rain.nc")
    weather.to_netcdf(tmp_path / "weather.nc")
    shape = {"type": "Polygon", "coordinates": [[[0, 30], [40, 30], [40, 60], [0, 60], [0, 30]]]}
    feature = {"type": "Feature", "properties": {"code": 1, "NAME": "All"}, "geometry": shape}
    zones = {"type": "FeatureCollection", "features": [feature]}
    (tmp_path / "basins.geojson").write_text(json.dumps(zones))
    text, config, _ = init(tmp_path)
    assert (config["inputs"]["grid"], config["zones"]["name"]) == ("precipitation", "NAME")
    if wind == "fg":  # whose height is known
        assert config["products"]["pet"] == {"method": "penman_monteith"}
    else:
        assert re.search(r"# wind: .*height: 10}.*TO FILL IN", text)
    assert_checks(tmp_path, text)
