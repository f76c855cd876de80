"""A filled-in workbook to start from. Its shop is made up."""

from datetime import date, datetime, time, timedelta
from pathlib import Path

from wattshop_ingest.errors import InputError
from wattshop_ingest.output_files import replacing
from wattshop_ingest.tables import writing

_NOTES = [
    "How to fill this in",
    "Only the sheet Orders is needed. Delete any other sheet or column that you have no use for.",
    "Orders: a row for each operation and a column for each machine, with - where it cannot do the work.",
    "A title gives its unit in brackets: s, min, h or d; W or kW; J or kWh.",
    "A due date without a time of day lasts until the end of that day.",
    "A pausable operation may stop at the end of a shift and go on in the next.",
    "Machines: leave the powers empty to take those measured with wattshop calibrate.",
    "A column Setup (min) gives an operation's own setup, which lapses after work of the same Family.",
    "Shifts, Downtime, Setups: name one machine, several with commas, or all.",
    "Settings: the plan begins at Start, and no work ends after Horizon.",
    "docs/workbook.md adds routings by part, work centres, people, tools and a tariff.",
    "Then run: wattshop solve orders.xlsx -o plan.xlsx --report report.html",
]


def write_template(path: Path) -> None:
    """Writes an example whose plan starts next Monday."""
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the template is a workbook, so its name must end in .xlsx")
    today = date.today()
    workbook = writing.new_workbook()
    for name, lines in _sheets(today + timedelta(days=7 - today.weekday())).items():
        writing.add_sheet(workbook, name, lines)
    with replacing(path) as draft:
        draft.write_bytes(writing.workbook_bytes(workbook))


def _sheets(monday: date) -> dict[str, list[writing.Line]]:
    def at(day: int, hour: int) -> datetime:
        return datetime.combine(monday + timedelta(days=day), time(hour))

    machines = ["Saw (min)", "Lathe (min)", "Mill (min)", "Old mill (min)"]
    return {
        "Orders": [
            ["Job", "Operation", "Due", "Family", "Pausable", *machines],
            ["Shaft", "0010", at(0, 13), "steel", None, 30, "-", "-", "-"],
            ["Shaft", "0020", at(0, 13), "steel", None, "-", 120, "-", "-"],
            ["Shaft", "0030", at(0, 13), "steel", None, "-", "-", 45, 70],
            ["Flange", "0010", monday, "aluminium", None, 20, "-", "-", "-"],
            ["Flange", "0020", monday, "aluminium", None, "-", 75, 110, "-"],
            ["Flange", "0030", monday, "aluminium", None, "-", "-", 40, 55],
            ["Housing", "0010", at(1, 12), "aluminium", None, 45, "-", "-", "-"],
            ["Housing", "0020", at(1, 12), "aluminium", "yes", "-", "-", 300, 420],
            ["Bracket", "0010", at(1, 10), "steel", None, 25, "-", "-", "-"],
            ["Bracket", "0020", at(1, 10), "steel", None, "-", "-", 90, 120],
        ],
        "Machines": [
            ["Machine", "Processing power (kW)", "Idle power (kW)"],
            ["Saw", 2.2, 0.3],
            ["Lathe", 6.5, 1.4],
            ["Mill", 9.0, 2.6],
            ["Old mill", 5.5, 0.9],
        ],
        "Shifts": [["Machine", "Days", "Start", "End"], ["all", "Mon-Fri", "06:00", "14:00"]],
        "Downtime": [["Machine", "Start", "End", "Note"], ["Mill", at(1, 6), at(1, 8), "Service"]],
        "Setups": [
            ["Machine", "From", "To", "Duration (min)"],
            ["Lathe, Mill, Old mill", "steel", "aluminium", 20],
            ["Lathe, Mill, Old mill", "aluminium", "steel", 10],
        ],
        "Settings": [
            ["Setting", "Value"],
            ["Start", at(0, 6)],
            ["Time zone", "Europe/Berlin"],
            ["Horizon", monday + timedelta(days=4)],
            ["Shop power (kW)", 1.5],
        ],
        "Notes": [[note] for note in _NOTES],
    }
