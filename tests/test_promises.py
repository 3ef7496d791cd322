"""Whatever a release offered, every later one offers too."""

from support import ROOT
from surface import surface


def test_every_released_name_is_still_there(tmp_path):
    lists = sorted(ROOT.glob("tests/stored/surface_*.txt"))
    released = {line for path in lists for line in path.read_text("utf-8").splitlines()}
    assert len(released) > 1000
    assert sorted(released - surface(tmp_path)) == []
