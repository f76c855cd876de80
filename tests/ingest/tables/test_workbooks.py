import zipfile
from datetime import date, datetime, time

import pytest

from wattshop.v1.problem_pb2 import IDLE_POLICY_ALWAYS_ON, Machine, Transport
from wattshop_ingest import InputError, read_problem

ORDERS = [["Job", "Family", "Lathe (s)", "Mill (s)"], ["A", "Red", 10, "-"], ["A", "Blue", 7, 5]]
SETTINGS = [
    ["Setting", "Value"],
    ["start", datetime(2027, 1, 25, 6)],
    ["Time zone:", "europe/berlin"],
    ["Horizon", date(2027, 1, 26)],
    ["Shop power (kW)", 1.5],
]


def read_orders(path, **options):
    return read_problem(path, duration_unit="s", **options)[:2]


def rewrite(path, old, new, part="xl/worksheets/sheet1.xml"):
    """Changes a part's XML, for what openpyxl cannot write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    parts[part] = parts[part].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)


def test_the_further_sheets(workbook):
    path = workbook(
        MACHINES=[
            ["Our machines"],
            [
                "Machine",
                "Power (kW)",
                "Idle (W)",
                "Idle policy",
                "Restart time (min)",
                "Restart energy (kWh)",
            ],
            ["Lathe", 5.2, 0, "Always on", 2, 0.5],
            ["Mill"],
        ],
        Orders=ORDERS,
        shifts=[["Machine", "Days", "Start", "End"], ["all", "Fri - Mon, wed", time(22), "6:00 am"]],
        Downtime=[
            ["Machine", "From", "To"],
            ["LATHE", date(2027, 1, 25), date(2027, 1, 25)],
            ["Mill", date(2026, 12, 24), date(2026, 12, 26)],
        ],
        Setups=[["Machine", "From", "To", "Duration (min)"], ["Lathe, Mill", "red", "blue", 3]],
        Transports=[["From", "To", "Duration (s)"], ["lathe", "mill", 30]],
        Settings=SETTINGS,
    )
    problem, warnings = read_orders(path)
    both = {
        "shifts": [{"days": ["mon", "wed", "fri", "sat", "sun"], "start": "22:00", "end": "06:00"}],
        "setups": [{"from_family": "Red", "to_family": "Blue", "duration_s": 180}],
    }
    assert list(problem.machines) == [
        Machine(
            id="Lathe",
            processing_power_w=5200,
            idle_power_w=0,
            idle_policy=IDLE_POLICY_ALWAYS_ON,
            restart={"duration_s": 120, "energy_j": 1.8e6},
            downtime=[{"start_s": 0, "end_s": 18 * 3600}],
            **both,
        ),
        Machine(id="Mill", **both),
    ]
    assert list(problem.transports) == [Transport(from_machine="Lathe", to_machine="Mill", duration_s=30)]
    assert (problem.time_zone, problem.horizon_s, problem.shop_power_w) == ("Europe/Berlin", 42 * 3600, 1500)
    assert warnings == []


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Machines": [["Machine"], ["Lathe"], ["Mil"]]}, 'Orders", row 1, column D .*did you mean "Mil"'),
        ({"Machines": [["Machine"], ["Lathe"], ["lathe"]]}, 'Machines", row 3, column A .* at row 2'),
        ({"Machines": [["Machine", "Idle"], ["Lathe", -1]]}, 'Machines", row 2, column B .* negative'),
        ({"Machines": [["Lathe", 5]]}, 'Machines", row 1: the header needs a column "Machine"'),
        ({"Downtime": [["Machine", "Start", "End"], ["Saw", 1, 2]]}, 'Downtime", row 2, column A'),
        ({"Downtime": [["Machine", "Start", "End"], ["Mill", 2, 1]]}, 'Downtime", row 2, column C'),
        ({"Downtime": [["Machine", "Start", "End"], [None, 1, 2]]}, 'Downtime", row 2, column A .*"all"'),
        ({"Settings": SETTINGS, "Shifts": [["Start", "End"], [6, "25:00"]]}, 'Shifts", row 2, column B'),
        ({"Settings": SETTINGS, "Shifts": [["Days", "Start", "End"], ["Mx", 6, 9]]}, "column A .* days"),
        ({"Setups": [["From", "To", "Time"], ["Red", "Blue", 1], ["red", "blue", 2]]}, "row 3, .* row 2"),
        ({"Settings": [["Start", "soon"]]}, 'Settings", row 1, column B "Start": "soon" is not a date'),
        ({"Shfts": [["Start", "End"], [6, 14]]}, 'sheet "Shfts": holds figures.*`ignore = "Shfts"`'),
        ({"Settings": [["Horizn", 5]]}, '"Horizn": is not one of the settings'),
        ({"Machines": [["Machine", "Idel"], ["Lathe", 1], ["Mill", 1]]}, '"Idel": is not a known column'),
        ({"Machines": [["Machine", "Idle"], ["Lathe", 1], ["Mill", 1]]}, "has no unit.*`power_unit`"),
        ({"Setups": [["From", "To", "Time"], ["Red", "Azure", 1]]}, 'family "Azure", .* have "Blue"'),
        ({"Setups": [["From", "To", "Time"], ["Red", "Blue", 1], ["Blues", "Red", 1]]}, '"Blues", .* "Blue"'),
        ({"Copy": ORDERS}, '"A" is also on the sheet "Orders"'),
    ],
)
def test_an_error_names_the_sheet_row_and_column(workbook, sheets, message):
    with pytest.raises(InputError, match=message):
        read_orders(workbook(Orders=ORDERS, **sheets))


def test_shifts_without_a_horizon_have_four_weeks(workbook):
    path = workbook(Orders=ORDERS, Settings=SETTINGS[:3], Shifts=[["Start", "End"], [6, 14]])
    problem, [warning] = read_orders(path)
    assert (problem.horizon_s, "28 days after the start" in warning) == (28 * 86400, True)


def test_setups_may_list_families_without_orders(workbook):
    setups = [["From", "To", "Time"], ["Red", "Blue", 1], ["Red", "Green", 2]]
    assert len(read_orders(workbook(Orders=ORDERS, Setups=setups))[0].machines[0].setups) == 2
    del setups[1]
    assert (
        len(read_orders(workbook(Orders=ORDERS, Setups=setups), ignore=["green"])[0].machines[0].setups) == 1
    )


def test_orders_on_several_sheets_and_sheets_by_other_names(workbook):
    path = workbook(
        Week1=ORDERS,
        Week2=[["Order", "Machine", "Time (s)"], ["B", "mill", 4]],
        Anlagen=[["Machine", "Leerlauf (kW)", "Standby (W)"], ["Lathe", 1], ["Mill", 2, 0]],
        Pivot=[["Sum", 26]],
    )
    problem, warnings = read_orders(
        path, columns={"Anlagen": "Machines", "Leerlauf": "Idle power"}, ignore=["pivot"]
    )
    assert ([job.id for job in problem.jobs], warnings) == (["A", "B"], [])
    assert list(problem.machines) == [
        Machine(id="Lathe", idle_power_w=1000),
        Machine(id="Mill", idle_power_w=2000, standby_power_w=0),
    ]


def test_a_holiday_stops_every_machine_for_its_days(workbook):
    holidays = [
        ["Date", "Until", "Holiday"],
        [date(2027, 1, 26), None, "Founders' day"],
        ["28.01.2027", "29.01.2027"],
    ]
    for machine in read_orders(workbook(Orders=ORDERS, Settings=SETTINGS, Holidays=holidays))[0].machines:
        assert [(each.start_s / 3600, each.end_s / 3600) for each in machine.downtime] == [
            (18, 42),
            (66, 114),
        ]


def test_a_time_in_an_east_asian_format_and_an_escaped_line_end(workbook):
    def as_time(sheet):
        sheet["B2"].number_format = "0.00"

    path = workbook(as_time, Orders=[["Job", "M"], ["A_x000D_", 0.0625]])
    rewrite(path, b'numFmtId="2"', b'numFmtId="32"', "xl/styles.xml")
    [job] = read_orders(path)[0].jobs
    assert (job.id, job.operations[0].options[0].duration_s) == ("A", 5400)


def test_strict_open_xml_is_refused_by_name(workbook):
    path = workbook(Orders=ORDERS)
    rewrite(
        path,
        b"schemas.openxmlformats.org/spreadsheetml/2006",
        b"purl.oclc.org/ooxml/spreadsheetml",
        "xl/workbook.xml",
    )
    with pytest.raises(InputError, match="Strict Open XML; save it as"):
        read_orders(path)


def test_a_formula_counts_as_its_saved_result(workbook):
    path = workbook(Orders=[["Job", "M", "N"], ["A", "=2*3", '=IF(1,"",4)']])
    with pytest.raises(InputError, match=r"row 2, column B .* formula without a saved result"):
        read_orders(path)
    rewrite(path, b"<f>2*3</f><v />", b"<f>2*3</f><v>0</v>")
    with pytest.raises(InputError, match=r"row 2, column B .* formula without a saved result"):
        read_orders(path)
    rewrite(path, b"<v>0</v>", b"<v>6</v>")
    rewrite(path, b'<c r="C2">', b'<c r="C2" t="str">')
    [option] = read_orders(path)[0].jobs[0].operations[0].options
    assert (option.machine, option.duration_s) == ("M", 6)


def test_an_error_value_is_not_taken_for_an_empty_cell(workbook):
    with pytest.raises(InputError, match=r"row 2, column C .* #REF!"):
        read_orders(workbook(Orders=[["Job", "M", "N"], ["A", 1, "#REF!"]]))


def test_formatting_far_below_the_table_changes_nothing(workbook):
    def format_the_last_cell(sheet):
        sheet["XFD1048576"].number_format = "0.00"

    assert len(read_orders(workbook(format_the_last_cell, Orders=ORDERS))[0].jobs[0].operations) == 2


def test_a_damaged_workbook(workbook):
    path = workbook(Orders=ORDERS)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="is damaged"):
        read_orders(path)


def test_a_workbook_past_the_limit_is_refused_unread(workbook):
    path = workbook(Orders=ORDERS)
    rewrite(path, b"</sheetData>", b" " * 65 * 2**20)
    with pytest.raises(InputError, match="more than 64 MiB"):
        read_orders(path)


def test_fields_of_the_problem_lead_back_to_their_cells(workbook):
    path = workbook(Orders=ORDERS, Settings=SETTINGS)
    fields = ["jobs[0].operations[1].options[1].duration_s", "horizon_s", "prices"]
    assert list(map(read_problem(path).place_of, fields)) == [
        f'{path}, sheet "Orders", row 3, column D "Mill (s)"',
        f'{path}, sheet "Settings", row 4, column B "Horizon"',
        f"{path}: prices",
    ]
