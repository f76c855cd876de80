import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import wattshop_solver

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Compile once, before parallel workers and their servers would each do so against a timeout."""
    if not hasattr(session.config, "workerinput"):
        wattshop_solver.load_kernels(lambda: print("Compiling the search, which takes under a minute."))


@pytest.fixture(scope="session")
def outside():
    """The folder of real logs, prices and public instances, which the project does not own or ship."""
    folder = Path(os.environ.get("WATTSHOP_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        pytest.skip("no third-party data: set WATTSHOP_TEST_DATA")
    return folder


@pytest.fixture(autouse=True)
def own_store(tmp_path, monkeypatch):
    """No test reads or writes the user's store."""
    monkeypatch.setenv("WATTSHOP_STORE", str(tmp_path / "default.db"))
