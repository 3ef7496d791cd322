"""Whatever a release offered, every later one offers too."""

from surface import released, surface


def test_every_released_name_is_still_there(tmp_path):
    assert len(released()) > 1000
    assert sorted(released() - surface(tmp_path)) == []
