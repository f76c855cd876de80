"""`wattshop export`, `--schedule`, and the plan files that are not to be replaced."""

import json
import shutil
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest
from openpyxl import load_workbook
from openpyxl.comments import Comment

from tests.cli.commands import EXAMPLES, QUICK, wattshop
from tests.cli.report.factory import factory, factory_result
from tests.cli.report.shops import (
    HOUR,
    ITALIC,
    LATHE,
    MILL,
    SCRIPT,
    TEMPLATE,
    marked_up_shop,
    option,
    three_plans,
)
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.scheduler_service_pb2 import KeptSolve
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_cli import schedulers
from wattshop_ingest.json_files import to_json
from wattshop_plant import Plant
from wattshop_plant.solves import KeptSolves
from wattshop_solver import solve

RELEASED = Path(__file__).parent / "plans_1.0.0"  # Schedule 0 of `three_plans`, as that release wrote it.
SAVED = ("problem.json", "result.json")


def save(problem, result):
    Path("problem.json").write_text(to_json(problem))
    Path("result.json").write_text(to_json(result))


@pytest.fixture(autouse=True)
def three_plans_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(marked_up_shop(), three_plans(marked_up_shop()))


def evaluated(*arguments):
    return json.loads(wattshop("evaluate", "problem.json", *arguments, "--json").stdout)["schedule"]


def by_order(path="plan.xlsx"):
    header, *rows = load_workbook(path)["By order"].values
    return {row[0]: dict(zip(header[1:], row[1:], strict=True)) for row in rows}


@pytest.mark.parametrize(("flags", "tardiness_h"), [((), 2.5), (("--schedule", 1), 5.5)])
def test_any_schedule_is_exported_and_reads_back_as_it_was(flags, tardiness_h):
    wattshop("export", *SAVED, *flags, "-o", "plan.csv", "-o", "plan.xlsx")
    schedule = evaluated("result.json", *flags)
    assert schedule["objectives"]["total_tardiness_s"] == tardiness_h * HOUR
    assert evaluated("plan.csv") == evaluated("plan.xlsx") == schedule


def test_it_runs_in_a_process_of_its_own():
    """Commands import as they go, so only a new process shows that the order of imports works."""
    subprocess.run(
        [Path(sys.executable).parent / "wattshop", "export", *SAVED, "-o", "plan.xlsx"], check=True
    )
    assert "Total" in by_order()


def test_the_baseline_is_exported_for_an_audit():
    result = solve(
        marked_up_shop(), SolveSettings(iterations=1, baseline=three_plans(marked_up_shop()).schedules[2])
    )
    save(marked_up_shop(), result)
    wattshop("export", *SAVED, "--schedule", "baseline", "-o", "plan.csv")
    assert evaluated("plan.csv") == evaluated("result.json", "--schedule", "baseline")
    assert evaluated("plan.csv")["objectives"]["energy_j"] == pytest.approx(59 * 3.6e6)


def test_orders_that_set_no_start_take_that_of_their_result():
    Path("orders.csv").write_text("Job,Machine,Duration (min),Due\nA,Saw,30,2040-03-05 12:00\n")
    start = ("--start-time", "2040-03-05T06:00")
    wattshop("solve", "orders.csv", *start, "--time-zone", "UTC", *QUICK, "-o", "orders.json")
    wattshop("export", "orders.csv", "orders.json", "--time-zone", "UTC", "-o", "plan.xlsx")
    assert by_order()["A"]["End"] == datetime(2040, 3, 5, 6, 30)
    wattshop("evaluate", "orders.csv", "plan.xlsx", "--time-zone", "UTC")


def test_a_kept_solve_is_exported_like_a_saved_one():
    solve = KeptSolve(name="operations/1", problem=marked_up_shop(), result=three_plans(marked_up_shop()))
    KeptSolves(Plant().store).add(solve)
    wattshop("export", "operations/1", "--schedule", 2, "-o", "kept.csv")
    wattshop("export", *SAVED, "--schedule", 2, "-o", "saved.csv")
    assert Path("kept.csv").read_bytes() == Path("saved.csv").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "export problem.json result.json -o plan.csv --schedule 3",
            "give a number from 0 to 2, or baseline",
        ),
        ("export problem.json result.json -o plan.csv --schedule -1", "no such schedule"),
        ("export problem.json result.json -o plan.csv --schedule baseline", "holds no baseline"),
        ("export problem.json result.json -o plan.json", "must end in .xlsx or .csv"),
        ("export problem.json result.json -o plan.csv --now 1h", "is not a result of problem.json"),
        ("report problem.json result.json -o plan.html --schedule best", "no such schedule"),
        (f"evaluate problem.json {RELEASED / 'plan.csv'} --schedule 0", "is not a result"),
    ],
)
def test_a_wrong_call_says_what_to_do_and_writes_nothing(arguments, message):
    assert message in wattshop(*arguments.split(), status=1).stderr
    assert not list(Path().glob("plan.*"))


def test_a_schedule_that_breaks_a_rule_is_not_sent_to_the_floor():
    result = three_plans(marked_up_shop())
    result.schedules[1].operations[-1].start_s -= 60
    save(marked_up_shop(), result)
    refused = wattshop("export", *SAVED, "--schedule", 1, "-o", "plan.csv", status=1)
    assert "schedule 1 breaks a rule" in refused.stderr


def test_the_sheet_by_order_has_ends_due_dates_energy_and_cost():
    """A kWh costs 0.20 until 2 h and -0.05 after. ITALIC, with its setup, takes 6 kWh before and 20 after."""
    wattshop("export", *SAVED, "-o", "plan.xlsx")
    rows = by_order()
    assert {name: (row["Energy (kWh)"], row["Cost (EUR)"]) for name, row in rows.items()} == {
        SCRIPT: pytest.approx((5, 1)),
        ITALIC: pytest.approx((26, 0.2)),
        TEMPLATE: pytest.approx((5, 1)),
        "No order": pytest.approx((5.5, 0.1)),
        "Total": pytest.approx((41.5, 2.3)),
    }
    assert [
        (rows[name]["End"], rows[name]["Due"], rows[name]["Late by (h)"]) for name in (SCRIPT, ITALIC)
    ] == [
        (datetime(2025, 3, 30, 1), None, None),
        (datetime(2025, 3, 30, 6, 30), datetime(2025, 3, 30, 4), 2.5),
    ]


def test_a_batch_is_shared_by_size_and_the_site_has_rows_of_its_own():
    save(factory(), factory_result())
    wattshop("export", *SAVED, "-o", "plan.xlsx")
    assert {name: (row["Energy (kWh)"], row["Cost (EUR)"]) for name, row in by_order().items()} == {
        "A": pytest.approx((20 + 15, 10.5)),
        "B": pytest.approx((5, 1.5)),
        "C": pytest.approx((10, 3)),
        "D": (0, 0),
        "No order": pytest.approx((0, 0), abs=1e-9),
        "Base load": pytest.approx((20, 6)),
        "Own generation": pytest.approx((0, -3.48)),
        "Demand charge": pytest.approx((0, 20)),
        "Total": pytest.approx((70, 37.52)),
    }


def test_the_orders_of_a_week_carry_all_its_processing_and_setups():
    week, prices = EXAMPLES / "week.json", EXAMPLES / "week_prices.csv"
    wattshop("solve", week, "--prices", prices, *QUICK, "-o", "week.json", "-o", "plan.xlsx")
    result = json.loads(Path("week.json").read_text())
    schedule = result["schedules"][result["recommended"]]
    *orders, rest, total = by_order().values()
    worked_j = schedule["energy"]["processing_j"] + schedule["energy"]["setup_j"]
    assert sum(row["Energy (kWh)"] for row in orders) == pytest.approx(worked_j / 3.6e6)
    assert sum(row["Cost (EUR)"] for row in [*orders, rest]) == pytest.approx(total["Cost (EUR)"])
    assert total["Cost (EUR)"] == pytest.approx(schedule["objectives"]["energy_cost"])


def test_the_sheet_by_order_without_powers_or_a_clock_and_with_a_job_left_out():
    pinned = {"fixed": {"machine": "M", "start_s": 2 * HOUR, "end_s": 3 * HOUR}}
    jobs = [
        {"id": "big", "operations": [{"options": [option("M", 9)]}, pinned]},
        {"id": "=1+1", "due_s": HOUR, "operations": [{"options": [option("M", 1)], "delay_after_s": 900}]},
    ]
    problem = Problem(machines=[{"id": "M"}], jobs=jobs, horizon_s=4 * HOUR)
    save(problem, solve(problem, SolveSettings(iterations=1, objectives=["tardiness"], allow_partial=True)))
    wattshop("export", *SAVED, "-o", "plan.xlsx")
    rows = by_order()
    assert rows["=1+1"] == {"End (s)": 4500, "Due (s)": 3600, "Late by (h)": 0.25, "Note": None}
    assert (list(rows), rows["big"]["Note"].startswith("Left out: ")) == (["big", "=1+1"], True)
    assert load_workbook("plan.xlsx")["By order"]["A3"].data_type == "s"


@pytest.fixture(params=["now", "1.0.0"])
def written(request):
    """Schedule 0 as plan.csv and plan.xlsx."""
    if request.param == "now":
        wattshop("export", *SAVED, "-o", "plan.csv", "-o", "plan.xlsx")
    else:
        shutil.copytree(RELEASED, ".", dirs_exist_ok=True)


def assert_kept(name):
    before = Path(name).read_bytes()
    refused = wattshop("export", *SAVED, "--schedule", 1, "-o", name, status=1)
    assert f"{name}: has been edited" in refused.stderr
    assert "another name, or rename or delete this file" in refused.stderr
    assert Path(name).read_bytes() == before


def test_a_plan_that_nobody_changed_is_replaced_even_by_that_of_later_orders(written):
    problem = marked_up_shop()
    problem.start_time.seconds += 86400
    problem.jobs[2].id = "new"
    save(problem, solve(problem, SolveSettings(iterations=1)))
    wattshop("export", *SAVED, "-o", "plan.csv", "-o", "plan.xlsx")
    assert ("new" in Path("plan.csv").read_text(), "new" in by_order()) == (True, True)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace('"2025-03-30 00:30:00"', '"2025-03-30 00:45:00"'),
        lambda text: text.replace('"2025-03-30 06:30:00"', '"2025-03-30 07:30:00"'),
        lambda text: text.replace(",1800,5400,", ",1900,5400,"),
        lambda text: text.replace(f'"{MILL}","{ITALIC}"', f'"{LATHE}","{ITALIC}"'),
        lambda text: text.replace(f'"{TEMPLATE}","0",1,', f'"{TEMPLATE}","0",2,'),
        lambda text: text.replace('"a",""', '"a","ask Jo"'),
        lambda text: "".join(text.splitlines(keepends=True)[:-1]),
        lambda text: text.replace("\n", ',"Remark"\n'),
        lambda text: text.replace('"', "").replace(",", ";"),
        lambda text: "Job,Machine,Start\nA,M,0\n",
    ],
    ids=["start", "end", "seconds", "machine", "speed", "note", "deleted", "column", "excel", "own"],
)
def test_an_edited_csv_file_is_kept(written, edit):
    text = Path("plan.csv").read_text()
    assert edit(text) != text
    Path("plan.csv").write_text(edit(text))
    assert_kept("plan.csv")


@pytest.mark.parametrize(
    "edit",
    [
        lambda sheet: sheet.cell(3, 5, datetime(2025, 3, 30, 1, 45)),
        lambda sheet: sheet.cell(5, 1, LATHE),
        lambda sheet: sheet.delete_rows(2),
        lambda sheet: setattr(sheet["B2"], "comment", Comment("urgent", "Jo")),
        lambda sheet: sheet.parent.create_sheet("Notes"),
    ],
    ids=["start", "machine", "deleted", "comment", "sheet"],
)
def test_an_edited_workbook_is_kept(written, edit):
    workbook = load_workbook("plan.xlsx")
    edit(workbook["Plan"])
    workbook.save("plan.xlsx")
    assert_kept("plan.xlsx")


def test_a_file_that_is_no_workbook_is_kept():
    Path("plan.xlsx").write_text("notes")
    assert_kept("plan.xlsx")


def test_a_solve_refuses_an_edited_plan_before_it_searches():
    Path("plan.csv").write_text("my own plan")
    refused = wattshop("solve", "problem.json", *QUICK, "-o", "new.json", "-o", "plan.csv", status=1)
    assert ("has been edited" in refused.stderr, refused.stdout, Path("new.json").exists()) == (
        True,
        "",
        False,
    )


def test_a_plan_edited_during_the_search_is_kept_and_so_is_the_result(monkeypatch):
    def open_after_an_edit(*arguments, open_scheduler=schedulers.open_scheduler):
        Path("plan.csv").write_text("my own plan")
        return open_scheduler(*arguments)

    monkeypatch.setattr(schedulers, "open_scheduler", open_after_an_edit)
    wattshop("solve", "problem.json", *QUICK, "-o", "plan.csv", "-o", "new.json", status=1)
    assert (Path("plan.csv").read_text(), Path("new.json").exists()) == ("my own plan", True)


def test_a_problem_and_a_result_that_the_first_release_wrote_open_whole():
    files = [Path(__file__).parent / "result_1.0.0" / name for name in SAVED]
    stored = json.loads(files[1].read_text())
    for number, schedule in enumerate(stored["schedules"]):
        found = json.loads(wattshop("evaluate", *files, "--schedule", number, "--json").stdout)["schedule"]
        stated = {name: found["objectives"][name] for name in schedule["objectives"]}
        assert stated == pytest.approx(schedule["objectives"])
        assert found["operations"] == [
            {"resources": [], "batch": 0} | each for each in schedule["operations"]
        ]
    wattshop("export", *files, "-o", "plan.xlsx")
    wattshop("report", *files, "-o", "plan.html")
    assert len(load_workbook("plan.xlsx").worksheets[0]["A"]) > len(stored["schedules"][0]["operations"])
