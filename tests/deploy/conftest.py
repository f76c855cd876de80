import pytest

from tests.programs import required


@pytest.fixture(scope="session")
def prometheus_installed():
    required("prometheus")
    required("promtool")
