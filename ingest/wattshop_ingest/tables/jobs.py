"""The table of orders, with a column for each machine or a row for each option."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from wattshop.v1.problem_pb2 import Job, JobOperation, Option
from wattshop_ingest.errors import InputError
from wattshop_ingest.tables import quantities
from wattshop_ingest.tables.cells import Cell, Row
from wattshop_ingest.tables.headers import JOB, MACHINE, NOTES, OPERATION, Column, Table
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.units import DURATION, POWER

TITLES = {
    "job": JOB,
    "operation": OPERATION,
    "machine": MACHINE,
    "duration": "time|processing time|run time",
    "power": "processing power",
    "due": "due date|due time|due by|deadline|delivery date",
    "release": "release date|release time|earliest start",
    "weight": "",
    "family": "setup family",
    "delay after": "delay",
    "pausable": "",
    "note": NOTES,
}

# Columns that order lists often have, and that could pass for machines because they hold numbers.
_NOT_MACHINES = re.compile(
    r"(no|nr|id|row|line|pos|position|index|unnamed|quantity|qty|amount|pieces|lot|batch|priority|prio|price|cost"
    r"|total|sum|customer|product|part|item|article|material|status|date|week)"
    r"([\s_:]*(no|nr|number|id|size|\d+))?\.?( ?[(\[].*)?",
    re.IGNORECASE,
)
_YES = frozenset(["yes", "y", "true", "1", "x"])
_NO = frozenset(["no", "n", "false", "0"])

_Value = TypeVar("_Value")


@dataclass
class _Order:
    id: str
    rows: list[Row] = field(default_factory=list)
    operations: dict[str | int, list[Row]] = field(default_factory=dict)  # by id, else by row number


def read_jobs(reading: Reading, table: Table) -> None:
    by_option = "machine" in table.columns or "duration" in table.columns
    if by_option:
        table.require("machine", "duration")
    orders = list(_orders(reading, table, by_option))
    if not orders:
        raise InputError(f"{table.sheet.place}: has no orders under the header in row {table.header}")
    columns = [] if by_option else _machine_columns(reading, table)
    reading.warnings += table.unknown_columns()
    for order in orders:
        path = f"jobs[{len(reading.problem.jobs)}]"
        reading.sources[path] = table.cell(order.rows[0], "job")
        job = reading.problem.jobs.add(id=order.id)
        _read_job(reading, table, order.rows, job)
        for rows in _in_sequence(reading, table, order):
            at = f"{path}.operations[{len(job.operations)}]"
            reading.sources[at] = table.cell(rows[0], "operation")
            operation = job.operations.add(id=reading.sources[at].text)
            _read_operation(reading, table, rows, operation)
            for cell, option in _options(reading, table, rows, columns):
                reading.sources[f"{at}.options[{len(operation.options)}]"] = cell
                operation.options.append(option)
            if not operation.options:
                raise reading.sources[at].error("no machine can do this operation; give it a duration on one")


def _orders(reading: Reading, table: Table, by_option: bool) -> Iterator[_Order]:
    """A blank job repeats the one above. With a row for each option, so does a blank operation."""
    orders: dict[str, _Order] = {}
    order: _Order | None = None
    key: str | int | None = None
    for row in list(table.rows):
        job, operation = table.cell(row, "job"), table.cell(row, "operation")
        if job.folded.rstrip(":") in ("total", "sum", "grand total") and operation.empty:
            reading.warnings.append(f"{job.place}: was taken for a row of sums, and left out")
            table.rows.remove(row)
            continue
        named = orders.setdefault(job.folded, _Order(job.text)) if job.text else order
        if named is None:
            raise job.is_not("a job's name")
        if not operation.column:
            key = row.number
        elif operation.text:
            key = operation.folded
        elif not by_option or named is not order:
            key = None
        if key is None:
            raise operation.is_not("an operation's number or name")
        order = named
        if key in order.operations and not by_option:
            raise operation.error(
                f'operation "{operation.text}" of job "{order.id}" is already in row '
                f"{order.operations[key][0].number}; give each operation its own number"
            )
        order.rows.append(row)
        order.operations.setdefault(key, []).append(row)
    yield from orders.values()


def _in_sequence(reading: Reading, table: Table, order: _Order) -> list[list[Row]]:
    """Numbered operations, such as 10 or OP20, run by their numbers, so that sorting a sheet is harmless."""
    listed = list(order.operations.values())
    numbered = [found for key in order.operations if (found := re.fullmatch(r"(\D*)(\d{1,18})", str(key)))]
    if len(numbered) < len(listed) or len({found[1] for found in numbered}) > 1:
        return listed
    ranks = sorted(range(len(listed)), key=lambda at: int(numbered[at][2]))
    note = f"{table.sheet.place}: operations run in the order of their numbers, which is not that of the rows"
    if ranks != sorted(ranks) and note not in reading.warnings:
        reading.warnings.append(note)
    return [listed[at] for at in ranks]


def _machine_columns(reading: Reading, table: Table) -> list[tuple[Column, str]]:
    """Takes the columns that are machines out of the table's other columns."""
    if power := table.columns.get("power"):
        raise table.title_cell(power).error("needs a row for each option; else use a Machines sheet")
    columns: dict[str, Column] = {}
    for column in list(table.others):
        title = table.title_cell(column)
        if not reading.knows_machine(column.name):
            if not _holds_durations(reading, table, column):
                continue
            if not reading.machines_listed_on:
                reading.add_machine(title)
        position = reading.machine_position(title, ', or begin the title with "#" to leave the column out')
        machine = reading.problem.machines[position].id
        if columns.setdefault(machine, column) is not column:
            raise title.error(f'"{machine}" has two columns; keep one')
        table.others.remove(column)
    if not columns:
        raise InputError(
            f"{table.sheet.place}, row {table.header}: the header needs a column of durations for each "
            'machine, or the two columns "Machine" and "Duration"'
        )
    return [(column, machine) for machine, column in columns.items()]


def _holds_durations(reading: Reading, table: Table, column: Column) -> bool:
    """One duration or dash is enough, so that a slip in the column is an error, not a lost machine."""
    if _NOT_MACHINES.fullmatch(column.title) or (column.unit and column.unit not in DURATION.factors):
        return False
    cells = [table.cell(row, column) for row in table.rows if column.number in row.values]
    if all(cell.empty for cell in cells):
        return not reading.machines_listed_on
    return bool(column.unit) or any(
        cell.empty or quantities.is_time(cell) or re.fullmatch(r"[-+]?[\d.,\s]+[a-z.]*", cell.text, re.I)
        for cell in cells
    )


def _options(
    reading: Reading, table: Table, rows: list[Row], columns: list[tuple[Column, str]]
) -> Iterator[tuple[Cell, Option]]:
    if columns:
        for column, machine in columns:
            if column.number in rows[0].values and not (cell := table.cell(rows[0], column)).empty:
                yield cell, Option(machine=machine, duration_s=reading.amount(cell))
        return
    seen: dict[tuple[str, float | None], int] = {}
    for row in rows:
        named, cell, power = (table.cell(row, key) for key in ("machine", "duration", "power"))
        if not reading.machines_listed_on and not reading.knows_machine(named.text):
            reading.add_machine(named)
        machine = reading.problem.machines[reading.machine_position(named)].id
        if cell.empty and cell.text:  # A dash: this machine cannot do it.
            continue
        power_w = None if power.empty else reading.amount(power, POWER)
        if (first := seen.setdefault((machine, power_w), row.number)) != row.number:
            raise named.error(
                f'row {first} already has this operation on "{machine}"; '
                'keep one, or give each speed its own value in a column "Power"'
            )
        yield cell, Option(machine=machine, duration_s=reading.amount(cell), power_w=power_w)


def _read_job(reading: Reading, table: Table, rows: list[Row], job: Job) -> None:
    if (due_s := _agreed(table, rows, "due", lambda cell: reading.seconds(cell, day_end=True))) is not None:
        job.due_s = due_s
    job.release_s = max(_agreed(table, rows, "release", reading.seconds) or 0, 0)
    if (weight := _agreed(table, rows, "weight", _weight)) is not None:
        job.weight = weight


def _read_operation(reading: Reading, table: Table, rows: list[Row], operation: JobOperation) -> None:
    operation.family = _agreed(table, rows, "family", reading.family) or ""
    operation.delay_after_s = _agreed(table, rows, "delay after", reading.amount) or 0
    operation.pausable = _agreed(table, rows, "pausable", _yes) or False


def _agreed(table: Table, rows: list[Row], key: str, read: Callable[[Cell], _Value]) -> _Value | None:
    """A value of a job or an operation, which any or all of its rows may state."""
    cells = [cell for row in rows if key in table.columns and not (cell := table.cell(row, key)).empty]
    if not cells:
        return None
    value = read(cells[0])
    for cell in cells[1:]:
        if cell.value != cells[0].value and read(cell) != value:
            raise cell.error(
                f'"{cell.text}" differs from "{cells[0].text}" in row {cells[0].row}, which is for the same '
                f"{'job' if key in ('due', 'release', 'weight') else 'operation'}; keep one value"
            )
    return value


def _weight(cell: Cell) -> float:
    if cell.unit:
        raise cell.error(
            'a weight multiplies lateness and has no unit; begin the title with "#" if it is a mass'
        )
    return quantities.number(cell)


def _yes(cell: Cell) -> bool:
    if cell.folded not in _YES | _NO:
        raise cell.is_not('"yes" or "no"')
    return cell.folded in _YES
