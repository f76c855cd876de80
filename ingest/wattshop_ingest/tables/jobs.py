"""The jobs of a table that lists each order's operations, less the work that is done."""

import re
from contextlib import suppress
from functools import partial

from wattshop.v1.problem_pb2 import Job
from wattshop_ingest.errors import InputError, option
from wattshop_ingest.read.cell_values import number
from wattshop_ingest.read.cells import Cell, Row, bare, fold
from wattshop_ingest.read.header import Table
from wattshop_ingest.tables.durations import Durations
from wattshop_ingest.tables.links import Links
from wattshop_ingest.tables.operations import Operations, name_by_position
from wattshop_ingest.tables.progress import Progress
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.routes import Route, Step, agreed, find_routes
from wattshop_ingest.tables.titles import ORDERS, PART, pass_over_others

_MASSES = ("g", "kg", "t", "lb", "lbs")
_PART = re.compile(rf"(part|{PART})(no|nr|num|number|id|code)?")


def read_jobs(reading: Reading, table: Table, links: Links) -> None:
    drop_sums_and_masses(reading, table)
    _take_batch_size_for_quantity(reading, table)
    operations = Operations(reading, table)
    reading.warnings += pass_over_others(table, ORDERS, reading.naming)
    routes = list(find_routes(reading, table, operations.durations.by_option))
    progress = Progress(reading, table)
    as_route = _columns_are_a_route(reading, table, operations.durations, routes)
    parts = [column for column in table.others if _PART.fullmatch(bare(column.name))]
    for route in routes:
        job = Job(id=route.job)
        steps = progress.steps_to_do(route, partial(_can_run, operations, route))
        if len(steps) < len(route.steps):
            name_by_position(route)
        links.note_job(table.cell(route.rows[0], "job"), route, steps, table.filled("goes into", route.rows))
        part = next((cell.text for column in parts[:1] for cell in table.filled(column, route.rows)), "")
        for step in steps:
            links.note_after(job, table.filled("after", step.rows))
            before = len(job.operations)
            operations.add(job, route, step, _quantity(table, route, step), part=part, as_route=as_route)
            progress.note_progress(route, step, job, len(job.operations) - before)
        add_job(reading, table, route.rows, job)


def _can_run(operations: Operations, route: Route, step: Step) -> bool:
    """The row of a step that is done may have lost its machine or its duration."""
    with suppress(InputError):
        return bool(operations.durations.options(step.rows, _quantity(operations.table, route, step)))
    return False


def drop_sums_and_masses(reading: Reading, table: Table) -> None:
    table.rows = [row for row in table.rows if not _is_sum(reading, table, row)]
    if "weight" in table.columns and fold(table.columns["weight"].unit) in _MASSES:
        del table.columns["weight"]


def _take_batch_size_for_quantity(reading: Reading, table: Table) -> None:
    """In a shop without batch machines, a column "Batch size" gives the quantity."""
    column = table.columns.get("batch size")
    if column and "size" in bare(column.name) and not any(m.batch_capacity for m in reading.problem.machines):
        if (first := table.columns.setdefault("quantity", column)) is not column:
            raise table.title_cell(column).error(
                f'means the same as "{first.title}", as no machine has a "Batch capacity"; '
                f"leave one out, as with {option('ignore', column.title)}"
            )
        del table.columns["batch size"]


def _is_sum(reading: Reading, table: Table, row: Row) -> bool:
    keys = [key for key in ("job", "part", "operation", "sequence", "machine") if key in table.columns]
    job, *rest = (table.cell(row, key) for key in keys)
    if is_sum := bare(job.text) in ("total", "subtotal", "sum", "grandtotal") and all(c.empty for c in rest):
        reading.warnings.append(f"{job.place}: was taken for a row of sums, and left out")
    return is_sum


def _columns_are_a_route(reading: Reading, table: Table, durations: Durations, routes: list[Route]) -> bool:
    """A flow shop's table has one row for each job, as has that of jobs with one operation each."""
    if stated := reading.options.get("machines_are"):
        return stated == "route" and not durations.by_option
    if all(len(route.rows) == 1 and not route.steps[0].name for route in routes):
        for row in table.rows:
            if sum(bool(table.filled(column, [row])) for column in durations.machines.values()) > 1:
                raise table.cell(row, "job").error(
                    "may be one operation that any of its machines can do, or a route through them from left "
                    f"to right; say which with {option('machines_are', 'alternatives')} or "
                    f"{option('machines_are', 'route')}"
                )
    return False


def add_job(reading: Reading, table: Table, rows: list[Row], job: Job) -> None:
    """Adds it to the problem, with what its rows say of the whole job, unless all its work is done."""
    if not job.operations:
        return
    if (due_s := agreed(table, rows, "due", lambda c: reading.seconds(c, day_end=True))) is not None:
        job.due_s = due_s
    job.release_s = max(agreed(table, rows, "release", reading.seconds) or 0, 0)
    if (weight := agreed(table, rows, "weight", _weight)) is not None:
        job.weight = weight
    reading.sources[f"jobs[{len(reading.problem.jobs)}]"] = table.cell(rows[0], "job")
    reading.problem.jobs.append(job)


def _quantity(table: Table, route: Route, step: Step) -> Cell | None:
    """The operation's own, or else the one that its job states."""
    rows = step.rows if table.filled("quantity", step.rows) else route.rows
    return None if agreed(table, rows, "quantity", number) is None else table.filled("quantity", rows)[0]


def _weight(cell: Cell) -> float:
    if cell.unit:
        raise cell.error(f"a weight multiplies lateness and has no unit; give {option('ignore', cell.title)}")
    return number(cell)
