import json

import pytest

from tests.cli.commands import SHOP
from tests.server.process import running_server


@pytest.fixture(scope="session")
def plain_server(tmp_path_factory):
    """A real server with the default options. No test may calibrate it."""
    with running_server(tmp_path_factory.mktemp("plain") / "plant.db") as server:
        yield server


@pytest.fixture(params=["local", "server"])
def either_way(request):
    """The flags to work in the test's process, and those to work through a server."""
    return () if request.param == "local" else ("--server", request.getfixturevalue("plain_server").address)


@pytest.fixture
def changed_shop(tmp_path):
    """Saves the example shop after a function has changed its JSON."""

    def save(change):
        document = json.loads(SHOP.read_text())
        change(document)
        (tmp_path / "changed.json").write_text(json.dumps(document))
        return tmp_path / "changed.json"

    return save
