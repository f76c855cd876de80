"""The flags that say how to read a problem, and where it stands in time."""

import json

import pytest
from typer.testing import CliRunner

from wattshop_cli.main import app

EXPORT = "Nr;Platz;te;Menge;Prio;Stand\nA;Saw;1,5;20;2;frei\nB;Saw;1;1;1;fertig\n"
FLAGS = [
    *("--column", "Nr=Job", "--column", "Platz=Machine", "--column", "te=Duration", "--ignore", "Prio"),
    *("--column", "Menge=Quantity", "--column", "Stand=Status", "--duration-per", "piece"),
    *("--status", "frei=open", "--status", "fertig=done", "--duration-unit", "min"),
]
TOML = """[orders]
columns = {Nr = "Job", Platz = "Machine", te = "Duration per piece", Menge = "Quantity", Stand = "Status"}
status = {frei = "open", fertig = "done"}
ignore = "Prio"
duration_unit = "h"
"""
DATED = {
    "start_time": "2030-03-04T06:00:00+01:00",
    "horizon_s": 36000,
    "machines": [{"id": "M", "downtime": [{"end_s": 600}, {"start_s": 3000, "end_s": 5400}]}],
    "jobs": [
        {
            "id": "A",
            "due_s": 7200,
            "release_s": 4000,
            "operations": [{"options": [{"machine": "M", "duration_s": 9}]}],
        }
    ],
    "prices": [{"per_kwh": 1}, {"start_s": 1800, "per_kwh": 2}, {"start_s": 7200, "per_kwh": 3}],
}


@pytest.fixture
def convert(tmp_path, monkeypatch):
    """Takes the problem file's text, and gives the problem, or else the error."""
    monkeypatch.chdir(tmp_path)

    def convert(text, *flags, **files):
        for name, content in {"problem": text, **files}.items():
            (tmp_path / name).write_text(content)
        outcome = CliRunner().invoke(app, ["convert", "problem", *flags], catch_exceptions=False)
        return outcome.stderr if outcome.exit_code else json.loads(outcome.stdout)

    return convert


def test_flags_and_plant_toml_read_an_export_alike_and_a_flag_wins(convert):
    problem = convert(EXPORT, *FLAGS)
    assert problem["jobs"] == [
        {"id": "A", "quantity": 20, "operations": [{"options": [{"machine": "Saw", "duration_s": 1800}]}]}
    ]
    assert convert(EXPORT, "--config", "plant", "--duration-unit", "min", plant=TOML) == problem


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("window_days = 7", "plant: has no table [orders]"),
        ("[orders]\ncolumn = {a = 'Job'}", 'orders.column: is not a key here (did you mean "columns"?)'),
        ("[orders]\ncolumns = ['Job']", "orders.columns: must be pairs"),
        ("[orders]\nduration_per = 'part'", 'orders.duration_per: "part" is not one of'),
    ],
)
def test_a_mistake_in_plant_toml_is_named(convert, toml, message):
    assert message in convert(EXPORT, "--config", "plant", plant=toml)


def test_a_refusal_names_the_flag_as_it_is_typed(convert):
    assert "--status frei=open" in convert(EXPORT, *FLAGS[:14])
    assert "--duration-unit: says how to read a table" in convert(json.dumps(DATED), "--duration-unit", "h")


def test_a_fault_names_its_cell_though_the_table_needs_flags(convert):
    assert 'row 2, column C "te"' in convert(EXPORT.replace("1,5", "9e9"), *FLAGS)


def test_another_start_leaves_every_instant_of_a_json_problem(convert):
    problem = convert(json.dumps(DATED), "--start-time", "2030-03-04T07:00+01:00")
    assert (problem["jobs"][0]["due_s"], problem["jobs"][0]["release_s"], problem["horizon_s"]) == (
        3600,
        400,
        32400,
    )
    assert problem["machines"][0]["downtime"] == [{"end_s": 1800}]
    assert problem["prices"] == [{"per_kwh": 2}, {"start_s": 3600, "per_kwh": 3}]


def test_two_clocks_need_the_shops_zone(convert):
    assert "--time-zone" in convert(json.dumps(DATED), "--now", "2030-03-04T07:00")
    assert (
        convert(json.dumps(DATED), "--now", "2030-03-04T07:00", "--time-zone", "Europe/Paris")["now_s"]
        == 3600
    )
    orders, flags = "Start,2030-03-04 06:00\nJob,M (h)\nA,1\n", ("--prices", "prices", "--horizon", "1h")
    prices = "Time,EUR/kWh\n2030-03-04T06:00+01:00,1\n2030-03-04T07:00+01:00,2\n"
    assert "--time-zone" in convert(orders, *flags, prices=prices)
    assert convert(orders, *flags, "--time-zone", "Europe/Paris")["prices"] == [{"per_kwh": 1}]


def test_a_date_alone_is_a_horizon_at_the_end_of_that_day(convert):
    assert (
        convert("Start,2030-03-04 06:00\nJob,M (h)\nA,1\n", "--horizon", "04.03.2030")["horizon_s"]
        == 18 * 3600
    )


def test_orders_without_a_start_take_that_of_the_previous_result(convert):
    result = json.dumps({"schedules": [{"start_time": "2030-03-04T05:00:00Z", "operations": []}]})
    orders = "Time zone,Europe/Paris\nJob,Due,M (h)\nA,2030-03-04 08:00,1\n"
    assert convert(orders, "--previous", "result", result=result)["jobs"][0]["due_s"] == 7200


def test_another_start_moves_the_times_of_people_and_of_the_bill(convert):
    period = {"start_s": 3000, "end_s": 5400}
    steps = [{"power_w": 1}, {"start_s": 7200, "power_w": 2}]
    operation = {"release_s": 4000, "options": [{"machine": "M", "duration_s": 9}]}
    given = DATED | {
        "machines": [{"id": "M", "overtime": [period]}],
        "jobs": [{"id": "A", "operations": [operation]}],
        "resources": [{"id": "R", "downtime": [period], "overtime": [period]}],
        "power_limits": [{"end_s": 60, "power_w": 5}, {**period, "power_w": 6}],
        "base_load": steps,
        "generation": steps,
        "feed_in": DATED["prices"],
        "previous": {"operations": [{"job": "A", "operation": 0, "machine": "M", "start_s": 4000}]},
        "frozen_until_s": 5000,
    }
    problem = convert(json.dumps(given), "--start-time", "2030-03-04T07:00+01:00")
    [machine], [person] = problem["machines"], problem["resources"]
    assert machine["overtime"] == person["overtime"] == person["downtime"] == [{"end_s": 1800}]
    assert problem["power_limits"] == [{"end_s": 1800, "power_w": 6}]
    assert problem["base_load"] == problem["generation"] == [steps[0], {"start_s": 3600, "power_w": 2}]
    assert problem["feed_in"] == problem["prices"]
    assert (problem["jobs"][0]["operations"][0]["release_s"], problem["frozen_until_s"]) == (400, 1400)


def test_the_flags_of_the_bill(convert):
    flags = ["--base-load", "4kW", "--generation", "pv", "--feed-in", "8ct/kWh", "--power-limit", "80 kW"]
    flags += ["--demand-charge", "12EUR/kW", "--peak-so-far", "40kW"]
    limits = [{"end_s": 36000, "power_w": 1}, {"end_s": 900, "power_w": 2}]
    forecast = "Time,PV (kW)\n2030-03-04T09:00Z,5\n2030-03-04T10:00Z,5\n"
    problem = convert(json.dumps(DATED | {"power_limits": limits}), *flags, pv=forecast)
    assert problem["base_load"] == [{"power_w": 4000}]
    assert problem["generation"] == [{}, {"start_s": 14400, "power_w": 5000}, {"start_s": 21600}]
    assert (problem["feed_in"], problem["currency_code"]) == ([{"per_kwh": 0.08}], "EUR")
    assert problem["demand_charge"] == {"per_kw": 12, "peak_so_far_w": 40_000}
    assert problem["power_limits"] == [limits[1], {"end_s": 36000, "power_w": 80_000}]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--power-limit", "80"], "with its unit, such as 80kW"),
        (["--base-load", "4"], "with its unit"),
        (["--base-load", "meter"], "--base-load-unit"),
        (["--generation-unit", "kW"], "which --generation must name"),
        (["--feed-in", "0.08"], "needs --generation"),
        (["--peak-so-far", "4kW"], "needs --demand-charge"),
        (["--demand-charge", "12EUR/kWh"], "money for each kW,"),
        (["--demand-charge", "12USD/kW"], "the rest of the bill is in EUR"),
        (["--freeze", "2h"], "which --previous must name"),
    ],
)
def test_a_flag_of_the_bill_that_is_open_is_refused(convert, flags, message):
    meter = "Time,Load\n2030-03-04T09:00Z,5\n2030-03-04T10:00Z,5\n"
    assert message in convert(json.dumps(DATED | {"currency_code": "EUR"}), *flags, meter=meter)


@pytest.mark.parametrize(("until", "seconds"), [("2h", 9000), ("2030-03-04T08:00+01:00", 7200)])
def test_a_frozen_span_counts_from_now(convert, until, seconds):
    entry = {"job": "A", "operation": 0, "machine": "M", "start_s": 6000, "end_s": 6009}
    flags = ["--previous", "plan", "--now", "30min", "--freeze", until]
    assert (
        convert(json.dumps(DATED), *flags, plan=json.dumps({"operations": [entry]}))["frozen_until_s"]
        == seconds
    )
