"""A work list read back as a schedule, after a planner has edited it."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop.v1.schedule_pb2 import ResourceUse, Schedule, ScheduledOperation
from wattshop_ingest.errors import InputError
from wattshop_ingest.read.cells import Cell, Row, as_text, bare, fold
from wattshop_ingest.read.grid import read_sheets
from wattshop_ingest.read.header import Naming, Table, Titles, find_table
from wattshop_ingest.read.numbers import is_ambiguous
from wattshop_ingest.tables import writing
from wattshop_ingest.tables.edited_times import Times
from wattshop_ingest.tables.following_edits import Entry, HoursOf, follow_edits
from wattshop_ingest.tables.needs import mentions
from wattshop_ingest.tables.plans import AS_PLANNED, options_on
from wattshop_ingest.tables.titles import JOB, MACHINE, OPERATION

_TITLES = Titles(
    {
        "machine": MACHINE,
        "job": JOB,
        "operation": OPERATION,
        "speed": "",
        "start": "start time",
        "end": "end time",
        "setup from": "setup start",
        "resources": "",
        AS_PLANNED: "",
    }
)


def work_lists(path: Path, text: str | None) -> list[Table]:
    """The file's work lists. If it has a sheet "Plan", only that counts: the others repeat its work."""
    naming = Naming({}, ())
    sheets = read_sheets(path, text, lambda title: _TITLES.identify(title, naming)[0] == "job")
    sheets = [sheet for sheet in sheets if bare(sheet.name) == "plan"] or sheets
    found = [find_table(sheet, _TITLES, "job", naming, twice=("start", "end")) for sheet in sheets]
    for table in filter(None, found):
        if "machine" not in table.columns and "resources" in table.columns:  # As an ERP calls machines.
            table.columns["machine"] = table.columns.pop("resources")
    tables = [table for table in found if table and {"start", "machine", "operation"} <= table.columns.keys()]
    if not tables:
        raise InputError(f"{path}: has no work list: its header needs Machine, Job, Operation and Start")
    return tables


def read_plan(
    tables: list[Table], problem: Problem, earlier: bool, date_order: str | None, hours_of: HoursOf
) -> Schedule:
    """The schedule in work lists. Whether it keeps the shop's rules is for the evaluator to say.

    With `earlier`, they were made for an earlier state of the problem: rows for jobs, operations and
    machines that have gone since are left out.
    """
    rows: dict[tuple[int, int], tuple[Cell, Entry]] = {}
    resources = _Names([each.id for each in problem.resources], "a person or tool of the problem")
    for table in tables:
        times = Times(problem, table, date_order)
        for row, machine, job, position in _rows(table, problem, earlier):
            cell = table.cell(row, "operation")
            if (job, position) in rows:
                raise cell.error(f"this operation is also at {rows[job, position][0].place}; keep one row")
            operation = problem.jobs[job].operations[position]
            placed = ScheduledOperation(job=problem.jobs[job].id, operation=position, machine=machine)
            placed.operation_id = operation.id or str(position)
            _choose_option(table, row, operation, placed, earlier)
            placed.resources.extend(_uses(table.cell(row, "resources"), problem, resources, earlier))
            rows[job, position] = cell, Entry(operation, placed)
            times.place(row, rows[job, position][1])
    entries = [rows[key][1] for key in sorted(rows)]
    follow_edits(problem, entries, hours_of)
    schedule = Schedule(operations=[entry.placed for entry in entries])
    if problem.HasField("start_time"):
        schedule.start_time.CopyFrom(problem.start_time)
    return schedule


def _rows(table: Table, problem: Problem, earlier: bool) -> Iterator[tuple[Row, str, int, int]]:
    """Each row, its machine, and the positions of its job and operation. A blank machine is the last."""
    jobs = _Names([job.id for job in problem.jobs], "a job of the problem")
    machines = _Names([machine.id for machine in problem.machines], "a machine of the problem")
    operations = [
        _Names([step.id or str(at) for at, step in enumerate(job.operations)], f'an operation of "{job.id}"')
        for job in problem.jobs
    ]
    named = None
    for row in table.rows:
        if named is None or table.cell(row, "machine").text:
            named = table.cell(row, "machine")
        try:
            machine = problem.machines[machines.position(named)].id
            job = jobs.position(table.cell(row, "job"))
            position = operations[job].position(table.cell(row, "operation"))
        except InputError:
            if not earlier:
                raise
        else:
            yield row, machine, job, position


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
        text = fold(as_text(name)).lstrip("' ")
        # A whole number in any number format, unless it could be 1 or 1000.
        if re.fullmatch(r"\d+([.,]0+)?|\d[.,]\d+e\+\d\d", text) and not is_ambiguous(text):
            return re.sub(r"\.0+$", "", f"{Decimal(text.replace(',', '.')):f}")
        return text

    def knows(self, name: str) -> bool:
        return name in self._in_csv or self._loosely(name) in self._alike

    def position(self, cell: Cell) -> int:
        exact = self._in_csv if cell.sheet.delimiter else self._in_workbook
        for name in (cell.value, cell.text):
            if isinstance(name, str) and name in exact:
                return exact[name]
        alike = self._alike.get(self._loosely(cell.text), [])
        if len(alike) != 1:
            raise cell.is_not(self._wanted)
        return alike[0]


def _uses(cell: Cell, problem: Problem, names: _Names, earlier: bool) -> Iterator[ResourceUse]:
    if cell.sheet.delimiter:  # The apostrophe that keeps a cell text stands before the whole list.
        cell = cell._replace(value=cell.text.removeprefix("'"))
    for name, times, units, during, _ in mentions(cell, names.knows):
        if not 0 < times * units < 2**31:
            raise cell.error(f'"{name}" cannot be held {times * units} times')
        if names.knows(name) or not earlier:
            resource = problem.resources[names.position(cell._replace(value=name))]
            yield ResourceUse(resource=resource.id, count=times * units, during=during)


def _choose_option(
    table: Table, row: Row, operation: JobOperation, placed: ScheduledOperation, earlier: bool
) -> None:
    speeds = options_on(operation, placed.machine)
    cell = table.cell(row, "speed")
    if not speeds and not operation.HasField("fixed") and not earlier:
        able = ", ".join(dict.fromkeys(f'"{option.machine}"' for option in operation.options))
        raise table.cell(row, "machine").error(f'"{placed.machine}" cannot do this operation; {able} can')
    if len(speeds) == 1:
        placed.option = speeds[0]
    elif speeds and not (earlier and cell.empty):
        if cell.text not in [str(at + 1) for at in range(len(speeds))]:
            raise cell.is_not(f'a "Speed" from 1 to {len(speeds)}, as "{placed.machine}" has several for it')
        placed.option = speeds[int(cell.text) - 1]
