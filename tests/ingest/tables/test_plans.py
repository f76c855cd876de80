import csv
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from wattshop.v1.problem_pb2 import Fixed, Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_ingest import InputError, read_problem, read_schedule
from wattshop_ingest.tables import write_plan


def shop(job="A", start="2027-02-01T05:00:00Z"):
    """One job: 10.5 s on the mill from 30 s, then 60 s on the lathe from 100 s. Time 0 is 06:00."""
    first = [("Mill", 10.5), ("Lathe", 20)]
    second = [("Lathe", 90), ("Lathe", 60)]
    operations = [
        {"id": name, "options": [{"machine": machine, "duration_s": time} for machine, time in options]}
        for name, options in (("0010", first), ("0020", second))
    ]
    problem = Problem(
        machines=[{"id": "Lathe"}, {"id": "Mill"}], jobs=[{"id": job, "operations": operations}]
    )
    schedule = Schedule()
    add = schedule.operations.add
    add(job=job, operation=0, operation_id="0010", option=0, machine="Mill", start_s=30, end_s=40.5)
    add(job=job, operation=1, operation_id="0020", option=1, machine="Lathe", start_s=100, end_s=160)
    if start:
        problem.time_zone = "Europe/Berlin"
        problem.start_time.FromJsonString(start)
        schedule.start_time.FromJsonString(start)
    return problem, schedule


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def edited(tmp_path, change, row=1):
    """The operation in a row after its cells were changed. Row 1 is the mill's."""
    problem, schedule = shop()
    path = tmp_path / "plan.csv"
    write_plan(path, problem, schedule)
    rows = rows_of(path)
    rows[row].update(change)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    placed = read_schedule(path, problem).operations[1 - row]
    return placed.machine, placed.option, placed.start_s, placed.end_s


def test_the_list_is_by_machine_with_the_shops_clock(tmp_path):
    write_plan(tmp_path / "plan.csv", *shop())
    assert [list(row.values())[:-2] for row in rows_of(tmp_path / "plan.csv")] == [
        ["Lathe", "A", "0020", "2", "2027-02-01 06:01:40", "2027-02-01 06:02:40", "100", "160"],
        ["Mill", "A", "0010", "", "2027-02-01 06:00:30", "2027-02-01 06:00:41", "30", "40.5"],
    ]


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx"])
@pytest.mark.parametrize("start", [None, "2027-02-01T05:00:00.25Z", "2027-10-31T00:59:00Z"])
def test_an_unedited_plan_reads_back_the_same_even_when_the_clocks_go_back(tmp_path, name, start):
    problem, schedule = shop(start=start)
    write_plan(tmp_path / name, problem, schedule)
    assert read_schedule(tmp_path / name, problem) == schedule


@pytest.mark.parametrize("job", ["=1+1", "+1", "-2", "@SUM(A1)", " =A1", "'=x", "#N/A"])
def test_a_name_stays_text(tmp_path, job):
    problem, schedule = shop(job)
    for name in ("plan.csv", "plan.xlsx"):
        write_plan(tmp_path / name, problem, schedule)
        assert read_schedule(tmp_path / name, problem) == schedule
    assert rows_of(tmp_path / "plan.csv")[0]["Job"] == (job if job == "#N/A" else f"'{job}")
    cell = load_workbook(tmp_path / "plan.xlsx").active["B2"]
    assert (cell.value, cell.data_type) == (job, "s")


@settings(max_examples=25)
@given(job=st.text("=' \t\r\n\x07,;\"-ä機0a", min_size=1, max_size=6).filter(str.strip))
def test_any_name_reads_back(tmp_path_factory, job):
    problem, schedule = shop(job)
    for name in ("plan.csv", "plan.xlsx"):
        path = tmp_path_factory.getbasetemp() / name
        write_plan(path, problem, schedule)
        assert read_schedule(path, problem) == schedule


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"Start": "2027-02-01 06:00:00"}, ("Mill", 0, 0, 10.5)),
        ({"Start (s)": "5"}, ("Mill", 0, 5, 15.5)),
        ({"Start": "2027-02-01 06:00:05", "Start (s)": "5"}, ("Mill", 0, 5, 15.5)),
        ({"Start": "1.2.2027 6:00:05", "End": "1.2.2027 6:00:16"}, ("Mill", 0, 5, 15.5)),
        *(({"Operation": written}, ("Mill", 0, 30, 40.5)) for written in ("10", "10.0", "10,00", "1.0E+01")),
        ({"Machine": "lathe"}, ("Lathe", 1, 30, 50)),
        ({"End (s)": "70"}, ("Mill", 0, 30, 70)),
        ({"End": "2027-02-01 06:01:10"}, ("Mill", 0, 30, 70)),
        ({"As planned": "", "Start": "", "Start (s)": "1", "End": "", "End (s)": ""}, ("Mill", 0, 1, 11.5)),
    ],
)
def test_an_edit_counts_in_whichever_column_it_was_made(tmp_path, change, expected):
    assert edited(tmp_path, change) == expected


@pytest.mark.parametrize("written", ["10,000", "10.000"])
def test_an_operation_that_could_be_ten_or_ten_thousand_is_refused(tmp_path, written):
    with pytest.raises(InputError, match="is not an operation"):
        edited(tmp_path, {"Operation": written})


def test_a_change_of_speed(tmp_path):
    assert edited(tmp_path, {"Speed": "1"}, row=0) == ("Lathe", 0, 100, 190)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Start": "2027-02-01 06:00:07", "Start (s)": "5"}, 'column G "Start .s.": 5 is another time'),
        ({"As planned": "", "Start (s)": "5"}, "column G .* another time"),
        ({"Start": "06:10"}, "column E .* not a date with a time"),
        ({"Machine": "Saw"}, 'column A .* "Saw" is not a machine'),
        ({"Job": "B"}, 'column B .* "B" is not a job'),
        ({"Operation": "0020"}, "column C .* also at .* row 2"),
    ],
)
def test_a_bad_edit_is_named(tmp_path, change, message):
    with pytest.raises(InputError, match=f"plan.csv, row 3, {message}"):
        edited(tmp_path, change)


@pytest.mark.parametrize("day", ["2/1/2027", "01/02/2027", "01.02.2027"])
def test_a_csv_that_excel_saved_again_without_seconds_and_zeros(tmp_path, day):
    problem, schedule = shop()
    path = tmp_path / "plan.csv"
    path.write_text(
        "Machine;Job;Operation;Speed;Start;End;Start (s);End (s);As planned\n"
        f"Lathe;A;20;2;{day} 6:01;{day} 6:02;100;160;100.0/160.0/1\n"
        f"Mill;A;10;;{day} 6:00;{day} 6:00;30;40,5;30.0/40.5/0\n"
    )
    assert read_schedule(path, problem) == schedule


def test_an_edit_in_a_workbook(tmp_path):
    problem, schedule = shop()
    path = tmp_path / "plan.xlsx"
    write_plan(path, problem, schedule)
    book = load_workbook(path)
    book.active["E2"] = datetime(2027, 2, 1, 7)
    book.save(path)
    moved = read_schedule(path, problem).operations[1]
    assert (moved.start_s, moved.end_s) == (3600, 3660)


def test_an_earlier_plan_may_hold_work_that_has_gone_and_count_from_another_start(tmp_path):
    write_plan(tmp_path / "plan.csv", *shop())
    later, _ = shop(start="2027-02-01T05:01:00Z")
    del later.jobs[0].operations[0]
    [left] = read_schedule(tmp_path / "plan.csv", later, earlier=True).operations
    assert (left.operation_id, left.start_s, left.end_s) == ("0020", 40, 100)


def test_a_pausable_operation_keeps_its_pause_until_it_is_moved(tmp_path):
    problem, schedule = shop()
    problem.jobs[0].operations[1].pausable = True
    schedule.operations[1].end_s = 500
    path = tmp_path / "plan.csv"
    write_plan(path, problem, schedule)
    assert read_schedule(path, problem) == schedule
    path.write_text(path.read_text().replace(",100,", ",600,"))
    assert read_schedule(path, problem).operations[1].end_s == 660


@pytest.mark.parametrize(
    "rows",
    [
        ["2027-02-01 06:00:30;30;30.0/40.5/0", "2027-02-01 06:01:40;100;100.0/160.0/1"],
        ["01.02.2027 6:00;30;30.0/40.5/0", "01.02.2027 6:01;100;100.0/160.0/1"],
        ["2027-02-01 09:00;0;0.0/1.0/0", "2027-02-01 06:01:00;60;", "2027-02-01 06:02:00;120;"],
        ["2/1/2027 7:00;3600;", "2/2/2027 6:00;86400;"],
    ],
)
def test_orders_without_a_start_take_that_of_their_plan(csv_file, tmp_path, rows):
    plan = tmp_path / "plan.csv"
    plan.write_text(
        "Machine;Job;Operation;Start;Start (s);As planned\n" + "".join(f"M;A;0;{row}\n" for row in rows)
    )
    orders = csv_file("Time zone;Europe/Berlin\nJob;Due;M (s)\nA;2027-02-01 07:00;1\n")
    problem = read_problem(orders, plan=plan).problem
    assert problem.start_time.ToDatetime(UTC) == datetime(2027, 2, 1, 5, tzinfo=UTC)
    assert problem.jobs[0].due_s == 3600


def test_running_work_reads_back_with_its_end(tmp_path):
    problem, schedule = shop()
    problem.now_s = 35
    problem.jobs[0].operations[0].fixed.CopyFrom(Fixed(machine="Mill", start_s=30, remaining_s=5.5))
    path = tmp_path / "plan.csv"
    write_plan(path, problem, schedule)
    assert read_schedule(path, problem) == schedule
    path.write_text("Machine,Job,Operation,Start (s)\nMill,A,0010,30\n")
    assert read_schedule(path, problem).operations[0].end_s == 40.5
