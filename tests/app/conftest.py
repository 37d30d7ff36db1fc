import pytest

from tests.app.serving import opened, town, with_zone


@pytest.fixture
def bare(tmp_path):
    """A session on the town's map alone."""
    return opened(town(tmp_path), tmp_path / "scratch")


@pytest.fixture
def zoned(bare):
    with_zone(bare, 700)
    return bare
