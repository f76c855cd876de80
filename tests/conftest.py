import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside():
    """The folder of real logs, prices and public instances, which others own and the project does not ship."""
    folder = Path(os.environ.get("WATTSHOP_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        pytest.skip("no third-party data: set WATTSHOP_TEST_DATA")
    return folder


@pytest.fixture(autouse=True)
def own_store(tmp_path, monkeypatch):
    """No test reads or writes the user's store."""
    monkeypatch.setenv("WATTSHOP_STORE", str(tmp_path / "default.db"))
