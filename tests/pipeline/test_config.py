import json

import pytest
from support import cli, refusal, write_config

from drought_grid.config.models import load_config

TEXT = """\
inputs:
  precipitation: eső.nc
period: [1961, 1990]
products:
  spi: {scales: [1, 3]}
  dry_spells: {season: [04-01, 09-30]}
"""
BOMB = "a: &a [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 10)}]\n"
    for old, new in zip("abcde", "bcdef", strict=True)
)


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("  ", "\xa0\xa0").encode(),
        TEXT.replace("[1961, 1990]", "1961-1990").replace("[1, 3]", "[03, 01]").encode(),
        f"---\n{TEXT}...\n".encode(),
    ],
)
def test_a_config_saved_another_way_means_the_same(tmp_path, saved):
    (tmp_path / "a.yaml").write_text(TEXT, "utf-8")
    (tmp_path / "b.yaml").write_bytes(saved)
    assert load_config(tmp_path / "b.yaml") == load_config(tmp_path / "a.yaml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace("scales", "scale"), ["line 5", "Did you mean 'scales'"]),
        (TEXT.replace("spi:", "spie:"), ["line 5", "Did you mean"]),
        (TEXT + "period: [1, 2]\n", ["line 7", "repeated", "line 3"]),
        (TEXT.replace("  spi", "\tspi"), ["line 5", "tabs"]),
        (TEXT.replace("eső.nc", "*.nc"), ["line 2", "quotes"]),
        (TEXT.replace("[1, 3]", "[121]"), ["line 5", "120"]),
        (TEXT + "  recovery: {horizons: [25]}\n", ["line 7", "24"]),
        (TEXT + "  frequency: {return_periods: [10001]}\n", ["10,000"]),
        (TEXT + "  frequency: {return_periods: [1]}\n", ["above 1"]),
        (TEXT + "  frequency: {index: rain}\n", ["scpdsi", "spi_3"]),
        (TEXT + "  frequency: {distribution: normal}\n", ["gev", "weibull3"]),
        (TEXT + "compute: {memory: lots}\n", ["4GB"]),
        (TEXT.replace("inputs:", "inputs:\n  awc: 6"), ["line 2", "6 in"]),
        (TEXT.replace("inputs:", "inputs:\n  index: x.nc"), ["kind"]),
        (TEXT.replace("inputs:", "inputs:\n  awc: {path: a.nc, unit: mm}"), ["line 2", "'units'"]),
        (TEXT + "sites: !!python/name:os.getcwd ''\n", ["line 7", "tag"]),
        (TEXT[: TEXT.index("products")], ["products", "required"]),
        ("", ["inputs"]),
        ("#" * 1_000_001, ["1 MB"]),
        ("a: " + "[" * 40 + "]" * 40, ["32 levels"]),
        (BOMB, ["100,000"]),
    ],
    ids=lambda value: "" if isinstance(value, str) else value[-1],
)
def test_a_bad_config_gets_one_message_that_says_what_to_change(tmp_path, text, words):
    (tmp_path / "config.yaml").write_text(text, "utf-8")
    message = refusal("run", tmp_path / "config.yaml")
    assert all(word in message for word in words), message
    assert message.count("\n") == 1


@pytest.mark.parametrize(
    ("products", "keys", "words"),
    [
        (["spi"], {"calibration": [1931, 1990]}, "[1961, 1990]"),
        (["spi"], {"calibration": "old/calibration.nc"}, "does not exist"),
        (["spi"], {"period": [1961, 2020]}, "not covered"),
        (["spi"], {"sites": {"Lima": {"lat": -12, "lon": -77}}}, "Lima"),
        (["spi"], {"region": {"west": 0, "south": 0, "east": 1, "north": 1}}, "no cell"),
        (["spi"], {"output": {"geotiff_variables": ["spi_2"]}}, "spi_3"),
        (["dry_spells"], {}, "daily"),
        ({"markov": {"index": "input"}}, {}, "kind"),
        ({"outlook": {"since": "1950-01"}}, {}, "1961-01"),
    ],
)
def test_check_finds_what_does_not_fit_the_data(cube, tmp_path, products, keys, words):
    assert words in refusal("check", write_config(tmp_path, products, cube, **keys))


def test_check_shows_the_plan_and_writes_nothing(cube, tmp_path):
    shown = cli("check", write_config(tmp_path, ["scpdsi"], cube)).stdout
    assert all(word in shown for word in ("in mm; monthly", "Thornthwaite", "size on disk"))
    assert not (tmp_path / "out").exists()


def test_the_schema_accepts_the_short_forms():
    import jsonschema

    schema = json.loads(cli("schema").stdout)
    config = {
        "inputs": {"precipitation": "a.nc", "awc": "150 mm"},
        "products": {"scpdsi": None, "spi": {"scales": [3]}},
    }
    jsonschema.validate(config, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config | {"products": {"spy": None}}, schema)
