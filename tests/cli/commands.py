"""Running `wattshop` in the test's own process."""

import json
from pathlib import Path

from typer.testing import CliRunner

from wattshop_cli.main import app

EXAMPLES = Path(__file__).parents[2] / "examples"
SHOP = EXAMPLES / "shop.json"
QUICK = ("--iterations", 1, "--seed", 1, "--threads", 1)


def wattshop(*arguments, status=0):
    """An uncaught exception fails the test, so status 1 is always a message and never a traceback."""
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


def solved(*arguments):
    return json.loads(wattshop("solve", *arguments, *QUICK, "--json").stdout)


def recommended(result):
    return result["schedules"][result["recommended"]]


def chosen(result):
    return [each["objective"] for each in result["weights"]]
