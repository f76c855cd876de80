"""From a table of orders to a plan and back, through the commands."""

import json
from datetime import timedelta
from pathlib import Path

import pytest
from openpyxl import load_workbook
from typer.testing import CliRunner

from wattshop_cli.main import app
from wattshop_ingest.problems import read_problem

ORDERS = Path(__file__).parents[2] / "examples" / "orders.csv"
GEAR_SHOP = ORDERS.with_name("gear_shop.xlsx")
QUICK = ["--iterations", "20", "--seed", "1", "--threads", "1"]


def run(*arguments, status=0):
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


@pytest.fixture
def template(tmp_path):
    run("template", tmp_path / "orders.xlsx")
    return tmp_path / "orders.xlsx"


def test_the_template_replaces_a_file_only_when_told_to(tmp_path):
    path = tmp_path / "orders.xlsx"
    path.write_text("a week of work")
    assert "--force" in run("template", path, status=1).stderr
    assert path.read_text() == "a week of work"
    run("template", path, "--force")
    assert read_problem(path).warnings == []


def test_the_template_solves_and_its_plans_score_the_same(template, tmp_path):
    plans = [tmp_path / "plan.csv", tmp_path / "plan.xlsx"]
    result = json.loads(run("solve", template, *QUICK, "--json", "-o", plans[0], "-o", plans[1]).stdout)
    objectives = result["schedules"][result["recommended"]]["objectives"]
    assert objectives["energy_j"] > 0
    for plan in plans:
        verdict = json.loads(run("evaluate", template, plan, "--json").stdout)
        assert verdict["schedule"]["objectives"] == pytest.approx(objectives)


def test_a_planners_edit_is_judged(tmp_path):
    plan = tmp_path / "plan.xlsx"
    assert "energy is left out" in run("solve", ORDERS, *QUICK, "-o", plan).stderr
    book = load_workbook(plan)
    rows = list(book.active.iter_rows(min_row=2))
    start = 3
    last = max(rows, key=lambda row: row[start + 1].value)
    makespan_s = last[start + 3].value

    last[start].value += timedelta(hours=1)
    book.save(plan)
    verdict = json.loads(run("evaluate", ORDERS, plan, "--json").stdout)
    assert verdict["schedule"]["objectives"]["makespan_s"] == makespan_s + 3600

    rows[1][start].value = rows[0][start].value
    book.save(plan)
    assert "overlap" in run("evaluate", ORDERS, plan, status=1).stderr


def test_a_fault_that_the_solver_finds_names_the_cell(template):
    book = load_workbook(template)
    book["Orders"]["G3"] = 600  # Longer than a shift, and not pausable.
    book.save(template)
    assert 'sheet "Orders", row 3' in run("solve", template, *QUICK, status=1).stderr


def test_convert_gives_the_same_problem(template, tmp_path):
    path = tmp_path / "problem.json"
    run("convert", template, "-o", path)
    assert read_problem(path).problem == read_problem(template).problem
    assert run("convert", template).stdout == path.read_text()


def test_convert_needs_no_powers_and_says_how_to_solve_without():
    outcome = run("convert", ORDERS)
    assert json.loads(outcome.stdout)["jobs"][0]["operations"][1]["id"] == "0020"
    assert "--objectives makespan,tardiness,workload" in outcome.stderr


def test_another_start_leaves_the_due_dates_on_their_days():
    problem = json.loads(run("convert", ORDERS, "--start-time", "2027-01-25T09:00").stdout)
    assert problem["jobs"][0]["due_s"] == 3600


def test_convert_writes_nothing_for_an_invalid_problem(tmp_path):
    path = tmp_path / "bad.json"
    path.write_text('{"machines": [{"id": "M"}], "jobs": [{"id": "A", "operations": [{}]}]}')
    assert "jobs[0].operations[0]" in run("convert", path, "-o", tmp_path / "out.json", status=1).stderr
    assert not (tmp_path / "out.json").exists()


def test_convert_writes_a_workbook_but_replaces_one_only_when_told_to(template, tmp_path):
    copy = tmp_path / "copy.xlsx"
    run("convert", template, "-o", copy)
    assert read_problem(copy).problem == read_problem(template).problem
    assert "--force" in run("convert", ORDERS, "-o", copy, status=1).stderr
    run("convert", ORDERS, "-o", copy, "--force")
    assert read_problem(copy).problem.jobs == read_problem(ORDERS).problem.jobs


def test_a_tariff_reaches_as_far_as_the_horizon_of_the_flag():
    problem = json.loads(run("convert", GEAR_SHOP, "--horizon", "60d").stdout)
    assert problem["power_limits"][0]["end_s"] == 60 * 86400
    assert problem["prices"][-1]["start_s"] > 59 * 86400


def test_moved_work_pauses_and_is_set_up_while_its_person_is_there(tmp_path):
    shift = {"start": "06:00", "end": "14:00"}
    operation = {"pausable": True, "options": [{"machine": "M", "duration_s": 36000, "setup_s": 1800}]}
    problem = {
        "start_time": "2030-03-04T06:00:00Z",
        "horizon_s": 4 * 86400,
        "machines": [{"id": "M", "needs": [{"resource": "Ana", "during": "DURING_SETUP_AND_WORK"}]}],
        "resources": [{"id": "Ana", "shifts": [shift]}],
        "jobs": [{"id": "A", "operations": [operation]}],
    }
    (tmp_path / "shop.json").write_text(json.dumps(problem))
    (tmp_path / "plan.csv").write_text("Machine,Job,Operation,Start\nM,A,0,2030-03-05 06:00\n")
    verdict = json.loads(run("evaluate", tmp_path / "shop.json", tmp_path / "plan.csv", "--json").stdout)
    [placed] = verdict["schedule"]["operations"]
    assert (placed["setup"], placed["end_s"]) == ({"start_s": 27000, "end_s": 28800}, 50 * 3600)


def test_the_gear_shop_is_planned_with_all_its_sheets(tmp_path):
    plan = tmp_path / "plan.xlsx"
    result = json.loads(run("solve", GEAR_SHOP, *QUICK, "--iterations", 1, "--json", "-o", plan).stdout)
    schedule = result["schedules"][result["recommended"]]
    placed = {(each["job"], each["operation_id"]): each for each in schedule["operations"]}
    parts_done_s = max(placed["W101", "0050"]["end_s"], placed["W102", "0020"]["end_s"])
    assert placed["W103", "0010"]["start_s"] >= parts_done_s
    assert {use["resource"] for use in placed["W103", "0010"]["resources"]} == {"Tove", "Test rig"}
    assert placed["W101", "0040"]["batch"] > 0
    assert placed["W107", "0020"]["end_s"] - placed["W107", "0020"]["start_s"] > 18 * 3600  # Over a night.
    assert 0 < schedule["objectives"]["peak_power_w"] <= 55_000
    assert schedule["energy"]["base_load_j"] > 0
    verdict = json.loads(run("evaluate", GEAR_SHOP, plan, "--json").stdout)
    assert verdict["schedule"]["objectives"] == pytest.approx(schedule["objectives"])
