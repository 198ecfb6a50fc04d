from tests.surface import RELEASED, surface


def test_nothing_that_was_released_has_gone_or_moved():
    assert sorted(set(RELEASED.read_text().splitlines()) - set(surface())) == []
