import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from tests.ingest.logs.signals import lines, save
from wattshop.v1.log_pb2 import LogOptions
from wattshop_cli import log_options
from wattshop_cli.main import app


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)


def test_people_get_the_reading_and_a_table(tmp_path):
    run = inspect(save(tmp_path, lines("Zeit;[bold]Leistung", "{t};{p}")))
    assert 'delimiter ";"' in run.stdout
    assert '"[bold]Leistung" in W' in run.stdout
    assert ["processing", "4.800", "0.000", "0:02:00", "0.160"] in map(str.split, run.stdout.splitlines())
    assert not run.stderr


def test_json_leaves_out_a_state_that_the_log_does_not_show(tmp_path):
    path = save(tmp_path, lines("Time,Cell,A,B", "{t},x=1,{p},1"))
    flags = [
        "--power-column",
        "A",
        "--power-column",
        "4",
        "--where",
        "Cell=x=1",
        "--processing-above",
        "9000",
    ]
    found = json.loads(inspect(path, "--json", "--unit", "W", *flags).stdout)
    assert (found["mean_power_w"], found["idle_power_w"], found["covered_s"]) == (3001, 3001, 240)
    assert found["warnings"] == []
    assert "processing_power_w" not in found


def test_every_option_has_a_flag():
    assert set(log_options.LogFlags._fields) == set(LogOptions.DESCRIPTOR.fields_by_name)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["missing.csv"], "missing.csv: No such file"),
        (["."], "is not a file"),
        (["log.csv", "--where", "Cell"], "COLUMN=VALUE"),
        (["log.csv", "--report", "log.csv"], "is also an input"),
    ],
)
def test_bad_input_gets_a_message(tmp_path, monkeypatch, arguments, said):
    monkeypatch.chdir(save(tmp_path, lines()).parent)
    run = inspect(*arguments)
    assert (run.exit_code, run.stdout) == (1, "")
    assert said in run.stderr


def test_a_report_is_written(tmp_path):
    inspect(save(tmp_path, lines(), "mill7.csv"), "--report", tmp_path / "log.html")
    assert "mill7.csv" in (tmp_path / "log.html").read_text(encoding="utf-8")


def test_importing_the_readers_does_not_load_pandas():
    code = "import sys, wattshop_ingest, wattshop_cli.commands.inspect; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
