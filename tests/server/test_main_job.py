"""From a power log through a real server to a recommended schedule and its metrics, by the commands."""

import json

import pytest
from google.protobuf.json_format import MessageToDict
from typer.testing import CliRunner

from tests.server.calls import power_log, shop
from tests.server.process import running_server
from wattshop_cli.main import app


def wattshop(*arguments):
    done = CliRunner().invoke(app, [str(argument) for argument in arguments])
    assert done.exit_code == 0, done.output


def check_main_job(folder, log, reading, problem, idle_w, processing_w):
    """M1's powers are taken out of the problem, and must come from the log."""
    del problem["machines"][0]["processing_power_w"], problem["machines"][0]["idle_power_w"]
    (folder / "problem.json").write_text(json.dumps(problem))
    with running_server(folder / "plant.db") as server:
        assert server.metric("wattshop_solves_total", outcome="ok") == 0
        wattshop("calibrate", log, "--machine", "M1", *reading, "--server", server.address)
        solve = "solve", folder / "problem.json", "--time-limit", 0.5, "--server", server.address
        wattshop(*solve, "-o", folder / "result.json")

        result = json.loads((folder / "result.json").read_text())
        used = {p["kind"]: p for p in result["powers"] if p.get("machine") == "M1"}
        assert {power["source"] for power in used.values()} == {"POWER_SOURCE_CALIBRATION"}
        assert used["POWER_KIND_IDLE"]["power_w"] == pytest.approx(idle_w, rel=0.01)
        assert used["POWER_KIND_PROCESSING"]["power_w"] == pytest.approx(processing_w, rel=0.01)
        best = result["schedules"][result["recommended"]]
        working_s = sum(
            each["end_s"] - each["start_s"] for each in best["operations"] if each["machine"] == "M1"
        )
        energy = best["machine_energies"][0]["energy"]
        assert energy.get("processing_j", 0) == pytest.approx(working_s * processing_w, rel=0.01)

        assert server.metric("wattshop_solves_total", outcome="ok") == 1
        assert server.metric("wattshop_solve_duration_seconds_count") == 1
        assert server.metric("wattshop_evaluations_total") == int(result["search"]["evaluations"])
        assert (
            0
            < server.metric("wattshop_front_hypervolume_ratio")
            == result["search"]["hypervolume_ratio"]
            <= 1
        )
        assert server.metric("wattshop_front_size") == len(result["schedules"])
        assert server.metric("wattshop_recommended_energy_joules") == best["objectives"]["energy_j"]
        assert server.metric("wattshop_modelled_saving_energy_joules") == result["saving"].get("energy_j", 0)
        series = [line for line in server.scrape().splitlines() if not line.startswith("#")]
        assert all(line.startswith("wattshop_") for line in series)
        assert any('machine="M1"' in line for line in series)


def test_on_a_simulated_log(tmp_path):
    (tmp_path / "log.csv").write_bytes(power_log(idle_w=640, processing_w=4100))
    problem = MessageToDict(shop(), preserving_proto_field_name=True)
    check_main_job(tmp_path, tmp_path / "log.csv", [], problem, 640, 4100)


@pytest.mark.outside
def test_on_a_real_washers_log(tmp_path, outside):
    reading = [
        "--state-column",
        "sKEAOperatingState",
        "--idle-state",
        "operational",
        "--idle-state",
        "*interruption",
    ]
    problem = json.loads((outside / "problems/mk01.json").read_text())
    check_main_job(tmp_path, outside / "logs/real/eta_factory_washer.csv", reading, problem, 195.1, 7275)
