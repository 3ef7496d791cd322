"""The manual's examples, its generated parts, and the docstrings behind its API reference."""

import gzip
import inspect
import json
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import station_files
import xarray as xr
from support import ROOT, cli, climate, real, record

import drought_grid as dg
from drought_grid.cli.demo import synthetic_zones
from drought_grid.engine.product import product_names

PAGES = {
    path.stem: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (dg, dg.plot)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", PAGES[page])


def lay_out_data(folder):
    """Synthetic values under the names, and for the places and years, that the pages use."""
    folder.mkdir()
    data = climate(3, 4, 40).assign_coords(time=xr.date_range("1981", periods=480, freq="MS"))
    for name in ("rain", "carpathian_precipitation", "carpathian_temperature"):
        data.to_netcdf(folder / f"{name}.nc")
    for name in ("counties", "provinces"):
        (folder / f"{name}.geojson").write_text(json.dumps(synthetic_zones(2, 2)))
    iberia = data.assign_coords(lat=np.linspace(38, 42, 3), lon=np.linspace(-8, -2, 4))
    for name, path, kind in (
        ("pre", "pre_1981.nc", "precipitation"),
        ("tmp", "tmp.nc", "temperature"),
    ):
        iberia[kind].rename(name).to_netcdf(folder / path)
        packed = gzip.compress((folder / path).read_bytes())
        (folder / f"cru_ts4.00.1981.2020.{name}.dat.nc.gz").write_bytes(packed)
    station = data.isel(lat=0, lon=0, drop=True).rename(precipitation="d_rs", temperature="d_ta")
    station.to_pandas().to_csv(folder / "station.csv")
    station_files.dwd(folder, station_files.tenths(years=12))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "data"
    lay_out_data(folder)
    return folder


def follow(page):
    """Run a page's configs, and then its Python, which may use the last config."""
    for config in blocks(page, "yaml") or blocks("README", "yaml"):
        quick = "" if "output:" in config else "output: {formats: [netcdf]}"
        Path("drought.yaml").write_text(config + quick, "utf-8")
        result = cli("run", "drought.yaml")
        assert result.exit_code == 0, result.stderr
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)


@pytest.mark.parametrize(
    "page", sorted(page for page in PAGES if blocks(page, "yaml") or blocks(page, "python"))
)
def test_each_pages_examples_run(page, data, tmp_path, monkeypatch, without_report):
    (tmp_path / "data").symlink_to(data)
    monkeypatch.chdir(tmp_path)
    follow(page)
    assert all(own["files"] for own in record(tmp_path / "out")["products"].values())


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys, without_report):
    (tmp_path / "data").mkdir()
    for name, source in {
        "carpathian_precipitation.nc": "carpathian_precipitation_1980_2025.nc",
        "carpathian_temperature.nc": "carpathian_temperature_1980_2025.nc",
        "provinces.geojson": "regions.geojson",
    }.items():
        (tmp_path / "data" / name).symlink_to(real("era5_carpathians") / source)
    monkeypatch.chdir(tmp_path)
    follow("tutorial")
    assert capsys.readouterr().out.split() == "".join(blocks("tutorial", "text")[-2:]).split()
    needs = pd.read_csv("out/tables/outlook.csv").query("goal == 'end' and horizon > 3")
    for need in needs.itertuples():
        assert f"| {need.precipitation_needed:.0f} mm" in PAGES["tutorial"]
        assert f"{need.percent_of_normal:.0f}% of normal" in PAGES["tutorial"]


def test_the_config_reference_is_up_to_date():
    reference = runpy.run_path(ROOT / "docs/write_config_reference.py")["reference"]()
    assert PAGES["config"] == reference, "run `make reference`"


def test_the_variables_tables_are_up_to_date():
    page = runpy.run_path(ROOT / "docs/write_variables.py")["page"]()
    assert PAGES["outputs"] == page, "run `make reference`"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_public_function_is_documented_in_full(name):
    function = FUNCTIONS[name]
    parts = re.split(r"(?m)^(\w+)\n-{3,}\n", inspect.getdoc(function))
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    has_source = name.removeprefix("drought_grid.") in (*product_names(), "fit_severities")
    assert {"Parameters", "Returns", "Notes", "Examples"} <= set(sections)
    assert "References" in sections or not has_source
    assert f"dg.{name.removeprefix('drought_grid.')}(" in sections["Examples"]
    headings = re.findall(r"(?m)^(\S[^:\n]*)", sections["Parameters"])
    described = set(re.findall(r"\w+", " ".join(headings)))
    assert described == set(inspect.signature(function).parameters)
