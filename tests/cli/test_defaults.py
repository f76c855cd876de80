"""What `solve` does with few options: its objectives, an earlier plan, and the store."""

import json
import re

import pytest

from tests.cli.commands import EXAMPLES, SHOP, chosen, recommended, solved, wattshop
from wattshop_solver.model.objectives import TABLE

WEEK = EXAMPLES / "week.json"
BASE = ["makespan", "tardiness", "workload", "energy"]


def orders(path, day):
    path.write_text(
        f"Start,2027-03-0{day} 06:00\nTime zone,Europe/Berlin\n"
        "Job,Operation,Machine,Duration (h)\nA,10,Saw,3\nA,20,Lathe,1\n"
    )
    return path


def test_prices_and_a_previous_plan_add_their_objectives(either_way):
    flags = "--prices", EXAMPLES / "week_prices.csv", "--previous", EXAMPLES / "week_plan.csv"
    assert chosen(solved(WEEK, *flags, *either_way)) == [*BASE, "cost", "changes"]


def test_a_table_without_powers_stays_close_to_a_previous_plan_too(tmp_path):
    table = orders(tmp_path / "orders.csv", 1)
    solved(table, "-o", tmp_path / "result.json")
    assert chosen(solved(table, "--previous", tmp_path / "result.json")) == [*BASE[:3], "changes"]


def test_the_week_is_on_time_and_saves_something():
    result = solved(WEEK)
    assert recommended(result)["objectives"]["total_tardiness_s"] == 0
    assert result["saving"].get("energy_j", 0) >= 0


def test_lateness_can_be_traded(tmp_path):
    """The rush job is on time only if the machine waits for it, which makes the work end later."""
    rush = {"id": "rush", "release_s": 6, "due_s": 16}
    jobs = [
        {**fields, "operations": [{"options": [{"machine": "M", "duration_s": duration_s}]}]}
        for fields, duration_s in (({"id": "long"}, 20), (rush, 10))
    ]
    path = tmp_path / "rush.json"
    path.write_text(json.dumps({"machines": [{"id": "M"}], "jobs": jobs}))
    flags = "--objectives", "makespan,tardiness", "--weights", "makespan=9,tardiness=1"
    assert recommended(solved(path, *flags))["objectives"]["total_tardiness_s"] == 0
    assert recommended(solved(path, *flags, "--trade-lateness"))["objectives"]["total_tardiness_s"] == 14


def test_work_that_the_next_days_export_still_lists_is_not_dropped(tmp_path):
    monday, tuesday = orders(tmp_path / "monday.csv", 1), orders(tmp_path / "tuesday.csv", 2)
    solved(monday, "-o", tmp_path / "monday.json")
    tuesday.write_text(tuesday.read_text() + "B,10,Saw,2\n")
    flags = "--previous", tmp_path / "monday.json"
    refusal = wattshop("solve", tuesday, *flags, "--now", "0", status=1).stderr
    assert all(part in refusal for part in ('"10" of "A" and "20" of "A"', "out --now", "--assume-followed"))
    assert len(recommended(solved(tuesday, *flags))["operations"]) == 3
    followed = recommended(solved(tuesday, *flags, "--now", "0", "--assume-followed"))
    assert [each["job"] for each in followed["operations"]] == ["B"]


def test_a_previous_plan_of_other_jobs_is_refused_with_now(tmp_path):
    solved(SHOP, "-o", tmp_path / "other.json")
    flags = "--previous", tmp_path / "other.json", "--now", "1h"
    refusal = wattshop("solve", orders(tmp_path / "orders.csv", 1), *flags, status=1).stderr
    assert "other.json: has none of this problem's operations" in refusal


@pytest.mark.parametrize(
    ("flag", "pick"), [("--previous", "--previous-schedule"), ("--baseline", "--schedule")]
)
def test_any_schedule_of_a_result_can_be_built_on(tmp_path, flag, pick):
    first = solved(SHOP, "-o", tmp_path / "first.json")
    last = len(first["schedules"]) - 1
    assert last != first["recommended"]
    flags = flag, tmp_path / "first.json", pick, last
    if flag == "--baseline":
        taken = solved(SHOP, *flags)["saving"]["baseline_schedule"]
    else:
        taken = recommended(solved(SHOP, *flags, "--now", "1d"))
    assert taken["operations"] == first["schedules"][last]["operations"]
    assert "has no schedule 900" in wattshop("solve", SHOP, *flags[:3], 900, status=1).stderr


@pytest.mark.parametrize("command", [("solve", SHOP), ("floor", "solve")])
def test_a_schedule_s_number_needs_a_baseline(command):
    assert "--schedule: picks from --baseline" in wattshop(*command, "--schedule", 1, status=1).stderr


def test_the_help_names_every_objective():
    listed = wattshop("solve", "--help").stdout.partition("What to minimise, of")[2].partition(".")[0]
    assert set(re.findall(r"\w+", listed)) - {"and"} == set(TABLE)


def test_a_store_that_does_not_exist_is_refused_where_a_power_is_needed(tmp_path, changed_shop):
    def with_nameplate(shop):
        shop["machines"][0]["fallback"] = {"idle_power_w": shop["machines"][0].pop("idle_power_w")}

    store = "--store", tmp_path / "mistyped.db"
    for problem in orders(tmp_path / "orders.csv", 1), changed_shop(with_nameplate):
        assert "mistyped.db: there is no such file" in wattshop("solve", problem, *store, status=1).stderr
        assert chosen(solved(problem, *store, "--objectives", "makespan")) == ["makespan"]
    assert chosen(solved(SHOP, *store)) == BASE


def test_a_machine_calibrated_in_another_letter_case_gets_its_powers(tmp_path):
    wattshop("calibrate", EXAMPLES / "logs" / "lathe", "--machine", "LATHE")
    (tmp_path / "orders.csv").write_text("Job,Machine,Duration (h)\nA,Lathe,1\n")
    result = solved(tmp_path / "orders.csv")
    assert chosen(result) == BASE
    assert {each["source"] for each in result["powers"]} == {"POWER_SOURCE_CALIBRATION"}
