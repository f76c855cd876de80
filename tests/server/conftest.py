import pytest

from tests.server.calls import Client
from tests.server.process import eventually, running_server


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    """Runs one solve at a time and lets two wait. Its limits are set through the environment."""
    limits = {
        "WATTSHOP_HTTP_LISTEN": "127.0.0.1:0",
        "WATTSHOP_MAX_RUNNING": "1",
        "WATTSHOP_MAX_QUEUE": "2",
        "WATTSHOP_MAX_OPERATIONS": "3000",
        "WATTSHOP_MAX_TIME_LIMIT": "1000",
        "WATTSHOP_MAX_REQUEST_MB": "2",
        "WATTSHOP_MAX_UPLOAD_MB": "1",
    }
    with running_server(tmp_path_factory.mktemp("shared") / "plant.db", env=limits) as server:
        yield server


@pytest.fixture
def client(shared_server):
    """A client of the shared server. No test may leave a search running on it."""
    client = Client(shared_server.channel)
    yield client
    for name in client.names(filter="done=false"):
        client.cancel(name)
    eventually(lambda: shared_server.metric("wattshop_solves_in_flight") == 0)
