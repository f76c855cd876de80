from datetime import UTC, date, datetime, time, timedelta

import pytest

from wattshop_ingest import InputError, read_problem

WIDE = "Job;Operation;Due;Lathe;Mill\nA;1;20;10,5;-\nA;2;20;-;5\nB;1;;3;4\n"
JOBS = [
    ("A", 20, [("1", {"Lathe": 10.5}), ("2", {"Mill": 5})]),
    ("B", None, [("1", {"Lathe": 3, "Mill": 4})]),
]
START = "Start;2027-03-27 06:00\nTime zone;Europe/Berlin\n"


def read_orders(path, **options):
    return read_problem(path, **{"duration_unit": "s", **options})[:2]


def jobs(path):
    return [
        (
            job.id,
            job.due_s if job.HasField("due_s") else None,
            [(step.id, {o.machine: o.duration_s for o in step.options}) for step in job.operations],
        )
        for job in read_orders(path)[0].jobs
    ]


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        WIDE.replace(";", "\t"),
        WIDE.replace(",", ".").replace(";", ","),
        WIDE.replace("10,5", '"10,5"').replace(";", ","),
        WIDE.replace(";", " ; ").replace("\n", "\r\n"),
        WIDE.replace("Job;Operation;Due", "JOB;operation;DUE DATE").replace("A;2", "a;2"),
        WIDE.replace("\n", "\n;;;;\n\n"),
        WIDE.replace("-", ""),
        WIDE.replace("A;2;20", ";2;"),
        WIDE.replace("A;2", "Ａ;2").replace("10,5", "１０，５"),
        "sep=;\n" + WIDE,
        "Jobs\nWeek 4, made by the office\n\n" + WIDE,
        WIDE + "Total;;;13,5;9\n",
        WIDE.replace("B;", "Job;Operation;Due;Lathe;Mill\nB;"),
        "Job;Operation;Due;Lathe;Mill\nA;2;20;-;5\nB;1;;3;4\nA;1;20;10,5;-\n",
        "Job;Part;Operation;Buyer;Due;Lathe;#Ref;Mill\nA;7;1;Ng;20;10,5;9;-\nA;7;2;Ng;20;-;9;5\nB;1;1;Li;;3;9;4\n",
        WIDE.replace("-", "0"),
        "job,operation,machine,duration_s,due_s\nA,1,Lathe,10.5,20\nA,2,Mill,5,20\nB,1,lathe,3,\nB,1,MILL,4,\n",
        "Job,Op,Machine,Time,Due\nA,1,Lathe,10.5,20\n,,Mill,-,\n,2,Mill,5,\nB,1,Lathe,3,\n,,Mill,4,\n",
    ],
)
def test_the_way_a_table_is_kept_changes_nothing(csv_file, text):
    assert jobs(csv_file(text)) == JOBS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_encodings(csv_file, encoding):
    path = csv_file("Job;Fräse\nGehäuse;2\n", encoding)
    assert jobs(path) == [("Gehäuse", None, [("", {"Fräse": 2})])]


@pytest.mark.parametrize(
    ("text", "field"),
    [
        ("Job;Machine;Time\nA;M;2\n", "duration_unit"),
        ("Job;Machine;Time (s);Power\nA;M;120;2\n", "power_unit"),
    ],
)
def test_a_missing_unit_is_refused_until_an_option_states_it(csv_file, text, field):
    with pytest.raises(InputError, match="2 has no unit") as caught:
        read_problem(csv_file(text))
    assert caught.value.fields == [field]
    [option] = (
        read_orders(csv_file(text), duration_unit="min", power_unit="kW")[0].jobs[0].operations[0].options
    )
    assert (option.duration_s, option.power_w) == (120, 2000 * (field == "power_unit"))


@pytest.mark.parametrize(
    ("title", "cell", "seconds"),
    [
        ("Duration (min)", "1,5", 90),
        ("Duration（min）", "1", 60),
        ("Duration\n;;[h]", "1", 3600),
        ("DURATION [H]", "0.1", 360),
        ("Duration in minutes", "2", 120),
        ("duration_d", "1", 86_400),
        ("Duration (s)", "1.234,5", 1234.5),
        ("Duration (h)", "20 min", 1200),
        ("Duration", "1:30", 5400),
        ("Duration", "1h 30m", 5400),
        ("Duration (min)", "1d 2h", 93_600),
        ("Hours", "2", 7200),
        ("Run Hrs", "2", 7200),
        ("Duration (mm:ss)", "1:30", 90),
        ("Duration (min)", "26:00:30", 93_630),
    ],
)
def test_units(csv_file, title, cell, seconds):
    problem, warnings = read_problem(csv_file(f"Job;Machine;{title}\nA;M;{cell}\n"))[:2]
    assert (problem.jobs[0].operations[0].options[0].duration_s, warnings) == (seconds, [])


def test_brackets_that_hold_no_unit_belong_to_the_machines_name(csv_file):
    assert jobs(csv_file("Job;Op;Mill (old);Mill (new) (min)\nA;1;1 s;1\n"))[0][2] == [
        ("1", {"Mill (old)": 1, "Mill (new)": 60})
    ]


def test_an_accent_matches_however_it_is_composed(csv_file):
    assert len(jobs(csv_file("Job;M\nGeh\u00e4use;1\nGeha\u0308use;2\n"))) == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A;Mill 1;1;\nB;Mill1.;1;", 'machine "Mill1." is "Mill 1" at .* row 2'),
        ("WO-7;M;1;\nWO 7;M;1;", 'job "WO 7" is "WO-7"'),
        ("A;M;1;Dark red\nB;M;1;Dark-red", 'family "Dark-red" is "Dark red"'),
    ],
)
def test_names_that_differ_only_in_punctuation_are_refused(csv_file, rows, message):
    with pytest.raises(InputError, match=message):
        jobs(csv_file(f"Job;Machine;Time;Family\n{rows}\n"))


def test_a_mark_between_digits_tells_names_apart(csv_file):
    assert len(jobs(csv_file("Job;M\n1-11;1\n11-1;1\n111;1\n"))) == 3


def test_ids_keep_their_zeros(csv_file, workbook):
    expected = [("007", None, [("0020", {"M": 1})])]
    assert jobs(csv_file('Job,Operation,M\n007,"=""0020""",1\n')) == expected

    def pad(sheet):
        sheet["B2"].number_format = "0000"

    assert jobs(workbook(pad, Orders=[["Job", "Operation", "M"], ["007", 20, 1]])) == expected


def test_every_column_of_a_job(csv_file):
    path = csv_file(
        "Job;Operation;Machine;Duration (s);Power (kW);Release (s);Weight;Family;Delay after (min);Pausable\n"
        "A;1;M;10;2;5;3;red;2;yes\nA;1;M;6;4,5;;;RED;;\n"
    )
    [job] = read_orders(path)[0].jobs
    [step] = job.operations
    assert (job.release_s, job.weight, step.family, step.delay_after_s, step.pausable) == (
        5,
        3,
        "red",
        120,
        True,
    )
    assert [(option.duration_s, option.power_w) for option in step.options] == [(10, 2000), (6, 4500)]


@pytest.mark.parametrize(
    ("due", "hours"),
    [
        ("2027-03-27 08:30", 2.5),
        ("27.03.2027 08:30:00", 2.5),
        ("3/27/27 2:30 PM", 8.5),
        ("27/03/2027", 18),
        ("Sat, 27 Mar 2027", 18),
        ("March 27, 2027", 18),
        ("2027-03-27T06:00:00Z", 1),
        ("2027-03-28 06:00", 23),  # The clocks go forward in that night.
        ("2027-03-26", -6),
        ("20270327", 18),
        ("2027-03-27 00:00:00", 18),
        ("2027-03-27 24:00", 18),
    ],
)
def test_due_dates_count_from_the_start(csv_file, due, hours):
    problem, warnings = read_orders(csv_file(f"{START}Job;Due;M (s)\nA;{due};1\n"))
    assert (problem.jobs[0].due_s, warnings) == (hours * 3600, [])
    assert problem.start_time.ToDatetime(UTC) == datetime(2027, 3, 27, 5, tzinfo=UTC)


def test_one_clear_date_settles_the_order_of_day_and_month(csv_file):
    path = csv_file(f"{START}Job;Due;M\nA;04/03/2027;1\nB;03/27/2027;1\n")
    assert jobs(path)[0][1] == (7 * 24 + 17) * 3600


@pytest.mark.parametrize("settings", ["", START])
def test_a_start_from_outside_leaves_the_dates_where_they_are(csv_file, settings):
    path = csv_file(f"{settings}Job;Due;M (s)\nA;2027-03-30 12:00;1\n")
    problem, warnings = read_orders(path, start_time="2027-03-30T10:00", time_zone="Asia/Tokyo")
    assert (problem.jobs[0].due_s, warnings) == (7200, [])
    assert problem.start_time.ToDatetime(UTC) == datetime(2027, 3, 30, 1, tzinfo=UTC)


def test_without_a_start_the_plan_starts_now(csv_file):
    before = datetime.now(UTC)
    problem, [warning] = read_orders(
        csv_file("Job;Due;M (s)\nA;2090-01-01 09:00;1\n"), time_zone="Asia/Tokyo"
    )
    start = problem.start_time.ToDatetime(UTC)
    assert before - timedelta(minutes=1) < start <= datetime.now(UTC)
    assert start + timedelta(seconds=problem.jobs[0].due_s) == datetime(2090, 1, 1, tzinfo=UTC)
    assert "starts now" in warning


def test_an_option_settles_the_order_of_day_and_month(csv_file):
    path = csv_file(f"{START}Job;Due;M\nA;04/03/2027;1\n")
    assert read_orders(path, date_order="mdy")[0].jobs[0].due_s == (7 * 24 + 17) * 3600


def test_another_code_page_takes_an_option(csv_file):
    assert read_orders(csv_file("Job;M\nВал;1\n", "cp1251"), encoding="cp1251")[0].jobs[0].id == "Вал"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDE.replace(";5", ";five"), 'row 3, column E "Mill": "five" is not a duration'),
        (WIDE.replace(";5", ";-5"), 'row 3, column E "Mill": -5 is negative'),
        (WIDE.replace(";5", ";nan"), 'row 3, column E "Mill": "nan" is not a duration'),
        (WIDE.replace(";5", ";1e999"), 'row 3, column E "Mill": 1e999 is too large'),
        (WIDE.replace(";5", ";-"), 'row 3, column B "Operation": no machine can do'),
        (WIDE.replace("A;2", "A;1"), 'row 3, column B "Operation": .* already in row 2'),
        (WIDE.replace("2;20", "2;30"), 'row 3, column C "Due": "30" differs from "20" in row 2'),
        (WIDE.replace("A;1", ";1"), 'row 2, column A "Job": is empty'),
        (WIDE.replace("Mill", "lathe"), 'row 1, column E "lathe": "Lathe" has two columns'),
        (WIDE.replace(";", ","), "row 2, column F: has a value but no title"),
        (WIDE.replace("A;1", '"A;1'), "row 2: a quote is never closed"),
        ("Job;M\nA;1.234\n", "row 2, .* write 1234 or 1.2340"),
        ("Job;M (min)\nA;1:30\n", "row 2, .* may be hours or minutes"),
        ("Job;Machine;Duration (weeks)\nA;M;1\n", '"weeks" is not a unit'),
        ("Job;Machine;Duration\nA;M;\n", 'row 2, column C "Duration": is empty'),
        ("Job;Op;Machine;Duration\nA;1;M;1\nA;1;M;2\n", "row 3, .* row 2 already has"),
        ("Job;Machine\nA;M\n", 'row 1: the header needs a column "Duration"'),
        ("Job;Due;M\nA;01/02/2027;1\n", "row 2, .* day or the month first"),
        ("Job;Due;M\nA;2027-02-30;1\n", "row 2, .* not a date"),
        (f"{START}Job;Due;M\nA;2027-03-28 02:30;1\n", "row 4, .* clocks change"),
        (f"{START}Job;Due;M\nA;14:00;1\n", "row 4, .* may be a time of day"),
        (f"{START}Job;Due;M\nA;46412,5;1\n", "row 4, .* a date that lost its format"),
        ("Time zone;Berlin\n" + WIDE, 'row 1, column B "Time zone": "Berlin" is not'),
        ("Start;2027-03-27 06:00\nJob;Due;M\nA;2027-03-28T10:00Z;1\n", "row 3, .* `time_zone`"),
        ("Job;Operation;M\n", "has no orders"),
        ("a;b\n1;2\n", "has no table of orders"),
        ("", "is empty"),
        pytest.param("Job;M\n" + "A;1\n" * 100_001, "limit of 100,000 rows", id="too many rows"),
        pytest.param("Job" + ";M" * 4000, "4,000 columns", id="too many columns"),
    ],
)
def test_an_error_names_its_place(csv_file, text, message):
    with pytest.raises(InputError, match=f"orders.csv.*{message}"):
        read_orders(csv_file(text))


def test_excel_time_and_date_cells(workbook):
    path = workbook(
        Orders=[
            ["Job", "Due", "M (min)"],
            ["A", date(2027, 1, 25), time(1, 30)],
            ["B", datetime(2027, 1, 26), timedelta(hours=26)],
            ["C", datetime(2027, 1, 25, 7), "2,5"],
        ],
        Settings=[["Start", datetime(2027, 1, 25, 6)]],
    )
    assert [(due_s / 3600, steps[0][1]["M"]) for _, due_s, steps in jobs(path)] == [
        (18, 5400),
        (42, 93_600),
        (1, 150),
    ]


def test_merged_cells_in_the_header_and_the_rows(workbook):
    def merge(sheet):
        for cells in ("A1:E1", "A2:A3", "B2:B3", "C2:C3", "D2:E2", "A4:A5", "C4:C5"):
            sheet.merge_cells(cells)

    rows = [
        ["Orders of week 4"],
        ["Job", "Operation", "Due", "Processing time"],
        [None, None, None, "Lathe", "Mill"],
        ["A", 1, 20, 10.5, "-"],
        [None, 2, None, None, 5],
        ["B", 1, None, 3, 4],
    ]
    assert jobs(workbook(merge, Sheet1=rows)) == JOBS


def test_a_merged_duration_holds_for_each_row(workbook):
    path = workbook(
        lambda sheet: sheet.merge_cells("B2:B3"),
        Orders=[["Job", "M", "N"], ["A", 1, 2], ["B", None, 3], ["A", 1]],
    )
    assert jobs(path)[1][2] == [("", {"M": 1, "N": 3})]
