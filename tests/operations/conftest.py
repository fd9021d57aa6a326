import pytest

from tests.support.stores import Home


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path)
    with home.store:
        yield home
