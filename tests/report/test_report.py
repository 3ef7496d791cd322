import numpy as np
import pytest
from support import climate, record, write_config

import drought_grid as dg
from drought_grid.engine.product import product_names
from drought_grid.outputs.palette import likelihood
from drought_grid.report import summary as words

HOSTILE = "<b>=1+1"


@pytest.fixture(scope="module", params=["grid", "station"])
def out(request, tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("report"), climate(daily=True)
    if request.param == "station":
        data = data.isel(lat=1, lon=1).expand_dims(station=[HOSTILE])
    sites = {HOSTILE: {"lat": 47, "lon": 20.3}, "$\\frac$ 東京": {"lat": 47, "lon": 20.4}}
    products = dict.fromkeys(product_names()) | {"events": {"index": ["spi_3", "scpdsi"]}}
    dg.run(write_config(folder, products, data, sites=sites, output={"report": True}))
    return folder / "out"


def test_the_report_is_whole_offline_and_keeps_names_as_text(out, page):
    assert not [text for text in record(out)["warnings"] if text.startswith("report")]
    assert (out / "report.html").stat().st_size < 10_000_000
    problems, requests = [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((out / "report.html").as_uri())
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [
        (out / "report.html").as_uri()
    ]
    assert page.locator("h2").first.inner_text() == "Drought now"
    assert page.locator("h2").count() == len(product_names()) + 3
    assert (
        page.evaluate("[...document.images].filter(image => image.naturalWidth > 500).length") > 15
    )
    assert HOSTILE in page.inner_text("body")
    assert page.locator("b").count() == 0


def test_the_opening_gives_the_real_need(cube):
    rain, warmth = cube.precipitation[:, 0, 0].copy(), cube.temperature[:, 0, 0]
    rain[-10:] *= 0.2
    rain, warmth = (one.expand_dims(station=["A"]) for one in (rain, warmth))
    palmer = dg.scpdsi(rain, temperature=warmth, awc=150)
    outlook = dg.outlook(palmer, rain)
    sentences, needs, remark = words.opening({"scpdsi": palmer, "outlook": outlook})
    assert sentences[0].startswith("At the end of December 1990, this place was in extreme drought")
    assert (
        f"In 3 months: {outlook.precipitation_needed.sel(goal='end', horizon=3).item():.0f} mm"
        in needs[1]
    )
    assert "exceptionally unlikely" in needs[0]
    assert "not a weather forecast" in remark
    assert (
        "from January on"
        in words.opening({"scpdsi": palmer, "recovery": dg.recovery(palmer, rain)})[0][1]
    )
    assert len(words.opening({"recovery": dg.recovery(palmer, rain)})[1]) == 3


def test_likelihood_words():
    found = [likelihood(p) for p in (0.005, 0.2, 0.5, 0.95, 1)]
    assert found == [
        "exceptionally unlikely",
        "unlikely",
        "about as likely as not",
        "very likely",
        "virtually certain",
    ]


def test_a_map_shows_the_chosen_month_north_up_in_its_true_aspect(palmer):
    panel = dg.plot.maps(palmer.scpdsi, time="1970-05").axes[0]
    month = palmer.scpdsi.sel(time="1970-05-01").values[::-1]
    np.testing.assert_array_equal(panel.images[0].get_array() <= 2, month <= -2)
    assert panel.get_aspect() == pytest.approx(1 / np.cos(np.radians(47)))
    assert panel.get_title() == "1970-05"
    with pytest.raises(dg.ConfigError, match="2050"):
        dg.plot.maps(palmer.scpdsi, time="2050-01")
