import csv
import json
from datetime import datetime
from statistics import fmean

import openpyxl
import pytest
from pytest import approx

from tests.cli.commands import wattshop
from tests.plant.metering.days import KWH, USUAL, log_text, records, table_text, watts
from tests.server.process import running_server

FORMULA = "=1+1"


def write_week(folder, part=FORMULA):
    """Eight days, of which the last draws a quarter more."""
    (folder / "logs").mkdir()
    for day in range(8):
        (folder / "logs" / f"{day}.csv").write_text(log_text(day, watts(factor=1.25 if day == 7 else 1)))
    (folder / "ran.csv").write_text(table_text(records(range(8), [(part, *USUAL[0][1:]), USUAL[1]])))


@pytest.fixture
def week(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_week(tmp_path)
    return ("logs", "--machine", "M1", "--records", "ran.csv")


def reconciled(*arguments):
    return json.loads(wattshop("reconcile", *arguments, "--json").stdout)


def test_logs_are_reconciled_alike_on_a_store_and_through_a_server(week, tmp_path):
    with running_server(tmp_path / "served.db", until="listening") as server:
        answers = []
        for way in (), ("--server", server.address):
            printed = wattshop("calibrate", *week, "--to", "2025-03-10", *way).stdout
            assert "7 counted, 1 outside the span" in printed
            answers.append(reconciled(*week, "--from", "2025-03-10", "--flat-price", "25ct/kWh", *way))
    assert answers[0] == answers[1]
    runs, (verdict,) = answers[0]["runs"], answers[0]["machines"]
    assert [(run["part"], run["start_time"], run["metered_j"] / KWH) for run in runs] == [
        (FORMULA, "2025-03-10T08:00:00Z", approx(10)),
        ("B", "2025-03-10T11:00:00Z", approx(10)),
    ]
    assert sum(run["predicted_j"] for run in runs) == approx(16 * KWH)
    assert (verdict["drifted"], verdict["nmbe"]) == (True, approx(4 / 23))
    assert answers[0]["parts"][0]["metered"]["energy_cost"] == approx(2.5)


def test_the_nightly_job_reconciles_and_the_workbook_keeps_names_as_text(week, tmp_path):
    (tmp_path / "plant.toml").write_text(
        'records = "ran.csv"\nreference_from = 2025-03-03\nreference_to = 2025-03-09\n'
        '[machines.M1]\nlogs = "logs"\n'
    )
    (tmp_path / "logs/7.csv").rename(tmp_path / "7.csv")
    wattshop("calibrate", "--config", "plant.toml")
    (tmp_path / "7.csv").rename(tmp_path / "logs/7.csv")
    assert "Drifted from the model: M1." in wattshop("calibrate", "--config", "plant.toml").stdout
    assert (
        "No saving is shown. The machines drew 4.0 kWh" in wattshop("reconcile", "-o", "energy.xlsx").stdout
    )
    book = openpyxl.load_workbook(tmp_path / "energy.xlsx")
    assert book.sheetnames == ["Summary", "Machines", "Balance", "Days", "Orders", "Parts", "Runs", "Method"]
    assert (book["Parts"]["A2"].value, book["Parts"]["A2"].data_type) == (FORMULA, "s")
    assert [cell.value for cell in book["Balance"][2]][:5] == [
        "M1",
        approx(132),
        approx(8),
        approx(16),
        approx(156),
    ]
    assert FORMULA in wattshop("model", "--parts").stdout


def test_records_that_cannot_be_read_fail_their_logs_and_no_others(week, tmp_path):
    (tmp_path / "plant.toml").write_text(
        '[machines.M1]\nlogs = "logs/0.csv"\nrecords = "gone.csv"\n'
        '[machines.M2]\nlogs = "logs/0.csv"\nprocessing_above_w = 2000\n'
    )
    done = wattshop("calibrate", "--config", "plant.toml", status=1)
    assert "its records cannot be read" in done.stderr and "1 counted, 1 failed" in done.stdout


def test_a_plan_from_a_table_takes_the_parts_powers_and_can_be_reported_again(week, tmp_path):
    wattshop("calibrate", *week)
    (tmp_path / "orders.csv").write_text("Job,Part,Quantity,Operation,M1 per piece (min)\nJ,B,6,10,10\n")
    printed = wattshop("solve", "orders.csv", "--iterations", 1, "-o", "result.json").stdout
    assert "its own measured power is used" in printed and "the energy should be" in printed
    assert (
        json.loads((tmp_path / "result.json").read_text())["schedules"][0]["objectives"]["energy_j"] > 8 * KWH
    )
    wattshop("report", "orders.csv", "result.json", "-o", "plan.html")
    wattshop("convert", "orders.csv", "-o", "orders.xlsx")
    wattshop("convert", "orders.xlsx", "-o", "orders.json")
    (job,) = json.loads((tmp_path / "orders.json").read_text())["jobs"]
    assert (job["part"], job["quantity"], job["operations"][0]["options"][0]["duration_s"]) == ("B", 6, 3600)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "the store has no samples"),
        (("logs",), "one --machine ID"),
        (("--unit", "kW"), "--unit: says how to read a log"),
        (("logs", "--machine", "M2", "--records", "ran.csv"), 'the records name only "M1"'),
        (("--reference-from", "2025-03-03"), "needs both"),
        (("-o", "ran.csv"), "must end in .xlsx"),
    ],
)
def test_a_wrong_command_says_what_is_wrong(week, arguments, message):
    assert message in wattshop("reconcile", *arguments, status=1).stderr


@pytest.mark.outside
def test_a_real_mill_is_predicted_and_its_change_shows(outside):
    folder = outside / "metering"
    options = (
        "--machine",
        "mill",
        "--time-column",
        "Time",
        "--scale",
        100,
        "--records",
        folder / "mill_records.csv",
    )
    wattshop("calibrate", folder / "mill/earlier", *options)
    later = reconciled(folder / "mill/later", *options)
    with (folder / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["machine"] == "mill"]
    expected = {datetime.fromisoformat(row["start"]): float(row["metered_kwh"]) * KWH for row in rows}
    assert {datetime.fromisoformat(r["start_time"]): r["metered_j"] for r in later["runs"]} == approx(
        expected, rel=1e-3
    )
    assert fmean(abs(run["predicted_j"] / run["metered_j"] - 1) for run in later["runs"]) < 0.2
    assert not later["machines"][0]["drifted"]
    assert reconciled(folder / "mill/changed", *options)["machines"][0]["drifted"]
