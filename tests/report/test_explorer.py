import contextlib
import subprocess
import sys

from playwright.sync_api import expect

import drought_grid as dg

SERVER = """
import sys, panel, drought_grid as dg
how = {"address": "127.0.0.1", "port": 0, "show": False, "start": False, "verbose": False}
server = panel.serve(lambda: dg.explore(sys.argv[1]), websocket_origin="*", **how)
server.start()
print(server.port, flush=True)
server.io_loop.start()
"""
SERIES = """() => {
    const models = [...Bokeh.documents[0]._all_models.values()];
    const sources = models.filter(model => model.data && model.data.year);
    return sources.length ? Array.from(sources[0].data.scpdsi).slice(-3) : [];
}"""


def test_a_click_on_a_cell_shows_its_series_and_need(cube, palmer, page, tmp_path):
    palmer.to_netcdf(tmp_path / "scpdsi.nc")
    dg.recovery(palmer, cube.precipitation).to_netcdf(tmp_path / "recovery.nc")
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(
            subprocess.Popen([sys.executable, "-c", SERVER, tmp_path], stdout=subprocess.PIPE)
        )
        stack.callback(server.kill)
        page.route(lambda url: "127.0.0.1" not in url, lambda route: route.abort())
        page.goto(f"http://127.0.0.1:{int(server.stdout.readline())}", timeout=120_000)
        text = page.locator(".cell-text")
        expect(text.get_by_text("47.00° N")).to_be_visible(timeout=120_000)
        before = page.evaluate(SERIES)
        canvas = page.locator(".bk-events").first
        canvas.click(position={"x": 110, "y": 70})
        expect(text.get_by_text("50.00° N, 17.00° E")).to_be_visible(timeout=60_000)
        expect(text.get_by_text("Rain needed")).to_be_visible()
        corner = palmer.scpdsi.sel(lat=50, lon=17).values[-3:].tolist()
        assert before != corner
        page.wait_for_function(f"String(({SERIES})()) == String({corner})")
