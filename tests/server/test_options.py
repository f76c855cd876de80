import dataclasses
import math
from pathlib import Path

import pytest
import typer

from wattshop_cli.main import app
from wattshop_server import ConfigError, ServerOptions
from wattshop_server.addresses import is_loopback, split_address


def test_each_option_is_a_flag_a_variable_and_in_the_manual():
    flags = {each.name: each for each in typer.main.get_command(app).commands["serve"].params}
    manual = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    assert set(flags) == {field.name for field in dataclasses.fields(ServerOptions)}
    for name, flag in flags.items():
        assert flag.envvar == f"WATTSHOP_{name.upper()}"
        assert flag.default == getattr(ServerOptions(), name)
        assert f"`{flag.opts[0]}`" in manual


def test_a_server_listens_on_loopback_by_default():
    for address in ServerOptions().listen, ServerOptions().metrics_listen:
        assert is_loopback(split_address(address, "")[0])


@pytest.mark.parametrize("given", [{"max_running": 0}, {"max_queue": -1}, {"keep_days": math.nan}])
def test_a_bad_number_names_its_flag(given):
    with pytest.raises(ConfigError, match="--" + next(iter(given)).replace("_", "-")):
        ServerOptions(**given)


@pytest.mark.parametrize("address", ["50051", ":50051", "localhost", "http://a:1", "::1:5", "a:65536"])
def test_an_address_needs_a_host_and_a_port(address):
    with pytest.raises(ConfigError, match="HOST:PORT"):
        split_address(address, "--listen")
