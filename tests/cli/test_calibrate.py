"""The nightly routine at the command line, the same on a store and through a server."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tests.plant.nights import hours, text
from tests.server.process import running_server
from wattshop_cli.main import app

EXAMPLE = Path(__file__).parents[2] / "examples" / "plant.toml"
STATES = ["--state-column", "state", "--idle-state", "idle"]
PLANT = """
[defaults]
state_column = "state"
idle_states = "idle"
[machines.M1]
logs = "m1"
[machines."Mill 2"]
logs = "m2"
"""


def wattshop(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def processing_w(*target):
    model = json.loads(wattshop("model", "--json", *target).stdout)
    return {each["machine"]: round(each["processing"]["power_w"]) for each in model["machines"]}


@pytest.fixture(params=["store", "server"])
def target(request, tmp_path):
    if request.param == "store":
        yield "--store", tmp_path / "plant.db"
    else:
        with running_server(tmp_path / "plant.db", until="listening") as server:
            yield "--server", server.address


def test_a_week_of_nights(tmp_path, target):
    def night(*flags, **logs):
        for name, content in logs.items():
            path = tmp_path / f"{name.replace('_', '/')}.csv"
            path.parent.mkdir(exist_ok=True)
            path.write_text(content)
        return wattshop("calibrate", "--config", tmp_path / "plant.toml", *target, *flags)

    (tmp_path / "plant.toml").write_text(PLANT)
    dry = night("--dry-run", m1_mon=text(hours(1)), m2_mon=text(hours(1, 8000)))
    assert (dry.exit_code, "8.000" in dry.stdout, processing_w(*target)) == (0, True, {})
    assert "Logs: 2 counted. Stored as calibration 1." in night().stdout
    assert "Logs: 2 already counted. The model is unchanged." in night().stdout

    tuesday = night(m1_tue=text(hours(1, 6000), 1), m2_tue="the logger was off")
    assert (tuesday.exit_code, "error: m2/tue.csv" in tuesday.stderr) == (1, True)
    assert processing_w(*target) == {"M1": 5500, "Mill 2": 8000}

    wednesday = night(m2_tue=text(hours(1, 20_000), 1))
    assert (wednesday.exit_code, "`wattshop accept 'Mill 2'`" in wednesday.stdout) == (3, True)
    assert night().exit_code == 3
    assert "from 8,000 W to 14,000 W" in wattshop("model", *target).stdout
    assert wattshop("reject", "Mill 2", *target).exit_code == 0
    thursday = night("--json")
    assert thursday.exit_code == 0
    assert json.loads(thursday.stdout)["logs"][-1]["outcome"] == "LOG_OUTCOME_REJECTED"

    assert night(m1_fri=text(hours(1, 19_000), 4)).exit_code == 3
    assert "Accepted as calibration 3" in wattshop("accept", "M1", *target).stdout
    assert processing_w(*target)["M1"] == 10_000
    assert "as calibration 4" in wattshop("restore", 2, *target).stdout
    assert (night().exit_code, processing_w(*target)["M1"]) == (0, 5500)
    assert processing_w("--calibration", 1, *target)["M1"] == 5000
    assert "restoring 2" in wattshop("history", *target).stdout
    listed = json.loads(wattshop("history", "--json", "--limit", 3, *target).stdout)["calibrations"]
    assert [each["number"] for each in listed] == [4, 3, 2]

    shutil.rmtree(tmp_path / "m2")
    assert "error: m2: No such file or directory" in night().stderr
    failed = wattshop("accept", "M1", *target)
    assert (failed.exit_code, "M1 has no held change" in failed.stderr) == (1, True)


def test_the_example_gives_the_powers_that_were_simulated(tmp_path):
    result = wattshop("calibrate", "--config", EXAMPLE, "--report", tmp_path / "logs.html")
    assert (result.exit_code, "warning" in result.stderr) == (0, False)
    assert processing_w() == pytest.approx({"Lathe": 7475, "Mill": 11_200, "Saw": 3100}, rel=0.01)
    assert json.loads(wattshop("model", "--json").stdout)["shop"]["power_w"] == pytest.approx(4000, rel=0.02)
    assert "Mill: logs" in (tmp_path / "logs.html").read_text()


def test_a_folder_of_logs_for_one_machine(tmp_path):
    (tmp_path / "logs").mkdir()
    for day, work_w in enumerate([5000, 6000]):
        (tmp_path / "logs" / f"{day}.csv").write_text(text(hours(1, work_w), day))
    assert wattshop("calibrate", tmp_path / "logs", "--machine", "[b]M1", *STATES).exit_code == 0
    assert processing_w() == {"[b]M1": 5500}
    assert "[b]M1" in wattshop("model").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["calibrate"], "Give logs and --machine"),
        (["calibrate", EXAMPLE], "--machine ID or --shop"),
        (["calibrate", EXAMPLE, "--machine", "M1", "--shop"], "--machine ID or --shop"),
        (["calibrate", "nowhere.csv", "--machine", "M1"], "nowhere.csv: there is no such file"),
        (["calibrate", "--config", EXAMPLE, "--unit", "kW"], "belong in"),
        (["calibrate", "--config", "nowhere.toml"], "nowhere.toml: No such file"),
        (["calibrate", "--config", EXAMPLE, "--report", "nowhere/logs.html"], "nowhere"),
        (["accept"], "a machine's id or --shop"),
        (["restore", 1], "nothing has been calibrated"),
    ],
)
def test_a_slip_gets_a_message_and_makes_no_store(tmp_path, arguments, message):
    result = wattshop(*arguments)
    assert (result.exit_code, message in result.stderr) == (1, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.outside
def test_a_real_log_calibrates_to_what_inspect_shows_once_its_doubt_is_settled(outside):
    """The washer's one cycle has three levels, which could as well be standby, idling and work."""
    log = outside / "logs" / "real" / "eta_factory_washer.csv"
    settled = ("--processing-above", "1440")
    shown = json.loads(wattshop("inspect", log, "--json", *settled).stdout)
    refused = wattshop("calibrate", log, "--machine", "M1")
    assert (refused.exit_code, "--processing-above" in refused.stderr) == (1, True)
    assert wattshop("calibrate", log, "--machine", "M1", *settled).exit_code == 0
    (machine,) = json.loads(wattshop("model", "--json").stdout)["machines"]
    for state in ("idle", "processing"):
        assert machine[state]["power_w"] == pytest.approx(shown[f"{state}_power_w"], rel=0.01)


def test_a_fault_under_config_names_the_key_and_not_the_flag(tmp_path):
    shutil.copytree(EXAMPLE.parent / "logs" / "lathe", tmp_path / "m1")
    (tmp_path / "plant.toml").write_text('[machines.M1]\nlogs = "m1"\nidle_states = "idle"\n')
    done = wattshop("calibrate", "--config", tmp_path / "plant.toml")
    assert done.exit_code == 1
    assert "pass state_column or state_log" in " ".join(done.stderr.split())
