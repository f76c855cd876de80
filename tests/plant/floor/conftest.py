import pytest

from tests.plant.floor.shop import Floor


@pytest.fixture
def floor(tmp_path):
    return Floor(tmp_path / "plant.db")
