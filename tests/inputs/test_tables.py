"""One station's record, saved in the many ways that people save it."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import climate, write_config

import drought_grid as dg

DAYS = climate(1, 1, 2, daily=True).squeeze(drop=True).to_dataframe().astype(float).round(1)
MONTHS = (
    climate(1, 3, 12).precipitation.squeeze("lat", drop=True).to_pandas().astype(float).round(2)
)
DATES = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%Y%m%d",
    "%d-%b-%Y",
    "%Y-%m-%d 00:00:00",
    "%Y. %m. %d.",
]
MARKS = [(",", "."), (";", ","), ("\t", ","), (";", "."), ("|", "."), (",", ",")]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1250"]


def assert_reads_as(path, expected, **options):
    found = dg.read(path, "precipitation", **options).squeeze().to_pandas()
    np.testing.assert_array_equal(found.index, expected.index)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(("number", "style"), list(enumerate(itertools.product(DATES, MARKS))))
def test_any_spelling_gives_the_same(tmp_path, number, style):
    (date, (separator, decimal)), rng = style, np.random.default_rng(number)
    table = DAYS.rename(
        columns={"precipitation": "csapadék (mm)", "temperature": "hőmérséklet (°C)"}
    )
    text = table.rename_axis("dátum").to_csv(sep=separator, decimal=decimal, date_format=date)
    text = str(rng.choice(["", "Station 44121, 1961-1962\n\n", "# saved on 2020-01-31\n"])) + text
    ending, encoding = rng.choice(["\n", "\r\n", "\r"]), rng.choice(ENCODINGS)
    (tmp_path / "station.csv").write_bytes(text.replace("\n", ending).encode(encoding))
    assert_reads_as(tmp_path / "station.csv", DAYS.precipitation)


def test_excel_with_a_title_and_date_parts(tmp_path):
    index = DAYS.index
    table = pd.DataFrame(
        {"Jahr": index.year, "Monat": index.month, "Tag": index.day, "RSK": DAYS.precipitation}
    )
    table.to_excel(tmp_path / "station.xlsx", index=False, startrow=2)
    assert_reads_as(tmp_path / "station.xlsx", DAYS.precipitation, units="mm")


def test_a_wide_table_with_gaps(tmp_path):
    rain = MONTHS.iloc[:, 0].copy()
    rain.iloc[[5, 30]] = np.nan
    wide = pd.DataFrame(
        rain.values.reshape(12, 12), range(1961, 1973), rain.index[:12].strftime("%b")
    )
    wide = wide.copy()
    wide.iloc[0, 5] = -99
    wide.assign(Annual=wide.sum(axis=1)).rename_axis("Year").to_csv(tmp_path / "wide.csv")
    assert_reads_as(tmp_path / "wide.csv", rain, units="mm")


def test_months_may_be_in_any_order_but_that_of_a_water_year(tmp_path):
    rain = MONTHS.iloc[:, 0]
    wide = pd.DataFrame(
        rain.values.reshape(12, 12), range(1961, 1973), rain.index[:12].strftime("%b")
    )
    wide.sort_index(axis=1).to_csv(tmp_path / "wide.csv")
    assert_reads_as(tmp_path / "wide.csv", rain, units="mm")
    wide.iloc[:, np.roll(range(12), 3)].to_csv(tmp_path / "wide.csv")
    with pytest.raises(dg.InputError, match="calendar year"):
        dg.read(tmp_path / "wide.csv", "precipitation", units="mm")


def test_a_stray_byte_does_not_split_a_station_in_two(tmp_path):
    text = DAYS.assign(station="Győr").to_csv().encode()
    (tmp_path / "station.csv").write_bytes(text.replace(b"Gy", b"G\xffy", 1))
    with pytest.raises(dg.InputError, match="line 2"):
        dg.read(tmp_path / "station.csv", "precipitation", units="mm")


def test_the_spi_programs_text(tmp_path):
    rain = MONTHS.iloc[:, 0]
    lines = [f"{date.year} {date.month:2d} {100 * value:6.0f}" for date, value in rain.items()]
    (tmp_path / "station.dat").write_text("\n".join(["Somewhere, in 0.01 mm", *lines]))
    assert_reads_as(tmp_path / "station.dat", rain, units="0.01 mm")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda lines: [*lines[:9], "1961-01-09,1O.2,3", *lines[10:]], "line 10"),
        (lambda lines: [*lines[:9], "1961-02-30,1,3", *lines[10:]], "line 10"),
        (lambda lines: [*lines, "1961-01-01,77,3"], "more than once"),
        (
            lambda lines: [lines[0], *(f"{s[8:10]}/{s[5:7]}/{s[2:4]}{s[10:]}" for s in lines[1:])],
            "two-digit",
        ),
        (lambda lines: ["date,a,b", *lines[1:]], "variable"),
    ],
)
def test_what_is_in_doubt_is_named(tmp_path, edit, words):
    (tmp_path / "station.csv").write_text("\n".join(edit(DAYS.to_csv().splitlines())))
    with pytest.raises(dg.InputError, match=words):
        dg.read(tmp_path / "station.csv", "precipitation", units="mm")


def test_many_stations_give_tables_and_an_interpolated_map(tmp_path):
    import rasterio

    places = {"Győr": (47.0, 17.0), "<b>=1+1": (47.0, 19.0), "=cmd|../x": (46.0, 18.0)}
    parts = [
        pd.DataFrame({"station": name, "lat": lat, "lon": lon, "rain (mm)": MONTHS.iloc[:, i]})
        for i, (name, (lat, lon)) in enumerate(places.items())
    ]
    pd.concat(parts).to_csv(tmp_path / "stations.csv")
    products, inputs = {"spi": {"scales": 3}, "events": None}, {"precipitation": "stations.csv"}
    spi = dg.run(write_config(tmp_path, products, inputs=inputs, output={"interpolate": 0.1}))[
        "spi"
    ].spi_3
    assert spi.station.values.tolist() == list(places)
    table = pd.read_csv(tmp_path / "out/tables/spi.csv")
    assert table.station.unique().tolist() == ["Győr", "<b>=1+1", "'=cmd|../x"]
    np.testing.assert_allclose(table.spi_3, spi.T.values.ravel(), rtol=1e-6)
    assert pd.read_csv(tmp_path / "out/tables/events_list.csv").station.nunique() == 3
    lat, lon = np.array(list(places.values())).T
    weights = 1 / (
        (lat - 46.75) ** 2 + ((lon - 17.55) * np.cos(np.radians((lat + 46.75) / 2))) ** 2
    )
    with rasterio.open(tmp_path / "out/geotiff/spi/spi_3.tif") as raster:
        found = next(raster.sample([(17.55, 46.75)]))
    np.testing.assert_allclose(found, spi.values @ weights / weights.sum(), atol=1e-3)
