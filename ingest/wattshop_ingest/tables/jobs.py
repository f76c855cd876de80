"""The jobs of the tables of orders, less the work that is done."""

from wattshop.v1.problem_pb2 import Job
from wattshop_ingest.errors import InputError, option
from wattshop_ingest.read.cell_values import number
from wattshop_ingest.read.cells import Cell, Row, bare, fold
from wattshop_ingest.read.header import Table
from wattshop_ingest.tables.durations import Durations
from wattshop_ingest.tables.progress import Progress
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.routes import Route, Step, agreed, find_routes
from wattshop_ingest.tables.titles import ORDERS, pass_over_others

_YES = frozenset(["yes", "y", "true", "1", "x"])
_NO = frozenset(["no", "n", "false", "0"])
_MASSES = ("g", "kg", "t", "lb", "lbs")


def read_jobs(reading: Reading, tables: list[Table]) -> None:
    sheets: dict[str, Table] = {}
    for table in tables:
        table.rows = [row for row in table.rows if not _is_sum(reading, table, row)]
        if "weight" in table.columns and fold(table.columns["weight"].unit) in _MASSES:
            del table.columns["weight"]
        durations = Durations(reading, table)
        reading.warnings += pass_over_others(table, ORDERS, reading.naming)
        routes = list(find_routes(reading, table, durations.by_option))
        progress = Progress(reading, table)
        as_route = _columns_are_a_route(reading, table, durations, routes)
        for route in routes:
            if (first := sheets.setdefault(route.job, table)) is not table:
                raise table.cell(route.rows[0], "job").error(
                    f'"{route.job}" is also on the sheet "{first.sheet.name}"; keep a job on one sheet, '
                    f"or leave this one out with {option('ignore', table.sheet.name)}"
                )
            _read_job(reading, table, durations, progress, route, as_route)
    if not reading.problem.jobs:
        raise InputError(f"{reading.name}: has no orders that are still to be done")


def _is_sum(reading: Reading, table: Table, row: Row) -> bool:
    job, *rest = (table.cell(row, key) for key in ("job", "operation", "sequence", "machine"))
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


def _read_job(
    reading: Reading, table: Table, durations: Durations, progress: Progress, route: Route, as_route: bool
) -> None:
    job, path = Job(id=route.job), f"jobs[{len(reading.problem.jobs)}]"
    steps = progress.steps_to_do(route)
    if len(steps) < len(route.steps):  # An operation without a name goes by its position, which must stay.
        for position, step in enumerate(route.steps):
            step.name = step.name or str(position)
    for step in steps:
        first = table.cell(step.rows[0], "operation")
        options = durations.options(step.rows, _quantity(table, route, step))
        if not options:
            raise first.error("no machine can do this operation; give it a duration on one")
        for ways in [[each] for each in options] if as_route else [options]:
            at = f"{path}.operations[{len(job.operations)}]"
            reading.sources |= {at: first} | {f"{at}.options[{k}]": cell for k, (cell, _) in enumerate(ways)}
            job.operations.add(
                id=f"{step.name} {ways[0][1].machine}".strip() if as_route else step.name,
                options=[way for _, way in ways],
                family=agreed(table, step.rows, "family", reading.family) or "",
                delay_after_s=agreed(table, step.rows, "delay after", reading.amount) or 0,
                pausable=agreed(table, step.rows, "pausable", _yes) or False,
            )
        progress.fix_running(route, step, job)
    if not job.operations:
        return
    if (due_s := agreed(table, route.rows, "due", lambda c: reading.seconds(c, day_end=True))) is not None:
        job.due_s = due_s
    job.release_s = max(agreed(table, route.rows, "release", reading.seconds) or 0, 0)
    if (weight := agreed(table, route.rows, "weight", _weight)) is not None:
        job.weight = weight
    reading.sources[path] = table.cell(route.rows[0], "job")
    reading.problem.jobs.append(job)


def _quantity(table: Table, route: Route, step: Step) -> Cell | None:
    """The operation's own, or else the one that its job states."""
    rows = step.rows if table.filled("quantity", step.rows) else route.rows
    return None if agreed(table, rows, "quantity", number) is None else table.filled("quantity", rows)[0]


def _weight(cell: Cell) -> float:
    if cell.unit:
        raise cell.error(f"a weight multiplies lateness and has no unit; give {option('ignore', cell.title)}")
    return number(cell)


def _yes(cell: Cell) -> bool:
    if cell.folded not in _YES | _NO:
        raise cell.is_not('"yes" or "no"')
    return cell.folded in _YES
