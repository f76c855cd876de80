"""A schedule as a work list for each machine."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop.v1.schedule_pb2 import Schedule, ScheduledOperation
from wattshop_ingest.errors import InputError
from wattshop_ingest.output_files import replacing
from wattshop_ingest.tables import writing
from wattshop_ingest.tables.needs import uses_text
from wattshop_ingest.tables.plan_seals import sealed_lines, sealed_workbook

# Holds "start/end/option" as written, which tells the reader what a planner has changed since. In a shop
# with resources, a setup adds its "/start/end".
AS_PLANNED = "As planned"


def write_plan(
    path: Path, problem: Problem, schedule: Schedule, by_order: Sequence[writing.Line] = ()
) -> None:
    """Writes one of a solve's schedules as .xlsx or .csv, by the path's ending.

    `by_order` becomes a workbook's second sheet. The report's plan-file.js writes the same CSV file.
    """
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: a work list's name must end in .csv or .xlsx")
    lines = _lines(problem, schedule)
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            draft.write_bytes(writing.csv_bytes(sealed_lines(lines)))
        else:
            draft.write_bytes(sealed_workbook(_workbook(lines, by_order)))


def shop_zone(problem: Problem) -> ZoneInfo:
    try:
        return ZoneInfo(problem.time_zone or "UTC")
    except (KeyError, ValueError, OSError):
        raise InputError(f'time_zone: "{problem.time_zone}" is not a name such as Europe/Berlin') from None


def wall_clock(problem: Problem, seconds: float) -> datetime:
    """What the shop's clock shows. It is rounded up, so that an end copied as a start is never too early."""
    start = problem.start_time.ToDatetime(UTC)
    try:
        whole = timedelta(seconds=math.ceil(start.microsecond / 1e6 + seconds - 1e-6))
        moment = (start.replace(microsecond=0) + whole).astimezone(shop_zone(problem))
    except OverflowError:
        raise InputError(
            f"{seconds:g} s after the start is past the year 9999; check the durations"
        ) from None
    return moment.replace(tzinfo=None)


def options_on(operation: JobOperation, machine: str) -> list[int]:
    """The positions of an operation's speeds on a machine."""
    return [at for at, option in enumerate(operation.options) if option.machine == machine]


def _lines(problem: Problem, schedule: Schedule) -> list[writing.Line]:
    """The header, then the operations by machine and time. A column that nothing fills is left out."""
    jobs = {job.id: job for job in problem.jobs}
    machines = {machine.id: at for at, machine in enumerate(problem.machines)}
    entries = [
        _entry(problem, jobs[placed.job].operations[placed.operation], placed)
        for placed in sorted(schedule.operations, key=lambda o: (machines[o.machine], o.start_s, o.end_s))
    ]
    if not entries:
        raise InputError("the schedule has no operations, so there is no work list to write")
    titles = [title for title in entries[0] if any(entry[title] is not None for entry in entries)]
    return [titles, *([entry[title] for title in titles] for entry in entries)]


def _entry(problem: Problem, operation: JobOperation, placed: ScheduledOperation) -> dict[str, Any]:
    dated = problem.HasField("start_time")
    speeds = options_on(operation, placed.machine)
    option = placed.option if placed.HasField("option") else -1
    setup_s = placed.setup.start_s if placed.HasField("setup") else None
    planned = f"{placed.start_s!r}/{placed.end_s!r}/{option}"
    if problem.resources and setup_s is not None:
        planned += f"/{setup_s!r}/{placed.setup.end_s!r}"
    return {
        "Machine": placed.machine,
        "Job": placed.job,
        "Operation": operation.id or str(placed.operation),
        "Speed": speeds.index(option) + 1 if len(speeds) > 1 and option in speeds else None,
        "Start": wall_clock(problem, placed.start_s) if dated else None,
        "End": wall_clock(problem, placed.end_s) if dated else None,
        "Start (s)": round(placed.start_s, 6),
        "End (s)": round(placed.end_s, 6),
        "Family": operation.family or None,
        "Setup from": wall_clock(problem, setup_s) if dated and setup_s is not None else None,
        "Setup from (s)": round(setup_s, 6) if not dated and setup_s is not None else None,
        "Resources": uses_text(placed.resources) or None,
        "Batch": placed.batch or None,
        AS_PLANNED: planned,
    }


def _workbook(lines: list[writing.Line], by_order: Sequence[writing.Line]) -> bytes:
    """All work is on one sheet, so that moving it is a change of one cell. Each machine prints apart."""
    from openpyxl.styles import Border, Side
    from openpyxl.worksheet.pagebreak import Break

    workbook = writing.new_workbook()
    sheet = writing.add_sheet(workbook, "Plan", lines)
    for row in range(2, len(lines)):
        if lines[row][0] != lines[row - 1][0]:
            sheet.row_breaks.append(Break(id=row))
            for column in range(1, len(lines[0]) + 1):
                sheet.cell(row, column).border = Border(bottom=Side(style="medium"))
    sheet.auto_filter.ref = sheet.dimensions
    sheet.column_dimensions[sheet[1][-1].coordinate[:-1]].hidden = True
    if by_order:
        for cells in writing.add_sheet(workbook, "By order", by_order).iter_rows():
            for cell in cells:
                if isinstance(cell.value, float):
                    cell.number_format = "#,##0.00"
    return writing.workbook_bytes(workbook)
