import os
import shutil

# Numba's other layers hide misuse of threads.
os.environ.setdefault("NUMBA_THREADING_LAYER", "workqueue")

import pytest
import xarray as xr
from support import climate, real

import drought_grid as dg


@pytest.fixture(scope="session")
def divisions():
    return xr.load_dataset(real("us_divisions.nc"))


@pytest.fixture(scope="session")
def recent(divisions):
    """Sc-PDSI and precipitation of the US divisions, cut to and calibrated on 1961-2010."""
    cut = divisions.sel(time=slice("1961", "2010"))
    return dg.scpdsi(cut.precipitation, pet=cut.pet, awc=cut.awc), cut.precipitation


@pytest.fixture(scope="session")
def cube():
    return climate()


@pytest.fixture(scope="session")
def palmer(cube):
    return dg.scpdsi(cube.precipitation, temperature=cube.temperature, awc=150)


@pytest.fixture
def without_report(monkeypatch):
    """For runs that ask for a report, which is slow and has its own tests."""
    monkeypatch.setattr("drought_grid.pipeline.exporting.make_report", lambda *_: None)


@pytest.fixture
def page():
    """A page in the system's Chromium."""
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
    if not path:
        pytest.skip("needs chromium on the PATH, or its path in CHROMIUM")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=quiet)
        yield browser.new_page(viewport={"width": 1300, "height": 1000})
        browser.close()
