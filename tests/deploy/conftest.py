import os
import shutil

import pytest


@pytest.fixture(scope="session")
def prometheus_installed():
    """CI installs Prometheus, so there its absence must not pass unnoticed."""
    if not (shutil.which("prometheus") and shutil.which("promtool")):
        give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        give_up("Prometheus is not installed: prometheus and promtool must be on PATH")
