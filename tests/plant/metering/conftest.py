import pytest

from tests.plant.metering.days import Metered


@pytest.fixture
def metered(tmp_path):
    return Metered(tmp_path / "plant.db")
