"""Work centres, routings, people, tools, links and the tariff."""

from datetime import date, datetime, time

import pytest

from wattshop.v1.problem_pb2 import DemandCharge, Fixed, Link, Need, PowerLimit
from wattshop.v1.schedule_pb2 import DURING_SETUP, DURING_SETUP_AND_WORK, DURING_WORK
from wattshop_ingest import InputError, read_problem

HEAD = ["Job", "Operation", "Machine", "Time (min)"]
SHOP = {
    "Orders": [HEAD, ["A", 10, "Milling", 5]],
    "Machines": [["Machine", "Work centre"], ["Saw"], ["M1", "Milling"], ["M2", "milling"]],
    "People": [["Name", "Skills"], ["Ana", "weld, mill"], ["Bo", "Weld"]],
    "Tools": [["Tool", "Count"], ["Jig, large", 3]],
    # A Monday.
    "Settings": [["Start", datetime(2027, 3, 1)], ["Time zone", "Europe/Berlin"], ["Horizon (h)", 48]],
}
ROUTINGS = [
    ["Part", "Op", "Work centre", "Setup (min)", "Time per piece (min)", "Time per lot (min)"],
    ["Axle", "0010", "Saw", 5, 2],
    [None, "0020", "Milling", 30, 1, 10],
]


@pytest.fixture
def read(workbook):
    return lambda **sheets: read_problem(workbook(**SHOP | sheets)).problem


def minutes(operation):
    return {each.machine: (each.setup_s / 60, each.duration_s / 60) for each in operation.options}


def hours(periods):
    return [(each.start_s / 3600, each.end_s / 3600) for each in periods]


@pytest.mark.parametrize(
    "text",
    [
        "Job;Op;Machine;Qty;Setup time (min);Time per piece (min)\nA;1;Saw;4;30;2",
        "Job;Op;SetupHrs;Saw (min)\nA;1;0,5;8",
        "Job;Op;Machine;Set-up;Unit;Time;Unit\nA;1;Saw;0,5;H;8;MIN",
    ],
)
def test_a_setup_is_once_for_the_lot(csv_file, text):
    assert minutes(read_problem(csv_file(text)).problem.jobs[0].operations[0]) == {"Saw": (30, 8)}


def test_an_export_with_parts_and_setups_sets_up_once_for_each_part(csv_file):
    text = "Job;Part no;Op;Machine;Setup (min);Time (min)\nA;X;1;Saw;5;1\nB;X;1;Saw;5;2\nC;Y;1;Saw;0;2"
    jobs = read_problem(csv_file(text)).problem.jobs
    assert [job.operations[0].family for job in jobs] == ["X/1", "X/1", ""]


def test_a_centre_stands_for_its_machines_unless_one_has_its_own_row(read):
    problem = read(
        Orders=[[*HEAD, "Family"], ["A", 1, "M2", 9, "red"], ["A", 1, "Milling", 5], ["A", 2, "Milling", 4]],
        Shifts=[["Machine", "Start", "End"], ["Milling", 6, 14]],
        Setups=[["Machine", "From", "To", "Time (s)"], ["Milling", None, "red", 1], ["M1", None, "red", 2]],
        Transports=[["From", "To", "Time (s)"], ["Milling", "Milling", 3]],
    )
    assert list(map(minutes, problem.jobs[0].operations)) == [
        {"M2": (0, 9), "M1": (0, 5)},
        {"M1": (0, 4), "M2": (0, 4)},
    ]
    assert [(len(m.shifts), [s.duration_s for s in m.setups]) for m in problem.machines] == [
        (0, []),
        (1, [2]),
        (1, [1]),
    ]
    assert [(each.from_machine, each.to_machine) for each in problem.transports] == [
        ("M1", "M2"),
        ("M2", "M1"),
    ]


def test_a_centre_may_have_a_column_of_durations(read):
    [operation] = (
        read(Orders=[["Job", "Op", "Milling (min)", "Saw (min)"], ["A", 1, 5, "-"]]).jobs[0].operations
    )
    assert minutes(operation) == {"M1": (0, 5), "M2": (0, 5)}


def test_a_machine_takes_from_its_centre_what_it_leaves_blank(read):
    machines = [["Work centre", "Machine", "Idle (W)", "Needs"], ["Milling", "M1"], ["Milling", "M2", 7, "-"]]
    centres = [["Work centre", "Idle (W)", "Needs"], ["Milling", 5, "mill"]]
    problem = read(Machines=machines, **{"Work centres": centres})
    assert [(m.id, m.idle_power_w, len(m.needs)) for m in problem.machines] == [("M1", 5, 1), ("M2", 7, 0)]


def test_orders_take_the_routing_of_their_part(read):
    orders = [
        ["Order", "Part", "Qty", "Due", "Status", "Next op", "Remaining (min)", "Running on", "After"],
        ["W1", "axle", 10, date(2027, 3, 1), None, None, None, None, "W2, W3"],
        ["W2", "Axle", 2, None, "started", 20, 3, "m2"],
        ["W3", "Gone", 1, None, "done"],
    ]
    first, second = read(Orders=orders, Routings=ROUTINGS).jobs
    assert list(map(minutes, first.operations)) == [{"Saw": (5, 20)}, {"M1": (30, 20), "M2": (30, 20)}]
    assert [each.family for each in (*first.operations, *second.operations)] == [
        "Axle/0010",
        *["Axle/0020"] * 2,
    ]
    assert (first.due_s, list(first.operations[0].after)) == (86400, [Link(job="W2")])
    assert second.operations[0].fixed == Fixed(machine="M2", remaining_s=180)


def test_an_order_without_a_name_goes_by_its_part(read):
    assert read(Orders=[["Part", "Quantity"], ["Axle", 1]], Routings=ROUTINGS).jobs[0].id == "Axle"


def test_a_sheet_of_routings_that_names_jobs_holds_orders(workbook):
    path = workbook(Routings=[["Part", *HEAD], ["Axle", "A", 1, "Saw", 5]], Notes=[["None"]])
    assert read_problem(path).problem.jobs[0].id == "A"


def test_links_from_either_end_and_none_to_work_that_is_done(read):
    orders = [
        [*HEAD, "After", "Goes into", "Status", "Max wait (h)", "Operation release"],
        ["A", "0010", "Saw", 1, None, None, "done"],
        ["A", "0020", "Saw", 1, None, None, None, 1],
        ["B", 1, "Saw", 1, None, "C: 2"],
        ["C", 1, "Saw", 1, "a: 10; A:20"],
        ["C", 2, "Saw", 1, None, None, None, 0, datetime(2027, 3, 1, 2)],
    ]
    a, _, c = read(Orders=orders).jobs
    assert [list(each.after) for each in c.operations] == [
        [Link(job="A", operation_id="0020")],
        [Link(job="B")],
    ]
    assert [each.HasField("max_wait_s") for each in (*a.operations, *c.operations)] == [False, False, True]
    assert c.operations[1].release_s == 7200


@pytest.mark.parametrize(
    ("cell", "needs"),
    [
        ("ana", [Need(resource="Ana", during=DURING_SETUP_AND_WORK)]),
        ("2 x WELD (work)", [Need(skill="weld", during=DURING_WORK)] * 2),
        ("mill (2 units, setup only)", [Need(skill="mill", count=2, during=DURING_SETUP)]),
        (
            "2× Jig, large (setup); Bo (run)",
            [
                Need(resource="Jig, large", count=2, during=DURING_SETUP),
                Need(resource="Bo", during=DURING_WORK),
            ],
        ),
    ],
)
@pytest.mark.parametrize("title", ["Needs", "Tool"])
def test_needs(read, title, cell, needs):
    assert (
        list(read(Orders=[[*HEAD, title], ["A", 1, "Milling", 5, cell]]).jobs[0].operations[0].needs) == needs
    )


def test_rows_on_one_machine_may_differ_in_who_does_the_work(read):
    orders = [[*HEAD, "Needs"], ["A", 1, "Saw", 5, "Ana, mill"], ["A", 1, "Saw", 7, "mill, Bo"]]
    [operation] = read(Orders=orders).jobs[0].operations
    assert [need.skill for need in operation.needs] == ["mill"]
    assert [[need.resource for need in each.needs] for each in operation.options] == [["Ana"], ["Bo"]]


def test_calendars_of_people_tools_and_a_subcontractor(read):
    problem = read(
        Orders=[HEAD, ["A", 1, "Saw", 1]],
        Machines=[["Machine", "Outside"], ["Saw"], ["Plater", "yes"]],
        People=[["Name", "Days", "From", "To"], ["Ana"], ["Bo", "Mon", 14, 22]],
        Shifts=[["Who", "Start", "End"], ["all", 6, 14]],
        Absence=[["Name", "Date"], ["Ana", date(2027, 3, 1)], ["Jig, large", date(2027, 3, 3)]],
        Holidays=[["Date", "Name"], [date(2027, 3, 2), "Carnival"]],
        Overtime=[["Who", "Date", "Start", "End"], ["Bo, Saw", date(2027, 3, 1), time(22), time(1)]],
    )
    assert {
        each.id: ([shift.start for shift in each.shifts], hours(each.downtime), hours(each.overtime))
        for each in (*problem.machines, *problem.resources)
    } == {
        "Saw": (["06:00"], [(24, 48)], [(22, 25)]),
        "Plater": ([], [(24, 48)], []),
        "Ana": (["06:00"], [(0, 24), (24, 48)], []),
        "Bo": (["14:00"], [(24, 48)], [(22, 25)]),
        "Jig, large": ([], [(48, 72)], []),
    }


OVEN = [["Machine", "Batch capacity (kg)"], ["Oven", 50]]


@pytest.mark.parametrize(("title", "size"), [("Batch size per piece (kg)", 20), ("Batch size", 2)])
def test_batch_sizes(read, title, size):
    orders = [["Job", "Machine", "Time per lot (h)", "Qty", title], ["A", "Oven", 1, 10, 2]]
    problem = read(Orders=orders, Machines=OVEN)
    assert (problem.machines[0].batch_capacity, problem.jobs[0].operations[0].batch_size) == (50, size)


def test_without_batch_machines_a_batch_size_is_the_quantity(read):
    orders = [["Job", "Machine", "Time per piece (min)", "Batch size"], ["A", "Saw", 2, 10]]
    assert minutes(read(Orders=orders).jobs[0].operations[0]) == {"Saw": (0, 20)}


def test_the_tariff(read):
    problem = read(
        Tariff=[
            ["Item", "Value", "Days", "Start", "End"],
            ["Price (ct/kWh)", 30, "Sun, Tue", "22:00", "06:00"],
            ["Price (EUR/MWh)", 100],
            ["Price", "-5 ct/kWh", None, datetime(2027, 3, 1, 5), datetime(2027, 3, 1, 7)],
            ["Feed-in (€/kWh)", 0.08],
            ["Demand charge (EUR/kW/month)", 12],
            ["Peak so far (kW)", 40],
            ["Power limit (kW)", 80],
            ["Power limit (kW)", 30, "Tue", "17:00", "19:00"],
            ["Base load (kW)", 4, None, "06:00", "18:00"],
        ]
    )
    prices = [(each.start_s / 3600, each.per_kwh) for each in problem.prices]
    assert prices[:4] == [(0, 0.3), (5, -0.05), (7, 0.1), (46, 0.3)]
    assert [(each.start_s / 3600, each.power_w) for each in problem.base_load][:3] == [
        (0, 0),
        (6, 4000),
        (18, 0),
    ]
    assert (problem.currency_code, problem.feed_in[0].per_kwh) == ("EUR", 0.08)
    assert problem.demand_charge == DemandCharge(per_kw=12, peak_so_far_w=40_000)
    assert list(problem.power_limits) == [
        PowerLimit(end_s=48 * 3600, power_w=80_000),
        PowerLimit(start_s=41 * 3600, end_s=43 * 3600, power_w=30_000),
    ]


def test_a_tariff_of_names_and_values_needs_no_header(read):
    assert read(Tariff=[["Price (per kWh)", 0.2], ["Base load", "3 kW"]]).base_load[0].power_w == 3000


TIMED = ["Item", "Value", "Start", "End"]
BY_PART = ["Order", "Part", "Qty", "Status"]


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Orders": [HEAD, ["A", 1, "Miling", 5]]}, 'row 2, column C .*did you mean "Milling"'),
        ({"Machines": [["Machine", "Work centre"], ["M1", "M2"], ["M2", "M2"]]}, "both a machine and a work"),
        ({"Work centres": [["Work centre"], ["Turning"]]}, 'no machine is in the work centre "Turning"'),
        ({"Orders": [[*HEAD, "Needs"], ["A", 1, "Saw", 5, "wold"]]}, 'column E .*did you mean "weld"'),
        ({"Orders": [[*HEAD, "Needs"], ["A", 1, "Saw", 5, "Ana (late)"]]}, "no person, tool or skill"),
        ({"Orders": [[*HEAD, "Needs"], ["A", 1, "Saw", 5, "Ana"], ["A", 1, "M1", 5]]}, "or for row 3 too"),
        ({"Orders": [[*HEAD, "After"], ["A", 1, "Saw", 5, "B"]]}, '"B" is not a job'),
        ({"Orders": [[*HEAD, "After"], ["A", 1, "Saw", 5], ["B", 1, "Saw", 5, "A: 2"]]}, 'operation of "A"'),
        ({"People": [["Name"], ["Ana"], ["ANA"]]}, "row 3, .* already named"),
        ({"Tools": [["Tool", "Count"], ["Jig", 1.5]]}, "not a whole number"),
        ({"Shifts": [["Who", "Start", "End"], ["Anna", 6, 14]]}, 'did you mean "Ana"'),
        ({"Tools": [["Tool"], ["Saw"]], "Absence": [["Who", "Date"], ["Saw", "2027-03-01"]]}, "names both"),
        ({"Absence": [["Date"], ["2027-03-01"]]}, 'needs a column "Person"'),
        ({"Routings": ROUTINGS, "Orders": [BY_PART, ["W", "Axl", 1]]}, 'has a routing .did you mean "Axle"'),
        ({"Routings": ROUTINGS, "Orders": [BY_PART, ["W", "Axle"]]}, 'Orders", row 2, column C .* empty'),
        ({"Routings": ROUTINGS, "Orders": [BY_PART, ["W", "Axle", 1, "started"]]}, '"Next operation"'),
        ({"Routings": ROUTINGS, "Orders": [BY_PART, ["W", "Axle", 1], ["w", "Axle", 2]]}, "already in row 2"),
        ({"Machines": OVEN, "Orders": [["Job", "Qty", "Oven (h/lot)"], ["A", 9, 1]]}, "9 pieces may take"),
        ({"Machines": OVEN, "Orders": [["Job", "Batch size (t)", "Oven (h)"], ["A", 9, 1]]}, "use one unit"),
        ({"Tariff": [["Price", 20]]}, "needs its unit"),
        ({"Tariff": [["Grid fee (ct/kWh)", 2]]}, "is not one of Price"),
        ({"Tariff": [["Price (EUR/kWh)", 1], ["Feed-in (USD/kWh)", 1]]}, "use one currency"),
        ({"Tariff": [["Price (EUR/kWh)", 1], ["Price (EUR/kWh)", 2]]}, "row 1 gives another value"),
        ({"Tariff": [TIMED, ["Price (EUR/kWh)", 1, "00:00", "06:00"]]}, "no row holds 6 h after"),
        (
            {"Tariff": [TIMED, ["Demand charge (EUR/kW)", 1, "06:00", "22:00"]]},
            "one value for the whole plan",
        ),
    ],
)
def test_an_error_names_its_cell_and_the_way_out(read, sheets, message):
    with pytest.raises(InputError, match=message):
        read(**sheets)
