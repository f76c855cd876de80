"""Which rows of a table of orders belong to which job and operation, and in what order those run."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from wattshop_ingest.errors import option
from wattshop_ingest.read.cell_values import number
from wattshop_ingest.read.cells import Cell, Row, as_text, bare, fold
from wattshop_ingest.read.header import Table
from wattshop_ingest.read.numbers import is_number
from wattshop_ingest.read.wording import listing
from wattshop_ingest.tables.reading import Reading

_Value = TypeVar("_Value")

_OF_A_JOB = ("due", "release", "weight", "job status")
_PART = re.compile(r"(part|item|article|product|material|sku|lot|batch)(no|nr|num|number|id|code|name)?")


@dataclass(eq=False)
class Step:
    name: str
    sequence: float | None
    rows: list[Row] = field(default_factory=list)


@dataclass(eq=False)
class Route:
    job: str
    rows: list[Row] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)


def find_routes(reading: Reading, table: Table, by_option: bool, key: str = "job") -> Iterator[Route]:
    """The route of each job or part. A blank job repeats the one above.

    So does a blank operation if each row is an option.
    """
    _take_numbers_for_sequence(table)
    routes: dict[str, Route] = {}
    steps: dict[tuple[str, str, float | None], Step] = {}
    route: Route | None = None
    step: Step | None = None
    for row in table.rows:
        job, operation, sequence = (table.cell(row, each) for each in (key, "operation", "sequence"))
        above = route
        if job.text:
            route = routes.setdefault(job.folded, Route(reading.spelling(key, job)))
        if route is None:
            raise job.is_not(f"a {key}'s name")
        last = step if route is above else None
        if operation.text or sequence.text:
            is_repeat = last and not sequence.text and operation.folded == fold(last.name)
            position = last.sequence if last and is_repeat else number(sequence) if sequence.column else None
            name = operation.text or sequence.text
            step = steps.setdefault((route.job, fold(name), position), Step(name, position))
        elif not operation.column and not sequence.column:
            step = Step("", None)
        elif by_option and last:
            step = last
        else:
            raise (operation if operation.column else sequence).is_not("an operation's number or name")
        if not step.rows:
            route.steps.append(step)
        elif not by_option or (step is not route.steps[-1] and not sequence.column and not _numbered(route)):
            raise operation.error(
                f'operation "{step.name}" of {key} "{route.job}" is already in row {step.rows[0].number}; '
                'number the operations, in their own column or in a column "Sequence"'
            )
        route.rows.append(row)
        step.rows.append(row)
    for route in routes.values():
        _check_one_part(table, route)
        _put_in_order(table, route)
        yield route


def _take_numbers_for_sequence(table: Table) -> None:
    """Of "Op no" beside "Operation", the one that holds numbers gives the order."""
    if not (again := table.columns.pop("operation again", None)):
        return
    both = (table.columns["operation"], again)
    numeric = [column for column in both if all(is_number(cell.text) for cell in table.filled(column))]
    if len(numeric) != 1 or "sequence" in table.columns:
        raise table.title_cell(again).error(
            f'means the same as "{both[0].title}"; leave one out, as with {option("ignore", again.title)}'
        )
    table.columns |= {"sequence": numeric[0], "operation": both[numeric[0] is both[0]]}


def _numbered(route: Route) -> list[int]:
    """The operations' numbers, if all have one after the same letters, as OP10 and OP20 do."""
    found = [each for step in route.steps if (each := re.fullmatch(r"(\D*)(\d{1,18})", fold(step.name)))]
    is_numbered = len(found) == len(route.steps) and len({each[1] for each in found}) == 1
    return [int(each[2]) for each in found] if is_numbered else []


def _put_in_order(table: Table, route: Route) -> None:
    """By sequence, then by the operations' numbers, so that sorting a sheet is harmless. Else by row."""
    numbers = _numbered(route)
    ranked = zip(route.steps, numbers or range(len(route.steps)), strict=True)
    route.steps = [step for step, _ in sorted(ranked, key=lambda each: (each[0].sequence or 0, each[1]))]
    names = Counter(fold(step.name) for step in route.steps)
    for before, step in zip([None, *route.steps], route.steps, strict=False):
        if step.sequence is None:
            continue
        if before and before.sequence == step.sequence and not numbers:
            raise table.cell(step.rows[0], "sequence").error(
                f'"{before.name}" in row {before.rows[0].number} has this number too; give each its own'
            )
        if names[fold(step.name)] > 1:
            step.name += f" ({step.sequence:g})"


def _check_one_part(table: Table, route: Route) -> None:
    """Two parts of one order would otherwise pass for two ways to make one."""
    for column in (column for column in table.others if _PART.fullmatch(bare(column.name))):
        for cells in (table.filled(column, step.rows) for step in route.steps if len(step.rows) > 1):
            for cell in cells:
                if fold(as_text(cell.value)) != fold(as_text(cells[0].value)):
                    raise cell.error(
                        f'differs from row {cells[0].row}, which is for the same operation of "{route.job}"; '
                        f"give each part its own job, or give {option('ignore', column.title)}"
                    )


def agreed(table: Table, rows: list[Row], key: str, read: Callable[[Cell], _Value]) -> _Value | None:
    """A value of a job or an operation, which any or all of its rows may state."""
    if not (cells := table.filled(key, rows)):
        return None
    value = read(cells[0])
    for cell in cells[1:]:
        if cell.value != cells[0].value and read(cell) != value:
            raise cell.error(
                f'"{cell.text}" differs from "{cells[0].text}" in row {cells[0].row}, which is for the same '
                f"{'job' if key in _OF_A_JOB else 'operation'}; keep one value"
            )
    return value


def step_named(route: Route, cell: Cell) -> Step:
    """A spreadsheet program may have dropped the zeros before its number, or added one after it."""
    for zeros in ("^", r"^0+(?=\d)|[.,]0$"):
        wanted = re.sub(zeros, "", cell.folded)
        found = [step for step in route.steps if re.sub(zeros, "", fold(step.name)) == wanted]
        if len(found) == 1 and found[0].name:
            return found[0]
    raise cell.is_not(
        f'an operation of "{route.job}", which has {listing(step.name for step in route.steps)}'
    )
