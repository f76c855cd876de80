import zipfile
from datetime import date, datetime, time

import pytest

from wattshop.v1.problem_pb2 import IDLE_POLICY_ALWAYS_ON, Machine, Transport
from wattshop_ingest import InputError
from wattshop_ingest.tables import locate_fields, read_orders

ORDERS = [["Job", "Family", "Lathe (s)", "Mill (s)"], ["A", "Red", 10, "-"], ["A", "Blue", 7, 5]]
SETTINGS = [
    ["Setting", "Value"],
    ["start", datetime(2027, 1, 25, 6)],
    ["Time zone:", "europe/berlin"],
    ["Horizon", date(2027, 1, 26)],
    ["Shop power (kW)", 1.5],
]


def rewrite(path, old, new):
    """Changes the first sheet's XML, for what openpyxl cannot write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(old, new)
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
    ],
)
def test_an_error_names_the_sheet_row_and_column(workbook, sheets, message):
    with pytest.raises(InputError, match=message):
        read_orders(workbook(Orders=ORDERS, **sheets))


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"Shfts": [["Start", "End"], [6, 14]]}, 'sheet "Shfts": was left out'),
        ({"Settings": SETTINGS[:3], "Shifts": [["Start", "End"], [6, 14]]}, "28 days after the start"),
        ({"Settings": [["Horizn", 5]]}, '"Horizn": is not one of'),
        ({"Settings": [["Start", date(2027, 1, 25)]]}, "taken as UTC"),
        ({"Machines": [["Machine", "Idel"], ["Lathe", 1], ["Mill", 1]]}, '"Idel": is not a known column'),
        ({"Machines": [["Machine", "Idle"], ["Lathe", 1], ["Mill", 1]]}, "taken as watts"),
        ({"Setups": [["From", "To", "Time (s)"], ["Red", "Bleu", 1]]}, 'no operation has: "Bleu"'),
    ],
)
def test_what_is_left_out_or_assumed_gets_a_warning(workbook, sheets, message):
    [warning] = read_orders(workbook(Orders=ORDERS, **sheets))[1]
    assert message in warning


def test_a_formula_counts_as_its_saved_result(workbook):
    path = workbook(Orders=[["Job", "M", "N"], ["A", "=2*3", '=IF(1,"",4)']])
    with pytest.raises(InputError, match=r"row 2, column B .* formula without a saved result"):
        read_orders(path)
    rewrite(path, b"<f>2*3</f><v />", b"<f>2*3</f><v>6</v>")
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
    assert locate_fields(path, fields) == {
        fields[0]: f'{path}, sheet "Orders", row 3, column D "Mill (s)"',
        fields[1]: f'{path}, sheet "Settings", row 4, column B "Horizon"',
    }
