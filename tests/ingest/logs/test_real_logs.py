"""Third-party exports, through the command, against the values listed beside them."""

import csv
import json
import re
import shlex

import pytest
from typer.testing import CliRunner

from wattshop_cli.main import app


@pytest.mark.outside
@pytest.mark.parametrize("kind", ["real", "faults"])
def test_each_log_gives_its_listed_values(outside, kind):
    folder = outside / "logs" / kind
    cases = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert cases
    for case in cases:
        arguments = ["inspect", str(folder / case["file"]), "--json", *shlex.split(case["options"])]
        run = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert re.search(case["must_say"], run.stderr, re.IGNORECASE), case
        assert run.exit_code == (case["mean_power_w"] == "refused"), case
        if run.exit_code == 0:
            found = json.loads(run.stdout)
            for name in filter(case.get, ("mean_power_w", "idle_power_w", "processing_power_w", "covered_s")):
                tolerance = float(case["tolerance"])
                expected = None if case[name] == "none" else pytest.approx(float(case[name]), rel=tolerance)
                assert found.get(name) == expected, case
