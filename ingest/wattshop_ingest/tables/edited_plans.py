"""A work list read back as a schedule, after a planner has edited it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop.v1.schedule_pb2 import Schedule, ScheduledOperation
from wattshop_ingest.errors import InputError
from wattshop_ingest.tables import quantities, writing
from wattshop_ingest.tables.cells import Cell, Row, as_text, fold
from wattshop_ingest.tables.dates import day_comes_first, instant, read_date
from wattshop_ingest.tables.files import read_sheets
from wattshop_ingest.tables.headers import JOB, MACHINE, OPERATION, Table, find_table
from wattshop_ingest.tables.plans import AS_PLANNED, options_on, wall_clock
from wattshop_ingest.tables.units import DURATION

_TITLES = {
    "machine": MACHINE,
    "job": JOB,
    "operation": OPERATION,
    "speed": "",
    "start": "start time",
    "end": "end time",
    AS_PLANNED: "",
}
_PLANNED = re.compile(r"(\d+\.?\d*(?:e[-+]\d\d)?)/(\d+\.?\d*(?:e[-+]\d\d)?)/(-1|\d{1,9})", re.IGNORECASE)
_SAME_S = 1e-6


class _Planned(NamedTuple):
    start_s: float
    end_s: float
    option: int  # -1 for none


def read_plan(path: Path, problem: Problem) -> Schedule:
    """The schedule in a work list. Whether it keeps the shop's rules is for the evaluator to say."""
    sheets = read_sheets(path)
    found = [find_table(sheet, _TITLES, "job", twice=("start", "end")) for sheet in sheets]
    tables = [table for table in found if table and "start" in table.columns]
    if not tables:
        raise InputError(f"{path}: has no work list: its header needs Machine, Job, Operation and Start")
    jobs = _Names([job.id for job in problem.jobs], "a job of the problem")
    machines = _Names([machine.id for machine in problem.machines], "a machine of the problem")
    operations = [
        _Names([step.id or str(at) for at, step in enumerate(job.operations)], f'an operation of "{job.id}"')
        for job in problem.jobs
    ]
    rows: dict[tuple[int, int], tuple[Cell, ScheduledOperation]] = {}
    for table in tables:
        table.require("machine", "operation")
        times = _Times(problem, table, day_comes_first(sheets))
        machine = None
        for row in table.rows:
            if machine is None or table.cell(row, "machine").text:  # A blank repeats the machine above.
                machine = problem.machines[machines.position(table.cell(row, "machine"))].id
            job = jobs.position(table.cell(row, "job"))
            cell = table.cell(row, "operation")
            position = operations[job].position(cell)
            if (job, position) in rows:
                raise cell.error(f"this operation is also at {rows[job, position][0].place}; keep one row")
            operation = problem.jobs[job].operations[position]
            placed = ScheduledOperation(job=problem.jobs[job].id, operation=position, machine=machine)
            placed.operation_id = operation.id or str(position)
            _choose_option(table, row, operation, placed)
            times.place(row, operation, placed)
            rows[job, position] = cell, placed
    schedule = Schedule(operations=[rows[key][1] for key in sorted(rows)])
    if problem.HasField("start_time"):
        schedule.start_time.CopyFrom(problem.start_time)
    return schedule


class _Names:
    """Finds a name as it was written, or as a spreadsheet program has since changed it."""

    def __init__(self, names: Sequence[str], wanted: str) -> None:
        self._wanted = wanted
        self._in_csv = {writing.guarded(name): at for at, name in enumerate(names)}
        self._in_workbook = {writing.printable(name): at for at, name in enumerate(names)}
        self._alike: dict[str, list[int]] = {}
        for at, name in enumerate(names):
            self._alike.setdefault(self._loosely(writing.printable(name)), []).append(at)

    @staticmethod
    def _loosely(name: str) -> str:
        return re.sub(r"^0+(?=\d+$)", "", fold(as_text(name)).lstrip("' "))

    def position(self, cell: Cell) -> int:
        exact = self._in_csv if cell.sheet.delimiter else self._in_workbook
        for name in (cell.value, cell.text):
            if isinstance(name, str) and name in exact:
                return exact[name]
        alike = self._alike.get(self._loosely(cell.text), [])
        if len(alike) != 1:
            raise cell.is_not(self._wanted)
        return alike[0]


def _planned(table: Table, row: Row) -> _Planned | None:
    found = _PLANNED.fullmatch(table.cell(row, AS_PLANNED).text)
    return _Planned(float(found[1]), float(found[2]), int(found[3])) if found else None


def _choose_option(table: Table, row: Row, operation: JobOperation, placed: ScheduledOperation) -> None:
    speeds = options_on(operation, placed.machine)
    cell = table.cell(row, "speed")
    if not speeds and not operation.HasField("fixed"):
        able = ", ".join(dict.fromkeys(f'"{option.machine}"' for option in operation.options))
        raise table.cell(row, "machine").error(f'"{placed.machine}" cannot do this operation; {able} can')
    if len(speeds) == 1:
        placed.option = speeds[0]
    elif speeds:
        if cell.text not in [str(at + 1) for at in range(len(speeds))]:
            raise cell.is_not(f'a "Speed" from 1 to {len(speeds)}, as "{placed.machine}" has several for it')
        placed.option = speeds[int(cell.text) - 1]


class _Times:
    """Reads starts and ends, each of which may stand twice: as a clock time and as seconds."""

    def __init__(self, problem: Problem, table: Table, day_first: bool | None) -> None:
        self._problem = problem
        self._table = table
        keys = ("start", "start again", "end", "end again")
        texts = [as_text(table.cell(row, key).value) for row in table.rows for key in keys]
        # Excel drops the seconds of every clock time when it saves a CSV file again.
        self._to_minutes = not any(re.search(r":\d\d:\d\d", text) for text in texts)
        self._day_first = day_first if day_first is not None else self._order_as_planned()

    def _order_as_planned(self) -> bool | None:
        """Excel also rewrites the dates. The order of day and month is the one that leaves most unchanged."""
        unchanged = {True: 0, False: 0}
        for row in self._table.rows if self._problem.HasField("start_time") else ():
            if planned := _planned(self._table, row):
                for order in unchanged:
                    with suppress(InputError):
                        moment = read_date(self._table.cell(row, "start"), order)
                        unchanged[order] += self._shows(moment, planned.start_s)
        return None if unchanged[True] == unchanged[False] else unchanged[True] > unchanged[False]

    def _shows(self, moment: date | None, seconds: float) -> bool:
        written = wall_clock(self._problem, seconds)
        return moment == (written.replace(second=0) if self._to_minutes else written)

    def place(self, row: Row, operation: JobOperation, placed: ScheduledOperation) -> None:
        """An end that was not edited follows the start, the machine and the speed."""
        planned = _planned(self._table, row)
        start_s = self._edited(row, "start", planned.start_s if planned else None)
        end_s = self._edited(row, "end", planned.end_s if planned else None)
        if planned and start_s is None:
            start_s = planned.start_s
        if start_s is None:
            raise self._table.cell(row, "start").is_not("a start")
        placed.start_s = start_s
        option = placed.option if placed.HasField("option") else -1
        if planned and end_s is None and (start_s, option) == (planned.start_s, planned.option):
            end_s = planned.end_s
        elif operation.HasField("fixed"):
            end_s = operation.fixed.end_s if end_s is None else end_s
        else:  # Pauses are not known here. If a move brings any, the evaluator names the right end.
            due_s = start_s + operation.options[option].duration_s
            end_s = due_s if end_s is None or abs(end_s - due_s) < 1 else end_s  # A clock has whole seconds.
        placed.end_s = end_s

    def _edited(self, row: Row, key: str, planned_s: float | None) -> float | None:
        """The time in those of its cells that are filled and no longer as planned. These must agree."""
        cells = [self._table.cell(row, column) for column in (key, f"{key} again")]
        cells.sort(key=lambda cell: not cell.unit)  # Seconds first, as they are exact.
        edits = [(cell, self._seconds(cell, planned_s)) for cell in cells if not cell.empty]
        changed = [(cell, seconds) for cell, seconds in edits if seconds is not None]
        if len(changed) == 2 and abs(changed[0][1] - changed[1][1]) >= (60 if self._to_minutes else 1):
            first, second = changed[0][0], changed[1][0]
            raise first.error(
                f'{first.text} is another time than "{second.text}" under "{second.title}"; clear one of them'
            )
        return changed[0][1] if changed else None

    def _seconds(self, cell: Cell, planned_s: float | None) -> float | None:
        """None if the cell still shows the planned time."""
        problem = self._problem
        moment = read_date(cell, self._day_first)
        if moment is None:
            if not cell.unit and problem.HasField("start_time"):
                raise cell.is_not("a date with a time of day, such as 2027-01-25 14:30")
            seconds = quantities.amount(cell, DURATION)
            return None if planned_s is not None and abs(seconds - planned_s) < _SAME_S else seconds
        if not problem.HasField("start_time"):
            raise cell.error("is a date, but the problem has no start; give it one, or write seconds")
        if not isinstance(moment, datetime):
            moment = datetime(moment.year, moment.month, moment.day)
        if planned_s is not None and self._shows(moment, planned_s):
            return None
        zone, start = ZoneInfo(problem.time_zone or "UTC"), problem.start_time.ToDatetime(UTC)
        seconds = (instant(cell, moment, zone) - start).total_seconds()
        if seconds < 0:
            raise cell.error(f'"{cell.text}" is before the problem\'s start, {wall_clock(problem, 0)}')
        return seconds
